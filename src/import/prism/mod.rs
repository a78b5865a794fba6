//! The PRISM language. Its expressions are parsed into ours, with their own places, so that our checker finds their faults.

mod exclusion;
mod expression;
mod functions;
mod initial;
mod parse;
mod property;
mod scope;
mod translate;

use super::Imported;
use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use crate::syntax::ast::Setting;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/prism.pest"]
struct Grammar;

/// The model, with comment lines for whoever reads it as its `text`. Constants take their values out of `set`.
pub fn read(
    file: u32,
    set: &mut Vec<Setting>,
    property: Option<u32>,
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> Option<Imported> {
    let model = parse::model(file, sources.text(file), diagnostics)?;
    let mut translation = translate::Translation::new(&model, set, diagnostics)?;
    if let Some(file) = property {
        let asked = property::declarations(file, sources.text(file), &mut translation);
        translation.declarations.extend(asked.map_err(|fault| translation.diagnostics.push(fault)).ok()?);
    }
    let typed_constants = std::mem::take(&mut translation.typed_constants);
    let (declarations, text) = translation.finish();
    Some(Imported { declarations, text, typed_constants, spellings: Vec::new() })
}
