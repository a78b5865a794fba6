//! The linear program of Manne and d'Epenoux: the greatest values that no choice can undercut. Its dual is the
//! occupation measure. An interior-point solver stops short of a vertex, so pivots of policy iteration follow.

use crate::clock::Deadline;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Multiplications in one of the solver's factorizations past which it is refused.
pub const MOST_OPERATIONS: f64 = 1e10;
/// A program with fewer entries is solved in a few milliseconds.
const LEAST_ENTRIES_FOR_A_THREAD: usize = 2000;
const POLL_INTERVAL: Duration = Duration::from_millis(10);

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
    // Half of the time is kept for the pivots, which also finish the job if the solver does not.
    let solution = solve_until(Program { objective, matrix, right }, deadline.shared_by(2));
    if let Some(solution) = solution.filter(|solution| solution.iter().all(|value| value.is_finite())) {
        for (state, value) in solution.iter().enumerate() {
            iterate.values[state] = if is_free(state) { value * scale } else { 0.0 };
        }
    }
}

/// The least `objective · x` such that `matrix · x ≤ right`.
struct Program {
    objective: Vec<f64>,
    matrix: CscMatrix<f64>,
    right: Vec<f64>,
}

impl Program {
    /// The solver stops after its present iteration once `is_abandoned` is set.
    fn solve(self, is_abandoned: Arc<AtomicBool>) -> Option<Vec<f64>> {
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let quadratic = CscMatrix::zeros((self.objective.len(), self.objective.len()));
        let cones = [NonnegativeConeT(self.right.len())];
        let mut solver =
            DefaultSolver::new(&quadratic, &self.objective, &self.matrix, &self.right, &cones, settings).ok()?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| is_abandoned.load(Ordering::Relaxed));
        solver.solve();
        Some(solver.solution.x)
    }
}

/// Nothing can interrupt one of the solver's factorizations, so a large program runs on a thread that can be left behind.
fn solve_until(program: Program, deadline: Deadline) -> Option<Vec<f64>> {
    let is_abandoned = Arc::new(AtomicBool::new(false));
    deadline.check().ok()?;
    if program.matrix.nnz() < LEAST_ENTRIES_FOR_A_THREAD {
        return program.solve(is_abandoned);
    }
    let (sender, receiver) = mpsc::channel();
    let flag = Arc::clone(&is_abandoned);
    std::thread::Builder::new().spawn(move || sender.send(program.solve(flag))).ok()?;
    while !deadline.has_passed() {
        match receiver.recv_timeout(POLL_INTERVAL) {
            Ok(solution) => return solution,
            Err(RecvTimeoutError::Disconnected) => return None,
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
    is_abandoned.store(true, Ordering::Relaxed);
    None
}
