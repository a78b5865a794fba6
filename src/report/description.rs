//! What `check` and `plan` say of a model, for people.

use super::figures::columns;
use super::text::{aim, heading, statement};
use crate::diagnostic::words::{self, count};
use crate::model::Model;
use crate::model::tables::Tables;
use crate::plan::Recipe;
use crate::program::Program;
use crate::structure::Structure;
use crate::structure::dobrushin::Dobrushin;
use crate::structure::unichain::{Verdict, Witness};

fn dobrushin(model: &Model) -> String {
    let Some(found) = model.endless_tables().and_then(|tables| Dobrushin::of(&tables.mdp)) else {
        return String::new();
    };
    let meaning = found.steps().map_or("it gives no bound on how long to simulate".into(), |steps| {
        format!("{} steps give an average to 1% of its cost's range, with 95% confidence", words::grouped(steps))
    });
    format!("Dobrushin coefficient {}: {meaning}\n", words::significant(found.0, 6))
}

pub fn check(model: &Model, structure: Option<&Structure>) -> String {
    let mut text = heading(model, "");
    if let (Some(structure), Ok(tables)) = (structure, model.tables()) {
        let Structure { recurrent, periods, communicating, unichain } = structure;
        let (ends, transient) = (count(periods.len(), "end component"), tables.mdp.states() - recurrent);
        let mut lengths: Vec<u64> = periods.iter().copied().filter(|&period| period > 1).collect();
        lengths.sort_unstable();
        lengths.dedup();
        let period = if lengths.is_empty() {
            "aperiodic".into()
        } else {
            format!("period {}", words::list(lengths.iter().map(u64::to_string), 6))
        };
        text += &format!(
            "{} recurrent in {ends}, {} transient; {period}\n",
            words::grouped(*recurrent as u64),
            words::grouped(transient as u64)
        );
        text += if *communicating { "communicating; " } else { "not communicating; " };
        text += &match unichain {
            Verdict::Yes => "unichain\n".into(),
            Verdict::Unknown => "whether it is unichain is unknown: the search used up its budget\n".into(),
            Verdict::No(witness) => format!(
                "not unichain, as neither of these sets is ever left:\n{}",
                classes(&model.program, tables, witness)
            ),
        };
    }
    text += &dobrushin(model);
    let steps = count(model.sampled as usize, "simulated step");
    match (structure, model.sampled) {
        (Some(_), 0) => text,
        (Some(_), _) => text + &format!("observations and the policy were checked along {steps} only\n"),
        (None, _) if let Ok(tables) = model.tables() => {
            let states = count(tables.stand_ins.states.len(), "state");
            text + &format!(
                "it has no long run: {states} cannot take a step, but no run gets there before the horizon\n"
            )
        }
        (None, _) if !model.program.is_whole => {
            text + "its steps come from outside, so only what the file says was checked\n"
        }
        (None, 0) => text + "the states cannot be listed, so only names, types and shapes were checked\n",
        (None, _) => text + &format!("the model cannot be listed, so it was checked along {steps} only\n"),
    }
}

fn classes(program: &Program, tables: &Tables, witness: &Witness) -> String {
    let member = |&(state, choice): &(usize, usize)| match program.actions.slots.len() {
        0 => tables.state_key(program, state),
        _ => format!("{} (taking {})", tables.state_key(program, state), tables.action_key(program, choice)),
    };
    witness.iter().map(|class| format!("  {}\n", words::list(class.iter().map(member), 6))).collect()
}

pub fn plan(model: &Model, recipe: &Recipe) -> String {
    let (program, code) = (&model.program, &model.dynamics[0].routines.step.code);
    let step =
        format!("{} and {} a step", count(code.instructions(), "instruction"), count(code.draws().count(), "draw"));
    let mut rows = vec![["objective".to_string(), aim(program)]];
    rows.extend(program.constraints.iter().map(|constraint| ["constraint".into(), statement(constraint)]));
    rows.push(["code".into(), step]);
    rows.push(["representation".into(), recipe.representation.clone()]);
    rows.push(["method".into(), format!("{} ({})", recipe.algorithm, recipe.detail)]);
    rows.push(["why".into(), recipe.why.clone()]);
    let settings: Vec<Vec<String>> = recipe
        .settings
        .iter()
        .map(|setting| vec![format!("{} = {}", setting.name, setting.value), setting.why.clone()])
        .collect();
    format!(
        "{}\n{}\n{}",
        heading(model, "") + &dobrushin(model),
        columns(&rows.into_iter().map(Vec::from).collect::<Vec<_>>(), |_| false),
        columns(&settings, |_| false)
    )
}
