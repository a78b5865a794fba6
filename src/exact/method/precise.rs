//! Policy iteration in long numbers, for a chain whose escapes are so rare that doubles cannot tell its states'
//! values apart. It is slow, so it comes last and has a budget.

use super::Effort;
use super::policy_iteration::make_sound;
use crate::clock::Deadline;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use crate::exact::chain::Chain;
use crate::exact::interval::Interval;
use std::collections::BTreeMap;

type Long = crate::exact::long::Long<32>;

/// In multiplications: about a second.
const BUDGET: usize = 2_000_000;
/// What an inverse costs.
const INVERSE: usize = 12;
/// Both are times the largest cost. A sum is off by at most 2^-960 of its terms, so for values up to the first an
/// advantage is off by far less than the second.
const LARGEST_VALUE: f64 = 1e135;
const GRAIN: f64 = 1e-145;

/// Not where the bounds are wide only because the value cancels to 0.
pub fn may_help(problem: &Problem, bounds: Interval, effort: Effort) -> bool {
    !bounds.is_within(effort.tolerance.max(1e-7))
        && !problem.has_tails()
        && (!bounds.holds(0.0) || bounds.width() > 1e-9 * problem.largest_cost())
        && 10 * (INVERSE * problem.mdp.states() + problem.mdp.transition_count()) <= BUDGET
}

/// Bounds that hold the optimum and the value of the rule beside them.
pub fn solve(problem: &Problem, from: &Iterate, chain: &mut Chain, deadline: Deadline) -> Option<(Interval, Iterate)> {
    let (mdp, largest) = (problem.mdp, problem.largest_cost());
    (1e-100..1e100).contains(&largest).then_some(())?;
    // Visits are ratios of sums of products with one probability from each state (the Markov chain tree theorem),
    // so the roundings in the tables add up to no more than this.
    let roughest = |state| mdp.choices(state).map(|choice| mdp.rounding(choice)).fold(0.0, f64::max);
    let rounding = 2.0 * (0..mdp.states()).map(roughest).sum::<f64>();
    let pushed = |side: f64| {
        let push = |(choice, &cost): (usize, &f64)| {
            let margin = rounding * cost.abs() + 1.5 * problem.slack(choice);
            cost + side * (margin + 2.0 * GRAIN * largest)
        };
        problem.cost.iter().enumerate().map(push).collect::<Vec<f64>>()
    };
    let (below, above) = (pushed(-1.0), pushed(1.0));
    (below.iter().chain(&above).all(|cost| cost.is_finite())).then_some(())?;
    let (mut work, mut rule) = (Work { problem, chain, deadline, largest, left: BUDGET }, from.rule.clone());
    let low = loop {
        let worth = work.evaluate(&below, &mut rule)?;
        if !work.improve(&below, &worth, &mut rule)? {
            break work.at_start(&worth).low;
        }
    };
    let worth = work.evaluate(&above, &mut rule)?;
    let holds = |state| work.advantage(&above, &worth, state, rule[state] as usize) <= GRAIN * largest;
    (0..problem.moving()).all(holds).then_some(())?;
    let values = worth.values.iter().map(|value| value.rounded()).collect();
    Some((Interval::new(low, work.at_start(&worth).high), Iterate { values, rule }))
}

struct Worth {
    values: Vec<Long>,
    gain: Long,
}

/// One state's equation: `v = cost − gain · time + Σ p v(next)`, with `ending` the chance of leaving the unknowns.
struct Row {
    next: BTreeMap<usize, Long>,
    ending: Long,
    cost: Long,
    time: Long,
}

struct Work<'a> {
    problem: &'a Problem<'a>,
    chain: &'a mut Chain,
    deadline: Deadline,
    largest: f64,
    left: usize,
}

