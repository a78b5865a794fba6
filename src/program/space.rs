//! The variables of one role (state, action, observation or param), with arrays laid flat.

use super::arithmetic::Word;
use crate::diagnostic::{Span, words};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    Range(i64, i64),
    Bool,
    Named(Arc<[String]>),
    Real,
}

impl Domain {
    /// The least and greatest word; `None` for reals.
    pub fn range(&self) -> Option<(i64, i64)> {
        match self {
            Domain::Range(low, high) => Some((*low, *high)),
            Domain::Bool => Some((0, 1)),
            Domain::Named(names) => Some((0, names.len() as i64 - 1)),
            Domain::Real => None,
        }
    }

    pub fn size(&self) -> Option<u64> {
        self.range().map(|(low, high)| high.abs_diff(low) + 1)
    }

    #[inline]
    pub fn contains(&self, word: Word) -> bool {
        match self.range() {
            Some((low, high)) => (low..=high).contains(&(word as i64)),
            None => f64::from_bits(word).is_finite(),
        }
    }

    pub fn show(&self, word: Word) -> String {
        match self {
            Domain::Named(names) if self.contains(word) => names[word as usize].clone(),
            Domain::Bool if self.contains(word) => (word == 1).to_string(),
            Domain::Real => f64::from_bits(word).to_string(),
            _ => (word as i64).to_string(),
        }
    }

    /// As it would be declared.
    pub fn describe(&self) -> String {
        match self {
            Domain::Range(low, high) => format!("{low}..{high}"),
            Domain::Bool => "bool".into(),
            Domain::Named(names) if names.len() > 8 => format!("{{{}, ...}}", names[..8].join(", ")),
            Domain::Named(names) => format!("{{{}}}", names.join(", ")),
            Domain::Real => "real".into(),
        }
    }
}

/// A variable, or one element of an array variable.
#[derive(Clone, Debug)]
pub struct Slot {
    pub name: String,
    pub domain: Domain,
    /// Its first value.
    pub start: Word,
    /// Of a real `param`.
    pub bounds: Option<(f64, f64)>,
    pub span: Span,
}

impl Slot {
    #[inline]
    pub fn word(&self, number: f64) -> Word {
        if matches!(self.domain, Domain::Real) { number.to_bits() } else { number as i64 as Word }
    }

    #[inline]
    pub fn number(&self, word: Word) -> f64 {
        if matches!(self.domain, Domain::Real) { f64::from_bits(word) } else { word as i64 as f64 }
    }

    /// Of something that is no declared variable.
    pub fn new(name: &str, domain: Domain, span: Span) -> Self {
        Self { name: name.into(), start: domain.range().map_or(0, |range| range.0 as Word), domain, bounds: None, span }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Space {
    pub slots: Vec<Slot>,
}

impl Space {
    /// How many points it has, if that is finite and fits.
    pub fn size(&self) -> Option<u64> {
        self.slots.iter().try_fold(1u64, |size, slot| size.checked_mul(slot.domain.size()?))
    }

    pub fn real_slot(&self) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.domain == Domain::Real)
    }

    /// Each variable's name and slots, and whether it is an array.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &[Slot], bool)> {
        self.slots.chunk_by(|a, b| a.span == b.span && b.name.contains('[')).map(|slots| {
            slots[0].name.split_once('[').map_or((&*slots[0].name, slots, false), |(name, _)| (name, slots, true))
        })
    }

    /// The point whose variables have these numbers, a name's being its position.
    pub fn words(&self, numbers: &[f64]) -> impl Iterator<Item = Word> {
        self.slots.iter().zip(numbers).map(|(slot, &x)| slot.word(x))
    }

    pub fn numbers(&self, point: &[Word]) -> Vec<f64> {
        self.slots.iter().zip(point).map(|(slot, &word)| slot.number(word)).collect()
    }

    pub fn start(&self) -> Vec<Word> {
        self.slots.iter().map(|slot| slot.start).collect()
    }

    /// The point at a position, counting with the last variable fastest.
    pub fn point(&self, mut position: u64) -> Vec<Word> {
        let mut point = vec![0; self.slots.len()];
        for (word, slot) in point.iter_mut().zip(&self.slots).rev() {
            let (low, size) = (slot.domain.range().map_or(0, |range| range.0), slot.domain.size().unwrap_or(1));
            *word = (low as Word).wrapping_add(position % size);
            position /= size;
        }
        point
    }

    /// Moves to the next point; after the last, back to the first, with false.
    #[inline]
    pub fn advance(&self, point: &mut [Word]) -> bool {
        for (word, slot) in point.iter_mut().zip(&self.slots).rev() {
            *word = word.wrapping_add(1);
            if slot.domain.contains(*word) {
                return true;
            }
            *word = slot.domain.range().map_or(0, |range| range.0 as Word);
        }
        false
    }

    pub fn position(&self, point: &[Word]) -> u64 {
        self.slots.iter().zip(point).fold(0, |position: u64, (slot, &word)| {
            let (low, size) = (slot.domain.range().map_or(0, |range| range.0), slot.domain.size().unwrap_or(1));
            position.wrapping_mul(size).wrapping_add(word.wrapping_sub(low as Word))
        })
    }

    fn assignments<'a>(&'a self, point: &'a [Word]) -> impl Iterator<Item = String> + 'a {
        self.slots.iter().zip(point).map(|(slot, &word)| format!("{}={}", slot.name, slot.domain.show(word)))
    }

    /// A point as a key of the JSON output: `low`, or `q1=0,q2=3`.
    pub fn key(&self, point: &[Word]) -> String {
        match &self.slots[..] {
            [] => "-".into(),
            [only] => only.domain.show(point[0]),
            _ => self.assignments(point).collect::<Vec<_>>().join(","),
        }
    }

    /// A point in a message: `low` where the variable has no name of its own, else `x=3` or `q1=0, q2=3`.
    pub fn describe(&self, point: &[Word]) -> String {
        match &self.slots[..] {
            [only] if matches!(&*only.name, "state" | "action" | "observation") => self.key(point),
            _ => words::excerpt(&self.assignments(point).take(60).collect::<Vec<_>>().join(", "), 200),
        }
    }
}
