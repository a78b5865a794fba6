//! The constraints as rows of the simplex method. A column's values are rounded, and taken as exact they would make
//! a repeated equality a conflict, or give it a price of 1e16. So each row is eased by a share of what the column pays.

use super::oracle::Column;
use super::simplex::{Entry, Mixture, Simplex};
use crate::clock::Deadline;
use crate::exact::interval::Interval;
use crate::program::measure::{Constraint, Relation};

/// What a constraint asks of its measure.
#[derive(Clone, Copy, Debug)]
pub struct Requirement {
    pub relation: Relation,
    pub bound: f64,
}

impl Requirement {
    pub fn of(constraint: &Constraint) -> Self {
        Self { relation: constraint.relation, bound: constraint.bound }
    }

    /// Returns the least and the most by which a value within `bounds` misses. The sign of each is exact.
    pub fn excess(self, bounds: Interval) -> Interval {
        let at_low = self.relation.excess(bounds.low, self.bound);
        let at_high = self.relation.excess(bounds.high, self.bound);
        let may_be_equal = self.relation == Relation::Equal && bounds.holds(self.bound);
        Interval::new(if may_be_equal { 0.0 } else { at_low.min(at_high) }, at_low.max(at_high))
    }

    /// Returns whether every value within `bounds` meets it.
    pub fn is_met(self, bounds: Interval) -> bool {
        self.excess(bounds).high <= 0.0
    }
}

#[derive(Clone, Copy)]
pub struct Master<'a> {
    /// Constraint `i` is on measure `i + 1`.
    pub constraints: &'a [Requirement],
    pub active: &'a [usize],
    /// A measure, and the sign that makes it a cost.
    pub objective: Option<(usize, f64)>,
    /// The relative error of a column's values.
    pub noise: f64,
    /// If not, only an excess that is all noise is forgiven.
    pub is_eased: bool,
    /// A ray is taken to be better by this share of its sizes. Prices at which it still does not pay prove that.
    pub ray_margin: f64,
    /// Whether prices are taken to have no rounding error, which leaves no loop in doubt on that account.
    pub has_exact_prices: bool,
    pub deadline: Deadline,
}

