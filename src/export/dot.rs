//! A small model as a Graphviz graph: a circle for each state, and a dot where an action's outcome is drawn.

use super::Export;
use crate::diagnostic::{Code, Diagnostic, words};
use std::io::{self, Write};

const MOST_TRANSITIONS: usize = 2_000;

/// In quotes, with nothing that Graphviz would expand.
fn quoted(text: &str) -> String {
    format!("\"{}\"", words::excerpt(text, 200).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}

impl Export<'_> {
    pub fn require_small(&self) -> Result<(), Diagnostic> {
        match self.tables.mdp.transition_count() {
            ..=MOST_TRANSITIONS => Ok(()),
            count => {
                let message = format!(
                    "a graph of {} could not be read: the limit is {}",
                    words::count(count, "transition"),
                    words::grouped(MOST_TRANSITIONS as u64)
                );
                Err(Diagnostic::new(Code::Limit, message).help("make the model smaller with `--set`"))
            }
        }
    }

    pub fn dot(&self, out: &mut dyn Write) -> io::Result<()> {
        let (program, tables, mdp) = (self.program, self.tables, &self.tables.mdp);
        let has_amounts = program.objective.as_ref().is_some_and(|own| own.measure.amount.is_some());
        let legend = if has_amounts { ". In brackets, the objective's mean amount" } else { "" };
        writeln!(out, "digraph model {{\n  label={}; rankdir=LR;", quoted(&format!("{}{legend}", self.title())))?;
        for (rank, (&state, start)) in self.order.iter().zip(self.start()).enumerate() {
            let amount = |choice: usize| {
                if has_amounts { format!(" ({})", words::significant(self.amount(choice), 4)) } else { String::new() }
            };
            let is_chain = program.actions.slots.is_empty();
            let own = mdp.choices(state).next().filter(|_| is_chain).map(amount).unwrap_or_default();
            writeln!(
                out,
                "  s{rank} [label={}{}];",
                quoted(&(tables.state_key(program, state) + &own)),
                if start > 0.0 { ", peripheries=2" } else { "" }
            )?;
            for choice in mdp.choices(state) {
                let (action, from) = (
                    quoted(&(tables.action_key(program, choice) + &amount(choice))),
                    if is_chain { format!("s{rank}") } else { format!("c{choice}") },
                );
                if let (&[only], false) = (&mdp.targets[mdp.transitions(choice)], is_chain) {
                    writeln!(out, "  s{rank} -> s{} [label={action}];", self.ranks[only as usize])?;
                    continue;
                } else if !is_chain {
                    writeln!(out, "  {from} [shape=point];\n  s{rank} -> {from} [label={action}, arrowhead=none];")?;
                }
                for (next, chance) in mdp.row(choice) {
                    writeln!(
                        out,
                        "  {from} -> s{} [label={}, color=gray45, fontcolor=gray30];",
                        self.ranks[next],
                        quoted(&words::significant(chance, 4))
                    )?;
                }
            }
        }
        writeln!(out, "}}")
    }
}
