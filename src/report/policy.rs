//! A policy on one screen: a table, a map over two variables, or only its start.

use super::figures::columns;
use crate::diagnostic::words;
use crate::model::memory::MemoryPolicy;
use crate::model::policy::{Policy, Rule};
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::space::{Domain, Slot};
use crate::structure::horizon::Defined;
use std::collections::{BTreeMap, BTreeSet};

const MOST_ROWS: usize = 14;
const MOST_COLUMNS: usize = 7;
const MOST_MODES: usize = 4;
const MOST_CHANGES: usize = 3;
const MAP_ROWS: i64 = 11;
const MAP_COLUMNS: i64 = 60;
const SAVE: &str = "`--policy-out policy.csv` saves the whole policy.";

struct View<'a> {
    program: &'a Program,
    tables: &'a Tables,
    rule: &'a Rule,
    defined: Defined,
}

/// A state's actions, by position, with their probabilities in thousandths.
type Mix = Vec<(u32, u32)>;

pub fn show(program: &Program, tables: &Tables, policy: &Policy) -> String {
    if let Some(policy) = policy.memory() {
        return show_modes(program, tables, policy);
    }
    let Some(rule) = policy.at(0).filter(|_| !program.actions.slots.is_empty()) else { return String::new() };
    let view = View { program, tables, rule, defined: Defined::of_policy(program, tables, policy) };
    let (text, is_whole) = match program.states.slots.len() {
        2 if tables.states.len() > MOST_ROWS => view.map(),
        0 | 1 => view.table(),
        _ if tables.states.len() <= MOST_ROWS => view.table(),
        _ => (view.at_start(), false),
    };
    match policy.rules().iter().all(|&later| std::ptr::eq(later, rule) || later == rule) {
        true if !tables.stand_ins.is_empty() && policy.rules().len() > 1 => {
            format!("{text}That is the first step. {SAVE}\n")
        }
        true if is_whole => text,
        true => format!("{text}{SAVE}\n"),
        false => format!("{text}That is the first step; the policy changes as the end nears. {SAVE}\n"),
    }
}

/// Shows what a policy with memory does in each of its first few modes.
fn show_modes(program: &Program, tables: &Tables, policy: &MemoryPolicy) -> String {
    let mut text = format!("The policy has a memory of {}.\n", words::count(policy.modes.len(), "value"));
    for (mode, number) in policy.modes.iter().zip(0..).take(MOST_MODES) {
        text += &format!("\nMemory {number}");
        if mode.initial > 0.0 {
            text += &format!(", in which a run begins with probability {}", words::significant(mode.initial, 6));
        }
        let changes = tables.states.sorted().into_iter().filter(|&state| mode.next[state] != number);
        let changes: Vec<String> = changes
            .map(|state| format!("{} after {}", mode.next[state], program.states.describe(&tables.states.point(state))))
            .collect();
        if !changes.is_empty() {
            text += &format!("; it becomes {}", words::list(changes, MOST_CHANGES));
        }
        text += &format!(":\n{}", show(program, tables, &mode.policy));
    }
    if policy.modes.len() > MOST_MODES {
        text += &format!("\nThose are the first {MOST_MODES}. {SAVE}\n");
    }
    text
}

