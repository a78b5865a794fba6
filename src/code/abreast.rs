//! Draws in every lane at once, so that a machine can run as many trajectories.

use super::machine::{DrawFault, Machine};
use super::{Code, Draw, FIRST_DRAW, Operation, Register, vectorized};
use crate::program::arithmetic::{Opcode, Word};
use crate::program::graph::Source;
use crate::program::law::{Law, QUIET_SLACK};
use rand::Rng;
use std::array::from_fn;

/// `e^x` to two roundings, in arithmetic that vectorizes: `2^k e^r`, where `|r| ≤ ln 2 / 2` and `e^r` is its series.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    // Adding this rounds to a whole number, and leaves that in the low bits.
    const ROUND: f64 = (3u64 << 51) as f64;
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const TERMS: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < 14 {
            (terms[n], n) = (terms[n - 1] / n as f64, n + 1);
        }
        terms
    };
    let x = x.clamp(-750.0, 710.0);
    let shifted = x * std::f64::consts::LOG2_E + ROUND;
    let (k, r) = (
        shifted.to_bits().wrapping_sub(ROUND.to_bits()) as i64,
        x - (shifted - ROUND) * LN_2[0] - (shifted - ROUND) * LN_2[1],
    );
    let mut series = 0.0;
    for term in TERMS.iter().rev() {
        series = series * r + term;
    }
    // In two halves, so that a subnormal or an infinity comes out right.
    let power = |k: i64| f64::from_bits((k.wrapping_add(1023) as u64) << 52);
    series * power(k >> 1) * power(k.wrapping_sub(k >> 1))
}

impl Code {
    /// For lanes that are never held against a single one.
    pub fn for_lanes(mut self) -> Self {
        let all = self.stages.iter_mut().flatten().chain(&mut self.arms);
        all.filter(|own| matches!(own.operation, Operation::Apply(Opcode::Exp)))
            .for_each(|own| own.operation = Operation::Exponential);
        self
    }
}

impl<const L: usize> Machine<'_, L> {
    pub fn set_lanes(&mut self, source: Source, words: &[[Word; L]]) {
        self.registers[self.code.inputs[source as usize] as usize..][..words.len()].copy_from_slice(words);
    }

    /// Makes every draw in every lane, once the action stage has run. `sums` is scratch space. A fault comes with its lane.
    pub fn draw_lanes(&mut self, sums: &mut Vec<[f64; L]>, rng: &mut impl Rng) -> Result<(), (usize, DrawFault)> {
        for (at, site) in self.code.sites.iter().enumerate() {
            let index = self.words(site.index);
            let shared = site.draws.get(index[0] as usize).and_then(Option::as_ref).filter(|_| *index == [index[0]; L]);
            let mut drawn = [0; L];
            if !shared.is_some_and(|draw| {
                vectorized(
                    #[inline(always)]
                    || self.at_once(draw, sums, rng, &mut drawn),
                )
            }) {
                for (lane, word) in drawn.iter_mut().enumerate() {
                    let Some(draw) = self.prepare(site, lane).map_err(|fault| (lane, fault))? else { continue };
                    let outcome = draw.law.draw(&mut self.arguments[..draw.arguments.len()], rng);
                    *word = outcome.map_err(|fault| (lane, DrawFault { draw: draw.id, fault: Some(fault) }))?;
                }
            }
            self.registers[site.to as usize] = drawn;
            self.run_stage(FIRST_DRAW + at);
        }
        Ok(())
    }

    /// The commonest laws, where nothing is amiss in any lane that draws. Says whether it drew.
    #[inline(always)]
    fn at_once(&self, draw: &Draw, sums: &mut Vec<[f64; L]>, rng: &mut impl Rng, drawn: &mut [Word; L]) -> bool {
        let reals = |register: Register| -> [f64; L] {
            from_fn(
                #[inline(always)]
                |lane| f64::from_bits(self.words(register)[lane]),
            )
        };
        let (guard, mut total, mut is_sound) = (self.words(draw.guard), [0.0; L], [1u64; L]);
        sums.clear();
        match draw.law {
            Law::Bernoulli => {
                let chance = reals(draw.arguments[0]);
                (total, is_sound) =
                    ([1.0; L], from_fn(|lane| u64::from((chance[lane] >= 0.0) & (chance[lane] <= 1.0))));
                sums.push(from_fn(|lane| 1.0 - chance[lane]));
            }
            Law::Categorical { rest } => {
                for &argument in &draw.arguments {
                    let chance = reals(argument);
                    (total, is_sound) = (
                        from_fn(|lane| total[lane] + chance[lane]),
                        from_fn(|lane| is_sound[lane] & u64::from(chance[lane] >= 0.0)),
                    );
                    sums.push(total);
                }
                let least = if rest { 0.0 } else { 1.0 - QUIET_SLACK };
                is_sound = from_fn(|lane| {
                    is_sound[lane] & u64::from((total[lane] >= least) & (total[lane] <= 1.0 + QUIET_SLACK))
                });
                total = from_fn(|lane| if rest && total[lane] < 1.0 - 1e-14 { 1.0 } else { total[lane] });
            }
            Law::Softmax => {
                let mut top = [f64::NEG_INFINITY; L];
                for &argument in &draw.arguments {
                    let score = reals(argument);
                    top = from_fn(|lane| if score[lane] > top[lane] { score[lane] } else { top[lane] });
                }
                for &argument in &draw.arguments {
                    let score = reals(argument);
                    for lane in 0..L {
                        total[lane] += exp(score[lane] - top[lane]);
                    }
                    sums.push(total);
                }
                is_sound = from_fn(|lane| u64::from(total[lane] >= 1.0));
            }
            _ => return false,
        }
        if (0..L).fold(false, |is_amiss, lane| is_amiss | (guard[lane] > is_sound[lane])) {
            return false;
        }
        let mut bits = [0; L];
        for own in &mut bits {
            *own = rng.next_u64();
        }
        let place: [f64; L] = from_fn(|lane| (f64::from_bits(bits[lane] >> 12 | 1f64.to_bits()) - 1.0) * total[lane]);
        for sum in sums.iter() {
            *drawn = from_fn(|lane| drawn[lane] + (guard[lane] & Word::from(sum[lane] <= place[lane])));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn the_exponential_is_that_of_the_standard_library() {
        for x in
            (-76_000..72_000).map(|at| f64::from(at) * 0.009_973).chain([f64::INFINITY, f64::NEG_INFINITY, 0.0, 1e-300])
        {
            assert!(exp(x) == x.exp() || (exp(x) - x.exp()).abs() <= 2.0 * f64::EPSILON * x.exp() + 1e-323, "{x}");
        }
        assert!(exp(f64::NAN).is_nan());
    }
}
