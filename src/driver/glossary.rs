//! The names of a model that may not be sound yet.

use super::{Source, with_deep_stack};
use crate::check::{self, Entry};
use crate::source::Sources;

#[derive(Default)]
pub struct Glossary {
    pub sources: Sources,
    pub entries: Vec<Entry>,
}

pub fn glossary(Source { mut sources, syntax, limits, .. }: Source) -> Glossary {
    let entries = with_deep_stack(|| {
        let syntax = syntax;
        check::glossary(&syntax, &mut sources, &limits)
    });
    Glossary { entries: entries.unwrap_or_default(), sources }
}
