//! Reads a saved policy: a CSV file with a column for each state and action variable, then `probability`.
//! A policy over a horizon adds `step`, and one with a memory adds [`MEMORY_COLUMNS`].

use super::cells;
use super::faults::situation;
use super::memory::{MemoryPolicy, Mode};
use super::policy::{Policy, Rule, unavailable, uniform_chances};
use super::tables::Tables;
use crate::diagnostic::{Code, Diagnostic, Label, Span, words};
use crate::limits::{Limit, Limits};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::law::{MOST_SLACK, QUIET_SLACK};
use crate::program::space::Slot;
use crate::source::grid::{Grid, Row, is_number};
use crate::source::matrix::loosely;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The memory that a row is for, the probability that a run begins with it, and the memory of the next step.
pub const MEMORY_COLUMNS: [&str; 3] = ["memory", "initial", "next_memory"];

/// Where each thing stands in a row.
struct Header {
    states: Vec<usize>,
    actions: Vec<usize>,
    step: Option<usize>,
    probability: Option<usize>,
    memory: Option<MemoryColumns>,
    width: usize,
    /// Named columns that mean nothing here, where none is called `probability`.
    spare: Vec<(usize, String)>,
    span: Span,
}

/// Without `initial` a run begins with memory 0, and without `next_memory` the memory never changes.
#[derive(Clone, Copy)]
struct MemoryColumns {
    memory: usize,
    initial: Option<usize>,
    next: Option<usize>,
}

/// What one row says.
struct Entry {
    step: u64,
    /// `None` where the model never reaches the state. A policy may well cover more than the start can reach.
    state: Option<usize>,
    /// `None` where the action is not available. It may then stand only with probability 0.
    choice: Option<usize>,
    probability: f64,
    memory: u64,
    initial: f64,
    next_memory: u64,
}

/// The rows of one memory. A policy without a memory has one such.
#[derive(Default)]
struct ModeRows {
    initial: Option<(f64, Span)>,
    steps: BTreeMap<u64, Entries>,
    /// By state.
    next: BTreeMap<usize, (u64, Span)>,
}

impl ModeRows {
    fn add(&mut self, entry: &Entry, span: Span) -> Result<(), Diagnostic> {
        let differs = |what: &str, scope: &str, first: Span| {
            let help = format!("give every row of {scope} the same `{what}`");
            Err(fault(format!("`{what}` differs from an earlier row's"), span, help).label(first, "first given here"))
        };
        let &mut (initial, first) = self.initial.get_or_insert((entry.initial, span));
        if initial != entry.initial {
            return differs("initial", "one memory", first);
        }
        let entries = self.steps.entry(entry.step).or_default();
        let Some((state, choice)) = entry.state.zip(entry.choice) else { return Ok(()) };
        let &mut (next, first) = self.next.entry(state).or_insert((entry.next_memory, span));
        if next != entry.next_memory {
            return differs("next_memory", "one memory and state", first);
        }
        let rows = entries.entry(state).or_default();
        if let Some(&(_, _, first)) = rows.iter().find(|row| row.0 == choice) {
            let twice = fault("this state and action are given twice".into(), span, "keep one row");
            return Err(twice.label(first, "first given here"));
        }
        rows.push((choice, entry.probability, span));
        Ok(())
    }
}

struct Reader<'a> {
    program: &'a Program,
    tables: &'a Tables,
    grid: Grid<'a>,
}

/// The rows of one step: choice, probability and place, by state.
type Entries = BTreeMap<usize, Vec<(usize, f64, Span)>>;

fn fault(message: String, span: Span, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Policy, message).label(span, "in this row").help(help)
}

/// The faults of a file's rows, told together.
#[derive(Default)]
struct Slips {
    first: Option<Diagnostic>,
    count: usize,
}

impl Slips {
    const SHOWN: usize = 10;

