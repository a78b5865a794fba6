//! Runs the interior-point solver Clarabel on a linear program, within a deadline. Its answers only propose.

use crate::clock::Deadline;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, ZeroConeT};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// A program with fewer entries is solved in a few milliseconds.
const LEAST_ENTRIES_FOR_A_THREAD: usize = 2000;
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The least `objective · x` such that each row times `x` is at most its right side, or equal to it.
#[derive(Default)]
pub struct LinearProgram {
    pub objective: Vec<f64>,
    pub right: Vec<f64>,
    /// How many of the first rows are equalities.
    pub equalities: usize,
    rows: Vec<usize>,
    columns: Vec<usize>,
    entries: Vec<f64>,
}

pub struct Solution {
    /// By column.
    pub primal: Vec<f64>,
    /// By row: what lowering its right side by a unit would cost.
    pub dual: Vec<f64>,
}

impl LinearProgram {
    /// Entries at one place add up.
    pub fn add_entry(&mut self, row: usize, column: usize, entry: f64) {
        self.rows.push(row);
        self.columns.push(column);
        self.entries.push(entry);
    }

    /// Returns `None` if the solver fails or time runs out.
    ///
    /// Nothing can interrupt one of its factorizations, so a large program runs on a thread that can be left behind.
    pub fn solve(self, deadline: Deadline) -> Option<Solution> {
        let is_abandoned = Arc::new(AtomicBool::new(false));
        deadline.check().ok()?;
        if self.entries.len() < LEAST_ENTRIES_FOR_A_THREAD {
            return self.solve_unless(is_abandoned);
        }
        let (sender, receiver) = mpsc::channel();
        let flag = Arc::clone(&is_abandoned);
        std::thread::Builder::new().spawn(move || sender.send(self.solve_unless(flag)).is_ok()).ok()?;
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

    /// The solver stops after its present iteration once `is_abandoned` is set.
    fn solve_unless(self, is_abandoned: Arc<AtomicBool>) -> Option<Solution> {
        let height = self.right.len();
        let width = self.objective.len();
        let matrix = CscMatrix::new_from_triplets(height, width, self.rows, self.columns, self.entries);
        let cones = [ZeroConeT(self.equalities), NonnegativeConeT(height - self.equalities)];
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let quadratic = CscMatrix::zeros((width, width));
        let mut solver =
            DefaultSolver::new(&quadratic, &self.objective, &matrix, &self.right, &cones, settings).ok()?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| is_abandoned.load(Ordering::Relaxed));
        solver.solve();
        let solution = Solution { primal: solver.solution.x, dual: solver.solution.z };
        solution.primal.iter().chain(&solution.dual).all(|value| value.is_finite()).then_some(solution)
    }
}
