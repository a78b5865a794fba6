//! Runs a model one drawn branch at a time, in constant memory.

use super::compiled::{Compiled, Routines};
use super::expand::no_action;
use super::explain::Explainer;
use super::faults::situation;
use super::policy::unavailable;
use crate::code::{DrawFault, Machine, Stage};
use crate::diagnostic::{Code, Diagnostic};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use crate::program::law::Law;
use crate::program::noise::Noise;
use rand::SeedableRng;

/// Every random number comes from one of these.
pub type Stream = rand_chacha::ChaCha8Rng;

/// Streams of one seed with different numbers are independent.
pub fn stream(seed: u64, number: u64) -> Stream {
    let mut stream = Stream::seed_from_u64(seed);
    stream.set_stream(number);
    stream
}

/// Boxed, as it travels beside every step.
pub type Fault = Box<Diagnostic>;

/// Uniform actions are drawn until one is available; after this many misses they are listed.
const MOST_MISSES: usize = 64;
const MOST_LISTED_ACTIONS: u64 = 1 << 24;

/// A routine and the machine that runs it.
struct Runner<'a> {
    compiled: &'a Compiled,
    machine: Machine<'a>,
}

impl<'a> Runner<'a> {
    fn new(compiled: &'a Compiled) -> Self {
        Self { compiled, machine: Machine::new(&compiled.code) }
    }

    /// Draws, after the stages up to the gate have run, and copies out the values.
    #[inline]
    fn finish(
        &mut self,
        program: &Program,
        point: &mut [Word],
        score: &mut [f64],
        rng: &mut impl Noise,
    ) -> Result<(), Fault> {
        self.machine.run(Stage::Action);
        match self.machine.draw(rng) {
            Ok(()) if self.compiled.read(self.machine.only(), point) => {
                score
                    .iter_mut()
                    .zip(&self.compiled.scores)
                    .for_each(|(sum, &own)| *sum += self.machine.only().real(own));
                Ok(())
            }
            drawn => Err(self.explain(program, drawn)),
        }
    }

    #[cold]
    fn explain(&self, program: &Program, drawn: Result<(), DrawFault>) -> Fault {
        first(Explainer::new(program, self.compiled, self.machine.only()).ending(drawn.as_ref().err()))
    }
}

#[inline]
fn between(rng: &mut impl Noise, low: i64, high: i64) -> Word {
    rng.outcome(None, &Law::Between, &mut [low as Word, high as Word]).unwrap_or(low as Word)
}

pub(super) fn first(found: Vec<Diagnostic>) -> Fault {
    Box::new(found.into_iter().next().unwrap_or_else(|| Diagnostic::new(Code::NotANumber, "a value is undefined")))
}

pub struct Simulator<'a> {
    program: &'a Program,
    initial: Runner<'a>,
    step: Runner<'a>,
    observe: Runner<'a>,
    policy: Option<Runner<'a>>,
    pub state: Vec<Word>,
    pub action: Vec<Word>,
    pub observation: Vec<Word>,
    /// For each `param` of a scored program, the sum of `∇ log p` over the draws so far.
    pub score: Vec<f64>,
    next: Vec<Word>,
    params: Vec<Word>,
}

impl<'a> Simulator<'a> {
    pub fn new(program: &'a Program, routines: &'a Routines) -> Self {
        Self {
            program,
            initial: Runner::new(&routines.initial),
            step: Runner::new(&routines.step),
            observe: Runner::new(&routines.observe),
            policy: routines.policy.as_ref().map(Runner::new),
            state: program.states.start(),
            action: program.actions.start(),
            observation: program.observations.start(),
            score: vec![0.0; program.transition.scores.len()],
            next: program.states.start(),
            params: Vec::new(),
        }
    }

    /// Goes on from the same state under another regime.
    pub fn switch(&mut self, program: &'a Program, routines: &'a Routines) {
        let (state, observation) = (std::mem::take(&mut self.state), std::mem::take(&mut self.observation));
        *self = Self { observation, ..Self::new(program, routines) };
        self.place(&state);
    }

    pub fn set_params(&mut self, params: &[f64]) {
        self.params.clear();
        self.params.extend(self.program.params.words(params));
        for runner in [&mut self.initial, &mut self.step, &mut self.observe].into_iter().chain(&mut self.policy) {
            runner.machine.set(Source::Param, &self.params);
            runner.machine.run(Stage::Params);
        }
        self.enter();
    }

    /// The step reads it from the next `set_params` on.
    pub fn set_agent(&mut self, agent: usize) {
        self.step.machine.set(Source::Agent, &[agent as Word]);
    }

    /// By position in the state's domain. The step reads them from the next `place` on.
    pub fn set_shares(&mut self, shares: &[Word]) {
        self.step.machine.set(Source::Share, shares);
    }

    /// One of the step's marks, in the present state.
    pub fn mark(&self, at: usize) -> Word {
        self.step.machine.only().word(self.step.compiled.marks[at].1)
    }

    pub fn place(&mut self, state: &[Word]) {
        self.state.copy_from_slice(state);
        self.enter();
    }

    #[cold]
    pub fn situated(&self, mut fault: Fault, with_action: bool) -> Fault {
        fault.message += &situation(self.program, &self.state, with_action.then_some(&self.action));
        fault
    }

    #[inline]
    fn enter(&mut self) {
        self.step.machine.set(Source::State, &self.state);
        self.step.machine.run(Stage::State);
    }

