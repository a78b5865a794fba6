//! The linear program of Manne and d'Epenoux: the greatest values that no choice can undercut. Its dual is the
//! occupation measure. An interior-point solver stops short of a vertex, so pivots of policy iteration follow.

use super::interior_point::LinearProgram;
use crate::clock::Deadline;
use crate::exact::bellman::{Criterion, Iterate, Problem};

/// Multiplications in one of the solver's factorizations past which it is refused.
pub const MOST_OPERATIONS: f64 = 1e10;

/// Leaves the iterate as it is if the solver fails.
pub fn propose(problem: &Problem, iterate: &mut Iterate, deadline: Deadline) {
    let (mdp, discount, scale) = (problem.mdp, problem.discount(), problem.largest_cost());
    // The last state's value is 0 for a total, and may as well be for an average, where its column holds the gain.
    let (last, is_average) = (mdp.states() - 1, problem.criterion == Criterion::Average);
    let states = mdp.states() - usize::from(problem.criterion == Criterion::Stopping);
    let is_free = |state: usize| state < last || discount < 1.0;
    if states == 0 || scale == 0.0 {
        return;
    }
    let mut program = LinearProgram::default();
    for (state, choice) in (0..states).flat_map(|state| mdp.choices(state).map(move |choice| (state, choice))) {
        let outflow = problem.advantage(&iterate.values, state, choice).outflow;
        let size = if is_average { 1.0 } else { outflow };
        let moves =
            mdp.row(choice).filter(|entry| entry.0 != state).map(|(next, probability)| (next, -discount * probability));
        for (column, entry) in
            moves.chain([(state, outflow)]).filter(|entry| is_free(entry.0)).chain(is_average.then_some((last, 1.0)))
        {
            program.add_entry(choice, column, entry / size);
        }
        program.right.push(problem.cost[choice] / scale / size);
    }
    let weight = |state: usize| if is_average { f64::from(u8::from(state == last)) } else { 1.0 / states as f64 };
    program.objective = (0..states).map(|state| -weight(state)).collect();
    // Half of the time is kept for the pivots, which also finish the job if the solver does not.
    if let Some(solution) = program.solve(deadline.shared_by(2)) {
        for (state, value) in solution.primal.iter().enumerate() {
            iterate.values[state] = if is_free(state) { value * scale } else { 0.0 };
        }
    }
}
