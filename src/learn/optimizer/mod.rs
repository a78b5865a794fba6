//! From a batch's gradients to the next policy.
//!
//! Default steps are in units of each cost's scale and of the gradient's recent size, so they depend neither on
//! units nor on offsets. A step that the user gives multiplies the gradient of the objective as written.

mod conjugate;
mod coordinates;
mod dual;

pub use coordinates::Coordinates;
pub use dual::Treatment;

use super::estimator::Estimate;
use super::goal::Goal;
use super::runner::Diverged;
use super::schedule::{Schedule, Scheduler};
use super::statistics::Statistics;
use super::system::Layout;
use super::table_policy::keep_exploring;
use super::tune;
use conjugate::Conjugate;
use dual::{Dual, Pace};
use ndarray::{Array1, Array2, ArrayView1};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Plain,
    /// Divided by the Fisher information, so that rare states and actions move as fast as common ones.
    Natural,
    /// Kingma and Ba, "Adam: a method for stochastic optimization".
    Adam,
    Conjugate,
    /// Done by the estimator, at every step.
    Online,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub coordinates: Coordinates,
    pub update: Update,
    pub step: Option<Schedule>,
    pub treatment: Treatment,
    /// Steps stay as they start.
    pub track: bool,
    /// The steps in all or, for a tracker, over which it should settle.
    pub span: f64,
}

pub struct Optimizer<'a> {
    goal: &'a Goal,
    layout: &'a Layout,
    settings: &'a Settings,
    is_quiet: bool,
    step: Option<Scheduler<'a>>,
    dual: Dual<'a>,
    /// Running means: of each measure's scale, and of the square of the gradient's norm.
    scales: Vec<f64>,
    norm: f64,
    /// Adam's moments.
    moments: [Array1<f64>; 2],
    conjugate: Conjugate,
    /// The last batch's gradients, whose noise is independent of this one's.
    before: Option<Array2<f64>>,
}

impl<'a> Optimizer<'a> {
    pub fn new(goal: &'a Goal, layout: &'a Layout, settings: &'a Settings, is_quiet: bool) -> Self {
        let moments =
            [(); 2].map(|()| Array1::zeros(if settings.update == Update::Adam { layout.choice_count() } else { 0 }));
        let (step, dual) = (settings.step.as_ref().map(Schedule::start), Dual::new(goal, &settings.treatment));
        Self {
            goal,
            layout,
            settings,
            is_quiet,
            step,
            dual,
            scales: Vec::new(),
            norm: 0.0,
            moments,
            conjugate: Conjugate::default(),
            before: None,
        }
    }

    pub fn multipliers(&self) -> &[f64] {
        &self.dual.multipliers
    }

    /// The probability kept for exploring in each state. An action that is never taken has no gradient.
    pub fn floor(&self, progress: f64) -> f64 {
        let (first, last) =
            if self.is_quiet { (tune("QF0", 0.3), tune("QF1", 1e-4)) } else { (tune("NF0", 0.1), tune("NF1", 1e-3)) };
        if self.settings.track {
            tune("TF", 0.01)
        } else {
            first * (last / first).powf((2.0 * progress).min(1.0).powi(2))
        }
    }

    /// The direction to step against, for a gradient in softmax coordinates.
    fn direction(&self, chances: &[f64], shares: &[f64], softmax: ArrayView1<f64>, is_natural: bool) -> Array1<f64> {
        let (softmax, mut direction) = (softmax.to_vec(), vec![0.0; chances.len()]);
        for (row, &share) in self.layout.rows().zip(shares) {
            let (chances, direction) = (&chances[row.clone()], &mut direction[row.clone()]);
            self.settings.coordinates.gradient(chances, &softmax[row], direction);
            if is_natural {
                self.settings.coordinates.naturalize(chances, share, direction);
            }
        }
        direction.into()
    }

