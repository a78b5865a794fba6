//! Bounds what a step can do where a draw lies beyond its cut (see [`crate::program::counts`]).
//!
//! A branch whose outcome stands for a tail is evaluated once more in interval arithmetic, with that draw ranging
//! over the tail. Usually the next state is the same all over it, as for `max(stock - demand, 0)`, and then the
//! listed branch is exact. Otherwise the tail is *unresolved*, and [`Regions`] notes where it may lead.

use super::compiled::Compiled;
use super::states::States;
use crate::code::{Drawn, Lane};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::counts::Count;
use crate::program::enclosure::{Enclosure, Growth, Range};
use crate::program::graph::{Draw, Graph, NodeId, Op, Source, Term};
use crate::program::law::Law;
use crate::program::space::Space;
use hashbrown::HashMap;

/// An endless draw is bounded by `base + j` with `base` at least this many mean excesses, so that the exponential
/// bound on a power of it, up to this degree, has a finite mean.
const GREATEST_DEGREE: f64 = 8.0;
/// A Poisson draw exceeds this multiple of its mean by `j` with probability at most `2^-j` (Chernoff's bound).
const CHERNOFF_MULTIPLE: f64 = 6.0;
/// A longer part of a constant list is enclosed by the range of the whole list, which is kept.
const LONGEST_SCAN: usize = 64;
/// Bounds on means are raised by this factor, which more than covers their own rounding.
const MARGIN: f64 = 2.0;

/// Whether a listed branch is at fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Soundness {
    Sound,
    /// Its next state is in its domains, but something else is wrong, such as an amount that overflows.
    Faulty,
    /// Its next state is not in its domains.
    Outside,
}

impl Soundness {
    pub fn of(is_inside: bool, holds: bool) -> Self {
        match is_inside {
            true if holds => Soundness::Sound,
            true => Soundness::Faulty,
            false => Soundness::Outside,
        }
    }
}

/// Where a branch that stands for a tail leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    /// It leads to the listed next state wherever it is defined.
    AsListed,
    /// It leads somewhere in a box of states.
    Unresolved,
    /// It leaves the domain of a variable, so the model does not say what happens.
    OutsideDomain,
}

/// Evaluates one routine in interval arithmetic.
pub struct TailEvaluator<'a> {
    graph: &'a Graph,
    routine: &'a Compiled,
    /// The nodes that the next state and the measures are computed from, in order.
    cone: Vec<NodeId>,
    /// By node of the graph.
    values: Vec<Enclosure>,
    /// For each endless draw that is in its tail, a ratio `ρ` such that its excess is `j` with probability at most `ρ^j`.
    ratios: Vec<f64>,
    list_ranges: HashMap<u32, Range>,
    /// The draws of the branch being evaluated, and whether it is sound as listed.
    drawn: Vec<Drawn>,
    is_sound: bool,
    /// The least and greatest value of each next variable.
    region: Vec<(i64, i64)>,
}

impl<'a> TailEvaluator<'a> {
    /// Returns `None` where no draw of the routine is ever cut.
    pub fn if_needed(program: &'a Program, routine: &'a Compiled) -> Option<Self> {
        let may_be_cut = |draw: u32| program.graph.draws()[draw as usize].law.may_be_cut();
        routine.code.draws().any(may_be_cut).then(|| Self::new(program, routine))
    }

    pub fn new(program: &'a Program, routine: &'a Compiled) -> Self {
        let formulas = routine.amounts.iter().chain(&routine.marks).map(|(formula, _)| formula.term);
        let cone = program.graph.cone(routine.routine.values.iter().copied().chain(formulas));
        let length = cone.last().map_or(0, |&last| last as usize + 1);
        Self {
            graph: &program.graph,
            routine,
            cone,
            values: vec![Enclosure::Integer(0); length],
            ratios: Vec::new(),
            list_ranges: HashMap::new(),
            drawn: Vec::new(),
            is_sound: true,
            region: Vec::new(),
        }
    }

    /// Evaluates the branch that `lane` has just finished, if it stands for a tail or is at fault far out in one.
    /// An unresolved one is added to `regions`.
    #[inline]
    pub fn examine(
        &mut self,
        lane: Lane,
        drawn: impl Iterator<Item = Drawn> + Clone,
        soundness: Soundness,
        regions: &mut Regions,
    ) -> Option<Destination> {
        let is_examined = if soundness == Soundness::Sound {
            drawn.clone().any(|made| made.stands_for_smaller || made.tail_ratio.is_some())
        } else {
            drawn.clone().any(|made| made.is_far)
        };
        if !is_examined {
            return None;
        }
        self.drawn.clear();
        self.drawn.extend(drawn);
        self.is_sound = soundness == Soundness::Sound;
        self.evaluate(|op, is_real| Enclosure::of_word(lane.given(op), is_real));
        if !self.find_region() {
            return Some(Destination::OutsideDomain);
        }
        if soundness != Soundness::Outside && self.region.iter().all(|(low, high)| low == high) {
            return Some(Destination::AsListed);
        }
        regions.add(&self.region);
        Some(Destination::Unresolved)
    }

