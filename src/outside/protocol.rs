//! The exchange with a running program: one JSON object a line, each way.

use super::Silence;
use super::peer::Peer;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::{Limit, Limits};
use crate::model::cells::advice;
use crate::model::simulator::{Fault, Simulator};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::space::{Domain, Slot, Space};
use crate::source::Partner;
use serde_json::{Map, Value, json};
use std::time::Duration;

/// The first answer may take this many times as long as the others, as the program has to start.
const STARTING: u32 = 3;

pub struct Session {
    peer: Peer,
    actions: Space,
    /// Costs, and then from `first_shown` the states or the observations; and their latest values.
    given: Space,
    first_shown: usize,
    words: Vec<Word>,
    is_hidden: bool,
    seed: u64,
    resets: u64,
    wait: Duration,
    deadline: Deadline,
    pub steps: u64,
    /// Whether the program has failed, or the time is up.
    pub has_ended: bool,
    /// Whether the last answer asked for a reset, in a state that is no end.
    pub is_truncated: bool,
}

impl std::fmt::Debug for Session {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "a running program, at step {}", self.steps)
    }
}

pub fn json(domain: &Domain, word: Word) -> Value {
    match domain {
        Domain::Range(..) => json!(word as i64),
        Domain::Bool => json!(word == 1),
        Domain::Named(_) => json!(domain.show(word)),
        Domain::Real => json!(f64::from_bits(word)),
    }
}

fn word(domain: &Domain, value: &Value) -> Option<Word> {
    let word = match (domain, value) {
        (Domain::Named(names), Value::String(text)) => names.iter().position(|name| name == text)? as Word,
        (Domain::Bool | Domain::Range(..), &Value::Bool(holds)) => Word::from(holds),
        (Domain::Real, _) => value.as_f64()?.to_bits(),
        (Domain::Named(_), _) => return None,
        (_, Value::String(text)) => text.parse::<i64>().ok()? as Word,
        _ => {
            value.as_i64().or(value.as_f64().filter(|x| x.fract() == 0.0 && x.abs() < 9e15).map(|x| x as i64))? as Word
        }
    };
    domain.contains(word).then_some(word)
}

fn flatten<'v>(value: &'v Value, into: &mut Vec<&'v Value>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| flatten(item, into)),
        _ => into.push(value),
    }
}

/// Reads the variables from slot `first` on. Gives whether the episode is truncated, or else what is wrong, and advice.
fn read(line: &[u8], space: &Space, first: usize, words: &mut [Word]) -> Result<bool, (String, String)> {
    let wanted = || {
        format!(
            "answer each line with one object that has {}",
            words::quoted_list(space.variables().map(|own| own.0), 8)
        )
    };
    let Ok(Value::Object(fields)) = serde_json::from_slice(line) else {
        return Err(("is not a JSON object".into(), wanted() + "; print anything else on standard error"));
    };
    let (mut at, mut values) = (0, Vec::new());
    for (name, slots, _) in space.variables() {
        at += slots.len();
        if at <= first {
            continue;
        }
        values.clear();
        flatten(fields.get(name).ok_or_else(|| (format!("has no `{name}`"), wanted()))?, &mut values);
        if values.len() != slots.len() {
            let what = format!("has {} for `{name}`", words::count(values.len(), "value"));
            return Err((what, format!("give {}", words::count(slots.len(), "value"))));
        }
        for ((slot, value), own) in slots.iter().zip(&values).zip(&mut words[at - slots.len()..]) {
            *own = word(&slot.domain, value).ok_or_else(|| {
                let what = format!(
                    "gives {} for `{}`, which is not one of its values",
                    words::quoted(&value.to_string()),
                    slot.name
                );
                (what, advice(slot, value.as_str().unwrap_or_default()))
            })?;
        }
    }
    Ok(fields.get("truncated") == Some(&Value::Bool(true)) && space.variables().all(|own| own.0 != "truncated"))
}

impl Session {
    /// `program` has been opened.
    pub fn start(
        partner: &Partner,
        program: &Program,
        seed: u64,
        limits: &Limits,
        deadline: Deadline,
    ) -> Result<Self, Fault> {
        let peer = Peer::start(partner).map_err(|error| {
            Diagnostic::new(Code::System, format!("the program could not be started: {error}"))
                .help("check the command")
        })?;
        Ok(Self {
            peer,
            is_truncated: false,
            actions: program.actions.clone(),
            given: program.given.clone(),
            first_shown: program.given.slots.len() - program.shown().slots.len(),
            words: program.given.start(),
            is_hidden: !program.observations.slots.is_empty(),
            seed,
            resets: 0,
            wait: Duration::from_secs(limits.get(Limit::Wait)),
            deadline,
            steps: 0,
            has_ended: false,
        })
    }

