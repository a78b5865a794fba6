//! A log or a command, held against the model that is to learn from it.

use super::log::Log;
use super::opened::opened;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::Limits;
use crate::model::Routines;
use crate::program::Program;

use crate::program::space::Slot;
use crate::source::{Partner, Supply};

#[derive(Debug)]
pub enum Provider {
    /// With the columns that are read from it.
    Log(Log, Vec<Slot>),
    Program(Partner),
}

#[derive(Debug)]
pub struct Supplied {
    pub provider: Provider,
    /// Opened, unless it is the model itself that is to be estimated.
    pub program: Program,
    pub routines: Routines,
}

impl Supplied {
    pub fn open(program: &Program, supply: &Supply, limits: &Limits) -> Result<Self, Diagnostic> {
        let refusal =
            |message, span, help| Err(Diagnostic::new(Code::Method, message).label(span, "does not fit").help(help));
        if let Some(regime) = program.regimes.first() {
            let message = "a regime changes the model's own steps, and these come from outside";
            return refusal(message, regime.span, "remove it; `track = true` follows a system that changes");
        }
        let (provider, program) = match supply {
            Supply::Program(command) => (Provider::Program(command.clone()), opened(program.clone(), |_| false)?),
            Supply::Log(path) if program.has_likelihood() => {
                let columns = [&program.shown().slots[..], &program.actions.slots].concat();
                (Provider::Log(Log::open(path, &columns, limits)?, columns), program.clone())
            }
            Supply::Log(_) if let Some(slot) = program.observations.slots.first() => {
                let message = "a log cannot show what another policy on observations would have met";
                return refusal(
                    message,
                    slot.span,
                    "use `--system`; or estimate the model first, with `maximize likelihood`",
                );
            }
            Supply::Log(path) => {
                let log = Log::open(path, &Self::columns(program, &program.given.slots), limits)?;
                let program = opened(program.clone(), |name| log.has_column(name))?;
                let costs = &program.given.slots[..program.given.slots.len() - program.states.slots.len()];
                (Provider::Log(log, Self::columns(&program, costs)), program)
            }
        };
        Ok(Self { provider, routines: Routines::compile(&program), program })
    }

    fn columns(program: &Program, costs: &[Slot]) -> Vec<Slot> {
        [&program.states.slots[..], &program.actions.slots, costs].concat()
    }

    pub fn log(&self) -> Option<&Log> {
        if let Provider::Log(log, _) = &self.provider { Some(log) } else { None }
    }

    /// In a message.
    pub fn noun(&self) -> &'static str {
        if self.log().is_some() { "a log" } else { "a running program" }
    }
}
