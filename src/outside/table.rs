//! A log or a running program as a `System`, over the states and choices of a listed model.

use super::protocol::Session;
use super::recorded::Recorded;
use crate::diagnostic::Diagnostic;
use crate::learn::listed::Episodes;
use crate::learn::system::{Moved, System};
use crate::model::Routines;
use crate::model::simulator::{Fault, Simulator};
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::arithmetic::Word;
use rand::Rng;

use crate::diagnostic::words::quoted;

const UNREACHED: &str = "which the model's `transition` cannot reach";
const MEND: &str = "mend the `transition`, or remove it to learn without grading";

pub enum Feed<'a> {
    Program(Box<Session>),
    Log(Box<Recorded<'a>>),
}

pub struct Outside<'a> {
    program: &'a Program,
    tables: &'a Tables,
    episodes: Option<&'a Episodes>,
    simulator: Simulator<'a>,
    feed: Feed<'a>,
    /// For each measure, whether it has an amount; and those amounts.
    has_amount: Vec<bool>,
    raw: Vec<f64>,
    /// Of a log: what is given of the step to come, and the learner's next state.
    given: Vec<Word>,
    ahead: Option<usize>,
    /// Steps into the episode.
    age: usize,
    /// How often each of the model's choices was taken.
    pub taken: Vec<u64>,
    pub fault: Option<Fault>,
}

impl<'a> Outside<'a> {
    /// `program` has been opened.
    pub fn new(
        program: &'a Program,
        routines: &'a Routines,
        tables: &'a Tables,
        episodes: Option<&'a Episodes>,
        feed: Feed<'a>,
    ) -> Self {
        Self {
            program,
            tables,
            episodes,
            simulator: Simulator::new(program, routines),
            feed,
            has_amount: program.measures().map(|measure| measure.amount.is_some()).collect(),
            raw: vec![0.0; routines.step.amounts.len()],
            given: Vec::new(),
            ahead: None,
            age: 0,
            taken: vec![0; tables.mdp.choice_count()],
            fault: None,
        }
    }

