//! The graph to register code.

use super::arms::{Arm, long_switch, private_nodes};
use super::{Code, Draw, FIRST_DRAW, Instruction, Operation, Register, Site, Stage};
use crate::program::Program;
use crate::program::arithmetic::{self, ANY, Divisor, Opcode, Word};
use crate::program::graph::{Graph, NodeId, Op, Source, Term};
use hashbrown::{HashMap, HashSet};
use std::collections::BTreeMap;

/// Where a value is, and the stage after which it is there.
type Place = (Register, usize);

struct Lowering<'a> {
    graph: &'a Graph,
    code: Code,
    gated: HashSet<NodeId>,
    private: HashSet<NodeId>,
    /// Each arm's copy of the private nodes that it needs.
    copies: HashMap<(Arm, NodeId), Place>,
    /// The start and the stage of each list that is already in the code.
    lists: HashMap<(Option<Arm>, u32), Place>,
    /// Integer nodes that always have a value, within their range.
    total: HashSet<NodeId>,
}

/// The arm being lowered, and what its switch has gathered so far.
struct Within {
    arm: Arm,
    /// The stage of the index.
    earliest: usize,
    /// The switch's first site, and how many of its sites this arm has used.
    first_site: usize,
    sites: usize,
    /// By stage, each instruction with its arm.
    instructions: BTreeMap<usize, Vec<(u32, Instruction)>>,
}

impl Code {
    /// `gates` are computed in the gate stage, and `outputs` as early as they can be.
    pub fn compile(program: &Program, gates: &[Term], outputs: &[Term]) -> Code {
        let graph = &program.graph;
        let mut code = Code { stages: vec![Vec::new(); FIRST_DRAW], ..Code::default() };
        let kinds = program.population.and(program.states.size()).unwrap_or(0).min(graph.nodes().len() as u64) as usize;
        let spaces =
            [&program.states, &program.actions, &program.observations, &program.params].map(|space| space.start());
        let others = [vec![(1.0 / kinds as f64).to_bits(); kinds], vec![0], vec![0], program.given.start()];
        for (first, words) in code.inputs.iter_mut().zip(spaces.into_iter().chain(others)) {
            *first = code.registers.len() as Register;
            code.registers.extend(words);
        }
        let wanted = [gates, outputs].concat();
        let (gated, cone) = (graph.cone(gates.iter().copied()).into_iter().collect(), graph.cone(wanted.clone()));
        let (private, (copies, lists, total)) = (private_nodes(graph, &cone, &wanted), Default::default());
        let mut lowering = Lowering { graph, code, gated, private, copies, lists, total };
        for id in cone {
            if !lowering.private.contains(&id) {
                let place = lowering.node(id, None);
                lowering.code.places.insert(Term::Node(id), place);
            }
        }
        for term in wanted {
            lowering.operand(term, None);
        }
        let Code { sites, places, .. } = &mut lowering.code;
        for (at, site) in sites.iter_mut().enumerate() {
            let register = |term| places.get(term).filter(|place| place.1 < FIRST_DRAW + at).map(|place| place.0);
            for draw in site.draws.iter_mut().flatten() {
                draw.weights = graph.weights.get(&draw.id).and_then(|terms| terms.iter().map(register).collect());
            }
        }
        lowering.code
    }
}

