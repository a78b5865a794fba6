//! Bounds that are certain, and the arithmetic that keeps them so.

/// A bound on all that underflow can have lost from a result. Bounds on rounding are relative, and do not count it.
pub const UNDERFLOW: f64 = 1e-290;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const EVERYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// An end that is no number says nothing.
    pub fn new(low: f64, high: f64) -> Self {
        Self {
            low: if low.is_nan() { f64::NEG_INFINITY } else { low },
            high: if high.is_nan() { f64::INFINITY } else { high },
        }
    }

    /// Two bounds that were proved apart. If they cross, one of the proofs is broken, and neither is believed.
    pub fn proved(low: f64, high: f64) -> Self {
        if low > high { Self::EVERYTHING } else { Self::new(low, high) }
    }

    pub fn exactly(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn around(value: f64, error: f64) -> Self {
        Self::exactly(value).plus(Self::new(-error, error))
    }

    /// `Σ weight · value`, where each weight may be off by a few roundings.
    pub fn weighted(terms: impl Iterator<Item = (f64, f64)>) -> Self {
        Self::weighted_within(terms, 0.0)
    }

    /// The same, where each weight has a further relative error of `rounding`.
    pub fn weighted_within(terms: impl Iterator<Item = (f64, f64)>, rounding: f64) -> Self {
        const SPARE_ROUNDINGS: f64 = 8.0;
        let mut sum = 0.0;
        let mut size = 0.0;
        let mut roundings = SPARE_ROUNDINGS;
        let mut is_exact = true;
        for (weight, value) in terms.filter(|term| term.1 != 0.0) {
            is_exact &= weight == 1.0 && size == 0.0;
            sum += weight * value;
            size += (weight * value).abs();
            roundings += 1.0;
        }
        if is_exact { Self::exactly(sum) } else { Self::around(sum, (roundings * f64::EPSILON + rounding) * size) }
    }

    pub fn plus(self, other: Self) -> Self {
        let sum = |a: f64, b: f64, outward: fn(f64) -> f64| {
            if a == 0.0 || b == 0.0 || a.is_infinite() || b.is_infinite() { a + b } else { outward(a + b) }
        };
        Self::new(sum(self.low, other.low, f64::next_down), sum(self.high, other.high, f64::next_up))
    }

    /// Times a positive factor that may be off by a rounding or two.
    pub fn scaled(self, factor: f64) -> Self {
        let outward = |x: f64, side: f64| x * factor * (1.0 + 4.0 * f64::EPSILON * side * x.signum());
        Self::new(outward(self.low, -1.0), outward(self.high, 1.0))
    }

    /// As it is for 1, and mirrored for -1.
    pub fn signed(self, sign: f64) -> Self {
        if sign < 0.0 { Self { low: 0.0 - self.high, high: 0.0 - self.low } } else { self }
    }

    /// What two sets of bounds on one number say together.
    pub fn meet(self, other: Self) -> Self {
        Self::proved(self.low.max(other.low), self.high.min(other.high))
    }

    /// Moves outwards an end that is so near 0 that underflow may have decided it.
    pub fn allowing_underflow(self) -> Self {
        Self { low: self.low - UNDERFLOW, high: self.high + UNDERFLOW }
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The greatest absolute value in it.
    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    /// The middle, or the one end that is finite.
    pub fn middle(self) -> f64 {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => self.low + (self.high - self.low) / 2.0,
            (true, false) => self.low,
            (false, _) => self.high,
        }
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn is_within(self, tolerance: f64) -> bool {
        self.width() == 0.0
            || (self.width().is_finite()
                && (0.0..=tolerance * self.low.abs().min(self.high.abs())).contains(&self.width()))
    }
}