    /// With little noise, the size of a typical advantage is known, and is a better unit than a cost's spread.
    fn measure_scales(&mut self, estimate: &mut Estimate, chances: &[f64], weight: f64) {
        for (at, scale) in estimate.scales.iter_mut().enumerate().filter(|_| self.is_quiet) {
            let of_state = |(row, share): (std::ops::Range<usize>, &f64)| {
                row.clone()
                    .map(|choice| (estimate.gradient[[choice, at]] / (share * chances[choice])).powi(2))
                    .sum::<f64>()
                    * share
                    / row.len() as f64
            };
            let own = self.layout.rows().zip(&estimate.shares).map(of_state).sum::<f64>().sqrt();
            *scale = if own > 1e-9 * *scale { own } else { *scale };
        }
        self.scales.resize(estimate.scales.len(), 0.0);
        self.scales.iter_mut().zip(&estimate.scales).for_each(|(mean, scale)| *mean += weight * (scale - *mean));
        estimate.scales.clone_from(&self.scales);
    }

    /// How much each measure falls after a natural step of size 1 along each one's gradient.
    fn responses(&mut self, estimate: &Estimate, chances: &[f64]) -> Array2<f64> {
        let now = estimate.gradient.slice(ndarray::s![.., ..self.goal.measures()]).to_owned();
        let mut natural = now.clone();
        for (row, share) in self.layout.rows().zip(&estimate.shares) {
            row.for_each(|choice| natural.row_mut(choice).mapv_inplace(|slope| slope / (share * chances[choice])));
        }
        let other = if self.is_quiet {
            now
        } else {
            self.before.replace(now).unwrap_or_else(|| Array2::zeros(natural.raw_dim()))
        };
        other.t().dot(&natural)
    }

