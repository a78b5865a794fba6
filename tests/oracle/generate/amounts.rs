//! Random costs and rewards.

use super::{Random, pick, power_of_ten, random_sign};
use crate::case::{Amount, Form, Model, OUTCOMES, Row};
use rand::RngExt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// A few small integers, so that ties and free loops are common.
    Integers,
    /// Hundredths up to 10.
    Decimals,
    /// Doubles up to 10 that use every bit.
    Reals,
    /// Hundredths that depend on the next state or on a draw.
    Outcomes,
    /// Each entry has a size of its own, from 1e-15 to 1e15.
    Wide,
    /// Each measure has a size of its own, from 1e-15 to 1e15.
    Scaled,
    /// Large outcomes whose expectation is small.
    Cancelling,
    /// Positive amounts, but for one cycle whose amounts sum to nearly or exactly 0.
    NearlyFreeCycle,
    /// Expected differences of a potential, under which every loop is free, plus a tiny or a plain amount.
    NearlyFreePotential,
}

impl Style {
    pub const MILD: [Self; 5] = [Self::Integers, Self::Integers, Self::Decimals, Self::Reals, Self::Outcomes];
    pub const NEARLY_FREE: [Self; 2] = [Self::NearlyFreeCycle, Self::NearlyFreePotential];
    pub const ANY: [Self; 9] = [
        Self::Integers,
        Self::Decimals,
        Self::Reals,
        Self::Wide,
        Self::Wide,
        Self::Scaled,
        Self::Cancelling,
        Self::NearlyFreeCycle,
        Self::NearlyFreePotential,
    ];
}

/// Makes the amounts of one case.
pub struct Source<'a> {
    pub model: &'a Model,
    pub style: Style,
    pub maximize: bool,
    /// The states that the first action takes round a cycle, under [`Style::NearlyFreeCycle`].
    pub cycle: Vec<usize>,
}

impl Source<'_> {
    /// Returns an amount for the objective, which alone has the nearly free loops.
    pub fn objective(&self, random: &mut Random) -> Amount {
        match self.style {
            Style::NearlyFreeCycle => self.nearly_free_cycle(random),
            Style::NearlyFreePotential => self.nearly_free_potential(random),
            _ => self.independent_entries(random),
        }
    }

    pub fn constraint(&self, random: &mut Random) -> Amount {
        if random.random_bool(0.2) {
            Amount::indicator(self.model, random.random_range(0..self.model.states()))
        } else {
            self.independent_entries(random)
        }
    }

    /// Returns one positive number, or perhaps 0, in this style.
    pub fn size(&self, random: &mut Random) -> f64 {
        match self.style {
            Style::Integers => pick(random, &[0.0, 0.0, 1.0, 1.0, 2.0, 3.0, 7.0]),
            Style::Reals | Style::Scaled => random.random_range(0.01..10.0),
            Style::Wide => f64::from(random.random_range(10..100)) * power_of_ten(random.random_range(-16..=13)),
            _ => f64::from(random.random_range(1..=1000)) / 100.0,
        }
    }

    fn independent_entries(&self, random: &mut Random) -> Amount {
        let negative_share = pick(random, &[0.0, 0.0, 0.0, 0.1, 0.5, 1.0]);
        let scale = if self.style == Style::Scaled { power_of_ten(random.random_range(-15..=14)) } else { 1.0 };
        let entry = |random: &mut Random| {
            let size = scale * self.size(random);
            if random.random_bool(negative_share) { 0.0 - size } else { size }
        };
        if !matches!(self.style, Style::Outcomes | Style::Cancelling) {
            return table(self.model.table(|_, _| entry(random)));
        }

        // An amount may depend on the next state only if the text gives the probability of staying exactly.
        let has_exact_rows = self.model.rows.iter().flatten().all(Row::is_exact);
        let form = if has_exact_rows && random.random() { Form::ByNextState } else { Form::ByDraw };
        let values = self.model.table(|state, action| {
            let mut outcomes: [f64; OUTCOMES] = std::array::from_fn(|_| entry(random));
            if self.style == Style::Cancelling && random.random() {
                let distribution = self.model.padded_row(state, action).distribution(state);
                let probabilities = Amount::outcome_probabilities(&form, &distribution);
                let large = 4.0 * power_of_ten(pick(random, &[6, 9, 12, 12, 14]));
                outcomes[0] = large * probabilities[2].to_f64().value();
                outcomes[2] = 0.0 - large * probabilities[0].to_f64().value();
            }
            outcomes
        });
        Amount { values, form }
    }

    fn nearly_free_cycle(&self, random: &mut Random) -> Amount {
        let mut values = self.model.table(|_, _| self.size(random));
        // Eighths sum exactly, while tenths leave a rounding error.
        let unit = pick(random, &[8.0, 10.0]);
        let mut sum = 0.0;
        for &state in &self.cycle[1..] {
            values[state][0] = f64::from(random.random_range(-16..=16)) / unit;
            sum += values[state][0];
        }
        values[self.cycle[0]][0] = tiny_gain(random) - sum;
        self.as_costs(values)
    }

    fn nearly_free_potential(&self, random: &mut Random) -> Amount {
        let potential: Vec<f64> = (0..self.model.states()).map(|_| f64::from(random.random_range(-4..=4))).collect();
        let gain = tiny_gain(random);
        let values = self.model.table(|state, action| {
            let moves = &self.model.padded_row(state, action).moves;
            let drop: f64 = moves.iter().map(|&(next, weight)| weight * (potential[state] - potential[next])).sum();
            drop + pick(random, &[0.0, gain, gain, 1.0])
        });
        self.as_costs(values)
    }

    /// Negates the entries when maximizing, so that a nearly free loop is still the best one.
    fn as_costs(&self, mut values: Vec<Vec<f64>>) -> Amount {
        if self.maximize {
            for value in values.iter_mut().flatten() {
                *value = 0.0 - *value;
            }
        }
        table(values)
    }
}

/// Returns 0, or a number from ±1e-14 to ±1e-6.
fn tiny_gain(random: &mut Random) -> f64 {
    if random.random_bool(0.25) { 0.0 } else { random_sign(random) * power_of_ten(random.random_range(-14..=-6)) }
}

fn table(values: Vec<Vec<f64>>) -> Amount {
    let values = values.into_iter().map(|row| row.into_iter().map(|value| [value; OUTCOMES]).collect()).collect();
    Amount { values, form: Form::Table }
}
