//! What an editor asks of a file, in byte offsets. `cli/lsp` speaks the protocol.

mod assist;
mod locals;

pub use assist::{Assistant, Completion, Sort};

use crate::diagnostic::{Code, Diagnostic};
use crate::driver::model::check;
use crate::driver::{Error, load};
use crate::load::Overrides;
use crate::syntax::symbols::is_letter;
use std::ops::Range;
use std::path::Path;

/// All that `sarl check` would say. If the watch stops the listing, the faults found until then stand.
pub fn diagnose(file: &Path, overrides: &Overrides) -> Error {
    match load(file, overrides).and_then(check) {
        Ok(model) => Error { diagnostics: Box::new(model.verdict()), sources: model.sources },
        Err(error) => error,
    }
}

/// The text that a diagnostic suggests, and what it replaces. `text` is that of the diagnostic's file.
pub fn fix(diagnostic: &Diagnostic, text: &str) -> Option<(Range<usize>, String)> {
    let range = diagnostic.span()?.range();
    let own = text.get(range.clone())?;
    if diagnostic.code == Code::Unused && own.chars().all(is_letter) {
        return Some((range, format!("_{own}")));
    }
    let near = diagnostic.help.iter().find_map(|line| line.split_once("did you mean `")?.1.split_once('`'))?.0;
    if let Some(name) = own.strip_prefix('"').and_then(|own| own.strip_suffix('"')) {
        // Only the last part of a path is ever suggested anew.
        let kept = name.rfind(['/', ':']).map_or(0, |at| at + 1);
        return Some((range.start + 1 + kept..range.end - 1, near.rsplit(['/', '\\']).next()?.into()));
    }
    let candidates = own.split(|c| !is_letter(c)).filter(|word| !word.is_empty()).take(3);
    let wrong = crate::diagnostic::words::closest(near, candidates).filter(|wrong| *wrong != near)?;
    let start = range.start + own.find(wrong)?;
    Some((start..start + wrong.len(), near.into()))
}
