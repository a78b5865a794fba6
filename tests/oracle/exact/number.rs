//! Rational numbers: from doubles, with infinities, and over a common denominator.

use dashu_int::ops::Gcd;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use std::ops::Neg;

/// Returns the exact value of a finite double.
pub fn rational(value: f64) -> RBig {
    RBig::try_from(value).expect("the number is finite")
}

pub fn sum(terms: impl IntoIterator<Item = RBig>) -> RBig {
    terms.into_iter().fold(RBig::ZERO, |total, term| total + term)
}

/// A rational number or an infinity. The order of the variants is the order of the numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extended {
    MinusInfinity,
    Finite(RBig),
    Infinity,
}

impl Extended {
    pub fn from_f64(value: f64) -> Self {
        if value == f64::INFINITY {
            Self::Infinity
        } else if value == f64::NEG_INFINITY {
            Self::MinusInfinity
        } else {
            Self::Finite(rational(value))
        }
    }

    /// Returns the nearest double.
    pub fn to_f64(&self) -> f64 {
        match self {
            Self::MinusInfinity => f64::NEG_INFINITY,
            Self::Finite(value) => value.to_f64().value(),
            Self::Infinity => f64::INFINITY,
        }
    }

    pub fn is_finite(&self) -> bool {
        matches!(self, Self::Finite(_))
    }

    pub fn negated_if(self, condition: bool) -> Self {
        if condition { -self } else { self }
    }
}

impl Neg for Extended {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::MinusInfinity => Self::Infinity,
            Self::Finite(value) => Self::Finite(-value),
            Self::Infinity => Self::MinusInfinity,
        }
    }
}

/// A vector of fractions with one positive denominator. Sums of these need no greatest common divisors, which would
/// otherwise take most of the time.
#[derive(Clone, Debug)]
pub struct Fractions {
    pub numerators: Vec<IBig>,
    pub denominator: UBig,
}

impl Fractions {
    pub fn new(values: &[RBig]) -> Self {
        let mut denominator = UBig::ONE;
        for value in values.iter().filter(|value| !value.is_zero()) {
            denominator *= value.denominator() / (&denominator).gcd(value.denominator());
        }
        let numerators = values.iter().map(|value| value.numerator() * (&denominator / value.denominator())).collect();
        Self { numerators, denominator }
    }

    /// Returns the inner product.
    pub fn dot(&self, values: &[RBig]) -> RBig {
        let other = Self::new(values);
        RBig::from_parts(dot(&self.numerators, &other.numerators), &self.denominator * other.denominator)
    }
}

pub fn dot(left: &[IBig], right: &[IBig]) -> IBig {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
