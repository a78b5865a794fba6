//! A test case: a small decision process, an objective and constraints, in the doubles that its text holds.

use crate::exact::number::rational;
use dashu_ratio::RBig;

/// The distribution of the model's one `random` variable.
pub const DRAW_PROBABILITIES: [f64; OUTCOMES] = [0.25, 0.5, 0.25];
/// The number of values that the amount of one state and action can take.
pub const OUTCOMES: usize = 3;

#[derive(Clone, Debug)]
pub struct Case {
    /// The shape and the kinds of numbers, for reports.
    pub family: String,
    pub model: Model,
    pub maximize: bool,
    /// The objective's measure, and then one for each constraint.
    pub measures: Vec<Measure>,
    pub constraints: Vec<Constraint>,
    pub method: &'static str,
    pub notation: Notation,
    /// Whether the numbers are mild, and each constraint has room to spare, is a generic equality, or is far from
    /// feasible. Such a case must be solved.
    pub is_ordinary: bool,
}

impl Case {
    /// Returns the factor that turns the objective into one to minimize.
    pub fn sign(&self) -> RBig {
        if self.maximize { RBig::NEG_ONE } else { RBig::ONE }
    }

    pub fn has_equality(&self) -> bool {
        self.constraints.iter().any(|constraint| constraint.relation == Relation::Equal)
    }
}

/// How the transitions are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    Matrices,
    Statements,
}

#[derive(Clone, Debug)]
pub struct Model {
    /// The transitions, by state and action. States may differ in their number of actions.
    pub rows: Vec<Vec<Row>>,
    /// The probability of starting in each state. These sum to exactly 1.
    pub start: Vec<f64>,
}

impl Model {
    pub fn states(&self) -> usize {
        self.rows.len()
    }

    pub fn actions(&self) -> usize {
        self.rows.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Builds a table by state and action, with the same number of actions for every state.
    pub fn table<T>(&self, mut entry: impl FnMut(usize, usize) -> T) -> Vec<Vec<T>> {
        let actions = self.actions();
        (0..self.states()).map(|state| (0..actions).map(|action| entry(state, action)).collect()).collect()
    }

    /// Returns the action's row, or the state's last row as a filler if the action is not allowed.
    pub fn padded_row(&self, state: usize, action: usize) -> &Row {
        let rows = &self.rows[state];
        &rows[action.min(rows.len() - 1)]
    }
}

/// The transitions of one state and action. The probability of staying is exactly what the moves leave.
#[derive(Clone, Debug)]
pub struct Row {
    /// Other states, each at most once, with their probabilities.
    pub moves: Vec<(usize, f64)>,
}

impl Row {
    pub fn staying_probability(&self) -> RBig {
        self.moves.iter().fold(RBig::ONE, |rest, &(_, probability)| rest - rational(probability))
    }

    /// Returns whether the row can be written as doubles that sum to exactly 1.
    pub fn is_exact(&self) -> bool {
        let staying = self.staying_probability();
        rational(staying.to_f64().value()) == staying
    }

    /// Returns every next state of positive probability, given the state that the row belongs to.
    pub fn distribution(&self, state: usize) -> Vec<(usize, RBig)> {
        let moves = self.moves.iter().map(|&(next, probability)| (next, rational(probability)));
        moves.chain([(state, self.staying_probability())]).filter(|(_, probability)| !probability.is_zero()).collect()
    }
}

#[derive(Clone, Debug)]
pub enum Measure {
    Average { amount: Amount },
    Discounted { amount: Amount, discount: f64 },
    Total { amount: Amount, until: Vec<usize> },
    Horizon { amount: Amount, steps: usize, until: Vec<usize>, discount: f64, final_amounts: Option<Vec<f64>> },
    Probability { target: Vec<usize>, avoiding: Vec<usize>, steps: Option<usize> },
}

impl Measure {
    pub fn amount(&self) -> Option<&Amount> {
        match self {
            Self::Average { amount }
            | Self::Discounted { amount, .. }
            | Self::Total { amount, .. }
            | Self::Horizon { amount, .. } => Some(amount),
            Self::Probability { .. } => None,
        }
    }

    pub fn steps(&self) -> Option<usize> {
        match self {
            Self::Horizon { steps, .. } => Some(*steps),
            Self::Probability { steps, .. } => *steps,
            _ => None,
        }
    }

    pub fn is_total(&self) -> bool {
        matches!(self, Self::Total { .. })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Average { .. } => "average",
            Self::Discounted { .. } => "discounted",
            Self::Total { .. } => "total",
            Self::Horizon { .. } => "horizon",
            Self::Probability { steps: None, .. } => "probability",
            Self::Probability { steps: Some(_), .. } => "probability-in-steps",
        }
    }

    /// Returns every number that the measure can add in a step or at its end.
    pub fn all_amounts(&self) -> Vec<f64> {
        let Some(amount) = self.amount() else { return vec![1.0] };
        let mut all: Vec<f64> = amount.values.iter().flatten().flatten().copied().collect();
        if let Self::Horizon { final_amounts: Some(final_amounts), .. } = self {
            all.extend(final_amounts);
        }
        all
    }

    pub fn largest_amount(&self) -> f64 {
        self.all_amounts().into_iter().map(f64::abs).fold(0.0, f64::max)
    }
}

/// What a step adds to a measure.
#[derive(Clone, Debug)]
pub struct Amount {
    /// The values by state, action and outcome.
    pub values: Vec<Vec<[f64; OUTCOMES]>>,
    pub form: Form,
}

/// How an amount is written, and what selects its outcome.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// A table by state and action. The outcomes are all equal.
    Table,
    /// This formula in the state. The outcomes are all equal.
    Formula(String),
    /// The outcome is the next state modulo [`OUTCOMES`].
    ByNextState,
    /// The outcome is drawn from [`DRAW_PROBABILITIES`].
    ByDraw,
}

impl Amount {
    pub fn formula(model: &Model, text: String, value: impl Fn(usize) -> f64) -> Self {
        Self { values: model.table(|state, _| [value(state); OUTCOMES]), form: Form::Formula(text) }
    }

    pub fn indicator(model: &Model, marked: usize) -> Self {
        Self::formula(model, format!("state == {marked}"), |state| f64::from(state == marked))
    }

    /// Returns the probability of each outcome, given the distribution of the next state.
    pub fn outcome_probabilities(form: &Form, distribution: &[(usize, RBig)]) -> [RBig; OUTCOMES] {
        match form {
            Form::Table | Form::Formula(_) => [RBig::ONE, RBig::ZERO, RBig::ZERO],
            Form::ByDraw => DRAW_PROBABILITIES.map(rational),
            Form::ByNextState => {
                let mut probabilities = [RBig::ZERO; OUTCOMES];
                for (next, probability) in distribution {
                    probabilities[next % OUTCOMES] += probability;
                }
                probabilities
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    /// A position in [`Case::measures`].
    pub measure: usize,
    pub relation: Relation,
    pub bound: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

impl Relation {
    pub fn holds<T: Ord>(self, left: &T, right: &T) -> bool {
        match self {
            Self::AtMost => left <= right,
            Self::AtLeast => left >= right,
            Self::Equal => left == right,
        }
    }
}
