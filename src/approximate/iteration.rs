//! `θ ← Π(θ + a G H(θ, X))`: Robbins and Monro's iteration with a gain `G`, projected on bounds and on linearised
//! constraints. Several agents each take that step, and then mix their iterates.

use super::field::{Field, Place, Reading};
use super::gain::{DECAY, Gain};
use super::probe::TICKS;
use super::projection::{Condition, project};
use crate::learn::goal::Bound;
use crate::learn::runner::{Averaging, Budget, Diverged, Learner, Learnt, Mean, Snapshot, run};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::model::simulator::{Fault, Stream};
use crate::program::Program;
use crate::program::measure::Relation;
use crate::tune::extent;
use ndarray::{Array1, Array2, aview1};

/// Jacobians may take this share of the budget at once, and then this share of what is spent.
const CURVATURE: [f64; 2] = [0.05, 0.1];
const LEAST_SAMPLES: u64 = 50;
/// Steps that may lead outside the model's sense and be taken back.
const MOST_RETREATS: u32 = 200;

#[derive(Clone, Debug)]
pub struct Iteration {
    pub is_root: bool,
    pub bounds: Vec<Bound>,
    pub steps: u64,
    /// Samples for each agent's update.
    pub batch: u64,
    pub step: Option<Schedule>,
    /// Whether `G` is Newton's matrix, and not the identity.
    pub is_newton: bool,
    /// With a given step: whether the ODE is integrated between updates.
    pub is_continuous: bool,
    pub averaging: Averaging,
    /// How the agents mix, and each one's weight in the mean that they agree on.
    pub network: Array2<f64>,
    pub weights: Vec<f64>,
}

/// How a run ended, for its analysis.
#[derive(Clone, Default)]
pub struct Ending {
    /// The last size, and the `ρ` for which sizes then fell as `n^−ρ`.
    pub size: f64,
    pub decay: f64,
    pub updates: u64,
    /// Samples in the iterates that were averaged.
    pub averaged: u64,
    pub matrix: Array2<f64>,
    pub widths: Vec<f64>,
    /// Each agent's parameters.
    pub agents: Vec<Vec<f64>>,
    /// Each measure's mean along the run, past its first tenth.
    pub along: Vec<f64>,
}

struct Iterates<'a, F> {
    plan: &'a Iteration,
    program: &'a Program,
    field: F,
    step: Option<Scheduler<'a>>,
    gain: Gain,
    bounds: Vec<(f64, f64)>,
    /// By agent: the parameters, those before the last step, and the last reading.
    params: Vec<Vec<f64>>,
    before: Vec<Vec<f64>>,
    readings: Vec<Reading>,
    multipliers: Vec<f64>,
    /// The agents' weighted mean reading, and a running mean of the earlier ones.
    common: Reading,
    usual: Reading,
    n: u64,
    steps: u64,
    on_jacobians: u64,
    progress: f64,
    retreats: u32,
    /// Whether the last step was taken back, so that there is nothing to update from.
    has_retreated: bool,
    /// Of the parameters, the multipliers and the measures.
    means: [Mean; 3],
    averaged: u64,
    fault: Option<Fault>,
}

impl Iteration {
    /// A snapshot's `weights` are the parameters.
    pub fn learn(
        &self,
        program: &Program,
        field: impl Field,
        budget: &Budget,
        rng: &mut Stream,
    ) -> (Learnt, Option<Fault>, Ending) {
        let (start, agents) = (program.params.numbers(&program.params.start()), self.weights.len());
        let extents: Vec<_> = start.iter().enumerate().map(|(at, &x)| extent(program, at, x)).collect();
        let least = self.averaging.memory.map(|memory| 4.0 * self.batch as f64 / memory);
        let mut own = Iterates {
            plan: self,
            program,
            field,
            step: self.step.as_ref().map(Schedule::start),
            gain: Gain::new(self.is_root, extents.iter().map(|extent| extent.2).collect(), least),
            bounds: extents.iter().map(|extent| (extent.0, extent.1)).collect(),
            params: vec![start.clone(); agents],
            before: vec![start; agents],
            readings: vec![Reading::default(); agents],
            multipliers: vec![0.0; self.bounds.len()],
            common: Reading::default(),
            usual: Reading::default(),
            n: 0,
            steps: 0,
            on_jacobians: 0,
            progress: 0.0,
            retreats: 0,
            has_retreated: false,
            means: Default::default(),
            averaged: 0,
            fault: None,
        };
        let (learnt, updates) = (run(&mut own, budget, rng), own.n.max(1));
        let (size, decay) = own.step.as_mut().map_or((own.gain.size, DECAY), |step| {
            let (size, before) = (step.at(updates), step.at_time(updates as f64 / 1.01));
            (size, (before / size).ln() / 1.01f64.ln())
        });
        // Differences that were widened to find any slope at all say nothing of the slope here.
        let narrow = |(at, width): (usize, f64)| width.min(0.2 * extent(program, at, learnt.last.weights[at]).2);
        let widths =
            own.gain.widths(&learnt.last.weights, own.field.is_smooth()).into_iter().enumerate().map(narrow).collect();
        let along = own.means[2].or(&own.common.values);
        (
            learnt,
            own.fault,
            Ending {
                size,
                decay,
                updates,
                averaged: own.averaged,
                matrix: own.gain.matrix,
                widths,
                agents: own.params,
                along,
            },
        )
    }
}

