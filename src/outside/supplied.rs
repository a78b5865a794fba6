//! A log or a command, held against the model that is to learn from it.

use super::log::{Log, LogFile, Variables};
use super::opened::opened;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::Limits;
use crate::model::Routines;
use crate::program::Program;

use crate::program::space::Slot;
use crate::source::{Partner, Supply};

#[derive(Debug)]
pub enum Provider {
    Log(Box<Log>),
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
            Supply::Log(path, keys) if program.has_likelihood() => {
                let states = &program.shown().slots;
                let variables =
                    Variables { states, actions: &program.actions.slots, costs: &[], takes_transitions: false };
                let log = Log::new(LogFile::open(path, &variables, limits)?, &variables, keys, limits)?;
                (Provider::Log(Box::new(log)), program.clone())
            }
            Supply::Log(..) if let Some(slot) = program.observations.slots.first() => {
                let message = "a log cannot show what another policy on observations would have met";
                return refusal(
                    message,
                    slot.span,
                    "use `--system`; or estimate the model first, with `maximize likelihood`",
                );
            }
            Supply::Log(path, keys) => {
                let file = LogFile::open(path, &Self::variables(program, &program.given.slots), limits)?;
                let program = opened(program.clone(), |name| file.has_column(name))?;
                let costs = &program.given.slots[..program.given.slots.len() - program.states.slots.len()];
                let log = Log::new(file, &Self::variables(&program, costs), keys, limits)?;
                (Provider::Log(Box::new(log)), program)
            }
        };
        Ok(Self { provider, routines: Routines::compile(&program), program })
    }

    fn variables<'a>(program: &'a Program, costs: &'a [Slot]) -> Variables<'a> {
        Variables { states: &program.states.slots, actions: &program.actions.slots, costs, takes_transitions: true }
    }

    pub fn log(&self) -> Option<&Log> {
        if let Provider::Log(log) = &self.provider { Some(log) } else { None }
    }

    /// In a message.
    pub fn noun(&self) -> &'static str {
        if self.log().is_some() { "a log" } else { "a running program" }
    }
}
