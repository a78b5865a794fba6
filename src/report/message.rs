//! A diagnostic with its place looked up, for programs and editors.

use crate::diagnostic::{Diagnostic, Diagnostics, Label, words};
use crate::source::Sources;
use codespan_reporting::diagnostic as codespan;
use codespan_reporting::term::{Config, DisplayStyle, emit_into_string};
use serde::Serialize;

/// Whether a message stops the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The input is at fault, or has no answer.
    Error,
    /// The input is sound, but suspect.
    Warning,
}

/// A place in a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file's path, or the flag that gave the text.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// What is said of this place.
    pub label: String,
}

/// One error or warning.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Message {
    /// Stable, and known to `sarl explain`.
    pub code: &'static str,
    /// Error or warning.
    pub severity: Severity,
    /// What is wrong.
    pub message: String,
    /// Further facts and what to write, a line each.
    pub help: String,
    /// Where it is wrong.
    #[serde(flatten)]
    pub place: Option<Place>,
    /// Other places that matter.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub related: Vec<Place>,
}

pub fn messages(diagnostics: &Diagnostics, sources: &Sources) -> Vec<Message> {
    let place = |Label { span, text }: &Label| {
        let (line, column) = sources.position(*span);
        Place { file: sources.origin(span.file).name(), line, column, label: text.clone() }
    };
    let message = |diagnostic: &Diagnostic| Message {
        code: diagnostic.code.text(),
        severity: if diagnostic.code.is_error() { Severity::Error } else { Severity::Warning },
        message: diagnostic.message.clone(),
        help: diagnostic.help.join("\n"),
        place: diagnostic.labels.first().map(place),
        related: diagnostic.labels.iter().skip(1).map(place).collect(),
    };
    diagnostics.sorted().into_iter().map(message).collect()
}

/// `file:line:column: severity[code]: message`, a line each.
pub fn short(diagnostics: &Diagnostics, sources: &Sources) -> String {
    let config = Config { display_style: DisplayStyle::Short, ..Config::default() };
    let line = |diagnostic: &Diagnostic| {
        let severity = if diagnostic.code.is_error() { codespan::Severity::Error } else { codespan::Severity::Warning };
        let labels = diagnostic.span().map(|span| codespan::Label::primary(span.file as usize, span.range()));
        let own = codespan::Diagnostic::new(severity)
            .with_code(diagnostic.code.text())
            .with_message(words::excerpt(&diagnostic.message, 1000));
        emit_into_string(&config, sources.files(), &own.with_labels_iter(labels)).unwrap_or_default()
    };
    diagnostics.sorted().into_iter().map(line).collect::<String>().chars().map(words::printable).collect()
}
