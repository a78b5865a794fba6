//! The linear program of Manne and d'Epenoux: the greatest values that no choice can undercut. Its dual is the
//! occupation measure. An interior-point solver stops short of a vertex, so pivots of policy iteration follow.

use crate::clock::Deadline;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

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
    let (mut rows, mut columns, mut entries, mut right) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (state, choice) in (0..states).flat_map(|state| mdp.choices(state).map(move |choice| (state, choice))) {
        let outflow = problem.advantage(&iterate.values, state, choice).outflow;
        let size = if is_average { 1.0 } else { outflow };
        let moves =
            mdp.row(choice).filter(|entry| entry.0 != state).map(|(next, probability)| (next, -discount * probability));
        for (column, entry) in
            moves.chain([(state, outflow)]).filter(|entry| is_free(entry.0)).chain(is_average.then_some((last, 1.0)))
        {
            rows.push(choice);
            columns.push(column);
            entries.push(entry / size);
        }
        right.push(problem.cost[choice] / scale / size);
    }
    let matrix = CscMatrix::new_from_triplets(right.len(), states, rows, columns, entries);
    let weight = |state: usize| if is_average { f64::from(u8::from(state == last)) } else { 1.0 / states as f64 };
    let objective: Vec<f64> = (0..states).map(|state| -weight(state)).collect();
    let settings =
        DefaultSettings { verbose: false, time_limit: deadline.seconds_left(), ..DefaultSettings::default() };
    let cones = [NonnegativeConeT(right.len())];
    let Ok(mut solver) =
        DefaultSolver::new(&CscMatrix::zeros((states, states)), &objective, &matrix, &right, &cones, settings)
    else {
        return;
    };
    solver.solve();
    if solver.solution.x.iter().all(|value| value.is_finite()) {
        for (state, value) in solver.solution.x.iter().enumerate() {
            iterate.values[state] = if is_free(state) { value * scale } else { 0.0 };
        }
    }
}
