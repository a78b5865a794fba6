//! The multipliers. Whatever the method, the policy then steps on `∇C + Σ μ ∇B`.

use super::pace::Pace;
use crate::learn::estimator::Estimate;
use crate::learn::goal::Goal;
use crate::learn::schedule::{Schedule, Scheduler};
use ndarray::Array2;

/// A multiplier that is pushed one way more steadily than this earns a larger step, up to the greatest factor.
const STEADY: f64 = 0.7;
const MOST_BOOST: f64 = 1e4;
/// The share of a constraint's excess that one step may take away on account of the penalty.
const DAMPED: f64 = 0.5;

/// What is `None` is chosen from what the learner sees; what is given is in the costs' own units.
#[derive(Clone, Debug)]
pub enum Treatment {
    /// `μ = max(0, λ + ρB)`, and λ steps along `B`.
    PrimalDual { penalty: Option<f64>, step: Option<Schedule> },
    /// The same `μ`, and after each `inner` updates `λ ← max(0, λ + ρB)`.
    Multiplier { penalty: Option<f64>, inner: Option<u64>, fixed: Option<Vec<f64>> },
    /// `μ` solves the dual of the projection of the step on the linearised constraints.
    Projection,
}

pub struct Dual<'a> {
    goal: &'a Goal,
    treatment: &'a Treatment,
    step: Option<Scheduler<'a>>,
    /// λ
    pub multipliers: Vec<f64>,
    /// μ
    pub weights: Vec<f64>,
    /// The sum of each `B` since λ last moved, and the updates in it.
    excesses: Vec<f64>,
    waited: u64,
    /// For each constraint: how far its multiplier has lately been pushed one way, from -1 to 1, and the factor on
    /// its step that this has earned.
    trends: Vec<(f64, f64)>,
    /// Running means of how a step along each measure's gradient changes each measure.
    responses: Option<Array2<f64>>,
}

impl<'a> Dual<'a> {
    pub fn new(goal: &'a Goal, treatment: &'a Treatment) -> Self {
        let zeros = vec![0.0; goal.bounds.len()];
        let (step, multipliers) = match treatment {
            Treatment::PrimalDual { step, .. } => (step.as_ref().map(Schedule::start), zeros.clone()),
            Treatment::Multiplier { fixed, .. } => (None, fixed.clone().unwrap_or(zeros.clone())),
            Treatment::Projection => (None, zeros.clone()),
        };
        let trends = vec![(0.0, 1.0); zeros.len()];
        Self {
            goal,
            treatment,
            step,
            multipliers,
            weights: zeros.clone(),
            excesses: zeros,
            waited: 0,
            trends,
            responses: None,
        }
    }

    /// A multiplier for one unit of `B`, were every cost divided by its scale. A constraint that stays broken, or
    /// stays slack under a positive multiplier, has its unit raised, so that a large multiplier is soon reached.
    fn unit(&mut self, at: usize, estimate: &Estimate, pace: Pace) -> f64 {
        let excess = self.goal.excess(at, &estimate.averages);
        let (trend, boost) = &mut self.trends[at];
        let push = if excess < 0.0 && self.multipliers[at] == 0.0 { 0.0 } else { excess.signum() };
        let rate = (0.2 * pace.dual()).min(0.05);
        *trend += rate * (push - *trend);
        *boost = (*boost * (2.0 * rate * (trend.abs() - STEADY)).exp()).clamp(1.0, MOST_BOOST);
        *boost * estimate.scales[0] / estimate.scales[at + 1].powi(2)
    }

    /// `responses[j][k]` is how much measure `j` falls after the default step along the gradient of measure `k`.
    pub fn update(&mut self, estimate: &Estimate, responses: Option<Array2<f64>>, pace: Pace) {
        let (goal, (penalty, inner)) = (
            self.goal,
            match self.treatment {
                Treatment::PrimalDual { penalty, .. } => (*penalty, None),
                Treatment::Multiplier { penalty, inner, .. } => (*penalty, Some(*inner)),
                Treatment::Projection => return self.project(estimate, responses.unwrap_or_default(), pace),
            },
        );
        let standard = pace.tempo().penalty;
        self.waited += 1;
        let is_due =
            inner.is_some_and(|inner| self.waited as f64 >= inner.map_or(standard / pace.dual(), |inner| inner as f64));
        for (at, bound) in goal.bounds.iter().enumerate() {
            let (unit, latest) = (self.unit(at, estimate, pace), goal.excess(at, &estimate.latest));
            // A penalty that the policy's step would overshoot makes it swing from end to end.
            let steady = responses
                .as_ref()
                .filter(|_| pace.is_quiet)
                .map_or(f64::INFINITY, |responses| DAMPED / responses[[at + 1, at + 1]].abs());
            let penalty = penalty.map_or(steady.min(standard * unit), |penalty| penalty * pace.horizon);
            self.weights[at] = bound.project(self.multipliers[at] + penalty * goal.excess(at, &estimate.averages));
            self.excesses[at] += latest;
            let change = match self.treatment {
                Treatment::PrimalDual { .. } => {
                    latest * self.step.as_mut().map_or(pace.dual() * unit, |step| step.at(pace.n) * pace.horizon)
                }
                Treatment::Multiplier { fixed: None, .. } if is_due => {
                    penalty * std::mem::take(&mut self.excesses[at]) / self.waited as f64
                }
                _ => 0.0,
            };
            self.multipliers[at] = bound.project(self.multipliers[at] + change);
        }
        self.waited = if is_due { 0 } else { self.waited };
    }

    /// Finds by coordinate descent the `μ` after whose step each linearised `B` has lost a part of its excess.
    /// A pull towards the last `μ` keeps it finite where a gradient vanishes, and steady under noise.
    fn project(&mut self, estimate: &Estimate, latest: Array2<f64>, pace: Pace) {
        let goal = self.goal;
        let weight = if pace.is_quiet { 1.0 } else { (0.2 * pace.dual()).max(1.0 / pace.n as f64) };
        let restored = pace.tempo().restored;
        let units: Vec<f64> = (0..goal.bounds.len()).map(|at| self.unit(at, estimate, pace)).collect();
        let responses = self.responses.get_or_insert_with(|| latest.clone());
        responses.zip_mut_with(&latest, |mean, latest| *mean += weight * (latest - *mean));
        let sign = |at: usize| goal.bounds[at].relation.sign();
        let freedom = if pace.is_quiet { 10.0 } else { pace.dual() } / restored;
        for _ in 0..if units.len() > 1 { 50 } else { 1 } {
            for (at, bound) in goal.bounds.iter().enumerate() {
                let others: f64 = (0..units.len())
                    .map(|other| self.weights[other] * sign(other) * responses[[at + 1, other + 1]])
                    .sum();
                let fall = sign(at) * (goal.sign * responses[[at + 1, 0]] + others);
                let stiffness = 1.0 / (freedom * units[at]);
                let slope = restored * goal.excess(at, &estimate.averages)
                    - fall
                    - stiffness * (self.weights[at] - self.multipliers[at]);
                self.weights[at] =
                    bound.project(self.weights[at] + slope / (responses[[at + 1, at + 1]].max(0.0) + stiffness));
            }
        }
        self.multipliers.clone_from(&self.weights);
    }
}
