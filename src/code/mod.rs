//! Register code: the part of the graph that some outputs need, as straight-line stages between draws.
//!
//! Each register is written by one instruction, placed in the earliest stage that has its operands. So work on the
//! state is shared by all actions, and listing a draw's outcomes only runs the later stages again.

mod machine;

pub use machine::{DrawFault, Lane, Machine};

use crate::program::Program;
use crate::program::arithmetic::{self, Opcode, Word};
use crate::program::graph::{NodeId, Op, Source, Term};
use crate::program::law::Law;
use hashbrown::{HashMap, HashSet};

pub type Register = u32;

/// What has been given when a stage runs. One more stage follows each draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Params,
    State,
    /// Only what decides whether the action is available.
    Gate,
    Action,
}

const FIRST_DRAW: usize = Stage::Action as usize + 1;

#[derive(Clone, Copy, Debug)]
enum Operation {
    Apply(Opcode),
    /// `a` is the condition.
    Select,
    /// Element `a` of the `c` registers that start at `b` in `lists`.
    Pick,
    /// The same in `constants`.
    Lookup,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    real: bool,
    to: Register,
    a: Register,
    b: Register,
    c: Register,
}

#[derive(Clone, Debug)]
struct Draw {
    /// Its position among the graph's draws.
    id: u32,
    law: Law,
    arguments: Vec<Register>,
    guard: Register,
    to: Register,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    /// Constants are in place, and params at their first values.
    registers: Vec<Word>,
    stages: Vec<Vec<Instruction>>,
    draws: Vec<Draw>,
    lists: Vec<Register>,
    constants: Vec<Word>,
    /// The first register of the states, actions, observations and params, of the shares, `agent` and `n`.
    inputs: [Register; 7],
    /// The register and stage of each term.
    places: HashMap<Term, (Register, usize)>,
}

impl Code {
    /// `gates` are computed in the gate stage, and `outputs` as early as they can be.
    pub fn compile(program: &Program, gates: &[Term], outputs: &[Term]) -> Code {
        let graph = &program.graph;
        let mut code = Code { stages: vec![Vec::new(); FIRST_DRAW], ..Code::default() };
        let kinds = program.population.and(program.states.size()).unwrap_or(0).min(graph.nodes().len() as u64) as usize;
        let spaces =
            [&program.states, &program.actions, &program.observations, &program.params].map(|space| space.start());
        let others = [vec![(1.0 / kinds as f64).to_bits(); kinds], vec![0], vec![0]];
        for (first, words) in code.inputs.iter_mut().zip(spaces.into_iter().chain(others)) {
            *first = code.registers.len() as Register;
            code.registers.extend(words);
        }
        let gated: HashSet<NodeId> = graph.cone(gates.iter().copied()).into_iter().collect();
        let mut lists = HashMap::new();
        for id in graph.cone(gates.iter().chain(outputs).copied()) {
            let place = code.lower(program, id, gated.contains(&id), &mut lists);
            code.places.insert(Term::Node(id), place);
        }
        for &term in gates.iter().chain(outputs) {
            code.operand(term);
        }
        code
    }

    fn fresh(&mut self, word: Word) -> Register {
        self.registers.push(word);
        self.registers.len() as Register - 1
    }

    fn operand(&mut self, term: Term) -> (Register, usize) {
        if let Some(word) = term.word().filter(|_| !self.places.contains_key(&term)) {
            let register = self.fresh(word);
            self.places.insert(term, (register, 0));
        }
        self.places[&term]
    }

    /// `lists` has the start and the stage of each list that is already in the code.
    fn lower(
        &mut self,
        program: &Program,
        id: NodeId,
        gated: bool,
        lists: &mut HashMap<u32, (u32, usize)>,
    ) -> (Register, usize) {
        let (graph, node) = (&program.graph, program.graph.node(id));
        let (operation, operands) = match node.op {
            Op::Input(source, slot) => {
                let stage = match source {
                    Source::Param | Source::Agent => Stage::Params,
                    Source::Action => Stage::Gate,
                    _ => Stage::State,
                };
                return (self.inputs[source as usize] + slot, stage as usize);
            }
            Op::Next(_, value) => return self.operand(value),
            Op::Draw(id) => {
                let draw = &graph.draws()[id as usize];
                let arguments = draw.arguments.iter().map(|&term| self.operand(term).0).collect();
                let (guard, to) = (self.operand(draw.guard).0, self.fresh(0));
                self.draws.push(Draw { id, law: draw.law.clone(), arguments, guard, to });
                self.stages.push(Vec::new());
                return (to, self.stages.len() - 1);
            }
            Op::Apply(opcode, a, b) => (Operation::Apply(opcode), [self.operand(a), self.operand(b), (0, 0)]),
            Op::Select(a, b, c) => (Operation::Select, [self.operand(a), self.operand(b), self.operand(c)]),
            Op::Pick(list, index) => {
                let (terms, constant) = (graph.list(list), graph.is_constant_list(list));
                let place = *lists.entry(list).or_insert_with(|| self.add_list(terms, constant));
                (
                    if constant { Operation::Lookup } else { Operation::Pick },
                    [self.operand(index), place, (terms.len() as u32, 0)],
                )
            }
        };
        let stage = match operands.iter().map(|operand| operand.1).max().unwrap_or(0) {
            stage if stage == Stage::Gate as usize && !gated => Stage::Action as usize,
            stage => stage,
        };
        let (real, [a, b, c]) = (node.facts.real, operands.map(|operand| operand.0));
        let to = self.fresh(arithmetic::undefined(real));
        self.stages[stage].push(Instruction { operation, real, to, a, b, c });
        (to, stage)
    }

    fn add_list(&mut self, terms: &[Term], constant: bool) -> (u32, usize) {
        if constant {
            self.constants.extend(terms.iter().filter_map(|term| term.word()));
            return ((self.constants.len() - terms.len()) as u32, 0);
        }
        let places: Vec<_> = terms.iter().map(|&term| self.operand(term)).collect();
        self.lists.extend(places.iter().map(|place| place.0));
        ((self.lists.len() - terms.len()) as u32, places.iter().map(|place| place.1).max().unwrap_or(0))
    }

    /// Of one of the gates or outputs.
    pub fn register(&self, term: Term) -> Register {
        self.places[&term].0
    }

    /// Whether one of the outputs depends on a draw.
    pub fn is_random(&self, term: Term) -> bool {
        self.places[&term].1 >= FIRST_DRAW
    }

    /// The positions among the graph's draws of those that the code makes.
    pub fn draws(&self) -> impl Iterator<Item = u32> {
        self.draws.iter().map(|draw| draw.id)
    }

    /// Those that every state runs, whatever its actions and draws.
    pub fn instructions_of_a_state(&self) -> usize {
        self.stages[Stage::State as usize].len()
    }

    pub fn instructions(&self) -> usize {
        self.stages.iter().map(Vec::len).sum()
    }
}