    /// Evaluates any step at all: from every state, under every action and with every outcome.
    pub fn evaluate_any_step(&mut self, program: &Program) {
        let input = |op, is_real| {
            let range = match op {
                Op::Input(Source::State, slot) => program.states.slots[slot as usize].domain.range(),
                Op::Input(Source::Action, slot) => program.actions.slots[slot as usize].domain.range(),
                Op::Input(Source::Param, slot) => {
                    return Enclosure::of_word(program.params.slots[slot as usize].start, is_real);
                }
                _ => None,
            };
            Enclosure::Within(range.map_or(Range::EVERYTHING, |(low, high)| Range::between(low as f64, high as f64)))
        };
        self.drawn.clear();
        self.evaluate(input);
    }

    fn evaluate(&mut self, input: impl Fn(Op, bool) -> Enclosure) {
        self.ratios.clear();
        for at in 0..self.cone.len() {
            let id = self.cone[at];
            let node = self.graph.node(id);
            let is_real = node.facts.real;
            self.values[id as usize] = match node.op {
                Op::Input(..) => input(node.op, is_real),
                Op::Next(_, value) => self.of(value),
                Op::Apply(opcode, a, b) => Enclosure::apply(opcode, self.of(a), self.of(b)),
                Op::Select(condition, then, otherwise) => match self.of(condition).word() {
                    Some(0) => self.of(otherwise),
                    Some(_) => self.of(then),
                    None => Enclosure::of_range(self.of(then).range().hull(self.of(otherwise).range()), is_real),
                },
                Op::Pick(list, index) => self.pick(list, self.of(index), is_real),
                Op::Draw(draw) => {
                    let made = self.drawn.iter().copied().find(|made| made.draw == draw);
                    Enclosure::of_range(self.draw(&self.graph.draws()[draw as usize], made, node.facts.range), false)
                }
            };
        }
    }

    /// What the last evaluation found for a term.
    #[inline]
    pub fn of(&self, term: Term) -> Enclosure {
        match term {
            Term::Integer(n) => Enclosure::Integer(n),
            Term::Real(bits) => Enclosure::Real(f64::from_bits(bits)),
            Term::Node(id) => self.values[id as usize],
        }
    }

    fn pick(&mut self, list: u32, index: Enclosure, is_real: bool) -> Enclosure {
        let terms = self.graph.list(list);
        let range = index.range();
        let last = (range.high as usize).min(terms.len() - 1);
        let first = (range.low as usize).min(last);
        if first == last {
            return self.of(terms[first]);
        }
        let hull = |terms: &[Term]| terms.iter().map(|&term| self.of(term).range()).reduce(Range::hull);
        let range = if last - first < LONGEST_SCAN || !self.graph.is_constant_list(list) {
            hull(&terms[first..=last])
        } else {
            let whole = self.list_ranges.get(&list).copied().or_else(|| hull(terms));
            self.list_ranges.extend(whole.map(|range| (list, range)));
            whole
        };
        Enclosure::of_range(range.unwrap_or(Range::EVERYTHING), is_real)
    }

    /// `declared` is the range that the graph knows for the draw.
    fn draw(&mut self, draw: &Draw, made: Option<Drawn>, declared: (i64, i64)) -> Range {
        let guard = self.of(draw.guard).word();
        let is_settled = guard.is_some() && draw.arguments.iter().all(|&term| self.of(term).word().is_some());
        match made {
            _ if guard == Some(0) => Range::between(0.0, 0.0),
            Some(made) if is_settled => {
                let value = made.value as f64;
                let low = if made.stands_for_smaller { 0.0 } else { value };
                match made.tail_ratio {
                    Some(ratio) => self.endless(low, value, 1.0, ratio),
                    None => Range::between(low, value),
                }
            }
            // Another draw's tail bears on this one, which may then have any of its outcomes or not be made.
            _ => self.any_outcome(draw, declared).hull(Range::between(0.0, 0.0)),
        }
    }

    fn any_outcome(&mut self, draw: &Draw, declared: (i64, i64)) -> Range {
        let argument = |at: usize| self.of(draw.arguments[at]).range();
        let constant = |x: f64| Range::between(x, x);
        match (&draw.law, draw.law.tabulated_count()) {
            (Law::Poisson, _) => self.any_poisson(argument(0)),
            (_, Some(Count::Poisson { mean })) => self.any_poisson(constant(mean)),
            (Law::Geometric, _) => self.endless(0.0, 0.0, 1.0, 1.0 - argument(0).low),
            (_, Some(Count::Geometric { probability })) => self.endless(0.0, 0.0, 1.0, 1.0 - probability),
            (Law::Binomial, _) => argument(0),
            (Law::Between, _) => argument(0).hull(argument(1)),
            _ => Range::between(declared.0 as f64, declared.1 as f64),
        }
    }

