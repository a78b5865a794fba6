//! A controller learnt from steps alone, by GPOMDP with internal states: Baxter and Bartlett, "Infinite-horizon
//! policy-gradient estimation", section 7.2.
//!
//! The best trace is not known beforehand, and controllers have local optima. So several candidates, each with its own
//! trace and its own random moves of memory, share the first part of the run, and the one that earns most goes on.

use crate::learn::runner::{Diverged, Learner, Mean, Snapshot};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::model::simulator::Stream;
use rand::Rng;

/// All that the learner may ask of a system.
pub trait Veiled {
    /// Starts afresh, and gives the first observation.
    fn reset(&mut self, rng: &mut Stream) -> usize;

    /// Gives the reward and the next observation, unless the steps have run out.
    fn step(&mut self, action: usize, rng: &mut Stream) -> Option<(f64, usize)>;
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub steps: u64,
    pub memory: usize,
    pub observations: usize,
    pub actions: usize,
    /// The chance of starting afresh after a step: `1 - γ` makes the average reward `1 - γ` times the discounted one.
    pub restart: f64,
    pub beta: Option<f64>,
    pub batch: u64,
    pub step: Option<Schedule>,
    /// The policy to start from, by observation and action.
    pub start: Vec<f64>,
}

/// `1 / (1 - β)` for each candidate.
pub const HORIZONS: [f64; 8] = [6.0, 12.0, 24.0, 100.0, 6.0, 12.0, 24.0, 48.0];
/// Shares of the run: where the contest ends, where averaging starts, and where learning ends.
const CONTEST: f64 = 0.5;
const AVERAGED: f64 = 0.75;
const LEARNT: f64 = 0.96;
/// The winner's horizon grows by this factor, which takes most of the bias out of its last iterates.
const STRETCH: f64 = 16.0;
/// Adam's step, in logits, during the contest and at the end.
const FIRST_STEP: f64 = 0.2;
const LAST_STEP: f64 = 0.03;
/// No move falls further behind the best of its row, in logits, so that each can still come back.
const DEEPEST: f64 = 12.0;
/// Moves rarer than this share of their row's likeliest are dropped, unless that proves worse.
const RARE: f64 = 0.05;

fn uniform(rng: &mut Stream) -> f64 {
    (rng.next_u64() >> 11) as f64 / (1u64 << 53) as f64
}

/// A softmax over an action and a next memory, for each memory and observation.
#[derive(Clone, Default)]
struct Candidate {
    logits: Vec<f64>,
    /// Adam's running means of the gradient and of its square.
    moments: Vec<(f64, f64)>,
    /// By row, the running sum of the returns and their number.
    baselines: Vec<(f64, f64)>,
    horizon: f64,
    updates: u64,
    /// The running mean reward.
    earned: f64,
}

impl Candidate {
    /// With uniform moves a memory says nothing of the past, and no gradient leads to using it.
    fn new(plan: &Plan, horizon: f64, rng: &mut Stream) -> Self {
        let mut logits = Vec::new();
        for row in 0..plan.memory * plan.observations {
            let (own, other) = (row / plan.observations, (rng.next_u64() % plan.memory as u64) as usize);
            let favoured = if uniform(rng) < 0.5 { own } else { other };
            for chance in &plan.start[row % plan.observations * plan.actions..][..plan.actions] {
                let base = chance.max(0.01 / plan.actions as f64).ln();
                let lead = 2.0 + (plan.memory as f64).ln();
                logits.extend((0..plan.memory).map(|next| base + if next == favoured { lead } else { 0.0 }));
            }
        }
        let (moments, baselines) = (vec![(0.0, 0.0); logits.len()], vec![(0.0, 0.0); plan.memory * plan.observations]);
        Self { logits, moments, baselines, horizon, ..Self::default() }
    }

    fn chances(&self, width: usize) -> Vec<f64> {
        normalized(self.logits.iter().map(|logit| logit.exp()).collect(), width)
    }

    /// Kingma and Ba, "Adam: a method for stochastic optimization". With no `ε`, the rewards' units cancel.
    fn climb(&mut self, gradient: &[f64], step: f64, width: usize) {
        self.updates += 1;
        let [first, second] = [0.8, 0.98].map(|keep: f64| (1.0 - keep) / (1.0 - keep.powf(self.updates as f64)));
        for ((logit, (mean, square)), &slope) in self.logits.iter_mut().zip(&mut self.moments).zip(gradient) {
            *mean += first * (slope - *mean);
            *square += second * (slope * slope - *square);
            *logit += if *square > 0.0 { step * *mean / square.sqrt() } else { 0.0 };
        }
        for row in self.logits.chunks_mut(width) {
            let top = row.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            row.iter_mut().for_each(|logit| *logit = (*logit - top).max(-DEEPEST));
        }
    }
}

