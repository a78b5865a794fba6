//! A model that is given by its tables, and its text in our language.

use super::Names;
use crate::diagnostic::words::real;
use hashbrown::HashMap;
use std::fmt::Write;

/// Matrices are written out in full up to this many states, or where a third of their entries are not 0.
const FEW_STATES: usize = 24;

/// States, actions or observations.
#[derive(Clone, Default)]
pub struct Axis {
    pub size: usize,
    /// Empty where they are only counted.
    pub names: Vec<String>,
}

/// Distributions, each kept once however many rows have it.
#[derive(Default)]
pub struct Rows {
    numbers: HashMap<Vec<(u32, u64)>, u32>,
    /// By action and then by state.
    pub order: Vec<u32>,
    pub distinct: Vec<Vec<(u32, f64)>>,
    pub entries: usize,
}

impl Rows {
    pub fn push(&mut self, row: &[(u32, f64)]) {
        let (key, fresh) = (row.iter().map(|entry| (entry.0, entry.1.to_bits())).collect(), self.distinct.len() as u32);
        self.order.push(*self.numbers.entry(key).or_insert(fresh));
        self.distinct.extend((self.order.last() == Some(&fresh)).then(|| row.to_vec()));
        self.entries += row.len();
    }

    pub fn row(&self, at: usize) -> &[(u32, f64)] {
        &self.distinct[self.order[at] as usize]
    }
}

#[derive(Default)]
pub struct Tabular {
    pub states: Axis,
    pub actions: Axis,
    pub observations: Option<Axis>,
    /// `None` is uniform.
    pub start: Option<Vec<(u32, f64)>>,
    pub transitions: Rows,
    pub sights: Rows,
    /// By action and then by state: the mean amount and, unless all are, whether the action is available.
    pub amounts: Vec<f64>,
    pub available: Option<Vec<bool>>,
    pub is_cost: bool,
    /// Whether the file's amounts depend on how a step turns out.
    pub is_averaged: bool,
    /// `None` for no objective.
    pub discount: Option<f64>,
}

/// Items with commas between, on lines of about a hundred characters.
fn flow(items: impl Iterator<Item = String>) -> String {
    let (mut text, mut line) = (String::new(), 0);
    for item in items {
        if !text.is_empty() {
            let is_full = text.len() - line + item.len() > 96;
            text += if is_full { ",\n  " } else { ", " };
            line = if is_full { text.len() } else { line };
        }
        text += &item;
    }
    text
}

fn list(numbers: impl Iterator<Item = f64>) -> String {
    format!("[{}]", flow(numbers.map(real)))
}

fn dense(row: &[(u32, f64)], width: usize) -> String {
    let mut numbers = vec![0.0; width];
    row.iter().for_each(|&(at, chance)| numbers[at as usize] = chance);
    list(numbers.into_iter())
}

fn matrix(rows: impl Iterator<Item = String>) -> String {
    format!("[\n{}]", rows.map(|row| format!("  {row},\n")).collect::<String>())
}

