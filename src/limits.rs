//! How large an input may be. `docs/limits.md` gives the reasons.

use crate::diagnostic::{Code, Diagnostic, words};

/// Brackets, signs and conditionals inside one another. It bounds recursion, so it cannot be raised.
pub const NESTING: usize = 400;
/// Expressions and calls being evaluated at once, for the same reason.
pub const CALL_DEPTH: usize = 4_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    File,
    Tokens,
    Expansion,
    Elements,
    Code,
    States,
    Transitions,
    Branches,
    Memory,
    Work,
    Wait,
}

/// Name, unit, default, and the most that the representation allows.
const TABLE: [(Limit, &str, &str, u64, u64); 11] = [
    (Limit::File, "file", "MB in one file", 50, 1_000),
    (Limit::Tokens, "tokens", "words and symbols outside rows of plain numbers", 5_000_000, u64::MAX),
    (Limit::Expansion, "expansion", "steps to expand constants, loops and functions", 100_000_000, u64::MAX),
    (Limit::Elements, "elements", "array elements", 30_000_000, u64::MAX),
    (Limit::Code, "code", "operations in one step of the model", 2_000_000, 1 << 30),
    (Limit::States, "states", "states", 20_000_000, 2_000_000_000),
    (Limit::Transitions, "transitions", "transitions", 100_000_000, 4_000_000_000),
    (Limit::Branches, "branches", "outcomes of one choice, or actions of one state", 5_000_000, 1_000_000_000),
    (Limit::Memory, "memory", "MB of tables", 1_200, 1 << 30),
    (Limit::Work, "work", "operations to list a model or to go through a horizon", 20_000_000_000, u64::MAX),
    (Limit::Wait, "wait", "seconds for a running program to answer", 10, 100_000_000),
];

#[derive(Clone, Copy, Debug)]
pub struct Limits([u64; TABLE.len()]);

impl Default for Limits {
    fn default() -> Self {
        Self(TABLE.map(|row| row.3))
    }
}

impl Limits {
    pub fn get(&self, limit: Limit) -> u64 {
        self.0[limit as usize]
    }

    pub fn with_at_most(mut self, limit: Limit, most: u64) -> Self {
        self.0[limit as usize] = self.get(limit).min(most);
        self
    }

    /// Applies one `NAME=VALUE`.
    pub fn set(&mut self, assignment: &str) -> Result<(), Diagnostic> {
        let (name, value) = assignment.split_once('=').unwrap_or((assignment, ""));
        let Some(&(limit, name, _, _, most)) = TABLE.iter().find(|row| row.1 == name.trim()) else {
            return Err(Diagnostic::new(Code::Usage, format!("there is no limit called {}", words::quoted(name)))
                .help(words::suggest(name, TABLE.map(|row| row.1))));
        };
        match value.trim().replace('_', "").parse::<f64>() {
            Ok(value) if (1.0..=most as f64).contains(&value) => {
                self.0[limit as usize] = value as u64;
                Ok(())
            }
            _ => Err(Diagnostic::new(Code::Usage, format!("the limit `{name}` takes a number from 1 to {most}"))
                .help(format!("write `--limit {name}={}`", self.get(limit)))),
        }
    }

    /// The refusal of `subject` for passing a limit.
    pub fn refusal(&self, limit: Limit, subject: &str) -> Diagnostic {
        let (_, name, unit, _, most) = TABLE[limit as usize];
        let now = self.get(limit);
        Diagnostic::new(Code::Limit, format!("{subject} is past the limit of {} {unit}", words::grouped(now))).help(
            format!(
                "make it smaller or, given the memory and the time, raise the limit: `--limit {name}={}`",
                now.saturating_mul(4).min(most)
            ),
        )
    }
}