fn normalized(mut weights: Vec<f64>, width: usize) -> Vec<f64> {
    for row in weights.chunks_mut(width) {
        let sum: f64 = row.iter().sum();
        row.iter_mut().for_each(|weight| *weight /= sum);
    }
    weights
}

fn without_rare(mut chances: Vec<f64>, width: usize) -> Vec<f64> {
    for row in chances.chunks_mut(width) {
        let least = RARE * row.iter().copied().fold(0.0, f64::max);
        row.iter_mut().filter(|chance| **chance < least).for_each(|chance| *chance = 0.0);
    }
    normalized(chances, width)
}

struct Visit {
    cell: usize,
    reward: f64,
    is_last: bool,
}

pub struct Gpomdp<'a, S> {
    plan: &'a Plan,
    system: S,
    schedule: Option<Scheduler<'a>>,
    /// Cells in a row.
    width: usize,
    candidates: Vec<Candidate>,
    current: usize,
    /// What is being followed.
    chances: Vec<f64>,
    /// The row that the next step is in; `None` before a start.
    row: Option<usize>,
    /// The steps of this batch, and the trace as it was before them.
    visits: Vec<Visit>,
    trace: Vec<f64>,
    /// The first reward, and the first distance from it. They keep sums and squares in range, whatever the units.
    origin: Option<f64>,
    unit: f64,
    progress: f64,
    mean: Mean,
    /// Once learning has ended, the mean reward of each batch with the rare moves, and of each without.
    checks: [Vec<f64>; 2],
}

impl<'a, S: Veiled> Gpomdp<'a, S> {
    pub fn new(plan: &'a Plan, system: S, rng: &mut Stream) -> Self {
        let horizon = |own: f64| plan.beta.map_or(own, |beta| 1.0 / (1.0 - beta));
        let candidates: Vec<Candidate> = HORIZONS.iter().map(|&own| Candidate::new(plan, horizon(own), rng)).collect();
        let width = plan.actions * plan.memory;
        Self {
            plan,
            system,
            schedule: plan.step.as_ref().map(Schedule::start),
            width,
            chances: candidates[0].chances(width),
            candidates,
            current: 0,
            row: None,
            visits: Vec::new(),
            trace: Vec::new(),
            origin: None,
            unit: 0.0,
            progress: 0.0,
            mean: Mean::default(),
            checks: Default::default(),
        }
    }

    /// From 0 at the end of the contest to 1 where averaging starts.
    fn lateness(&self) -> f64 {
        ((self.progress - CONTEST) / (AVERAGED - CONTEST)).clamp(0.0, 1.0)
    }

    /// `Σ_t ∇ log μ_t · Σ_k β^k (r_{t+k} - η)`: GPOMDP's sum over traces, gathered by score and not by reward.
    /// Scores from earlier batches meet this one's rewards through the trace that they left.
    fn gradient(&mut self) -> Vec<f64> {
        let stretch = if self.plan.beta.is_some() { 1.0 } else { STRETCH.powf(self.lateness()) };
        let (mean, own, width) = (self.batch_mean(), &mut self.candidates[self.current], self.width);
        let (beta, centre) = (1.0 - 1.0 / (own.horizon * stretch), if own.updates == 0 { mean } else { own.earned });
        own.earned += (mean - own.earned) * (1.0 / (own.updates + 1) as f64).max(0.05);
        let (mut gradient, mut trace) = (vec![0.0; self.chances.len()], vec![0.0; self.chances.len()]);
        let (mut sums, mut later, mut faded) = (vec![(0.0, 0.0); own.baselines.len()], 0.0, 1.0);
        for visit in self.visits.drain(..).rev() {
            let (row, keep) = (visit.cell / width, if visit.is_last { 0.0 } else { beta });
            (later, faded) = (visit.reward - centre + keep * later, if faded < 1e-12 { 0.0 } else { keep * faded });
            gradient[visit.cell] += later - own.baselines[row].0 / own.baselines[row].1.max(1.0);
            trace[visit.cell] += faded;
            sums[row] = (sums[row].0 + later, sums[row].1 + 1.0);
        }
        for (baseline, sum) in own.baselines.iter_mut().zip(sums) {
            *baseline = (0.9 * baseline.0 + sum.0, 0.9 * baseline.1 + sum.1);
        }
        // A softmax's score is the cell drawn less the row's probabilities.
        for weights in [&mut gradient, &mut trace] {
            for (row, chances) in weights.chunks_mut(width).zip(self.chances.chunks(width)) {
                let total: f64 = row.iter().sum();
                row.iter_mut().zip(chances).for_each(|(weight, chance)| *weight -= chance * total);
            }
        }
        for ((slope, new), old) in gradient.iter_mut().zip(&mut trace).zip(&self.trace) {
            *slope += old * later;
            *new += old * faded;
        }
        self.trace = trace;
        gradient
    }