impl<F: Field> Iterates<'_, F> {
    fn centre(&self) -> impl ExactSizeIterator<Item = f64> {
        (0..self.bounds.len())
            .map(|at| self.params.iter().zip(&self.plan.weights).map(|(own, weight)| weight * own[at]).sum())
    }

    fn read(&mut self, rng: &mut Stream) -> Result<u64, Fault> {
        let (plan, mut steps) = (self.plan, 0);
        for (agent, reading) in self.readings.iter_mut().enumerate() {
            let at = Place { params: &self.params[agent], multipliers: &self.multipliers, progress: self.progress };
            steps += self.field.read(agent, at, plan.batch, reading, rng)?;
            self.common.blend(f64::from(u8::from(agent > 0)), plan.weights[agent], reading);
        }
        if self.n == 0 {
            self.usual = self.common.clone();
        }
        if plan.is_newton
            && self.on_jacobians as f64 <= CURVATURE[0] * plan.steps as f64 + CURVATURE[1] * self.steps as f64
        {
            let (mut params, samples): (Vec<f64>, _) =
                (self.centre().collect(), plan.batch.max(LEAST_SAMPLES).max(2 * self.bounds.len() as u64));
            let widths = self.gain.widths(&params, self.field.is_smooth());
            // A field that is even about this point has no central difference, however wide.
            for at in (0..params.len()).filter(|&at| self.gain.is_lost(at)) {
                params[at] = (params[at] + 0.3 * widths[at]).min(self.bounds[at].1);
            }
            let at = Place { params: &params, multipliers: &self.multipliers, progress: self.progress };
            let (jacobian, taken) = self.field.jacobian(at, &widths, samples, rng)?;
            let pull = if plan.bounds.is_empty() { 0.0 } else { self.pull() };
            self.gain.learn(&jacobian, &self.usual, pull).unwrap_or_else(|| self.gain.matrix.fill(f64::NAN));
            (self.on_jacobians, steps) = (self.on_jacobians + taken.max(steps / 4), steps + taken);
        }
        Ok(steps)
    }

    /// How much the objective changes over the trust region.
    fn pull(&self) -> f64 {
        let mut slope = Array1::from(self.usual.field.clone());
        self.usual
            .normals
            .chunks(slope.len())
            .zip(&self.multipliers)
            .for_each(|(normal, &price)| slope.scaled_add(price, &aview1(normal)));
        (slope * &self.gain.radii).fold(0.0, |top: f64, x| top.max(x.abs()))
    }

    /// One agent's step, and the change in the multipliers that goes with it.
    fn wanted(&self, agent: usize, size: f64) -> (Array1<f64>, Array1<f64>) {
        let (params, count) = (&self.params[agent], self.bounds.len());
        let step = self.gain.matrix.dot(&aview1(&self.readings[agent].field)) * size;
        let is_inside = |(at, &(low, high)): (usize, &(f64, f64))| (low..=high).contains(&(params[at] + step[at]));
        if self.plan.is_root || (self.plan.bounds.is_empty() && self.bounds.iter().enumerate().all(is_inside)) {
            let cut = |at: usize| (params[at] + step[at]).clamp(self.bounds[at].0, self.bounds[at].1) - params[at];
            return (Array1::from_shape_fn(count, cut), Array1::zeros(0));
        }
        let constraint = |(at, bound): (usize, &Bound)| Condition {
            normal: aview1(&self.usual.normals[at * count..][..count]).to_owned(),
            room: size * bound.relation.sign() * (bound.level - self.common.values[at + 1]),
            least: if bound.relation == Relation::Equal {
                f64::NEG_INFINITY
            } else {
                -size.max(1.0) * self.multipliers[at]
            },
        };
        let ends = self
            .bounds
            .iter()
            .enumerate()
            .flat_map(|(at, &(low, high))| [(at, -1.0, params[at] - low), (at, 1.0, high - params[at])]);
        let end = |(at, sign, room)| Condition {
            normal: Array1::from_shape_fn(count, |own| if own == at { sign } else { 0.0 }),
            room,
            least: 0.0,
        };
        let conditions: Vec<Condition> = self
            .plan
            .bounds
            .iter()
            .enumerate()
            .map(constraint)
            .chain(ends.filter(|end| end.2.is_finite()).map(end))
            .collect();
        project(&step, &self.gain.matrix, &conditions)
    }

    /// The step of a matrix gain, or under constraints.
    fn steer(&mut self, size: f64) {
        let steps: Vec<_> = (0..self.params.len()).map(|agent| self.wanted(agent, size)).collect();
        let mut mean = Array1::zeros(self.bounds.len());
        steps.iter().zip(&self.plan.weights).for_each(|(own, &weight)| mean.scaled_add(weight, &own.0));
        let share = if self.step.is_some() { 1.0 } else { self.gain.share(&mean) };
        for ((params, (step, prices)), weight) in self.params.iter_mut().zip(&steps).zip(&self.plan.weights) {
            params.iter_mut().zip(step).for_each(|(x, step)| *x += share * step);
            let rate = weight * share / size.max(1.0);
            self.multipliers.iter_mut().zip(prices).for_each(|(multiplier, price)| *multiplier += rate * price);
        }
        self.multipliers
            .iter_mut()
            .zip(&self.plan.bounds)
            .for_each(|(multiplier, bound)| *multiplier = bound.project(*multiplier));
        self.gain.note(&mean, size, self.plan.batch, self.progress);
        let weight = size.clamp(0.02, 1.0).max(1.0 / self.n as f64);
        self.usual.blend(1.0 - weight, weight, &self.common);
    }

    fn advance(&mut self, size: f64) {
        if self.plan.is_newton || !self.plan.bounds.is_empty() {
            self.steer(size);
        } else {
            for (params, reading) in self.params.iter_mut().zip(&self.readings) {
                params.iter_mut().zip(&reading.field).for_each(|(x, entry)| *x += size * entry);
            }
        }
        for params in &mut self.params {
            params.iter_mut().zip(&self.bounds).for_each(|(x, &(low, high))| *x = x.clamp(low, high));
        }
    }

    /// One unit of time of `dθ/dt = a(t) G H(θ, ξ(t))`, by the midpoint rule with the probe at the middle of each part.
    fn integrate(&mut self, rng: &mut Stream) -> Result<u64, Fault> {
        let (parts, mut steps) = (TICKS / 2, 0);
        for part in 0..parts {
            let (tick, origin) = (self.n * TICKS + 2 * part + 1, self.params.clone());
            let size =
                self.step.as_mut().map_or(0.0, |step| step.at_time(1.0 + tick as f64 / TICKS as f64)) / parts as f64;
            for share in [0.5, 1.0] {
                self.field.seek(tick);
                steps += self.read(rng)? - 1;
                self.params.clone_from(&origin);
                self.advance(share * size);
            }
        }
        Ok(1 + steps / TICKS)
    }
}

