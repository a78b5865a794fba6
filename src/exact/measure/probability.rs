//! The chance of ever reaching a set of states.

use super::Costs;
use super::quotient::{Quotient, choices_where};
use crate::exact::interval::Interval;
use crate::exact::method::{Outcome, Solver};
use crate::model::mdp::Mdp;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, avoidably, surely};

/// Minimizes `sign` times the chance. A state in both sets counts as reached; `avoiding` may be empty.
pub fn solve(
    mdp: &Mdp,
    start: &[(u32, f64)],
    target: &[bool],
    avoiding: &[bool],
    sign: f64,
    solver: &mut Solver,
) -> Outcome {
    let (predecessors, mut rule) = (Predecessors::of(mdp), mdp.first_choices());
    let goes_on = |state: usize| !target[state] && avoiding.get(state) != Some(&true);
    let (never, always) = if sign < 0.0 {
        let mut possible = target.to_vec();
        predecessors.attract(&mut possible, &mut rule, |state, _| goes_on(state));
        let never: Vec<bool> = possible.into_iter().map(|can| !can).collect();
        let always = surely(mdp, &predecessors, target, &never, &mut rule);
        (never, always)
    } else {
        let never = avoidably(mdp, &predecessors, target, avoiding, &mut rule);
        let mut may_fail = never.clone();
        predecessors.attract(&mut may_fail, &mut rule, |state, _| goes_on(state));
        (never, may_fail.into_iter().map(|may| !may).collect())
    };
    let known: Vec<Option<f64>> = never
        .iter()
        .zip(&always)
        .map(|(&never, &always)| (never || always).then_some(if always { sign } else { 0.0 }))
        .collect();
    let usable = choices_where(mdp, |state, _| known[state].is_none());
    let free = EndComponents::of(mdp, &predecessors, usable.clone());
    let costs = Costs { mdp, cost: &[], slack: &[], start };
    let outcome =
        Quotient { costs, predecessors: &predecessors, known: &known, usable: &usable, free: &free, staying: &[] }
            .solve(rule, solver);
    Outcome { bounds: outcome.bounds.meet(Interval::new(0.0, 1.0).signed(sign)), ..outcome }
}
