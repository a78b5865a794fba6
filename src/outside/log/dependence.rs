//! How well each row of a log predicts the row that is taken to follow it.
//!
//! Rows of one trajectory depend on each other, and rows of different units do not. So the right way to pair the rows
//! predicts far better than a wrong one.

use super::arrangement::Pair;
use super::sample::Sample;
use crate::program::arithmetic::Word;
use crate::program::space::Domain;
use hashbrown::HashMap;
use std::hash::Hash;

/// Of a state with more variables, only the first are looked at one by one.
const MOST_VARIABLES: usize = 16;

pub struct Dependence {
    /// Each state variable, and then the whole state: for each row, the number of its value.
    features: Vec<Vec<usize>>,
    actions: Vec<usize>,
}

/// Numbers the distinct items as they first appear.
fn numbered<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let number = |item| {
        let fresh = numbers.len();
        *numbers.entry(item).or_insert(fresh)
    };
    items.map(number).collect()
}

/// The values of one variable. A real never repeats, so only its side of the median is kept.
fn variable(sample: &Sample, field: usize) -> Vec<usize> {
    let words = (0..sample.len()).map(|row| sample.values(row)[field]);
    if sample.columns.fields[field].slot.domain != Domain::Real {
        return numbered(words);
    }
    let mut reals: Vec<f64> = words.clone().flatten().map(f64::from_bits).collect();
    reals.sort_by(f64::total_cmp);
    let median = reals.get(reals.len() / 2).copied().unwrap_or(0.0);
    numbered(words.map(|word: Option<Word>| word.map(|bits| f64::from_bits(bits) < median)))
}

impl Dependence {
    pub fn new(sample: &Sample) -> Self {
        let variables = sample.columns.states.clone().take(MOST_VARIABLES);
        let mut features: Vec<Vec<usize>> = variables.map(|field| variable(sample, field)).collect();
        if features.len() > 1 {
            let state = |row: usize| features.iter().map(|feature| feature[row]).collect::<Vec<_>>();
            let states = numbered((0..sample.len()).map(state));
            features.push(states);
        }
        Self { features, actions: numbered((0..sample.len()).map(|row| sample.action(row))) }
    }

    /// The information, in nats a step, that a row gives about the next. It is about 0 for unrelated rows.
    pub fn information(&self, steps: &[Pair]) -> f64 {
        let total: f64 = self.features.iter().map(|feature| self.log_likelihood_ratio(feature, steps).max(0.0)).sum();
        total / steps.len().max(1) as f64
    }

    /// The information, in nats a row, that the state and the action give about the columns of next values.
    pub fn information_within_rows(&self, sample: &Sample) -> f64 {
        let rows = sample.len();
        let steps: Vec<Pair> = (0..rows).map(|row| Pair { earlier: row, later: rows + row }).collect();
        let ratio = |(field, &state): (usize, &usize)| {
            let feature = [variable(sample, state), variable(sample, field)].concat();
            self.log_likelihood_ratio(&feature, &steps).max(0.0)
        };
        let next_fields = (sample.columns.first_next_field()..).zip(&sample.columns.next_of);
        next_fields.take(MOST_VARIABLES).map(ratio).sum::<f64>() / rows.max(1) as f64
    }

    /// The log-likelihood ratio in favour of fresh starts at the `cuts`, against their being steps like the others. It
    /// is that of the feature which shows it best.
    pub fn evidence_of_restarts(&self, steps: &[Pair], cuts: &[Pair]) -> f64 {
        let ratios = self.features.iter().map(|feature| self.restart_ratio(feature, steps, cuts));
        ratios.fold(0.0, f64::max)
    }

    /// Predicts the value after each cut from those after the earlier cuts, against predicting it as a step.
    fn restart_ratio(&self, feature: &[usize], steps: &[Pair], cuts: &[Pair]) -> f64 {
        let mut frequencies = vec![0.0; feature.len()];
        for &value in feature {
            frequencies[value] += 1.0 / feature.len() as f64;
        }
        let context = |pair: &Pair| [feature[pair.earlier], self.actions[pair.earlier]];
        let mut visits: HashMap<[usize; 2], f64> = HashMap::new();
        let mut transitions: HashMap<([usize; 2], usize), f64> = HashMap::new();
        let mut starts = vec![0.0; feature.len()];
        let mut ratio = 0.0;
        for (at, pair) in steps.iter().chain(cuts).enumerate() {
            let next = feature[pair.later];
            let visited = visits.entry(context(pair)).or_default();
            let seen = transitions.entry((context(pair), next)).or_default();
            if let Some(earlier_cuts) = at.checked_sub(steps.len()) {
                let as_start: f64 = (starts[next] + frequencies[next]) / (earlier_cuts as f64 + 1.0);
                let as_step = (*seen + frequencies[next]) / (*visited + 1.0);
                ratio += (as_start / as_step).ln();
                starts[next] += 1.0;
            }
            *visited += 1.0;
            *seen += 1.0;
        }
        ratio
    }

    /// Predicts each next value from the counts of the earlier steps, against predicting it by its frequency alone.
    /// No step is used before it has been predicted, so a large table gains nothing by overfitting.
    fn log_likelihood_ratio(&self, feature: &[usize], steps: &[Pair]) -> f64 {
        let mut frequencies = vec![0.0; feature.len()];
        for pair in steps {
            frequencies[feature[pair.later]] += 1.0 / steps.len() as f64;
        }
        let mut visits: HashMap<[usize; 2], f64> = HashMap::new();
        let mut transitions: HashMap<([usize; 2], usize), f64> = HashMap::new();
        let mut ratio = 0.0;
        for pair in steps {
            let context = [feature[pair.earlier], self.actions[pair.earlier]];
            let next = feature[pair.later];
            let visited = visits.entry(context).or_default();
            let seen = transitions.entry((context, next)).or_default();
            let predicted = (*seen + frequencies[next]) / (*visited + 1.0);
            ratio += (predicted / frequencies[next]).ln();
            *visited += 1.0;
            *seen += 1.0;
        }
        ratio
    }

    /// The information that is left when each step ends on a distant row of its own unit. It comes from what the rows
    /// of a unit have in common, and not from their order.
    pub fn information_out_of_order(&self, steps: &[Pair], units: &[u32]) -> f64 {
        let mut scrambled = Vec::new();
        for unit in steps.chunk_by(|a, b| units[a.earlier] == units[b.earlier]) {
            let distant = unit.iter().cycle().skip(unit.len() / 2);
            scrambled.extend(unit.iter().zip(distant).map(|(step, other)| Pair { later: other.later, ..*step }));
        }
        // A row that is paired with itself would predict itself.
        scrambled.retain(|pair| pair.earlier != pair.later);
        self.information(&scrambled)
    }

    /// How many of the steps take each action.
    pub fn steps_by_action(&self, steps: &[Pair]) -> HashMap<usize, usize> {
        let mut counts = HashMap::new();
        for pair in steps {
            *counts.entry(self.actions[pair.earlier]).or_default() += 1;
        }
        counts
    }
}
