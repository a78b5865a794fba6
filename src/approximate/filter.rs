//! The filter of a hidden Markov model and its derivative (Krishnamurthy, section 4.2), in logarithms, so that no length of
//! data and no surprise in it can underflow.
//!
//! With `u(i) = ∇ log π(i)`, weighing by an observation adds `∇ log b(i)` to it, and takes away the score `Σ π(i) u(i)`.
//! A transition makes `u(j)` the mean of `u(i) + ∇ log P(i, j)` over the states `i` that led to `j`.

use super::emission::{self, Family, weigh};
use crate::code::{Machine, Stage};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::model::Routines;
use crate::model::compiled::Compiled;
use crate::model::simulator::{Fault, Simulator, stream};
use crate::model::states::States;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use crate::program::score::add_scores;
use hashbrown::HashMap;

const MOST_BRANCHES: usize = 1 << 22;

/// A model whose steps give their scores, and whose observations give their densities.
#[derive(Clone, Debug)]
pub struct Hmm {
    pub program: Program,
    routines: Routines,
    families: Vec<Family>,
    states: States,
    /// As written, to say what is wrong where something is.
    original: (Program, Routines),
}

impl Hmm {
    pub fn new(original: &Program, states: States) -> Result<Self, Diagnostic> {
        let mut program = Program { costs: Vec::new(), reports: Vec::new(), policy: None, ..original.clone() };
        let (families, params) = (emission::rewrite(&mut program)?, program.graph.params(program.params.slots.len()));
        for routine in [&mut program.initial, &mut program.transition] {
            add_scores(&mut program.graph, routine, &[], &params).map_err(emission::jump)?;
        }
        Ok(Self {
            routines: Routines::compile(&program),
            program,
            families,
            states,
            original: (original.clone(), Routines::compile(original)),
        })
    }
}

/// The branches of a routine from each state. Each has its state and the log of its probability, then its scores, and
/// then its values, or for a step the number of the state entered.
#[derive(Default)]
struct Branches {
    heads: Vec<(usize, f64)>,
    scores: Vec<f64>,
    values: Vec<Word>,
}

/// Logs of weights by state, each with its gradient.
#[derive(Clone, Default)]
struct Belief {
    logs: Vec<f64>,
    slopes: Vec<f64>,
}

impl Belief {
    fn clear(&mut self, states: usize, params: usize) {
        self.logs.clear();
        self.logs.resize(states, f64::NEG_INFINITY);
        self.slopes.resize(states * params, 0.0);
    }

    /// Adds the weight `exp(log)` to a state.
    #[inline]
    fn add(&mut self, state: usize, log: f64, slopes: &[f64]) {
        if log > f64::NEG_INFINITY {
            let (old, own) = (self.logs[state], &mut self.slopes[state * slopes.len()..]);
            let lesser = (-(old - log).abs()).exp();
            let share = if log > old { 1.0 } else { lesser } / (1.0 + lesser);
            own.iter_mut()
                .zip(slopes)
                .for_each(|(own, slope)| *own = if share == 1.0 { *slope } else { *own + share * (slope - *own) });
            self.logs[state] = old.max(log) + lesser.ln_1p();
        }
    }
}

pub struct Filter<'a> {
    hmm: &'a Hmm,
    params: Vec<f64>,
    /// At these parameters, by action: the steps, and what is seen after them.
    tables: [HashMap<Vec<Word>, Branches>; 2],
    machines: [Machine<'a>; 3],
    belief: Belief,
    next: Belief,
    slopes: Vec<f64>,
    /// Of the last observation: `∇ log p`.
    pub score: Vec<f64>,
}

impl<'a> Filter<'a> {
    pub fn new(hmm: &'a Hmm) -> Self {
        let (Routines { step, observe, initial, .. }, params) =
            (&hmm.routines, hmm.program.params.numbers(&hmm.program.params.start()));
        let (tables, belief, next) = Default::default();
        let machines = [step, observe, initial].map(|own| Machine::new(&own.code));
        Self { hmm, slopes: params.clone(), score: params.clone(), params, tables, machines, belief, next }
    }

    pub fn set_params(&mut self, params: &[f64]) {
        self.params.copy_from_slice(params);
        self.tables.iter_mut().for_each(HashMap::clear);
        for machine in &mut self.machines {
            machine.set(Source::Param, &self.hmm.program.params.words(params).collect::<Vec<_>>());
            machine.run(Stage::Params);
        }
    }

    /// The simulator says what is wrong at these parameters, if it meets that.
    #[cold]
    fn fault(&self, state: usize, action: &[Word]) -> Fault {
        let ((program, routines), rng) = (&self.hmm.original, &mut stream(0, 0));
        let mut simulator = Simulator::new(program, routines);
        simulator.set_params(&self.params);
        let mut attempt = || {
            simulator.reset(rng)?;
            simulator.place(&self.hmm.states.point(state));
            simulator.action.copy_from_slice(action);
            simulator.look(rng)?;
            simulator.offer().and_then(|_| simulator.step(&mut [], rng))
        };
        (0..200).find_map(|_| attempt().err()).unwrap_or_else(|| {
            let state = words::quoted(&program.states.describe(&self.hmm.states.point(state)));
            let message = format!(
                "state {state} has no density, or leads to one that the first values of the `param`s do not reach"
            );
            Box::new(
                Diagnostic::new(Code::Distribution, message)
                    .label(program.transition.span, "in this model")
                    .help("start no probability and no spread at 0"),
            )
        })
    }

