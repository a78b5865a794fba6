//! Lists the choices and branches of a run of states. Runs are independent, so threads can share them out.

use super::compiled::Compiled;
use super::expectation::{Expectation, is_dyadic};
use super::explain::Explainer;
use super::faults::Faults;
use super::mdp::merge;
use super::states::{Packing, States};
use super::tails::{Destination, Regions, Soundness, TailEvaluator};
use crate::code::{Ending, Lane, Machine, Register, Stage, earlier_dust};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::{Limit, Limits};
use crate::program::arithmetic::{UNDEFINED, Word};
use crate::program::graph::{Source, Term};
use crate::program::{Formula, Program};
use std::ops::Range;

/// A run stops early after this much, so that memory and limits are looked at often.
const MOST_TRANSITIONS: usize = 1 << 20;
const MOST_WORK: u64 = 1 << 26;
/// States expanded at once, where the code is no longer than this.
pub const LANES: usize = 16;
const MOST_INSTRUCTIONS: usize = 20_000;
/// Explaining is slow, and further faults of one choice are nearly always the same one.
const MOST_EXPLAINED: u64 = 16;
/// Bounds on the relative error that each branch of a choice adds to its probabilities, by the products along a path,
/// by normalizing and by merging. The probabilities of a count also come from a recurrence over its outcomes.
const ROUNDING_PER_BRANCH: f64 = 2.0 * f64::EPSILON;
const ROUNDING_PER_BRANCH_OF_COUNT: f64 = 8.0 * f64::EPSILON;

/// Bounds the relative error in the probabilities of a choice, or of a start, that has so many branches.
pub fn rounding_of(branches: usize, has_counts: bool) -> f64 {
    let each = if has_counts { ROUNDING_PER_BRANCH_OF_COUNT } else { ROUNDING_PER_BRANCH };
    if branches > 1 { each * branches as f64 } else { 0.0 }
}

/// The choices of some states.
#[derive(Clone, Default)]
pub struct Choices {
    pub transition_ends: Vec<u32>,
    pub actions: Vec<u32>,
    /// Each successor's key or, if that has several words, its number in `wide`.
    pub transitions: Vec<(u64, f64)>,
    /// For each choice, the amount of each measure that has one.
    pub amounts: Vec<f64>,
    /// The error of each of those; empty where no amount depends on a draw.
    pub errors: Vec<f64>,
    /// For each choice, the probability of its unresolved tails; empty where no draw is ever cut.
    pub tails: Vec<f64>,
}

impl Choices {
    fn emptied(mut self) -> Self {
        self.transition_ends.clear();
        self.actions.clear();
        self.transitions.clear();
        self.amounts.clear();
        self.errors.clear();
        self.tails.clear();
        self
    }
}

/// What listing has learnt about its own accuracy.
#[derive(Default)]
pub struct Accuracy {
    /// The greatest relative error of a probability.
    pub rounding: f64,
    /// The greatest error that a tail adds to an amount, as a share of that amount's scale.
    pub tail_share: f64,
    pub regions: Regions,
    /// A draw with a probability that looks like rounding dust, and that probability.
    pub dust: Option<(u32, f64)>,
}

impl Accuracy {
    pub fn append(&mut self, other: Accuracy) {
        self.rounding = self.rounding.max(other.rounding);
        self.tail_share = self.tail_share.max(other.tail_share);
        self.regions.append(other.regions);
        self.dust = earlier_dust(self.dust, other.dust);
    }
}

/// What a run of states yields. Ends are counted from the run's own start.
#[derive(Default)]
pub struct Expansion {
    /// How many states it was to have.
    pub asked: usize,
    pub choice_ends: Vec<u32>,
    pub choices: Choices,
    pub wide: Option<States>,
    /// For each state, the value of each mark.
    pub marks: Vec<Word>,
    pub faults: Faults,
    pub rescaled: Option<(u32, f64)>,
    pub accuracy: Accuracy,
    pub work: u64,
    /// The limit that one state passed on its own.
    pub passed: Option<Limit>,
}

pub struct Expander<'a> {
    several: Option<Group<'a, LANES>>,
    single: Group<'a, 1>,
    /// Of the last run. Its memory serves again, as fresh pages cost more than filling them.
    pub out: Expansion,
    /// A copy of the run's keys, so that states can be numbered meanwhile.
    run: Run,
}

struct Run {
    packing: Packing,
    first: usize,
    keys: Vec<u64>,
}

impl<'a> Expander<'a> {
    pub fn new(program: &'a Program, step: &'a Compiled, limits: &'a Limits, packing: &Packing, cut: f64) -> Self {
        let (width, run) = (packing.width, Run { packing: packing.clone(), first: 0, keys: Vec::new() });
        let several =
            (step.code.instructions() <= MOST_INSTRUCTIONS).then(|| Group::new(program, step, limits, width, cut));
        Self { several, single: Group::new(program, step, limits, width, cut), out: Expansion::default(), run }
    }