    fn add(&mut self, slip: Diagnostic) {
        self.count += 1;
        match (&mut self.first, slip.span()) {
            (None, _) => self.first = Some(slip),
            (Some(first), Some(span)) if self.count <= Self::SHOWN => {
                first.help.insert(self.count - 2, format!("also: {}", slip.message));
                first.labels.push(Label { span, text: slip.message });
            }
            _ => {}
        }
    }

    fn finish(self) -> Result<(), Diagnostic> {
        let Some(mut first) = self.first else { return Ok(()) };
        if self.count > 1 {
            first.message += &format!(" ({} are at fault)", words::count(self.count, "row"));
        }
        Err(first)
    }
}

/// The policy, and a warning if its probabilities had to be rescaled.
pub fn read(
    program: &Program,
    tables: &Tables,
    file: u32,
    text: &str,
    limits: &Limits,
) -> Result<(Policy, Option<Diagnostic>), Diagnostic> {
    let reader = Reader { program, tables, grid: Grid::new(file, text, limits)? };
    let mut rows = reader.grid.rows();
    let whole = Span::new(file, 0..0);
    let header = reader.header(&mut rows, whole)?;
    let mut rows_by_memory: BTreeMap<u64, ModeRows> = BTreeMap::new();
    let mut slips = Slips::default();
    reader.refuse_weights(&header).unwrap_or_else(|slip| slips.add(slip));
    for row in rows {
        let entry = reader.entry(&header, &row);
        let added = entry.and_then(|entry| rows_by_memory.entry(entry.memory).or_default().add(&entry, row.span));
        added.unwrap_or_else(|slip| slips.add(slip));
    }
    slips.finish()?;
    if rows_by_memory.is_empty() {
        rows_by_memory.insert(0, ModeRows { initial: Some((1.0, whole)), ..ModeRows::default() });
    }
    let last_step = rows_by_memory.values().filter_map(|rows| rows.steps.last_key_value()).map(|last| *last.0).max();
    let horizon = header.step.map(|_| last_step.map_or(0, |last| last + 1));
    let bytes_a_step = rows_by_memory.len() as u64 * 8 * tables.mdp.choice_count() as u64;
    if horizon.unwrap_or(1).saturating_mul(bytes_a_step) / 1_000_000 > limits.get(Limit::Memory) {
        return Err(limits.refusal(Limit::Memory, "this policy").label(whole, "too many steps"));
    }
    let mut warning = None;
    let mut modes = reader.modes(&rows_by_memory, horizon, &mut warning)?;
    reader.require_rows(&rows_by_memory, &modes, header.memory.is_some(), whole)?;
    let policy = match modes.len() {
        1 => modes.swap_remove(0).policy,
        _ => Policy::Memory(Arc::new(MemoryPolicy::new(&tables.mdp, modes))),
    };
    Ok((policy, warning))
}

/// The columns that `--policy-out` writes, after any `step`.
pub fn column_names(program: &Program) -> impl Iterator<Item = &str> {
    program.states.slots.iter().chain(&program.actions.slots).map(|slot| &*slot.name).chain(["probability"])
}