impl View<'_> {
    fn mix(&self, state: usize) -> Mix {
        let shares = self
            .rule
            .choices(&self.tables.mdp, state)
            .map(|(choice, chance)| (self.tables.actions[choice], (1000.0 * chance).round() as u32));
        shares.filter(|share| share.1 > 0).collect()
    }

    fn action(&self, position: u32) -> String {
        words::excerpt(&self.program.actions.key(&self.program.actions.point(u64::from(position))), 40)
    }

    fn describe(&self, mix: &Mix) -> String {
        let mut likeliest = mix.clone();
        likeliest.sort_by_key(|share| std::cmp::Reverse(share.1));
        match likeliest[..] {
            [] => "many, each rarely".into(),
            [(only, _)] => self.action(only),
            _ => words::list(
                likeliest
                    .iter()
                    .map(|&(action, share)| format!("{} ({:.3})", self.action(action), f64::from(share) / 1000.0)),
                3,
            ),
        }
    }

    fn at_start(&self) -> String {
        let state = self.tables.start[0].0 as usize;
        format!(
            "In the start state {}, take {}.\n",
            self.program.states.describe(&self.tables.states.point(state)),
            self.describe(&self.mix(state))
        )
    }

    /// Neighbouring numbers with the same actions share a row.
    fn table(&self) -> (String, bool) {
        let (slots, states) = (&self.program.states.slots, &self.tables.states);
        let is_numbered = matches!(&slots[..], [only] if matches!(only.domain, Domain::Range(..)));
        let mut runs: Vec<(usize, usize, Mix)> = Vec::new();
        for state in self.defined.among(&states.sorted(), 0) {
            let (mix, is_full) = (self.mix(state), runs.len() > MOST_ROWS);
            match runs.last_mut() {
                _ if is_full => break,
                Some(run) if is_numbered && run.2 == mix => run.1 = state,
                _ => runs.push((state, state, mix)),
            }
        }
        let is_whole = runs.len() <= MOST_ROWS;
        runs.truncate(if is_whole { MOST_ROWS } else { MOST_ROWS - 2 });
        let names = |slots: &[Slot]| if let [only] = slots { only.name.clone() } else { String::new() };
        let key = |state| words::excerpt(&self.tables.state_key(self.program, state), 60);
        let label = |run: &(usize, usize, Mix)| {
            if run.0 == run.1 { key(run.0) } else { format!("{}..{}", key(run.0), key(run.1)) }
        };
        let is_named = matches!(&self.program.actions.slots[..], [only] if matches!(only.domain, Domain::Named(_)));
        let actions = self.program.actions.size().unwrap_or(u64::MAX);
        let is_grid = is_named && actions <= MOST_COLUMNS as u64 && runs.iter().any(|run| run.2.len() > 1);
        let cells = |mix: &Mix| -> Vec<String> {
            let share = |action| {
                mix.iter()
                    .find(|share| share.0 == action)
                    .map_or(".".into(), |share| format!("{:.3}", f64::from(share.1) / 1000.0))
            };
            if is_grid { (0..actions as u32).map(share).collect() } else { vec![self.describe(mix)] }
        };
        let heads: Vec<String> = if is_grid {
            (0..actions as u32).map(|action| self.action(action)).collect()
        } else {
            vec![names(&self.program.actions.slots)]
        };
        let mut rows = vec![[vec![names(slots)], heads].concat()];
        rows.extend(runs.iter().map(|run| [vec![label(run)], cells(&run.2)].concat()));
        rows.extend((!is_whole).then(|| vec!["...".into()]));
        (columns(&rows, |column| is_grid && column > 0), is_whole)
    }

    /// The part around the start, with the first variable down and the second across.
    fn map(&self) -> (String, bool) {
        let (slots, states) = (&self.program.states.slots, &self.tables.states);
        let start = states.point(self.tables.start[0].0 as usize);
        let window = |axis: usize, most: i64| {
            let (low, high) = slots[axis].domain.range().unwrap_or_default();
            let first = (start[axis] as i64).saturating_sub(most / 2).min(high.saturating_sub(most - 1)).max(low);
            (first..=high.min(first.saturating_add(most - 1)), high.abs_diff(low) < most as u64)
        };
        let ((down, all_rows), (across, all_columns)) = (window(0, MAP_ROWS), window(1, MAP_COLUMNS));
        let mix = |row: i64, column: i64| {
            let state = states.find_point(&[row as u64, column as u64])?;
            self.defined.contains(state, 0).then(|| self.mix(state))
        };
        let main = |mix: &Mix| mix.iter().find(|share| share.1 >= 950).map(|share| share.0);
        let cells = || down.clone().flat_map(|row| across.clone().filter_map(move |column| mix(row, column)));
        let Some(symbols) = self.symbols(cells().filter_map(|mix| main(&mix)).collect()) else {
            return (self.at_start(), false);
        };
        let symbol = |mix: Mix| main(&mix).map_or('*', |action| symbols[&action]);
        let show = |axis: usize, value: i64| words::excerpt(&slots[axis].domain.show(value as u64), 16);
        let mut rows = vec![vec![
            slots[0].name.clone(),
            format!("{} = {}..{}", slots[1].name, show(1, *across.start()), show(1, *across.end())),
        ]];
        rows.extend(down.clone().map(|row| {
            vec![show(0, row), across.clone().map(|column| mix(row, column).map_or(' ', symbol)).collect()]
        }));
        let legend = symbols
            .iter()
            .map(|(&action, symbol)| (symbol, self.action(action)))
            .filter(|(symbol, name)| symbol.to_string() != *name);
        let mut legend: Vec<String> = legend.map(|(symbol, name)| format!("{symbol} {name}")).collect();
        legend.extend(cells().any(|mix| main(&mix).is_none()).then(|| "* mixed".into()));
        let legend = if legend.is_empty() {
            format!("Each digit is the {}.", self.program.actions.slots[0].name)
        } else {
            legend.join("   ")
        };
        let mut cuts = Vec::new();
        for (axis, shown, is_whole) in [(0, &down, all_rows), (1, &across, all_columns)] {
            if !is_whole {
                let (low, high) = slots[axis].domain.range().unwrap_or_default();
                let [first, last, low, high] = [*shown.start(), *shown.end(), low, high].map(|value| show(axis, value));
                cuts.push(format!("{} = {first}..{last} of {low}..{high}", slots[axis].name));
            }
        }
        let mut text = format!("{}{legend}\n", columns(&rows, |column| column == 0));
        if !cuts.is_empty() {
            text += &format!("The map is cropped: it shows only {}.\n", cuts.join(", and "));
        }
        (text, cuts.is_empty())
    }

    /// A character for each action: its initial where that is free.
    fn symbols(&self, actions: BTreeSet<u32>) -> Option<BTreeMap<u32, char>> {
        let mut symbols = BTreeMap::new();
        for &action in &actions {
            let name = self.action(action);
            let own = name
                .chars()
                .filter(|c| c.is_ascii_alphabetic() || name.len() == 1)
                .filter(|_| self.program.actions.slots.len() == 1);
            symbols.insert(action, own.chain('a'..='z').find(|c| !symbols.values().any(|taken| taken == c))?);
        }
        (actions.len() <= 16).then_some(symbols)
    }
}