impl Tabular {
    /// The text, and each name that had to be spelt otherwise with its own spelling.
    pub fn text(&self, origin: &str) -> (String, Vec<(String, String)>) {
        let (mut names, mut spelt, mut text) =
            (Names::ours(), HashMap::<&str, String>::new(), format!("# From {origin}\n\n"));
        ["state", "observation", "start"].into_iter().for_each(|word| drop(names.fresh(word)));
        let axes = [
            ("states", Some(&self.states)),
            ("actions", Some(&self.actions)),
            ("observations", self.observations.as_ref()),
        ];
        for (keyword, axis) in axes.into_iter().filter_map(|(keyword, axis)| Some((keyword, axis?))) {
            let values =
                flow(axis.names.iter().map(|name| spelt.entry(name).or_insert_with(|| names.fresh(name)).clone()));
            let _ = writeln!(text, "{keyword} {}", if values.is_empty() { axis.size.to_string() } else { values });
        }
        let label = |axis: &Axis, at: usize| axis.names.get(at).map_or(at.to_string(), |name| spelt[&**name].clone());
        let (states, actions) = (self.states.size, self.actions.size);
        text += &match self.start.as_deref() {
            None => "\ninitial = uniform\n".into(),
            Some(&[(only, _)]) => format!("\ninitial = {}\n", label(&self.states, only as usize)),
            Some(start) => format!("\ninitial = {}\n", dense(start, states)),
        };
        let by_state = |entry: &dyn Fn(usize) -> f64| {
            matrix((0..states).map(|state| list((0..actions).map(|action| entry(action * states + state)))))
        };
        if let Some(available) = &self.available {
            let name = names.fresh("available");
            let _ = writeln!(
                text,
                "\nconst {name} = {}\nallow when {name}[state][action] == 1",
                by_state(&|at| f64::from(u8::from(available[at])))
            );
        }
        let mut matrices = |keyword: &str, rows: &Rows, width: usize| {
            for action in 0..actions {
                let own = matrix((0..states).map(|state| dense(rows.row(action * states + state), width)));
                let _ = writeln!(text, "\n{keyword}[{}] = {own}", label(&self.actions, action));
            }
        };
        let is_dense = states <= FEW_STATES || 3 * self.transitions.entries >= states * states * actions;
        if is_dense {
            matrices("transition", &self.transitions, states);
        }
        self.observations.iter().for_each(|axis| matrices("observation", &self.sights, axis.size));
        if !is_dense {
            text += &self.sparse(&mut names);
        }
        let (keyword, wanted, direction) =
            if self.is_cost { ("cost", "expense", "minimize") } else { ("reward", "payoff", "maximize") };
        let (name, is_even) = (names.fresh(wanted), self.amounts.iter().all(|&amount| amount == self.amounts[0]));
        text += if self.is_averaged {
            "\n# The mean over next states and observations, which gives every policy the same value."
        } else {
            ""
        };
        let _ = writeln!(
            text,
            "\n{keyword} {name} = {}",
            if is_even { real(self.amounts[0]) } else { by_state(&|at| self.amounts[at]) }
        );
        self.discount
            .iter()
            .for_each(|&discount| text += &format!("\n{direction} discounted({name}, {})\n", real(discount)));
        (
            text,
            spelt
                .into_iter()
                .filter(|(theirs, ours)| theirs != ours)
                .map(|(theirs, ours)| (ours, theirs.into()))
                .collect(),
        )
    }

    fn sparse(&self, names: &mut Names) -> String {
        let [rows, firsts, targets, chances, first, length, pick] =
            ["rows", "firsts", "targets", "chances", "first", "length", "pick"].map(|name| names.fresh(name));
        let (Rows { order, distinct, .. }, k) = (&self.transitions, names.fresh("k"));
        let ends = distinct.iter().scan(0, |sum, row| {
            *sum += row.len();
            Some(*sum as f64)
        });
        let (last, entries) =
            (distinct.iter().map(Vec::len).max().unwrap_or(1).max(1) - 1, || distinct.iter().flatten());
        format!(
            "\n# Each action and state has one of the distinct rows. A row's next states and their probabilities start at its first.\n\
             const {rows} = {}\nconst {firsts} = {}\nconst {targets} = {}\nconst {chances} = {}\n\n\
             let {first} = {firsts}[{rows}[action][state]]\nlet {length} = {firsts}[{rows}[action][state] + 1] - {first}\n\
             random {pick} ~ categorical(if {k} < {length} then {chances}[{first} + {k}] else 0 for {k} in 0..{last})\n\
             transition {{ state' = {targets}[{first} + {pick}] }}\n",
            matrix(order.chunks(self.states.size).map(|own| list(own.iter().map(|&row| f64::from(row))))),
            list([0.0].into_iter().chain(ends)),
            list(entries().map(|entry| f64::from(entry.0))),
            list(entries().map(|entry| entry.1)),
        )
    }
}
