//! The default gain: Newton's matrix from a running Jacobian, times a size that shrinks each time the steps turn back
//! (Kesten, "Accelerated stochastic approximation"), within a trust region. None of it depends on the field's units.

use super::field::Reading;
use crate::dense::{map_spectrum, near_inverse, outer};
use ndarray::{Array1, Array2};

pub const DECAY: f64 = 0.6;
/// So many steps one way are no chance, and undo half of the shrinking.
const STREAK: u32 = 12;
/// After this share of a run the iterates are soon averaged, and nothing is to disturb them.
const SETTLED: f64 = 0.45;
/// How fast a tracker's size adapts, in a sample.
const ADAPTING: f64 = 3e-4;

pub struct Gain {
    is_root: bool,
    /// The running Jacobian, the estimates in it, and the sum of the sizes since the last.
    pub jacobian: Array2<f64>,
    estimates: f64,
    travelled: f64,
    /// What turns the field into a whole step.
    pub matrix: Array2<f64>,
    /// How far each parameter may move at once, and how much wider its differences must be to show anything.
    pub radii: Array1<f64>,
    boosts: Array1<f64>,
    /// How far a sample's noise would move each, and how far the last step did.
    spreads: Array1<f64>,
    last: Array1<f64>,
    reversals: f64,
    streak: u32,
    pub size: f64,
    /// For a tracker: the least size, the iterate's slope in the size, and the usual product of that and a step.
    tracking: Option<(f64, Array1<f64>, f64)>,
}

impl Gain {
    /// A tracker's size stays above `least`.
    pub fn new(is_root: bool, lengths: Array1<f64>, least: Option<f64>) -> Self {
        let (count, zeros) = (lengths.len(), Array1::zeros(lengths.len()));
        Self {
            is_root,
            jacobian: Array2::zeros((count, count)),
            estimates: 0.0,
            travelled: 0.0,
            matrix: Array2::eye(count),
            radii: lengths.mapv(|length| (length / 4.0).max(1e-200)),
            boosts: Array1::ones(count),
            spreads: zeros.clone(),
            last: zeros.clone(),
            reversals: 0.0,
            streak: 0,
            size: 1.0,
            tracking: least.map(|least| (least, zeros, 0.0)),
        }
    }

    /// Differences of a field with jumps must span a good part of its noise.
    pub fn widths(&self, params: &[f64], is_smooth: bool) -> Vec<f64> {
        let width = |(at, x): (usize, &f64)| {
            let narrow = 1e-6 * x.abs().max(10.0 * self.radii[at]);
            self.boosts[at]
                * if is_smooth { narrow } else { narrow.max(0.2 * self.spreads[at]).max(0.5 * self.last[at].abs()) }
        };
        params.iter().enumerate().map(width).collect()
    }

    /// Whether no difference in this parameter has yet shown a slope in the equations.
    pub fn is_lost(&self, at: usize) -> bool {
        self.is_root && self.boosts[at] > 1.0 && self.jacobian.column(at).iter().all(|&slope| slope == 0.0)
    }

    /// Takes in an estimate. `pull`, the objective's change over the trust region, keeps steps finite where a Lagrangian is flat.
    pub fn learn(&mut self, latest: &Array2<f64>, reading: &Reading, pull: f64) -> Option<()> {
        self.estimates += 1.0;
        let weight = (0.7 * std::mem::take(&mut self.travelled)).powi(2).clamp(1.0 / self.estimates.min(100.0), 1.0);
        for (at, column) in latest.columns().into_iter().enumerate() {
            let is_flat = column.iter().all(|&slope| slope == 0.0);
            self.boosts[at] =
                if is_flat { (8.0 * self.boosts[at]).min(1e12) } else { (self.boosts[at] / 2.0).max(1.0) };
            let weight = if self.jacobian.column(at).iter().all(|&slope| slope == 0.0) { 1.0 } else { weight };
            if !is_flat || !self.is_root {
                self.jacobian.column_mut(at).zip_mut_with(&column, |mean, slope| *mean += weight * (slope - *mean));
            }
        }
        self.matrix =
            if self.is_root { -near_inverse(&self.jacobian, &self.radii)? } else { self.descent(reading, pull)? };
        let variances: Array1<f64> = reading.variances().collect();
        let spreads = self.matrix.mapv(|x| x * x).dot(&variances).mapv(f64::sqrt);
        self.spreads.zip_mut_with(&spreads, |mean, latest| *mean += weight.max(0.3) * (latest - *mean));
        Some(())
    }

