//! From a batch's gradients to the next policy.
//!
//! Default steps are in units of each cost's scale and of the gradient's recent size, so they depend neither on
//! units nor on offsets. A step that the user gives multiplies the gradient of the objective as written.

mod adam;
mod conjugate;
mod coordinates;
mod dual;
mod pace;

pub use adam::Adam;
pub use conjugate::Conjugate;
pub use coordinates::Coordinates;
pub use dual::{Dual, Treatment};
pub use pace::Pace;

use super::estimator::Estimate;
use super::goal::Goal;
use super::runner::Diverged;
use super::schedule::{Schedule, Scheduler};
use super::statistics::Statistics;
use super::system::Layout;
use super::table_policy::keep_exploring;

use ndarray::{Array1, Array2, ArrayView1};

/// Default steps' lengths: in the Fisher metric, for each state, for each parameter, of a line search's first try,
/// and for each state at each step of an online update.
const NATURAL_STEP: f64 = 0.12;
const PLAIN_STEP: f64 = 0.1;
const ADAM_STEP: f64 = 0.05;
const CONJUGATE_STEP: f64 = 1.0;
const ONLINE_STEP: f64 = 3e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Plain,
    /// Divided by the Fisher information, so that rare states and actions move as fast as common ones.
    Natural,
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
    pace: Pace,
    step: Option<Scheduler<'a>>,
    dual: Dual<'a>,
    /// Running means: of each measure's scale, and of the square of the gradient's norm.
    scales: Vec<f64>,
    norm: f64,
    adam: Adam,
    conjugate: Conjugate,
    /// The last batch's gradients, whose noise is independent of this one's.
    before: Option<Array2<f64>>,
}

impl<'a> Optimizer<'a> {
    pub fn new(goal: &'a Goal, layout: &'a Layout, settings: &'a Settings, is_quiet: bool) -> Self {
        let (step, dual) = (settings.step.as_ref().map(Schedule::start), Dual::new(goal, &settings.treatment));
        Self {
            goal,
            layout,
            settings,
            pace: Pace::first(is_quiet, settings.track),
            step,
            dual,
            scales: Vec::new(),
            norm: 0.0,
            adam: Adam::default(),
            conjugate: Conjugate::default(),
            before: None,
        }
    }

    pub fn multipliers(&self) -> &[f64] {
        &self.dual.multipliers
    }

    pub fn floor(&self) -> f64 {
        self.pace.floor()
    }

    /// The natural gradient's flow is the same in all coordinates, and a long step follows it best in softmax ones.
    fn coordinates(&self) -> Coordinates {
        if self.settings.update == Update::Natural { Coordinates::Softmax } else { self.settings.coordinates }
    }

    /// The direction to step against, for a gradient in softmax coordinates.
    fn direction(&self, chances: &[f64], shares: &[f64], softmax: ArrayView1<f64>) -> Array1<f64> {
        let (softmax, mut direction) = (softmax.to_vec(), vec![0.0; chances.len()]);
        for (row, &share) in self.layout.rows().zip(shares) {
            self.coordinates().gradient(&chances[row.clone()], &softmax[row.clone()], &mut direction[row.clone()]);
            if self.settings.update == Update::Natural {
                row.for_each(|choice| direction[choice] /= share * chances[choice]);
            }
        }
        direction.into()
    }

