//! The simulator, remembered: each choice's branches with the amounts that they really give, to draw from by alias
//! tables. A step then costs one random number, however long the model's code is.

use super::compiled::Routines;
use super::mdp::merge;
use super::tables::Tables;
use crate::code::{Machine, Stage};
use crate::limits::{Limit, Limits};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use crate::program::rows::Rows;
use crate::watch;
use hashbrown::HashMap;
use std::time::Instant;

pub struct Outcomes {
    /// By choice. A value holds the next state in its low half, and a row of `amounts` in its high half.
    rows: Rows,
    start: Rows,
    /// Each distinct combination of amounts.
    amounts: Vec<f64>,
    width: usize,
}

impl Outcomes {
    /// Keeps the amounts of the objective and the constraints, 0 for a measure that has none.
    pub fn list(program: &Program, routines: &Routines, tables: &Tables, limits: &Limits) -> Result<Self, Limit> {
        let (step, mdp, width) = (&routines.step, &tables.mdp, 1 + program.constraints.len());
        let registers: Vec<_> = program
            .measures()
            .take(width)
            .map(|measure| measure.amount.as_ref().map(|amount| step.code.register(amount.term)))
            .collect();
        let mut outcomes = Self { rows: Rows::default(), start: Rows::default(), amounts: Vec::new(), width };
        outcomes.start.push(tables.start.iter().map(|&(state, weight)| (i64::from(state), weight)));
        let (mut machine, mut known) = (Machine::new(&step.code), HashMap::<Vec<Word>, i64>::new());
        let (mut key, mut words, mut row, mut count) =
            (vec![0; tables.states.packing.width], Vec::new(), Vec::new(), 0);
        let began = Instant::now();
        for state in 0..mdp.states() {
            if watch::gives_up_at(state, began) {
                return Err(Limit::Work);
            }
            machine.set(Source::State, &tables.states.point(state));
            machine.run(Stage::State);
            for choice in mdp.choices(state) {
                if tables.stand_ins.contains(state) {
                    // No episode takes this step, so any row of amounts will do. The start state has made the first.
                    outcomes.amounts.resize(outcomes.amounts.len().max(width), 0.0);
                    outcomes.rows.push([(state as i64, 1.0)]);
                    continue;
                }
                machine.set(Source::Action, &tables.action_point(program, choice));
                machine.run(Stage::Gate);
                machine.run(Stage::Action);
                machine.branches(usize::MAX / 4, |lane, probability| {
                    tables.states.packing.pack(step.values.iter().map(|&register| lane.word(register)), &mut key);
                    words.clear();
                    words.extend(registers.iter().map(|register| register.map_or(0, |register| lane.word(register))));
                    let fresh = known.len() as i64;
                    let number = *known.entry_ref(&words[..]).or_insert(fresh);
                    outcomes.amounts.extend(words.iter().filter(|_| number == fresh).map(|&word| f64::from_bits(word)));
                    row.extend(
                        probability
                            .map(|probability| (number << 32 | i64::from(tables.states.find(&key)), probability)),
                    );
                });
                merge(&mut row);
                count += row.len();
                outcomes.rows.push(row.drain(..));
            }
            if (48 * count + (16 * width + 50) * known.len()) as u64 / 1_000_000 > limits.get(Limit::Memory) {
                return Err(Limit::Memory);
            }
        }
        Ok(outcomes)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn first_state(&self, uniform: u64) -> usize {
        self.start.draw(0, uniform).unwrap_or(0) as usize
    }

    pub fn starts(&self) -> impl Iterator<Item = (usize, f64)> {
        self.start.row(0).map(|(state, weight)| (state as usize, weight))
    }

    #[inline]
    fn unpack(&self, outcome: i64) -> (usize, &[f64]) {
        (outcome as u32 as usize, &self.amounts[(outcome >> 32) as usize * self.width..][..self.width])
    }

    /// The next state and the amounts that a uniform number picks.
    #[inline(always)]
    pub fn draw(&self, choice: usize, uniform: u64) -> (usize, &[f64]) {
        self.unpack(self.rows.draw(choice, uniform).unwrap_or(0))
    }

    /// The same, into as many amounts as there are. Where the compiler knows that number, this is a few instructions.
    #[inline(always)]
    pub fn draw_into(&self, choice: usize, uniform: u64, amounts: &mut [f64]) -> usize {
        let outcome = self.rows.draw(choice, uniform).unwrap_or(0) as u64;
        amounts.copy_from_slice(&self.amounts[(outcome >> 32) as usize * amounts.len()..][..amounts.len()]);
        outcome as u32 as usize
    }

    /// Every next state with its amounts and its probability.
    pub fn all(&self, choice: usize) -> impl Iterator<Item = (usize, &[f64], f64)> {
        self.rows
            .row(choice)
            .map(|(outcome, probability)| (self.unpack(outcome), probability))
            .map(|((next, amounts), p)| (next, amounts, p))
    }
}