    /// The inverse of the Hessian with its eigenvalues made positive, so that every step goes downhill.
    fn descent(&self, reading: &Reading, pull: f64) -> Option<Array2<f64>> {
        let damping = |at: usize| {
            let (curvature, slope) = (self.jacobian[[at, at]].abs(), reading.squares[at].sqrt() / self.radii[at]);
            (pull / self.radii[at].powi(2)).max(if curvature < 1e-3 * slope { 1e-3 * slope } else { 1e-200 })
        };
        let damping = Array1::from_shape_fn(self.radii.len(), damping);
        let units = (self.jacobian.diag().mapv(f64::abs) + &damping).mapv(|own| own.powf(-0.5));
        let (scales, damping) = (outer(&units, &units), Array2::from_diag(&(damping * &units * &units)));
        let positive = map_spectrum(&(&self.jacobian * &scales), |value, _| value.abs())? + damping;
        Some(map_spectrum(&positive, |value, top| 1.0 / value.max(1e-10 * top))? * scales)
    }

    /// The share of a step that the trust region allows.
    pub fn share(&self, step: &Array1<f64>) -> f64 {
        step.iter().zip(&self.radii).fold(1.0, |share, (step, radius)| share.min(radius / step.abs()))
    }

    /// Notes the step that was wanted, before the trust region cut it.
    pub fn note(&mut self, step: &Array1<f64>, size: f64, samples: u64, progress: f64) {
        let (is_early, share) = (progress < SETTLED || self.tracking.is_some(), self.share(step));
        let units =
            (&self.spreads + &(step.mapv(f64::abs) + self.last.mapv(f64::abs))).mapv(|own| own.max(1e-150).powi(-2));
        let agreement = (step * &self.last).dot(&units);
        for ((radius, &step), &last) in self.radii.iter_mut().zip(step).zip(&self.last) {
            match step * last {
                product if product > 0.0 && step.abs() > 0.3 * *radius => *radius *= 2.0,
                // A long step that follows a short one is a rare event, and to cut it would bias the mean.
                _ if step.abs() > *radius
                    && last.abs() < 0.3 * *radius
                    && self.reversals + f64::from(self.streak) > 3.0 =>
                {
                    *radius *= 4.0
                }
                product if product < 0.0 && step.abs() > *radius && is_early => *radius /= 2.0,
                _ => {}
            }
        }
        self.streak = if agreement > 0.0 { self.streak + 1 } else { 0 };
        self.reversals += f64::from(u8::from(agreement < 0.0));
        if self.streak >= STREAK && is_early && self.tracking.is_none() {
            (self.streak, self.reversals) = (STREAK / 2, self.reversals / 2.0);
        }
        (self.last, self.travelled) = (step * share, self.travelled + size);
        self.size = match &mut self.tracking {
            // Kushner and Yang, "Analysis of adaptive step-size SA algorithms for parameter tracking".
            Some((least, slope, usual)) if self.reversals > 50.0 => {
                let whole = &self.last / size;
                let product =
                    (&whole * &*slope).dot(&self.spreads.mapv(|own| if own > 0.0 { own.powi(-2) } else { 1.0 }));
                *usual += (product.abs() - *usual) * if *usual == 0.0 { 1.0 } else { 1e-3 };
                *slope = &*slope * (1.0 - size) + &self.last;
                let change = ADAPTING * (samples as f64).sqrt() * product / usual.max(1e-300);
                (size * change.clamp(-0.1, 0.1).exp()).clamp(least.min(0.5), 0.5)
            }
            _ => (1.0 + self.reversals).powf(-DECAY),
        };
    }

    /// The last step led to where the model has no value.
    pub fn retreat(&mut self) {
        self.radii.zip_mut_with(&self.last, |radius, last| {
            *radius = if *last == 0.0 { *radius } else { radius.min(last.abs()) } / 4.0
        });
        self.boosts.fill(1.0);
        self.spreads.fill(0.0);
        self.last.fill(0.0);
    }
}
