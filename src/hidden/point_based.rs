//! Smith and Simmons, "Heuristic search value iteration for POMDPs". A trial follows the action that is best by the
//! upper bound and the observation that leaves most doubt, and backs up both bounds on its way home.

use super::belief::{Belief, Branch, Problem};
use super::controller::Controller;
use super::lower::Lower;
use super::sight::Sight;
use super::upper::Upper;
use crate::clock::Deadline;
use crate::exact::Interval;
use crate::model::simulator::{Stream, stream};
use crate::model::tables::Tables;
use crate::program::measure::Objective;
use rand::RngExt;
use rand::seq::IndexedRandom;
use std::sync::Arc;

/// The gap at which the search stops by default.
pub const GAP: f64 = 1e-3;
/// A problem that trials close in fewer operations than this needs nothing else.
const WANDER_FROM: f64 = 2e7;
/// The most states in the beliefs of one trial.
const MOST_IN_A_TRIAL: usize = 1 << 20;

pub struct Request {
    /// Relative to the value. `None` asks for `GAP`.
    pub tolerance: Option<f64>,
    pub deadline: Deadline,
    /// In operations, for an end that does not depend on the clock.
    pub most_work: u64,
    pub most_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Closed,
    Time,
    Memory,
    Precision,
}

pub struct Found {
    /// On the optimum, in the objective's own sign.
    pub bounds: Interval,
    /// The gap that was to be reached.
    pub wanted: f64,
    pub end: End,
    /// To be evaluated in this order, until one is good enough.
    pub controllers: Vec<Controller>,
    /// The vectors of the near bound, in rewards, each with its action.
    pub alphas: Vec<(usize, Vec<f64>)>,
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    lower: Lower<'a>,
    upper: Upper<'a>,
}

impl Search<'_> {
    fn bounds(&mut self, branches: &[Branch]) -> (f64, f64) {
        branches.iter().fold((0.0, 0.0), |(low, high), to| {
            (low + to.chance * self.lower.best(&to.belief).1, high + to.chance * self.upper.value(&to.belief))
        })
    }

    /// What can follow the action that is best by the upper bound.
    fn hopeful(&mut self, belief: &[(u32, f64)]) -> Vec<Branch> {
        let (problem, mut best) = (self.problem, (f64::NEG_INFINITY, Vec::new()));
        for action in (0..problem.actions()).take_while(|_| !problem.is_spent()) {
            let branches = problem.branches(belief, action);
            let later: f64 = branches.iter().map(|to| to.chance * self.upper.value(&to.belief)).sum();
            let value = problem.reward(belief, action) + problem.discount * later;
            if value > best.0 {
                best = (value, branches);
            }
        }
        best.1
    }

    /// The belief whose gap most exceeds what is allowed, by weight.
    fn doubtful(&mut self, branches: &[Branch], allowed: f64) -> Option<Belief> {
        let excess = |to: &Branch| to.chance * (self.upper.value(&to.belief) - self.lower.best(&to.belief).1 - allowed);
        let worst = branches.iter().map(excess).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (worst.1 > 0.0).then(|| branches[worst.0].belief.clone())
    }

    /// Says whether either bound moved.
    fn back_up(&mut self, belief: &[(u32, f64)]) -> bool {
        let (problem, mut highest, mut best) = (self.problem, 0.0f64, None);
        let mut to_beat = self.lower.best(belief).1 * (1.0 + 4.0 * f64::EPSILON);
        for action in 0..problem.actions() {
            if problem.is_spent() {
                return false;
            }
            let (branches, reward) = (problem.branches(belief, action), problem.reward(belief, action));
            let (low, high) = self.bounds(&branches);
            highest = highest.max(reward + problem.discount * high);
            if reward + problem.discount * low > to_beat {
                (to_beat, best) = (reward + problem.discount * low, Some((action, branches)));
            }
        }
        best.iter().for_each(|(action, branches)| self.lower.add(belief, *action, branches));
        self.upper.add(belief, highest) || best.is_some()
    }

    /// Raises the lower bound alone, along a path that is drawn. It costs far less than a trial, and meets the beliefs
    /// that a good policy meets (Shani, Brafman and Shimony, "Forward search value iteration for POMDPs").
    fn wander(&mut self, roots: &[Branch], rng: &mut Stream) {
        let (problem, mut path) = (self.problem, Vec::new());
        let mut draw = |branches: &[Branch]| {
            branches.choose_weighted(rng, |to| to.chance).ok().map(|to| (to.belief.clone(), rng.random_bool(0.5)))
        };
        let (mut next, mut size) = (draw(roots), 0);
        while let Some((belief, is_hopeful)) =
            next.filter(|_| size < MOST_IN_A_TRIAL && (path.len() as f64) < 2.0 * problem.horizon().min(100.0))
        {
            let action = if is_hopeful { self.upper.informed_action(&belief) } else { self.lower.action(&belief) };
            (next, size) = (draw(&problem.branches(&belief, action)), size + belief.len());
            path.push(belief);
        }
        for belief in path.iter().rev().take_while(|_| !problem.is_spent()) {
            let worth = |action| {
                let branches = problem.branches(belief, action);
                let later: f64 = branches.iter().map(|to| to.chance * self.lower.best(&to.belief).1).sum();
                (problem.reward(belief, action) + problem.discount * later, action, branches)
            };
            let best = (0..problem.actions()).map(worth).max_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, action, branches)) = best.filter(|best| best.0 > self.lower.best(belief).1 * (1.0 + 1e-6)) {
                self.lower.add(belief, action, &branches);
            }
        }
        self.lower.prune(roots.iter().map(|root| &root.belief).chain(self.upper.beliefs()).chain(&path));
    }

    fn bytes(&self) -> u64 {
        (self.lower.bytes() + self.upper.bytes()) as u64
    }

    /// A gap of `allowed / γ^t` at depth `t` costs the start no more than `allowed`.
    fn trial(&mut self, roots: &[Branch], mut allowed: f64, most_bytes: u64) -> bool {
        let (mut path, mut size, mut next) = (Vec::new(), 0, self.doubtful(roots, allowed));
        while let Some(belief) = next.filter(|_| size < MOST_IN_A_TRIAL) {
            (allowed, size) = (allowed / self.problem.discount, size + belief.len() + 100);
            let branches = self.hopeful(&belief);
            next = self.doubtful(&branches, allowed);
            path.push(belief);
        }
        let mut has_moved = false;
        for belief in path.iter().rev() {
            has_moved |= self.bytes() <= most_bytes && self.back_up(belief);
        }
        self.lower.prune(roots.iter().map(|root| &root.belief).chain(self.upper.beliefs()).chain(&path));
        has_moved
    }
}

