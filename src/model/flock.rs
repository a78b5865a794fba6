//! Independent trajectories of one model under its policy, a lane each. A step of them all costs little more than one.

use super::compiled::{Compiled, Routines};
use super::explain::Explainer;
use super::faults::situation;
use super::policy::unavailable;
use super::simulator::{Fault, Simulator, first};
use crate::code::{Machine, Stage, vectorized};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use rand::Rng;

pub const LANES: usize = 16;
pub type Lanes<T> = [T; LANES];

/// A routine, and the values that it last gave.
struct Runner<'a> {
    compiled: &'a Compiled,
    machine: Machine<'a, LANES>,
    values: Vec<Lanes<Word>>,
    sums: Vec<Lanes<f64>>,
}

impl<'a> Runner<'a> {
    fn new(compiled: &'a Compiled) -> Self {
        Self {
            compiled,
            machine: Machine::with_lanes(&compiled.code),
            values: vec![[0; LANES]; compiled.values.len()],
            sums: Vec::new(),
        }
    }

    fn explainer(&self, program: &'a Program, lane: usize) -> Explainer<'a> {
        Explainer::new(program, self.compiled, self.machine.lane(lane))
    }

    /// Draws, adds to the scores, and keeps the values if they are sound. A fault comes with its lane.
    fn finish(
        &mut self,
        program: &'a Program,
        scores: &mut [Lanes<f64>],
        rng: &mut impl Rng,
    ) -> Result<(), (usize, Fault)> {
        self.machine.run(Stage::Action);
        let drawn = self.machine.draw_lanes(&mut self.sums, rng);
        drawn.map_err(|(lane, fault)| (lane, first(self.explainer(program, lane).ending(Some(&fault)))))?;
        if vectorized(
            #[inline(always)]
            || self.keep(scores),
        ) {
            return Ok(());
        }
        let is_sound = |lane: usize| self.compiled.read(self.machine.lane(lane), &mut self.compiled.space.start());
        let lane = (0..LANES).find(|&lane| !is_sound(lane)).unwrap_or(0);
        Err((lane, first(self.explainer(program, lane).ending(None))))
    }

    #[inline(always)]
    fn keep(&mut self, scores: &mut [Lanes<f64>]) -> bool {
        let (compiled, machine, mut outside) = (self.compiled, &self.machine, [0u64; LANES]);
        for (&register, slot) in compiled.values.iter().zip(&compiled.space.slots) {
            let words = outside.iter_mut().zip(machine.words(register));
            match slot.domain.range() {
                Some((low, high)) => words
                    .for_each(|(any, &word)| *any |= u64::from(word.wrapping_sub(low as Word) > high.abs_diff(low))),
                None => words.for_each(|(any, &word)| *any |= u64::from(!slot.domain.contains(word))),
            }
        }
        if outside != [0; LANES] || !compiled.holds_everywhere(machine) {
            return false;
        }
        for (words, &register) in self.values.iter_mut().zip(&compiled.values) {
            *words = *machine.words(register);
        }
        for (sums, &register) in scores.iter_mut().zip(&compiled.scores) {
            sums.iter_mut().zip(machine.words(register)).for_each(|(sum, &word)| *sum += f64::from_bits(word));
        }
        true
    }
}

pub struct Flock<'a> {
    program: &'a Program,
    policy: Runner<'a>,
    /// Its values are the states.
    step: Runner<'a>,
    /// For each `param` of a scored program, `∇ log p` of the last step's draws.
    pub scores: Vec<Lanes<f64>>,
}

impl<'a> Flock<'a> {
    /// Of a model that has a policy and no observations, from first states of their own.
    pub fn new(
        program: &'a Program,
        routines: &'a Routines,
        policy: &'a Compiled,
        params: &[f64],
        rng: &mut impl Rng,
    ) -> Result<Self, Fault> {
        let scores = vec![[0.0; LANES]; program.transition.scores.len()];
        let (mut flock, mut one) = (
            Self { program, policy: Runner::new(policy), step: Runner::new(&routines.step), scores },
            Simulator::new(program, routines),
        );
        one.set_params(params);
        flock.set_params(params);
        for lane in 0..LANES {
            one.reset(rng)?;
            flock.step.values.iter_mut().zip(&one.state).for_each(|(words, &word)| words[lane] = word);
        }
        Ok(flock)
    }

    pub fn set_params(&mut self, params: &[f64]) {
        let words: Vec<Word> = self.program.params.words(params).collect();
        for Runner { machine, .. } in [&mut self.policy, &mut self.step] {
            machine.set(Source::Param, &words);
            machine.run(Stage::Params);
        }
    }

    pub fn states(&self) -> &[Lanes<Word>] {
        &self.step.values
    }

    /// One of the last step's amounts.
    pub fn amounts(&self, at: usize) -> Lanes<f64> {
        self.step.machine.words(self.step.compiled.amounts[at].1).map(f64::from_bits)
    }

    pub fn step(&mut self, rng: &mut impl Rng) -> Result<(), Fault> {
        self.scores.fill([0.0; LANES]);
        for machine in [&mut self.policy.machine, &mut self.step.machine] {
            machine.set_lanes(Source::State, &self.step.values);
            machine.run(Stage::State);
        }
        self.policy.finish(self.program, &mut self.scores, rng).map_err(|fault| self.situated(fault, false))?;
        self.step.machine.set_lanes(Source::Action, &self.policy.values);
        self.step.machine.run(Stage::Gate);
        let is_open = |lane: usize| self.step.compiled.is_open(self.step.machine.lane(lane));
        if let Some(lane) = (0..LANES).find(|&lane| is_open(lane) != Some(true)) {
            let fault = match is_open(lane) {
                None => first(self.step.explainer(self.program, lane).gates()),
                _ => Box::new(unavailable(
                    self.program,
                    &point(&self.policy.values, lane),
                    self.policy.compiled.routine.span,
                )),
            };
            return Err(self.situated((lane, fault), is_open(lane).is_none()));
        }
        self.step.finish(self.program, &mut self.scores, rng).map_err(|fault| self.situated(fault, true))
    }

    #[cold]
    fn situated(&self, (lane, mut fault): (usize, Fault), with_action: bool) -> Fault {
        let action = point(&self.policy.values, lane);
        fault.message += &situation(self.program, &point(&self.step.values, lane), with_action.then_some(&action));
        fault
    }
}

fn point(values: &[Lanes<Word>], lane: usize) -> Vec<Word> {
    values.iter().map(|words| words[lane]).collect()
}
