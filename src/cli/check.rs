//! `sarl check`

use super::Exit;
use super::arguments::Check;
use super::console::Console;
use crate::diagnostic::words;
use crate::driver::model::check;
use crate::driver::{Error, load};
use crate::report::message::messages;
use crate::report::{description, json};
use serde_json::json;

pub fn run(arguments: &Check, console: &Console) -> Result<Exit, Error> {
    let overrides = arguments.changes.with(&arguments.method);
    let (mut all_ok, mut files, mut all_messages, is_alone) =
        (true, Vec::new(), Vec::new(), arguments.files.len() == 1);
    for file in &arguments.files {
        let (mut fields, mut description, ok, sources, diagnostics) = match load(file, &overrides).and_then(check) {
            Err(error) if is_alone => return Err(error),
            Err(Error { sources, diagnostics }) => {
                (json!({ "ok": false }), String::new(), false, sources, *diagnostics)
            }
            Ok(model) => {
                let (diagnostics, structure) = (model.verdict(), model.structure());
                let ok = if arguments.strict { diagnostics.sorted().is_empty() } else { !diagnostics.has_errors() };
                (
                    json::check(&model.lowered, structure, ok),
                    description::check(&model.lowered, structure),
                    ok,
                    model.sources.clone(),
                    diagnostics,
                )
            }
        };
        all_ok &= ok;
        let name = words::excerpt(&file.display().to_string(), 200);
        description += &match (ok, diagnostics.has_errors()) {
            (true, _) => format!("{name}: ok\n"),
            (false, true) => format!("{name}: failed\n"),
            (false, false) => format!("{name}: failed, as `--strict` allows no warnings\n"),
        };
        if console.json {
            all_messages.extend(messages(&diagnostics, &sources));
            fields["file"] = json!(file.to_string_lossy());
            files.push(fields);
        } else {
            console.complain(&diagnostics, &sources);
            console.print(&(description + if is_alone { "" } else { "\n" }))?;
        }
    }
    if console.json {
        console.print(&json::document(
            if is_alone { files.remove(0) } else { json!({ "ok": all_ok, "files": files }) },
            all_messages,
        ))?;
    }
    Ok(if all_ok { Exit::Done } else { Exit::BadInput })
}
