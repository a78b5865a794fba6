//! Lists the choices and branches of a run of states. Runs are independent, so threads can share them out.

use super::compiled::Compiled;
use super::explain::Explainer;
use super::faults::Faults;
use super::mdp::merge;
use super::states::States;
use crate::code::{Machine, Register, Stage};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::{Limit, Limits};
use crate::program::arithmetic::{UNDEFINED, Word};
use crate::program::graph::Source;
use crate::program::{Formula, Program};
use std::ops::Range;

/// A run stops early after this much, so that memory and limits are looked at often.
const MOST_TRANSITIONS: usize = 1 << 20;
const MOST_WORK: u64 = 1 << 26;

/// What a run of states yields. Ends are counted from the run's own start.
#[derive(Default)]
pub struct Expansion {
    pub choice_ends: Vec<u32>,
    pub transition_ends: Vec<u32>,
    pub actions: Vec<u32>,
    /// Each successor's key, or its number in `wide`.
    pub transitions: Vec<(u64, f64)>,
    /// Keys of several words.
    pub wide: Option<States>,
    /// For each choice, the amount of each measure that has one.
    pub amounts: Vec<f64>,
    /// For each state, the value of each mark.
    pub marks: Vec<Word>,
    pub faults: Faults,
    pub rescaled: Option<(u32, f64)>,
    pub work: u64,
    /// The limit that one state passed on its own.
    pub passed: Option<Limit>,
}

pub struct Expander<'a> {
    program: &'a Program,
    step: &'a Compiled,
    limits: &'a Limits,
    machine: Machine<'a>,
    /// Each measured amount, and whether it depends on a draw.
    amounts: Vec<(Register, bool)>,
    first_action: Vec<Word>,
    action: Vec<Word>,
    point: Vec<Word>,
    key: Vec<u64>,
    row: Vec<(u64, f64)>,
    /// Of each amount: its expectation, and that of its size.
    sums: Vec<(f64, f64)>,
}

impl<'a> Expander<'a> {
    pub fn new(program: &'a Program, step: &'a Compiled, limits: &'a Limits, width: usize) -> Self {
        let measured = program.measures().filter_map(|measure| measure.amount.as_ref());
        let amounts: Vec<_> =
            measured.map(|amount| (step.code.register(amount.term), step.code.is_random(amount.term))).collect();
        Self {
            program,
            step,
            limits,
            machine: Machine::new(&step.code),
            sums: vec![(0.0, 0.0); amounts.len()],
            amounts,
            first_action: program.actions.point(0),
            action: program.actions.point(0),
            point: program.states.start(),
            key: vec![0; width],
            row: Vec::new(),
        }
    }

    /// Expands the first of these states, and as many more as fit.
    pub fn expand(&mut self, states: &States, run: Range<usize>) -> Expansion {
        let wide = (states.packing.width > 1).then(|| States::hashed(states.packing.clone()));
        let mut out = Expansion { wide, ..Expansion::default() };
        self.machine.work = 0;
        for state in run {
            out.passed = self.state(states, state, &mut out).err();
            if out.passed.is_some()
                || out.transitions.len() * states.packing.width > MOST_TRANSITIONS
                || self.machine.work > MOST_WORK
            {
                break;
            }
        }
        (out.work, out.rescaled) = (self.machine.work, self.machine.rescaled.take());
        out
    }

