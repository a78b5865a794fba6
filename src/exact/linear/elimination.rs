//! Sparse LU of `diag(leak + Σ rates) − rates`, a front at a time, and solves with it.

use super::dense::{add_scaled, dot, eliminate};
use super::fronts::Front;
use super::parts::{Part, Step, parts};
use crate::clock::{Deadline, OutOfTime};
use crate::code::vectorized;
use rayon::prelude::*;

/// What is known of one part.
#[derive(Default)]
struct Factored {
    /// The rates and the leaks that it is for; empty if it is stale.
    inputs: Vec<f64>,
    /// For each step, its pivots' rows and then the border's multipliers. The diagonal holds the pivots.
    entries: Vec<f64>,
    /// What steps leave for their parents, and where each one's starts. Those that the top takes in stay.
    updates: Vec<f64>,
    starts: Vec<usize>,
    has_underflowed: bool,
}

pub struct Factors {
    /// The last is the top.
    parts: Vec<(Part, Factored)>,
    /// How many roundings a solution for a right side of one sign can be off by, relatively. Eliminating a state
    /// perturbs the rows that it touches by a rounding for each entry summed, and perturbing one row by ε moves a
    /// solution by at most 2ε (O'Cinneide, "Entrywise perturbation theory and error analysis for Markov chains").
    roundings: f64,
}

impl Factors {
    pub fn plan(fronts: &[Front], size: usize) -> Self {
        let roundings =
            fronts.iter().map(|front| 2.0 * front.pivots.len() as f64 * (front.size() as f64 + 4.0).powi(2)).sum();
        Self { parts: parts(fronts, size).into_iter().map(|part| (part, Factored::default())).collect(), roundings }
    }

    /// `None` where a pivot had to be raised.
    pub fn roundings(&self) -> Option<f64> {
        self.parts.iter().all(|own| !own.1.has_underflowed).then_some(self.roundings)
    }

    /// `leak` is by position.
    pub fn compute(
        &mut self,
        rates: &[f64],
        leak: impl Fn(usize) -> f64 + Sync,
        deadline: Deadline,
    ) -> Result<(), OutOfTime> {
        let Some((top, subtrees)) = self.parts.split_last_mut() else { return Ok(()) };
        let update = |(part, own): &mut (Part, Factored), below: &[(Part, Factored)]| {
            let leaks = part.positions[..part.own].iter().map(|&position| leak(position as usize));
            let inputs: Vec<f64> = part.edges.iter().map(|edge| rates[edge.0 as usize]).chain(leaks).collect();
            if std::mem::take(&mut own.inputs) != inputs || !below.is_empty() {
                vectorized(
                    #[inline(always)]
                    || own.compute(part, &inputs, below, deadline),
                )?;
            }
            own.inputs = inputs;
            Ok(())
        };
        subtrees.par_iter_mut().with_max_len(1).try_for_each(|own| update(own, &[]))?;
        update(top, subtrees)
    }

    /// Solves in place; `x` is by position.
    pub fn solve(&self, x: &mut [f64], is_transposed: bool) {
        let Some((top, subtrees)) = self.parts.split_last() else { return };
        let half = |(part, own): &(Part, Factored), local: &mut [f64], is_second: bool| {
            vectorized(
                #[inline(always)]
                || substitute(part, &own.entries, local, is_transposed, is_second),
            )
        };
        let gather = |part: &Part, x: &[f64]| {
            let mut local: Vec<f64> = part.positions[..part.own].iter().map(|&position| x[position as usize]).collect();
            local.resize(part.positions.len(), 0.0);
            local
        };
        let first_half = |own: &(Part, Factored), x: &[f64]| {
            let mut local = gather(&own.0, x);
            half(own, &mut local, false);
            local
        };
        let mut locals: Vec<Vec<f64>> = subtrees.par_iter().map(|own| first_half(own, x)).collect();
        for ((part, _), local) in subtrees.iter().zip(&locals) {
            part.positions
                .iter()
                .zip(local)
                .skip(part.own)
                .for_each(|(&position, value)| x[position as usize] += value);
        }
        let mut local = first_half(top, x);
        half(top, &mut local, true);
        top.0.positions.iter().zip(local).for_each(|(&position, value)| x[position as usize] = value);
        subtrees.par_iter().zip(&mut locals).for_each(|(own, local)| {
            own.0
                .positions
                .iter()
                .zip(local.iter_mut())
                .skip(own.0.own)
                .for_each(|(&position, value)| *value = x[position as usize]);
            half(own, local, true);
        });
        for ((part, _), local) in subtrees.iter().zip(locals) {
            part.positions[..part.own].iter().zip(local).for_each(|(&position, value)| x[position as usize] = value);
        }
    }
}

