//! The machine's operations on 64-bit words, shared by constant folding and the evaluator.
//!
//! No operation traps. One that has no answer gives `UNDEFINED` or NaN, which spreads to whatever is computed
//! from it. So both sides of a conditional can be computed, and only a value that is used can be a fault.

/// The bits of an `i64` or of an `f64`. A bool is 0 or 1, and a named value is its position.
pub type Word = u64;

/// The integer that stands for no answer.
pub const UNDEFINED: Word = i64::MIN as Word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Opcode {
    // Integers to an integer.
    Add,
    Subtract,
    Multiply,
    FloorDivide,
    Modulo,
    Power,
    Min,
    Max,
    Abs,
    Equal,
    Less,
    AtMost,
    Not,
    /// The first operand, if it indexes an array as long as the second.
    Bound,
    /// Always undefined: the least or greatest of nothing.
    Empty,
    // An integer to a real.
    ToReal,
    // Reals to a real.
    AddReal,
    SubtractReal,
    MultiplyReal,
    Divide,
    ModuloReal,
    PowerReal,
    MinReal,
    MaxReal,
    AbsReal,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Tanh,
    // Reals to an integer.
    EqualReal,
    LessReal,
    AtMostReal,
    Floor,
    Ceil,
    Round,
    /// The operand, if it is a whole number.
    Whole,
}

impl Opcode {
    pub fn gives_real(self) -> bool {
        (Opcode::ToReal as u8..=Opcode::Tanh as u8).contains(&(self as u8))
    }

    /// Operations of one operand ignore `b`.
    #[inline(always)]
    pub fn apply(self, a: Word, b: Word) -> Word {
        let (i, j) = (a as i64, b as i64);
        let (x, y) = (f64::from_bits(a), f64::from_bits(b));
        let integer = |n: Option<i64>| match n {
            Some(n) if a != UNDEFINED && b != UNDEFINED => n as Word,
            _ => UNDEFINED,
        };
        let truth = |holds: bool| if x.is_nan() || y.is_nan() { UNDEFINED } else { Word::from(holds) };
        let real = |z: f64| if x.is_nan() || y.is_nan() { f64::NAN } else { z }.to_bits();
        match self {
            Opcode::Add => integer(i.checked_add(j)),
            Opcode::Subtract => integer(i.checked_sub(j)),
            Opcode::Multiply => integer(i.checked_mul(j)),
            Opcode::FloorDivide => integer(floor_divide(i, j).map(|(quotient, _)| quotient)),
            Opcode::Modulo => integer(floor_divide(i, j).map(|(_, remainder)| remainder)),
            Opcode::Power => integer(power(i, j)),
            Opcode::Min => integer(Some(i.min(j))),
            Opcode::Max => integer(Some(i.max(j))),
            Opcode::Abs => integer(i.checked_abs()),
            Opcode::Equal => integer(Some(i64::from(i == j))),
            Opcode::Less => integer(Some(i64::from(i < j))),
            Opcode::AtMost => integer(Some(i64::from(i <= j))),
            Opcode::Not => integer(Some(i64::from(i == 0))),
            Opcode::Bound => integer((a < b).then_some(i)),
            Opcode::Empty => UNDEFINED,
            Opcode::ToReal => if a == UNDEFINED { f64::NAN } else { i as f64 }.to_bits(),
            Opcode::AddReal => (x + y).to_bits(),
            Opcode::SubtractReal => (x - y).to_bits(),
            Opcode::MultiplyReal => (x * y).to_bits(),
            Opcode::Divide => (x / y).to_bits(),
            Opcode::ModuloReal => modulo(x, y).to_bits(),
            Opcode::PowerReal => real(x.powf(y)),
            Opcode::MinReal => real(x.min(y)),
            Opcode::MaxReal => real(x.max(y)),
            Opcode::AbsReal => x.abs().to_bits(),
            Opcode::Sqrt => x.sqrt().to_bits(),
            Opcode::Exp => x.exp().to_bits(),
            Opcode::Log => x.ln().to_bits(),
            Opcode::Sin => x.sin().to_bits(),
            Opcode::Cos => x.cos().to_bits(),
            Opcode::Tan => x.tan().to_bits(),
            Opcode::Tanh => x.tanh().to_bits(),
            Opcode::EqualReal => truth(x == y),
            Opcode::LessReal => truth(x < y),
            Opcode::AtMostReal => truth(x <= y),
            Opcode::Floor => whole(x.floor()),
            Opcode::Ceil => whole(x.ceil()),
            Opcode::Round => whole(x.round()),
            Opcode::Whole => whole(x),
        }
    }

    /// The same for integers that have values, where the result fits.
    #[inline(always)]
    pub fn unchecked(self, a: Word, b: Word) -> Word {
        let (i, j) = (a as i64, b as i64);
        match self {
            Opcode::Add => a.wrapping_add(b),
            Opcode::Subtract => a.wrapping_sub(b),
            Opcode::Multiply => a.wrapping_mul(b),
            Opcode::Min => i.min(j) as Word,
            Opcode::Max => i.max(j) as Word,
            Opcode::Equal => Word::from(i == j),
            Opcode::Less => Word::from(i < j),
            Opcode::AtMost => Word::from(i <= j),
            Opcode::Not => Word::from(i == 0),
            Opcode::ToReal => (i as f64).to_bits(),
            _ => self.apply(a, b),
        }
    }
}

/// A divisor from 1 up with its reciprocal, as multiplying is several times faster than dividing (Barrett).
#[derive(Clone, Copy, Debug)]
pub struct Divisor {
    by: u64,
    reciprocal: u64,
}

