//! The law of the observations, listed.

use crate::code::{Machine, Stage};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::{Limit, Limits};
use crate::model::Routines;
use crate::model::mdp::merge;
use crate::model::simulator::{Simulator, stream};
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use crate::program::rows::Rows;
use std::collections::BTreeMap;

/// With the tables, this makes a POMDP. Every state has the same actions, so choice `state * actions + action`
/// takes an action, and the same number names the pair of a state entered and the action that led there.
#[derive(Debug)]
pub struct Sight {
    /// The available actions.
    pub actions: Vec<Vec<Word>>,
    /// The observations that can occur, in the order of their variables' values.
    pub observations: Vec<Vec<Word>>,
    /// By state entered and action taken, and then by state of the start. A pair that cannot occur has no entries.
    rows: Rows,
    pairs: usize,
}

impl Sight {
    pub fn list(program: &Program, routines: &Routines, tables: &Tables, limits: &Limits) -> Result<Self, Diagnostic> {
        let (mdp, observe) = (&tables.mdp, &routines.observe);
        let actions: Vec<Vec<Word>> = mdp.choices(0).map(|choice| tables.action_point(program, choice)).collect();
        let (width, pairs) = (actions.len(), mdp.choice_count());
        let mut occurs = vec![false; pairs];
        for choice in 0..pairs {
            mdp.successors(choice).for_each(|next| occurs[next * width + choice % width] = true);
        }
        let before = program.actions.start();
        let later = (0..pairs).map(|pair| occurs[pair].then(|| (pair / width, &actions[pair % width], &[][..])));
        let first = tables.start.iter().map(|entry| Some((entry.0 as usize, &before, &program.first_observation[..])));
        let refusal = |limit| limits.refusal(limit, "listing the observations").label(observe.routine.span, "too many");
        let (mut machine, mut point) = (Machine::new(&observe.code), program.observations.start());
        let (mut numbers, mut row) = (BTreeMap::<Vec<i64>, usize>::new(), Vec::new());
        let (mut entries, mut ends) = (Vec::new(), vec![0]);
        for situation in later.chain(first) {
            if let Some((state, action, start)) = situation {
                let (state, mut is_sound) = (tables.states.point(state), true);
                machine.set(Source::State, &state);
                machine.set(Source::Action, action);
                machine.run(Stage::State);
                machine.run(Stage::Action);
                let is_listed = machine.branches(limits.get(Limit::Branches) as usize, |lane, outcome| {
                    let Some(chance) = outcome.ok().filter(|_| observe.read(lane, &mut point)) else {
                        return is_sound = false;
                    };
                    start.iter().for_each(|&(slot, word)| point[slot] = word);
                    let fresh = numbers.len();
                    row.push((
                        *numbers.entry(point.iter().map(|&word| word as i64).collect()).or_insert(fresh),
                        chance,
                    ));
                });
                if !is_sound {
                    return Err(fault(program, routines, &state, action));
                } else if !is_listed {
                    return Err(refusal(Limit::Branches));
                }
            }
            merge(&mut row);
            entries.append(&mut row);
            ends.push(entries.len());
            let bytes = 56 * entries.len() + (80 + 16 * point.len()) * numbers.len();
            if bytes as u64 / 1_000_000 > limits.get(Limit::Memory) {
                return Err(refusal(Limit::Memory));
            } else if machine.work > limits.get(Limit::Work) {
                return Err(refusal(Limit::Work));
            }
        }
        let (mut ranks, mut rows) = (vec![0; numbers.len()], Rows::default());
        numbers.values().enumerate().for_each(|(rank, &number)| ranks[number] = rank as i64);
        for end in ends.windows(2) {
            rows.push(entries[end[0]..end[1]].iter().map(|&(number, chance)| (ranks[number], chance)));
        }
        let observations = numbers.into_keys().map(|key| key.into_iter().map(|word| word as Word).collect()).collect();
        Ok(Self { actions, observations, rows, pairs })
    }

    #[inline]
    pub fn choice(&self, state: usize, action: usize) -> usize {
        state * self.actions.len() + action
    }

    /// What may be seen on entering a state by an action.
    #[inline]
    pub fn after(&self, action: usize, state: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows.row(self.choice(state, action)).map(|(seen, chance)| (seen as usize, chance))
    }

    /// Each first state and first observation, with their probability.
    pub fn first<'a>(&'a self, tables: &'a Tables) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
        tables.start.iter().enumerate().flat_map(|(at, &(state, weight))| {
            self.rows.row(self.pairs + at).map(move |(seen, chance)| (state as usize, seen as usize, weight * chance))
        })
    }

    #[inline]
    pub fn draw(&self, action: usize, state: usize, uniform: u64) -> usize {
        self.rows.draw(self.choice(state, action), uniform).unwrap_or(0) as usize
    }

    pub fn observation(&self, point: &[Word]) -> Option<usize> {
        let order =
            |known: &Vec<Word>| known.iter().map(|&word| word as i64).cmp(point.iter().map(|&word| word as i64));
        self.observations.binary_search_by(order).ok()
    }
}

/// The simulator says where and why, if it draws the faulty branch.
fn fault(program: &Program, routines: &Routines, state: &[Word], action: &[Word]) -> Diagnostic {
    let (mut simulator, mut rng) = (Simulator::new(program, routines), stream(0, 0));
    simulator.place(state);
    simulator.action = action.to_vec();
    (0..1000).find_map(|_| simulator.look(&mut rng).err()).map(|fault| *fault).unwrap_or_else(|| {
        let state = words::quoted(&program.states.describe(state));
        Diagnostic::new(Code::OutOfDomain, format!("an observation of state {state} can be undefined or out of range"))
            .label(program.observations.slots[0].span, "on a rare outcome")
            .help("give it a value in its domain for every outcome of its draws")
    })
}
