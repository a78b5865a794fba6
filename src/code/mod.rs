//! Register code: the part of the graph that some outputs need, as straight-line stages between draws.
//!
//! Each register is written by one instruction, placed in the earliest stage that has its operands. So work on the
//! state is shared by all actions, and listing a draw's outcomes only runs the later stages again.

mod abreast;
mod arms;
mod execute;
mod exponential;
mod lower;
mod machine;

pub use machine::{DrawFault, Drawn, Ending, Lane, Machine, earlier_dust};

use crate::program::arithmetic::{Divisor, Opcode, Word};
use crate::program::graph::Term;
use crate::program::law::Law;
use hashbrown::HashMap;
use std::collections::BTreeMap;

pub type Register = u32;

/// Runs code that is inlined into it with the widest vector instructions that this processor has.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// What has been given when a stage runs. One more stage follows each draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Params,
    State,
    /// Only what decides whether the action is available.
    Gate,
    Action,
}

const FIRST_DRAW: usize = Stage::Action as usize + 1;

#[derive(Clone, Copy, Debug)]
enum Operation {
    Apply(Opcode),
    /// The same, where the operands always have values and nothing overflows.
    Unchecked(Opcode),
    /// An integer from 0 up, by one of `divisors`.
    Divide {
        remainder: bool,
        divisor: u32,
    },
    /// `ToReal`, within ±2^51.
    SmallToReal,
    /// `Exp` by vector instructions, whose last bit may differ.
    Exponential,
    /// Runs arm `a` of the `c` that start at `b` in `arm_starts`.
    Call,
    /// `a` is the condition.
    Select,
    /// Element `a` of the `c` registers that start at `b` in `lists`.
    Pick,
    /// The same in `constants`.
    Lookup,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    real: bool,
    to: Register,
    a: Register,
    b: Register,
    c: Register,
}

#[derive(Clone, Debug)]
struct Draw {
    /// Its position among the graph's draws.
    id: u32,
    law: Law,
    arguments: Vec<Register>,
    /// Of a softmax, where the code has them anyway.
    weights: Option<Vec<Register>>,
    guard: Register,
    /// Whether no other draw bears on its outcomes.
    is_independent: bool,
}

/// A place where one draw is made: the one that `index` picks.
#[derive(Clone, Debug)]
struct Site {
    index: Register,
    draws: Vec<Option<Draw>>,
    to: Register,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    /// Constants are in place, and params at their first values.
    registers: Vec<Word>,
    stages: Vec<Vec<Instruction>>,
    sites: Vec<Site>,
    /// The register of each draw, by its position among the graph's.
    drawn: BTreeMap<u32, Register>,
    /// The instructions of the arms of long switches.
    arms: Vec<Instruction>,
    arm_starts: Vec<u32>,
    divisors: Vec<Divisor>,
    lists: Vec<Register>,
    constants: Vec<Word>,
    /// The first register of the states, actions, observations and params, of the shares, `agent`, `n` and what is given.
    inputs: [Register; 8],
    /// The register and stage of each term.
    places: HashMap<Term, (Register, usize)>,
}

impl Code {
    /// Of one of the gates or outputs.
    pub fn register(&self, term: Term) -> Register {
        self.places[&term].0
    }

    /// Whether one of the outputs depends on a draw.
    pub fn is_random(&self, term: Term) -> bool {
        self.places[&term].1 >= FIRST_DRAW
    }

    /// The positions among the graph's draws of those that the code makes.
    pub fn draws(&self) -> impl Iterator<Item = u32> {
        self.drawn.keys().copied()
    }

    /// Those that every state runs, whatever its actions and draws.
    pub fn instructions_of_a_state(&self) -> usize {
        self.stages[Stage::State as usize].len()
    }

    pub fn instructions(&self) -> usize {
        self.stages.iter().map(Vec::len).sum::<usize>() + self.arms.len()
    }
}
