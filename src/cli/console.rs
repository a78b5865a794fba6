//! Results go to standard output and diagnostics to standard error, or both into one JSON object.

use super::Exit;
use super::arguments::MessageFormat;
use super::progress::Bar;
use crate::diagnostic::{Code, Diagnostic, Diagnostics};
use crate::driver::Error;
use crate::report::json;
use crate::report::message::{messages, short};
use crate::report::terminal::{Style, render};
use crate::source::Sources;
use crate::watch::Watch;
use serde_json::{Value, json};
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};

pub struct Console {
    pub json: bool,
    pub format: MessageFormat,
    /// As a shell would take it.
    pub command: String,
    pub watch: Watch,
    pub bar: Bar,
}

/// A reader that has gone away wanted no more, which is no fault.
pub fn written(result: io::Result<()>) -> Result<(), Error> {
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(Code::Output, format!("cannot write to standard output: {}", error.kind()))
                .help("check where it is sent")
                .into())
        }
        _ => Ok(()),
    }
}

impl Console {
    pub fn new(json: bool, format: MessageFormat, arguments: &[OsString]) -> Self {
        let quoted = |word: &OsString| match word.to_string_lossy() {
            own if !own.is_empty() && own.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=,+".contains(c)) => {
                own.into_owned()
            }
            own => format!("'{}'", own.replace('\'', "'\\''")),
        };
        let command =
            ["sarl".into()].into_iter().chain(arguments.iter().skip(1).map(quoted)).collect::<Vec<String>>().join(" ");
        Self { json, format, command, watch: Watch::default(), bar: Bar::default() }
    }

    pub fn write(&self, text: &str) -> io::Result<()> {
        let (_hidden, mut out) = (self.bar.hide(), io::stdout().lock());
        out.write_all(text.as_bytes()).and_then(|()| out.flush())
    }

    pub fn print(&self, text: &str) -> Result<(), Error> {
        written(self.write(text))
    }

    pub fn complain(&self, diagnostics: &Diagnostics, sources: &Sources) {
        let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let text = match self.format {
            MessageFormat::Human => render(diagnostics, sources, Style { colour }),
            MessageFormat::Short => short(diagnostics, sources),
        };
        let _hidden = self.bar.hide();
        // There is nowhere left to report a failure to report.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// Prints a command's result in the form that was asked for.
    pub fn finish(
        &self,
        found: Option<(&Diagnostics, &Sources)>,
        fields: impl FnOnce() -> Value,
        text: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        if self.json {
            return self.print(&json::document(
                fields(),
                found.map(|(diagnostics, sources)| messages(diagnostics, sources)).unwrap_or_default(),
            ));
        }
        found.into_iter().for_each(|(diagnostics, sources)| self.complain(diagnostics, sources));
        self.print(&text())
    }

    pub fn fail(&self, error: &Error) -> Exit {
        let has = |code: Code| error.diagnostics.sorted().iter().any(|diagnostic| diagnostic.code == code);
        let status = has(Code::Stopped).then(|| if self.watch.is_interrupted() { "interrupted" } else { "limit" });
        if self
            .finish(
                Some((&error.diagnostics, &error.sources)),
                || json!({ "ok": false, "status": status }),
                String::new,
            )
            .is_err()
        {
            self.complain(&error.diagnostics, &error.sources);
        }
        match status {
            Some(_) => Exit::NoAnswer,
            None if has(Code::Usage) => Exit::BadUsage,
            None => Exit::BadInput,
        }
    }
}