    /// Draws a first state and what is seen of it.
    pub fn reset(&mut self, rng: &mut impl Noise) -> Result<(), Fault> {
        self.initial.finish(self.program, &mut self.state, &mut self.score, rng).map_err(|mut fault| {
            fault.message += ", at the start";
            fault
        })?;
        self.enter();
        self.action = self.program.actions.start();
        self.look(rng)?;
        self.program.first_observation.iter().for_each(|&(slot, word)| self.observation[slot] = word);
        Ok(())
    }

    /// Draws the observation of the present state.
    pub fn look(&mut self, rng: &mut impl Noise) -> Result<(), Fault> {
        let machine = &mut self.observe.machine;
        machine.set(Source::State, &self.state);
        machine.set(Source::Action, &self.action);
        machine.run(Stage::State);
        self.observe
            .finish(self.program, &mut self.observation, &mut self.score, rng)
            .map_err(|fault| self.situated(fault, false))
    }

    /// Whether `action` is available, which must be asked before each step.
    #[inline]
    pub fn offer(&mut self) -> Result<bool, Fault> {
        let Runner { compiled, machine } = &mut self.step;
        machine.set(Source::Action, &self.action);
        machine.run(Stage::Gate);
        let is_open = compiled.is_open(machine.only());
        is_open.ok_or_else(|| {
            self.situated(
                first(Explainer::new(self.program, self.step.compiled, self.step.machine.only()).gates()),
                true,
            )
        })
    }

    /// Sets and offers the action of the file's policy.
    pub fn choose(&mut self, rng: &mut impl Noise) -> Result<(), Fault> {
        let Some(policy) = &mut self.policy else { return self.choose_uniformly(rng) };
        policy.machine.set(Source::State, &self.state);
        policy.machine.set(Source::Observation, &self.observation);
        policy.machine.run(Stage::State);
        let span = policy.compiled.routine.span;
        policy
            .finish(self.program, &mut self.action, &mut self.score, rng)
            .map_err(|fault| self.situated(fault, false))?;
        if self.offer()? {
            Ok(())
        } else {
            Err(self.situated(Box::new(unavailable(self.program, &self.action, span)), false))
        }
    }

    fn choose_uniformly(&mut self, rng: &mut impl Noise) -> Result<(), Fault> {
        let space = &self.program.actions;
        for _ in 0..MOST_MISSES {
            for (word, slot) in self.action.iter_mut().zip(&space.slots) {
                let Some((low, high)) = slot.domain.range() else {
                    let diagnostic = Diagnostic::new(
                        Code::Missing,
                        "a real action needs a policy, as none is uniform over the reals",
                    );
                    return Err(Box::new(
                        diagnostic
                            .label(slot.span, "a real action")
                            .help(format!("add `policy {{ {} ~ normal(0, 1) }}`", slot.name)),
                    ));
                };
                *word = between(rng, low, high);
            }
            if self.offer()? {
                return Ok(());
            }
        }
        let Some(size) = space.size().filter(|&size| size <= MOST_LISTED_ACTIONS) else {
            let diagnostic = Diagnostic::new(Code::Limit, "the search for an available action is past its limit");
            return Err(self.situated(
                Box::new(diagnostic.label(space.slots[0].span, "too many actions").help("add a `policy`")),
                false,
            ));
        };
        let mut open = Vec::new();
        for position in 0..size {
            self.action = space.point(position);
            open.extend(self.offer()?.then_some(position));
        }
        if open.is_empty() {
            return Err(self.situated(Box::new(no_action(self.program)), false));
        }
        self.action = space.point(open[between(rng, 0, open.len() as i64 - 1) as usize]);
        self.offer().map(drop)
    }

    /// What the outside says of the step that is about to be taken.
    #[inline]
    pub fn give(&mut self, given: &[Word]) {
        self.step.machine.set(Source::Given, given);
    }

    /// Takes the offered action, and gives the amounts: the program's costs, then its measures'.
    #[inline]
    pub fn step(&mut self, amounts: &mut [f64], rng: &mut impl Noise) -> Result<(), Fault> {
        self.step
            .finish(self.program, &mut self.next, &mut self.score, rng)
            .map_err(|fault| self.situated(fault, true))?;
        for (amount, source) in amounts.iter_mut().zip(&self.step.compiled.amounts) {
            *amount = self.step.machine.only().real(source.1);
        }
        std::mem::swap(&mut self.state, &mut self.next);
        self.enter();
        Ok(())
    }

    /// Instructions run so far.
    pub fn work(&self) -> u64 {
        self.step.machine.work
            + self.observe.machine.work
            + self.policy.as_ref().map_or(0, |policy| policy.machine.work)
    }
}

/// Looks for faults along short runs of the file's policy, and gives how many steps it took.
pub fn sample(program: &Program, routines: &Routines) -> Result<u64, Fault> {
    const STEPS: u64 = 20_000;
    const RUN: u64 = 200;
    const MOST_WORK: u64 = 200_000_000;
    let (mut simulator, mut rng) = (Simulator::new(program, routines), stream(0, 0));
    let run_length = program.horizon().map_or(RUN, |horizon| horizon.clamp(1, RUN));
    for step in 0..STEPS {
        if step % run_length == 0 {
            simulator.reset(&mut rng)?;
        }
        if simulator.work() + step * program.graph.draws().len() as u64 > MOST_WORK {
            return Ok(step);
        }
        simulator.choose(&mut rng)?;
        simulator.step(&mut [], &mut rng)?;
        simulator.look(&mut rng)?;
    }
    Ok(STEPS)
}
