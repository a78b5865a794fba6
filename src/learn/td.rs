//! TD(λ) (Sutton, "Learning to predict by the methods of temporal differences"): the value of a fixed policy, as a
//! table or as a linear function of features. `w ← w + α δ z`, with the trace `z ← γ λ z + φ`.
//!
//! Features of unlike sizes make any one step size wrong, so without a given step their weights solve the same
//! equations by least squares (Boyan, "Least-squares temporal difference learning").

use super::goal::{Goal, Span};
use super::runner::{Averaging, Diverged, Job, Learner, Learnt, Mean, Snapshot, run};
use super::schedule::{Schedule, Scheduler};
use super::system::{Layout, System};
use super::table_policy::TablePolicy;
use crate::model::simulator::Stream;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use ndarray::{Array1, Array2, Axis};
use rand::Rng;

/// A table's trace is dropped when it has faded this far.
const FADED: f64 = 1e-4;

#[derive(Clone, Debug)]
pub struct TdPlan {
    pub lambda: f64,
    pub step: Option<Schedule>,
    /// States by features.
    pub features: Option<Array2<f64>>,
    pub averaging: Averaging,
}

/// The sums `A = Σ z (φ − γφ')ᵀ` and `b = Σ z c`, and for an average `Σ z`.
struct Equations {
    a: Array2<f64>,
    b: Array1<f64>,
    traces: Array1<f64>,
}

struct Td<'a, S> {
    plan: &'a TdPlan,
    goal: &'a Goal,
    layout: &'a Layout,
    system: S,
    policy: TablePolicy,
    state: usize,
    amounts: Vec<f64>,
    weights: Vec<f64>,
    trace: Vec<f64>,
    /// For a table: the states with a trace, and each state's visits.
    traced: Vec<usize>,
    visits: Vec<f64>,
    /// How often each state was a start.
    starts: Vec<f64>,
    equations: Option<Equations>,
    /// The mean cost, which a table's values are relative to where nothing ends, and the steps in it.
    gain: f64,
    steps: f64,
    step: Option<Scheduler<'a>>,
    /// Of the weights, and after them the gain.
    mean: Mean,
    sound: Vec<f64>,
    batch: u64,
}

impl TdPlan {
    pub fn learn<S: System>(&self, Job { goal, layout, mut system, start, budget, rng }: Job<S>) -> Learnt {
        let (size, state) = (self.features.as_ref().map_or(layout.states(), Array2::ncols), system.reset(rng));
        let equations =
            || Equations { a: Array2::zeros((size, size)), b: Array1::zeros(size), traces: Array1::zeros(size) };
        let mut learner = Td {
            plan: self,
            goal,
            layout,
            system,
            policy: TablePolicy::new(layout, start.to_vec()),
            state,
            amounts: vec![0.0; layout.width],
            weights: vec![0.0; size],
            trace: vec![0.0; size],
            traced: Vec::with_capacity(size),
            visits: vec![0.0; layout.states()],
            starts: vec![0.0; layout.states()],
            equations: (self.features.is_some() && self.step.is_none()).then(equations),
            gain: 0.0,
            steps: 0.0,
            step: self.step.as_ref().map(Schedule::start),
            mean: Mean::default(),
            sound: vec![0.0; size + 1],
            batch: (budget.steps / 1000).max(size as u64).min(budget.steps.div_ceil(20)),
        };
        match learner.system.known_start() {
            Some(start) => start.iter().for_each(|&(state, weight)| learner.starts[state as usize] = weight),
            None => (0..10_000).for_each(|_| learner.starts[learner.system.reset(rng)] += 1.0),
        }
        run(learner, budget, rng)
    }
}

