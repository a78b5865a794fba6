//! A shortcut for problems with many constraints, on which column generation needs thousands of rounds.
//!
//! An interior-point solver finds the occupation measure of the whole problem roughly (Altman, "Constrained Markov
//! decision processes"). That is peeled into deterministic policies, one for each randomized choice, which become
//! columns. Nothing here is trusted: a poor seed only costs time.

use super::master::Master;
use super::oracle::{Column, Oracle};
use crate::exact::method::interior_point::LinearProgram;
use crate::exact::suits_linear_program;
use crate::program::measure::Relation;

/// A choice that is taken less than this share of the visits to its state is the solver's noise.
const LEAST_SHARE: f64 = 1e-6;
/// A vertex has one policy more than constraints, and a face of tied optima has more.
const COLUMNS_PER_CONSTRAINT: usize = 4;

pub struct Seeds {
    pub columns: Vec<Column>,
    /// By constraint: the weight that the solver's multipliers give its measure.
    pub prices: Vec<f64>,
}

/// Returns `None` over a horizon, or where the linear program is too large or is not solved in time.
pub fn seeds(oracle: &mut Oracle, master: &Master) -> Option<Seeds> {
    if oracle.is_timed() || !suits_linear_program(&oracle.tracked().mdp) {
        return None;
    }
    let (program, constraint_rows) = occupation_program(oracle, master);
    let solution = program.solve(master.deadline.shared_by(2))?;
    let mut prices = vec![0.0; master.constraints.len()];
    for (&constraint, row) in master.active.iter().zip(constraint_rows) {
        let relation = master.constraints[constraint].relation;
        let dual = solution.dual[row];
        prices[constraint] = if relation == Relation::Equal { dual } else { relation.sign() * dual.max(0.0) };
    }
    let columns = peel(oracle, solution.primal, COLUMNS_PER_CONSTRAINT * master.active.len());
    Some(Seeds { columns, prices })
}

/// Returns the program over how often each choice is taken, and the row of each active constraint.
///
/// For an average it ignores which end components can be reached, which the peeled policies then respect.
fn occupation_program(oracle: &Oracle, master: &Master) -> (LinearProgram, Vec<usize>) {
    let tracked = oracle.tracked();
    let mdp = &*tracked.mdp;
    let is_average = oracle.is_average();
    let mut program = LinearProgram::default();

    // What leaves each node is what enters it, or less where a policy may rest. The last row is an average's total.
    let mut arrivals = vec![0.0; mdp.states()];
    if !is_average {
        oracle.start().iter().for_each(|&(state, weight)| arrivals[state as usize] = weight);
    }
    let balances = (0..mdp.states()).map(|node| (!oracle.may_rest(node) && !tracked.is_over(node), arrivals[node]));
    let requirements = master.active.iter().map(|&at| {
        let requirement = master.constraints[at];
        let at_start: f64 = tracked.sums[at + 1].at_start(oracle.start()).map(|(weight, value)| weight * value).sum();
        (requirement.relation == Relation::Equal, requirement.relation.sign() * (requirement.bound - at_start))
    });
    let rows: Vec<(bool, f64)> = balances.chain(requirements).chain([(is_average, 1.0)]).collect();
    // The solver wants the equalities first.
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&row| !rows[row].0);
    let mut places = vec![0; rows.len()];
    order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
    program.equalities = rows.iter().filter(|row| row.0).count();
    program.right = order.iter().map(|&row| rows[row].1).collect();
    let constraint_rows = places[mdp.states()..rows.len() - 1].to_vec();

    for node in 0..mdp.states() {
        for choice in mdp.choices(node) {
            program.add_entry(places[node], choice, 1.0);
            for (next, probability) in mdp.row(choice).filter(|entry| !tracked.is_over(entry.0)) {
                program.add_entry(places[next], choice, -oracle.discount() * probability);
            }
            for (&constraint, &row) in master.active.iter().zip(&constraint_rows) {
                let cost = tracked.sums[constraint + 1].cost[choice];
                if cost != 0.0 {
                    program.add_entry(row, choice, master.constraints[constraint].relation.sign() * cost);
                }
            }
            if is_average {
                program.add_entry(places[rows.len() - 1], choice, 1.0);
            }
            // No choice is taken a negative number of times.
            program.add_entry(program.right.len(), choice, -1.0);
            program.right.push(0.0);
            let cost = master.objective.map_or(0.0, |(measure, sign)| sign * tracked.sums[measure].cost[choice]);
            program.objective.push(cost);
        }
    }
    (program, constraint_rows)
}

/// Takes from `occupation`, again and again, as much as fits of the policy that makes the most frequent choices.
/// Each round uses up one choice of a state that has several.
fn peel(oracle: &mut Oracle, mut occupation: Vec<f64>, most_columns: usize) -> Vec<Column> {
    let mdp = &*oracle.tracked().mdp;
    let choices: Vec<_> = (0..mdp.states()).map(|node| mdp.choices(node)).collect();
    // By choice: the visits to its state, where that state randomizes.
    let mut visits = vec![0.0; occupation.len()];
    let greatest = occupation.iter().copied().fold(0.0, f64::max);
    for range in &choices {
        let total: f64 = occupation[range.clone()].iter().sum();
        let used = occupation[range.clone()].iter().filter(|&&times| times > LEAST_SHARE * total).count();
        if used > 1 && total > LEAST_SHARE * greatest {
            visits[range.clone()].fill(total);
        }
    }
    let mut columns = Vec::new();
    while columns.len() < most_columns {
        let most_frequent =
            |range: &std::ops::Range<usize>| range.clone().max_by(|&a, &b| occupation[a].total_cmp(&occupation[b]));
        let rule: Vec<usize> = choices.iter().filter_map(most_frequent).collect();
        let Ok(column) = oracle.following(&rule) else { break };
        let flow = &column.flows[0];
        let taken = if oracle.is_average() { &flow.staying } else { &flow.passing };
        let randomized =
            || taken.iter().map(|&(choice, times)| (choice as usize, times)).filter(|entry| visits[entry.0] > 0.0);
        let is_used_up = randomized().any(|(choice, _)| occupation[choice] <= LEAST_SHARE * visits[choice]);
        let weight = randomized().map(|(choice, times)| occupation[choice] / times).fold(f64::INFINITY, f64::min);
        randomized().for_each(|(choice, times)| occupation[choice] -= weight * times);
        columns.push(column);
        if is_used_up || !weight.is_finite() {
            break;
        }
    }
    columns
}
