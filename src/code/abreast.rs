//! Draws in every lane at once, so that a machine can run as many trajectories.

use super::exponential::exp;
use super::machine::{DrawFault, Machine};
use super::{Code, Draw, FIRST_DRAW, Operation, Register, vectorized};
use crate::program::arithmetic::{Opcode, Word};
use crate::program::graph::Source;
use crate::program::law::{Law, QUIET_SLACK};
use rand::Rng;
use std::array::from_fn;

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
                let (chance, mut amiss) = (reals(draw.arguments[0]), 0);
                for lane in 0..L {
                    amiss |= u64::from(guard[lane] > u64::from((chance[lane] >= 0.0) & (chance[lane] <= 1.0)));
                }
                if amiss == 0 {
                    let place = uniforms::<L>(rng);
                    for lane in 0..L {
                        drawn[lane] = guard[lane] & Word::from(1.0 - chance[lane] <= place[lane]);
                    }
                }
                return amiss == 0;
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
            Law::Softmax if let Some(weights) = &draw.weights => {
                for &weight in weights {
                    let weight = reals(weight);
                    total = from_fn(|lane| total[lane] + weight[lane]);
                    sums.push(total);
                }
                is_sound = from_fn(|lane| u64::from(total[lane] >= 1.0));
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
        let (mut place, mut passed) = (uniforms::<L>(rng), [0; L]);
        for lane in 0..L {
            place[lane] *= total[lane];
        }
        for sum in sums.iter() {
            for lane in 0..L {
                passed[lane] += Word::from(sum[lane] <= place[lane]);
            }
        }
        for lane in 0..L {
            drawn[lane] = guard[lane].wrapping_neg() & passed[lane];
        }
        true
    }
}

#[inline(always)]
fn uniforms<const L: usize>(rng: &mut impl Rng) -> [f64; L] {
    let mut uniforms = [0.0; L];
    for own in &mut uniforms {
        *own = f64::from_bits(rng.next_u64() >> 12 | 1f64.to_bits()) - 1.0;
    }
    uniforms
}
