//! Q-learning (Watkins): `Q ← Q + α (c + γ min Q' − Q)`.
//!
//! For an average, and by default under a discount, a running gain is taken from each cost and learnt from the same
//! errors (Wan, Naik and Sutton, "Learning and planning in average-reward Markov decision processes"). That leaves
//! the greedy policy as it is, and takes away both the costs' offset and the slowest part of the convergence.

use super::goal::{Goal, Span};
use super::monotone::{Monotone, Order};
use super::runner::{Averaging, Diverged, Job, Learner, Learnt, Mean, Snapshot, run};
use super::schedule::{Schedule, Scheduler};
use super::system::{Layout, System};
use crate::model::simulator::Stream;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::hint::select_unpredictable;

/// A probability is learnt with this discount, so that going round in circles never ties with arriving.
const IMPATIENCE: f64 = 0.999;
/// The gain's step over an entry's, in one visit to every state.
const GAIN_STEP: f64 = 0.3;
const LEAST_EXPLORING: f64 = 0.2;
const STALE_VISITS: u64 = 32;

#[derive(Clone, Debug)]
pub struct QPlan {
    pub step: Option<Schedule>,
    pub explore: Option<Schedule>,
    /// Steps between updates of the policy; `None` is every step.
    pub interval: Option<u64>,
    pub averaging: Averaging,
    pub monotone: Option<Order>,
}

struct QLearning<'a, S> {
    plan: &'a QPlan,
    goal: &'a Goal,
    layout: &'a Layout,
    system: S,
    first: usize,
    state: usize,
    amounts: Vec<f64>,
    /// By choice.
    q: Vec<f64>,
    visits: Vec<u64>,
    /// Whether it has been seen to leave its state. In an episode, one that never does is no way to the end.
    has_moved: Vec<bool>,
    /// By state.
    arrivals: Vec<u64>,
    policy: Vec<u32>,
    gain: Option<f64>,
    is_centred: bool,
    discount: f64,
    explore: f64,
    schedules: [Option<Scheduler<'a>>; 2],
    monotone: Option<Monotone>,
    mean: Mean,
    /// The last table that was all numbers.
    sound: Vec<f64>,
    batch: u64,
    /// For the short loop: each state's least entry, and a generator that costs less than a step.
    least: Vec<f64>,
    quick: Option<Pcg64Mcg>,
}

impl QPlan {
    pub fn learn<S: System>(&self, Job { goal, layout, mut system, budget, rng, .. }: Job<S>) -> Learnt {
        let (choices, first) = (layout.choice_count(), system.reset(rng));
        let is_plain =
            self.step.is_none() && self.explore.is_none() && self.interval.is_none() && self.monotone.is_none();
        let learner = QLearning {
            least: vec![0.0; layout.states()],
            quick: (S::IS_SIMULATED && is_plain && layout.width == 1).then(|| Pcg64Mcg::from_rng(rng)),
            plan: self,
            goal,
            layout,
            first,
            state: first,
            system,
            amounts: vec![0.0; layout.width],
            q: vec![0.0; choices],
            visits: vec![0; choices],
            has_moved: vec![!goal.is_episodic(); choices],
            arrivals: vec![0; layout.states()],
            policy: layout.rows().map(|row| row.start as u32).collect(),
            gain: None,
            is_centred: goal.span == Span::Average || (!goal.is_episodic() && self.step.is_none()),
            discount: if goal.span == (Span::Episodes { is_chance: true }) { IMPATIENCE } else { goal.discount() },
            explore: 1.0,
            schedules: [&self.step, &self.explore].map(|schedule| schedule.as_ref().map(Schedule::start)),
            monotone: self.monotone.as_ref().map(|order| Monotone::new(order, layout)),
            mean: Mean::default(),
            sound: vec![0.0; choices],
            batch: self.interval.unwrap_or((budget.steps / 1000).max(choices as u64).min(budget.steps.div_ceil(20))),
        };
        run(learner, budget, rng)
    }
}