impl Reader<'_> {
    /// Rows above the header are a title.
    fn header(&self, rows: &mut impl Iterator<Item = Row>, whole: Span) -> Result<Header, Diagnostic> {
        let names: Vec<&str> = column_names(self.program).collect();
        let variables = &names[..names.len() - 1];
        let known =
            |row: &Row| row.cells.iter().filter(|cell| names.iter().any(|name| loosely(name) == loosely(cell))).count();
        let help = format!("start with a header that names {}, as `--policy-out` does", words::quoted_list(&names, 8));
        let Some(row) = rows.take(50).find(|row| {
            known(row) >= 2.min(variables.len()).max(1) || (known(row) == 1 && row.cells.len() > variables.len())
        }) else {
            return Err(Diagnostic::new(Code::Policy, "this policy has no header")
                .label(whole, "in this file")
                .help(help));
        };
        // A variable may itself be called `step`, which then comes second, or `probability`, which then comes first.
        let mut free: Vec<Option<&String>> = row.cells.iter().map(Some).collect();
        let mut take = |name: &str| cells::take_column(&mut free, name);
        let steps = row.cells.iter().filter(|cell| loosely(cell) == "step").count();
        let step =
            (steps > variables.iter().filter(|name| loosely(name) == "step").count()).then(|| take("step")).flatten();
        let column = |name: &&str| {
            take(name)
                .ok_or_else(|| fault(format!("this policy has no column called `{name}`"), row.span, help.clone()))
        };
        let mut states = variables.iter().map(column).collect::<Result<Vec<usize>, _>>()?;
        let actions = states.split_off(self.program.states.slots.len());
        let probability = take("probability");
        // A lone column called `memory` is somebody's own, and is passed over like any other.
        let has = |name: &str| free.iter().flatten().any(|cell| loosely(cell) == name);
        let [memory_name, initial_name, next_name] = MEMORY_COLUMNS;
        let mut memory = None;
        if has(memory_name) && (has(initial_name) || has(next_name)) {
            let [position, initial, next] = MEMORY_COLUMNS.map(|name| cells::take_column(&mut free, name));
            memory = position.map(|memory| MemoryColumns { memory, initial, next });
        }
        let is_confusing = |cell: &&&String| {
            names.iter().chain(&["step"]).any(|name| loosely(name) == loosely(cell))
                || (probability.is_none() && loosely(cell).starts_with("prob"))
        };
        if let Some(cell) = free.iter().flatten().find(is_confusing) {
            return Err(fault(format!("the column {} is repeated or misspelt", words::quoted(cell)), row.span, help));
        }
        let is_index = |name: &str| matches!(&*loosely(name), "" | "index" | "id" | "row" | "unnamed:_0");
        let spare = free.iter().enumerate().filter_map(|(at, &cell)| Some((at, cell?.clone())));
        let spare = spare.filter(|(_, name)| probability.is_none() && !is_index(name)).collect();
        Ok(Header { states, actions, step, probability, memory, width: row.cells.len(), spare, span: row.span })
    }

    /// Without `probability` every row counts as 1, which would belie a column of probabilities under another name.
    fn refuse_weights(&self, header: &Header) -> Result<(), Diagnostic> {
        if header.spare.is_empty() {
            return Ok(());
        }
        // For each column, whether all its numbers could be probabilities, and whether one is not 1.
        let mut seen = vec![(true, false); header.spare.len()];
        for row in self.grid.rows().filter(|row| row.span > header.span) {
            for ((at, _), seen) in header.spare.iter().take_while(|spare| spare.0 < row.cells.len()).zip(&mut seen) {
                if let Ok(Some(x)) = self.grid.number(&row.cells[*at], row.span) {
                    *seen = (seen.0 && (0.0..=1.0 + MOST_SLACK).contains(&x), seen.1 || x != 1.0);
                }
            }
        }
        let Some(((_, name), _)) = header.spare.iter().zip(seen).find(|(_, seen)| seen.0 && seen.1) else {
            return Ok(());
        };
        let message = format!("the column {} seems to hold probabilities, but would not be read", words::quoted(name));
        Err(fault(message, header.span, "call it `probability`, or remove it"))
    }

    fn entry(&self, header: &Header, row: &Row) -> Result<Entry, Diagnostic> {
        let (program, span) = (self.program, row.span);
        let ends_in_numbers = header.probability == Some(header.width - 1) || header.memory.is_some();
        if row.cells.len() > header.width && ends_in_numbers {
            let message = format!("this row has {} cells, but the header has {}", row.cells.len(), header.width);
            return Err(fault(message, span, "if a comma marks decimals, write a point, or separate cells with `;`"));
        }
        if header.probability.is_none() && row.cells.iter().skip(header.width).any(|cell| is_number(cell)) {
            let help = "if it is a probability, add `probability` to the header";
            return Err(fault("this row has a number in a column with no name".into(), span, help));
        }
        let cell = |at: usize| row.cells.get(at).map_or("", String::as_str);
        let point = |slots: &[Slot], columns: &[usize]| -> Result<Vec<Word>, Diagnostic> {
            slots
                .iter()
                .zip(columns)
                .map(|(slot, &at)| cells::value(&self.grid, slot, cell(at), span, Code::Policy))
                .collect()
        };
        let (state, action) =
            (point(&program.states.slots, &header.states)?, point(&program.actions.slots, &header.actions)?);
        let number = |at: usize, what: &str, fits: fn(f64) -> bool| match self.grid.number(cell(at), span)? {
            Some(x) if fits(x) => Ok(x),
            _ => Err(fault(
                match cell(at) {
                    "" => format!("the cell for {what} is empty"),
                    text => format!("{} is not {what}", words::quoted(text)),
                },
                span,
                "steps and memories count from 0, and a probability is from 0 to 1",
            )),
        };
        let count = |at: usize, what: &str| {
            number(at, what, |x| (0.0..1e15).contains(&x) && x.fract() == 0.0).map(|count| count as u64)
        };
        let probability_in = |at: usize| number(at, "a probability", |x| (0.0..=1.0 + MOST_SLACK).contains(&x));
        let step = header.step.map_or(Ok(0), |at| count(at, "a step"))?;
        let probability = header.probability.map_or(Ok(1.0), probability_in)?;
        let memory = header.memory.map_or(Ok(0), |columns| count(columns.memory, "a memory"))?;
        let initial = header.memory.and_then(|columns| columns.initial);
        let initial = initial.map_or(Ok(f64::from(u8::from(memory == 0))), probability_in)?;
        let next_memory =
            header.memory.and_then(|columns| columns.next).map_or(Ok(memory), |at| count(at, "a memory"))?;
        let position = self.tables.states.find_point(&state);
        let choice = position.and_then(|position| self.tables.choice(program, position, &action));
        if position.is_some() && choice.is_none() && probability > 0.0 {
            let mut diagnostic = unavailable(program, &action, span);
            diagnostic.message += &situation(program, &state, None);
            return Err(diagnostic);
        }
        Ok(Entry { step, state: position, choice, probability, memory, initial, next_memory })
    }

    /// Returns a mode for each memory, in their order. `horizon` is `None` where the policy lasts for ever.
    fn modes(
        &self,
        rows_by_memory: &BTreeMap<u64, ModeRows>,
        horizon: Option<u64>,
        warning: &mut Option<Diagnostic>,
    ) -> Result<Vec<Mode>, Diagnostic> {
        let memories: Vec<u64> = rows_by_memory.keys().copied().collect();
        let initials: Vec<(f64, Span)> = rows_by_memory.values().filter_map(|rows| rows.initial).collect();
        let total: f64 = initials.iter().map(|initial| initial.0).sum();
        if (total - 1.0).abs() > MOST_SLACK {
            let message = format!("the probabilities of the first memory sum to {}", words::number(total));
            return Err(fault(message, initials[0].1, "make `initial` sum to 1 over the memories, each counted once"));
        }
        let no_entries = Entries::new();
        let mut modes = Vec::new();
        for ((rows, initial), number) in rows_by_memory.values().zip(initials).zip(0..) {
            let mut next = vec![number; self.tables.mdp.states()];
            for (&state, &(memory, span)) in &rows.next {
                let unknown =
                    |_| fault(format!("the memory {memory} has no rows"), span, "add them, or mend `next_memory`");
                next[state] = memories.binary_search(&memory).map_err(unknown)? as u32;
            }
            let mut rule = |step: u64| self.rule(rows.steps.get(&step).unwrap_or(&no_entries), warning);
            let policy = match horizon {
                Some(steps) => {
                    Policy::Timed((0..steps).map(|step| rule(step).map(Arc::new)).collect::<Result<_, _>>()?)
                }
                None => Policy::Stationary(rule(0)?),
            };
            modes.push(Mode { initial: initial.0 / total, policy, next });
        }
        Ok(modes)
    }

    /// States without a row act uniformly; `require_rows` sees that this never matters.
    fn rule(&self, entries: &Entries, warning: &mut Option<Diagnostic>) -> Result<Rule, Diagnostic> {
        let mdp = &self.tables.mdp;
        let (mut chances, mut slips) = (uniform_chances(mdp), Slips::default());
        for (&state, rows) in entries.iter().filter(|(_, rows)| !rows.is_empty()) {
            let sum: f64 = rows.iter().map(|row| row.1).sum();
            let message = || {
                format!(
                    "the policy's probabilities sum to {}{}",
                    words::number(sum),
                    situation(self.program, &self.tables.states.point(state), None)
                )
            };
            if (sum - 1.0).abs() > MOST_SLACK {
                slips.add(fault(message(), rows[0].2, "make each state's rows sum to 1, with at least six digits"));
            } else if (sum - 1.0).abs() > QUIET_SLACK && warning.is_none() {
                let rescaled = Diagnostic::new(Code::Rescaled, message() + ", and were rescaled to 1");
                *warning = Some(rescaled.label(rows[0].2, "rescaled").help("save it with all its digits"));
            }
            chances[mdp.choices(state)].fill(0.0);
            rows.iter().for_each(|&(choice, probability, _)| chances[choice] = probability / sum);
        }
        slips.finish().map(|()| Rule::Mixed(chances))
    }

    /// Checks that each state that the policy reaches, and where there is a choice, has a row.
    fn require_rows(
        &self,
        rows_by_memory: &BTreeMap<u64, ModeRows>,
        modes: &[Mode],
        has_memory: bool,
        whole: Span,
    ) -> Result<(), Diagnostic> {
        let mdp = &self.tables.mdp;
        let rows: Vec<(&u64, &ModeRows)> = rows_by_memory.iter().collect();
        let horizon = modes[0].policy.steps();
        let first_modes = (0..modes.len()).filter(|&mode| modes[mode].initial > 0.0);
        let with_starts = |mode: usize| self.tables.start.iter().map(move |entry| (mode, entry.0 as usize));
        let mut waiting: Vec<(usize, usize)> = first_modes.flat_map(with_starts).collect();
        for step in 0..horizon.unwrap_or(1) as u64 {
            let mut is_seen = vec![false; modes.len() * mdp.states()];
            let mut after = Vec::new();
            while let Some((mode, state)) = waiting.pop() {
                let (memory, mode_rows) = rows[mode];
                let has_row = mode_rows.steps.get(&step).is_some_and(|entries| entries.contains_key(&state));
                let has_choice = mdp.choices(state).len() > 1 && !self.tables.stand_ins.contains(state);
                if has_choice && !has_row {
                    let name = self.program.states.describe(&self.tables.states.point(state));
                    let when = horizon.map_or(String::new(), |_| format!(" at step {step}"));
                    let with = if has_memory { format!(" with memory {memory}") } else { String::new() };
                    let message = format!("this policy reaches state {name}{when}{with}, and has no row for it");
                    return Err(Diagnostic::new(Code::Policy, message)
                        .label(whole, "in this file")
                        .help("add a row; if it was saved from a model of another size, pass the same `--set`"));
                }
                let next_mode = modes[mode].next[state] as usize;
                let choices = modes[mode].policy.at(step).into_iter().flat_map(|rule| rule.choices(mdp, state));
                for next in choices.flat_map(|(choice, _)| mdp.successors(choice)) {
                    if !std::mem::replace(&mut is_seen[next_mode * mdp.states() + next], true) {
                        if horizon.is_some() { &mut after } else { &mut waiting }.push((next_mode, next));
                    }
                }
            }
            waiting = after;
        }
        Ok(())
    }
}
