//! The multipliers of the augmented Lagrangian, whose gradient is `∇C + Σ max(0, λ + ρB) ∇B`.

use crate::program::measure::Relation;

/// A constraint on the long-run average of one amount.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub relation: Relation,
    pub level: f64,
}

impl Bound {
    /// `B`, which should be 0 or, for an inequality, less.
    pub fn excess(self, average: f64) -> f64 {
        self.relation.sign() * (average - self.level)
    }

    /// An inequality's multiplier is never negative, or a constraint with slack would pull too.
    pub fn project(self, multiplier: f64) -> f64 {
        if self.relation != Relation::Equal && multiplier < 0.0 { 0.0 } else { multiplier }
    }
}
