//! The expected amount of one choice, summed over its branches, with a bound on its error.
//!
//! The sum is compensated (Ogita, Rump and Oishi, "Accurate sum and dot product"), so large amounts that cancel do not
//! swamp a small one. What remains is the rounding in the branches' own probabilities.

use crate::program::arithmetic::two_sum;

/// Adding this and taking it away again leaves a probability unchanged only if it is a multiple of 2^-40.
const DYADIC_SHIFT: f64 = 4096.0;

/// Returns whether a probability is a short binary fraction, such as 1/2 or 3/8.
///
/// Where all those of a choice are, their sums and complements were computed without rounding.
#[inline]
pub fn is_dyadic(probability: f64) -> bool {
    (probability + DYADIC_SHIFT) - DYADIC_SHIFT == probability
}

#[derive(Clone, Copy)]
pub struct Expectation {
    sum: f64,
    /// What rounding has lost from `sum`, and the same with every part taken as positive.
    lost: f64,
    lost_size: f64,
    /// The sum with every amount taken as positive.
    size: f64,
    terms: f64,
    /// A bound on the terms that were too small for a double.
    underflow: f64,
    /// The least and greatest amount.
    least: f64,
    greatest: f64,
    are_probabilities_exact: bool,
    /// A bound on what the tails of draws add beyond their listed outcomes.
    pub tail_error: f64,
}

impl Default for Expectation {
    fn default() -> Self {
        Self {
            sum: 0.0,
            lost: 0.0,
            lost_size: 0.0,
            size: 0.0,
            terms: 0.0,
            underflow: 0.0,
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
            are_probabilities_exact: true,
            tail_error: 0.0,
        }
    }
}

impl Expectation {
    #[inline]
    pub fn add(&mut self, probability: f64, amount: f64) {
        let term = probability * amount;
        let (sum, lost_in_sum) = two_sum(self.sum, term);
        self.are_probabilities_exact &= is_dyadic(probability);
        let lost_in_product = if self.are_probabilities_exact { probability.mul_add(amount, -term) } else { 0.0 };
        self.sum = sum;
        self.lost += lost_in_sum + lost_in_product;
        self.lost_size += lost_in_sum.abs() + lost_in_product.abs();
        self.size += term.abs();
        self.terms += 1.0;
        if term.abs() < f64::MIN_POSITIVE && amount != 0.0 {
            self.underflow += f64::MIN_POSITIVE;
        }
        self.least = if amount < self.least { amount } else { self.least };
        self.greatest = if amount > self.greatest { amount } else { self.greatest };
    }

    /// Returns the error from tails as a share of the amounts that were listed.
    pub fn tail_share(&self) -> f64 {
        if self.tail_error == 0.0 { 0.0 } else { self.tail_error / self.size }
    }

    /// Returns the mean and a bound on its error. `rounding` bounds the relative error of each probability.
    pub fn finish(self, rounding: f64) -> (f64, f64) {
        if self.least == self.greatest {
            return (self.least, self.tail_error);
        }
        let (mean, lost) = two_sum(self.sum, self.lost);
        let uncertain = if self.are_probabilities_exact && rounding == 0.0 { self.lost_size } else { self.size };
        let error = lost.abs()
            + (rounding + f64::EPSILON) * uncertain
            + self.terms * f64::EPSILON * self.lost_size
            + self.underflow
            + self.tail_error;
        // A mean that rounding cannot tell from 0 must not pass for a gain or a loss.
        if mean.abs() <= f64::EPSILON * uncertain { (0.0, error + mean.abs()) } else { (mean, error) }
    }
}