impl Master<'_> {
    /// Each is a constraint, with the sign that makes it an upper bound. An equality has two.
    fn rows(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active.iter().flat_map(|&at| {
            let relation = self.constraints[at].relation;
            [(at, relation.sign()), (at, -1.0)].into_iter().take(1 + usize::from(relation == Relation::Equal))
        })
    }

    pub fn entry(&self, column: &Column) -> Entry {
        let excess = |(at, sign): (usize, f64)| {
            let (value, size) = column.values[at + 1];
            let bound = if column.is_ray { 0.0 } else { self.constraints[at].bound };
            let (excess, noise) = (sign * (value - bound), self.noise * size.max(bound.abs()));
            // Eased loops could be combined into one that gains from nothing.
            match self.is_eased && !column.is_ray {
                false if column.is_ray && self.ray_margin > 0.0 => excess - self.ray_margin * size,
                true => excess - noise,
                false if excess.abs() <= noise => 0.0,
                false => excess,
            }
        };
        let cost = self.objective.map_or(0.0, |(measure, sign)| {
            let (value, size) = column.values[measure];
            sign * value + if column.is_ray { (self.noise - self.ray_margin) * size } else { 0.0 }
        });
        Entry { cost, excess: self.rows().map(excess).collect(), is_ray: column.is_ray }
    }

    pub fn simplex<'c>(&self, columns: impl Iterator<Item = &'c Column> + Clone) -> Simplex {
        let penalty = |(at, _): (usize, f64)| {
            let largest = columns.clone().map(|column| column.values[at + 1].1).fold(0.0, f64::max);
            let scales = [self.constraints[at].bound.abs(), largest];
            1.0 / scales.into_iter().find(|&scale| scale > 1e-100).unwrap_or(1.0)
        };
        let entries: Vec<Entry> = columns.clone().map(|column| self.entry(column)).collect();
        Simplex::new(&entries, &self.rows().map(penalty).collect::<Vec<_>>(), self.deadline)
    }

    /// By constraint: the weight that the mixture's prices give its measure. No row's price is negative, as weak duality needs.
    pub fn prices(&self, mixture: &Mixture) -> Vec<f64> {
        let mut prices = vec![0.0; self.constraints.len()];
        self.rows().zip(&mixture.prices).for_each(|((at, sign), price)| prices[at] += sign * price);
        prices
    }

    /// Whether a column would improve the mixture by more than the rounding of the prices.
    pub fn helps(&self, column: &Column, mixture: &Mixture) -> bool {
        let entry = self.entry(column);
        let priced = entry.excess.iter().zip(&mixture.prices).map(|(excess, price)| excess * price);
        let terms = priced.chain(mixture.is_feasible.then_some(entry.cost));
        let saving = if entry.is_ray { 0.0 } else { mixture.value } - terms.clone().sum::<f64>();
        saving > 4.0 * f64::EPSILON * terms.map(f64::abs).sum::<f64>()
    }

    /// The mixture without the easing, which leaves specks of policies that have no place in the optimum.
    pub fn tidy(&self, columns: &[Column], eased: Mixture) -> Mixture {
        let strict = Master { is_eased: false, ..*self }.simplex(columns.iter()).solve();
        let allowed = 1000.0 * self.noise * self.priced_size(columns, &eased);
        let is_as_good = strict.is_feasible
            && !self.deadline.has_passed()
            && !strict.is_unbounded
            && strict.value - eased.value <= allowed;
        let mut weights = if is_as_good { strict.weights } else { eased.weights };
        let small: Vec<usize> =
            (0..weights.len()).filter(|&at| weights[at] > 0.0 && weights[at] < 1000.0 * self.noise).collect();
        // All at once, since specks may balance one another, and then one by one.
        for specks in std::iter::once(&small[..]).chain(small.chunks(1)).take_while(|_| !self.deadline.has_passed()) {
            let mut fewer = weights.clone();
            specks.iter().for_each(|&at| fewer[at] = 0.0);
            if self.is_no_worse(columns, &fewer, &weights, is_as_good) {
                weights = fewer;
            }
        }
        Mixture { weights, ..eased }
    }

    /// To within noise, in the constraints and, with `in_cost`, in the cost.
    fn is_no_worse(&self, columns: &[Column], weights: &[f64], others: &[f64], in_cost: bool) -> bool {
        let meets = |&at: &usize| {
            let (Requirement { relation, bound }, (value, size)) =
                (&self.constraints[at], mixed(columns, weights, at + 1));
            relation.excess(value, *bound) <= 16.0 * self.noise * size.max(bound.abs())
        };
        let is_as_cheap = |(measure, sign): (usize, f64)| {
            let ((value, size), other) = (mixed(columns, weights, measure), mixed(columns, others, measure));
            sign * (value - other.0) <= 1000.0 * self.noise * size
        };
        self.active.iter().all(meets) && self.objective.filter(|_| in_cost).is_none_or(is_as_cheap)
    }

    /// What the mixture pays, priced, with every term positive.
    pub fn priced_size(&self, columns: &[Column], mixture: &Mixture) -> f64 {
        let size = |measure: usize| mixed(columns, &mixture.weights, measure).1;
        let priced =
            |((at, _), price): ((usize, f64), &f64)| price * size(at + 1).max(self.constraints[at].bound.abs());
        self.rows().zip(&mixture.prices).map(priced).sum::<f64>() + self.objective.map_or(0.0, |own| size(own.0))
    }
}

/// A mixture's value and size for a measure.
pub fn mixed(columns: &[Column], weights: &[f64], measure: usize) -> (f64, f64) {
    let terms = weights.iter().zip(columns).map(|(weight, column)| (weight, column.values[measure]));
    terms.fold((0.0, 0.0), |(value, size), (weight, own)| (value + weight * own.0, size + weight * own.1))
}
