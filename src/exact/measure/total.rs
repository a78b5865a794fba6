//! The total cost until a set of states is entered.

use super::Costs;
use super::average::within_component;
use super::quotient::Quotient;
use crate::exact::bellman::Criterion;
use crate::exact::interval::Interval;
use crate::exact::method::{Effort, Outcome, Solver};
use crate::model::mdp::Mdp;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, avoidably, reachable, surely};

/// `never` is what a policy that may not arrive is worth: an infinity of either sign.
pub fn solve(costs: Costs, target: &[bool], never: f64, solver: &mut Solver) -> Outcome {
    let mdp = costs.mdp;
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
    if loops.potential.is_empty() {
        return quotient.solve(rule, solver);
    }
    // Where gains and losses cancel around a loop, shifting costs by a potential makes each step of it free.
    let potential: Vec<f64> =
        loops.potential.iter().zip(&known).map(|(&height, known)| if known.is_some() { 0.0 } else { height }).collect();
    let problem = costs.under(Criterion::Stopping);
    let advantages = (0..mdp.states())
        .flat_map(|state| mdp.choices(state).map(move |choice| (state, choice)))
        .map(|(state, choice)| problem.advantage(&potential, state, choice));
    let (cost, slack): (Vec<f64>, Vec<f64>) = advantages.map(|advantage| (advantage.value, advantage.error)).unzip();
    let mut outcome = Quotient { costs: Costs { cost: &cost, slack: &slack, ..costs }, ..quotient }.solve(rule, solver);
    outcome.values.iter_mut().zip(&potential).for_each(|(value, height)| *value += height);
    outcome.bounds = outcome
        .bounds
        .plus(Interval::weighted(costs.start.iter().map(|&(state, weight)| (weight, potential[state as usize]))));
    outcome
}

/// What going round for ever would be worth.
struct Loops {
    /// By state: it is in an end component with a loop of negative cost.
    pays: Vec<bool>,
    /// By choice: it costs nothing, after the potential.
    is_free: Vec<bool>,
    /// By state; empty where none is needed.
    potential: Vec<f64>,
}

impl Loops {
    /// Puts in `rule` the loops that pay. `None` if the sign of a loop's cost could not be found.
    fn of(
        costs: Costs,
        predecessors: &Predecessors,
        usable: &[bool],
        rule: &mut [u32],
        effort: Effort,
    ) -> Option<Loops> {
        let (mdp, cost) = (costs.mdp, costs.cost);
        let slack = |choice: usize| costs.slack.get(choice).copied().unwrap_or(0.0);
        let is_free: Vec<bool> = (0..cost.len()).map(|choice| cost[choice].abs() <= slack(choice)).collect();
        let is_negative = |choice: usize| cost[choice] < -slack(choice);
        let mut loops = Loops { pays: vec![false; mdp.states()], is_free, potential: Vec::new() };
        if !(0..cost.len()).any(|choice| usable[choice] && is_negative(choice)) {
            return Some(loops);
        }
        let (ends, mut numbers) = (EndComponents::of(mdp, predecessors, usable.to_vec()), vec![0; mdp.states()]);
        for members in ends.members() {
            let choices = || {
                members
                    .iter()
                    .flat_map(|&state| mdp.choices(state as usize).map(move |choice| (state as usize, choice)))
                    .filter(|entry| ends.inside[entry.1])
            };
            if !choices().any(|(_, choice)| is_negative(choice)) {
                continue;
            }
            let best = within_component(costs, &members, &ends.inside, &mut numbers, effort.with_tolerance(1e-3));
            if best.bounds.high < 0.0 {
                members
                    .iter()
                    .zip(best.rule)
                    .for_each(|(&state, choice)| (loops.pays[state as usize], rule[state as usize]) = (true, choice));
            } else if best.bounds.low <= 0.0 {
                let largest =
                    choices().map(|(_, choice)| cost[choice].abs() + 1e10 * slack(choice)).fold(0.0, f64::max);
                (best.bounds.width() <= 1e-9 * largest).then_some(())?;
                loops.potential.resize(mdp.states(), 0.0);
                members.iter().zip(&best.values).for_each(|(&state, &height)| loops.potential[state as usize] = height);
                let noise = best.bounds.width()
                    + f64::EPSILON * best.values.iter().fold(0.0f64, |top, height| top.max(height.abs()));
                for (state, choice) in choices() {
                    let advantage = costs.under(Criterion::Stopping).advantage(&loops.potential, state, choice);
                    loops.is_free[choice] = advantage.value <= 16.0 * (advantage.error + noise);
                }
            }
        }
        Some(loops)
    }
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
