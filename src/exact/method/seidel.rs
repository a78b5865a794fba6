//! Gauss-Seidel sweeps for a discounted correction under one rule, in single precision. They run within fixed
//! blocks of states, whatever the number of threads, and what comes from other blocks is refreshed between rounds.

use crate::clock::Deadline;
use crate::code::vectorized;
use crate::exact::bellman::Problem;
use crate::model::mdp::Mdp;
use rayon::prelude::*;
use std::ops::Range;

const MOST_SWEEPS: usize = 320;
const SWEEPS_A_ROUND: usize = 8;
/// States of a stencil that are swept at once.
const GROUP: usize = 8;
/// Sweeps are slow where the chain lingers on a border between blocks, so each turn moves the borders.
const BLOCKS: [usize; 3] = [6, 8, 10];
const LEAST_BLOCK: usize = 16_384;

/// A transition within a block: the position that it leads to, and its weight.
type Entry = (u32, f32);

/// Some positions in a row, and their part of the block's entries.
struct Run {
    positions: Range<usize>,
    entries: Range<usize>,
    /// Whether the rows are shifted copies of the first, which alone is then kept. That is the rule in models of queues,
    /// stocks and grids. Otherwise each has the block's `width`, padded with zeros.
    is_stencil: bool,
}

/// Consecutive states, with waiting solved for.
#[derive(Default)]
struct Block {
    states: Range<usize>,
    /// In the order of a sweep.
    runs: Vec<Run>,
    entries: Vec<Entry>,
    width: usize,
    /// The other transitions: position, state and weight.
    outside: Vec<(u32, u32, f32)>,
    /// The right side, with what comes from outside.
    total: Vec<f32>,
    /// Without it, for the positions in `outside`.
    right: Vec<(u32, f32)>,
    /// The flow forwards less that backwards. A sweep carries values against it.
    drift: f64,
}

/// Whether the second choice's row is the first's, one state on.
#[inline]
fn is_shifted(mdp: &Mdp, first: u32, second: u32) -> bool {
    let (first, second) = (first as usize, second as usize);
    mdp.transitions(first).len() == mdp.transitions(second).len()
        && mdp.row(first).zip(mdp.row(second)).all(|(own, next)| (own.0 + 1, own.1) == next)
}

impl Block {
    fn new(problem: &Problem, rule: &[u32], right: &[f32], states: Range<usize>) -> Self {
        let (mdp, discount) = (problem.mdp, problem.discount());
        let moves = |state: usize| mdp.row(rule[state] as usize).filter(move |entry| entry.0 != state);
        // A sample is enough, as what does not fit a row is taken for outside.
        let sample = states.clone().step_by(if states.len() > 4096 { 61 } else { 1 }).map(|state| moves(state).count());
        let (longest, all, count) = sample.fold((1, 0, 0), |(top, sum, count), n| (n.max(top), sum + n, count + 1));
        let (width, total) = (longest.min(2 * all / count + 1), Vec::with_capacity(states.len()));
        let (mut block, mut state) = (Block { states: states.clone(), width, total, ..Block::default() }, states.start);
        while state < states.end {
            let scale = 1.0 / (1.0 - discount + discount * moves(state).map(|entry| entry.1).sum::<f64>());
            let row = moves(state).map(|(next, p)| (next, (discount * p * scale) as f32));
            let is_apart = moves(state).all(|(next, _)| next >= states.start && next.abs_diff(state) >= GROUP);
            let room = states.end.saturating_sub(moves(state).map(|entry| entry.0).fold(state, usize::max));
            let later = rule[state..state + if is_apart { room } else { 0 }].windows(2);
            let alike = 1 + later.take_while(|pair| is_shifted(mdp, pair[0], pair[1])).count();
            let count = if alike >= GROUP { alike } else { 1 };
            // The constant keeps values that fade away from becoming subnormal, which is slow.
            block.total.extend(right[state..state + count].iter().map(|right| right * scale as f32 + 1e-20));
            block.add(state - states.start, count, row);
            state += count;
        }
        if block.drift > 0.0 {
            block.runs.reverse();
        }
        block
    }

    /// The row of position `at`, which is a stencil for `count` positions if they are several.
    fn add(&mut self, at: usize, count: usize, row: impl Iterator<Item = (usize, f32)>) {
        let (start, is_stencil) = (self.entries.len(), count > 1);
        for (next, weight) in row {
            if is_stencil || (self.states.contains(&next) && self.entries.len() < start + self.width) {
                self.entries.push(((next - self.states.start) as u32, weight));
                self.drift += count as f64 * f64::from(if next > self.states.start + at { weight } else { -weight });
            } else {
                self.outside.push((at as u32, next as u32, weight));
            }
        }
        if self.outside.last().is_some_and(|last| last.0 as usize == at) {
            self.right.push((at as u32, self.total[at]));
        }
        if !is_stencil {
            self.entries.resize(start + self.width, (at as u32, 0.0));
            let (row, distance) = (&mut self.entries[start..], |entry: &Entry| entry.0.abs_diff(at as u32));
            if row.iter().any(|entry| distance(entry) == 1) {
                // The nearest state is the one whose new value a sweep may be waiting for, so it is added last.
                row.sort_unstable_by_key(|entry| std::cmp::Reverse(distance(entry)));
            }
        }
        match self.runs.last_mut().filter(|last| !last.is_stencil && !is_stencil) {
            Some(last) => (last.positions.end, last.entries.end) = (at + 1, self.entries.len()),
            None => self.runs.push(Run { positions: at..at + count, entries: start..self.entries.len(), is_stencil }),
        }
    }

