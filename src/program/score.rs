//! A program that also computes `∇ log p` of its draws and `∇c` of its amounts, with respect to its `param`s.

use super::arithmetic::Opcode::{self, *};
use super::derivative::derivative;
use super::graph::{Draw, Graph, NodeId, Op, Source, Term};
use super::law::Law;
use super::{Formula, Program, Routine};
use crate::diagnostic::Span;
use hashbrown::HashSet;

const ZERO: Term = Term::Real(0);

/// A place where a parameter acts in a way that no score can see.
#[derive(Clone, Copy, Debug)]
pub struct Jump {
    pub span: Span,
    pub how: &'static str,
}

/// The nodes that move with a parameter while the draws stand still or, if `is_pathwise`, keep their quantiles.
pub fn moving(graph: &Graph, roots: &[Term], is_pathwise: bool) -> Result<HashSet<NodeId>, Jump> {
    let mut moving = HashSet::new();
    for id in graph.cone(roots.iter().copied()) {
        let (node, is_moved) =
            (graph.node(id), graph.operands(id).filter_map(Term::node).any(|own| moving.contains(&own)));
        match node.op {
            Op::Input(Source::Param, _) => moving.extend([id]),
            _ if !is_moved => {}
            Op::Draw(draw) if !is_pathwise => {
                let Draw { law, span, .. } = &graph.draws()[draw as usize];
                if matches!(law, Law::Uniform) {
                    return Err(Jump { span: *span, how: "moves the ends of a distribution" });
                }
            }
            op if !node.facts.real || matches!(op, Op::Apply(ModuloReal, ..)) || is_sign(graph, op, &moving) => {
                return Err(Jump { span: node.span, how: "acts through a jump" });
            }
            _ => moving.extend([id]),
        }
    }
    Ok(moving)
}

/// Whether this is `abs(d) / d` or `d / abs(d)`, times anything, for a `d` that moves.
fn is_sign(graph: &Graph, op: Op, moving: &HashSet<NodeId>) -> bool {
    let Op::Apply(Divide, top, Term::Node(bottom)) = op else { return false };
    let size_of = |id: NodeId| if let Op::Apply(AbsReal, inner, _) = graph.node(id).op { inner.node() } else { None };
    moving.contains(&bottom)
        && (size_of(bottom).is_some() || graph.cone([top]).into_iter().any(|id| size_of(id) == Some(bottom)))
}

fn sum(graph: &mut Graph, terms: &[Term]) -> Term {
    terms.iter().fold(ZERO, |sum, &term| graph.apply(AddReal, sum, term))
}

/// `a / b`, and 0 where `a` is: an outcome that did not occur may have probability 0.
fn ratio(graph: &mut Graph, a: Term, b: Term) -> Term {
    let (is_zero, ratio) = (graph.apply(EqualReal, a, ZERO), graph.apply(Divide, a, b));
    graph.select(is_zero, ZERO, ratio)
}

/// `∂ log p(outcome) / ∂ argument`, for each argument.
fn partials(graph: &mut Graph, number: u32, Draw { law, arguments, .. }: &Draw, outcome: Term) -> Vec<Term> {
    let (one, x, first) = (Term::real(1.0), graph.as_real(outcome), arguments[0]);
    let is = |graph: &mut Graph, at: usize| {
        let holds = graph.apply(Opcode::Equal, outcome, Term::count(at));
        graph.as_real(holds)
    };
    // Of `p^successes (1 − p)^failures`.
    let trials = |graph: &mut Graph, successes: Term, failures: Term, p: Term| {
        let q = graph.apply(SubtractReal, one, p);
        let (up, down) = (ratio(graph, successes, p), ratio(graph, failures, q));
        graph.apply(SubtractReal, up, down)
    };
    match law {
        Law::Bernoulli => {
            let failures = graph.apply(SubtractReal, one, x);
            vec![trials(graph, x, failures, first)]
        }
        Law::Binomial => {
            let count = graph.as_real(first);
            let failures = graph.apply(SubtractReal, count, x);
            vec![ZERO, trials(graph, x, failures, arguments[1])]
        }
        Law::Geometric => vec![trials(graph, one, x, first)],
        Law::Poisson => {
            let share = ratio(graph, x, first);
            vec![graph.apply(SubtractReal, share, one)]
        }
        Law::Categorical { rest } => {
            let (total, is_rest) = (sum(graph, arguments), if *rest { is(graph, arguments.len()) } else { ZERO });
            let left = graph.apply(SubtractReal, one, total);
            let of_rest = if *rest { ratio(graph, is_rest, left) } else { ZERO };
            let partial = |(at, &p): (usize, &Term)| {
                let is_drawn = is(graph, at);
                let own = ratio(graph, is_drawn, p);
                graph.apply(SubtractReal, own, of_rest)
            };
            arguments.iter().enumerate().map(partial).collect()
        }
        Law::Softmax => {
            let top = arguments.iter().fold(first, |top, &score| graph.apply(MaxReal, top, score));
            let weight = |&score: &Term| {
                let below = graph.apply(SubtractReal, score, top);
                graph.unary(Exp, below)
            };
            let weights: Vec<Term> = arguments.iter().map(weight).collect();
            let total = sum(graph, &weights);
            graph.weights.insert(number, weights.clone());
            let partial = |(at, &weight): (usize, &Term)| {
                let (is_drawn, chance) = (is(graph, at), graph.apply(Divide, weight, total));
                graph.apply(SubtractReal, is_drawn, chance)
            };
            weights.iter().enumerate().map(partial).collect()
        }
        Law::Normal => {
            let deviation = graph.apply(SubtractReal, x, first);
            let standard = graph.apply(Divide, deviation, arguments[1]);
            let square = graph.apply(MultiplyReal, standard, standard);
            [standard, graph.apply(SubtractReal, square, one)].map(|top| graph.apply(Divide, top, arguments[1])).into()
        }
        Law::Exponential => {
            let mean = graph.apply(Divide, one, first);
            vec![graph.apply(SubtractReal, mean, x)]
        }
        Law::Between | Law::Rows(_) | Law::Uniform => Vec::new(),
    }
}

