//! Numbers of many 64-bit digits, whose exponent does not overflow. A difference that loses half of them is taken as 0,
//! so sums of products of doubles have their true sign, and no tolerance depends on a scale.

use std::ops::{Add, Mul, Neg, Sub};

/// 2^64.
const BASE: f64 = 18_446_744_073_709_551_616.0;

/// `Σ digits[i] · BASE^(exponent − i)`. The first digit is 0 only in zero.
#[derive(Clone, Copy, Debug)]
pub struct Long<const DIGITS: usize> {
    digits: [u64; DIGITS],
    exponent: i32,
    is_negative: bool,
}

impl<const DIGITS: usize> Long<DIGITS> {
    pub const ZERO: Self = Self { digits: [0; DIGITS], exponent: 0, is_negative: false };

    /// `value` is finite.
    pub fn of(value: f64) -> Self {
        let (field, fraction) = ((value.to_bits() >> 52 & 0x7ff) as i32, value.to_bits() & ((1 << 52) - 1));
        let (whole, power) = if field == 0 { (fraction, -1074) } else { (fraction | 1 << 52, field - 1075) };
        let shifted = u128::from(whole) << power.rem_euclid(64);
        Self::trimmed(&[(shifted >> 64) as u64, shifted as u64], power.div_euclid(64) + 1, value < 0.0)
    }

    /// Zero if the leading half of the digits are.
    fn trimmed(all: &[u64], exponent: i32, is_negative: bool) -> Self {
        Self::trimmed_within(all, DIGITS / 2 + 1, exponent, is_negative)
    }

    /// Zero if the first `leading` digits are.
    #[inline]
    fn trimmed_within(all: &[u64], leading: usize, exponent: i32, is_negative: bool) -> Self {
        let Some(first) = all.iter().take(leading).position(|&digit| digit != 0) else { return Self::ZERO };
        let (mut digits, count) = ([0; DIGITS], DIGITS.min(all.len() - first));
        digits[..count].copy_from_slice(&all[first..first + count]);
        Self { digits, exponent: exponent - first as i32, is_negative }
    }

    pub fn rounded(self) -> f64 {
        let leading = (u128::from(self.digits[0]) << 64 | u128::from(self.digits[1])) as f64 / BASE;
        let half = self.exponent / 2;
        let size = leading * BASE.powi(half) * BASE.powi(self.exponent - half);
        if self.is_negative { -size } else { size }
    }

    pub fn is_zero(self) -> bool {
        self.digits[0] == 0
    }

    pub fn is_positive(self) -> bool {
        !self.is_zero() && !self.is_negative
    }

    /// The sum with all the digits that cancellation leaves, which shows the error of earlier arithmetic.
    pub fn plus_unflushed(self, other: Self) -> Self {
        self.sum(other, DIGITS + 1)
    }

    /// The sum, or zero if its first `leading` digits cancel.
    #[inline]
    fn sum(self, other: Self, leading: usize) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other } else { self };
        }
        let is_larger = (self.exponent, self.digits) >= (other.exponent, other.digits);
        let (large, small) = if is_larger { (self, other) } else { (other, self) };
        let (shift, subtracts) = ((large.exponent - small.exponent) as usize, large.is_negative != small.is_negative);
        // The first digit is left for the carry.
        let (mut sum, mut carry) = ([[0; DIGITS]; 2], 0i128);
        let sum = sum.as_flattened_mut();
        for at in (0..DIGITS).rev() {
            let digit = if at >= shift { i128::from(small.digits[at - shift]) } else { 0 };
            carry += i128::from(large.digits[at]) + if subtracts { -digit } else { digit };
            (sum[at + 1], carry) = (carry as u64, carry >> 64);
        }
        sum[0] = carry as u64;
        Self::trimmed_within(sum, leading, large.exponent + 1, large.is_negative)
    }

    /// By Newton's method, `x ← x (2 − a x)`, which doubles the correct bits. `self` is not zero.
    pub fn inverse(self) -> Self {
        let mut inverse = Self::of(1.0 / Self { exponent: 0, ..self }.rounded());
        inverse.exponent -= self.exponent;
        (0..=DIGITS.ilog2()).fold(inverse, |x, _| x * (Self::of(2.0) - self * x))
    }
}

impl<const DIGITS: usize> Neg for Long<DIGITS> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { is_negative: self.is_positive(), ..self }
    }
}

impl<const DIGITS: usize> Add for Long<DIGITS> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.sum(other, DIGITS / 2 + 1)
    }
}

impl<const DIGITS: usize> Sub for Long<DIGITS> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const DIGITS: usize> Mul for Long<DIGITS> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::ZERO;
        }
        let mut product = [[0; DIGITS]; 2];
        let product = product.as_flattened_mut();
        for i in (0..DIGITS).rev().filter(|&i| self.digits[i] != 0) {
            let mut carry = 0u128;
            for j in (0..DIGITS.min(DIGITS + 1 - i)).rev() {
                carry += u128::from(self.digits[i]) * u128::from(other.digits[j]) + u128::from(product[i + j + 1]);
                (product[i + j + 1], carry) = (carry as u64, carry >> 64);
            }
            product[i] = carry as u64;
        }
        Self::trimmed(product, self.exponent + other.exponent + 1, self.is_negative != other.is_negative)
    }
}

#[cfg(test)]
mod tests {
    type Long = super::Long<8>;

    #[test]
    fn arithmetic_keeps_what_doubles_lose() {
        let values = [1.0, -3.0, 0.1, 1e-300, -7e300, 5e-324, 18_446_744_073_709_551_616.0, 1.0 - f64::EPSILON];
        for value in values {
            let (long, small) = (Long::of(value), Long::of(value) * Long::of(1e-50));
            assert_eq!(long.rounded(), value);
            assert!((long * long.inverse() - Long::of(1.0)).is_zero());
            assert_eq!(((long + small - long) * long.inverse()).rounded(), 1e-50);
        }
        assert_eq!((Long::of(0.1) * Long::of(10.0) - Long::of(1.0)).rounded(), 0.1f64.mul_add(10.0, -1.0));
    }
}
