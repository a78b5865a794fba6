//! Parts of the language that check, but have no method behind them yet. They are refused, never ignored.

use crate::catalog::{Family, KINDS};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::program::measure::MeasureKind;
use crate::program::{Algorithm, Program};

pub fn not_yet(what: &str, span: Option<Span>, help: &str) -> Diagnostic {
    let diagnostic = Diagnostic::new(Code::Unsupported, format!("{what} is not supported yet")).help(help);
    span.into_iter().fold(diagnostic, |diagnostic, span| diagnostic.label(span, "not supported yet"))
}

pub fn unbuilt_setting(algorithm: &Algorithm, name: &str, help: &str) -> Diagnostic {
    let given = algorithm.setting(name);
    not_yet(&format!("`{name} = {}`", given.map_or("", |given| &given.text)), given.map(|given| given.span), help)
}

pub fn of_algorithm(program: &Program) -> Result<(), Diagnostic> {
    let Algorithm { kind, span, .. } = program.algorithm;
    if kind.family != Family::Unbuilt {
        return Ok(());
    }
    let built =
        words::quoted_list(KINDS.iter().filter(|kind| kind.family != Family::Unbuilt).map(|kind| kind.name), 24);
    Err(not_yet(&format!("the algorithm `{}`", kind.name), span, &format!("pass `--algorithm` with one of {built}")))
}

/// For solving or, with `optimizes` false, for evaluating the file's policy.
pub fn of_model(program: &Program, optimizes: bool) -> Result<(), Diagnostic> {
    const SIMULATE: &str = "`sarl simulate` runs the model as it is";
    let has_choices = optimizes || program.policy.is_some();
    let is_estimate = |kind| matches!(kind, MeasureKind::Mean | MeasureKind::Likelihood);
    let (what, span, help) = if let Some(span) = program.population {
        ("a `population`", span, "write the numbers of agents as state variables")
    } else if let Some(root) = program.roots.first() {
        ("finding a root", root.span, SIMULATE)
    } else if let Some(measure) = program.measures().find(|measure| is_estimate(measure.kind)) {
        ("this kind of measure", measure.span, "use `average`, `discounted`, `total` or `probability`")
    } else if let Some(slot) = program.observations.slots.first().filter(|_| has_choices) {
        ("acting on observations", slot.span, "remove them, to solve the model with its state in view")
    } else if let Some(slot) = program.params.slots.first().filter(|_| optimizes) {
        ("tuning a `param`", slot.span, "`sarl evaluate --set NAME=VALUE` gives the model's value at one setting")
    } else if let Some(regime) = program.regimes.first() {
        ("a `regime`", regime.span, SIMULATE)
    } else {
        return Ok(());
    };
    Err(not_yet(what, Some(span), help))
}
