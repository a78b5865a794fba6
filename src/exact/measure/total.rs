//! The total cost until a set of states is entered.

use super::Costs;
use super::loops::{Loops, shifted_costs};
use super::quotient::Quotient;
use crate::exact::bellman::Criterion;
use crate::exact::interval::Interval;
use crate::exact::method::{Effort, Method, Outcome, Solver};
use crate::model::mdp::Mdp;
use crate::model::policy::Rule;
use crate::model::tables::select;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, avoidably, reachable, surely};

/// `never` is what a policy that may not arrive is worth: an infinity of either sign.
pub fn solve(costs: Costs, target: &[bool], never: f64, solver: &mut Solver) -> Outcome {
    let mdp = costs.mdp;
    solver.assumes_free_loop = false;
    let (predecessors, mut rule) = (Predecessors::of(mdp), mdp.first_choices());
    let is_endless: Vec<bool> = if never < 0.0 {
        let mut may_stray = avoidably(mdp, &predecessors, target, &[], &mut rule);
        predecessors.attract(&mut may_stray, &mut rule, |state, _| !target[state]);
        may_stray
    } else {
        surely(mdp, &predecessors, target, &[], &mut rule).into_iter().map(|sure| !sure).collect()
    };
    let mut known: Vec<Option<f64>> = (0..mdp.states())
        .map(|state| if target[state] { Some(0.0) } else { is_endless[state].then_some(never) })
        .collect();
    let usable = |known: &[Option<f64>]| {
        mdp.choices_where(|state, choice| {
            known[state].is_none() && mdp.successors(choice).all(|next| !is_endless[next])
        })
    };
    let open = usable(&known);
    let Some(mut loops) = Loops::of(costs, &predecessors, &open, &mut rule, solver.effort) else {
        return Outcome { bounds: Interval::EVERYTHING, values: vec![f64::NAN; mdp.states()], rule };
    };
    predecessors.attract(&mut loops.pays, &mut rule, |_, choice| open[choice]);
    (0..mdp.states()).filter(|&state| loops.pays[state]).for_each(|state| known[state] = Some(f64::NEG_INFINITY));
    let usable = usable(&known);
    let free =
        EndComponents::of(mdp, &predecessors, usable.iter().zip(&loops.is_free).map(|(&a, &b)| a && b).collect());
    let quotient = Quotient {
        costs,
        predecessors: &predecessors,
        known: &known,
        usable: &usable,
        order: &[],
        free: &free,
        staying: &[],
    };
    let mut outcome = match loops.potential.is_empty() {
        true => quotient.solve(rule, solver),
        false => solve_shifted(&quotient, &loops.potential, rule, solver),
    };
    let free_choices = || (0..mdp.choice_count()).filter(|&choice| free.inside[choice]);
    let is_finite = known.iter().flatten().all(|value| value.is_finite());
    if mdp.uncertainty.tail > 0.0 && (free.count > 0 || !loops.potential.is_empty() || !is_finite) {
        // A tail may lead into a dead end or out of one, and a free loop can wait for it.
        outcome.bounds = Interval::EVERYTHING;
    } else if outcome.bounds.middle().is_finite() {
        let reached = || reachable(mdp, costs.start, |_, choice| usable[choice]);
        if free_choices().any(|choice| loops.may_pay[choice]) {
            let reached = reached();
            solver.assumes_free_loop =
                free_choices().any(|choice| loops.may_pay[choice] && reached[predecessors.owner(choice)]);
        }
        if free_choices().any(|choice| costs.cost[choice] != 0.0 || costs.slack(choice) != 0.0) {
            // The rule pays for its steps inside a loop, however little, so it is evaluated with the true costs.
            let of_rule = evaluate(costs, &outcome.rule, target, solver.effort);
            outcome.bounds = Interval::new(outcome.bounds.low.min(of_rule.low), of_rule.high);
        }
    }
    outcome
}

/// Where gains and losses cancel around a loop, shifting the costs by a potential makes each step of it free.
fn solve_shifted(quotient: &Quotient, potential: &[f64], rule: Vec<u32>, solver: &mut Solver) -> Outcome {
    let costs = quotient.costs;
    let heights = potential.iter().zip(quotient.known);
    let potential: Vec<f64> = heights.map(|(&height, known)| if known.is_some() { 0.0 } else { height }).collect();
    let (cost, slack) = shifted_costs(costs, &potential);
    let mut outcome =
        Quotient { costs: Costs { cost: &cost, slack: &slack, ..costs }, ..*quotient }.solve(rule, solver);
    outcome.values.iter_mut().zip(&potential).for_each(|(value, height)| *value += height);
    outcome.bounds = outcome.bounds.plus(costs.under(Criterion::Stopping).at_start(&potential));
    outcome
}

/// Bounds the total under one rule.
fn evaluate(costs: Costs, rule: &[u32], target: &[bool], effort: Effort) -> Interval {
    let choices: Vec<usize> = rule.iter().map(|&choice| choice as usize).collect();
    let chain = Costs {
        mdp: &Rule::Pure(rule.to_vec()).chain(costs.mdp),
        cost: &select(costs.cost, &choices),
        slack: &select(costs.slack, &choices),
        start: costs.start,
    };
    solve(chain, target, f64::INFINITY, &mut Solver::new(Effort { method: Method::Modified, ..effort })).bounds
}

/// Whether a policy, given as its chain, goes round a loop that pays while the model could still end at any time.
/// It is then the limit of policies that do arrive, and is worth minus infinity as they are.
pub fn is_limit_of_gains(model: &Mdp, chain: Costs, target: &[bool], effort: Effort) -> bool {
    let sure = surely(model, &Predecessors::of(model), target, &[], &mut model.first_choices());
    let reached = reachable(chain.mdp, chain.start, |state, _| !target[state]);
    let usable: Vec<bool> = reached.iter().zip(target).map(|(&reached, &ended)| reached && !ended).collect();
    let loops = || Loops::of(chain, &Predecessors::of(chain.mdp), &usable, &mut chain.mdp.first_choices(), effort);
    reached.iter().zip(&sure).all(|(&reached, &sure)| sure || !reached)
        && loops().is_some_and(|loops| loops.pays.contains(&true))
}
