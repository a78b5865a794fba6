//! An upper bound on the value of every belief: the fast informed bound, and the sawtooth through the beliefs that
//! have been backed up. Both are from Hauskrecht, "Value-function approximations for partially observable Markov
//! decision processes".

use super::belief::{Belief, Problem, dot};
use hashbrown::HashMap;

struct Point {
    belief: Belief,
    value: f64,
    /// How far it lies below the plane through the corners.
    dip: f64,
}

pub struct Upper<'a> {
    problem: &'a Problem<'a>,
    /// By choice.
    informed: Vec<f64>,
    corners: Vec<f64>,
    /// By a belief's first state, as a point bounds only beliefs that hold all of its states.
    points: Vec<Vec<Point>>,
    /// A belief that is met again, but for rounding, takes the place of its earlier self.
    places: HashMap<Vec<(u32, u64)>, usize>,
    /// A belief laid out by state; all 0 between calls.
    dense: Vec<f64>,
    entries: usize,
    next_pruning: usize,
}

fn key(belief: &[(u32, f64)]) -> Vec<(u32, u64)> {
    belief.iter().map(|&(state, chance)| (state, (chance.to_bits() + (1 << 11)) >> 12)).collect()
}

/// `Q(s, a) = r(s, a) + γ Σ_y max_a' Σ_t P(t | s, a) O(y | a, t) Q(t, a')`, from above, so every sweep is a bound.
fn informed(problem: &Problem) -> Vec<f64> {
    let width = problem.actions();
    let mut values = vec![problem.horizon(); problem.rewards.len()];
    problem.settle(|| {
        let mut change = 0.0f64;
        for choice in (0..values.len()).rev().take_while(|choice| choice % 64 != 0 || !problem.is_spent()) {
            let branches = problem.branches(&[((choice / width) as u32, 1.0)], choice % width);
            let later: f64 = branches.iter().map(|to| to.chance * best(problem, &values, &to.belief)).sum();
            let value = values[choice].min(problem.rewards[choice] + problem.discount * later);
            change = change.max(values[choice] - value);
            values[choice] = value;
        }
        change
    });
    values
}

fn best(problem: &Problem, by_choice: &[f64], belief: &[(u32, f64)]) -> f64 {
    problem.spend(belief.len() * problem.actions());
    let worth =
        |action| belief.iter().map(|&(s, chance)| chance * by_choice[problem.sight.choice(s as usize, action)]).sum();
    (0..problem.actions()).map(worth).fold(0.0, f64::max)
}

impl<'a> Upper<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let informed = informed(problem);
        Self {
            problem,
            corners: informed.chunks(problem.actions()).map(|row| row.iter().copied().fold(0.0, f64::max)).collect(),
            informed,
            points: (0..problem.states()).map(|_| Vec::new()).collect(),
            places: HashMap::new(),
            dense: vec![0.0; problem.states()],
            entries: 0,
            next_pruning: 256,
        }
    }

    pub fn bytes(&self) -> usize {
        32 * self.entries + 120 * self.places.len()
    }

    pub fn beliefs(&self) -> impl Iterator<Item = &Belief> {
        self.points.iter().flatten().map(|point| &point.belief)
    }

    /// The value is convex, so a belief that is a share `φ` of a point, and the rest corners, dips by `φ` of its dip.
    pub fn value(&mut self, belief: &[(u32, f64)]) -> f64 {
        belief.iter().for_each(|&(state, chance)| self.dense[state as usize] = chance);
        let (mut dip, mut work) = (0.0, 0);
        for point in belief.iter().flat_map(|entry| &self.points[entry.0 as usize]) {
            let mut own = point.dip;
            for &(state, chance) in &point.belief {
                work += 1;
                own = own.min(point.dip * self.dense[state as usize] / chance);
                if own <= dip {
                    break;
                }
            }
            dip = own.max(dip);
        }
        self.problem.spend(work);
        belief.iter().for_each(|entry| self.dense[entry.0 as usize] = 0.0);
        (dot(belief, &self.corners) - dip).min(best(self.problem, &self.informed, belief))
    }

    /// The action that is best by the informed bound.
    pub fn informed_action(&self, belief: &[(u32, f64)]) -> usize {
        let worth = |action| {
            belief
                .iter()
                .map(|&(s, chance)| chance * self.informed[self.problem.sight.choice(s as usize, action)])
                .sum::<f64>()
        };
        (0..self.problem.actions()).max_by(|&a, &b| worth(a).total_cmp(&worth(b))).unwrap_or(0)
    }

    /// Records a bound at a belief, and says whether it is news.
    pub fn add(&mut self, belief: &[(u32, f64)], value: f64) -> bool {
        if value >= self.value(belief) * (1.0 - 4.0 * f64::EPSILON) {
            return false;
        }
        if let [(state, _)] = *belief {
            self.corners[state as usize] = value;
            for point in self.points.iter_mut().flatten() {
                point.dip = (dot(&point.belief, &self.corners) - point.value).max(0.0);
            }
            self.problem.spend(self.entries + self.points.len());
        } else {
            self.insert(Point { belief: belief.to_vec(), value, dip: (dot(belief, &self.corners) - value).max(0.0) });
        }
        if self.places.len() >= self.next_pruning {
            self.prune();
        }
        true
    }

    fn insert(&mut self, point: Point) {
        let list = &mut self.points[point.belief[0].0 as usize];
        let place = *self.places.entry(key(&point.belief)).or_insert(list.len());
        if place < list.len() {
            list[place] = point;
        } else {
            self.entries += point.belief.len();
            list.push(point);
        }
    }

    /// Drops each point that the others bound as well.
    fn prune(&mut self) {
        for state in 0..self.points.len() {
            for at in (0..self.points[state].len()).rev().take_while(|_| !self.problem.is_spent()) {
                let point = self.points[state].swap_remove(at);
                if self.value(&point.belief) > point.value {
                    self.points[state].push(point);
                }
            }
        }
        let kept: Vec<Point> = self.points.iter_mut().flat_map(std::mem::take).collect();
        (self.places, self.entries) = (HashMap::new(), 0);
        kept.into_iter().for_each(|point| self.insert(point));
        self.next_pruning = 256 + 2 * self.places.len();
    }
}