    /// With little noise, the size of a typical advantage is known, and is a better unit than a cost's spread.
    fn measure_scales(&mut self, estimate: &mut Estimate, chances: &[f64]) {
        let weight = self.pace.weight();
        for (at, scale) in estimate.scales.iter_mut().enumerate().filter(|_| self.pace.is_quiet) {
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
        let other = if self.pace.is_quiet {
            now
        } else {
            self.before.replace(now).unwrap_or_else(|| Array2::zeros(natural.raw_dim()))
        };
        other.t().dot(&natural)
    }

    /// Moves the multipliers, and gives the weight of each amount in the Lagrangian.
    fn lagrangian(&mut self, estimate: &Estimate, chances: &[f64]) -> Array1<f64> {
        let mut weights = Array1::zeros(self.layout.width);
        weights[0] = self.goal.sign;
        if !self.goal.bounds.is_empty() {
            let responses = (self.pace.is_quiet || matches!(self.settings.treatment, Treatment::Projection))
                .then(|| self.responses(estimate, chances) * (self.pace.primal() / estimate.scales[0]));
            self.dual.update(estimate, responses, self.pace);
        }
        for (at, (bound, weight)) in self.goal.bounds.iter().zip(&self.dual.weights).enumerate() {
            weights[at + 1] = bound.relation.sign() * weight;
        }
        weights
    }

    /// What the direction is multiplied by where no step is given.
    fn default_size(&self, estimate: &Estimate, statistics: &Statistics) -> f64 {
        let (Settings { coordinates, update, .. }, pace) = (self.settings, self.pace);
        let (states, norm) = (self.layout.states() as f64, self.norm.sqrt().max(1e-300));
        // An angle moves the probabilities several times as much as the other coordinates do.
        let turn = if *coordinates == Coordinates::Spherical { 0.25 } else { 1.0 };
        match update {
            Update::Natural if pace.is_quiet => pace.primal() / estimate.scales[0],
            Update::Natural => (pace.primal() / estimate.scales[0]).min(NATURAL_STEP * pace.reach() / norm),
            Update::Plain => PLAIN_STEP * turn * pace.reach() * states.sqrt() / norm,
            Update::Adam => ADAM_STEP * turn * pace.reach(),
            Update::Conjugate => CONJUGATE_STEP * turn * pace.reach(),
            Update::Online => {
                ONLINE_STEP * turn * pace.cooling() * states.min(100.0) / estimate.scales[0] / statistics.mixing.sqrt()
            }
        }
    }

    /// `is_capped` lets no probability change by more than a factor of about e.
    fn descend(&self, chances: &mut [f64], mut direction: Array1<f64>, size: f64, is_capped: bool) {
        let coordinates = self.coordinates();
        if is_capped {
            let most = if coordinates == Coordinates::Softmax { 1.0 } else { 0.5 } / size.max(1e-300);
            direction.mapv_inplace(|slope| slope.clamp(-most, most));
        }
        let (direction, floor) = (direction.to_vec(), self.floor());
        for row in self.layout.rows().filter(|row| row.len() > 1) {
            coordinates.descend(&mut chances[row.clone()], &direction[row.clone()], size);
            keep_exploring(&mut chances[row], floor);
        }
    }

    pub fn step(
        &mut self,
        estimate: &mut Estimate,
        statistics: &Statistics,
        chances: &mut [f64],
        progress: f64,
    ) -> Result<(), Diverged> {
        let (goal, update, n) = (self.goal, self.settings.update, statistics.batches - 1);
        self.pace = Pace {
            n,
            progress: self.pace.progress.and(Some(progress)),
            length: self.pace.length_of(statistics.steps as f64, self.settings.span),
            horizon: 1.0 / goal.rate(&estimate.averages).max(1e-12),
            ..self.pace
        };
        self.measure_scales(estimate, chances);
        let mut weights = self.lagrangian(estimate, chances);
        let gradient = estimate.gradient.dot(&weights);
        let given =
            self.step.as_mut().map(|step| step.at(if update == Update::Online { statistics.all_steps } else { n }));
        if !gradient.iter().chain(&self.dual.multipliers).chain(&given).all(|x| x.is_finite()) {
            return Err(Diverged);
        }
        // Adam's step is a length, and not a multiple of the gradient.
        let given = given.map(|given| if update == Update::Adam { given } else { given * self.pace.horizon });
        let mut direction = self.direction(chances, &estimate.shares, gradient.view());
        let square = match update {
            Update::Natural => self.fisher_square(&gradient, chances, &estimate.shares),
            _ => direction.dot(&direction),
        };
        self.norm += self.pace.weight() * (square - self.norm);
        let default = self.default_size(estimate, statistics);
        let mut size = given.unwrap_or(default);
        match update {
            Update::Plain | Update::Natural => {}
            Update::Adam => self.adam.steer(&mut direction, n),
            Update::Conjugate => {
                let (origin, found) = self.conjugate.advance(chances, direction, given, default);
                chances.copy_from_slice(&origin);
                (direction, size) = (self.conjugate.direction.clone(), found);
            }
            Update::Online => {
                if goal.is_episodic() {
                    weights[goal.measures()] =
                        -weights.iter().zip(&estimate.values).map(|(weight, value)| weight * value).sum::<f64>();
                }
                estimate.pull = (weights * std::mem::take(&mut size)).to_vec();
            }
        }
        estimate.floor = self.floor();
        self.descend(chances, direction, size, given.is_none() && update != Update::Conjugate);
        Ok(())
    }

    fn fisher_square(&self, gradient: &Array1<f64>, chances: &[f64], shares: &[f64]) -> f64 {
        self.layout
            .rows()
            .zip(shares)
            .map(|(row, share)| row.map(|choice| gradient[choice].powi(2) / (share * chances[choice])).sum::<f64>())
            .sum()
    }
}
