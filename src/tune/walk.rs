//! The simulator as a process that runs for ever, starting afresh at the end of each episode. Each value is then a
//! sum of amounts over the number of steps or of episodes.

use super::{Batch, Simulated};

use crate::model::simulator::{Fault, Simulator};
use crate::program::Formula;
use crate::program::arithmetic::Word;
use crate::program::measure::{Measure, MeasureKind};
use crate::program::space::{Domain, Slot};
use ndarray::Array2;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::ops::Range;
use std::sync::PoisonError;

/// An episode that has no horizon is cut short after this many steps.
pub const LONGEST: u64 = 1_000_000;
/// Two paths that have not met after this many steps are given up, with what they have shown so far.
pub const LONGEST_PAIR: u64 = 10_000;

/// All that the next step depends on.
#[derive(Clone, Default)]
pub struct Position {
    state: Vec<Word>,
    action: Vec<Word>,
    /// Steps into the episode; `None` before its start is drawn.
    age: Option<u64>,
}

/// Sums over steps.
#[derive(Clone)]
pub struct Tally {
    pub sums: Vec<f64>,
    pub steps: f64,
    pub episodes: f64,
    /// With those taken on the side.
    pub spent: f64,
}

pub struct Walk<'a> {
    pub model: &'a Simulated,
    simulator: Simulator<'a>,
    /// The measures that are followed, which all end together, and where each one's amount stands.
    measures: Vec<(&'a Measure, Option<usize>)>,
    /// Where the first one's target and the states that it avoids stand among the marks, and each one's last amount.
    ends: [Option<usize>; 2],
    lasts: Vec<Option<usize>>,
    age: Option<u64>,
    raw: Vec<f64>,
    /// Of the last step: each measure's amount, and for a scored program its slope in each parameter in turn.
    pub amounts: Vec<f64>,
    pub slopes: Vec<f64>,
    /// Episodes that were cut short.
    pub cut: u64,
    /// The sum of `∇ log p ∇ log pᵀ`, or empty.
    squares: Array2<f64>,
}

impl<'a> Walk<'a> {
    pub fn new(model: &'a Simulated, measures: Range<usize>) -> Self {
        let (program, step) = (&model.program, &model.routines.step);
        let mark = |own: &Option<Formula>| {
            own.as_ref().and_then(|own| step.marks.iter().position(|mark| mark.0.term == own.term))
        };
        let amount = |own: &Formula| step.amounts.iter().position(|amount| amount.0.term == own.term);
        let followed = || program.measures().take(measures.end).skip(measures.start);
        Self {
            model,
            simulator: Simulator::new(program, &model.routines),
            measures: followed().map(|measure| (measure, measure.amount.as_ref().and_then(amount))).collect(),
            ends: followed().next().map_or([None; 2], |first| [mark(&first.target), mark(&first.avoiding)]),
            lasts: followed().map(|measure| mark(&measure.last)).collect(),
            age: None,
            raw: vec![0.0; step.amounts.len()],
            amounts: vec![0.0; measures.len()],
            slopes: vec![0.0; program.slopes.len()],
            cut: 0,
            squares: Array2::zeros([if model.is_informing { program.params.slots.len() } else { 0 }; 2]),
        }
    }

    /// Over all the program's measures.
    pub fn of_all(model: &'a Simulated) -> Self {
        Self::new(model, 0..model.program.measures().count())
    }

    /// Where each measure's amount stands among the step's.
    pub fn places(&self) -> impl Iterator<Item = Option<usize>> {
        self.measures.iter().map(|own| own.1)
    }

    pub fn set_params(&mut self, params: &[f64]) {
        self.simulator.set_params(params);
    }

    /// `∇ log p` of the last step's draws.
    pub fn score(&self) -> &[f64] {
        &self.simulator.score[..self.model.program.params.slots.len()]
    }

    /// That, and then `∇² log p` if the program is scored to the second order.
    pub fn scores(&self) -> &[f64] {
        &self.simulator.score
    }