impl Factored {
    #[inline(always)]
    fn compute(
        &mut self,
        part: &Part,
        inputs: &[f64],
        below: &[(Part, Factored)],
        deadline: Deadline,
    ) -> Result<(), OutOfTime> {
        let ((rates, leaks), mut dense, mut waiting) = (inputs.split_at(part.edges.len()), Vec::new(), Vec::new());
        self.entries.resize(part.stored, 0.0);
        self.starts.resize(part.steps.len(), 0);
        self.updates.clear();
        self.has_underflowed = false;
        for (at, step) in part.steps.iter().enumerate() {
            let (size, pivots, width) = (step.size(), step.pivots.len(), step.size() + 1);
            if size > 100 || at % 4096 == 4095 {
                deadline.check()?;
            }
            dense.clear();
            dense.resize(size * width, 0.0);
            part.edges[step.edges.clone()]
                .iter()
                .zip(&rates[step.edges.clone()])
                .for_each(|(edge, &rate)| dense[edge.1] = rate);
            leaks[step.pivots.clone()].iter().enumerate().for_each(|(row, &leak)| dense[row * width + size] = leak);
            for &(owner, child) in &part.children[step.children.clone()] {
                // A subtree's children are its own.
                let (from, factored) = below.get(owner as usize).map_or((part, &*self), |own| (&own.0, &own.1));
                let rows = &from.relatives[from.steps[child as usize].border.clone()];
                let mut update = &factored.updates[factored.starts[child as usize]..];
                for &row in rows {
                    let row = &mut dense[row as usize * width..][..width];
                    rows.iter().zip(update).for_each(|(&column, value)| row[column as usize] += value);
                    row[size] += update[rows.len()];
                    update = &update[rows.len() + 1..];
                }
            }
            // A parent's children are the latest that still wait.
            while let Some(child) = waiting.pop_if(|&mut child: &mut usize| part.steps[child].parent <= at) {
                self.updates.truncate(self.starts[child]);
            }
            self.has_underflowed |= eliminate(&mut dense, size, pivots, deadline)?;
            waiting.push(at);
            self.starts[at] = self.updates.len();
            let (own, multipliers) = self.entries[step.stored..].split_at_mut(pivots * size);
            (0..pivots).for_each(|row| own[row * size..][..size].copy_from_slice(&dense[row * width..][..size]));
            for row in 0..size - pivots {
                let (own, update) = dense[(pivots + row) * width..][..width].split_at(pivots);
                own.iter().enumerate().for_each(|(p, &multiplier)| multipliers[p * (size - pivots) + row] = multiplier);
                self.updates.extend_from_slice(update);
            }
        }
        if below.is_empty() {
            self.updates.shrink_to_fit();
        }
        Ok(())
    }
}

/// Half of a solve: the first goes up the steps, and the second comes down. Multipliers are stored a pivot after another.
#[inline(always)]
fn substitute(part: &Part, entries: &[f64], x: &mut [f64], is_transposed: bool, is_second: bool) {
    let mut buffer = vec![0.0; part.steps.iter().map(|step| step.border.len()).max().unwrap_or(0)];
    for at in 0..part.steps.len() {
        let step: &Step = &part.steps[if is_second { part.steps.len() - 1 - at } else { at }];
        let (border, size, pivots) = (&part.borders[step.border.clone()], step.size(), step.pivots.len());
        let ((rows, multipliers), outer) =
            (entries[step.stored..].split_at(pivots * size), &mut buffer[..border.len()]);
        outer.iter_mut().zip(border).for_each(|(value, &position)| *value = x[position as usize]);
        let own = &mut x[step.pivots.clone()];
        for p in (0..pivots).map(|p| if is_second { pivots - 1 - p } else { p }) {
            let ((inner, across), down) =
                (rows[p * size..][..size].split_at(pivots), &multipliers[p * border.len()..][..border.len()]);
            match (is_transposed, is_second) {
                (false, false) => {
                    own[p] += dot(&inner[..p], own);
                    add_scaled(outer, own[p], down);
                }
                (false, true) => {
                    own[p] = (own[p] + dot(across, outer) + dot(&inner[p + 1..], &own[p + 1..])) / inner[p]
                }
                (true, false) => {
                    let value = own[p] / inner[p];
                    own[p] = value;
                    add_scaled(&mut own[p + 1..], value, &inner[p + 1..]);
                    add_scaled(outer, value, across);
                }
                (true, true) => {
                    let value = own[p] + dot(down, outer);
                    own[p] = value;
                    add_scaled(own, value, &inner[..p]);
                }
            }
        }
        if !is_second {
            outer.iter().zip(border).for_each(|(&value, &position)| x[position as usize] = value);
        }
    }
}