    fn explainer(&mut self) -> Explainer<'a> {
        self.machine.work += fault_work(self.program);
        Explainer::new(self.program, self.step, &self.machine)
    }

    fn state(&mut self, states: &States, state: usize, out: &mut Expansion) -> Result<(), Limit> {
        let step = self.step;
        states.packing.unpack(states.key(state), &mut self.point);
        self.machine.set(Source::State, &self.point);
        self.machine.run(Stage::State);
        out.marks.extend(step.marks.iter().map(|mark| self.machine.word(mark.1)));
        let is_sound = |(mark, register): &(Formula, Register)| match self.program.graph.is_real(mark.term) {
            true => self.machine.real(*register).is_finite(),
            false => self.machine.word(*register) != UNDEFINED,
        };
        if !step.marks.iter().all(is_sound) {
            out.faults.record(state, None, self.explainer().marks());
        }
        let (first_transition, mut has_action) = (out.transitions.len(), false);
        for position in 0.. {
            self.machine.set(Source::Action, &self.action);
            self.machine.run(Stage::Gate);
            self.machine.work += 1;
            let is_open = step.is_open(&self.machine);
            has_action |= is_open != Some(false);
            match is_open {
                Some(true) => self.choice(states, state, position, out)?,
                Some(false) => {}
                None => {
                    let found = self.explainer().gates();
                    out.faults.record(state, Some(&self.action), found);
                }
            }
            if ((out.transitions.len() - first_transition) * self.key.len()) as u64
                > self.limits.get(Limit::Transitions) / 4
            {
                return Err(Limit::Transitions);
            } else if self.machine.work > MOST_WORK + self.limits.get(Limit::Work) / 10 {
                return Err(Limit::Work);
            } else if !self.advance() {
                break;
            }
        }
        if !has_action {
            out.faults.record(state, None, [no_action(self.program)]);
        }
        out.choice_ends.push(out.actions.len() as u32);
        Ok(())
    }

    /// Moves to the next action; after the last, back to the first, with false.
    fn advance(&mut self) -> bool {
        for (at, slot) in self.program.actions.slots.iter().enumerate().rev() {
            self.action[at] = self.action[at].wrapping_add(1);
            if slot.domain.contains(self.action[at]) {
                return true;
            }
            self.action[at] = self.first_action[at];
        }
        false
    }

    fn choice(&mut self, states: &States, state: usize, position: u32, out: &mut Expansion) -> Result<(), Limit> {
        let Self { program, step, machine, amounts, action, key, row, sums, .. } = self;
        let (mut branches, mut faults) = (0, 0);
        // Explaining is slow, and further faults of one choice are nearly always the same one.
        const MOST_EXPLAINED: u64 = 16;
        machine.run(Stage::Action);
        let is_listed = machine.branches(self.limits.get(Limit::Branches) as usize / key.len(), |machine, outcome| {
            branches += 1;
            let is_inside =
                outcome.is_ok() && states.packing.pack(step.values.iter().map(|&register| machine.word(register)), key);
            if (!is_inside || !step.holds(machine)) && faults < MOST_EXPLAINED {
                let explainer = Explainer::new(program, step, machine);
                faults += 1;
                out.faults.record(
                    state,
                    Some(action),
                    outcome.as_ref().map_or_else(|fault| vec![explainer.draw(fault)], |_| explainer.branch()),
                );
            }
            let (true, Ok(probability)) = (is_inside, outcome) else { return };
            let handle = out.wide.as_mut().map_or(key[0], |wide| u64::from(wide.insert(key)));
            match row.last_mut() {
                Some(last) if last.0 == handle => last.1 += probability,
                _ => row.push((handle, probability)),
            }
            for (sum, &(register, _)) in sums.iter_mut().zip(&*amounts).filter(|(_, amount)| amount.1) {
                let share = probability * machine.real(register);
                *sum = (sum.0 + share, sum.1 + share.abs());
            }
        });
        machine.work += faults * fault_work(program) + branches * step.values.len() as u64;
        if !is_listed {
            return Err(Limit::Branches);
        }
        merge(row);
        out.transitions.append(row);
        out.transition_ends.push(out.transitions.len() as u32);
        out.actions.push(position);
        for (sum, &(register, is_random)) in sums.iter_mut().zip(&*amounts) {
            let (mean, size) = std::mem::take(sum);
            // Gains and losses that cancel leave only rounding, which must not make a free loop pay.
            let mean = if mean.abs() <= 4.0 * f64::EPSILON * size { 0.0 } else { mean };
            out.amounts.push(if is_random { mean } else { machine.real(register) });
        }
        Ok(())
    }
}

/// What explaining a fault costs, in instructions.
fn fault_work(program: &Program) -> u64 {
    2 * program.graph.size() as u64 + 1000
}

pub fn no_action(program: &Program) -> Diagnostic {
    let mut diagnostic = Diagnostic::new(Code::NoAction, "no action is available");
    for condition in program.allow.iter().take(4) {
        diagnostic = diagnostic.label(
            condition.span,
            if program.allow.len() == 1 { "rules out every action" } else { "one of the conditions" },
        );
    }
    diagnostic.help("every state needs an action, even a last one: loosen a condition, or add an action that stays put")
}
