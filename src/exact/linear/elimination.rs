//! Sparse LU of `diag(leak + Σ rates) − rates` with no subtraction: each pivot is the sum of what leaves its
//! state (Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov chains").
//! Every entry then has a small relative error, however rarely the chain escapes.

use super::fronts::Front;
use crate::clock::{Deadline, OutOfTime};
use crate::model::mdp::NONE;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, Par};

const PANEL: usize = 24;
/// Below this a pivot is as good as 0: its state is, in doubles, never left.
pub const LEAST_PIVOT: f64 = 1e-280;

#[derive(Default)]
pub struct Factors {
    /// For each front, its pivots' rows and then the border's multipliers. The diagonal holds the pivots.
    entries: Vec<f64>,
    /// A pivot had to be raised to `LEAST_PIVOT`.
    pub has_underflowed: bool,
}

fn stored(front: &Front) -> usize {
    front.pivots.len() * (front.size() + front.border.len())
}

/// `y += a x`
#[inline(always)]
fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

#[inline(always)]
fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

impl Factors {
    /// `leaks` is by position.
    pub fn compute(
        &mut self,
        fronts: &[Front],
        rates: &[f64],
        mut leaks: Vec<f64>,
        deadline: Deadline,
    ) -> Result<(), OutOfTime> {
        self.entries.clear();
        self.entries.reserve_exact(fronts.iter().map(stored).sum());
        self.has_underflowed = false;
        // What fronts leave for their parents, in one buffer: a parent's children are the latest that still wait.
        let (mut waiting, mut updates) = (Vec::<(usize, usize)>::new(), Vec::new());
        let (mut dense, mut own_leaks, mut local) = (Vec::new(), Vec::new(), vec![0; leaks.len()]);
        let mut children: Vec<Vec<usize>> = vec![Vec::new(); fronts.len()];
        let mut columns = Vec::new();
        for (at, front) in fronts.iter().enumerate() {
            let (size, pivots) = (front.size(), front.pivots.len());
            if size > 4 * PANEL || at % 4096 == 4095 {
                deadline.check()?;
            }
            dense.clear();
            dense.resize(size * size, 0.0);
            front.positions().enumerate().for_each(|(at, position)| local[position] = at);
            for &[number, row, column] in &front.entries {
                dense[row as usize * size + column as usize] = rates[number as usize];
            }
            for slot in std::mem::take(&mut children[at]) {
                let (child, start) = waiting[slot];
                columns.clear();
                columns.extend(fronts[child].border.iter().map(|&position| local[position as usize]));
                for (&row, update) in columns.iter().zip(updates[start..].chunks_exact(columns.len())) {
                    let row = &mut dense[row * size..][..size];
                    columns.iter().zip(update).for_each(|(&column, value): (&usize, &f64)| row[column] += value);
                }
            }
            while let Some((_, start)) = waiting.pop_if(|&mut (child, _)| fronts[child].parent as usize <= at) {
                updates.truncate(start);
            }
            own_leaks.clear();
            own_leaks.extend(front.positions().map(|position| leaks[position]));
            self.has_underflowed |= eliminate(&mut dense, size, pivots, &mut own_leaks, deadline)?;
            front.positions().zip(&own_leaks).for_each(|(position, &leak)| leaks[position] = leak);
            self.entries.extend_from_slice(&dense[..pivots * size]);
            if front.parent != NONE {
                children[front.parent as usize].push(waiting.len());
                waiting.push((at, updates.len()));
            }
            for row in dense[pivots * size..].chunks_exact(size) {
                self.entries.extend_from_slice(&row[..pivots]);
                updates.extend_from_slice(&row[pivots..]);
            }
        }
        Ok(())
    }

