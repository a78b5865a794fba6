//! The listed states: each packed into words, and numbered in the order in which it was found.

use super::mdp::NONE;
use crate::program::arithmetic::{Divisor, Word};
use crate::program::space::Space;
use hashbrown::{DefaultHashBuilder, HashTable};
use std::hash::BuildHasher;

/// A box of domains with no more points than this gets an array as its index.
const MOST_DIRECT: u64 = 1 << 24;

#[derive(Clone, Debug)]
struct Field {
    word: usize,
    stride: u64,
    low: Word,
    size: u64,
    divisor: Divisor,
}

/// Mixed-radix keys, the first variable the most significant.
#[derive(Clone, Debug)]
pub struct Packing {
    fields: Vec<Field>,
    /// Words in a key.
    pub width: usize,
}

impl Packing {
    /// Of a space without reals.
    pub fn of(space: &Space) -> Self {
        let (mut fields, mut word, mut stride) = (Vec::new(), 0, 1u64);
        for slot in space.slots.iter().rev() {
            let (low, size) = (slot.domain.range().map_or(0, |range| range.0 as Word), slot.domain.size().unwrap_or(1));
            if stride.checked_mul(size).is_none() {
                (word, stride) = (word + 1, 1);
            }
            fields.push(Field { word, stride, low, size, divisor: Divisor::new(size) });
            stride *= size;
        }
        fields.reverse();
        Self { fields, width: word + 1 }
    }

    /// Gives false if a value is outside its domain.
    #[inline]
    pub fn pack(&self, point: impl Iterator<Item = Word>, key: &mut [u64]) -> bool {
        let mut inside = true;
        let mut digit = |field: &Field, value: Word| {
            inside &= value.wrapping_sub(field.low) < field.size;
            value.wrapping_sub(field.low).wrapping_mul(field.stride)
        };
        let digits = self.fields.iter().zip(point);
        if let [only] = key {
            *only = digits.fold(0, |sum: u64, (field, value)| sum.wrapping_add(digit(field, value)));
        } else {
            key.fill(0);
            digits.for_each(|(field, value)| key[field.word] = key[field.word].wrapping_add(digit(field, value)));
        }
        inside
    }

    /// The same for several points at once. `keys` has an entry for each word, and a lane that is outside gives other than 0.
    #[inline(always)]
    pub fn pack_lanes<'w, const L: usize>(
        &self,
        points: impl Iterator<Item = &'w [Word; L]>,
        keys: &mut [[u64; L]],
    ) -> [u64; L] {
        let mut outside = [0; L];
        keys.fill([0; L]);
        for (field, values) in self.fields.iter().zip(points) {
            let (values, mut sums) = (*values, keys[field.word]);
            for lane in 0..L {
                let digit = values[lane].wrapping_sub(field.low);
                outside[lane] |= u64::from(digit >= field.size);
                sums[lane] = sums[lane].wrapping_add(digit.wrapping_mul(field.stride));
            }
            keys[field.word] = sums;
        }
        outside
    }

    #[inline]
    pub fn unpack(&self, key: &[u64], point: &mut [Word]) {
        let (mut word, mut rest) = (usize::MAX, 0);
        for (field, value) in self.fields.iter().zip(point).rev() {
            let (above, digit) = field.divisor.divide(if field.word == word { rest } else { key[field.word] });
            (word, rest, *value) = (field.word, above, field.low.wrapping_add(digit));
        }
    }
}

/// Half of a key's hash. The table keeps it beside the number, and so grows without reading any key.
#[inline]
fn tag(hasher: &DefaultHashBuilder, key: &[u64]) -> u32 {
    key.iter().fold(0, |hash, word| hasher.hash_one(word ^ hash)) as u32
}

#[inline]
fn spread(tag: u32) -> u64 {
    u64::from(tag) << 32 | u64::from(tag)
}

#[derive(Clone, Debug)]
enum Index {
    /// Every key is a state, and its own number.
    Identity,
    /// One more than the number, by key.
    Direct(Vec<u32>),
    Hashed(HashTable<(u32, u32)>, DefaultHashBuilder),
}

/// Numbers keys of one width.
#[derive(Clone, Debug)]
pub struct States {
    pub packing: Packing,
    keys: Vec<u64>,
    count: u32,
    index: Index,
}

impl States {
    pub fn empty(space: &Space) -> Self {
        match space.size() {
            Some(size) if size <= MOST_DIRECT => {
                Self { index: Index::Direct(vec![0; size as usize]), ..Self::hashed(Packing::of(space)) }
            }
            _ => Self::hashed(Packing::of(space)),
        }
    }

    pub fn hashed(packing: Packing) -> Self {
        Self {
            packing,
            keys: Vec::new(),
            count: 0,
            index: Index::Hashed(HashTable::new(), DefaultHashBuilder::default()),
        }
    }

    /// Every point of a space of that size.
    pub fn all(space: &Space, size: u64) -> Self {
        Self { packing: Packing::of(space), keys: (0..size).collect(), count: size as u32, index: Index::Identity }
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    pub fn bytes(&self) -> usize {
        8 * self.keys.len() + if let Index::Hashed(..) = self.index { 18 * self.len() } else { 0 }
    }

    #[inline]
    pub fn key(&self, state: usize) -> &[u64] {
        &self.keys[state * self.packing.width..][..self.packing.width]
    }

    pub fn keys(&self, states: std::ops::Range<usize>) -> &[u64] {
        &self.keys[states.start * self.packing.width..states.end * self.packing.width]
    }

    pub fn point(&self, state: usize) -> Vec<Word> {
        let mut point = vec![0; self.packing.fields.len()];
        self.packing.unpack(self.key(state), &mut point);
        point
    }

    /// The number of a key, or `NONE`.
    #[inline(always)]
    pub fn find(&self, key: &[u64]) -> u32 {
        match &self.index {
            Index::Identity => key[0] as u32,
            Index::Direct(numbers) => numbers[key[0] as usize].wrapping_sub(1),
            Index::Hashed(table, hasher) => {
                let tag = tag(hasher, key);
                let is_same =
                    |own: &(u32, u32)| own.0 == tag && self.key(own.1 as usize).iter().zip(key).all(|(a, b)| a == b);
                table.find(spread(tag), is_same).map_or(NONE, |own| own.1)
            }
        }
    }

    pub fn find_point(&self, point: &[Word]) -> Option<usize> {
        let mut key = vec![0; self.packing.width];
        let state = if self.packing.pack(point.iter().copied(), &mut key) { self.find(&key) } else { NONE };
        (state != NONE).then_some(state as usize)
    }

    /// The number of a key, which is the next one if the key is new.
    #[inline(always)]
    pub fn insert(&mut self, key: &[u64]) -> u32 {
        match self.find(key) {
            NONE => self.add(key),
            known => known,
        }
    }

    fn add(&mut self, key: &[u64]) -> u32 {
        let state = self.count;
        self.count += 1;
        key.iter().for_each(|&word| self.keys.push(word));
        match &mut self.index {
            Index::Identity => {}
            Index::Direct(numbers) => numbers[key[0] as usize] = state + 1,
            Index::Hashed(table, hasher) => {
                let tag = tag(hasher, key);
                table.insert_unique(spread(tag), (tag, state), |own| spread(own.0));
            }
        }
        state
    }

    /// The states in the order of their values.
    pub fn sorted(&self) -> Vec<usize> {
        let mut states: Vec<usize> = (0..self.len()).collect();
        states.sort_unstable_by(|&a, &b| self.key(a).iter().rev().cmp(self.key(b).iter().rev()));
        states
    }
}
