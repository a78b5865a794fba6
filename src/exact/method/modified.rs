//! Modified policy iteration (Puterman and Shin): between greedy passes, cheap sweeps under the present rule.
//! The sweeps solve for a correction to the values, so single precision is enough for them.

use super::Effort;
use super::seidel;
use super::value_iteration::{settle, step};
use crate::exact::bellman::{CHUNK, Criterion, Iterate, Problem};
use crate::exact::interval::Interval;
use crate::model::mdp::Mdp;
use rayon::prelude::*;

const MOST_JACOBI_SWEEPS: usize = 12;
/// The fewest values whose rescaling is worth a thread.
const LEAST_SHARE: usize = 100_000;

/// Gives up, with bounds that are not yet close, once linear solves look cheaper than the sweeps still needed.
pub fn run(problem: &Problem, iterate: &mut Iterate, effort: Effort) -> Interval {
    let affordable = affordable(problem.mdp);
    let (step, floor) = (step(problem), 1e-13 * problem.largest_cost());
    let (mut residuals, mut spent, mut rate, mut in_place) = (Vec::new(), 0.0, 0.5f64, false);
    let (mut turn, mut solve, mut rows, mut right) = (0, None, Vec::new(), Vec::new());
    loop {
        turn += 1;
        let pass = problem.pass(iterate, &mut residuals, false);
        let bounds = problem.bounds(&iterate.values, pass);
        let wanted = (effort.tolerance * bounds.middle().abs() / bounds.width()).clamp(1e-12, 1.0);
        // The first sweeps only smooth, and say little about the rate.
        let is_slow =
            spent > 4.0 * MOST_JACOBI_SWEEPS as f64 && spent + wanted.ln() / rate.min(1.0 - 1e-9).ln() > affordable;
        // The rate is erratic while choices change, so where solves are dear the sweeps get a longer trial.
        let is_slow = is_slow
            && (spent > 4.0 * affordable || *solve.get_or_insert_with(|| solve_in_sweeps(problem.mdp)) < affordable);
        let is_spent =
            is_slow || effort.deadline.has_passed() || pass.residual.width() <= floor || !bounds.width().is_finite();
        if bounds.is_within(effort.tolerance) || is_spent {
            settle(problem, &mut iterate.values, pass.residual);
            return bounds;
        }
        let shift = if in_place { 0.0 } else { pass.residual.middle() };
        settle(problem, &mut iterate.values, Interval::exactly(shift));
        let scale = pass.residual.width() + (pass.residual.middle() - shift).abs();
        let scaled = residuals.par_iter().with_min_len(LEAST_SHARE).map(|residual| ((residual - shift) / scale) as f32);
        scaled.collect_into_vec(&mut right);
        // While many choices still change, a close solution for this rule is wasted.
        let unsettled = pass.changes as f64 / right.len() as f64;
        let target = (0.3 * wanted).max(unsettled.min(0.1)).max(1e-4) as f32;
        let (correction, sweeps, ratio) = match in_place {
            true => seidel::sweeps(problem, &iterate.rule, &right, target, turn, effort.deadline),
            false => jacobi(problem, &iterate.rule, &mut rows, &right, step, target),
        };
        let corrected = iterate.values.par_iter_mut().zip(correction).with_min_len(LEAST_SHARE);
        corrected.for_each(|(value, change)| *value += scale * f64::from(change));
        (spent, rate) = (spent + 4.0 + sweeps as f64, f64::from(ratio));
        // Jacobi sweeps leave an error that is the same in all states, and the bounds remove that. Where the chain
        // hardly mixes this gains nothing, and sweeps in place go several steps at once.
        if problem.criterion != Criterion::Average && !in_place && rate > problem.discount().powi(3).max(0.9) {
            (in_place, rate, rows) = (true, problem.discount().powi(3), Vec::new());
        }
    }
}

fn affordable(mdp: &Mdp) -> f64 {
    500.0 + 4.0 * (mdp.states() as f64).sqrt()
}

pub fn is_narrow(mdp: &Mdp) -> bool {
    solve_in_sweeps(mdp) < affordable(mdp)
}

