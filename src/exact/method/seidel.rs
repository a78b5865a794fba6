//! Gauss-Seidel sweeps for a discounted correction under one rule, in single precision. They run within fixed
//! blocks of states, whatever the number of threads, and what comes from other blocks is refreshed between rounds.

use crate::clock::Deadline;
use crate::exact::bellman::Problem;
use rayon::prelude::*;
use std::ops::Range;

const MOST_SWEEPS: usize = 320;
const SWEEPS_A_ROUND: usize = 8;
/// States that are swept at once, where their rows are alike.
const GROUP: usize = 8;
/// Sweeps are slow where the chain lingers on a border between blocks, so each turn moves the borders.
const BLOCKS: [usize; 3] = [6, 8, 10];
const LEAST_BLOCK: usize = 16_384;

/// A run of states, with waiting solved for.
#[derive(Default)]
struct Block {
    /// Transitions within the block, by position in it. Every state has `width`, padded with zeros.
    inside: Vec<(u32, f32)>,
    width: usize,
    /// For each group of states: whether their rows are shifted copies of the first, which alone is then kept.
    /// That is the rule in models of queues, stocks and grids.
    is_alike: Vec<bool>,
    /// The others: position, state and weight.
    outside: Vec<(u32, u32, f32)>,
    right: Vec<f32>,
    /// `right`, with what comes from outside.
    total: Vec<f32>,
    /// A sweep carries values against the flow, so it goes backwards where most of that is forwards.
    backwards: bool,
}

impl Block {
    fn new(problem: &Problem, rule: &[u32], right: &[f32], states: Range<usize>) -> Self {
        let moves = |state: usize| problem.mdp.row(rule[state] as usize).filter(move |entry| entry.0 != state);
        let (longest, all) =
            states.clone().map(|state| moves(state).count()).fold((1, 0), |(top, sum), n| (n.max(top), sum + n));
        let width = longest.min(2 * all / states.len() + 1);
        let mut block = Block { width, right: Vec::with_capacity(states.len()), ..Block::default() };
        let (discount, mut drift) = (problem.discount(), 0.0);
        for (at, state) in (0..).zip(states.clone()) {
            let scale = 1.0 / (1.0 - discount + discount * moves(state).map(|entry| entry.1).sum::<f64>());
            let end = block.inside.len() + width;
            for (next, weight) in moves(state).map(|(next, p)| (next, (discount * p * scale) as f32)) {
                if states.contains(&next) && block.inside.len() < end {
                    block.inside.push(((next - states.start) as u32, weight));
                    drift += f64::from(if next > state { weight } else { -weight });
                } else {
                    block.outside.push((at, next as u32, weight));
                }
            }
            block.inside.resize(end, (at, 0.0));
            let row = &mut block.inside[end - width..];
            if row.iter().any(|entry| entry.0.abs_diff(at) == 1) {
                // The nearest state is the one whose new value a sweep may be waiting for, so it is added last.
                row.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.0.abs_diff(at)));
            }
            if at as usize % GROUP == GROUP - 1 || state + 1 == states.end {
                block.close_group(at as usize / GROUP * GROUP, at as usize % GROUP + 1);
            }
            // The constant keeps values that fade away from becoming subnormal, which is slow.
            block.right.push(right[state] * scale as f32 + 1e-20);
        }
        Block { backwards: drift > 0.0, ..block }
    }

    fn close_group(&mut self, first: usize, count: usize) {
        let (start, width) = (self.inside.len() - count * self.width, self.width);
        let rows = &self.inside[start..];
        let is_alike = count == GROUP
            && rows[..width].iter().all(|&(next, weight)| weight == 0.0 || (next as usize).abs_diff(first) >= GROUP)
            && rows.iter().zip(&rows[width..]).all(|(own, next)| (own.0 + 1, own.1) == *next);
        self.inside.truncate(if is_alike { start + width } else { usize::MAX });
        self.is_alike.push(is_alike);
    }

    fn sweep(&self, x: &mut [f32]) {
        // A width that the compiler knows takes the inner loop away.
        match self.width {
            1 => self.sweep_rows(x, 1),
            2 => self.sweep_rows(x, 2),
            3 => self.sweep_rows(x, 3),
            4 => self.sweep_rows(x, 4),
            width => self.sweep_rows(x, width),
        }
    }

    #[inline(always)]
    fn sweep_rows(&self, x: &mut [f32], width: usize) {
        let (groups, mut rest) = (self.is_alike.len(), &self.inside[..]);
        for group in (0..groups).map(|at| if self.backwards { groups - 1 - at } else { at }) {
            let (first, is_alike) = (group * GROUP, self.is_alike[group]);
            let count = if is_alike { 1 } else { GROUP.min(x.len() - first) };
            let rows = if self.backwards {
                rest.split_off(rest.len() - count * width..)
            } else {
                rest.split_off(..count * width)
            }
            .unwrap_or_default();
            if is_alike {
                let mut sums: [f32; GROUP] = std::array::from_fn(|lane| self.total[first..first + GROUP][lane]);
                for &(next, weight) in rows {
                    sums.iter_mut().zip(&x[next as usize..][..GROUP]).for_each(|(sum, value)| *sum += weight * value);
                }
                x[first..][..GROUP].copy_from_slice(&sums);
                continue;
            }
            let update = |(at, row): (usize, &[(u32, f32)])| {
                x[first + at] =
                    row.iter().fold(self.total[first + at], |sum, &(next, weight)| sum + weight * x[next as usize]);
            };
            let rows = rows.chunks_exact(width).enumerate();
            if self.backwards { rows.rev().for_each(update) } else { rows.for_each(update) }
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
    let (mut before, mut first, mut last, mut sweeps) = (x.clone(), None, 1.0f32, 0);
    while first.is_none_or(|first| last > target * first) && sweeps < MOST_SWEEPS && !deadline.has_passed() {
        before.copy_from_slice(&x);
        let round = |block: &mut Block, x: &mut [f32], old: &[f32]| {
            block.total.clone_from(&block.right);
            block
                .outside
                .iter()
                .for_each(|&(at, next, weight)| block.total[at as usize] += weight * before[next as usize]);
            (0..SWEEPS_A_ROUND).for_each(|_| block.sweep(x));
            x.iter().zip(old).map(|(now, old)| (now - old).abs().to_bits()).max().map_or(0.0, f32::from_bits)
        };
        let rounds = blocks.par_iter_mut().zip(x.par_chunks_mut(size)).zip(before.par_chunks(size));
        last = rounds.map(|((block, x), old)| round(block, x, old)).reduce(|| 0.0, f32::max);
        first.get_or_insert(last);
        sweeps += SWEEPS_A_ROUND;
    }
    let measured = (last / first.unwrap_or(1.0)).powf(1.0 / sweeps.saturating_sub(SWEEPS_A_ROUND).max(1) as f32);
    (x, sweeps, measured.min(problem.discount() as f32))
}