    fn batch_mean(&self) -> f64 {
        self.visits.iter().map(|visit| visit.reward).sum::<f64>() / self.visits.len() as f64
    }

    fn leader(&self) -> usize {
        let tried = (0..self.candidates.len()).filter(|&at| self.candidates[at].updates > 0);
        tried.max_by(|&a, &b| self.candidates[a].earned.total_cmp(&self.candidates[b].earned)).unwrap_or(0)
    }

    fn learnt(&self) -> Vec<f64> {
        let best = if self.progress < CONTEST { self.leader() } else { self.current };
        normalized(self.mean.or(&self.candidates[best].chances(self.width)), self.width)
    }

    /// Whether the controller did as well without its rare moves, to within two standard errors of its reward with them.
    fn can_drop_rare(&self) -> bool {
        let mean = |batches: &[f64]| batches.iter().sum::<f64>() / batches.len() as f64;
        let (with, without, count) = (mean(&self.checks[0]), mean(&self.checks[1]), self.checks[1].len() as f64);
        let squares: f64 = self.checks[0].iter().map(|batch| (batch - with).powi(2)).sum();
        count >= 4.0 && without >= with - 2.0 * (2.0 * squares).sqrt() / count
    }
}

impl<S: Veiled> Learner for Gpomdp<'_, S> {
    fn batch(&self) -> u64 {
        self.plan.batch
    }

    fn walk(&mut self, steps: u64, _: u64, rng: &mut Stream) -> u64 {
        let plan = self.plan;
        for taken in 0..steps {
            let row = self.row.unwrap_or_else(|| self.system.reset(rng));
            let (chances, mut left) = (&self.chances[row * self.width..][..self.width], uniform(rng));
            let drawn = chances.iter().position(|chance| {
                left -= chance;
                left < 0.0
            });
            let cell = drawn.or_else(|| chances.iter().rposition(|&chance| chance > 0.0)).unwrap_or(0);
            let Some((reward, seen)) = self.system.step(cell / plan.memory, rng) else { return taken };
            let reward = reward - *self.origin.get_or_insert(reward);
            if self.unit == 0.0 {
                self.unit = reward.abs();
            }
            let is_last = plan.restart > 0.0 && uniform(rng) < plan.restart;
            let reward = if reward == 0.0 { 0.0 } else { reward / self.unit };
            self.visits.push(Visit { cell: row * self.width + cell, reward, is_last });
            self.row = (!is_last).then_some(cell % plan.memory * plan.observations + seen);
        }
        steps
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        let (before, width) = (self.progress, self.width);
        if before >= LEARNT {
            let mean = self.batch_mean();
            self.checks[usize::from(self.checks[0].len() > self.checks[1].len())].push(mean);
        } else {
            let (gradient, own_step) = (self.gradient(), FIRST_STEP * (LAST_STEP / FIRST_STEP).powf(self.lateness()));
            let own = &mut self.candidates[self.current];
            let step = self.schedule.as_mut().map_or(own_step, |schedule| schedule.at(own.updates + 1));
            if !step.is_finite() || gradient.iter().any(|slope| !(slope * slope).is_finite()) {
                return Err(Diverged);
            }
            own.climb(&gradient, step.clamp(-1e6, 1e6), width);
            if before >= AVERAGED {
                self.mean.add(1.0, 1.0, own.chances(width).into_iter());
            }
        }
        self.progress = progress;
        let next = match () {
            _ if progress < CONTEST => (progress / CONTEST * HORIZONS.len() as f64) as usize,
            _ if before < CONTEST => self.leader(),
            _ => self.current,
        };
        if next != self.current || progress >= LEARNT {
            (self.current, self.row) = (next, None);
            self.visits.clear();
            self.trace.clear();
        }
        self.chances = match () {
            _ if progress < LEARNT => self.candidates[next].chances(width),
            _ if self.checks[0].len() > self.checks[1].len() => without_rare(self.learnt(), width),
            _ => self.learnt(),
        };
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let chances = if self.can_drop_rare() { without_rare(self.learnt(), self.width) } else { self.learnt() };
        Snapshot { chances, ..Snapshot::default() }
    }
}