    /// All that the future depends on, for a finite model. Before an episode's start it is empty.
    pub fn key(&self, key: &mut Vec<Word>) {
        key.clear();
        if let Some(age) = self.age {
            key.extend(&self.simulator.state);
            key.extend(self.simulator.action.iter().filter(|_| !self.simulator.observation.is_empty()));
            key.push(if self.measures[0].0.steps.is_some() { age } else { 0 });
        }
    }

    pub fn state(&self) -> &[Word] {
        &self.simulator.state
    }

    pub fn is_endless(&self) -> bool {
        self.measures[0].0.kind == MeasureKind::Average
    }

    /// Whether an episode's length depends on the path.
    pub fn has_target(&self) -> bool {
        self.ends[0].is_some()
    }

    pub fn save(&self, position: &mut Position) {
        position.state.clone_from(&self.simulator.state);
        position.action.clone_from(&self.simulator.action);
        position.age = self.age;
    }

    /// A running program cannot be put back, and goes on from where it is.
    pub fn restore(&mut self, position: &Position) {
        if self.model.link.is_some() {
            return;
        }
        self.simulator.action.clone_from(&position.action);
        self.simulator.place(&position.state);
        self.age = position.age;
    }

    /// Whether the two would go on alike, on the same random numbers. Real states only ever come close.
    pub fn has_met(&self, other: &Self) -> bool {
        let (program, own, others) = (&self.model.program, &self.simulator, &other.simulator);
        let is_same = |((slot, &a), &b): ((&Slot, &Word), &Word)| {
            let (x, y) = (f64::from_bits(a), f64::from_bits(b));
            a == b || (slot.domain == Domain::Real && (x - y).abs() <= 1e-6 * x.abs())
        };
        program.states.slots.iter().zip(&own.state).zip(&others.state).all(is_same)
            && (program.observations.slots.is_empty() || own.action == others.action)
    }

    /// Gives whether it ended an episode. Each step has a stream of its own, so that two walks on the same seeds
    /// stay in step though they make different draws.
    #[inline]
    pub fn step(&mut self, seed: u64) -> Result<bool, Fault> {
        // One seed in 4,096 is such, so no count is needed.
        if seed.is_multiple_of(4096) {
            super::check_time(self.model.deadline)?;
        }
        let has_ended = self.advance(seed)?;
        let score = &self.simulator.score;
        self.squares.indexed_iter_mut().for_each(|((i, j), sum)| *sum += score[i] * score[j]);
        Ok(has_ended)
    }

    #[inline]
    fn advance(&mut self, seed: u64) -> Result<bool, Fault> {
        let (rng, first) = (&mut Xoshiro256PlusPlus::seed_from_u64(seed), self.measures[0].0);
        // An endless discount is the chance of going on.
        let is_last = first.steps.is_none() && first.discount < 1.0 && rng.random::<f64>() >= first.discount;
        self.simulator.score.fill(0.0);
        let mut link = self.model.link.as_ref().map(|link| link.lock().unwrap_or_else(PoisonError::into_inner));
        let has_ends = first.steps.is_some() || self.has_target();
        match self.age {
            age if let Some(link) = &mut link => link.begin(&mut self.simulator, age.is_none() && has_ends)?,
            None => self.simulator.reset(rng)?,
            Some(_) if self.simulator.observation.is_empty() => {}
            Some(_) => self.simulator.look(rng)?,
        }
        let age = self.age.take().unwrap_or(0);
        let fading = if first.steps.is_some() { first.discount.powf(age as f64) } else { 1.0 };
        let [is_there, is_lost] = self.ends.map(|end| end.is_some_and(|end| self.simulator.mark(end) == 1));
        if is_there || is_lost || first.steps == Some(age) {
            for ((amount, (measure, _)), last) in self.amounts.iter_mut().zip(&self.measures).zip(&self.lasts) {
                *amount = match last {
                    _ if is_there => f64::from(u8::from(measure.kind == MeasureKind::Probability)),
                    Some(last) => fading * f64::from_bits(self.simulator.mark(*last)),
                    None => 0.0,
                };
            }
            self.slopes.fill(0.0);
            return Ok(true);
        }
        self.simulator.choose(rng)?;
        if let Some(link) = &mut link {
            link.act(&mut self.simulator)?;
        }
        self.simulator.step(&mut self.raw, rng)?;
        for (amount, (_, at)) in self.amounts.iter_mut().zip(&self.measures) {
            *amount = at.map_or(0.0, |at| fading * self.raw[at]);
        }
        self.slopes.iter_mut().rev().zip(self.raw.iter().rev()).for_each(|(slope, raw)| *slope = fading * raw);
        let is_cut = age >= LONGEST && first.steps.is_none() && self.has_target();
        self.cut += u64::from(is_cut);
        self.age = (!is_last && !is_cut).then_some(age + 1);
        Ok(self.age.is_none())
    }

