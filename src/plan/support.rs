//! Sound models for which there is no method. They are refused, never ignored.

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::model::Model;
use crate::program::Program;

pub fn no_method(what: &str, span: Option<Span>, help: &str) -> Diagnostic {
    let diagnostic = Diagnostic::new(Code::Unsupported, format!("there is no method for {what}")).help(help);
    span.into_iter().fold(diagnostic, |diagnostic, span| diagnostic.label(span, "has no method"))
}

/// For what works on the measures of one chain.
pub fn of_measures(program: &Program) -> Result<(), Diagnostic> {
    let (what, span) = match (program.population, program.roots.first(), &program.objective) {
        (Some((_, span)), ..) => ("a `population`", span),
        (_, Some(root), _) => ("an equation", root.span),
        (.., Some(objective)) if program.has_likelihood() => ("a likelihood", objective.measure.span),
        _ => return Ok(()),
    };
    Err(super::mismatch(
        &format!("this command needs the measures of one chain, and not {what}"),
        Some(span),
        "use `sarl solve`",
    ))
}

/// For solving over tables or, with `optimizes` false, for evaluating the file's policy.
pub fn of_model(model: &Model, optimizes: bool) -> Result<(), Diagnostic> {
    of_measures(&model.program)?;
    match model.program.observations.slots.first().filter(|_| optimizes && !model.program.actions.slots.is_empty()) {
        Some(slot) => Err(no_method(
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
            return Err(no_method(what, Some(regime.span), "let regimes change only the transitions and the costs"));
        }
    }
    Ok(())
}

/// An observation must have a law given the state entered and the action taken.
pub fn of_observations(model: &Model) -> Result<(), Diagnostic> {
    let (program, routines) = (&model.program, &model.dynamics[0].routines);
    let is_observed = |draw| routines.observe.code.draws().any(|other| other == draw);
    if let Some(shared) = routines.step.code.draws().find(|&draw| is_observed(draw)) {
        let (what, span) =
            ("a `random` that both a step and an observation read", program.graph.draws()[shared as usize].span);
        return Err(no_method(what, Some(span), "keep its value in a state variable"));
    }
    Ok(())
}
