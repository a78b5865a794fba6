//! Searches over finite `param`s (Krishnamurthy, section 4.4). Each sees only one noisy value for each simulation.

use crate::learn::runner::{Budget, Diverged, Learner, Learnt, Snapshot, run};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::model::simulator::{Fault, Stream};
use crate::tune::walk::Walk;
use crate::tune::{Simulated, situated};
use rand::{Rng, RngExt};

/// Looking over all the candidates is shared by a simulation for every so many of them.
const ROUND: usize = 32;
/// The share of `adaptive_search`'s simulations that are spread evenly.
const EVEN: f64 = 0.1;
/// UCB's `ξ`.
const BOLDNESS: f64 = 2.0;
/// UCB knows only the range of the costs that it has seen, so this share of its rounds looks for rare ones anywhere.
const DOUBT: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    /// Boltzmann sampling on the candidates' mean costs, at a falling temperature.
    Adaptive,
    /// Andradóttir's: move to a random candidate that does better, and return the one most stayed at.
    Random,
    /// The candidate whose mean, with a bonus for being little tried, is best.
    Confident,
}

#[derive(Clone, Debug)]
pub struct Search {
    /// Each with its first simulation: the model, and then its regimes.
    pub models: Vec<(u64, Simulated)>,
    pub strategy: Strategy,
    pub candidates: usize,
    /// What turns the objective into a cost.
    pub sign: f64,
    /// Simulations, and the steps or episodes in each, of which so many come before those that count.
    pub steps: u64,
    pub batch: u64,
    pub warm_up: u64,
    pub step: Option<Schedule>,
    pub temperature: Option<Schedule>,
    /// For a tracker, the simulations that it remembers.
    pub memory: Option<f64>,
}

struct Searcher<'a> {
    plan: &'a Search,
    walk: Walk<'a>,
    regime: usize,
    schedules: [Option<Scheduler<'a>>; 2],
    /// By candidate, fading: its simulations and the sum of their costs; or for `Random`, the rounds spent at it.
    counts: Vec<f64>,
    sums: Vec<f64>,
    /// Costs are measured from the first. Of all of them: the count, the sum, the sum of squares, the least and the most.
    origin: Option<f64>,
    all: [f64; 3],
    ends: (f64, f64),
    /// The candidates to simulate next, last first; and for `Random`, the present one.
    queue: Vec<usize>,
    present: usize,
    n: u64,
    faded_at: u64,
    fault: &'a mut Option<Fault>,
}

impl Search {
    /// A snapshot's `weights` are the parameters.
    pub fn learn(&self, budget: &Budget, rng: &mut Stream) -> (Learnt, Option<Fault>) {
        let (params, mut fault) = (&self.models[0].1.program.params, None);
        let searcher = Searcher {
            plan: self,
            walk: Walk::new(&self.models[0].1, 0..1),
            regime: 0,
            schedules: [&self.step, &self.temperature].map(|own| own.as_ref().map(Schedule::start)),
            counts: vec![0.0; self.candidates],
            sums: vec![0.0; self.candidates],
            origin: None,
            all: [0.0; 3],
            ends: (0.0, 0.0),
            queue: Vec::new(),
            present: params.position(&params.start()) as usize,
            n: 0,
            faded_at: 0,
            fault: &mut fault,
        };
        (run(searcher, budget, rng), fault)
    }

    fn params(&self, candidate: usize) -> Vec<f64> {
        let params = &self.models[0].1.program.params;
        params.numbers(&params.point(candidate as u64))
    }
}