    /// Takes in the values of other blocks.
    fn refresh(&mut self, x: &[f32]) {
        self.right.iter().for_each(|&(at, right)| self.total[at as usize] = right);
        self.outside.iter().for_each(|&(at, next, weight)| self.total[at as usize] += weight * x[next as usize]);
    }

    /// Gives the greatest change.
    #[inline(always)]
    fn round(&self, x: &mut [f32], before: &mut Vec<f32>) -> f32 {
        x.clone_into(before);
        for _ in 0..SWEEPS_A_ROUND {
            for run in &self.runs {
                // A width that the compiler knows takes the inner loop away.
                match if run.is_stencil { run.entries.len() } else { self.width } {
                    1 => self.sweep(x, run, 1),
                    2 => self.sweep(x, run, 2),
                    3 => self.sweep(x, run, 3),
                    4 => self.sweep(x, run, 4),
                    width => self.sweep(x, run, width),
                }
            }
        }
        let mut largest = 0;
        for (now, old) in x.iter().zip(before) {
            largest = largest.max((now - *old).abs().to_bits());
        }
        f32::from_bits(largest)
    }

    #[inline(always)]
    fn sweep(&self, x: &mut [f32], run: &Run, width: usize) {
        let (total, entries) = (&self.total[run.positions.clone()], &self.entries[run.entries.clone()]);
        let (first, backwards) = (run.positions.start, self.drift > 0.0);
        if !run.is_stencil {
            let update = |(at, (row, &total)): (usize, (&[Entry], &f32))| {
                x[first + at] = row.iter().fold(total, |sum, &(next, weight)| sum + weight * x[next as usize]);
            };
            let rows = entries.chunks_exact(width).zip(total).enumerate();
            return if backwards { rows.rev().for_each(update) } else { rows.for_each(update) };
        }
        // The last group overlaps the one before it, and sweeping a state twice does no harm.
        let last = total.len() - GROUP;
        for group in 0..total.len().div_ceil(GROUP) {
            let at = if backwards { last.saturating_sub(group * GROUP) } else { last.min(group * GROUP) };
            let mut sums = [0.0; GROUP];
            sums.copy_from_slice(&total[at..at + GROUP]);
            for &(next, weight) in &entries[..width] {
                let values = &x[next as usize + at..next as usize + at + GROUP];
                for lane in 0..GROUP {
                    sums[lane] += weight * values[lane];
                }
            }
            x[first + at..first + at + GROUP].copy_from_slice(&sums);
        }
    }
}

/// Sweeps until the changes have shrunk by the factor `target`. Gives the correction, the sweeps made and their rate.
pub fn sweeps(
    problem: &Problem,
    rule: &[u32],
    right: &[f32],
    target: f32,
    turn: usize,
    deadline: Deadline,
) -> (Vec<f32>, usize, f32) {
    let (size, mut x) = (
        right.len().div_ceil(BLOCKS[turn % BLOCKS.len()]).max(LEAST_BLOCK + 1000 * (turn % 8)),
        vec![0.0f32; right.len()],
    );
    let firsts = (0..right.len()).into_par_iter().step_by(size);
    let mut blocks: Vec<Block> =
        firsts.map(|first| Block::new(problem, rule, right, first..(first + size).min(right.len()))).collect();
    let (mut first, mut last, mut sweeps) = (None, 1.0f32, 0);
    while first.is_none_or(|first| last > target * first) && sweeps < MOST_SWEEPS && !deadline.has_passed() {
        blocks.par_iter_mut().for_each(|block| block.refresh(&x));
        let round = |before: &mut Vec<f32>, (block, x): (&Block, &mut [f32])| {
            vectorized(
                #[inline(always)]
                || block.round(x, before),
            )
        };
        last = blocks.par_iter().zip(x.par_chunks_mut(size)).map_init(Vec::new, round).reduce(|| 0.0, f32::max);
        first.get_or_insert(last);
        sweeps += SWEEPS_A_ROUND;
    }
    let measured = (last / first.unwrap_or(1.0)).powf(1.0 / sweeps.saturating_sub(SWEEPS_A_ROUND).max(1) as f32);
    (x, sweeps, measured.min(problem.discount() as f32))
}