    pub fn tally(&self) -> Tally {
        Tally { sums: vec![0.0; self.amounts.len()], steps: 0.0, episodes: 0.0, spent: 0.0 }
    }

    /// What the sums of a tally are divided by to give values.
    pub fn units(&self, tally: &Tally) -> f64 {
        match self.measures[0].0 {
            _ if self.is_endless() => tally.steps,
            Measure { steps: None, discount, .. } if !self.has_target() => tally.steps * (1.0 - discount),
            Measure { steps: Some(steps), .. } if !self.has_target() => tally.steps / (*steps as f64 + 1.0),
            _ => tally.episodes.max(1.0),
        }
    }

    /// For each measure, what is taken from a step's amount, and what from the last of an episode.
    pub fn baselines(&self, Tally { sums, steps, episodes, .. }: &Tally) -> Vec<[f64; 2]> {
        let baseline =
            |sum: &f64| if self.has_target() { [0.0, sum / episodes.max(1.0)] } else { [sum / steps.max(1e-300); 2] };
        sums.iter().map(baseline).collect()
    }

    /// Fisher's, of one step, since it was last asked for.
    pub fn information(&mut self, tally: &Tally) -> Option<Array2<f64>> {
        let mean = (!self.squares.is_empty()).then(|| &self.squares / tally.steps.max(1.0));
        self.squares.fill(0.0);
        mean
    }

    /// What a batch's sums are divided by. Its own units are few, and would bias the ratio, so those of `earlier`
    /// batches count too.
    pub fn divisor(&self, tally: &Tally, earlier: &Tally) -> f64 {
        self.units(earlier) * tally.spent / earlier.spent
    }

    /// Ends a batch, with `keep` as the share of `earlier` that outlasts one of the usual length.
    pub fn finish(&mut self, sums: Array2<f64>, tally: &Tally, earlier: &mut Tally, keep: f64) -> Batch {
        earlier.absorb(keep.powf((tally.spent / 500.0).min(1.0)), tally);
        // A very short batch may have seen no episode end.
        let values = self.values(if self.has_target() && tally.spent < 500.0 { earlier } else { tally });
        Batch {
            gradient: sums / self.divisor(tally, earlier),
            values,
            hessians: Vec::new(),
            information: self.information(tally),
        }
    }

    pub fn values(&self, tally: &Tally) -> Vec<f64> {
        tally.sums.iter().map(|sum| sum / self.units(tally)).collect()
    }
}

impl Tally {
    #[inline]
    pub fn add(&mut self, amounts: &[f64], has_ended: bool) {
        self.sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
        (self.steps, self.spent) = (self.steps + 1.0, self.spent + 1.0);
        self.episodes += f64::from(u8::from(has_ended));
    }

    /// Keeps a share of what it has, and takes in another.
    pub fn absorb(&mut self, keep: f64, other: &Tally) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, other)| *sum = keep * *sum + other);
        (self.steps, self.episodes) = (keep * self.steps + other.steps, keep * self.episodes + other.episodes);
        self.spent = keep * self.spent + other.spent;
    }
}
