//! Interval arithmetic on the graph's operations (Moore, "Interval analysis"), with a bound on growth.
//!
//! It answers what a formula can be when some draws lie anywhere in their tails. Such a draw is its cut plus an
//! *excess*, and `j` below is the sum of all the excesses. A value that is not bounded still has a finite mean if it
//! grows more slowly in `j` than the tails' probabilities fall.
//!
//! Rounding is monotone, so applying an operation to the ends of intervals encloses its results in doubles.

use super::arithmetic::{Opcode, Word, is_undefined};

/// Every integer up to this size is a double.
const GREATEST_EXACT_INTEGER: f64 = (1u64 << 53) as f64;

/// A bound on a value's magnitude, as a function of the excess `j`.
#[derive(Clone, Copy, Debug)]
pub enum Growth {
    /// `base + slope · j`
    Linear {
        base: f64,
        slope: f64,
    },
    /// `exp(log_scale + rate · j)`
    Exponential {
        log_scale: f64,
        rate: f64,
    },
    Unknown,
}

impl Growth {
    fn constant(base: f64) -> Self {
        if base.is_finite() { Growth::Linear { base, slope: 0.0 } } else { Growth::Unknown }
    }

    /// Returns `log_scale` and `rate` of an exponential bound, by `a + b j ≤ a exp(b j / a)`.
    pub fn exponent(self) -> Option<(f64, f64)> {
        match self {
            Growth::Linear { base, slope: 0.0 } => Some((base.ln(), 0.0)),
            Growth::Linear { base, slope } => Some((base.max(slope).ln(), slope / base.max(slope))),
            Growth::Exponential { log_scale, rate } => Some((log_scale, rate)),
            Growth::Unknown => None,
        }
    }

    fn plus(self, other: Self) -> Self {
        if let (Growth::Linear { base, slope }, Growth::Linear { base: other_base, slope: other_slope }) = (self, other)
        {
            return Growth::Linear { base: base + other_base, slope: slope + other_slope };
        }
        self.exponent().zip(other.exponent()).map_or(Growth::Unknown, |(a, b)| Growth::Exponential {
            log_scale: a.0.max(b.0) + std::f64::consts::LN_2,
            rate: a.1.max(b.1),
        })
    }

    fn times(self, other: Self) -> Self {
        match (self, other) {
            (Growth::Linear { base: factor, slope: 0.0 }, Growth::Linear { base, slope })
            | (Growth::Linear { base, slope }, Growth::Linear { base: factor, slope: 0.0 }) => {
                Growth::Linear { base: factor * base, slope: factor * slope }
            }
            _ => self
                .exponent()
                .zip(other.exponent())
                .map_or(Growth::Unknown, |(a, b)| Growth::Exponential { log_scale: a.0 + b.0, rate: a.1 + b.1 }),
        }
    }

    /// Bounds `exp(factor · x)`, where `self` bounds `x`.
    fn exponentiated(self, factor: f64) -> Self {
        match self {
            Growth::Linear { base, slope } if factor.is_finite() => {
                Growth::Exponential { log_scale: factor * base, rate: factor * slope }
            }
            Growth::Linear { .. } | Growth::Exponential { .. } | Growth::Unknown => Growth::Unknown,
        }
    }
}

/// The values from `low` to `high`. Either end may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
    pub growth: Growth,
}

impl Range {
    pub const EVERYTHING: Range = Range { low: f64::NEG_INFINITY, high: f64::INFINITY, growth: Growth::Unknown };

    pub fn between(low: f64, high: f64) -> Self {
        Self::growing(low, high, || Growth::Unknown)
    }

    /// `growth` is asked only where an end is infinite. An end that is no number says nothing.
    pub fn growing(low: f64, high: f64, growth: impl FnOnce() -> Growth) -> Self {
        let low = if low.is_nan() { f64::NEG_INFINITY } else { low };
        let high = if high.is_nan() { f64::INFINITY } else { high };
        let magnitude = low.abs().max(high.abs());
        Self { low, high, growth: if magnitude.is_finite() { Growth::constant(magnitude) } else { growth() } }
    }

    pub fn hull(self, other: Self) -> Self {
        Self::growing(self.low.min(other.low), self.high.max(other.high), || self.growth.plus(other.growth))
    }