    /// What was suspect in a log's steps.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        match &self.feed {
            Feed::Log(log) => log.warnings(),
            Feed::Program(_) => Vec::new(),
        }
    }

    fn keep<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.fault.get_or_insert(fault)).ok()
    }

    fn is_truncated(&self) -> bool {
        matches!(&self.feed, Feed::Program(session) if session.is_truncated)
    }

    fn told_state(&mut self) -> Result<usize, Fault> {
        match (self.tables.states.find_point(&self.simulator.state), &mut self.feed) {
            (Some(state), _) => Ok(state),
            (None, Feed::Program(session)) => Err(session.refuse(UNREACHED, MEND)),
            (None, Feed::Log(log)) => {
                let reader = &log.reader;
                let state = quoted(&self.program.states.describe(&self.simulator.state));
                Err(Box::new(reader.fault(reader.line(), format!("the state is {state}, {UNREACHED}"), MEND)))
            }
        }
    }

    fn begin(&mut self, after_episode: bool) -> Result<usize, Fault> {
        self.age = 0;
        let Feed::Program(session) = &mut self.feed else { return Ok(0) };
        session.begin(&mut self.simulator, after_episode)?;
        self.told_state()
    }

    /// Reads on to the log's next step, and gives its state and choice.
    fn recorded(&mut self) -> Result<Option<(usize, usize)>, Fault> {
        let Feed::Log(log) = &mut self.feed else { return Ok(None) };
        let program = self.program;
        while log.advance()? {
            let (reader, line) = (&log.reader, log.line);
            let mut words = log.words();
            for (variable, word) in self.simulator.state.iter_mut().chain(&mut self.simulator.action).zip(&mut words) {
                *variable = word;
            }
            self.given.clear();
            self.given.extend(words);
            let named = || quoted(&program.states.describe(&self.simulator.state));
            let Some(state) = self.tables.states.find_point(&self.simulator.state) else {
                return Err(Box::new(reader.fault(line, format!("the state is {}, {UNREACHED}", named()), MEND)));
            };
            if self.episodes.is_some_and(|episodes| episodes.ends[state]) {
                continue;
            }
            let Some(choice) = self.tables.choice(program, state, &self.simulator.action) else {
                let message = format!(
                    "the action {} is not available in state {}",
                    quoted(&program.actions.describe(&self.simulator.action)),
                    named()
                );
                return Err(Box::new(reader.fault(line, message, "mend the row, or the model's `allow`")));
            };
            self.simulator.place(&self.simulator.state.clone());
            return Ok(Some((state, choice)));
        }
        Ok(None)
    }

    /// Takes one of the model's choices, and gives the state entered.
    fn take(&mut self, choice: usize, amounts: &mut [f64], rng: &mut impl Rng) -> Result<usize, Fault> {
        self.simulator.action = self.tables.action_point(self.program, choice);
        self.simulator.offer()?;
        match &mut self.feed {
            Feed::Program(session) => session.act(&mut self.simulator)?,
            Feed::Log(_) => self.simulator.give(&self.given),
        }
        self.simulator.step(&mut self.raw, rng)?;
        let (entered, mut raw) = (self.told_state()?, self.raw.iter());
        for (amount, &has_amount) in amounts.iter_mut().zip(&self.has_amount) {
            *amount = if has_amount { raw.next().copied().unwrap_or(0.0) } else { 0.0 };
        }
        self.taken[choice] += 1;
        if let Feed::Log(log) = &mut self.feed
            && self.program.is_whole
            && !self.tables.mdp.successors(choice).any(|successor| successor == entered)
        {
            log.note_impossible();
        }
        Ok(entered)
    }

    fn moved(&mut self, state: usize, choice: usize, amounts: &mut [f64], rng: &mut impl Rng) -> Result<Moved, Fault> {
        let Some(episodes) = self.episodes else {
            let (entered, is_fresh) = (self.take(choice, amounts, rng)?, self.is_truncated());
            return Ok(Moved { entered, next: if is_fresh { self.begin(true)? } else { entered }, is_fresh });
        };
        let (place, mut own) = (episodes.place(self.taken.len(), state, choice), vec![0.0; self.has_amount.len()]);
        let entered = if episodes.is_last(&place) { 0 } else { self.take(place.choice, &mut own, rng)? };
        self.age += 1;
        self.ahead = episodes.within(&place, amounts, || (entered, &own));
        let is_cut = self.is_truncated() && !episodes.ends[entered] && episodes.horizon != Some(self.age);
        let is_fresh = self.ahead.is_none() || is_cut || self.age as u64 > episodes.longest();
        let next = if is_fresh { self.begin(true)? } else { self.ahead.unwrap_or(0) };
        Ok(Moved { entered: self.ahead.unwrap_or(next), next, is_fresh })
    }
}

impl System for &mut Outside<'_> {
    fn reset(&mut self, _: &mut impl Rng) -> usize {
        let begun = self.begin(false);
        self.keep(begun).unwrap_or(0)
    }

    fn known_start(&self) -> Option<&[(u32, f64)]> {
        Some(&self.tables.start)
    }

    fn dictated(&mut self) -> Option<(usize, usize)> {
        let (Feed::Log(_), states) = (&self.feed, self.tables.mdp.states()) else { return None };
        let (episodes, mdp) = (self.episodes, &self.tables.mdp);
        let layered =
            |layer: usize, state: usize, choice: usize| (layer * states + state, layer * mdp.choice_count() + choice);
        let (layer, state) = self.ahead.take().map_or((0, None), |ahead| (ahead / states, Some(ahead % states)));
        if let Some(state) =
            state.filter(|&state| episodes.is_some_and(|own| own.ends[state] || own.horizon == Some(layer)))
        {
            return Some(layered(layer, state, mdp.choices(state).start));
        }
        let recorded = self.recorded();
        let step = self.keep(recorded).flatten();
        if step.is_none() {
            self.given.clear();
        }
        step.map(|(state, choice)| layered(layer, state, choice))
    }

    fn step(&mut self, state: usize, choice: usize, amounts: &mut [f64], rng: &mut impl Rng) -> Option<Moved> {
        if self.fault.is_some() || (matches!(self.feed, Feed::Log(_)) && self.given.is_empty()) {
            return None;
        }
        let moved = self.moved(state, choice, amounts, rng);
        self.keep(moved)
    }
}
