//! The long-run average: the best gain of each maximal end component, then the best choice of which to end in.

use super::Costs;
use super::quotient::Quotient;
use crate::exact::bellman::{Criterion, Iterate};
use crate::exact::interval::Interval;
use crate::exact::method::{Effort, Method, Outcome, Solver};
use crate::model::mdp::Mdp;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, reachable};

/// The outcome's values are relative ones. Where states differ in their gains, those come beside it.
pub fn solve(costs: Costs, solver: &mut Solver) -> (Outcome, Option<Vec<f64>>) {
    let mdp = costs.mdp;
    let predecessors = Predecessors::of(mdp);
    let ends = EndComponents::of(mdp, &predecessors, vec![true; mdp.choice_count()]);
    if ends.count == 1 {
        let problem = costs.under(Criterion::Average);
        // In the long run only the choices of the end component are paid for, unless a tail leads out of it.
        let is_paid = |&choice: &usize| ends.inside[choice] || problem.has_tails();
        let range = problem.by_range((0..mdp.choice_count()).filter(is_paid));
        drop((predecessors, ends));
        let mut outcome = solver.solve(&problem);
        outcome.bounds = outcome.bounds.meet(range);
        solver.warm = Some(Iterate { values: outcome.values.clone(), rule: outcome.rule.clone() });
        return (outcome, None);
    }
    let effort = solver.effort;
    let mut outcome = over_components(costs, &predecessors, &ends, effort.with_tolerance(effort.tolerance / 4.0));
    if !outcome.bounds.is_within(effort.tolerance) && !effort.deadline.has_passed() {
        // Gains of both signs have cancelled.
        let closer = over_components(costs, &predecessors, &ends, effort.with_tolerance(1e-14));
        outcome = if closer.bounds.width() < outcome.bounds.width() { closer } else { outcome };
    }
    if costs.under(Criterion::Average).has_tails() {
        // A tail may lead from one end component to another, so only the range of the costs is sure.
        outcome.bounds = costs.under(Criterion::Average).by_range(0..mdp.choice_count());
    }
    let chain = &mut solver.chain;
    chain.set_rule(mdp, &outcome.rule);
    let bias = chain
        .classes(&[], effort.deadline)
        .and_then(|classes| chain.gain_and_bias(&classes, costs.cost, &outcome.rule, effort.deadline));
    let gains = std::mem::replace(&mut outcome.values, bias.map_or(vec![f64::NAN; mdp.states()], |[_, bias]| bias));
    (outcome, Some(gains))
}

/// The outcome's values are gains.
fn over_components(costs: Costs, predecessors: &Predecessors, ends: &EndComponents, effort: Effort) -> Outcome {
    let mdp = costs.mdp;
    let (mut rule, mut numbers) = (mdp.first_choices(), vec![0; mdp.states()]);
    let within = |members: Vec<u32>| {
        let outcome = within_component(costs, &members, &ends.inside, &mut numbers, effort);
        members.iter().zip(outcome.rule).for_each(|(&state, choice)| rule[state as usize] = choice);
        outcome.bounds
    };
    let gains: Vec<Interval> = ends.members().into_iter().map(within).collect();
    let (known, usable, mut solver) = (vec![None; mdp.states()], vec![true; mdp.choice_count()], Solver::new(effort));
    let mut with = |end: fn(&Interval) -> f64| {
        let staying: Vec<f64> = gains.iter().map(end).collect();
        let free = Costs { cost: &[], slack: &[], ..costs };
        Quotient {
            costs: free,
            predecessors,
            known: &known,
            usable: &usable,
            order: &[],
            free: ends,
            staying: &staying,
        }
        .solve(rule.clone(), &mut solver)
    };
    let (low, outcome) = (with(|gain| gain.low).bounds.low, with(|gain| gain.high));
    let reached = reachable(mdp, costs.start, |_, _| true);
    let components = ends.component.iter().zip(reached).filter(|&(_, is_reached)| is_reached);
    let range = components.filter_map(|(&component, _)| gains.get(component as usize).copied()).reduce(Interval::hull);
    Outcome {
        bounds: Interval::proved(low, outcome.bounds.high).meet(range.unwrap_or(Interval::EVERYTHING)),
        ..outcome
    }
}

/// The best gain of one end component. Values are by member, and the rule has the original's choices.
/// `numbers` is scratch space, one entry a state.
pub fn within_component(
    costs: Costs,
    members: &[u32],
    inside: &[bool],
    numbers: &mut [u32],
    effort: Effort,
) -> Outcome {
    let (mut part, mut origins, mut row) = (Mdp::with(costs.mdp.uncertainty), Vec::new(), Vec::new());
    members.iter().zip(0..).for_each(|(&state, number)| numbers[state as usize] = number);
    for &state in members {
        for choice in costs.mdp.choices(state as usize).filter(|&choice| inside[choice]) {
            row.extend(costs.mdp.row(choice).map(|(next, probability)| (numbers[next], probability)));
            part.push_choice(&mut row);
            origins.push(choice);
        }
        part.end_state();
    }
    let pick = |column: &[f64]| origins.iter().filter_map(|&choice| column.get(choice).copied()).collect::<Vec<f64>>();
    let (cost, slack) = (pick(costs.cost), pick(costs.slack));
    // One state has nothing for a method to do.
    let effort = if members.len() == 1 { Effort { method: Method::ValueIteration, ..effort } } else { effort };
    let outcome = Solver::new(effort)
        .solve(&Costs { mdp: &part, cost: &cost, slack: &slack, start: &[] }.under(Criterion::Average));
    Outcome { rule: outcome.rule.iter().map(|&choice| origins[choice as usize] as u32).collect(), ..outcome }
}
