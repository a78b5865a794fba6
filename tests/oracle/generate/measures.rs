//! Random measures that the language allows in one model.

use super::amounts::Source;
use super::{Random, pick, random_sign};
use crate::case::{Amount, Measure};
use rand::RngExt;

const MILD_DISCOUNTS: [f64; 6] = [0.5, 0.75, 0.9, 0.95, 0.99, 0.999];
const ANY_DISCOUNTS: [f64; 6] = [0.5, 0.9, 0.99, 0.9999, 0.999_99, 0.999_999];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Average,
    Discounted,
    /// Totals with one target.
    Total,
    /// Probabilities with up to three targets.
    Probability,
    /// Totals and probabilities with up to three targets.
    Mixed,
    /// Totals over a horizon.
    Horizon,
    /// Totals and probabilities over a horizon.
    MixedHorizon,
}

impl Kind {
    /// Each kind, as often as it should be drawn.
    pub const WEIGHTED: [Self; 12] = [
        Self::Average,
        Self::Average,
        Self::Average,
        Self::Discounted,
        Self::Discounted,
        Self::Total,
        Self::Total,
        Self::Probability,
        Self::Mixed,
        Self::Mixed,
        Self::Horizon,
        Self::MixedHorizon,
    ];
}

/// Where a total or a probability ends. Only a probability avoids anything.
struct Goal {
    target: Vec<usize>,
    avoiding: Vec<usize>,
}

/// Returns the objective's measure and then those of the constraints, of which some are repeats.
pub fn measures(random: &mut Random, source: &Source, kind: Kind, count: usize, is_ordinary: bool) -> Vec<Measure> {
    let discount = pick(random, if is_ordinary { &MILD_DISCOUNTS } else { &ANY_DISCOUNTS });
    let goal_count = if kind == Kind::Total { 1 } else { random.random_range(1..=3) };
    let template = Template {
        source,
        kind,
        discount: if kind == Kind::Discounted || (kind == Kind::Horizon && random.random()) { discount } else { 1.0 },
        steps: pick(random, &[0, 1, 2, 3, 3, 4, 5, 6, 8, 12, 20]),
        goals: (0..goal_count).map(|index| goal(random, source.model.states(), index == 0)).collect(),
    };
    let amount = source.objective(random);
    let mut measures = vec![template.measure(random, amount)];
    while measures.len() < count {
        if random.random_bool(0.1) {
            measures.push(measures[random.random_range(0..measures.len())].clone());
        } else {
            let amount = source.constraint(random);
            measures.push(template.measure(random, amount));
        }
    }
    measures
}

fn goal(random: &mut Random, states: usize, is_first: bool) -> Goal {
    let mut target = vec![if is_first { states - 1 } else { random.random_range(0..states) }];
    if random.random_bool(0.3) {
        target.push(random.random_range(0..states));
    }
    let avoiding = (0..pick(random, &[0, 0, 1, 1, 2])).map(|_| random.random_range(0..states)).collect();
    Goal { target, avoiding }
}

/// What the measures of one case have in common.
struct Template<'a> {
    source: &'a Source<'a>,
    kind: Kind,
    discount: f64,
    steps: usize,
    goals: Vec<Goal>,
}

impl Template<'_> {
    fn measure(&self, random: &mut Random, amount: Amount) -> Measure {
        let goal = &self.goals[random.random_range(0..self.goals.len())];
        let probability =
            |steps| Measure::Probability { target: goal.target.clone(), avoiding: goal.avoiding.clone(), steps };
        let prefers_probability = random.random_bool(0.4);
        match self.kind {
            Kind::Average => Measure::Average { amount },
            Kind::Discounted => Measure::Discounted { amount, discount: self.discount },
            Kind::Probability => probability(None),
            Kind::Mixed if prefers_probability => probability(None),
            Kind::Total | Kind::Mixed => Measure::Total { amount, until: goal.target.clone() },
            Kind::MixedHorizon if prefers_probability => probability(Some(self.steps)),
            Kind::Horizon | Kind::MixedHorizon => {
                let until = if random.random_bool(0.3) { goal.target.clone() } else { Vec::new() };
                let final_amounts = random.random_bool(0.5).then(|| {
                    (0..self.source.model.states()).map(|_| random_sign(random) * self.source.size(random)).collect()
                });
                Measure::Horizon { amount, steps: self.steps, until, discount: self.discount, final_amounts }
            }
        }
    }
}
