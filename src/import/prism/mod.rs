//! The PRISM language. Its expressions are parsed into ours, with their own places, so that our checker finds their faults.

mod exclusion;
mod expression;
mod initial;
mod parse;
mod property;
mod scope;
mod translate;

use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use crate::syntax::ast::{Declaration, Setting};

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/prism.pest"]
struct Grammar;

/// The declarations, and comment lines for whoever reads them. Constants take their values out of `set`.
pub fn read(
    file: u32,
    set: &mut Vec<Setting>,
    property: Option<u32>,
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> Option<(Vec<Declaration>, String)> {
    let model = parse::model(file, sources.text(file), diagnostics)?;
    let mut translation = translate::Translation::new(&model, set, diagnostics)?;
    if let Some(file) = property {
        let asked = property::declarations(file, sources.text(file), &mut translation);
        translation.declarations.extend(asked.map_err(|fault| translation.diagnostics.push(fault)).ok()?);
    }
    Some(translation.finish())
}
