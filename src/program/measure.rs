//! What is optimized and what is bounded.

use super::Formula;
use crate::diagnostic::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MeasureKind {
    Average,
    Discounted,
    Total,
    Probability,
    /// Only as written: a measure holds it as an average.
    Mean,
    Likelihood,
}

impl MeasureKind {
    pub const ALL: [MeasureKind; 6] =
        [Self::Average, Self::Discounted, Self::Total, Self::Probability, Self::Mean, Self::Likelihood];

    pub fn word(self) -> &'static str {
        ["average", "discounted", "total", "probability", "mean", "likelihood"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Measure {
    pub kind: MeasureKind,
    /// What a step adds: a real.
    pub amount: Option<Formula>,
    /// 1 where there is none.
    pub discount: f64,
    /// The states that end a total, or whose probability is asked.
    pub target: Option<Formula>,
    pub avoiding: Option<Formula>,
    pub steps: Option<u64>,
    /// What the state after the last step adds: a real.
    pub last: Option<Formula>,
    /// An average that was written as a `mean`.
    pub is_mean: bool,
    pub text: String,
    pub span: Span,
}

impl Measure {
    pub fn new(kind: MeasureKind, text: String, span: Span) -> Self {
        let (is_mean, kind) = if kind == MeasureKind::Mean { (true, MeasureKind::Average) } else { (false, kind) };
        Self {
            kind,
            is_mean,
            amount: None,
            discount: 1.0,
            target: None,
            avoiding: None,
            steps: None,
            last: None,
            text,
            span,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Objective {
    pub maximize: bool,
    pub measure: Measure,
}

impl Objective {
    /// What turns it into a cost.
    pub fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }

    pub fn text(&self) -> String {
        format!("{} {}", if self.maximize { "maximize" } else { "minimize" }, self.measure.text)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

impl Relation {
    pub fn symbol(self) -> &'static str {
        ["<=", ">=", "=="][self as usize]
    }

    /// What turns it into `<=` or `==`.
    pub fn sign(self) -> f64 {
        if self == Relation::AtLeast { -1.0 } else { 1.0 }
    }

    /// By how much `value` misses `bound`; 0 or less where it does not.
    pub fn excess(self, value: f64, bound: f64) -> f64 {
        if self == Relation::Equal { (value - bound).abs() } else { self.sign() * (value - bound) }
    }
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub name: String,
    pub measure: Measure,
    pub relation: Relation,
    pub bound: f64,
    pub span: Span,
}