    pub fn load(&mut self, states: &States, run: Range<usize>) {
        self.run.first = run.start;
        states.keys(run).clone_into(&mut self.run.keys);
    }

    /// Expands the first of the states that were loaded, and as many more as fit.
    pub fn expand(&mut self) {
        let states = &self.run;
        let mut run = states.first..states.first + states.keys.len() / states.packing.width;
        let wide = (states.packing.width > 1).then(|| States::hashed(states.packing.clone()));
        let (out, mut several) = (&mut self.out, self.several.as_mut());
        *out = Expansion {
            asked: run.len(),
            wide,
            choices: std::mem::take(&mut out.choices).emptied(),
            ..Expansion::default()
        };
        while !run.is_empty()
            && out.passed.is_none()
            && out.work <= MOST_WORK
            && out.choices.transitions.len() * states.packing.width <= MOST_TRANSITIONS
        {
            let group = run.start..run.end.min(run.start + LANES);
            // Whatever is unusual, a fault or a very large state, is left to the machine with one lane.
            match several
                .as_mut()
                .filter(|_| group.len() > LANES / 4)
                .map(|several| several.expand(states, group.clone(), out))
            {
                Some(Ok(())) => run.start = group.end,
                Some(Err(_)) => several = None,
                None => {
                    out.passed = self.single.expand(states, run.start..run.start + 1, out).err();
                    run.start += 1;
                }
            }
        }
    }
}

/// What one lane has gathered.
#[derive(Clone, Default)]
struct Gathered {
    choices: Choices,
    has_action: bool,
    /// The successors of the present choice, and the expectation of each amount.
    row: Vec<(u64, f64)>,
    expectations: Vec<Expectation>,
    /// How many branches the present choice has, and the probability of its unresolved tails.
    branches: usize,
    tail: f64,
    /// Whether some branch has a probability that may have been rounded.
    is_rounded: bool,
}

/// The amount of a measure.
#[derive(Clone, Copy)]
struct Amount {
    term: Term,
    register: Register,
    is_random: bool,
}

impl Amount {
    /// An amount that overflows far out in a tail is listed as 0, and its whole size counts as an error.
    #[inline]
    fn listed(&self, lane: Lane) -> f64 {
        let amount = lane.real(self.register);
        if amount.is_finite() { amount } else { 0.0 }
    }
}

impl Gathered {
    #[inline]
    fn add_successor(&mut self, handle: u64, probability: f64) {
        self.branches += 1;
        self.is_rounded |= !is_dyadic(probability);
        match self.row.last_mut() {
            Some(last) if last.0 == handle => last.1 += probability,
            _ => self.row.push((handle, probability)),
        }
    }

    /// Counts the errors of a branch that `tails` has just examined.
    fn add_tail(
        &mut self,
        tails: &TailEvaluator,
        destination: Destination,
        lane: Lane,
        probability: f64,
        amounts: &[Amount],
    ) {
        if destination == Destination::Unresolved {
            self.tail += probability * tails.unlisted_share();
        }
        for (expectation, amount) in self.expectations.iter_mut().zip(amounts).filter(|pair| pair.1.is_random) {
            expectation.tail_error += tails.amount_error(amount.term, amount.listed(lane), probability);
        }
    }
}

struct Group<'a, const L: usize> {
    program: &'a Program,
    step: &'a Compiled,
    limits: &'a Limits,
    machine: Machine<'a, L>,
    amounts: Vec<Amount>,
    tails: Option<TailEvaluator<'a>>,
    /// An exponential is rounded, even where it comes out as a short fraction.
    has_softmax: bool,
    action: Vec<Word>,
    point: Vec<Word>,
    key: Vec<u64>,
    keys: Vec<[u64; L]>,
    lanes: Vec<Gathered>,
    /// How many faults there have been in this group.
    faults: u64,
}

impl<'a, const L: usize> Group<'a, L> {
    fn new(program: &'a Program, step: &'a Compiled, limits: &'a Limits, width: usize, cut: f64) -> Self {
        let measured = program.measures().filter_map(|measure| measure.amount.as_ref());
        let amount = |&Formula { term, .. }: &Formula| Amount {
            term,
            register: step.code.register(term),
            is_random: step.code.is_random(term),
        };
        let amounts: Vec<Amount> = measured.map(amount).collect();
        let expectations = vec![Expectation::default(); amounts.len()];
        let mut machine = Machine::with_lanes(&step.code);
        machine.cut = cut;
        Self {
            program,
            step,
            limits,
            machine,
            tails: TailEvaluator::if_needed(program, step),
            has_softmax: step.code.draws().any(|draw| program.graph.draws()[draw as usize].law.is_softmax()),
            lanes: vec![Gathered { expectations, ..Gathered::default() }; L],
            amounts,
            action: program.actions.start(),
            point: program.states.start(),
            key: vec![0; width],
            keys: vec![[0; L]; width],
            faults: 0,
        }
    }