    /// Each front with its pivots' rows and its border's multipliers.
    fn parts<'a>(&'a self, fronts: &'a [Front]) -> Vec<(&'a Front, &'a [f64], &'a [f64])> {
        let mut rest = &self.entries[..];
        let part = |front: &'a Front| {
            let own;
            (own, rest) = rest.split_at(stored(front));
            let (rows, multipliers) = own.split_at(front.pivots.len() * front.size());
            (front, rows, multipliers)
        };
        fronts.iter().map(part).collect()
    }

    /// Solves in place; `x` is by position.
    pub fn solve(&self, fronts: &[Front], x: &mut [f64]) {
        let (parts, mut local) = (self.parts(fronts), Vec::new());
        for &(front, rows, multipliers) in &parts {
            let (own, later) = x[front.pivots.start..].split_at_mut(front.pivots.len());
            for (p, row) in rows.chunks_exact(front.size()).enumerate() {
                own[p] += dot(&row[..p], own);
            }
            for (&position, row) in front.border.iter().zip(multipliers.chunks_exact(own.len())) {
                later[position as usize - front.pivots.end] += dot(row, own);
            }
        }
        for &(front, rows, _) in parts.iter().rev() {
            local.clear();
            local.extend(front.positions().map(|position| x[position]));
            for (p, row) in rows.chunks_exact(front.size()).enumerate().rev() {
                local[p] = (local[p] + dot(&row[p + 1..], &local[p + 1..])) / row[p];
            }
            x[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
        }
    }

    pub fn solve_transposed(&self, fronts: &[Front], x: &mut [f64]) {
        let (parts, mut local) = (self.parts(fronts), Vec::new());
        for &(front, rows, _) in &parts {
            local.clear();
            local.extend(front.positions().map(|position| x[position]));
            for (p, row) in rows.chunks_exact(front.size()).enumerate() {
                local[p] /= row[p];
                let value = local[p];
                add_scaled(&mut local[p + 1..], value, &row[p + 1..]);
            }
            front.positions().zip(&local).for_each(|(position, &value)| x[position] = value);
        }
        for &(front, rows, multipliers) in parts.iter().rev() {
            let (own, later) = x[front.pivots.start..].split_at_mut(front.pivots.len());
            for (&position, row) in front.border.iter().zip(multipliers.chunks_exact(own.len())) {
                add_scaled(own, later[position as usize - front.pivots.end], row);
            }
            for (p, row) in rows.chunks_exact(front.size()).enumerate().rev() {
                let value = own[p];
                add_scaled(own, value, &row[..p]);
            }
        }
    }
}

/// Eliminates the first `pivots` states of a dense front, by panels. Rates from a state to itself gather on the
/// diagonal, and are never read. Says whether a pivot was too small.
fn eliminate(
    dense: &mut [f64],
    size: usize,
    pivots: usize,
    leaks: &mut [f64],
    deadline: Deadline,
) -> Result<bool, OutOfTime> {
    let mut has_underflowed = false;
    for first in (0..pivots).step_by(PANEL) {
        if first > 0 {
            deadline.check()?;
        }
        let last = (first + PANEL).min(pivots);
        // A matrix product pays only on a large enough remainder.
        let by_product = (last - first) * (size - last) * (size - last) > 2000;
        for p in first..last {
            let (above, below) = dense.split_at_mut((p + 1) * size);
            let (head, tail) = above[p * size..].split_at_mut(p + 1);
            head[p] = leaks[p] + tail.iter().sum::<f64>();
            if head[p] < LEAST_PIVOT {
                (head[p], leaks[p], has_underflowed) = (LEAST_PIVOT, LEAST_PIVOT, true);
            }
            let inverse = 1.0 / head[p];
            for (i, row) in (p + 1..).zip(below.chunks_exact_mut(size)).filter(|(_, row)| row[p] != 0.0) {
                let multiplier = row[p] * inverse;
                row[p] = multiplier;
                leaks[i] += multiplier * leaks[p];
                add_scaled(&mut row[p + 1..if by_product && i >= last { last } else { size }], multiplier, tail);
            }
        }
        if by_product {
            let whole = MatMut::from_row_major_slice_mut(dense, size, size).get_mut(first.., first..);
            let (_, rows, multipliers, rest) = whole.split_at_mut(last - first, last - first);
            matmul(rest.transpose_mut(), Accum::Add, rows.transpose(), multipliers.transpose(), 1.0, Par::Seq);
        }
    }
    Ok(has_underflowed)
}

/// How many roundings a solution for a right side of one sign can be off by, relatively. Eliminating a state
/// perturbs the rows that it touches by a rounding for each entry summed, and perturbing one row by ε moves a
/// solution by at most 2ε (O'Cinneide, "Entrywise perturbation theory and error analysis for Markov chains").
pub fn roundings(fronts: &[Front]) -> f64 {
    fronts.iter().map(|front| 2.0 * front.pivots.len() as f64 * (front.size() as f64 + 4.0).powi(2)).sum()
}
