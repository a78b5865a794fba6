//! Reads a saved policy: a CSV file with a column for each state and action variable, then `probability`.

use super::cells;
use super::faults::situation;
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

/// Where each thing stands in a row.
struct Header {
    states: Vec<usize>,
    actions: Vec<usize>,
    step: Option<usize>,
    probability: Option<usize>,
    width: usize,
    /// Named columns that mean nothing here, where none is called `probability`.
    spare: Vec<(usize, String)>,
    span: Span,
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
    let mut steps: BTreeMap<u64, Entries> = BTreeMap::new();
    let mut slips = Slips::default();
    reader.refuse_weights(&header).unwrap_or_else(|slip| slips.add(slip));
    for row in rows {
        let added = reader.entry(&header, &row).and_then(|(step, state, choice, probability)| {
            let entries = steps.entry(step).or_default().entry(state).or_default();
            if let Some(&(_, _, first)) = entries.iter().find(|entry| Some(entry.0) == choice) {
                return Err(fault("this state and action are given twice".into(), row.span, "keep one row")
                    .label(first, "first given here"));
            }
            entries.extend(choice.map(|choice| (choice, probability, row.span)));
            Ok(())
        });
        added.unwrap_or_else(|slip| slips.add(slip));
    }
    slips.finish()?;
    let horizon = steps.last_key_value().map_or(u64::from(header.step.is_none()), |(&last, _)| last + 1);
    if horizon.saturating_mul(8 * tables.mdp.choice_count() as u64) / 1_000_000 > limits.get(Limit::Memory) {
        return Err(limits.refusal(Limit::Memory, "this policy").label(whole, "too many steps"));
    }
    let (mut rules, mut warning, nothing) = (Vec::new(), None, Entries::new());
    let mut reached: Vec<usize> = tables.start.iter().map(|entry| entry.0 as usize).collect();
    for step in 0..horizon {
        let entries = steps.get(&step).unwrap_or(&nothing);
        let rule = reader.rule(entries, &mut warning)?;
        reached = reader.require_rows(entries, &rule, reached, header.step.map(|_| step), whole)?;
        rules.push(rule);
    }
    let policy = match header.step {
        Some(_) => Policy::Timed(rules.into_iter().map(Arc::new).collect()),
        None => Policy::Stationary(rules.remove(0)),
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
        Ok(Header { states, actions, step, probability, width: row.cells.len(), spare, span: row.span })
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

    /// A row's step, state, choice and probability. An action that is not available has no choice, and may stand
    /// only with probability 0.
    fn entry(&self, header: &Header, row: &Row) -> Result<(u64, usize, Option<usize>, f64), Diagnostic> {
        let (program, span) = (self.program, row.span);
        if row.cells.len() > header.width && header.probability == Some(header.width - 1) {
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
                "steps count from 0, and a probability is from 0 to 1",
            )),
        };
        let step =
            header.step.map_or(Ok(0.0), |at| number(at, "a step", |x| (0.0..1e15).contains(&x) && x.fract() == 0.0))?;
        let probability = header
            .probability
            .map_or(Ok(1.0), |at| number(at, "a probability", |x| (0.0..=1.0 + MOST_SLACK).contains(&x)))?;
        let Some(number) = self.tables.states.find_point(&state) else {
            // A policy may well cover more than the start can reach.
            return Ok((step as u64, usize::MAX, None, 0.0));
        };
        match self.tables.choice(program, number, &action) {
            None if probability > 0.0 => {
                let mut diagnostic = unavailable(program, &action, span);
                diagnostic.message += &situation(program, &state, None);
                Err(diagnostic)
            }
            choice => Ok((step as u64, number, choice, probability)),
        }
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

    /// Checks that each state reached where there is a choice has a row. For one step, gives the states after it.
    fn require_rows(
        &self,
        entries: &Entries,
        rule: &Rule,
        mut waiting: Vec<usize>,
        step: Option<u64>,
        whole: Span,
    ) -> Result<Vec<usize>, Diagnostic> {
        let mdp = &self.tables.mdp;
        let (mut seen, mut after) = (vec![false; mdp.states()], Vec::new());
        while let Some(state) = waiting.pop() {
            let has_choice = mdp.choices(state).len() > 1 && !self.tables.stand_ins.contains(state);
            if has_choice && entries.get(&state).is_none_or(Vec::is_empty) {
                let name = self.program.states.describe(&self.tables.states.point(state));
                let when = step.map_or(String::new(), |step| format!(" at step {step}"));
                return Err(Diagnostic::new(
                    Code::Policy,
                    format!("this policy reaches state {name}{when}, and has no row for it"),
                )
                .label(whole, "in this file")
                .help("add a row; if it was saved from a model of another size, pass the same `--set`"));
            }
            let next = rule.choices(mdp, state).flat_map(|(choice, _)| mdp.successors(choice));
            if step.is_some() { &mut after } else { &mut waiting }
                .extend(next.filter(|&next| !std::mem::replace(&mut seen[next], true)));
        }
        Ok(after)
    }
}