/// Gives a routine a score for each parameter, from the draws that its values and `amounts` read.
pub fn add_scores(graph: &mut Graph, routine: &mut Routine, amounts: &[Term], params: &[NodeId]) -> Result<(), Jump> {
    let roots = [&routine.values[..], amounts].concat();
    let moving = moving(graph, &roots, false)?;
    if let Some(id) = routine.values.iter().filter_map(|value| value.node()).find(|id| moving.contains(id)) {
        return Err(Jump { span: graph.place(id, routine.span), how: "sets a variable with no draw in between" });
    }
    routine.scores = vec![ZERO; params.len()];
    for id in graph.cone(roots) {
        let Op::Draw(number) = graph.node(id).op else { continue };
        let draw = graph.draws()[number as usize].clone();
        if !draw.arguments.iter().filter_map(|argument| argument.node()).any(|id| moving.contains(&id)) {
            continue;
        }
        graph.here = draw.span;
        let partials = partials(graph, number, &draw, Term::Node(id));
        for (score, &param) in routine.scores.iter_mut().zip(params) {
            let product = |(&argument, &partial): (&Term, &Term)| match derivative(graph, argument, param) {
                ZERO => ZERO,
                slope => graph.apply(MultiplyReal, partial, slope),
            };
            let products: Vec<Term> = draw.arguments.iter().zip(&partials).map(product).collect();
            let own = sum(graph, &products);
            let own = graph.select(draw.guard, own, ZERO);
            *score = graph.apply(AddReal, *score, own);
        }
    }
    Ok(())
}

/// The program with scores, and with the slope of each measure's amount in each parameter as its `slopes`, parameter
/// by parameter. With `is_second_order`, each of those lists goes on with its own derivatives in the same way.
pub fn scored(mut program: Program, is_second_order: bool) -> Result<Program, Jump> {
    let amounts: Vec<Option<Formula>> = program.measures().map(|measure| measure.amount.clone()).collect();
    let marks = program.measures().flat_map(|measure| [&measure.target, &measure.avoiding, &measure.last]).flatten();
    let (marks, graph): (Vec<Formula>, _) = (marks.chain(&program.allow).cloned().collect(), &mut program.graph);
    if let Some(mark) = marks.iter().find(|mark| graph.reads(mark.term).has(Source::Param)) {
        return Err(Jump { span: mark.span, how: "decides what is allowed, or how an episode ends" });
    }
    let params = graph.params(program.params.slots.len());
    let terms: Vec<Term> = amounts.iter().flatten().map(|amount| amount.term).collect();
    add_scores(graph, &mut program.transition, &terms, &params)?;
    for routine in [&mut program.initial, &mut program.observe].into_iter().chain(&mut program.policy) {
        add_scores(graph, routine, &[], &params)?;
    }
    for (&param, amount) in params.iter().flat_map(|param| amounts.iter().map(move |amount| (param, amount))) {
        let (term, span) = amount.as_ref().map_or((ZERO, Span::default()), |amount| (amount.term, amount.span));
        graph.here = span;
        program.slopes.push(Formula { name: "a cost's slope".into(), term: derivative(graph, term, param), span });
    }
    if is_second_order {
        let routines = [&mut program.transition, &mut program.initial, &mut program.observe]
            .into_iter()
            .chain(&mut program.policy);
        for routine in routines {
            let first = routine.scores.clone();
            params
                .iter()
                .for_each(|&param| routine.scores.extend(first.iter().map(|&score| derivative(graph, score, param))));
        }
        let first = program.slopes.clone();
        for &param in &params {
            program
                .slopes
                .extend(first.iter().map(|own| Formula { term: derivative(graph, own.term, param), ..own.clone() }));
        }
    }
    Ok(program)
}
