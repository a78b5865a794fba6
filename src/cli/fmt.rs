//! `sarl fmt`

use super::Exit;
use super::arguments::Fmt;
use super::console::Console;
use super::output::Output;
use crate::driver::Error;
use crate::driver::format::format;
use crate::limits::Limits;
use crate::report::json;
use crate::source::{Origin, Shelf, Sources, models_in};
use serde_json::json;

pub fn run(arguments: &Fmt, console: &Console) -> Result<Exit, Error> {
    let (mut limits, mut files) = (Limits::default(), Vec::new());
    arguments.limit.iter().try_for_each(|limit| limits.set(limit))?;
    for path in &arguments.files {
        let is_ours = |file: &std::path::PathBuf| file == path || file.extension().is_some_and(|own| own == "mdp");
        files.extend(models_in(path)?.into_iter().filter(is_ours));
    }
    let (mut is_ok, mut changed, mut printed, mut messages) = (true, Vec::new(), String::new(), Vec::new());
    for file in files {
        let origin = Origin::of_argument(&file);
        let done = format(origin.clone(), &Shelf::default(), &limits).and_then(|own| {
            changed.extend(own.difference.as_ref().map(|_| origin.name()));
            match (own.difference, &origin) {
                (difference, _) if arguments.check => difference.map_or(Ok(()), Err),
                (None, Origin::Path(_)) => Ok(()),
                (_, Origin::Path(path)) => {
                    let file = Output::prepare(path, &Sources::default(), None)?;
                    Ok(file.write(|out| out.write_all(own.text.as_bytes()))?)
                }
                _ => {
                    printed += &own.text;
                    Ok(())
                }
            }
        });
        if let Err(error) = done {
            is_ok = false;
            if console.json {
                messages.extend(error.messages())
            } else {
                console.complain(&error.diagnostics, &error.sources)
            }
        }
    }
    let fields = json!({ "ok": is_ok, "changed": changed, "text": Some(&printed).filter(|own| !own.is_empty()) });
    console.print(&if console.json { json::document(fields, messages) } else { printed })?;
    Ok(if is_ok { Exit::Done } else { Exit::BadInput })
}
