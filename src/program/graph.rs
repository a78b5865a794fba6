//! Every formula of a model as one graph of scalar operations, each made once, with constants folded.
//! An operand always comes before its user.

use super::arithmetic::{self, ANY, Opcode, UNDEFINED, Word};
use super::law::Law;
pub use super::term::{NodeId, Reads, Source, Term};
use crate::diagnostic::Span;
use hashbrown::HashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A slot of a source.
    Input(Source, u32),
    /// The next value of a state slot, which is that term.
    Next(u32, Term),
    Apply(Opcode, Term, Term),
    Select(Term, Term, Term),
    /// An element of one of the graph's lists.
    Pick(u32, Term),
    Draw(u32),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub facts: Facts,
    /// Where it was first written.
    pub span: Span,
}

/// What is known of a term without running the model.
#[derive(Clone, Copy, Debug)]
pub struct Facts {
    pub real: bool,
    /// Bounds on an integer's value.
    pub range: (i64, i64),
    /// A real made from whole numbers by operations that usually keep them whole.
    pub whole: bool,
    pub reads: Reads,
}

impl Facts {
    /// Of an integer in `range`, or of a real.
    fn new(range: Option<(i64, i64)>, reads: Reads) -> Facts {
        Facts { real: range.is_none(), range: range.unwrap_or(ANY), whole: range.is_some(), reads }
    }

    fn or(self, other: Facts) -> Facts {
        let range = (self.range.0.min(other.range.0), self.range.1.max(other.range.1));
        Facts { range, whole: self.whole && other.whole, reads: self.reads.and(other.reads), ..self }
    }
}

#[derive(Clone, Debug)]
pub struct Draw {
    pub law: Law,
    pub arguments: Vec<Term>,
    /// Where this is false, nothing is drawn and the value is 0.
    pub guard: Term,
    pub span: Span,
    /// Of each argument or row, where the outcome is only a position among them, as for the arms of a `choose`.
    pub arms: Vec<Span>,
}

#[derive(Clone, Debug)]
struct List {
    terms: Vec<Term>,
    /// What holds for every element.
    summary: Facts,
    constant: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// By draw: a softmax's `exp(score − top)`, where its score function has made them.
    pub weights: HashMap<u32, Vec<Term>>,
    nodes: Vec<Node>,
    known: HashMap<Op, NodeId>,
    lists: Vec<List>,
    draws: Vec<Draw>,
    /// Further places where a node was written.
    repeats: HashMap<NodeId, Vec<Span>>,
    /// The place that new nodes are given.
    pub here: Span,
    /// A loop or a `match` that goes only as far as the usual cut of a draw, and so is wrong beyond it.
    pub bounded_by_cut: Option<Span>,
    size: usize,
}

impl Graph {
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn list(&self, list: u32) -> &[Term] {
        &self.lists[list as usize].terms
    }

    pub fn draws(&self) -> &[Draw] {
        &self.draws
    }