/// The default gap narrows for a value below 1, and widens for one so large that it is below the tenth digit.
/// A value that may be 0 is held to a thousandth of the rewards' spread.
fn wanted(bounds: Interval, spread: f64, tolerance: Option<f64>) -> f64 {
    if !bounds.width().is_finite() {
        return 0.0;
    }
    let size = if bounds.holds(0.0) { 1e-3 * spread } else { bounds.low.abs().min(bounds.high.abs()) };
    tolerance.map_or((GAP * size.min(1.0)).max(1e-9 * size), |tolerance| tolerance * size)
}

pub fn solve(tables: &Tables, sight: &Arc<Sight>, objective: &Objective, request: &Request) -> Found {
    let effort = (request.deadline, request.most_work);
    let problem = Problem::new(tables, sight, objective.measure.discount, objective.sign(), effort);
    let roots = problem.roots();
    let mut search = Search { problem: &problem, lower: Lower::new(&problem), upper: Upper::new(&problem) };
    // For trials and for wandering: the work done, and a fading sum of how far each has narrowed the gap.
    let (mut has_moved, mut work, mut gains, rng) = (true, [0.0; 2], [0.0; 2], &mut stream(0, 0));
    let (bounds, wanted, end) = loop {
        let (low, high) = search.bounds(&roots);
        let bounds = problem.unscaled(low, high);
        let wanted = wanted(bounds, problem.spread, request.tolerance);
        crate::watch::narrow(bounds.low, bounds.high, true);
        // A little is left for the rounding of the controller's own evaluation.
        let end = match () {
            _ if bounds.width() <= 0.99 * wanted => End::Closed,
            _ if problem.is_spent() => End::Time,
            _ if search.bytes() > request.most_bytes => End::Memory,
            _ if !has_moved || high - low <= problem.rounding() / 8.0 => End::Precision,
            _ => {
                let share = if gains[1] > 0.1 * gains[0] { 1.5 } else { 0.1 };
                let (wanders, before) = (work[0] > WANDER_FROM && work[1] < share * work[0], problem.work());
                match wanders {
                    true => search.wander(&roots, rng),
                    false => has_moved = search.trial(&roots, 0.7 * (high - low), request.most_bytes),
                }
                let (now, spent, at) = (search.bounds(&roots), (problem.work() - before) as f64, usize::from(wanders));
                work[at] += spent;
                gains[at] = 0.9 * gains[at] + (high - low - (now.1 - now.0)) / spent.max(1.0);
                continue;
            }
        };
        break (bounds, wanted, end);
    };
    let graphs = [search.lower.folded(sight, &roots), search.lower.whole(sight, &roots)];
    let controllers = graphs.into_iter().flatten().chain([search.lower.blind(sight)]).collect();
    Found { bounds: bounds.signed(-objective.sign()), wanted, end, controllers, alphas: search.lower.alphas() }
}