impl Lowering<'_> {
    fn fresh(&mut self, word: Word) -> Register {
        self.code.registers.push(word);
        self.code.registers.len() as Register - 1
    }

    fn is_private(&self, term: Term) -> bool {
        term.node().is_some_and(|id| self.private.contains(&id))
    }

    fn operand(&mut self, term: Term, arm: Option<Arm>) -> Place {
        if let Some(&place) = arm.zip(term.node()).and_then(|key| self.copies.get(&key)) {
            return place;
        }
        if let Some(word) = term.word().filter(|_| !self.code.places.contains_key(&term)) {
            let register = self.fresh(word);
            self.code.places.insert(term, (register, 0));
        }
        self.code.places[&term]
    }

    fn node(&mut self, id: NodeId, within: Option<&mut Within>) -> Place {
        let (graph, node, arm) = (self.graph, self.graph.node(id), within.as_ref().map(|within| within.arm));
        let (operation, operands) = match node.op {
            Op::Input(source, slot) => {
                let stage = match source {
                    Source::Param | Source::Agent => Stage::Params,
                    Source::Action | Source::Given => Stage::Gate,
                    _ => Stage::State,
                };
                self.total.insert(id);
                return (self.code.inputs[source as usize] + slot, stage as usize);
            }
            Op::Next(_, value) => return self.operand(value, arm),
            Op::Draw(draw) => {
                // One that is not made gives 0, which may be outside its range.
                let is_in_range = graph.draws()[draw as usize].guard == Term::TRUE || node.facts.range.0 == 0;
                self.total.extend(is_in_range.then_some(id));
                return self.draw(draw, within);
            }
            Op::Apply(opcode, a, b) => {
                (self.operation(id, opcode, a, b), [self.operand(a, arm), self.operand(b, arm), (0, 0)])
            }
            Op::Select(a, b, c) => (Operation::Select, [a, b, c].map(|term| self.operand(term, arm))),
            Op::Pick(list, index) => {
                let operation = if graph.is_constant_list(list) { Operation::Lookup } else { Operation::Pick };
                let place = match long_switch(graph, id).filter(|_| arm.is_none()) {
                    Some((terms, _)) if terms.iter().any(|&term| self.is_private(term)) => self.switch(terms, index),
                    _ => self.list(list, arm),
                };
                (operation, [self.operand(index, arm), place, (graph.list(list).len() as u32, 0)])
            }
        };
        let earliest = within.as_ref().map_or(0, |within| within.earliest);
        let stage = match operands.iter().map(|operand| operand.1).fold(earliest, usize::max) {
            stage if stage == Stage::Gate as usize && !self.gated.contains(&id) => Stage::Action as usize,
            stage => stage,
        };
        let (real, [a, b, c]) = (node.facts.real, operands.map(|operand| operand.0));
        let instruction = Instruction { operation, real, to: self.fresh(arithmetic::undefined(real)), a, b, c };
        match within {
            Some(within) => within.instructions.entry(stage).or_default().push((within.arm.1, instruction)),
            None => self.code.stages[stage].push(instruction),
        }
        (instruction.to, stage)
    }

    /// Leaves out the checks that the operands' ranges make idle.
    fn operation(&mut self, id: NodeId, opcode: Opcode, a: Term, b: Term) -> Operation {
        use Opcode::*;
        let (graph, is_total) = (self.graph, |term: Term| term.node().is_none_or(|id| self.total.contains(&id)));
        let (low, high) = graph.range(Term::Node(id));
        let operation = match (opcode, b) {
            _ if !is_total(a) || !is_total(b) => return Operation::Apply(opcode),
            (Add | Subtract | Multiply, _) if low > ANY.0 && high < ANY.1 => Operation::Unchecked(opcode),
            (ToReal, _) if graph.range(a).0 > -1 << 51 && graph.range(a).1 < 1 << 51 => Operation::SmallToReal,
            (Min | Max | Equal | Less | AtMost | Not | ToReal, _) => Operation::Unchecked(opcode),
            (Modulo | FloorDivide, Term::Integer(by @ 2..)) if graph.range(a).0 >= 0 => {
                self.code.divisors.push(Divisor::new(by as u64));
                Operation::Divide { remainder: opcode == Modulo, divisor: self.code.divisors.len() as u32 - 1 }
            }
            _ => return Operation::Apply(opcode),
        };
        self.total.insert(id);
        operation
    }

    /// The `k`-th draws of a switch's arms share a site.
    fn draw(&mut self, id: u32, within: Option<&mut Within>) -> Place {
        let (draw, arm) = (&self.graph.draws()[id as usize], within.as_ref().map(|within| within.arm));
        let arguments = draw.arguments.iter().map(|&term| self.operand(term, arm).0).collect();
        let bearing = draw.arguments.iter().copied().chain([draw.guard]).chain(arm.map(|arm| arm.0));
        let is_independent = bearing.into_iter().all(|term| !self.graph.reads(term).has(Source::Random));
        let guard = self.operand(draw.guard, arm).0;
        let draw = Draw { id, law: draw.law.clone(), arguments, weights: None, guard, is_independent };
        let at = within.map_or(self.code.sites.len(), |within| {
            within.sites += 1;
            within.first_site + within.sites - 1
        });
        if at == self.code.sites.len() {
            let (index, to) = (self.operand(arm.map_or(Term::FALSE, |arm| arm.0), None).0, self.fresh(0));
            self.code.sites.push(Site { index, draws: Vec::new(), to });
            self.code.stages.push(Vec::new());
        }
        let site = &mut self.code.sites[at];
        site.draws.resize(arm.map_or(0, |arm| arm.1 as usize), None);
        site.draws.push(Some(draw));
        self.code.drawn.insert(id, site.to);
        (site.to, FIRST_DRAW + at)
    }

    fn list(&mut self, list: u32, arm: Option<Arm>) -> Place {
        let (terms, is_constant) = (self.graph.list(list), self.graph.is_constant_list(list));
        let key = (arm.filter(|_| !is_constant && terms.iter().any(|&term| self.is_private(term))), list);
        if let Some(&place) = self.lists.get(&key) {
            return place;
        }
        let place = if is_constant {
            self.code.constants.extend(terms.iter().filter_map(|term| term.word()));
            ((self.code.constants.len() - terms.len()) as u32, 0)
        } else {
            let places: Vec<Place> = terms.iter().map(|&term| self.operand(term, arm)).collect();
            self.add_list(&places)
        };
        *self.lists.entry(key).or_insert(place)
    }

    fn add_list(&mut self, places: &[Place]) -> Place {
        self.code.lists.extend(places.iter().map(|place| place.0));
        ((self.code.lists.len() - places.len()) as u32, places.iter().map(|place| place.1).max().unwrap_or(0))
    }

    /// The private nodes that `term` needs and this arm has no copy of yet, in order.
    fn lacking(&self, term: Term, arm: Arm) -> Vec<NodeId> {
        let (mut waiting, mut found) = (vec![term], HashSet::new());
        while let Some(term) = waiting.pop() {
            let is_lacking = |id: &NodeId| self.private.contains(id) && !self.copies.contains_key(&(arm, *id));
            if let Some(id) = term.node().filter(is_lacking).filter(|&id| found.insert(id)) {
                waiting.extend(self.graph.operands(id));
            }
        }
        let mut lacking: Vec<NodeId> = found.into_iter().collect();
        lacking.sort_unstable();
        lacking
    }

    /// Lowers the arms, with a call of the one that is taken in each stage where any has work. Gives their list.
    fn switch(&mut self, terms: &[Term], index: Term) -> Place {
        let ((a, earliest), first_site) = (self.operand(index, None), self.code.sites.len());
        let mut within = Within { arm: (index, 0), earliest, first_site, sites: 0, instructions: BTreeMap::new() };
        let mut places = Vec::new();
        for (&term, arm) in terms.iter().zip(0..) {
            (within.arm, within.sites) = ((index, arm), 0);
            for id in self.lacking(term, within.arm) {
                let place = self.node(id, Some(&mut within));
                self.copies.insert((within.arm, id), place);
            }
            places.push(self.operand(term, Some(within.arm)));
        }
        let (code, c) = (&mut self.code, terms.len() as u32);
        for (stage, own) in within.instructions {
            let (b, first) = (code.arm_starts.len() as u32, code.arms.len());
            code.arm_starts.extend((0..=c).map(|arm| (first + own.partition_point(|entry| entry.0 < arm)) as u32));
            code.arms.extend(own.into_iter().map(|entry| entry.1));
            code.stages[stage].push(Instruction { operation: Operation::Call, real: false, to: 0, a, b, c });
        }
        self.add_list(&places)
    }
}
