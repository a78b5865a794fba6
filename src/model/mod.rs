//! What the register code yields: `Tables`, with every branch listed, and a `Simulator`, which draws one.

#[cfg(test)]
mod agreement;
pub mod cells;
pub mod compiled;
mod expand;
pub mod expectation;
mod explain;
mod faults;
pub mod flock;
mod foresight;
mod frame;
pub mod horizon;
mod listing;
pub mod mdp;
pub mod memory;
pub mod outcomes;
pub mod policy;
pub mod policy_file;
pub mod simulator;
pub mod states;
pub mod tables;
mod tails;
mod truncation;

pub use compiled::Routines;

use crate::diagnostic::{Checked, Diagnostic, Diagnostics, Reported};
use crate::limits::Limits;
use crate::program::Program;
use listing::Unlisted;
use tables::Tables;

/// The model under one regime.
#[derive(Debug)]
pub struct Dynamics {
    pub routines: Routines,
    /// Or why there are none.
    pub tables: Result<Tables, Diagnostic>,
}

/// A program with all that is derived from it.
#[derive(Debug)]
pub struct Model {
    pub program: Program,
    /// At the start, and then under each regime.
    pub dynamics: Vec<Dynamics>,
    /// The file's policy over the tables, where it has one that reads the state.
    policy: Option<Vec<f64>>,
    /// Steps that were simulated to look for faults which listing could not.
    pub sampled: u64,
    /// Where the program is not whole: see [`Model::frame`].
    frame: Option<Result<Tables, Diagnostic>>,
}

impl Model {
    pub fn new(program: Program, limits: &Limits, diagnostics: &mut Diagnostics) -> Checked<Self> {
        if !program.is_whole {
            return frame::model(program, limits, diagnostics);
        }
        let (mut dynamics, mut sampled) = (Vec::<Dynamics>::new(), 0);
        for own in program.under_each_regime() {
            let routines = Routines::compile(own);
            let listed = match dynamics.last().map(|earlier| &earlier.tables) {
                Some(Err(reason)) => Err(Unlisted::Because(reason.clone())),
                earlier => truncation::list(
                    own,
                    &routines,
                    earlier.and_then(|tables| tables.as_ref().ok()),
                    limits,
                    diagnostics,
                ),
            };
            let tables = match listed {
                Ok(tables) => Ok(tables),
                Err(Unlisted::Because(reason)) => Err(reason),
                Err(Unlisted::Faulty(tables)) => {
                    if let Some(tables) = tables.filter(|_| own.observations.slots.is_empty()) {
                        policy::declared(own, &routines, &tables, limits, diagnostics)?;
                    }
                    return Err(Reported);
                }
            };
            let has_policy = own.policy.is_some() || own.actions.real_slot().is_none();
            if (tables.is_err() || !own.observations.slots.is_empty()) && has_policy {
                let note = |fault: simulator::Fault| {
                    diagnostics.push(fault.help("this was met by simulating the model; there may be more"))
                };
                sampled += simulator::sample(own, &routines).map_err(note)?;
            }
            dynamics.push(Dynamics { routines, tables });
        }
        let policy = match &dynamics[program.regimes.len()] {
            Dynamics { routines, tables: Ok(tables) } if program.observations.slots.is_empty() => {
                let last = program.under_each_regime().last().unwrap_or(&program);
                policy::declared(last, routines, tables, limits, diagnostics)?
            }
            _ => None,
        };
        Ok(Self { program, dynamics, policy, sampled, frame: None })
    }

    /// Under the last regime, whose states include those of the others, under the same numbers.
    pub fn tables(&self) -> Result<&Tables, Diagnostic> {
        self.dynamics[self.program.regimes.len()].tables.as_ref().map_err(Diagnostic::clone)
    }

    /// The tables, unless some state has only a stand-in for its step, so that the model has no long run.
    pub fn endless_tables(&self) -> Option<&Tables> {
        self.tables().ok().filter(|tables| tables.stand_ins.is_empty())
    }

    /// Tables of which only the states, the choices, the start and the ends of episodes are sure to mean anything.
    pub fn frame(&self) -> Result<&Tables, Diagnostic> {
        self.frame.as_ref().map_or_else(|| self.tables(), |frame| frame.as_ref().map_err(Diagnostic::clone))
    }

    /// The program and the tables of a listed model under a regime, counted from 0 for the start.
    pub fn under(&self, regime: usize) -> (&Program, &Tables) {
        let program = regime.checked_sub(1).map_or(&self.program, |at| &self.program.regimes[at].program);
        (program, self.dynamics[regime].tables.as_ref().expect("the plan has checked that the model is listed"))
    }

    pub fn at_last(&self) -> (&Program, &Tables) {
        self.under(self.program.regimes.len())
    }

    pub fn first_step(&self, regime: usize) -> u64 {
        regime.checked_sub(1).map_or(0, |at| self.program.regimes[at].from)
    }

    /// Each choice's probability under the file's policy, which by default is uniform.
    pub fn policy(&self, tables: &Tables) -> Vec<f64> {
        self.policy.clone().unwrap_or_else(|| policy::uniform_chances(&tables.mdp))
    }
}