impl Work<'_> {
    fn spend(&mut self, multiplications: usize) -> Option<()> {
        self.left = self.left.checked_sub(multiplications)?;
        self.deadline.check().ok()
    }

    fn at_start(&self, worth: &Worth) -> Interval {
        let value = match self.problem.criterion {
            Criterion::Average => Interval::exactly(worth.gain.rounded()),
            _ => self.problem.at_start(&worth.values.iter().map(|value| value.rounded()).collect::<Vec<_>>()),
        };
        value.scaled(1.0)
    }

    fn advantage(&self, cost: &[f64], worth: &Worth, state: usize, choice: usize) -> f64 {
        let (here, discount) = (worth.values[state], Long::of(self.problem.discount()));
        let terms = self.problem.mdp.row(choice).map(|(next, chance)| Long::of(chance) * (worth.values[next] - here));
        let change = terms.fold(Long::ZERO, |sum, term| sum + term);
        (Long::of(cost[choice]) + discount * change - (Long::of(1.0) - discount) * here - worth.gain).rounded()
    }

    /// Whether any choice was better. If none was, the values are below the optimum.
    fn improve(&mut self, cost: &[f64], worth: &Worth, rule: &mut [u32]) -> Option<bool> {
        self.spend(self.problem.mdp.transition_count() + 2 * cost.len())?;
        let mut has_changed = false;
        for (state, taken) in rule.iter_mut().enumerate().take(self.problem.moving()) {
            let choices = self.problem.mdp.choices(state);
            let advantages = choices.map(|choice| (choice as u32, self.advantage(cost, worth, state, choice)));
            let (best, advantage) = advantages.min_by(|a, b| a.1.total_cmp(&b.1))?;
            if advantage < -GRAIN * self.largest {
                (best != *taken).then_some(())?;
                (*taken, has_changed) = (best, true);
            }
        }
        Some(has_changed)
    }

    /// Makes the rule sound, and gives the state whose value is 0, if there is one.
    fn pin(&mut self, rule: &mut [u32]) -> Option<Option<usize>> {
        let was_unsound = make_sound(self.problem, rule, &[], self.chain, self.deadline).ok()?;
        match self.problem.criterion {
            Criterion::Discounted(_) => Some(None),
            // A rule that never stops has found a loop that the margins make pay.
            Criterion::Stopping => (!was_unsound).then_some(Some(rule.len() - 1)),
            Criterion::Average => {
                self.chain.set_rule(self.problem.mdp, rule);
                let shares = self.chain.classes(&[], self.deadline).ok()?.shares;
                (0..rule.len())
                    .filter(|&at| shares[at] > 0.0)
                    .max_by(|&a, &b| shares[a].total_cmp(&shares[b]))
                    .map(Some)
            }
        }
    }

    /// Each state's row in terms of later states alone, by elimination without subtraction.
    fn eliminate(&mut self, cost: &[f64], rule: &[u32], pin: Option<usize>) -> Option<Vec<Row>> {
        let (one, discount, mut rows) = (Long::of(1.0), Long::of(self.problem.discount()), Vec::<Row>::new());
        for (state, &choice) in rule.iter().enumerate() {
            let (cost, ending) = (Long::of(cost[choice as usize]), one - discount);
            let mut row = Row { next: BTreeMap::new(), ending, cost, time: one };
            if Some(state) == pin {
                rows.push(Row { ending: one, cost: Long::ZERO, time: Long::ZERO, ..row });
                continue;
            }
            let add = |row: &mut Row, next: usize, chance: Long| {
                row.next.entry(next).and_modify(|sum| *sum = *sum + chance).or_insert(chance);
            };
            self.problem.mdp.row(choice as usize).for_each(|(next, p)| add(&mut row, next, discount * Long::of(p)));
            while let Some(first) = row.next.first_entry().filter(|first| *first.key() < state) {
                let (earlier, chance) = (&rows[*first.key()], first.remove());
                self.spend(earlier.next.len() + 3)?;
                earlier.next.iter().for_each(|(&next, &onward)| add(&mut row, next, chance * onward));
                row.ending = row.ending + chance * earlier.ending;
                (row.cost, row.time) = (row.cost + chance * earlier.cost, row.time + chance * earlier.time);
            }
            row.next.remove(&state);
            // Each entry that is kept is charged for its memory too.
            self.spend(INVERSE + 3 + 10 * row.next.len())?;
            let outflow = row.next.values().fold(row.ending, |sum, &chance| sum + chance);
            let factor = outflow.is_positive().then(|| outflow.inverse())?;
            let parts = row.next.values_mut().chain([&mut row.ending, &mut row.cost, &mut row.time]);
            parts.for_each(|part| *part = *part * factor);
            rows.push(row);
        }
        Some(rows)
    }

    fn evaluate(&mut self, cost: &[f64], rule: &mut [u32]) -> Option<Worth> {
        let pin = self.pin(rule)?;
        let rows = self.eliminate(cost, rule, pin)?;
        let totals = |own: fn(&Row) -> Long| {
            let mut totals = vec![Long::ZERO; rows.len()];
            for (state, row) in rows.iter().enumerate().rev() {
                totals[state] = row.next.iter().fold(own(row), |sum, (&next, &chance)| sum + chance * totals[next]);
            }
            totals
        };
        let mut worth = Worth { values: totals(|row| row.cost), gain: Long::ZERO };
        if let (Criterion::Average, Some(pin)) = (self.problem.criterion, pin) {
            // The cost of a round trip from the pin, over its length.
            let (times, choice) = (totals(|row| row.time), rule[pin] as usize);
            let trip = |first: f64, rest: &[Long]| {
                self.problem.mdp.row(choice).fold(Long::of(first), |sum, (next, p)| sum + Long::of(p) * rest[next])
            };
            let gain = trip(cost[choice], &worth.values) * trip(1.0, &times).inverse();
            worth = Worth { values: worth.values.iter().zip(times).map(|(&v, t)| v - gain * t).collect(), gain };
        }
        worth.values.iter().all(|value| value.rounded().abs() <= LARGEST_VALUE * self.largest).then_some(worth)
    }
}
