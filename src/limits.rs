//! How large an input may be. `docs/limits.md` gives the reasons.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::memory::usable_megabytes;

/// Brackets, signs and conditionals inside one another. It bounds recursion, so it cannot be raised.
pub const NESTING: usize = 400;
/// Expressions and calls being evaluated at once, for the same reason.
pub const CALL_DEPTH: usize = 4_000;

/// The percentage of the usable memory that tables may take. The rest is for their spare capacity, the solver's vectors
/// and the result.
const TABLE_PERCENT: u64 = 40;
/// The megabytes of tables that the defaults for `states` and `transitions` correspond to.
pub const BASE_MEMORY: u64 = 1_200;
/// On a small machine, tables may take this percentage of what the program itself leaves. The listing of a dense
/// model was measured to need the rest. One that leaves too little for its solver is refused once it is listed.
const SMALL_MACHINE_PERCENT: u64 = 60;
/// The megabytes that the program takes whatever the model.
const RESERVED_MEMORY: u64 = 32;

/// Returns the default for `memory`, which is as much of `BASE_MEMORY` as fits, and more on a large machine.
fn default_memory(usable: u64) -> u64 {
    let fitting = usable.saturating_sub(RESERVED_MEMORY) * SMALL_MACHINE_PERCENT / 100;
    (usable * TABLE_PERCENT / 100).max(fitting.min(BASE_MEMORY)).max(1)
}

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

/// Name, unit, default, and the most that the representation allows. The default for memory is scaled to the machine.
const TABLE: [(Limit, &str, &str, u64, u64); 11] = [
    (Limit::File, "file", "MB in one file", 50, 1_000),
    (Limit::Tokens, "tokens", "words and symbols outside rows of plain numbers", 5_000_000, u64::MAX),
    (Limit::Expansion, "expansion", "steps to expand constants, loops and functions", 100_000_000, u64::MAX),
    (Limit::Elements, "elements", "array elements", 30_000_000, u64::MAX),
    (Limit::Code, "code", "operations in one step of the model", 2_000_000, 1 << 30),
    (Limit::States, "states", "states", 20_000_000, 2_000_000_000),
    (Limit::Transitions, "transitions", "transitions", 100_000_000, 4_000_000_000),
    (Limit::Branches, "branches", "outcomes of one choice, or actions of one state", 5_000_000, 1_000_000_000),
    (Limit::Memory, "memory", "MB of tables", BASE_MEMORY, 1 << 30),
    (Limit::Work, "work", "operations to list a model or to go through a horizon", 20_000_000_000, u64::MAX),
    (Limit::Wait, "wait", "seconds for a running program to answer", 10, 100_000_000),
];

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    values: [u64; TABLE.len()],
    /// Which of them the user has set.
    is_given: [bool; TABLE.len()],
}

impl Default for Limits {
    fn default() -> Self {
        let mut values = TABLE.map(|row| row.3);
        values[Limit::Memory as usize] = default_memory(usable_megabytes());
        Self { values, is_given: [false; TABLE.len()] }
    }
}

impl Limits {
    pub fn get(&self, limit: Limit) -> u64 {
        self.values[limit as usize]
    }

    pub fn with_at_most(mut self, limit: Limit, most: u64) -> Self {
        self.values[limit as usize] = self.get(limit).min(most);
        self
    }

    /// Returns the megabytes that tables and solver may take together. Whoever raises `memory` vouches for more.
    pub fn total_megabytes(&self) -> u64 {
        let is_given = self.is_given[Limit::Memory as usize];
        let vouched = if is_given { self.get(Limit::Memory) * 100 / TABLE_PERCENT } else { 0 };
        usable_megabytes().max(vouched)
    }

    /// Raises the defaults for `states` and `transitions` in proportion to `memory`, if a model whose variables can make
    /// `possible_states` would then fit. Any other model keeps them, so that a hopeless one is still given up soon.
    pub fn scaled_for(self, possible_states: u64) -> Self {
        let mut scaled = self;
        for limit in [Limit::States, Limit::Transitions] {
            let (_, _, _, base, most) = TABLE[limit as usize];
            if !self.is_given[limit as usize] {
                let proportional = base / BASE_MEMORY * self.get(Limit::Memory);
                scaled.values[limit as usize] = proportional.clamp(base, most);
            }
        }
        if possible_states <= scaled.get(Limit::States) { scaled } else { self }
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
                self.values[limit as usize] = value as u64;
                self.is_given[limit as usize] = true;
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