impl<S: System> QLearning<'_, S> {
    /// The least entry of a state among those that have moved, or its first choice if none has.
    #[inline(always)]
    fn best(&self, q: &[f64], state: usize) -> (usize, f64) {
        let row = self.layout.choices(state);
        let mut best = (row.start, f64::INFINITY);
        for ((choice, &value), &has_moved) in row.clone().zip(&q[row.clone()]).zip(&self.has_moved[row]) {
            best = if has_moved && value < best.1 { (choice, value) } else { best };
        }
        if best.1 == f64::INFINITY { (best.0, q[best.0]) } else { best }
    }

    /// The same steps where nothing ends and every setting is the default. A state's greedy choice is looked up afresh only
    /// once in some visits, so that the next step need not wait for this one's update.
    #[inline(never)]
    fn walk_quickly(&mut self, steps: u64, most_visits: f32, gain_share: f64, mut rng: Pcg64Mcg) -> Pcg64Mcg {
        let (q, visits, least, policy) =
            (&mut self.q[..], &mut self.visits[..], &mut self.least[..], &mut self.policy[..]);
        let (mut state, mut gain, mut amounts) = (self.state, self.gain.unwrap_or(f64::NAN), [0.0]);
        let (explores, sign, discount, layout) =
            ((self.explore * 4_294_967_296.0) as u64, self.goal.sign, self.discount, self.layout);
        let lesser = |a: f64, b: f64| select_unpredictable(b < a, b, a);
        for _ in 0..steps {
            let (row, uniform) = (layout.choices(state), rng.next_u64());
            let random = row.start + (((uniform >> 32) * row.len() as u64) >> 32) as usize;
            let choice = select_unpredictable(uniform & 0xFFFF_FFFF < explores, random, policy[state] as usize);
            let Some(moved) = self.system.step(state, choice, &mut amounts, &mut rng) else { break };
            visits[choice] += 1;
            let (cost, count) = (sign * amounts[0], visits[choice] as i64 as f32);
            if gain.is_nan() {
                std::hint::cold_path();
                gain = cost;
            }
            let size = f64::from(2.0 / (if count < most_visits { count } else { most_visits } + 3.0).sqrt());
            let change = size * (cost - q[choice] + discount * least[moved.entered] - gain);
            q[choice] += change;
            gain += gain_share * change;
            least[state] = match q[row.clone()] {
                [a, b] => lesser(a, b),
                [a, b, c] => lesser(lesser(a, b), c),
                [a, b, c, d] => lesser(lesser(a, b), lesser(c, d)),
                ref all => all.iter().copied().fold(f64::INFINITY, lesser),
            };
            if count < STALE_VISITS as f32 || (uniform >> 32).is_multiple_of(STALE_VISITS) {
                std::hint::cold_path();
                policy[state] = (row.start + q[row].iter().position(|&own| own == least[state]).unwrap_or(0)) as u32;
            }
            state = moved.next;
        }
        (self.state, self.gain) = (state, Some(gain).filter(|gain| !gain.is_nan()));
        rng
    }

    #[inline(always)]
    fn choose(&mut self, rng: &mut Stream) -> usize {
        let (state, row, uniform) = (self.state, self.layout.choices(self.state), rng.next_u64());
        self.arrivals[state] += 1;
        let explore = self.schedules[1].as_mut().map_or(self.explore, |explore| explore.at(self.arrivals[state]));
        if f64::from(uniform as u32) < explore * 4_294_967_296.0 {
            row.start + (((uniform >> 32) * row.len() as u64) >> 32) as usize
        } else if self.plan.interval.is_some() {
            self.policy[state] as usize
        } else {
            self.best(&self.q, state).0
        }
    }
}

impl<S: System> Learner for QLearning<'_, S> {
    fn batch(&self) -> u64 {
        self.batch
    }

    fn walk(&mut self, steps: u64, _: u64, rng: &mut Stream) -> u64 {
        // A tracker's steps stop shrinking when a choice has had its share of what is remembered.
        let most_visits = self.plan.averaging.memory.map_or(f64::INFINITY, |memory| memory / self.q.len() as f64);
        let gain_share = GAIN_STEP / self.layout.states() as f64;
        if let Some(rng) = self.quick.take() {
            self.quick = Some(self.walk_quickly(steps, most_visits as f32, gain_share, rng));
            return steps;
        }
        for taken in 0..steps {
            let dictated = self.system.dictated().inspect(|&(state, _)| self.arrivals[state] += 1);
            let (state, choice) = dictated.unwrap_or_else(|| (self.state, self.choose(rng)));
            let Some(moved) = self.system.step(state, choice, &mut self.amounts, rng) else { return taken };
            let (cost, has_ended) =
                (self.goal.sign * self.amounts[0], self.goal.is_episodic() && self.amounts[1] == 1.0);
            let gain = if self.is_centred { *self.gain.get_or_insert(cost) } else { 0.0 };
            let ahead = if has_ended { 0.0 } else { self.discount * self.best(&self.q, moved.entered).1 };
            let error = cost - gain + ahead - self.q[choice];
            self.visits[choice] += 1;
            self.has_moved[choice] |= has_ended || moved.entered != state;
            let visits = self.visits[choice];
            let default = || 2.0 / ((visits as f64).min(most_visits) + 3.0).sqrt();
            let size = self.schedules[0].as_mut().map_or_else(default, |step| step.at(visits));
            let push = self.monotone.as_mut().map_or(0.0, |monotone| monotone.push(&self.q, choice, size));
            self.q[choice] += size * (error + push);
            self.gain = self.gain.map(|gain| gain + gain_share * size * error);
            self.state = moved.next;
        }
        steps
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        if !self.q.iter().all(|value| value.abs() < 1e200) {
            return Err(Diverged);
        }
        self.sound.clone_from(&self.q);
        self.explore = if self.plan.averaging.memory.is_some() {
            LEAST_EXPLORING
        } else {
            (1.0 - 4.0 * progress).max(LEAST_EXPLORING)
        };
        if self.plan.interval.is_some() {
            self.policy = (0..self.layout.states()).map(|state| self.best(&self.q, state).0 as u32).collect();
        }
        self.plan
            .averaging
            .keep(progress, self.batch)
            .inspect(|&keep| self.mean.add(keep, 1.0, self.q.iter().copied()));
        Ok(())
    }

    fn guess(&self) -> Option<f64> {
        let (gain, ahead) = (self.gain.unwrap_or(0.0), self.best(&self.q, self.first).1);
        Some(
            self.goal.sign
                * match self.goal.span {
                    Span::Average => gain,
                    Span::Discounted(discount) => ahead + gain / (1.0 - discount),
                    Span::Episodes { .. } => ahead,
                },
        )
    }

    fn snapshot(&self) -> Snapshot {
        let mut q = self.mean.or(&self.sound);
        // An entry that was never tried holds only its first guess.
        (0..q.len()).filter(|&choice| self.visits[choice] == 0).for_each(|choice| q[choice] = 1e250);
        let rule = match &self.plan.monotone {
            Some(order) => order.best_rule(self.layout, &q, &self.arrivals),
            None => (0..self.layout.states()).map(|state| self.best(&q, state).0).collect(),
        };
        let mut chances = vec![0.0; q.len()];
        rule.into_iter().for_each(|choice| chances[choice] = 1.0);
        Snapshot { chances, ..Snapshot::default() }
    }
}