impl<S: System> Td<'_, S> {
    /// Whether the gain is taken from each cost.
    fn is_centred(&self) -> bool {
        self.goal.span == Span::Average
            || (!self.goal.is_episodic() && self.plan.features.is_none() && self.step.is_none())
    }

    fn cut(&mut self) {
        match self.plan.features {
            Some(_) => self.trace.fill(0.0),
            None => self.traced.drain(..).for_each(|state| self.trace[state] = 0.0),
        }
    }

    fn by_table(&mut self, cost: f64, entered: usize, discount: f64) {
        let (state, fade) = (self.state, self.goal.discount() * self.plan.lambda);
        let error = cost + discount * self.weights[entered] - self.weights[state];
        self.visits[state] += 1.0;
        self.traced.extend((self.trace[state] == 0.0).then_some(state));
        self.trace[state] += 1.0;
        let most_visits = self.plan.averaging.memory.map_or(f64::INFINITY, |memory| memory / self.weights.len() as f64);
        self.traced.retain(|&state| {
            let (visits, trace) = (self.visits[state], &mut self.trace[state]);
            let default = || (1.0 - 0.9 * fade) / visits.min(most_visits).sqrt();
            self.weights[state] +=
                self.step.as_mut().map_or_else(default, |step| step.at(visits as u64)) * error * *trace;
            *trace = if *trace * fade < FADED { 0.0 } else { *trace * fade };
            *trace > 0.0
        });
    }

    fn by_features(&mut self, features: &Array2<f64>, cost: f64, entered: usize, discount: f64) {
        let (here, there, fade) =
            (features.row(self.state), features.row(entered), self.goal.discount() * self.plan.lambda);
        self.trace.iter_mut().zip(here).for_each(|(trace, feature)| *trace = fade * *trace + feature);
        if let Some(Equations { a, b, traces }) = &mut self.equations {
            for (at, &trace) in self.trace.iter().enumerate() {
                a.row_mut(at)
                    .iter_mut()
                    .zip(here.iter().zip(there))
                    .for_each(|(sum, (here, there))| *sum += trace * (here - discount * there));
                (b[at], traces[at]) = (b[at] + trace * self.amounts[0], traces[at] + trace);
            }
        } else if let Some(step) = &mut self.step {
            let error = cost
                + self
                    .weights
                    .iter()
                    .zip(here.iter().zip(there))
                    .map(|(weight, (here, there))| weight * (discount * there - here))
                    .sum::<f64>();
            let size = step.at(self.steps as u64) * error;
            self.weights.iter_mut().zip(&self.trace).for_each(|(weight, trace)| *weight += size * trace);
        }
    }

    /// Each feature is scaled to its own size, and a little ridge settles those that repeat others.
    fn least_squares(&self, Equations { a, b, traces }: &Equations, features: &Array2<f64>) -> Vec<f64> {
        let sizes = features.map_axis(Axis(0), |column| column.fold(1e-300f64, |top, x| top.max(x.abs())));
        let gain = if self.is_centred() { self.gain } else { 0.0 };
        let matrix = Mat::from_fn(b.len(), b.len(), |i, j| {
            a[[i, j]] / (sizes[i] * sizes[j] * self.steps) + if i == j { 1e-12 } else { 0.0 }
        });
        let solution =
            matrix.full_piv_lu().solve(Col::from_fn(b.len(), |i| (b[i] - gain * traces[i]) / (sizes[i] * self.steps)));
        solution.iter().zip(&sizes).map(|(weight, size)| weight / size).collect()
    }
}

impl<S: System> Learner for Td<'_, S> {
    fn batch(&self) -> u64 {
        self.batch
    }

    fn walk(&mut self, steps: u64, _: u64, rng: &mut Stream) -> u64 {
        let (memory, is_centred) = (self.plan.averaging.memory.unwrap_or(f64::INFINITY), self.is_centred());
        for taken in 0..steps {
            let dictated = self.system.dictated();
            if let Some((state, _)) = dictated.filter(|&(state, _)| state != self.state) {
                self.cut();
                self.state = state;
            }
            let choice =
                dictated.map_or_else(|| self.policy.draw(self.layout, self.state, rng.next_u32()), |step| step.1);
            let Some(moved) = self.system.step(self.state, choice, &mut self.amounts, rng) else { return taken };
            let has_ended = self.goal.is_episodic() && self.amounts[self.goal.measures()] == 1.0;
            self.steps += 1.0;
            self.gain += (self.amounts[0] - self.gain) / self.steps.min(memory);
            let (cost, discount) = (
                self.amounts[0] - if is_centred { self.gain } else { 0.0 },
                if has_ended { 0.0 } else { self.goal.discount() },
            );
            match &self.plan.features {
                Some(features) => self.by_features(features, cost, moved.entered, discount),
                None => self.by_table(cost, moved.entered, discount),
            }
            if moved.is_fresh {
                self.cut();
            }
            self.state = moved.next;
        }
        steps
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        if let (Some(equations), Some(features)) = (&self.equations, &self.plan.features) {
            self.weights = self.least_squares(equations, features);
        }
        if !self.weights.iter().all(|weight| weight.abs() < 1e100) {
            return Err(Diverged);
        }
        self.sound = self.weights.iter().copied().chain([self.gain]).collect();
        match (&mut self.equations, self.plan.averaging.keep(progress, self.batch)) {
            (None, Some(keep)) => self.mean.add(keep, 1.0, self.sound.iter().copied()),
            (Some(Equations { a, b, traces }), Some(keep)) => {
                a.iter_mut().chain(b).chain(traces).for_each(|sum| *sum *= keep)
            }
            (_, None) => {}
        }
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let mut weights = self.mean.or(&self.sound);
        let gain = weights.pop().unwrap_or(0.0);
        let mut values = self
            .plan
            .features
            .as_ref()
            .map_or(weights.clone(), |features| features.dot(&Array1::from(weights.clone())).to_vec());
        if let (Span::Discounted(discount), true) = (self.goal.span, self.is_centred()) {
            values.iter_mut().for_each(|value| *value += gain / (1.0 - discount));
        }
        let at_start = self.starts.iter().zip(&values).map(|(count, value)| count * value).sum::<f64>()
            / self.starts.iter().sum::<f64>();
        let estimate = Some(if self.goal.span == Span::Average { self.sound[weights.len()] } else { at_start });
        weights.truncate(if self.plan.features.is_some() { weights.len() } else { 0 });
        Snapshot { chances: self.policy.chances().to_vec(), values, estimate, weights, ..Snapshot::default() }
    }
}