impl Searcher<'_> {
    fn simulate(&mut self, candidate: usize, rng: &mut Stream) -> Result<f64, Fault> {
        while let Some((_, model)) = self.plan.models.get(self.regime + 1).filter(|next| next.0 <= self.n) {
            (self.walk, self.regime) = (Walk::new(model, 0..1), self.regime + 1);
        }
        let (plan, params) = (self.plan, self.plan.params(candidate));
        let (mut done, mut sum) = (0, 0.0);
        self.walk.set_params(&params);
        while done < plan.batch {
            let has_ended =
                self.walk.step(rng.next_u64()).map_err(|fault| situated(fault, &plan.models[0].1.program, &params))?;
            sum += if done < plan.warm_up { 0.0 } else { self.walk.amounts[0] };
            done += u64::from(has_ended || self.walk.is_endless());
        }
        self.n += 1;
        let cost = plan.sign * sum / (plan.batch - plan.warm_up) as f64;
        Ok(cost - *self.origin.get_or_insert(cost))
    }

    /// A candidate's mean cost, drawn towards that of all by one more simulation's worth.
    fn mean(&self, candidate: usize) -> f64 {
        (self.sums[candidate] + self.all[1] / self.all[0].max(1e-300)) / (self.counts[candidate] + 1.0)
    }

    fn deviation(&self) -> f64 {
        let [count, sum, squares] = self.all;
        (squares / count - (sum / count).powi(2)).max(0.0).sqrt().max(1e-300)
    }

    fn fill_queue(&mut self, rng: &mut Stream) {
        let (size, round, n) = (self.plan.candidates, self.plan.candidates.div_ceil(ROUND), self.n + 1);
        if self.plan.strategy == Strategy::Confident && rng.random_bool(DOUBT) {
            return self.queue.extend((0..round).map(|_| rng.random_range(0..size)));
        } else if self.plan.strategy == Strategy::Confident {
            let (range, horizon) = ((self.ends.1 - self.ends.0).max(1e-300), BOLDNESS * self.all[0].ln_1p());
            let index = |own: usize| match self.counts[own] {
                0.0 => f64::NEG_INFINITY,
                count => self.sums[own] / count - range * (horizon / count).sqrt(),
            };
            // Ties go to no candidate in particular.
            let mut order: Vec<(f64, u32, usize)> = (0..size).map(|own| (index(own), rng.next_u32(), own)).collect();
            order.select_nth_unstable_by(round - 1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            return self.queue.extend(order[..round].iter().map(|entry| entry.2));
        }
        let usual = self.deviation() / self.all[0].max(1.0).powf(0.2);
        let (temperature, even) =
            self.schedules[1].as_mut().map_or((usual, EVEN), |given| (given.at(n).max(1e-300), 0.0));
        let (best, mut total) = ((0..size).map(|own| self.mean(own)).fold(f64::INFINITY, f64::min), 0.0);
        let sum = |own: usize| {
            total += ((best - self.mean(own)) / temperature).exp();
            total
        };
        let sums: Vec<f64> = (0..size).map(sum).collect();
        for _ in 0..round {
            let (at, anywhere) = (rng.random::<f64>() * total, rng.random_range(0..size));
            self.queue.push(if rng.random_bool(even) {
                anywhere
            } else {
                sums.partition_point(|&sum| sum <= at).min(size - 1)
            });
        }
    }

    fn try_one(&mut self, rng: &mut Stream) -> Result<(), Fault> {
        if self.plan.strategy == Strategy::Random {
            let other = (self.present + rng.random_range(1..self.plan.candidates.max(2))) % self.plan.candidates;
            if self.simulate(other, rng)? < self.simulate(self.present, rng)? {
                self.present = other;
            }
            self.counts[self.present] += 1.0;
            return Ok(());
        }
        if self.queue.is_empty() {
            self.fill_queue(rng);
        }
        let candidate = self.queue.pop().unwrap_or(0);
        let cost = self.simulate(candidate, rng)?;
        (self.counts[candidate], self.sums[candidate]) = (self.counts[candidate] + 1.0, self.sums[candidate] + cost);
        self.all = [self.all[0] + 1.0, self.all[1] + cost, self.all[2] + cost * cost];
        self.ends = (self.ends.0.min(cost), self.ends.1.max(cost));
        Ok(())
    }
}

impl Learner for Searcher<'_> {
    fn batch(&self) -> u64 {
        self.plan.candidates.div_ceil(ROUND) as u64
    }

    fn walk(&mut self, steps: u64, most: u64, rng: &mut Stream) -> u64 {
        let before = self.n;
        while self.n - before < steps && self.fault.is_none() {
            *self.fault = self.try_one(rng).err();
        }
        if self.fault.is_some() { 0 } else { (self.n - before).min(most) }
    }

    /// A step of `μ` keeps `1 / μ` simulations' worth.
    fn update(&mut self, _: f64) -> Result<(), Diverged> {
        let (n, weighed) = (self.n, self.counts.iter().sum::<f64>());
        let given = self.schedules[0].as_mut().map(|step| (1.0 / step.at(n) / weighed).min(1.0));
        let steps = (n - std::mem::replace(&mut self.faded_at, n)) as f64;
        if let Some(keep) = given.or(self.plan.memory.map(|memory| (-steps / memory).exp())) {
            self.counts.iter_mut().chain(&mut self.sums).chain(&mut self.all).for_each(|sum| *sum *= keep);
        }
        if self.all.iter().all(|sum| sum.is_finite()) { Ok(()) } else { Err(Diverged) }
    }

    /// A candidate that did well by few simulations is discounted by two standard errors.
    fn snapshot(&self) -> Snapshot {
        let between: f64 = self.sums.iter().zip(&self.counts).map(|(sum, count)| sum * sum / count.max(1e-300)).sum();
        let noise = ((self.all[2] - between) / self.all[0]).max(0.0).sqrt();
        let worth = |own: usize| match self.plan.strategy {
            Strategy::Random => -self.counts[own],
            _ => self.sums[own] / self.counts[own] + 2.0 * noise / self.counts[own].sqrt(),
        };
        let tried = (0..self.plan.candidates).filter(|&own| self.counts[own] > 0.0).map(|own| (own, worth(own)));
        let best = tried.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(self.present, |best| best.0);
        Snapshot { weights: self.plan.params(best), ..Snapshot::default() }
    }
}
