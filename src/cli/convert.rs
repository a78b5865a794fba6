//! `sarl convert`

use super::Exit;
use super::arguments::{Convert, Target};
use super::console::{Console, written};
use super::output::Output;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::driver::Error;
use crate::driver::convert::{convert, graph};
use crate::import::Format;
use crate::report::{json, text};
use serde_json::json;
use std::io::{self, BufWriter, Write};

pub fn run(arguments: &Convert, console: &Console) -> Result<Exit, Error> {
    let (path, extension) =
        (&arguments.output, arguments.output.extension().unwrap_or_default().to_string_lossy().to_lowercase());
    let (is_printed, usage) = (path.as_os_str() == "-", |message: &str, help: &str| {
        Err(Diagnostic::new(Code::Usage, message).help(help).into())
    });
    let overrides = arguments.changes.overrides(None, &[]);
    let to = |format| convert(&arguments.input, overrides.clone(), format);
    let conversion = match (arguments.to, &*extension) {
        _ if is_printed && console.json => {
            return usage("standard output cannot hold both the model and `--json`", "name a file for the model");
        }
        (Some(Target::Mdp), _) | (None, "mdp") => to(None)?,
        (Some(Target::Dot), _) | (None, "dot" | "gv") => graph(&arguments.input, &overrides)?,
        (Some(Target::Cassandra), _) | (None, "pomdp") => to(Some(Format::Cassandra))?,
        (Some(Target::Prism), _) | (None, "prism" | "pm" | "nm") => to(Some(Format::Prism))?,
        (Some(Target::Npz), _) | (None, "npz") => to(Some(Format::Arrays))?,
        _ => {
            return usage(
                "the output's name does not say its format",
                "end it in `.mdp`, `.pomdp`, `.prism`, `.npz` or `.dot`, or pass `--to`",
            );
        }
    };

    let model = &conversion.model;
    if arguments.strict {
        model.refuse_warnings()?;
    }
    if is_printed {
        let (hidden, mut out) = (console.bar.hide(), BufWriter::new(io::stdout().lock()));
        written(conversion.write(&mut out).and_then(|()| out.flush()))?;
        drop(hidden);
        console.complain(&model.warnings, &model.sources);
        return Ok(Exit::Done);
    }
    Output::prepare(path, &model.sources, None)
        .and_then(|file| file.write(|out| conversion.write(out)))
        .map_err(|fault| model.error(fault))?;
    let (name, property) = (words::excerpt(&path.display().to_string(), 200), conversion.property());
    console.finish(
        Some((&model.warnings, &model.sources)),
        || json!({ "ok": true, "model": json::size(&model.lowered), "file": path.to_string_lossy(), "property": property }),
        || format!("{}wrote {name}\n{}", text::heading(&model.lowered, ""), property.as_ref().map_or(String::new(), |own| format!("its property is {own}\n"))),
    )?;
    Ok(Exit::Done)
}
