//! What a learner is asked for, in terms of the amounts that its steps give.

use crate::program::Program;
use crate::program::measure::{Objective, Relation};

/// How steps add up to a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    Average,
    Discounted(f64),
    /// The sum over an episode. Steps give one more amount, which is 1 where an episode ends.
    Episodes {
        /// The objective is a probability, for which never ending is just one way to fail.
        is_chance: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub relation: Relation,
    pub level: f64,
}

impl Bound {
    /// An inequality's multiplier is never negative, or a constraint with slack would pull too.
    pub fn project(self, multiplier: f64) -> f64 {
        if self.relation != Relation::Equal && multiplier < 0.0 { 0.0 } else { multiplier }
    }
}

#[derive(Clone, Debug)]
pub struct Goal {
    pub span: Span,
    /// What turns the first amount into a cost.
    pub sign: f64,
    /// On the amounts after the first.
    pub bounds: Vec<Bound>,
}

impl Goal {
    pub fn of(program: &Program, objective: &Objective, span: Span) -> Self {
        let bounds = program.constraints.iter().map(|own| Bound { relation: own.relation, level: own.bound }).collect();
        Self { span, sign: objective.sign(), bounds }
    }

    pub fn measures(&self) -> usize {
        1 + self.bounds.len()
    }

    pub fn is_episodic(&self) -> bool {
        matches!(self.span, Span::Episodes { .. })
    }

    /// Amounts that a step gives.
    pub fn width(&self) -> usize {
        self.measures() + usize::from(self.is_episodic())
    }

    pub fn discount(&self) -> f64 {
        if let Span::Discounted(discount) = self.span { discount } else { 1.0 }
    }

    /// What a value is multiplied by to give the long-run average of its amount, given the averages of all.
    /// A discounted value is that of a system which starts afresh with probability 1 − γ at each step.
    pub fn rate(&self, averages: &[f64]) -> f64 {
        match self.span {
            Span::Average => 1.0,
            Span::Discounted(discount) => 1.0 - discount,
            Span::Episodes { .. } => averages[self.measures()],
        }
    }

    /// `B` for a constraint, a step: 0 or, for an inequality, less where it is met.
    pub fn excess(&self, constraint: usize, averages: &[f64]) -> f64 {
        let Bound { relation, level } = self.bounds[constraint];
        relation.sign() * (averages[constraint + 1] - level * self.rate(averages))
    }
}
