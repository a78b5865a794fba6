//! Deterministic signals in place of noise (Shirodkar and Meyn, "Quasi stochastic approximation"). Each draw of a step has
//! a triangle wave of its own, whose values are uniform, and takes that quantile of its law.

use crate::program::arithmetic::Word;
use crate::program::law::{Law, LawFault};
use crate::program::noise::{Noise, quantile};
use rand::rngs::Xoshiro256PlusPlus;

/// Ticks in one step of a probe's time.
pub const TICKS: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probe {
    /// With the period of the first draw's wave.
    Triangle(f64),
    /// A sinusoid, once made uniform, is a triangle wave. These are slow, and no frequency is a fraction of another.
    Sinusoids,
    /// Kronecker's sequence, folded.
    LowDiscrepancy,
}

/// A probe for one program.
#[derive(Clone, Debug)]
pub struct Waves {
    /// By draw: turns in a tick, out of 2^64. A chain's draws have none, as they must be independent from step to step.
    rates: Vec<Option<u64>>,
}

impl Waves {
    /// The square roots of the primes have no rational relation. That of 5 comes first, as the golden ratio.
    pub fn new(probe: Probe, is_probed: impl Iterator<Item = bool>) -> Self {
        let primes = (2u64..).filter(|&n| n != 5 && (2..=n.isqrt()).all(|factor| n % factor != 0));
        let mut roots =
            [(1.0 + 5f64.sqrt()) / 2.0].into_iter().chain(primes.map(|prime| (prime as f64).sqrt())).enumerate();
        let rate = |(at, root): (usize, f64)| match probe {
            Probe::Triangle(period) => (if at == 0 { 1.0 } else { 1.0 + root.fract() }) / period,
            Probe::Sinusoids => (1.0 + root.fract()) / 20.0,
            Probe::LowDiscrepancy => root.fract(),
        };
        let ticks = |rate: f64| (rate / TICKS as f64 * 2f64.powi(64)) as u64;
        Self {
            rates: is_probed.map(|is_probed| is_probed.then(|| roots.next().map_or(0.0, rate)).map(ticks)).collect(),
        }
    }
}

/// The noise of one step.
pub struct Signal<'a> {
    pub rng: Xoshiro256PlusPlus,
    pub waves: Option<&'a Waves>,
    pub tick: u64,
    /// Gives each wave a phase of its own, unless it is 0.
    pub shift: u64,
}

impl Noise for Signal<'_> {
    #[inline]
    fn outcome(&mut self, draw: Option<u32>, law: &Law, arguments: &mut [Word]) -> Result<Word, LawFault> {
        let Some(rate) = self.waves.zip(draw).and_then(|(waves, draw)| waves.rates[draw as usize]) else {
            return law.draw(arguments, &mut self.rng);
        };
        let phase = (u128::from(self.shift) * u128::from(rate.rotate_left(17) | 1)) >> 32;
        let turn = rate.wrapping_mul(self.tick).wrapping_add(phase as u64) as i64;
        match quantile(law, arguments, (turn.unsigned_abs() as f64 / 2f64.powi(63)).clamp(1e-12, 1.0 - 1e-12)) {
            Err(LawFault::TooMany) => law.draw(arguments, &mut self.rng),
            outcome => outcome,
        }
    }
}
