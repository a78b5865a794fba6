//! Parts of the language that check, but have no method behind them yet. They are refused, never ignored.

use crate::catalog::{Family, KINDS};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::model::Model;
use crate::program::graph::Source;
use crate::program::measure::MeasureKind;
use crate::program::{Algorithm, Program};

pub fn not_yet(what: &str, span: Option<Span>, help: &str) -> Diagnostic {
    let diagnostic = Diagnostic::new(Code::Unsupported, format!("{what} is not supported yet")).help(help);
    span.into_iter().fold(diagnostic, |diagnostic, span| diagnostic.label(span, "not supported yet"))
}

pub fn of_algorithm(algorithm: &Algorithm) -> Result<(), Diagnostic> {
    let Algorithm { kind, span, .. } = *algorithm;
    if kind.family != Family::Unbuilt {
        return Ok(());
    }
    let built =
        words::quoted_list(KINDS.iter().filter(|kind| kind.family != Family::Unbuilt).map(|kind| kind.name), 24);
    Err(not_yet(&format!("the algorithm `{}`", kind.name), span, &format!("pass `--algorithm` with one of {built}")))
}

pub fn of_measures(program: &Program) -> Result<(), Diagnostic> {
    let is_estimate = |kind| matches!(kind, MeasureKind::Mean | MeasureKind::Likelihood);
    let (what, span, help) = if let Some(span) = program.population {
        ("a `population`", span, "write the numbers of agents as state variables")
    } else if let Some(root) = program.roots.first() {
        ("finding a root", root.span, "`sarl simulate` runs the model as it is")
    } else if let Some(measure) = program.measures().find(|measure| is_estimate(measure.kind)) {
        ("this kind of measure", measure.span, "use `average`, `discounted`, `total` or `probability`")
    } else {
        return Ok(());
    };
    Err(not_yet(what, Some(span), help))
}

/// For solving over tables or, with `optimizes` false, for evaluating the file's policy.
pub fn of_model(model: &Model, optimizes: bool) -> Result<(), Diagnostic> {
    of_measures(&model.program)?;
    match model.program.observations.slots.first().filter(|_| optimizes) {
        Some(slot) => Err(not_yet(
            "a table policy on these observations",
            Some(slot.span),
            "write a `policy` with `param`s to tune",
        )),
        None => of_regimes(model),
    }
}

/// One policy must make sense under every regime, and be asked the same of.
pub fn of_regimes(model: &Model) -> Result<(), Diagnostic> {
    let asked = |program: &Program| {
        let measures = program.measures().map(|measure| (measure.discount, measure.steps));
        (
            measures.collect::<Vec<_>>(),
            program.constraints.iter().map(|constraint| constraint.bound).collect::<Vec<_>>(),
        )
    };
    for (regime, pair) in model.program.regimes.iter().zip(model.dynamics.windows(2)) {
        let (Ok(before), Ok(after)) = (&pair[0].tables, &pair[1].tables) else { continue };
        let keeps_choices =
            after.mdp.first_choice.starts_with(&before.mdp.first_choice) && after.actions.starts_with(&before.actions);
        let keeps_ends = before.columns.iter().zip(&after.columns).all(|(a, b)| {
            b.target.starts_with(&a.target) && b.avoiding.starts_with(&a.avoiding) && b.last.starts_with(&a.last)
        });
        if !keeps_choices || !keeps_ends || asked(&regime.program) != asked(&model.program) {
            let what = "a regime that changes the available actions, a measure or a bound";
            return Err(not_yet(what, Some(regime.span), "let regimes change only the transitions and the costs"));
        }
    }
    Ok(())
}

/// An observation must have a law given the state entered and the action taken, and one before any action.
pub fn of_observations(model: &Model) -> Result<(), Diagnostic> {
    let (program, routines) = (&model.program, &model.dynamics[0].routines);
    let is_observed = |draw| routines.observe.code.draws().any(|other| other == draw);
    if let Some(shared) = routines.step.code.draws().find(|&draw| is_observed(draw)) {
        let (what, span) =
            ("a `random` that both a step and an observation read", program.graph.draws()[shared as usize].span);
        return Err(not_yet(what, Some(span), "keep its value in a state variable"));
    }
    let formulas = program.observe.values.iter().zip(&program.observations.slots);
    let mut formulas = formulas.skip(usize::from(program.first_observation.is_some()));
    formulas.find(|formula| program.graph.reads(*formula.0).has(Source::Action)).map_or(Ok(()), |(_, slot)| {
        Err(not_yet(
            "an observation formula that reads the action",
            Some(slot.span),
            "keep the last action in a state variable",
        ))
    })
}