    pub fn step(
        &mut self,
        estimate: &mut Estimate,
        statistics: &Statistics,
        chances: &mut [f64],
        progress: f64,
    ) -> Result<(), Diverged> {
        let (goal, Settings { coordinates, update, track, span, .. }) = (self.goal, self.settings);
        let (n, steps) = (statistics.batches - 1, statistics.steps as f64);
        // A quiet run needs a number of updates, and a noisy one a number of steps for each.
        let length = if self.is_quiet { (2000.0 * steps / span).min(4.0) } else { steps / 1000.0 };
        let cooling = if *track {
            tune("TC", 0.3)
        } else {
            1.0 / (1.0 + progress / if self.is_quiet { tune("QC", 0.2) } else { tune("NC", 0.02) }).sqrt()
        };
        let weight = (0.02 * length).clamp(1.0 / n as f64, 1.0);
        self.measure_scales(estimate, chances, weight);
        let base = if self.is_quiet { tune("QS", 2.0) } else { tune("NS", 0.3) };
        let (primal, horizon) = (base * length * cooling, 1.0 / goal.rate(&estimate.averages).max(1e-12));
        let dual = length * cooling * if self.is_quiet { tune("QD", 0.2) } else { tune("ND", 0.1) };
        let pace = Pace { n, primal, dual, is_quiet: self.is_quiet, horizon };
        let is_projected = matches!(self.settings.treatment, Treatment::Projection);
        let size = primal / estimate.scales[0];
        let responses = (!goal.bounds.is_empty() && (self.is_quiet || is_projected))
            .then(|| self.responses(estimate, chances) * size);
        if !goal.bounds.is_empty() {
            self.dual.update(estimate, responses, pace);
        }
        let mut weights = Array1::zeros(self.layout.width);
        weights[0] = goal.sign;
        goal.bounds
            .iter()
            .zip(&self.dual.weights)
            .enumerate()
            .for_each(|(at, (bound, weight))| weights[at + 1] = bound.relation.sign() * weight);
        let gradient = estimate.gradient.dot(&weights);
        let given =
            self.step.as_mut().map(|step| step.at(if *update == Update::Online { statistics.all_steps } else { n }));
        if !gradient.iter().chain(&self.dual.multipliers).chain(&given).all(|x| x.is_finite()) {
            return Err(Diverged);
        }
        estimate.floor = self.floor(progress);
        let is_natural = *update == Update::Natural;
        let mut direction = self.direction(chances, &estimate.shares, gradient.view(), is_natural);
        let square = if is_natural {
            self.fisher_square(&gradient, chances, &estimate.shares)
        } else {
            direction.dot(&direction)
        };
        self.norm += weight * (square - self.norm);
        // An angle moves the probabilities several times as much as the other coordinates do.
        let reach = cooling
            * length.sqrt().min(length)
            * if *coordinates == Coordinates::Spherical && !is_natural { 0.25 } else { 1.0 };
        let norm = self.norm.sqrt().max(1e-300);
        let size = match update {
            Update::Natural if self.is_quiet => given.map_or(size, |given| given * horizon),
            Update::Natural => given.map_or(size.min(tune("NK", 0.15) * reach / norm), |given| given * horizon),
            Update::Plain => given
                .map_or(tune("PS", 0.1) * reach * (self.layout.states() as f64).sqrt() / norm, |given| given * horizon),
            Update::Adam => {
                self.adam(&mut direction, n);
                given.unwrap_or(tune("AS", 0.1) * reach)
            }
            Update::Conjugate => {
                let (origin, size) = self.conjugate.advance(
                    chances,
                    direction,
                    given.map(|given| given * horizon),
                    tune("CS", 1.0) * reach,
                );
                chances.copy_from_slice(&origin);
                direction = self.conjugate.direction.clone();
                size
            }
            Update::Online => {
                let spread = estimate.scales[0] * statistics.mixing.sqrt();
                let size = given.map_or(
                    tune("OS", 1e-3)
                        * cooling
                        * (self.layout.states() as f64).min(100.0)
                        * (reach / cooling / length.sqrt().min(length))
                        / spread,
                    |given| given * horizon,
                );
                if goal.is_episodic() {
                    weights[goal.measures()] =
                        -weights.iter().zip(&estimate.values).map(|(weight, value)| weight * value).sum::<f64>();
                }
                estimate.pull = (weights * size).to_vec();
                0.0
            }
        };
        let most = if given.is_some() || *update == Update::Conjugate { f64::INFINITY } else { tune("MC", 1.0) };
        for row in self.layout.rows().filter(|row| row.len() > 1) {
            let (chances, direction) =
                (&mut chances[row.clone()], &mut direction.as_slice_mut().unwrap_or_default()[row]);
            let most =
                if *coordinates == Coordinates::Softmax || is_natural { most } else { most / 2.0 } / size.max(1e-300);
            direction.iter_mut().for_each(|slope| *slope = slope.clamp(-most, most));
            coordinates.descend(chances, direction, size, is_natural);
            keep_exploring(chances, estimate.floor);
        }
        Ok(())
    }

    fn fisher_square(&self, gradient: &Array1<f64>, chances: &[f64], shares: &[f64]) -> f64 {
        self.layout
            .rows()
            .zip(shares)
            .map(|(row, share)| row.map(|choice| gradient[choice].powi(2) / (share * chances[choice])).sum::<f64>())
            .sum()
    }

    fn adam(&mut self, direction: &mut Array1<f64>, n: u64) {
        const MEMORIES: [f64; 2] = [0.9, 0.999];
        let [first, second] = &mut self.moments;
        let [first_share, second_share] = MEMORIES.map(|memory| 1.0 - memory.powf(n as f64));
        ndarray::Zip::from(direction).and(first).and(second).for_each(|slope, first, second| {
            *first += (1.0 - MEMORIES[0]) * (*slope - *first);
            *second += (1.0 - MEMORIES[1]) * (*slope * *slope - *second);
            *slope = *first / first_share / (*second / second_share).sqrt().max(1e-300);
        });
    }
}