    /// With several lanes, a fault fails the whole group and leaves `out` as it was.
    fn expand(&mut self, states: &Run, group: Range<usize>, out: &mut Expansion) -> Result<(), Limit> {
        (self.machine.work, self.faults) = (0, 0);
        let expanded = self.gather(states, group.clone(), out);
        out.work += self.machine.work + self.faults * (2 * self.program.graph.size() as u64 + 1000);
        if expanded.is_err() || (L > 1 && (self.faults > 0 || self.machine.rescaled.is_some())) {
            *self = Self::new(self.program, self.step, self.limits, self.key.len(), self.machine.cut);
            return expanded.and(Err(Limit::Branches));
        }
        out.rescaled = out.rescaled.or(self.machine.rescaled.take());
        out.accuracy.dust = earlier_dust(out.accuracy.dust, self.machine.dust.take());
        for (lane, Gathered { choices, .. }) in self.lanes[..group.len()].iter_mut().enumerate() {
            let all = &mut out.choices;
            let start = all.transitions.len() as u32;
            all.transition_ends.extend(choices.transition_ends.drain(..).map(|end| start + end));
            all.transitions.append(&mut choices.transitions);
            all.actions.append(&mut choices.actions);
            all.amounts.append(&mut choices.amounts);
            if !(choices.errors.is_empty() && choices.tails.is_empty()) {
                all.errors.append(&mut choices.errors);
                all.tails.append(&mut choices.tails);
            }
            out.choice_ends.push(all.actions.len() as u32);
            out.marks.extend(self.step.marks.iter().map(|mark| self.machine.lane(lane).word(mark.1)));
        }
        Ok(())
    }

    fn gather(&mut self, states: &Run, group: Range<usize>, out: &mut Expansion) -> Result<(), Limit> {
        let (program, step, state) = (self.program, self.step, group.start);
        for (lane, state) in group.clone().enumerate() {
            states.packing.unpack(&states.keys[(state - states.first) * states.packing.width..], &mut self.point);
            self.machine.set_lane(lane, Source::State, &self.point);
            self.lanes[lane].has_action = false;
        }
        self.machine.run(Stage::State);
        let is_sound = |lane: Lane, (mark, register): &(Formula, Register)| match program.graph.is_real(mark.term) {
            true => lane.real(*register).is_finite(),
            false => lane.word(*register) != UNDEFINED,
        };
        if !(0..group.len()).all(|lane| step.marks.iter().all(|mark| is_sound(self.machine.lane(lane), mark))) {
            self.fault(state, false, out, Explainer::marks);
        }
        let most = if L > 1 { MOST_TRANSITIONS as u64 } else { self.limits.get(Limit::Transitions) / 4 };
        for position in 0.. {
            self.machine.set(Source::Action, &self.action);
            self.machine.run(Stage::Gate);
            self.machine.work += L as u64;
            let open: [Option<bool>; L] = std::array::from_fn(|lane| {
                if lane < group.len() { step.is_open(self.machine.lane(lane)) } else { Some(false) }
            });
            self.lanes.iter_mut().zip(open).for_each(|(lane, is_open)| lane.has_action |= is_open != Some(false));
            if open.contains(&None) {
                self.fault(state, true, out, Explainer::gates);
            } else if open.contains(&Some(true)) {
                self.choice(states, state, position, open.map(|is_open| is_open == Some(true)), out)?;
            }
            if (self.lanes.iter().map(|lane| lane.choices.transitions.len()).sum::<usize>() * self.key.len()) as u64
                > most
            {
                return Err(Limit::Transitions);
            } else if self.machine.work + 1000 * self.faults > self.limits.get(Limit::Work) / 10 {
                return Err(Limit::Work);
            } else if !program.actions.advance(&mut self.action) {
                break;
            }
        }
        if !self.lanes[..group.len()].iter().all(|lane| lane.has_action) {
            self.fault(state, false, out, |_| vec![no_action(program)]);
        }
        Ok(())
    }

