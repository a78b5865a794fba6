//! A fresh run at fixed parameters: what they are worth, and what the field's mean and noise are there.

use super::field::{Place, Reading};
use super::sampler::{Means, Sampler};
use crate::exact::Interval;
use crate::model::simulator::{Fault, Stream};
use crate::tune::interval::{BATCHES, of_batches};
use ndarray::{Array1, Array2, Axis};

/// A chain's noise is measured over this many spells in each batch.
const SPELLS: u64 = 25;

pub struct Examination {
    /// Of the objective, the constraints and the reports, and of the field, with 95% confidence.
    pub values: Vec<Interval>,
    pub field: Vec<Interval>,
    pub mean: Reading,
    pub jacobian: Array2<f64>,
    /// The long-run covariance of one sample of the field and then of the constraints; empty unless asked for.
    pub noise: Array2<f64>,
}

/// Batches of a low-discrepancy probe at random phases are independent and unbiased, and far tighter than random ones.
pub fn examine(
    means: &Means,
    regime: usize,
    at: Place,
    widths: &[f64],
    samples: u64,
    has_noise: bool,
    rng: &mut Stream,
) -> Result<Examination, Fault> {
    let ((_, problem, _, even), count) = (&means.regimes[regime], widths.len());
    let (length, is_chain) = ((samples / BATCHES as u64).max(2), !problem.program.states.slots.is_empty());
    let size = if has_noise { count + at.multipliers.len() } else { 0 };
    let (mut batches, mut own) = (vec![Reading::default(); BATCHES], Reading::default());
    let (mut jacobian, mut noise) = (Array2::zeros((count, count)), Array2::zeros((size, size)));
    for (agent, &weight) in means.weights.iter().enumerate() {
        let mut sampler = Sampler::new(problem, agent, Some(even), rng);
        sampler.shift(rng);
        sampler.read(at, if is_chain { 2 * length } else { 0 }, &mut own)?;
        for batch in &mut batches {
            sampler.shift(rng);
            sampler.read(at, length, &mut own)?;
            batch.blend(1.0, weight, &own);
        }
        if count > 0 {
            jacobian.scaled_add(weight, &sampler.jacobian(at, widths, (samples / (8 * count as u64)).max(100))?.0);
        }
        if size > 0 {
            let spell = if is_chain { (length / SPELLS).max(1) } else { 1 };
            let mut spells = Array2::zeros(((samples / spell).clamp(2, 50_000) as usize, size));
            sampler = Sampler::new(problem, agent, None, rng);
            sampler.read(at, if is_chain { 2 * length } else { 0 }, &mut own)?;
            for mut row in spells.rows_mut() {
                sampler.read(at, spell, &mut own)?;
                let constraints = own.values.iter().zip(&problem.signs).skip(1).map(|(value, sign)| value * sign);
                row.assign(&own.field.iter().copied().chain(constraints).collect::<Array1<f64>>());
            }
            let centred = &spells - &spells.mean_axis(Axis(0)).unwrap_or_default();
            noise.scaled_add(weight * weight * spell as f64 / (spells.nrows() - 1) as f64, &centred.t().dot(&centred));
        }
    }
    let mut mean = Reading::default();
    batches.iter().for_each(|batch| mean.blend(1.0, 1.0 / BATCHES as f64, batch));
    let intervals = |part: fn(&Reading) -> &Vec<f64>| {
        (0..part(&mean).len()).map(|at| of_batches(&batches.iter().map(|batch| part(batch)[at]).collect())).collect()
    };
    Ok(Examination { values: intervals(|own| &own.values), field: intervals(|own| &own.field), mean, jacobian, noise })
}
