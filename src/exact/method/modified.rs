//! Modified policy iteration (Puterman and Shin): between greedy passes, cheap sweeps under the present rule.
//! The sweeps solve for a correction to the values, so single precision is enough for them.

use super::Effort;
use super::value_iteration::{settle, step};
use crate::exact::bellman::{CHUNK, Criterion, Iterate, Problem};
use crate::exact::interval::Interval;
use rayon::prelude::*;

const MOST_JACOBI_SWEEPS: usize = 12;
const MOST_SEIDEL_SWEEPS: usize = 96;
/// Gauss-Seidel runs within this many blocks of states, whatever the number of threads.
const BLOCKS: usize = 8;
const LEAST_BLOCK: usize = 16_384;

/// Gives up, with bounds that are not yet close, once linear solves look cheaper than the sweeps still needed.
pub fn run(problem: &Problem, iterate: &mut Iterate, effort: Effort) -> Interval {
    if problem.criterion == Criterion::Stopping {
        return Interval::EVERYTHING;
    }
    let affordable = 500.0 + 4.0 * (problem.mdp.states() as f64).sqrt();
    let (step, floor) = (step(problem), 1e-13 * problem.largest_cost());
    let (mut residuals, mut spent, mut rate, mut in_place) = (Vec::new(), 0.0, 0.5f64, false);
    loop {
        let pass = problem.pass(iterate, &mut residuals, false);
        let bounds = problem.bounds(&iterate.values, pass);
        let wanted = (effort.tolerance * bounds.middle().abs() / bounds.width()).clamp(1e-12, 1.0);
        // The first sweeps only smooth, and say little about the rate.
        let is_slow =
            spent > 4.0 * MOST_JACOBI_SWEEPS as f64 && spent + wanted.ln() / rate.min(1.0 - 1e-9).ln() > affordable;
        let is_spent =
            is_slow || effort.deadline.has_passed() || pass.residual.width() <= floor || !bounds.width().is_finite();
        if bounds.is_within(effort.tolerance) || is_spent {
            settle(problem, &mut iterate.values, pass.residual);
            return bounds;
        }
        let shift = if in_place { 0.0 } else { pass.residual.middle() };
        settle(problem, &mut iterate.values, Interval::exactly(shift));
        let scale = pass.residual.width() + (pass.residual.middle() - shift).abs();
        let right: Vec<f32> = residuals.iter().map(|residual| ((residual - shift) / scale) as f32).collect();
        // While many choices still change, a close solution for this rule is wasted.
        let unsettled = pass.changes as f64 / right.len() as f64;
        let target = (0.3 * wanted).max(unsettled.min(0.1)).max(1e-4) as f32;
        let (correction, sweeps, ratio) = match in_place {
            true => gauss_seidel(problem, &iterate.rule, &right, target, effort),
            false => jacobi(problem, &iterate.rule, &right, step, target),
        };
        iterate.values.iter_mut().zip(correction).for_each(|(value, change)| *value += scale * f64::from(change));
        (spent, rate) = (spent + 4.0 + sweeps as f64, f64::from(ratio));
        // Jacobi sweeps leave an error that is the same in all states, and the bounds remove that. Where the chain
        // hardly mixes this gains nothing, and sweeps in place go several steps at once.
        if problem.criterion != Criterion::Average && !in_place && rate > problem.discount().powi(3).max(0.9) {
            (in_place, rate) = (true, problem.discount().powi(3));
        }
    }
}

fn span(ends: (f32, f32)) -> f32 {
    ends.1 - ends.0
}