    #[cold]
    fn fault(
        &mut self,
        state: usize,
        has_action: bool,
        out: &mut Expansion,
        explain: impl Fn(&Explainer<'a>) -> Vec<Diagnostic>,
    ) {
        self.faults += 1;
        if L == 1 {
            out.faults.record(
                state,
                has_action.then_some(&self.action),
                explain(&Explainer::new(self.program, self.step, self.machine.lane(0))),
            );
        }
    }

    fn choice(
        &mut self,
        states: &Run,
        state: usize,
        position: u32,
        open: [bool; L],
        out: &mut Expansion,
    ) -> Result<(), Limit> {
        let Self { program, step, machine, amounts, tails, has_softmax, action, key, keys, lanes, .. } = self;
        let (mut branches, mut faults, has_random) = (0, 0, amounts.iter().any(|amount| amount.is_random));
        let most = if L > 1 {
            self.limits.get(Limit::Branches).min(MOST_TRANSITIONS as u64)
        } else {
            self.limits.get(Limit::Branches)
        };
        machine.run(Stage::Action);
        let mut explain = |lane: Lane, fault: Option<&_>| {
            if L == 1 && faults < MOST_EXPLAINED {
                out.faults.record(state, Some(action), Explainer::new(program, step, lane).ending(fault));
            }
            faults = MOST_EXPLAINED.min(faults + 1);
        };
        let is_listed = machine.endings(open, most as usize / key.len(), |machine, ending| {
            let probabilities = match ending {
                Ending::Finished(probabilities) => probabilities,
                Ending::Fault(lane, fault) => return explain(machine.lane(lane), Some(&fault)),
            };
            let values = step.values.iter().map(|&register| machine.words(register));
            let outside = crate::code::vectorized(
                #[inline(always)]
                || states.packing.pack_lanes(values, keys),
            );
            let (mut handles, inside) = (keys[0], outside.map(|word| word == 0));
            let holds = step.holds_everywhere(machine);
            for (at, gathered) in lanes[..L].iter_mut().enumerate() {
                let (lane, probability) = (machine.lane(at), probabilities[at]);
                if probability == 0.0 {
                    continue;
                }
                if let Some(wide) = out.wide.as_mut().filter(|_| inside[at]) {
                    key.iter_mut().zip(&*keys).for_each(|(word, all)| *word = all[at]);
                    handles[at] = u64::from(wide.insert(key));
                }
                let soundness = Soundness::of(inside[at], holds || step.holds(lane));
                let regions = &mut out.accuracy.regions;
                let tail = tails.as_mut().and_then(|tails| {
                    let destination = tails.examine(lane, machine.drawn(at), soundness, regions)?;
                    Some((&*tails, destination))
                });
                match tail {
                    Some((_, Destination::OutsideDomain)) => continue,
                    Some((tails, destination)) => gathered.add_tail(tails, destination, lane, probability, amounts),
                    None if soundness != Soundness::Sound => explain(lane, None),
                    None => {}
                }
                if inside[at] {
                    gathered.add_successor(handles[at], probability);
                }
                if has_random && (inside[at] || tail.is_some()) {
                    for (expectation, amount) in gathered.expectations.iter_mut().zip(&*amounts) {
                        expectation.add(probability, amount.listed(lane));
                    }
                }
            }
            branches += L as u64;
        });
        machine.work += branches * step.values.len() as u64;
        self.faults += faults;
        for (lane, gathered) in lanes.iter_mut().enumerate().filter(|entry| is_listed && open[entry.0]) {
            let Gathered { choices, row, expectations, branches, tail, is_rounded, .. } = gathered;
            merge(row);
            // Numbers in `wide` depend on the run, and so on the threads; keys do not.
            if let Some(wide) = &out.wide {
                row.sort_by_key(|entry| wide.key(entry.0 as usize));
            }
            choices.transitions.append(row);
            choices.transition_ends.push(choices.transitions.len() as u32);
            choices.actions.push(position);
            let rounding = rounding_of(std::mem::take(branches), tails.is_some());
            let rounding = if std::mem::take(is_rounded) || *has_softmax { rounding } else { 0.0 };
            out.accuracy.rounding = out.accuracy.rounding.max(rounding);
            if tails.is_some() {
                choices.tails.push(std::mem::take(tail));
            }
            if !has_random {
                choices.amounts.extend(amounts.iter().map(|amount| machine.lane(lane).real(amount.register)));
                continue;
            }
            for expectation in expectations.iter_mut().map(std::mem::take) {
                let (mean, error) = expectation.finish(rounding);
                out.accuracy.tail_share = out.accuracy.tail_share.max(expectation.tail_share());
                choices.amounts.push(mean);
                choices.errors.push(error);
            }
        }
        if is_listed { Ok(()) } else { Err(Limit::Branches) }
    }
}

pub fn no_action(program: &Program) -> Diagnostic {
    let label = if program.allow.len() == 1 { "rules out every action" } else { "one of the conditions" };
    let diagnostic = Diagnostic::new(Code::NoAction, "no action is available");
    let diagnostic =
        program.allow.iter().take(4).fold(diagnostic, |diagnostic, condition| diagnostic.label(condition.span, label));
    diagnostic.help("every state needs an action, even a last one: loosen a condition, or add an action that stays put")
}