impl<F: Field> Learner for &mut Iterates<'_, F> {
    fn batch(&self) -> u64 {
        1
    }

    fn walk(&mut self, _: u64, most: u64, rng: &mut Stream) -> u64 {
        self.field.reach(self.steps);
        self.has_retreated = false;
        let taken = match if self.plan.is_continuous { self.integrate(rng) } else { self.read(rng) } {
            Ok(taken) => taken,
            Err(fault)
                if self.step.is_some()
                    || self.n == 0
                    || self.retreats == MOST_RETREATS
                    || !fault.code.is_of_values() =>
            {
                self.fault = Some(crate::tune::situated(fault, self.program, &self.params[0]));
                return 0;
            }
            Err(_) => {
                self.params.clone_from(&self.before);
                self.gain.retreat();
                (self.retreats, self.has_retreated) = (self.retreats + 1, true);
                1
            }
        };
        self.steps += taken;
        taken.min(most)
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        if self.has_retreated {
            return Ok(());
        }
        (self.n, self.progress) = (self.n + 1, progress);
        self.before.iter_mut().zip(&self.params).for_each(|(before, params)| before.copy_from_slice(params));
        if !self.plan.is_continuous {
            let (n, usual) = (self.n, self.gain.size);
            let size = self.step.as_mut().map_or(usual, |step| step.at(n));
            self.advance(size);
        }
        if self.params.len() > 1 {
            let own =
                Array2::from_shape_fn((self.params.len(), self.bounds.len()), |(agent, at)| self.params[agent][at]);
            self.plan.network.dot(&own).indexed_iter().for_each(|((agent, at), &x)| self.params[agent][at] = x);
        }
        if !self.params.iter().flatten().chain(&self.multipliers).all(|x| x.abs() < 1e100) {
            self.params.clone_from(&self.before);
            return Err(Diverged);
        }
        if let Some(keep) = self.plan.averaging.keep(progress, self.plan.batch) {
            let mut mean = std::mem::take(&mut self.means[0]);
            mean.add(keep, 1.0, self.centre());
            (self.means[0], self.averaged) = (mean, self.averaged + self.plan.batch);
            self.means[1].add(keep, 1.0, self.multipliers.iter().copied());
        }
        if progress > 0.1 {
            self.means[2].add(1.0, 1.0, self.common.values.iter().copied());
        }
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let mean = self.means[0].or(&self.centre().collect::<Vec<f64>>());
        let weights = mean.into_iter().zip(&self.bounds).map(|(x, &(low, high))| x.clamp(low, high)).collect();
        let multipliers = Some(self.means[1].or(&self.multipliers)).filter(|all| all.iter().all(|x| x.is_finite()));
        Snapshot { weights, multipliers: multipliers.unwrap_or_default(), ..Snapshot::default() }
    }
}
