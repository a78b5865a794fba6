//! The plans of the learners that work on values: `q_learning`, `td` and `certainty_equivalence`.

use super::learner::Context;
use super::{Settings, mismatch};
use crate::diagnostic::Diagnostic;
use crate::learn::certainty_equivalence::CertaintyPlan;
use crate::learn::goal::Span;
use crate::learn::q_learning::QPlan;
use crate::learn::td::TdPlan;
use crate::learn::{LearnerPlan, Order};
use crate::program::graph::Term;
use ndarray::Array2;

/// Least squares takes the square of this for each step.
const MOST_FEATURES: usize = 1000;

pub fn plan(context: &Context, settings: &mut Settings, steps: u64) -> Result<(LearnerPlan, String), Diagnostic> {
    let (program, algorithm) = (context.program, settings.algorithm);
    Ok(match algorithm.kind.name {
        "q_learning" => {
            let plan = QPlan {
                step: settings.schedule(program, "step", "about 2 / sqrt(n), for the n-th visit to a choice"),
                explore: settings.schedule(program, "explore", "from 1 down to 0.2 over the first fifth of the run"),
                interval: settings.number("interval", "the policy is always the greedy one").map(|steps| steps as u64),
                averaging: settings.averaging(program, steps),
                monotone: algorithm
                    .word("monotone")
                    .map(|direction| order(context, settings, direction))
                    .transpose()?,
            };
            let kind =
                if context.goal.span == Span::Average { "relative" } else { context.objective.measure.kind.word() };
            let detail = format!("{kind}{}", if plan.monotone.is_some() { ", monotone" } else { "" });
            (LearnerPlan::Q(Box::new(plan)), detail)
        }
        "td" => {
            let features = algorithm.terms("features").map(|terms| features(context, settings, terms)).transpose()?;
            let why = if features.is_some() {
                "none: the weights solve the TD equations by least squares"
            } else {
                "1 / sqrt(n), for the n-th visit to a state"
            };
            settings.note("lambda", 0, "a table needs no more; with features, 1 gives the best fit");
            let plan = TdPlan {
                lambda: algorithm.number("lambda").unwrap_or(0.0),
                step: settings.schedule(program, "step", why),
                averaging: settings.averaging(program, steps),
                features,
            };
            if plan.lambda == 1.0 && context.goal.span == Span::Average {
                return Err(mismatch(
                    "with `lambda = 1` and no discount or end, the trace grows without bound",
                    settings.place("lambda"),
                    "write a `lambda` below 1",
                ));
            }
            let detail = if plan.features.is_some() { "linear features" } else { "a table" };
            (LearnerPlan::Td(Box::new(plan)), detail.into())
        }
        _ => {
            let plan = CertaintyPlan {
                explore: settings.schedule(
                    program,
                    "explore",
                    "from 1 down to 0.1, with a quarter of the time spent where counts are thin",
                ),
                interval: settings
                    .number("interval", "a solve each time the data have grown by a tenth")
                    .map(|steps| steps as u64),
                memory: settings.tracking(program, steps),
                limits: *context.limits,
            };
            (LearnerPlan::Certainty(Box::new(plan)), "counts".into())
        }
    })
}

fn order(context: &Context, settings: &mut Settings, direction: &str) -> Result<Order, Diagnostic> {
    settings.note("monotone", direction, "");
    if context.program.states.slots.len() != 1 || context.program.actions.slots.len() != 1 || context.layers() > 1 {
        let message = "`monotone` needs one state variable and one action variable, and no horizon";
        return Err(mismatch(message, settings.place("monotone"), "remove it"));
    }
    let mut states = context.tables.states.sorted();
    if direction == "decreasing" {
        states.reverse();
    }
    Ok(Order { states, actions: context.tables.actions.clone() })
}

fn features(context: &Context, settings: &mut Settings, terms: &[Term]) -> Result<Array2<f64>, Diagnostic> {
    settings.note("features", "", "");
    let refuse = |message: &str, help| Err(mismatch(message, settings.place("features"), help));
    if context.layers() > 1 {
        return refuse(
            "`features` of the state cannot give a value that depends on the step",
            "remove them, to learn a table",
        );
    } else if !(1..=MOST_FEATURES).contains(&terms.len()) {
        return refuse("there must be from 1 to 1,000 `features`", "write formulas in the state, as in `[1, x, x^2]`");
    }
    context.require_memory(8 * (terms.len() * context.tables.mdp.states()) as u64)?;
    let features = context.by_state(terms);
    match features.rows().into_iter().position(|row| row.iter().any(|x| !x.is_finite())) {
        Some(state) => {
            let state = context.program.states.describe(&context.tables.states.point(state));
            refuse(&format!("a feature is no number in state {state}"), "guard it with `if ... then ... else ...`")
        }
        None => Ok(features),
    }
}
