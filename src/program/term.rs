//! Scalars, and the sources that a formula can read.

use super::arithmetic::Word;

pub type NodeId = u32;

/// A scalar: a constant, or a node of the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Integer(i64),
    /// The bits of an `f64`.
    Real(Word),
    Node(NodeId),
}

impl Term {
    pub const FALSE: Term = Term::Integer(0);
    pub const TRUE: Term = Term::Integer(1);

    pub fn real(x: f64) -> Term {
        Term::Real(x.to_bits())
    }

    pub fn count(n: usize) -> Term {
        Term::Integer(n as i64)
    }

    pub fn word(self) -> Option<Word> {
        match self {
            Term::Integer(n) => Some(n as Word),
            Term::Real(bits) => Some(bits),
            Term::Node(_) => None,
        }
    }

    pub fn number(self) -> Option<f64> {
        match self {
            Term::Integer(n) => Some(n as f64),
            Term::Real(bits) => Some(f64::from_bits(bits)),
            Term::Node(_) => None,
        }
    }

    pub fn node(self) -> Option<NodeId> {
        if let Term::Node(id) = self { Some(id) } else { None }
    }
}

/// What a formula can be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    State,
    Action,
    Observation,
    Param,
    Share,
    Agent,
    /// The `n` of a schedule.
    Update,
    /// What a log or a running program says of a step.
    Given,
    Random,
    Next,
}

/// A set of sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reads(u16);

impl Reads {
    pub const NOTHING: Reads = Reads(0);

    pub fn of(sources: &[Source]) -> Reads {
        Reads(sources.iter().map(|&source| 1 << source as u16).sum())
    }

    pub fn has(self, source: Source) -> bool {
        self.0 & (1 << source as u16) != 0
    }

    pub fn and(self, other: Reads) -> Reads {
        Reads(self.0 | other.0)
    }

    pub fn within(self, other: Reads) -> bool {
        self.0 & !other.0 == 0
    }
}
