//! Syntax to the typed program.
//!
//! `resolve` looks up every name and orders the definitions. The rest evaluates them: whatever is constant is
//! computed, loops and calls are expanded, and what depends on the state becomes nodes of the graph.

mod algorithm;
mod array;
mod call;
mod checker;
mod data;
mod decision;
mod declared;
mod distribution;
mod dynamics;
mod expectation;
mod expression;
mod fold;
mod glossary;
mod heading;
mod matrix;
mod named;
mod objective;
mod operator;
mod order;
mod regime;
mod resolve;
mod salvage;
mod scope;
mod statement;
mod symbols;
mod table;
mod value;
mod variable;

use crate::diagnostic::Diagnostics;
use crate::limits::Limits;
use crate::load::Syntax;
use crate::program::Program;
use crate::source::Sources;
use checker::Checker;
use symbols::Text;

pub use expectation::Expectation;
pub use glossary::{Entry, glossary};
pub use symbols::defined_name;

/// The program, if its variables are sound. Other parts that are at fault are reported and left out, so that the
/// same run can go on to find the faults that depend on the state.
pub fn check(
    syntax: &Syntax,
    sources: &mut Sources,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Option<(Program, Vec<Expectation>)> {
    let text = Text::of(syntax);
    let mut checker = Checker::new(&text, sources, limits, diagnostics);
    let (changes, expectations) = (checker.regimes(), checker.expectations());
    let mut program = checker.finish()?;
    let mut text = text.clone();
    for change in changes {
        text = regime::changed(&text, change.declarations, sources, diagnostics);
        let later = Checker::new(&text, sources, limits, diagnostics).finish();
        let later = later.filter(|later| !program.is_partial && !later.is_partial);
        program.regimes.extend(later.and_then(|later| change.into_regime(&program, later, diagnostics)));
    }
    Some((program, expectations))
}
