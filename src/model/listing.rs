//! Builds the tables breadth first. Threads expand the states, while one thread numbers what they found before, in order,
//! so the tables do not depend on how many threads there are.

use super::compiled::{Compiled, Routines};
use super::expand::{Accuracy, Expander, Expansion, LANES, rounding_of};
use super::explain::Explainer;
use super::faults::Faults;
use super::foresight;
use super::horizon;
use super::mdp::{Mdp, NONE, merge};
use super::states::States;
use super::tables::{Columns, Tables};
use super::tails::{Destination, Soundness, TailEvaluator};
use crate::code::{Ending, Machine, Stage};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::limits::{Limit, Limits};
use crate::program::Program;
use crate::program::counts::USUAL_CUT;
use crate::program::measure::{Measure, MeasureKind};
use crate::watch;
use rayon::prelude::*;
use std::time::Instant;

/// The work of one thread between two numberings, whose results should stay in the cache; the most that it may take to
/// fill its lanes; and the least that is worth a thread.
const RUN_WORK: u64 = 1 << 19;
const MOST_RUN_WORK: u64 = 1 << 22;
const LEAST_RUN_WORK: u64 = 1 << 13;

/// Runs for each thread at a time, so that the one that numbers states can take fewer.
const JOBS: usize = 3;
/// After so many rounds of finding states, it is worth looking ahead.
const MANY_ROUNDS: u64 = 200_000;

pub enum Unlisted {
    /// Nothing is wrong with the model, but it cannot be listed, for this reason.
    Because(Diagnostic),
    /// The faults have been reported. These are the tables without the branches at fault, if they were finished.
    Faulty(Option<Box<Tables>>),
}

/// Tables, with what decides whether their draws should be cut later.
pub struct Listing {
    pub tables: Tables,
    /// Endless tails were cut where less than this remains.
    pub cut: f64,
    pub work: u64,
    /// The greatest error that a tail adds to an amount, as a share of that amount's scale.
    pub tail_share: f64,
    /// Whether every state that a tail may lead to is listed.
    pub is_closed: bool,
}

struct Lister<'a> {
    program: &'a Program,
    limits: &'a Limits,
    tables: Tables,
    faults: Faults,
    rescaled: Option<(u32, f64)>,
    cut: f64,
    accuracy: Accuracy,
    work: u64,
}