    fn any_poisson(&mut self, mean: Range) -> Range {
        match mean.growth {
            Growth::Linear { base, slope } => {
                self.endless(0.0, CHERNOFF_MULTIPLE * base + 1.0, CHERNOFF_MULTIPLE * slope + 1.0, 0.5)
            }
            Growth::Exponential { .. } | Growth::Unknown => Range::between(0.0, f64::INFINITY),
        }
    }

    /// The range of a draw from `low` up that is at most `base + slope · j`, where its tail falls by `ratio`.
    fn endless(&mut self, low: f64, base: f64, slope: f64, ratio: f64) -> Range {
        self.ratios.push(ratio);
        let base = base.max(slope * GREATEST_DEGREE / (1.0 - ratio));
        Range::growing(low, f64::INFINITY, || Growth::Linear { base, slope })
    }

    /// Bounds `probability · E|term|` by `Σ ρ^j exp(s + r j) = exp(s) / (1 − ρ exp(r))` for each tail.
    pub fn mean_magnitude(&self, term: Term, probability: f64) -> f64 {
        let range = self.of(term).range();
        let greatest = probability * range.low.abs().max(range.high.abs());
        let Some((log_scale, rate)) = range.growth.exponent().filter(|_| !greatest.is_finite()) else {
            return greatest;
        };
        let series = |ratio: &f64| 1.0 / (1.0 - ratio * rate.exp()).max(0.0);
        let bound = MARGIN * (probability.ln() + log_scale).exp() * self.ratios.iter().map(series).product::<f64>();
        if bound.is_nan() { f64::INFINITY } else { bound }
    }

    /// Bounds the probability, given the branch just examined, that its draws are not the very outcomes listed.
    pub fn unlisted_share(&self) -> f64 {
        let share = |made: &Drawn| if made.stands_for_smaller { 1.0 } else { made.tail_ratio.unwrap_or(0.0) };
        if self.is_sound { self.drawn.iter().map(share).sum::<f64>().min(1.0) } else { 1.0 }
    }

    /// Bounds the error of taking an amount to be `listed` all over a tail of this probability.
    pub fn amount_error(&self, term: Term, listed: f64, probability: f64) -> f64 {
        let range = self.of(term).range();
        let farthest = (range.high - listed).abs().max((listed - range.low).abs());
        if farthest.is_finite() {
            MARGIN * probability * self.unlisted_share() * farthest
        } else {
            self.mean_magnitude(term, probability) + probability * listed.abs()
        }
    }

    /// Finds the values of each next variable within its domain. Returns false if one has none.
    fn find_region(&mut self) -> bool {
        self.region.clear();
        for (&term, slot) in self.routine.routine.values.iter().zip(&self.routine.space.slots) {
            let (least, greatest) = slot.domain.range().unwrap_or_default();
            let (low, high) = match self.of(term) {
                Enclosure::Integer(n) => (n, n),
                other => (other.range().low as i64, other.range().high as i64),
            };
            self.region.push((low.max(least), high.min(greatest)));
        }
        self.region.iter().all(|(low, high)| low <= high)
    }
}

/// Boxes that hold every state to which an unresolved tail may lead.
///
/// Boxes that agree in the variables that are fixed in them are merged, which keeps them few.
#[derive(Default)]
pub struct Regions(HashMap<Vec<Option<i64>>, Vec<(i64, i64)>>);

impl Regions {
    pub fn add(&mut self, region: &[(i64, i64)]) {
        let fixed = region.iter().map(|&(low, high)| (low == high).then_some(low)).collect();
        let known = self.0.entry(fixed).or_insert_with(|| region.to_vec());
        for (known, new) in known.iter_mut().zip(region) {
            *known = (known.0.min(new.0), known.1.max(new.1));
        }
    }

    pub fn append(&mut self, other: Regions) {
        other.0.values().for_each(|region| self.add(region));
    }

    /// Returns whether every point of every box is one of `states`.
    pub fn are_listed(&self, space: &Space, states: &States) -> bool {
        space.size() == Some(states.len() as u64) || self.0.values().all(|region| is_listed(region, states))
    }
}

fn is_listed(region: &[(i64, i64)], states: &States) -> bool {
    let mut point: Vec<Word> = region.iter().map(|range| range.0 as Word).collect();
    while states.find_point(&point).is_some() {
        let Some(at) = (0..point.len()).rfind(|&at| (point[at] as i64) < region[at].1) else { return true };
        point[at] = point[at].wrapping_add(1);
        for later in at + 1..point.len() {
            point[later] = region[later].0 as Word;
        }
    }
    false
}
