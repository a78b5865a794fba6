//! Cassandra's format, an entry for each transition.

use super::{Export, lost, number};
use crate::diagnostic::Diagnostic;
use crate::import::Names;
use crate::program::arithmetic::Word;
use crate::program::space::{Domain, Space};
use std::collections::BTreeSet;
use std::io::{self, Write};

const RESERVED: &str =
    "discount values states actions observations start include exclude T O R uniform identity reset reward cost";

/// Names that show the values of these points.
fn names(space: &Space, points: impl Iterator<Item = Vec<Word>>, letter: &str) -> Vec<String> {
    let (mut names, is_named) =
        (Names::without(RESERVED), matches!(&space.slots[..], [only] if matches!(only.domain, Domain::Named(_))));
    let name = |point: Vec<Word>| {
        let key = space.key(&point);
        let text = if is_named {
            key
        } else if space.slots.len() > 1 {
            key.replace('-', "m")
        } else {
            format!("{letter}{}", key.replace('-', "m"))
        };
        names.fresh(text.trim_start_matches('_'))
    };
    points.map(name).collect()
}

impl Export<'_> {
    pub(super) fn cassandra_losses(&self) -> Vec<Diagnostic> {
        let (program, mdp, mut all) = (self.program, &self.tables.mdp, Vec::new());
        if mdp.choice_count() < mdp.states() * self.actions.len() {
            let instead = "where an action is not available, it does what the state's first does, which leaves the optimum as it is";
            all.push(lost("`allow`", program.allow.first().map(|own| own.span), instead));
        }
        let is_even = self.tables.start.len() == mdp.states() && self.start().windows(2).all(|pair| pair[0] == pair[1]);
        match self.sight {
            Some(sight) if sight.first(self.tables).map(|own| own.1).collect::<BTreeSet<_>>().len() > 1 => {
                all.push(lost(
                    "an observation before the first action",
                    Some(program.observations.slots[0].span),
                    "the first action is then taken blind, so the optimum may be worse",
                ));
            }
            None if self.tables.start.len() > 1 && !is_even => {
                all.push(lost(
                    "a start distribution in an MDP",
                    Some(program.initial.span),
                    "it is written as in a POMDP, which sarl reads and a strict reader may not",
                ));
            }
            _ => {}
        }
        all
    }

    pub(super) fn cassandra(&self, out: &mut dyn Write) -> io::Result<()> {
        let (program, tables, mdp) = (self.program, self.tables, &self.tables.mdp);
        let states = names(&program.states, self.order.iter().map(|&state| tables.states.point(state)), "s");
        let actions =
            names(&program.actions, self.actions.iter().map(|&action| program.actions.point(action.into())), "a");
        let mut list = |heading: &str, names: &[String]| {
            writeln!(out, "{heading}: {}", names.chunks(12).map(|line| line.join(" ")).collect::<Vec<_>>().join("\n  "))
        };
        list(&format!("# {}\n\ndiscount", self.title()), &[format!("{:?}", self.discount())])?;
        list("values", &[if self.minimizes() { "cost" } else { "reward" }.into()])?;
        list("states", &states)?;
        list("actions", &actions)?;
        // What is seen only at the start is left out.
        let pairs = || (0..actions.len()).flat_map(|action| self.order.iter().map(move |&state| (action, state)));
        let seen: BTreeSet<usize> = self
            .sight
            .iter()
            .flat_map(|sight| pairs().flat_map(|(action, state)| sight.after(action, state)).map(|own| own.0))
            .collect();
        let seen: Vec<usize> = seen.into_iter().collect();
        let observations = names(
            &program.observations,
            self.sight.iter().flat_map(|sight| seen.iter().map(|&own| sight.observations[own].clone())),
            "o",
        );
        self.sight.map(|_| list("observations", &observations)).transpose()?;
        let start = self.start();
        match tables.start[..] {
            [(only, _)] => list("start", &[states[self.ranks[only as usize]].clone()])?,
            _ if start.windows(2).all(|pair| pair[0] == pair[1]) => {}
            _ => list("start", &start.into_iter().map(number).collect::<Vec<_>>())?,
        }
        for (action, state) in pairs() {
            let ((choice, _), head) = (
                self.choice(state, self.actions[action]),
                format!("{} : {}", actions[action], states[self.ranks[state]]),
            );
            writeln!(out)?;
            mdp.row(choice).try_for_each(|(next, chance)| {
                writeln!(out, "T: {head} : {} {}", states[self.ranks[next]], number(chance))
            })?;
            if let Some(sight) = self.sight {
                let row: Vec<_> = sight
                    .after(action, state)
                    .map(|(own, chance)| (seen.partition_point(|&other| other < own), chance))
                    .collect();
                // The action never leads to this state, so any row will do.
                let row = if row.is_empty() { vec![(0, 1.0)] } else { row };
                row.into_iter().try_for_each(|(own, chance)| {
                    writeln!(out, "O: {head} : {} {}", observations[own], number(chance))
                })?;
            }
            if self.amount(choice) != 0.0 {
                writeln!(
                    out,
                    "R: {head} : *{} {}",
                    if self.sight.is_some() { " : *" } else { "" },
                    number(self.amount(choice))
                )?;
            }
        }
        Ok(())
    }
}
