//! Elimination within one dense front, with no subtraction: each pivot is the sum of what leaves its state (Grassmann,
//! Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov chains"). Every entry then has a small
//! relative error, however rarely the chain escapes.

use crate::clock::{Deadline, OutOfTime};
use crate::code::vectorized;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, Par};
use rayon::prelude::*;

const PANEL: usize = 16;
/// Rows that one thread takes at a time, and the multiplications for which threads pay.
const ROWS: usize = 96;
const PARALLEL_FROM: usize = 400_000;
/// Below this a pivot is as good as 0: its state is, in doubles, never left.
pub const LEAST_PIVOT: f64 = 1e-280;

/// `y += a x`
#[inline(always)]
pub fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// In four sums, which do not wait for one another.
#[inline(always)]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((xs, x), (ys, y), mut sums) = (x.as_chunks::<4>(), y[..x.len()].as_chunks::<4>(), [0.0; 4]);
    for (x, y) in xs.iter().zip(ys) {
        sums = std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    x.iter().zip(y).fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (x, y)| sum + x * y)
}

/// Eliminates the pivots `first..last` from these rows, which start with theirs. Says whether one was too small.
#[inline(always)]
fn one_by_one(rows: &mut [f64], width: usize, first: usize, last: usize) -> bool {
    let mut has_underflowed = false;
    for p in first..last {
        let (above, below) = rows.split_at_mut((p - first + 1) * width);
        let (head, tail) = above[(p - first) * width..].split_at_mut(p + 1);
        head[p] = tail.iter().sum();
        if head[p] < LEAST_PIVOT {
            (head[p], tail[width - p - 2], has_underflowed) = (LEAST_PIVOT, LEAST_PIVOT, true);
        }
        let inverse = 1.0 / head[p];
        for row in below.chunks_exact_mut(width) {
            let multiplier = row[p] * inverse;
            if multiplier != 0.0 {
                row[p] = multiplier;
                add_scaled(&mut row[p + 1..], multiplier, tail);
            }
        }
    }
    has_underflowed
}

/// Adds to the columns `from..to` of some rows their multipliers, from `first` on, times the pivots' rows.
fn add_product(rows: &mut [f64], pivots: &[f64], width: usize, first: usize, (from, to): (usize, usize)) {
    let (count, height) = (pivots.len() / width, rows.len() / width);
    let (left, right) = MatMut::from_row_major_slice_mut(rows, height, width).split_at_col_mut(from);
    let own = faer::MatRef::from_row_major_slice(pivots, count, width).get(.., from..to);
    matmul(
        right.get_mut(.., ..to - from).transpose_mut(),
        Accum::Add,
        own.transpose(),
        left.get(.., first..first + count).transpose(),
        1.0,
        Par::Seq,
    );
}

/// Turns these rows' entries in a panel's columns into multipliers.
#[inline(always)]
fn multipliers(rows: &mut [f64], panel: &[f64], width: usize, first: usize) {
    let (count, mut upper, mut inverses) = (panel.len() / width, [[0.0; PANEL]; PANEL], [0.0; PANEL]);
    for (p, row) in panel.chunks_exact(width).enumerate() {
        upper[p][p + 1..count].copy_from_slice(&row[first + p + 1..first + count]);
        inverses[p] = 1.0 / row[first + p];
    }
    // Eight rows at a time, side by side.
    for rows in rows.chunks_mut(8 * width) {
        let mut own = [[0.0; 8]; PANEL];
        for (lane, row) in rows.chunks_exact(width).enumerate() {
            own.iter_mut().zip(&row[first..first + count]).for_each(|(column, &entry)| column[lane] = entry);
        }
        for p in 0..count {
            let mut sum = own[p];
            for (earlier, row) in own[..p].iter().zip(&upper) {
                sum = std::array::from_fn(|lane| sum[lane] + earlier[lane] * row[p]);
            }
            own[p] = sum.map(|entry| entry * inverses[p]);
        }
        for (lane, row) in rows.chunks_exact_mut(width).enumerate() {
            own.iter().zip(&mut row[first..first + count]).for_each(|(column, entry)| *entry = column[lane]);
        }
    }
}

fn by_rows(rows: &mut [f64], width: usize, work: usize, change: impl Fn(&mut [f64]) + Sync + Send) {
    if work < PARALLEL_FROM {
        rows.chunks_mut(ROWS * width).for_each(change)
    } else {
        rows.par_chunks_mut(ROWS * width).for_each(change)
    }
}

/// Eliminates the first `pivots` states of a front, whose last column holds what leaks. Rates from a state to itself gather
/// on the diagonal, and are never read. Says whether a pivot was too small.
#[inline(always)]
pub fn eliminate(dense: &mut [f64], size: usize, pivots: usize, deadline: Deadline) -> Result<bool, OutOfTime> {
    // A matrix product pays only on a large enough front.
    if pivots < 3 || pivots * size * size < 3_000 {
        Ok(one_by_one(dense, size + 1, 0, pivots))
    } else {
        by_panels(dense, size + 1, pivots, deadline)
    }
}

#[inline(never)]
fn by_panels(dense: &mut [f64], width: usize, pivots: usize, deadline: Deadline) -> Result<bool, OutOfTime> {
    let ((own, border), mut has_underflowed) = (dense.split_at_mut(pivots * width), false);
    for first in (0..pivots).step_by(PANEL) {
        if first > 4 * PANEL {
            deadline.check()?;
        }
        let last = (first + PANEL).min(pivots);
        let (panel, later) = own[first * width..].split_at_mut((last - first) * width);
        has_underflowed |= vectorized(
            #[inline(always)]
            || one_by_one(panel, width, first, last),
        );
        by_rows(later, width, later.len() * PANEL, |rows| {
            vectorized(
                #[inline(always)]
                || multipliers(rows, panel, width, first),
            );
            add_product(rows, panel, width, first, (last, width));
        });
    }
    // No pivot reads the border's rows, so each run of them is gone through once.
    by_rows(border, width, border.len() * pivots, |rows| {
        for (first, panel) in (0..).step_by(PANEL).zip(own.chunks(PANEL * width)) {
            vectorized(
                #[inline(always)]
                || multipliers(rows, panel, width, first),
            );
            if first + PANEL < pivots {
                add_product(rows, panel, width, first, (first + PANEL, pivots));
            }
        }
        add_product(rows, own, width, 0, (pivots, width));
    });
    Ok(has_underflowed)
}
