//! The other end of the protocol: a child process, or a function.

use super::Silence;
use super::child::Child;
use crate::clock::Deadline;
use crate::source::{Partner, Responder};

pub enum Peer {
    Child(Child),
    /// With its last answer.
    Function(Responder, String),
}

impl Peer {
    pub fn start(partner: &Partner) -> std::io::Result<Self> {
        match partner {
            Partner::Command(command) => Child::start(command).map(Self::Child),
            Partner::Function(respond) => Ok(Self::Function(respond.clone(), String::new())),
        }
    }

    pub fn has_surplus(&self) -> bool {
        matches!(self, Self::Child(child) if child.has_surplus())
    }

    pub(super) fn exchange(&mut self, line: &str, deadline: Deadline) -> Result<&[u8], Silence> {
        match self {
            Self::Child(child) => child.exchange(line.as_bytes(), deadline),
            Self::Function(respond, answer) => {
                *answer = respond.0(line).map_err(Silence::Failed)?;
                Ok(answer.as_bytes())
            }
        }
    }
}