impl Divisor {
    pub fn new(by: u64) -> Self {
        Self { by, reciprocal: u64::MAX / by }
    }

    /// The quotient and the remainder. The first guess is never high, and low by at most 1.
    #[inline(always)]
    pub fn divide(self, n: u64) -> (u64, u64) {
        let guess = ((u128::from(n) * u128::from(self.reciprocal)) >> 64) as u64;
        let rest = n - guess * self.by;
        (guess + u64::from(rest >= self.by), rest.min(rest.wrapping_sub(self.by)))
    }
}

/// The quotient rounded down, and the remainder with the divisor's sign.
#[inline(always)]
fn floor_divide(i: i64, j: i64) -> Option<(i64, i64)> {
    // Most operands are small and positive, and dividing those in 32 bits is much faster.
    if let (Ok(i), Ok(j @ 1..)) = (u32::try_from(i), u32::try_from(j)) {
        return Some((i64::from(i / j), i64::from(i % j)));
    }
    let (quotient, remainder) = (i.checked_div(j)?, i.checked_rem(j)?);
    Some(if remainder != 0 && (remainder ^ j) < 0 { (quotient - 1, remainder + j) } else { (quotient, remainder) })
}

fn power(base: i64, exponent: i64) -> Option<i64> {
    // Past 64, only the parity matters to a base that does not overflow.
    base.checked_pow(u32::try_from(if exponent > 64 { 64 + exponent % 2 } else { exponent }).ok()?)
}

fn modulo(x: f64, y: f64) -> f64 {
    let remainder = x % y;
    if remainder != 0.0 && (remainder < 0.0) != (y < 0.0) { remainder + y } else { remainder }
}

fn whole(x: f64) -> Word {
    if x.abs() < i64::MAX as f64 && x.trunc() == x { x as i64 as Word } else { UNDEFINED }
}

/// Returns `a + b` and what its rounding lost (Knuth's two-sum).
#[inline]
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

pub fn undefined(real: bool) -> Word {
    if real { f64::NAN.to_bits() } else { UNDEFINED }
}

pub fn is_undefined(word: Word, real: bool) -> bool {
    if real { f64::from_bits(word).is_nan() } else { word == UNDEFINED }
}

/// Bounds on the defined results of an integer operation, from bounds on its operands.
pub fn range(opcode: Opcode, a: (i64, i64), b: (i64, i64)) -> (i64, i64) {
    let corners = |f: fn(i64, i64) -> i64| {
        let values = [f(a.0, b.0), f(a.0, b.1), f(a.1, b.0), f(a.1, b.1)];
        (values.into_iter().fold(i64::MAX, i64::min), values.into_iter().fold(i64::MIN, i64::max))
    };
    let size = a.0.saturating_abs().max(a.1.saturating_abs());
    match opcode {
        Opcode::Add => corners(i64::saturating_add),
        Opcode::Subtract => corners(i64::saturating_sub),
        Opcode::Multiply => corners(i64::saturating_mul),
        Opcode::FloorDivide if b.0 > 0 => corners(i64::div_euclid),
        Opcode::FloorDivide => (if a.0 >= 0 && b.0 >= 0 { 0 } else { -size }, size),
        Opcode::Modulo => (b.0.saturating_add(1).min(0), b.1.saturating_sub(1).max(0)),
        Opcode::Power => {
            let most = power(size, b.1.max(0)).unwrap_or(i64::MAX).max(1);
            (if a.0 >= 0 || (b.0 == b.1 && b.0 % 2 == 0) { 0 } else { -most }, most)
        }
        Opcode::Min => corners(i64::min),
        Opcode::Max => corners(i64::max),
        Opcode::Abs => (0, size),
        Opcode::Bound => (0, b.1.saturating_sub(1).max(0)),
        Opcode::Empty => (0, 0),
        Opcode::Floor | Opcode::Ceil | Opcode::Round | Opcode::Whole => ANY,
        _ => (0, 1),
    }
}

pub const ANY: (i64, i64) = (i64::MIN, i64::MAX);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reciprocal_divides_exactly() {
        let edges = |around: u64| (0..5).map(move |k| around.wrapping_add(k).wrapping_sub(2));
        let numbers = || [0, 7, 1009, 100_003, 1 << 32, 3 << 40, 1 << 63, u64::MAX / 3].into_iter().flat_map(edges);
        for (n, by) in numbers().flat_map(|n| numbers().filter(|&by| by > 0).map(move |by| (n, by))) {
            assert_eq!(Divisor::new(by).divide(n), (n / by, n % by));
        }
    }

    #[test]
    fn ranges_hold_every_result() {
        use Opcode::*;
        let ranges: Vec<(i64, i64)> = (-4..=4).flat_map(|low| (low..=4).map(move |high| (low, high))).collect();
        for opcode in [Add, Subtract, Multiply, FloorDivide, Modulo, Power, Min, Max, Abs, Less] {
            for (&a, &b) in ranges.iter().flat_map(|a| ranges.iter().map(move |b| (a, b))) {
                let (low, high) = range(opcode, a, b);
                for (i, j) in (a.0..=a.1).flat_map(|i| (b.0..=b.1).map(move |j| (i, j))) {
                    let word = opcode.apply(i as Word, j as Word);
                    assert!(word == UNDEFINED || (low..=high).contains(&(word as i64)), "{opcode:?} {i} {j}");
                }
            }
        }
    }
}