/// The correction, the sweeps made, and the last one's rate of convergence.
fn jacobi(problem: &Problem, rule: &[u32], right: &[f32], step: f64, target: f32) -> (Vec<f32>, usize, f32) {
    let (discount, mut x): (f64, Vec<f32>) = (problem.discount(), right.iter().map(|&b| b * step as f32).collect());
    let (mut next, mut before, mut sweeps) = (x.clone(), 1.0, 0);
    loop {
        let chunk = |(at, next): (usize, &mut [f32])| {
            let (mut low, mut high) = (f32::INFINITY, f32::NEG_INFINITY);
            for (state, next) in (at * CHUNK..).zip(next) {
                let here = x[state];
                let change: f64 =
                    problem.mdp.row(rule[state] as usize).map(|(to, p)| p * f64::from(x[to] - here)).sum();
                let residual = right[state] + (discount * change - (1.0 - discount) * f64::from(here)) as f32;
                *next = here + step as f32 * residual;
                (low, high) =
                    (if residual < low { residual } else { low }, if residual > high { residual } else { high });
            }
            (low, high)
        };
        let chunks = next.par_chunks_mut(CHUNK).enumerate().with_min_len(problem.chunks_per_thread());
        let now =
            span(chunks.map(chunk).reduce(|| (f32::INFINITY, f32::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1))));
        std::mem::swap(&mut x, &mut next);
        sweeps += 1;
        if now <= target || sweeps == MOST_JACOBI_SWEEPS {
            return (x, sweeps, now / before);
        }
        before = now;
    }
}

/// A run of states under one rule, with waiting solved for.
#[derive(Default)]
struct Block {
    ends: Vec<u32>,
    /// Transitions within the block, by position in it.
    inside: Vec<(u32, f32)>,
    /// The others: position, state and weight.
    outside: Vec<(u32, u32, f32)>,
    right: Vec<f32>,
    /// `right`, with what comes from outside.
    total: Vec<f32>,
}

impl Block {
    fn new(problem: &Problem, rule: &[u32], right: &[f32], states: std::ops::Range<usize>) -> Self {
        let (mut block, discount) = (Block { ends: vec![0], ..Block::default() }, problem.discount());
        for state in states.clone() {
            let moves = problem.mdp.row(rule[state] as usize).filter(|entry| entry.0 != state);
            let scale = 1.0 / (1.0 - discount + discount * moves.clone().map(|entry| entry.1).sum::<f64>());
            for (next, weight) in moves.map(|(next, p)| (next, (discount * p * scale) as f32)) {
                match states.contains(&next) {
                    true => block.inside.push(((next - states.start) as u32, weight)),
                    false => block.outside.push(((state - states.start) as u32, next as u32, weight)),
                }
            }
            block.ends.push(block.inside.len() as u32);
            block.right.push(right[state] * scale as f32);
        }
        block
    }

    /// Gives the greatest change.
    #[inline(always)]
    fn sweep(&self, x: &mut [f32], positions: impl Iterator<Item = usize>) -> f32 {
        let mut largest = 0.0;
        for at in positions {
            let row = &self.inside[self.ends[at] as usize..self.ends[at + 1] as usize];
            let value = row.iter().fold(self.total[at], |sum, &(next, weight)| sum + weight * x[next as usize]);
            let change = (value - std::mem::replace(&mut x[at], value)).abs();
            largest = if change > largest { change } else { largest };
        }
        largest
    }
}

fn gauss_seidel(problem: &Problem, rule: &[u32], right: &[f32], target: f32, effort: Effort) -> (Vec<f32>, usize, f32) {
    let (size, mut x) = (right.len().div_ceil(BLOCKS).max(LEAST_BLOCK), vec![0.0f32; right.len()]);
    let firsts = (0..right.len()).into_par_iter().step_by(size);
    let mut blocks: Vec<Block> =
        firsts.map(|first| Block::new(problem, rule, right, first..(first + size).min(right.len()))).collect();
    let (mut first, mut last, mut sweeps) = (None, 1.0f32, 0);
    while last > target && sweeps < MOST_SEIDEL_SWEEPS && !effort.deadline.has_passed() {
        blocks.par_iter_mut().for_each(|block| {
            block.total.clone_from(&block.right);
            block.outside.iter().for_each(|&(at, next, weight)| block.total[at as usize] += weight * x[next as usize]);
        });
        let sweep = |(block, x): (&Block, &mut [f32])| {
            let change = block.sweep(x, (0..x.len()).rev());
            block.sweep(x, 0..x.len());
            block.sweep(x, (0..x.len()).rev());
            block.sweep(x, 0..x.len());
            change
        };
        last = blocks.par_iter().zip(x.par_chunks_mut(size)).map(sweep).reduce(|| 0.0, f32::max);
        first.get_or_insert(last);
        sweeps += 4;
    }
    let measured = (last / first.unwrap_or(1.0)).powf(1.0 / (sweeps.max(8) - 4) as f32);
    (x, sweeps, measured.min(problem.discount() as f32))
}