/// A rough cost of elimination: the widest level of a breadth-first search cuts the graph, and becomes a dense
/// front, whose operations are some ten times as fast as a sweep's.
fn solve_in_sweeps(mdp: &Mdp) -> f64 {
    let (mut is_seen, mut level, mut widest) = (vec![false; mdp.states()], vec![0], 0);
    while !level.is_empty() {
        widest = level.len().max(widest);
        let choices = level.iter().flat_map(|&state| mdp.choices(state));
        let next = choices.flat_map(|choice| mdp.successors(choice));
        level = next.filter(|&next| !std::mem::replace(&mut is_seen[next], true)).collect();
    }
    (widest as f64).powi(3) / (10.0 * mdp.transition_count() as f64)
}

/// A run of states' rows under one rule, side by side, so that a sweep reads memory in order.
#[derive(Default)]
struct Rows {
    rule: Vec<u32>,
    lengths: Vec<u32>,
    entries: Vec<(u32, f32)>,
}

impl Rows {
    fn follow(&mut self, mdp: &Mdp, rule: &[u32]) {
        let length = |choice: u32| mdp.transitions(choice as usize).len() as u32;
        let row = |choice: u32| mdp.row(choice as usize).map(|(next, p)| (next as u32, p as f32));
        // Rows that keep their lengths are replaced where they lie, and all are written again from the first that does not.
        let (mut kept, mut end) = (0, 0);
        for ((&old, &new), &own) in self.rule.iter().zip(rule).zip(&self.lengths) {
            if old != new {
                if length(new) != own {
                    break;
                }
                self.entries[end..].iter_mut().zip(row(new)).for_each(|(entry, new)| *entry = new);
            }
            (kept, end) = (kept + 1, end + own as usize);
        }
        rule.clone_into(&mut self.rule);
        self.lengths.truncate(kept);
        self.lengths.extend(rule[kept..].iter().map(|&choice| length(choice)));
        self.entries.truncate(end);
        self.entries.reserve_exact(self.lengths[kept..].iter().sum::<u32>() as usize);
        rule[kept..].iter().for_each(|&choice| self.entries.extend(row(choice)));
    }
}

/// The correction, the sweeps made, and the last one's rate of convergence.
fn jacobi(
    problem: &Problem,
    rule: &[u32],
    rows: &mut Vec<Rows>,
    right: &[f32],
    step: f64,
    target: f32,
) -> (Vec<f32>, usize, f32) {
    let (discount, mut x): (f64, Vec<f32>) = (problem.discount(), right.iter().map(|&b| b * step as f32).collect());
    let (mut next, mut before, mut sweeps) = (x.clone(), 1.0, 0);
    rows.resize_with(rule.len().div_ceil(CHUNK), Rows::default);
    let runs = rows.par_iter_mut().zip(rule.par_chunks(CHUNK)).with_min_len(problem.chunks_per_thread());
    runs.for_each(|(rows, rule)| rows.follow(problem.mdp, rule));
    loop {
        let chunk = |(at, next): (usize, &mut [f32])| {
            let (mut low, mut high, mut entries) = (f32::INFINITY, f32::NEG_INFINITY, &rows[at].entries[..]);
            for ((state, next), &length) in (at * CHUNK..).zip(next).zip(&rows[at].lengths) {
                let (here, (row, later)) = (x[state], entries.split_at(length as usize));
                let change: f64 = row.iter().map(|&(to, p)| f64::from(p) * f64::from(x[to as usize] - here)).sum();
                entries = later;
                let residual = right[state] + (discount * change - (1.0 - discount) * f64::from(here)) as f32;
                *next = here + step as f32 * residual;
                (low, high) =
                    (if residual < low { residual } else { low }, if residual > high { residual } else { high });
            }
            (low, high)
        };
        let chunks = next.par_chunks_mut(CHUNK).enumerate().with_min_len(problem.chunks_per_thread());
        let (low, high) =
            chunks.map(chunk).reduce(|| (f32::INFINITY, f32::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let now = high - low;
        std::mem::swap(&mut x, &mut next);
        sweeps += 1;
        if now <= target || sweeps == MOST_JACOBI_SWEEPS {
            return (x, sweeps, now / before);
        }
        before = now;
    }
}
