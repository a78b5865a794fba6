//! The models and the standard library that are built into the program.

use crate::diagnostic::{Code, Diagnostic, words};

/// Names and texts.
pub const MODELS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/models.rs"));
pub const MODULES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

pub fn model(name: &str) -> Result<&'static str, Diagnostic> {
    find(MODELS, name).ok_or_else(|| {
        Diagnostic::new(Code::Unreadable, format!("there is no built-in model called {}", words::quoted(name)))
            .help(words::suggest(name, MODELS.iter().map(|entry| entry.0)))
    })
}

pub fn module(name: &str) -> Result<&'static str, Diagnostic> {
    find(MODULES, name).ok_or_else(|| {
        let modules = words::quoted_list(MODULES.iter().map(|entry| format!("std.{}", entry.0)), 24);
        Diagnostic::new(Code::Use, format!("the standard library has no module {}", words::quoted(name)))
            .help(format!("it has {modules}"))
    })
}

fn find(entries: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    entries.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}
