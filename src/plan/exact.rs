//! The plan for an exact answer.

use super::{Engine, Recipe, Settings};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{Method, SMALL, suits_linear_program};
use crate::limits::{Limit, Limits};
use crate::model::tables::Tables;
use crate::program::measure::{MeasureKind, Objective};
use crate::program::{Algorithm, Program};

const TOLERANCE: f64 = 1e-6;

/// The tolerance for exact values, after checking that each horizon can be gone through.
pub fn tolerance(
    program: &Program,
    algorithm: &Algorithm,
    tables: &Tables,
    limits: &Limits,
) -> Result<f64, Diagnostic> {
    for measure in program.measures() {
        let work = measure.steps.unwrap_or(0).saturating_mul(tables.mdp.transition_count() as u64 + 1000);
        if work > limits.get(Limit::Work) {
            return Err(limits.refusal(Limit::Work, "this horizon").label(measure.span, "too many steps"));
        }
    }
    Ok(algorithm.number("tolerance").unwrap_or(TOLERANCE))
}

pub fn recipe(
    program: &Program,
    algorithm: &Algorithm,
    objective: &Objective,
    tables: &Tables,
    limits: &Limits,
) -> Result<Recipe, Diagnostic> {
    let (measure, mdp) = (&objective.measure, &tables.mdp);
    let asked = |method| (method, algorithm.kind.help.to_string(), "it was asked for".to_string());
    let (method, mut detail, mut why) = match algorithm.kind.name {
        "value_iteration" => asked(Method::ValueIteration),
        "policy_iteration" => asked(Method::PolicyIteration),
        "linear_program" if measure.steps.is_none() && !suits_linear_program(mdp) => {
            let diagnostic =
                Diagnostic::new(Code::Limit, "this model is past the limit of what `linear_program` can factorize");
            return Err(algorithm
                .span
                .into_iter()
                .fold(diagnostic, |d, span| d.label(span, "too slow here"))
                .help("pass `--algorithm auto`"));
        }
        "linear_program" => asked(Method::LinearProgram),
        _ if mdp.states() <= SMALL => {
            let why = format!(
                "with only {}, linear solves are cheap and as accurate as can be",
                words::count(mdp.states(), "state")
            );
            (Method::LookAhead, "policy iteration".into(), why)
        }
        _ if matches!(measure.kind, MeasureKind::Total | MeasureKind::Probability) => {
            let why = "without a discount, sweeps alone can stall far from the answer".into();
            let method = if program.constraints.is_empty() { Method::Modified } else { Method::LookAhead };
            (method, "sweeps in topological order, then policy iteration".into(), why)
        }
        _ => {
            let why =
                "sweeps are cheapest at this size; their rate is measured, and linear solves take over if it is slow";
            (Method::Modified, "modified policy iteration".into(), why.into())
        }
    };
    if measure.steps.is_some() {
        detail = "backward induction".into();
        why = "over a fixed horizon every method comes down to one pass for each step".into();
    }
    if !program.constraints.is_empty() {
        detail = format!("column generation over {detail}");
        why += "; a small linear program mixes the policies found, and prices the constraints";
    }
    let mut settings = Settings::new(algorithm);
    settings.note("tolerance", format!("{TOLERANCE:e}"), "the bounds' distance, relative to the value");
    Ok(Recipe {
        algorithm: algorithm.kind.name,
        label: algorithm.label.clone(),
        detail,
        why,
        representation: "sparse tables, with every branch listed".into(),
        settings: settings.finish()?,
        engine: Engine::Exact { method, tolerance: tolerance(program, algorithm, tables, limits)? },
    })
}