    /// Nodes, and the operands of those that have many.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.size
    }

    /// Where a node was written, preferring a place inside `near`.
    pub fn place(&self, id: NodeId, near: Span) -> Span {
        let first = self.node(id).span;
        let repeats = self.repeats.get(&id).into_iter().flatten().copied();
        std::iter::once(first).chain(repeats).find(|&span| near.contains(span)).unwrap_or(first)
    }

    fn facts(&self, term: Term) -> Facts {
        match term {
            Term::Integer(n) => Facts::new(Some((n, n)), Reads::NOTHING),
            Term::Real(bits) => {
                Facts { whole: f64::from_bits(bits).fract() == 0.0, ..Facts::new(None, Reads::NOTHING) }
            }
            Term::Node(id) => self.node(id).facts,
        }
    }

    pub fn is_real(&self, term: Term) -> bool {
        self.facts(term).real
    }

    pub fn is_whole(&self, term: Term) -> bool {
        self.facts(term).whole
    }

    pub fn range(&self, term: Term) -> (i64, i64) {
        self.facts(term).range
    }

    /// Bounds on an integer's value where each constant count stays within its usual cut.
    pub fn range_within_cuts(&self, term: Term) -> (i64, i64) {
        if !self.reads(term).has(Source::Random) {
            return self.range(term);
        }
        let mut ranges = HashMap::new();
        for id in self.cone([term]) {
            let of = |term: Term| term.node().map_or(self.range(term), |id| ranges[&id]);
            let hull = |a: (i64, i64), b: (i64, i64)| (a.0.min(b.0), a.1.max(b.1));
            let Node { op, facts, .. } = self.node(id);
            let range = match *op {
                Op::Apply(opcode, a, b) if !facts.real => arithmetic::range(opcode, of(a), of(b)),
                Op::Select(_, then, otherwise) => hull(of(then), of(otherwise)),
                Op::Pick(list, _) => self.list(list).iter().map(|&term| of(term)).reduce(hull).unwrap_or(facts.range),
                Op::Draw(draw) => match &self.draws[draw as usize] {
                    Draw { law: Law::Rows(rows), .. } => rows.range(),
                    Draw { law, arguments, .. } => {
                        law.range(&arguments.iter().map(|&term| of(term)).collect::<Vec<_>>()).unwrap_or(facts.range)
                    }
                },
                Op::Input(..) | Op::Next(..) | Op::Apply(..) => facts.range,
            };
            ranges.insert(id, range);
        }
        term.node().map_or(self.range(term), |id| ranges[&id])
    }

    pub fn reads(&self, term: Term) -> Reads {
        self.facts(term).reads
    }

    pub fn operands(&self, id: NodeId) -> impl Iterator<Item = Term> {
        let (few, many): ([Term; 3], &[Term]) = match self.node(id).op {
            Op::Input(..) => ([Term::FALSE; 3], &[]),
            Op::Next(_, a) => ([a, Term::FALSE, Term::FALSE], &[]),
            Op::Apply(_, a, b) => ([a, b, Term::FALSE], &[]),
            Op::Select(a, b, c) => ([a, b, c], &[]),
            Op::Pick(list, index) if self.is_constant_list(list) => ([index, Term::FALSE, Term::FALSE], &[]),
            Op::Pick(list, index) => ([index, Term::FALSE, Term::FALSE], self.list(list)),
            Op::Draw(draw) => {
                let draw = &self.draws[draw as usize];
                ([draw.guard, Term::FALSE, Term::FALSE], &draw.arguments)
            }
        };
        few.into_iter().chain(many.iter().copied())
    }

    pub fn is_constant_list(&self, list: u32) -> bool {
        self.lists[list as usize].constant
    }

    /// The nodes that `roots` are computed from, in order.
    pub fn cone(&self, roots: impl IntoIterator<Item = Term>) -> Vec<NodeId> {
        let mut seen = hashbrown::HashSet::new();
        let mut stack: Vec<NodeId> = roots.into_iter().filter_map(Term::node).collect();
        while let Some(id) = stack.pop() {
            if seen.insert(id) {
                stack.extend(self.operands(id).filter_map(Term::node));
            }
        }
        let mut cone: Vec<NodeId> = seen.into_iter().collect();
        cone.sort_unstable();
        cone
    }

    fn add(&mut self, op: Op, facts: Facts) -> Term {
        let fresh = self.nodes.len() as NodeId;
        let id = *self.known.entry(op).or_insert(fresh);
        if id == fresh {
            self.nodes.push(Node { op, facts, span: self.here });
        } else if matches!(op, Op::Apply(..)) && self.node(id).span != self.here {
            let places = self.repeats.entry(id).or_default();
            if places.len() < 8 && !places.contains(&self.here) {
                places.push(self.here);
            }
        }
        Term::Node(id)
    }

    /// A slot of a source: an integer in `range`, or a real.
    pub fn input(&mut self, source: Source, slot: usize, range: Option<(i64, i64)>) -> Term {
        let op = Op::Input(source, slot as u32);
        self.add(op, Facts::new(range, Reads::of(&[source])))
    }

    /// The nodes of so many real `param`s.
    pub fn params(&mut self, count: usize) -> Vec<NodeId> {
        (0..count).filter_map(|slot| self.input(Source::Param, slot, None).node()).collect()
    }

    /// Puts an input where a node was computed. What its users are known to read is then out of date.
    pub fn open(&mut self, id: NodeId, source: Source, slot: usize) {
        let node = &mut self.nodes[id as usize];
        self.known.remove(&node.op);
        node.op = Op::Input(source, slot as u32);
    }

    pub fn next(&mut self, slot: usize, value: Term, range: Option<(i64, i64)>) -> Term {
        let reads = self.reads(value).and(Reads::of(&[Source::Next]));
        self.add(Op::Next(slot as u32, value), Facts::new(range, reads))
    }

    pub fn draw(&mut self, draw: Draw) -> Term {
        let reads = draw.arguments.iter().chain([&draw.guard]).map(|&term| self.reads(term));
        let reads = reads.fold(Reads::of(&[Source::Random]), Reads::and);
        let ranges: Vec<(i64, i64)> = draw.arguments.iter().map(|&term| self.range(term)).collect();
        let facts = Facts::new(draw.law.range(&ranges), reads);
        self.size += draw.arguments.len();
        self.draws.push(draw);
        self.add(Op::Draw(self.draws.len() as u32 - 1), facts)
    }

    pub fn unary(&mut self, opcode: Opcode, a: Term) -> Term {
        self.apply(opcode, a, Term::FALSE)
    }

    pub fn apply(&mut self, opcode: Opcode, a: Term, b: Term) -> Term {
        use Opcode::*;
        let real = opcode.gives_real();
        if let (Some(x), Some(y)) = (a.word(), b.word()) {
            // What has no answer stays a node: it is a fault only where it is used, and the node knows its place.
            let word = decimal_sum(opcode, x, y).unwrap_or_else(|| opcode.apply(x, y));
            if !arithmetic::is_undefined(word, real) {
                return if real { Term::Real(word) } else { Term::Integer(word as i64) };
            }
        }
        let (left, right) = (self.facts(a), self.facts(b));
        match (opcode, a.number(), b.number()) {
            (Add | AddReal, Some(0.0), _) | (Multiply | MultiplyReal, Some(1.0), _) => return b,
            (Add | AddReal | Subtract | SubtractReal, _, Some(0.0)) => return a,
            (Multiply | MultiplyReal | FloorDivide | Divide, _, Some(1.0)) => return a,
            (PowerReal, _, Some(2.0)) => return self.apply(MultiplyReal, a, a),
            (Power, _, Some(2.0)) => return self.apply(Multiply, a, a),
            (Bound, ..) if left.range.0 >= 0 && left.range.1 < right.range.0 => return a,
            _ => {}
        }
        let keeps_whole = !matches!(opcode, Divide | Sqrt | Exp | Log | Sin | Cos | Tan | Tanh);
        let facts = Facts {
            real,
            range: if real { ANY } else { arithmetic::range(opcode, left.range, right.range) },
            whole: !real || (keeps_whole && left.whole && right.whole),
            reads: left.reads.and(right.reads),
        };
        self.add(Op::Apply(opcode, a, b), facts)
    }

    pub fn as_real(&mut self, term: Term) -> Term {
        if self.is_real(term) { term } else { self.unary(Opcode::ToReal, term) }
    }

    pub fn select(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        match condition {
            Term::FALSE => otherwise,
            Term::Integer(_) => then,
            _ if then == otherwise => then,
            _ if (then, otherwise) == (Term::TRUE, Term::FALSE) => condition,
            _ => {
                let mut facts = self.facts(then).or(self.facts(otherwise));
                facts.reads = facts.reads.and(self.reads(condition));
                self.add(Op::Select(condition, then, otherwise), facts)
            }
        }
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        self.select(a, b, Term::FALSE)
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        self.select(a, Term::TRUE, b)
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.unary(Opcode::Not, a)
    }

    /// Keeps terms of one type, at least one, for `pick`.
    pub fn add_list(&mut self, terms: Vec<Term>) -> u32 {
        let summary = terms.iter().fold(self.facts(terms[0]), |so_far, &term| so_far.or(self.facts(term)));
        let constant = terms.iter().all(|term| term.node().is_none());
        self.size += if constant { terms.len() / 16 } else { terms.len() };
        self.lists.push(List { terms, summary, constant });
        self.lists.len() as u32 - 1
    }

    pub fn pick(&mut self, list: u32, index: Term) -> Term {
        if let Some(&term) = index.word().and_then(|at| self.list(list).get(at as usize)) {
            return term;
        }
        let mut facts = self.lists[list as usize].summary;
        facts.reads = facts.reads.and(self.reads(index));
        self.add(Op::Pick(list, index), facts)
    }

    /// `terms[index]`, for an index known to be in range.
    pub fn switch(&mut self, index: Term, terms: Vec<Term>) -> Term {
        if terms.iter().all(|&term| term == terms[0]) {
            return terms[0];
        }
        let list = self.add_list(terms);
        self.pick(list, index)
    }

    /// A position in `keys`, which are integers in order, and whether `key` is there. It is found by halving.
    pub fn search(&mut self, keys: Vec<Term>, key: Term) -> (Term, Term) {
        let (mut position, mut length, list) = (Term::Integer(0), keys.len(), self.add_list(keys));
        while length > 1 {
            let middle = self.apply(Opcode::Add, position, Term::count(length / 2));
            let there = self.pick(list, middle);
            let is_later = self.apply(Opcode::AtMost, there, key);
            position = self.select(is_later, middle, position);
            length -= length / 2;
        }
        let there = self.pick(list, position);
        (position, self.apply(Opcode::Equal, there, key))
    }

    /// The value of every node, given those of the inputs and the draws. Faults are explained from this.
    pub fn evaluate(&self, given: impl Fn(Op) -> Word) -> Values {
        let mut values = Values(Vec::with_capacity(self.nodes.len()));
        for node in &self.nodes {
            let undefined = arithmetic::undefined(node.facts.real);
            let word = match node.op {
                Op::Input(..) | Op::Draw(_) => given(node.op),
                Op::Next(_, a) => values.of(a),
                Op::Apply(opcode, a, b) => opcode.apply(values.of(a), values.of(b)),
                Op::Select(condition, then, otherwise) => match values.of(condition) {
                    UNDEFINED => undefined,
                    0 => values.of(otherwise),
                    _ => values.of(then),
                },
                Op::Pick(list, at) => self.list(list).get(values.of(at) as usize).map_or(undefined, |&a| values.of(a)),
            };
            values.0.push(word);
        }
        values
    }
}

pub struct Values(Vec<Word>);

impl Values {
    pub fn of(&self, term: Term) -> Word {
        match term {
            Term::Integer(n) => n as Word,
            Term::Real(bits) => bits,
            Term::Node(id) => self.0[id as usize],
        }
    }
}

/// Sums of short decimals up to 1, done in decimal. In binary `1 - 0.7 - 0.3` is 6e-17, and as a probability
/// that would open a path which the user closed.
fn decimal_sum(opcode: Opcode, a: Word, b: Word) -> Option<Word> {
    const SCALE: f64 = 1e15;
    let units = |word: Word| {
        let x = f64::from_bits(word);
        Some((x * SCALE).round()).filter(|units| x.abs() <= 1.0 && units / SCALE == x)
    };
    let sign = match opcode {
        Opcode::AddReal => 1.0,
        Opcode::SubtractReal => -1.0,
        _ => return None,
    };
    Some(((units(a)? + sign * units(b)?) / SCALE).to_bits())
}
