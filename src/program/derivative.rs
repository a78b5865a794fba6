//! Symbolic differentiation of the graph. Draws count as independent variables, and jumps have slope 0.

use super::arithmetic::Opcode::{self, *};
use super::graph::{Graph, NodeId, Op, Term};
use super::law::Law;
use hashbrown::HashMap;

const ZERO: Term = Term::Real(0);

pub fn derivative(graph: &mut Graph, of: Term, by: NodeId) -> Term {
    differentiate(graph, of, by, false)
}

/// The same where each real draw keeps its quantile, and so moves with its arguments.
pub fn pathwise(graph: &mut Graph, of: Term, by: NodeId) -> Term {
    differentiate(graph, of, by, true)
}

/// The slope of an outcome `x` of a real law, given its arguments with their slopes.
fn along_quantile(graph: &mut Graph, law: &Law, x: Term, arguments: &[(Term, Term)]) -> Term {
    let (a, da) = arguments[0];
    let (base, (part, whole), change) = match (law, arguments.get(1)) {
        (Law::Normal, Some(&(sd, change))) => (da, (graph.apply(SubtractReal, x, a), sd), change),
        (Law::Uniform, Some(&(b, db))) => {
            let [part, whole] = [x, b].map(|own| graph.apply(SubtractReal, own, a));
            (da, (part, whole), if db == da { ZERO } else { graph.apply(SubtractReal, db, da) })
        }
        _ => (ZERO, (graph.apply(SubtractReal, ZERO, x), a), da),
    };
    if change == ZERO {
        return base;
    }
    let (ratio, is_point) = (graph.apply(Divide, part, whole), graph.apply(EqualReal, whole, ZERO));
    let ratio = graph.select(is_point, ZERO, ratio);
    let stretch = graph.apply(MultiplyReal, ratio, change);
    graph.apply(AddReal, base, stretch)
}

fn differentiate(graph: &mut Graph, of: Term, by: NodeId, is_pathwise: bool) -> Term {
    let mut slopes: HashMap<NodeId, Term> = HashMap::from([(by, Term::real(1.0))]);
    let slope = |slopes: &HashMap<NodeId, Term>, term: Term| term.node().and_then(|id| slopes.get(&id).copied());
    for id in graph.cone([of]).into_iter().filter(|&id| id > by) {
        if !graph.node(id).facts.real {
            continue;
        }
        let d = |term| slope(&slopes, term).unwrap_or(ZERO);
        let result = match graph.node(id).op {
            Op::Draw(draw) if is_pathwise => {
                let draw = graph.draws()[draw as usize].clone();
                let arguments: Vec<_> = draw.arguments.iter().map(|&own| (own, d(own))).collect();
                let slope = along_quantile(graph, &draw.law, Term::Node(id), &arguments);
                graph.select(draw.guard, slope, ZERO)
            }
            Op::Input(..) | Op::Draw(_) => ZERO,
            Op::Next(_, value) => d(value),
            Op::Select(condition, then, otherwise) => graph.select(condition, d(then), d(otherwise)),
            Op::Pick(list, _) if graph.is_constant_list(list) => ZERO,
            Op::Pick(list, index) => graph.switch(index, graph.list(list).iter().map(|&term| d(term)).collect()),
            Op::Apply(_, a, b) if d(a) == ZERO && d(b) == ZERO => ZERO,
            Op::Apply(opcode, a, b) => chain_rule(graph, opcode, Term::Node(id), (a, d(a)), (b, d(b))),
        };
        slopes.insert(id, result);
    }
    slope(&slopes, of).unwrap_or(ZERO)
}

/// The slope of `y = a opcode b`.
fn chain_rule(graph: &mut Graph, opcode: Opcode, y: Term, (a, da): (Term, Term), (b, db): (Term, Term)) -> Term {
    let one = Term::real(1.0);
    let minus = |graph: &mut Graph, x| graph.apply(SubtractReal, ZERO, x);
    let (by_a, by_b) = match opcode {
        AddReal => (one, one),
        SubtractReal => (one, Term::real(-1.0)),
        MultiplyReal => (b, a),
        Divide => {
            let ratio = graph.apply(Divide, y, b);
            (graph.apply(Divide, one, b), minus(graph, ratio))
        }
        ModuloReal => {
            let multiple = graph.apply(SubtractReal, y, a);
            (one, graph.apply(Divide, multiple, b))
        }
        PowerReal => {
            let lower = graph.apply(SubtractReal, b, one);
            let (power, log) = (graph.apply(PowerReal, a, lower), graph.unary(Log, a));
            (if b == ZERO { ZERO } else { graph.apply(MultiplyReal, b, power) }, graph.apply(MultiplyReal, y, log))
        }
        MinReal | MaxReal => {
            let is_first = graph.apply(EqualReal, y, a);
            return graph.select(is_first, da, db);
        }
        AbsReal => {
            let negative = graph.apply(LessReal, a, ZERO);
            (graph.select(negative, Term::real(-1.0), one), ZERO)
        }
        Sqrt => (graph.apply(Divide, Term::real(0.5), y), ZERO),
        Exp => (y, ZERO),
        Log => (graph.apply(Divide, one, a), ZERO),
        Sin => (graph.unary(Cos, a), ZERO),
        Cos => {
            let sine = graph.unary(Sin, a);
            (minus(graph, sine), ZERO)
        }
        Tan | Tanh => {
            let square = graph.apply(MultiplyReal, y, y);
            (graph.apply(if opcode == Tan { AddReal } else { SubtractReal }, one, square), ZERO)
        }
        _ => (ZERO, ZERO),
    };
    // A slope of exactly 0 must not meet a partial derivative that is undefined, as log(a) is for a < 0.
    let mut times = |partial, slope| if slope == ZERO { ZERO } else { graph.apply(MultiplyReal, partial, slope) };
    let (first, second) = (times(by_a, da), times(by_b, db));
    graph.apply(AddReal, first, second)
}