    /// `routine` is 0 for the step, 1 for the observation and 2 for the start.
    fn list(&mut self, routine: usize, action: &[Word]) -> Result<Branches, Fault> {
        let (hmm, mut all) = (self.hmm, Branches::default());
        let compiled: &Compiled = [&hmm.routines.step, &hmm.routines.observe, &hmm.routines.initial][routine];
        let mut point = hmm.program.states.start();
        for state in 0..if routine == 2 { 1 } else { hmm.states.len() } {
            let (machine, mut is_sound) = (&mut self.machines[routine], true);
            machine.set(Source::State, &hmm.states.point(state));
            machine.set(Source::Action, action);
            [Stage::State, Stage::Gate, Stage::Action].into_iter().for_each(|stage| machine.run(stage));
            if compiled.is_open(machine.only()) != Some(true) {
                continue;
            }
            let is_listed = machine.branches(MOST_BRANCHES, |lane, outcome| {
                let entered = (routine != 1)
                    .then(|| compiled.read(lane, &mut point).then(|| hmm.states.find_point(&point)).flatten());
                match (outcome, entered) {
                    (Ok(chance), None | Some(Some(_))) => all.heads.push((state, chance.ln())),
                    _ => return is_sound = false,
                }
                all.scores.extend(compiled.scores.iter().map(|&score| lane.real(score)));
                all.values.extend(entered.flatten().map(|next| next as Word));
                all.values.extend(compiled.values.iter().filter(|_| routine == 1).map(|&value| lane.word(value)));
            });
            if !is_sound || !is_listed {
                return Err(self.fault(state, action));
            }
        }
        Ok(all)
    }

    fn prepare(&mut self, routine: usize, action: &[Word]) -> Result<(), Fault> {
        if !self.tables[routine].contains_key(action) {
            let branches = self.list(routine, action)?;
            self.tables[routine].insert(action.to_vec(), branches);
        }
        Ok(())
    }

    /// From the model's start, or else from anywhere.
    pub fn restart(&mut self, is_anywhere: bool) -> Result<(), Fault> {
        let (count, states, start) =
            (self.params.len(), self.hmm.states.len(), self.list(2, &self.hmm.program.actions.start())?);
        self.belief.clear(states, count);
        self.slopes.fill(0.0);
        (0..states)
            .filter(|_| is_anywhere)
            .for_each(|state| self.belief.add(state, -(states as f64).ln(), &self.slopes));
        for (at, head) in start.heads.iter().enumerate().filter(|_| !is_anywhere) {
            self.belief.add(start.values[at] as usize, head.1, &start.scores[at * count..][..count]);
        }
        Ok(())
    }

    pub fn predict(&mut self, action: &[Word]) -> Result<(), Fault> {
        self.prepare(0, action)?;
        let (count, steps) = (self.params.len(), &self.tables[0][action]);
        self.next.clear(self.hmm.states.len(), count);
        for (at, &(state, log)) in steps.heads.iter().enumerate() {
            let parts = self.belief.slopes[state * count..].iter().zip(&steps.scores[at * count..]);
            self.slopes.iter_mut().zip(parts).for_each(|(slope, (before, score))| *slope = before + score);
            self.next.add(steps.values[at] as usize, self.belief.logs[state] + log, &self.slopes);
        }
        std::mem::swap(&mut self.belief, &mut self.next);
        Ok(())
    }

    /// Gives the log of the likelihood of what is seen after an action, of which a part may be missing. If that is
    /// impossible, the belief stays.
    pub fn observe(&mut self, action: &[Word], seen: &[Option<Word>]) -> Result<f64, Fault> {
        self.prepare(1, action)?;
        let (count, table, width) = (self.params.len(), &self.tables[1][action], 2 * seen.len());
        self.next.clear(self.hmm.states.len(), count);
        for (at, &(state, mut log)) in table.heads.iter().enumerate() {
            let values = &table.values[at * width * (1 + count)..];
            let parts = self.belief.slopes[state * count..].iter().zip(&table.scores[at * count..]);
            self.slopes.iter_mut().zip(parts).for_each(|(slope, (before, score))| *slope = before + score);
            for (slot, (family, y)) in self.hmm.families.iter().zip(seen).enumerate() {
                let Some(y) = *y else { continue };
                let Some((own, partials)) = weigh(family, [values[2 * slot], values[2 * slot + 1]], y) else {
                    return Err(self.fault(state, action));
                };
                log += own;
                for (param, slope) in self.slopes.iter_mut().enumerate().filter(|_| family.is_some()) {
                    let terms = &values[(1 + param) * width + 2 * slot..];
                    *slope += partials[0] * f64::from_bits(terms[0]) + partials[1] * f64::from_bits(terms[1]);
                }
            }
            self.next.add(state, self.belief.logs[state] + log, &self.slopes);
        }
        let top = self.next.logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if top == f64::NEG_INFINITY {
            return Ok(top);
        }
        let total = top + self.next.logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln();
        self.score.fill(0.0);
        for (state, log) in self.next.logs.iter_mut().enumerate() {
            *log -= total;
            let weight = log.exp();
            self.score
                .iter_mut()
                .zip(&self.next.slopes[state * count..])
                .filter(|_| weight > 0.0)
                .for_each(|(sum, slope)| *sum += weight * slope);
        }
        self.next.slopes.iter_mut().zip(self.score.iter().cycle()).for_each(|(slope, score)| *slope -= score);
        std::mem::swap(&mut self.belief, &mut self.next);
        Ok(total)
    }
}