    /// Integers are computed without rounding, so an end too large to be exact in a double is moved outwards.
    fn around_integers(self) -> Self {
        let low = if self.low.abs() < GREATEST_EXACT_INTEGER { self.low } else { self.low.next_down() };
        let high = if self.high.abs() < GREATEST_EXACT_INTEGER { self.high } else { self.high.next_up() };
        Self { low, high, ..self }
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    fn abs(self) -> Self {
        let low = if self.holds_zero() { 0.0 } else { self.low.abs().min(self.high.abs()) };
        Self { low, high: self.low.abs().max(self.high.abs()), ..self }
    }

    /// The image under a function that never falls.
    fn map(self, function: fn(f64) -> f64, growth: impl FnOnce() -> Growth) -> Self {
        Self::growing(function(self.low), function(self.high), growth)
    }

    /// The image under a function that is monotone in each argument. A corner such as `∞ / ∞` lies between the others.
    fn corners(self, other: Self, function: fn(f64, f64) -> f64, growth: impl FnOnce() -> Growth) -> Self {
        let pairs = [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        let values = pairs.map(|(x, y)| function(x, y));
        Self::growing(values.into_iter().fold(f64::NAN, f64::min), values.into_iter().fold(f64::NAN, f64::max), growth)
    }

    fn quotient(self, divisor: Self) -> Self {
        if divisor.holds_zero() {
            return Self::EVERYTHING;
        }
        self.corners(divisor, |x, y| x / y, || self.growth.times(Growth::constant(1.0 / divisor.abs().low)))
    }

    fn power(self, exponent: Self) -> Self {
        let size = self.abs();
        let growth = || match size.growth.exponent() {
            _ if size.high.is_finite() => {
                let rising = if exponent.high > 0.0 { size.high.ln() } else { 0.0 };
                let falling = if exponent.low < 0.0 { -size.low.ln() } else { 0.0 };
                exponent.growth.exponentiated(rising.max(falling).max(0.0))
            }
            Some((log_scale, rate)) if exponent.low >= 0.0 && exponent.high.is_finite() => {
                Growth::Exponential { log_scale: log_scale.max(0.0) * exponent.high, rate: rate * exponent.high }
            }
            _ => Growth::Unknown,
        };
        let magnitude = size.corners(exponent, f64::powf, growth);
        if self.low < 0.0 { Self { low: -magnitude.high, ..magnitude } } else { magnitude }
    }

    /// A comparison's outcome, as 0 or 1.
    fn truth(is_certain: bool, is_possible: bool) -> Self {
        Self::between(f64::from(u8::from(is_certain)), f64::from(u8::from(is_possible)))
    }

    /// Encloses the results that are defined. Operations of one operand ignore `b`.
    fn apply(opcode: Opcode, a: Self, b: Self) -> Self {
        use Opcode::*;
        let both = || a.growth.plus(b.growth);
        let one_more = |range: Self| range.growth.plus(Growth::constant(1.0));
        match opcode {
            Add | AddReal => Self::growing(a.low + b.low, a.high + b.high, both),
            Subtract | SubtractReal => Self::growing(a.low - b.high, a.high - b.low, both),
            Multiply | MultiplyReal => {
                let product = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
                a.corners(b, product, || a.growth.times(b.growth))
            }
            Divide => a.quotient(b),
            FloorDivide => {
                let quotient = a.quotient(b);
                quotient.map(f64::floor, || one_more(quotient))
            }
            Modulo => Self::growing((b.low + 1.0).min(0.0), (b.high - 1.0).max(0.0), || b.growth),
            ModuloReal => Self::growing(b.low.min(0.0), b.high.max(0.0), || b.growth),
            Power | PowerReal => a.power(b),
            Min | MinReal => Self::growing(a.low.min(b.low), a.high.min(b.high), both),
            Max | MaxReal => Self::growing(a.low.max(b.low), a.high.max(b.high), both),
            Abs | AbsReal => a.abs(),
            Equal | EqualReal => Self::truth(a.low == b.high && a.high == b.low, a.low <= b.high && b.low <= a.high),
            Less | LessReal => Self::truth(a.high < b.low, a.low < b.high),
            AtMost | AtMostReal => Self::truth(a.high <= b.low, a.low <= b.high),
            Not => Self::truth(a.low == 0.0 && a.high == 0.0, a.holds_zero()),
            Bound => Self::between(a.low.min(b.high - 1.0).max(0.0), a.high.min(b.high - 1.0).max(0.0)),
            Empty => Self::EVERYTHING,
            ToReal | Whole => a,
            Sqrt => a.map(|x| x.max(0.0).sqrt(), || one_more(a)),
            Exp => a.map(f64::exp, || a.growth.exponentiated(1.0)),
            // For x from `low` up, |ln x| ≤ |ln low| + x.
            Log => a.map(|x| x.max(0.0).ln(), || a.growth.plus(Growth::constant(a.low.ln().abs()))),
            Sin | Cos => Self::between(-1.0, 1.0),
            Tan => Self::EVERYTHING,
            Tanh => a.map(f64::tanh, || Growth::Unknown),
            Floor => a.map(f64::floor, || one_more(a)),
            Ceil => a.map(f64::ceil, || one_more(a)),
            Round => a.map(f64::round, || one_more(a)),
        }
    }
}

/// What is known of one value.
#[derive(Clone, Copy, Debug)]
pub enum Enclosure {
    Integer(i64),
    Real(f64),
    Within(Range),
}

impl Enclosure {
    /// An undefined word says nothing.
    pub fn of_word(word: Word, is_real: bool) -> Self {
        match is_real {
            _ if is_undefined(word, is_real) => Enclosure::Within(Range::EVERYTHING),
            true => Enclosure::Real(f64::from_bits(word)),
            false => Enclosure::Integer(word as i64),
        }
    }

    /// A range that holds one number becomes that number.
    pub fn of_range(range: Range, is_real: bool) -> Self {
        let is_point = range.low == range.high && range.low.is_finite();
        match is_real {
            true if is_point => Enclosure::Real(range.low),
            false if is_point && range.low.abs() < GREATEST_EXACT_INTEGER => Enclosure::Integer(range.low as i64),
            _ => Enclosure::Within(range),
        }
    }

    /// Returns the value, if there is only one.
    pub fn word(self) -> Option<Word> {
        match self {
            Enclosure::Integer(n) => Some(n as Word),
            Enclosure::Real(x) => Some(x.to_bits()),
            Enclosure::Within(_) => None,
        }
    }

    pub fn range(self) -> Range {
        match self {
            Enclosure::Integer(n) => Range::between(n as f64, n as f64).around_integers(),
            Enclosure::Real(x) => Range::between(x, x),
            Enclosure::Within(range) => range,
        }
    }

    /// An operation whose result overflows gives the range of the true result.
    #[inline]
    pub fn apply(opcode: Opcode, a: Self, b: Self) -> Self {
        let is_real = opcode.gives_real();
        if let (Some(x), Some(y)) = (a.word(), b.word()) {
            let word = opcode.apply(x, y);
            let has_value = if is_real { f64::from_bits(word).is_finite() } else { !is_undefined(word, false) };
            if has_value {
                return Self::of_word(word, is_real);
            }
        }
        let range = Range::apply(opcode, a.range(), b.range());
        Self::of_range(if is_real { range } else { range.around_integers() }, is_real)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_and_growths_hold_every_result() {
        use Opcode::*;
        let real_operations = [AddReal, SubtractReal, MultiplyReal, Divide, ModuloReal, PowerReal, MinReal, MaxReal];
        let others = [AbsReal, Sqrt, Exp, Log, Tanh, EqualReal, LessReal, AtMostReal, Floor, Ceil, Round];
        // Each operand is `start + step · j`.
        let lines = [(3.0, 1.0), (-2.0, 1.0), (4.0, -0.5), (0.5, 0.0), (1.9, 0.0), (-2.0, 0.0), (0.0, 0.0), (3.0, 0.0)];
        let range = |(start, step): (f64, f64)| {
            let end = if step == 0.0 { start } else { step * f64::INFINITY };
            Range::growing(start.min(end), start.max(end), || Growth::Linear { base: start.abs(), slope: step.abs() })
        };
        for opcode in real_operations.into_iter().chain(others) {
            for (a, b) in lines.into_iter().flat_map(|a| lines.map(|b| (a, b))) {
                let enclosed = Range::apply(opcode, range(a), range(b));
                for j in (0..40).map(f64::from) {
                    let word = opcode.apply((a.0 + a.1 * j).to_bits(), (b.0 + b.1 * j).to_bits());
                    let value = if opcode.gives_real() { f64::from_bits(word) } else { word as i64 as f64 };
                    if value.is_finite() {
                        let (log_scale, rate) = enclosed.growth.exponent().unwrap_or((f64::INFINITY, 0.0));
                        assert!(enclosed.low <= value && value <= enclosed.high, "{opcode:?} {a:?} {b:?} {j}");
                        assert!(value.abs() <= 1.000_001 * (log_scale + rate * j).exp(), "{opcode:?} {a:?} {b:?} {j}");
                    }
                }
            }
        }
    }
}