/// The states of `earlier`, a regime before this one, are listed too, under the same numbers.
pub fn list(
    program: &Program,
    routines: &Routines,
    earlier: Option<&Tables>,
    cut: f64,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Result<Listing, Unlisted> {
    require_finite(program, routines).map_err(Unlisted::Because)?;
    let refusal = |limit| Unlisted::Because(refusal(program, limits, limit));
    if program.actions.size().is_none_or(|size| size > limits.get(Limit::Branches)) {
        return Err(refusal(Limit::Branches));
    }
    let states = match (earlier, program.states.size().filter(|_| program.all_states_exist)) {
        (Some(tables), _) => tables.states.clone(),
        (None, Some(size)) if size > limits.get(Limit::States) => return Err(refusal(Limit::States)),
        (None, Some(size)) => States::all(&program.states, size),
        (None, None) => States::empty(&program.states),
    };
    if foresight::has_too_much_work(program, &routines.step, limits) {
        return Err(refusal(Limit::Work));
    }
    let mut lister = Lister { cut, ..Lister::new(program, limits, states) };
    let has_start = lister.start(&routines.initial, diagnostics);
    let listed = has_start.and_then(|_| lister.explore(&routines.step));
    let Lister { mut tables, mut faults, rescaled, accuracy, work, .. } = lister;
    // Under regimes a run mixes several models' transitions, so no one model shows how soon a state can be reached.
    if earlier.is_none() && program.regimes.is_empty() {
        horizon::excuse_late_faults(program, &routines.step, &mut tables, &mut faults);
    }
    if let Some((draw, sum)) = rescaled {
        let message = format!("these probabilities can sum to {}, and were rescaled to 1", words::number(sum));
        let warning =
            Diagnostic::new(Code::Rescaled, message).label(program.graph.draws()[draw as usize].span, "rescaled");
        diagnostics.push(warning.help("write exact fractions, such as `1/3`"));
    }
    if !faults.is_empty() || has_start == Ok(false) {
        faults.report(program, &tables, |_| true, diagnostics);
        return Err(Unlisted::Faulty(listed.ok().map(|()| Box::new(tables))));
    }
    listed.map_err(refusal)?;
    tables.mdp.targets.shrink_to_fit();
    tables.mdp.probabilities.shrink_to_fit();
    diagnostics.extend(accuracy.dust.and_then(|(draw, probability)| dust_warning(program, draw, probability)));
    record_accuracy(&mut tables, &accuracy);
    let is_closed = accuracy.regions.are_listed(&program.states, &tables.states);
    Ok(Listing { tables, cut, work, tail_share: accuracy.tail_share, is_closed })
}

/// Errors that are all 0 are dropped, so that an exact model carries none.
fn record_accuracy(tables: &mut Tables, accuracy: &Accuracy) {
    let mdp = &mut tables.mdp;
    mdp.uncertainty.rounding = accuracy.rounding;
    mdp.uncertainty.tail = mdp.tails.iter().copied().fold(mdp.uncertainty.start_tail, f64::max);
    for errors in tables.columns.iter_mut().map(|columns| &mut columns.error).chain([&mut mdp.tails]) {
        if errors.iter().all(|&error| error == 0.0) {
            *errors = Vec::new();
        }
    }
}

/// A branch of any probability can decide a measure that has neither a discount nor a horizon.
fn dust_warning(program: &Program, draw: u32, probability: f64) -> Option<Diagnostic> {
    let is_sensitive = |measure: &Measure| measure.steps.is_none() && measure.kind != MeasureKind::Discounted;
    let message = format!(
        "a probability here is {}, which looks like a rounding error in a difference that should be 0",
        words::significant(probability, 2)
    );
    program.measures().any(is_sensitive).then(|| {
        Diagnostic::new(Code::Dust, message)
            .label(program.graph.draws()[draw as usize].span, "has that branch")
            .help("the branch is kept, and however rare, it can make a total infinite or change a long-run value")
            .help("if it should never happen, subtract whole numbers before dividing, or let `else` take what is left")
    })
}

/// Whether more than `most` states are found, with no fault on the way.
pub fn reaches_more_than(program: &Program, routines: &Routines, limits: &Limits, most: u64) -> bool {
    if program.all_states_exist {
        return program.states.size().is_some_and(|size| size > most);
    }
    let limits = limits.with_at_most(Limit::States, most);
    let mut lister = Lister::new(program, &limits, States::empty(&program.states));
    let listed =
        lister.start(&routines.initial, &mut Diagnostics::default()).and_then(|_| lister.explore(&routines.step));
    listed == Err(Limit::States) && lister.faults.is_empty()
}

fn refusal(program: &Program, limits: &Limits, limit: Limit) -> Diagnostic {
    let diagnostic = limits.refusal(limit, "listing this model");
    match limit {
        Limit::States => program.states.slots.first().map(|slot| (slot.span, "too many states")),
        _ => Some((program.transition.span, "too much to list")).filter(|_| !program.states.slots.is_empty()),
    }
    .into_iter()
    .fold(diagnostic, |diagnostic, (span, text)| diagnostic.label(span, text))
}

fn require_finite(program: &Program, routines: &Routines) -> Result<(), Diagnostic> {
    let draws = routines
        .step
        .code
        .draws()
        .chain(routines.initial.code.draws())
        .map(|draw| &program.graph.draws()[draw as usize]);
    let variable =
        program.states.real_slot().or(program.actions.real_slot()).map(|slot| (slot.span, "a real variable"));
    match variable.or(draws.filter(|draw| draw.law.is_real()).map(|draw| (draw.span, "a real-valued draw")).next()) {
        None => Ok(()),
        Some((span, what)) => Err(Diagnostic::new(
            Code::Unsupported,
            format!("a model with {what} cannot be listed, so it has no table policy"),
        )
        .label(span, what)
        .help("put it on a grid of integers, or write a `policy` with `param`s to tune")),
    }
}

impl<'a> Lister<'a> {
    fn new(program: &'a Program, limits: &'a Limits, states: States) -> Self {
        let columns = vec![Columns::default(); program.measures().count()];
        let stand_ins = horizon::StandIns::default();
        let tables = Tables { mdp: Mdp::default(), states, actions: Vec::new(), start: Vec::new(), columns, stand_ins };
        let accuracy = Accuracy::default();
        Self { program, limits, tables, faults: Faults::default(), rescaled: None, cut: USUAL_CUT, accuracy, work: 0 }
    }

    /// Gives whether the start is sound.
    fn start(&mut self, initial: &Compiled, diagnostics: &mut Diagnostics) -> Result<bool, Limit> {
        let Tables { mdp, states, start, .. } = &mut self.tables;
        let mut machine = Machine::new(&initial.code);
        let mut tails = TailEvaluator::if_needed(self.program, initial);
        let mut key = vec![0; states.packing.width];
        let mut found = Vec::new();
        machine.cut = self.cut;
        machine.run(Stage::Action);
        let most = self.limits.get(Limit::States) as usize / key.len();
        let is_listed = machine.endings([true], most, |machine, ending| {
            let lane = machine.only();
            let fault = match ending {
                Ending::Fault(_, fault) => Some(fault),
                Ending::Finished(&[probability]) => {
                    let values = initial.values.iter().map(|&register| lane.word(register));
                    let soundness = Soundness::of(states.packing.pack(values, &mut key), initial.holds(lane));
                    let regions = &mut self.accuracy.regions;
                    let tail =
                        tails.as_mut().and_then(|tails| tails.examine(lane, machine.drawn(0), soundness, regions));
                    if tail == Some(Destination::Unresolved) {
                        mdp.uncertainty.start_tail += probability;
                    }
                    if soundness == Soundness::Sound {
                        start.push((states.insert(&key), probability));
                    }
                    if soundness == Soundness::Sound || tail.is_some() {
                        return;
                    }
                    None
                }
            };
            if found.is_empty() {
                found = Explainer::new(self.program, initial, lane).ending(fault.as_ref());
            }
        });
        mdp.uncertainty.start_rounding = rounding_of(start.len(), tails.is_some());
        merge(start);
        self.accuracy.dust = machine.dust;
        self.rescaled = machine.rescaled;
        let is_sound = found.is_empty();
        for mut diagnostic in found {
            diagnostic.message += ", at the start";
            diagnostics.push(diagnostic);
        }
        if is_listed || !is_sound { Ok(is_sound) } else { Err(Limit::States) }
    }

    fn explore(&mut self, step: &Compiled) -> Result<(), Limit> {
        let (threads, packing) = (rayon::current_num_threads(), &self.tables.states.packing);
        let jobs = if threads > 1 { JOBS * threads } else { 1 };
        let mut expanders: Vec<Expander> =
            (0..jobs).map(|_| Expander::new(self.program, step, self.limits, packing, self.cut)).collect();
        // Runs that are expanded but not yet numbered, and the state after them.
        let (mut ready, mut count, mut planned): (Vec<Expansion>, _, _) =
            ((0..jobs).map(|_| Expansion::default()).collect(), 0, 0);
        let (mut rounds, mut looked, began) = (0u64, 0, Instant::now());
        while self.tables.mdp.states() < self.tables.states.len() {
            rounds += 1;
            if rounds == MANY_ROUNDS
                && foresight::has_too_long_a_path(self.program, step, &self.tables.states, self.limits)
            {
                return Err(Limit::States);
            }
            let (states, done) = (&self.tables.states, self.tables.mdp.states());
            // A round of one small state is too short to look at the clock for.
            if rounds.is_multiple_of(64) || self.work - looked > LEAST_RUN_WORK {
                if watch::gives_up(began) {
                    return Err(Limit::Work);
                }
                let most = self.program.states.size().filter(|&size| size <= self.limits.get(Limit::States));
                watch::reach("listing", done as u64, most.unwrap_or(0), || words::count(states.len(), "state"));
                looked = self.work;
            }
            let (mut waiting, each) =
                (states.len() - planned, if done == 0 { MOST_RUN_WORK } else { self.work / done as u64 + 1 });
            let is_shared = threads > 1 && (states.len() - done) as u64 * each >= 4 * LEAST_RUN_WORK;
            // Half of the frontier is expanded while the other half is numbered.
            waiting = waiting.min(if is_shared { (states.len() - done).div_ceil(2) } else { usize::MAX });
            let runs = if is_shared { jobs.min((waiting as u64 * each / LEAST_RUN_WORK) as usize) } else { 1 }
                .max(1)
                .min(waiting);
            let longest = RUN_WORK.div_ceil(each).next_multiple_of(LANES as u64).min(MOST_RUN_WORK / each).max(1);
            let length = waiting.div_ceil(runs.max(1)).min(longest as usize);
            for expander in &mut expanders[..runs] {
                let end = (planned + length).min(states.len());
                expander.load(states, std::mem::replace(&mut planned, end)..end);
            }
            let (mut is_whole, started) = (Ok(true), &mut expanders[..runs]);
            let mut number = || is_whole = self.append_all(&mut ready[..count]);
            if is_shared {
                rayon::join(number, || started.par_iter_mut().with_max_len(1).for_each(Expander::expand));
            } else {
                number();
                started.iter_mut().for_each(Expander::expand);
            }
            (count, planned) = if is_whole? { (runs, planned) } else { (0, self.tables.mdp.states()) };
            ready.iter_mut().zip(started).for_each(|(ready, expander)| std::mem::swap(ready, &mut expander.out));
        }
        Ok(())
    }

    /// Gives false if a run stopped short, which makes the later ones useless.
    fn append_all(&mut self, runs: &mut [Expansion]) -> Result<bool, Limit> {
        for run in runs {
            self.append(run)?;
            if run.choice_ends.len() < run.asked {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn append(&mut self, run: &mut Expansion) -> Result<(), Limit> {
        self.faults.append(std::mem::take(&mut run.faults));
        self.rescaled = self.rescaled.or(run.rescaled);
        self.accuracy.append(std::mem::take(&mut run.accuracy));
        self.work += run.work;
        run.passed.map_or(Ok(()), Err)?;
        let Tables { mdp, states, actions, columns, .. } = &mut self.tables;
        let (choices, transitions) = (mdp.choice_count() as u32, mdp.transition_count() as u32);
        extend(&mut mdp.first_choice, run.choice_ends.iter().map(|end| choices + end));
        extend(&mut mdp.first_transition, run.choices.transition_ends.iter().map(|end| transitions + end));
        let (entries, Mdp { targets, probabilities, tails, .. }) = (&run.choices.transitions, mdp);
        extend(tails, run.choices.tails.iter().copied());
        extend(probabilities, entries.iter().map(|entry| entry.1));
        match &run.wide {
            None => extend(targets, entries.iter().map(|entry| states.insert(&[entry.0]))),
            Some(wide) => {
                let mut numbers = vec![NONE; wide.len()];
                let number = |&(handle, _): &(u64, f64)| {
                    let own = &mut numbers[handle as usize];
                    if *own == NONE {
                        *own = states.insert(wide.key(handle as usize));
                    }
                    *own
                };
                extend(targets, entries.iter().map(number))
            }
        }
        extend(actions, run.choices.actions.iter().copied());
        let amount_count = run.choices.amounts.len() / run.choices.actions.len().max(1);
        let mark_count = run.marks.len() / run.choice_ends.len().max(1);
        let (mut amounts, mut marks) = (0..amount_count, 0..mark_count);
        for (measure, columns) in self.program.measures().zip(columns) {
            if let Some(at) = measure.amount.as_ref().and_then(|_| amounts.next()) {
                extend(&mut columns.amount, run.choices.amounts[at..].iter().step_by(amount_count).copied());
                extend(&mut columns.error, run.choices.errors.iter().skip(at).step_by(amount_count).copied());
            }
            let mut words = |formula: &Option<_>| {
                let first = formula.as_ref().and_then(|_| marks.next()).unwrap_or(run.marks.len());
                run.marks[first..].iter().step_by(mark_count.max(1))
            };
            columns.target.extend(words(&measure.target).map(|&word| word == 1));
            columns.avoiding.extend(words(&measure.avoiding).map(|&word| word == 1));
            columns.last.extend(words(&measure.last).map(|&word| f64::from_bits(word)));
        }
        self.within_limits(amount_count)
    }

    fn within_limits(&self, amounts: usize) -> Result<(), Limit> {
        let Tables { mdp, states, columns, .. } = &self.tables;
        let errors = mdp.tails.len() + columns.iter().map(|columns| columns.error.len()).sum::<usize>();
        let choices = (8 + 8 * amounts) * mdp.choice_count() + 8 * errors;
        let bytes = 12 * mdp.transition_count() + choices + 4 * mdp.states() + states.bytes();
        let uses = [
            (Limit::States, states.len() as u64, false),
            (Limit::Transitions, mdp.transition_count() as u64, true),
            (Limit::Memory, bytes as u64 / 1_000_000, false),
            (Limit::Work, self.work, true),
        ];
        // States that are known and waiting will cost about what the others did, so a hopeless model ends early.
        let growth = states.len() as f64 / mdp.states().max(1) as f64;
        let is_passed = |&(limit, used, grows): &(Limit, u64, bool)| {
            let most = self.limits.get(limit);
            used > most || (grows && used > most / 20 && used as f64 * growth > 10.0 * most as f64)
        };
        uses.into_iter().find(is_passed).map_or(Ok(()), |(limit, ..)| Err(limit))
    }
}

/// Grows by a quarter and not by half, as the tables are most of the program's memory.
fn extend<T>(vector: &mut Vec<T>, items: impl ExactSizeIterator<Item = T>) {
    if vector.capacity() - vector.len() < items.len() {
        vector.reserve_exact(items.len().max(vector.len() / 4));
    }
    vector.extend(items);
}
