//! The chance of ever reaching a set of states.

use super::Costs;
use super::quotient::Quotient;
use crate::exact::interval::Interval;
use crate::exact::method::{Outcome, SMALL, Solver};
use crate::model::mdp::Mdp;
use crate::structure::components::Components;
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
    let never: Vec<bool> = if sign < 0.0 || mdp.is_chain() {
        let mut possible = target.to_vec();
        predecessors.attract(&mut possible, &mut rule, |state, _| goes_on(state));
        possible.into_iter().map(|can| !can).collect()
    } else {
        avoidably(mdp, &predecessors, target, avoiding, &mut rule)
    };
    // Only a policy that seeks the target can stay for ever among the states that are left.
    let may_linger = sign < 0.0 && !mdp.is_chain();
    let open = mdp.choices_where(|state, _| !never[state] && !target[state]);
    let sure = || {
        if may_linger {
            surely(mdp, &predecessors, target, &never, &mut rule)
        } else {
            let mut may_fail = never.clone();
            predecessors.attract(&mut may_fail, &mut rule, |state, _| goes_on(state));
            may_fail.into_iter().map(|may| !may).collect()
        }
    };
    // The states of an end component are all sure or none is, so these need not wait to hear which.
    let parts = || {
        (
            if may_linger { EndComponents::of(mdp, &predecessors, open.clone()) } else { EndComponents::none(mdp) },
            Components::of(mdp, |choice| open[choice]).states,
        )
    };
    let (always, (free, order)) = if mdp.states() > SMALL { rayon::join(sure, parts) } else { ({ sure }(), parts()) };
    let known: Vec<Option<f64>> = never
        .iter()
        .zip(&always)
        .map(|(&never, &always)| (never || always).then_some(if always { sign } else { 0.0 }))
        .collect();
    let costs = Costs { mdp, cost: &[], slack: &[], start };
    let outcome = Quotient {
        costs,
        predecessors: &predecessors,
        known: &known,
        usable: &open,
        order: &order,
        free: &free,
        staying: &[],
    }
    .solve(rule, solver);
    Outcome { bounds: outcome.bounds.meet(Interval::new(0.0, 1.0).signed(sign)), ..outcome }
}