    /// The state or the observation, as last told.
    pub fn shown(&self) -> &[Word] {
        &self.words[self.first_shown..]
    }

    /// Puts the simulator where the system is. The system is reset the first time, and again only `after_episode`.
    pub fn begin(&mut self, simulator: &mut Simulator, after_episode: bool) -> Result<(), Fault> {
        if self.resets == 0 || after_episode {
            // Seeds of later episodes fit any generator, and are far from those of other runs.
            let seed = if self.resets == 0 {
                self.seed
            } else {
                self.seed.wrapping_mul(0x9E37_79B9).wrapping_add(0x4000_0000 + self.resets) & 0x7FFF_FFFF
            };
            self.exchange(json!({ "reset": seed }), self.first_shown)?;
            self.resets += 1;
        }
        if self.is_hidden {
            simulator.observation.copy_from_slice(self.shown());
            simulator.place(&simulator.state.clone());
        } else {
            simulator.place(self.shown());
        }
        Ok(())
    }

    /// Sends the simulator's action, and gives it the answer for its step.
    pub fn act(&mut self, simulator: &mut Simulator) -> Result<(), Fault> {
        let mut words = simulator.action.iter();
        let mut value = |slot: &Slot| json(&slot.domain, words.next().copied().unwrap_or(0));
        let field = |(name, slots, is_array): (&str, &[Slot], bool)| {
            (name.into(), if is_array { slots.iter().map(&mut value).collect() } else { value(&slots[0]) })
        };
        self.exchange(Value::Object(self.actions.variables().map(field).collect::<Map<_, _>>()), 0)?;
        self.steps += 1;
        simulator.give(&self.words);
        if self.is_hidden {
            simulator.observation.copy_from_slice(self.shown());
        }
        Ok(())
    }

    /// A fault of the last answer that only the model shows.
    pub fn refuse(&mut self, what: &str, help: &str) -> Fault {
        self.has_ended = true;
        let line = Value::Object(
            self.given
                .slots
                .iter()
                .zip(&self.words)
                .map(|(slot, &word)| (slot.name.clone(), json(&slot.domain, word)))
                .skip(self.first_shown)
                .collect(),
        );
        let message = format!(
            "at step {} the program answered {}, {what}",
            words::grouped(self.steps.saturating_sub(1)),
            words::quoted(&line.to_string())
        );
        Box::new(Diagnostic::new(Code::System, message).help(help))
    }

    fn exchange(&mut self, message: Value, first: usize) -> Result<(), Fault> {
        let (line, wait) = (format!("{message}\n"), self.wait * if self.resets == 0 { STARTING } else { 1 });
        let deadline = Deadline::after(Some(wait.min(Duration::from_secs_f64(self.deadline.seconds_left().min(1e9)))));
        let is_early = self.peer.has_surplus();
        let (what, help) = match self.peer.exchange(&line, deadline) {
            Ok(answer) => match read(answer, &self.given, first, &mut self.words) {
                Ok(_) if is_early => ("answered before it was asked".into(), "answer each line with exactly one; print anything else on standard error".into()),
Ok(is_truncated) => { self.is_truncated = is_truncated; return Ok(()); }
                Err((what, help)) => {
                    (format!("answered `{}`, which {what}", words::excerpt(&String::from_utf8_lossy(answer), 200)), help)
                }
            },
            Err(Silence::Ended(status)) => (
                status.map_or("closed its output".into(), |status| format!("ended ({status})")),
                "it must answer every line until its input ends; `--option steps=...` says how many steps it is asked for".into(),
            ),
            Err(Silence::Stalled) if self.deadline.has_passed() => {
                self.has_ended = true;
                return Err(Box::new(Diagnostic::new(Code::Limit, "time ran out before the program answered").help("raise `--time-limit`")));
            }
            Err(Silence::Stalled) => (
                format!("stalled for {}", words::count(wait.as_secs() as usize, "second")),
                "it must end each answer with a new line and flush it; if it is only slow, raise `--limit wait=SECONDS`".into(),
            ),
            Err(Silence::Failed(reason)) => (format!("failed: {}", words::excerpt(&reason, 300)), "mend it, and run this again".into()),
 Err(Silence::EndlessLine) => ("wrote a line of more than 1 MB".into(), "end each answer with a new line".into()),
        };
        self.has_ended = true;
        let message = format!("at step {} the program {what}", words::grouped(self.steps));
        let sent = format!("it had been sent `{}`", words::excerpt(line.trim_end(), 200));
        Err(Box::new(Diagnostic::new(Code::System, message).help(sent).help(help)))
    }
}
