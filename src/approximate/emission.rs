//! The density of what is observed, given the state, with its gradient in the parameters.

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::program::arithmetic::Opcode::*;
use crate::program::arithmetic::Word;
use crate::program::derivative::derivative;
use crate::program::graph::{Graph, NodeId, Op, Source, Term};
use crate::program::law::Law;
use crate::program::score::{Jump, add_scores, moving};
use crate::program::space::{Domain, Slot};
use crate::program::{Program, Routine};
use statrs::function::gamma::ln_gamma;

const ZERO: Term = Term::Real(0);

/// How one observed variable is weighed. `None` stands for one that finite draws settle, and is only compared.
pub type Family = Option<Law>;

fn refusal(span: Span, message: String, help: &str) -> Diagnostic {
    Diagnostic::new(Code::Method, message).label(span, "has no likelihood here").help(help)
}

pub fn jump(Jump { span, how }: Jump) -> Diagnostic {
    refusal(
        span,
        format!("the likelihood has no gradient, as a `param` {how}"),
        "let `param`s act on the arguments of smooth distributions",
    )
}

/// The law of a variable with two terms that fix it: a place and a scale, or the law's own arguments.
fn family(graph: &mut Graph, slot: &Slot, value: Term) -> Result<Option<(NodeId, Law, [Term; 2])>, Diagnostic> {
    let draw_of = |graph: &Graph, id: NodeId| {
        if let Op::Draw(draw) = graph.node(id).op { Some((id, graph.draws()[draw as usize].clone())) } else { None }
    };
    if let Some((id, draw)) = value
        .node()
        .and_then(|id| draw_of(graph, id))
        .filter(|own| matches!(own.1.law, Law::Poisson | Law::Geometric | Law::Binomial))
    {
        let terms = [0, 1].map(|at| draw.arguments.get(at).map_or(ZERO, |&own| graph.as_real(own)));
        return Ok(Some((id, draw.law, terms)));
    }
    let reals: Vec<_> =
        graph.cone([value]).into_iter().filter_map(|id| draw_of(graph, id)).filter(|own| own.1.law.is_real()).collect();
    let help =
        "write it as one draw, as in `observation y ~ normal(level[state], 1)`, or as a multiple of one plus a formula";
    let unknown = || refusal(slot.span, format!("the density of `{}` is not known in closed form", slot.name), help);
    let (id, draw) = match &reals[..] {
        [] if slot.domain != Domain::Real => return Ok(None),
        [only] if slot.domain == Domain::Real => only.clone(),
        _ => return Err(unknown()),
    };
    let (slope, reads_it) = (derivative(graph, value, id), |graph: &Graph, term| graph.cone([term]).contains(&id));
    let has_jump =
        graph.cone([value]).into_iter().any(|own| !graph.node(own).facts.real && reads_it(graph, Term::Node(own)));
    if reads_it(graph, slope) || has_jump {
        return Err(unknown());
    }
    // The draw will be given as 0, so that `value` is then the formula's constant part.
    let (low, width) = match (&draw.law, &draw.arguments[..]) {
        (Law::Uniform, &[low, high]) => (low, graph.apply(SubtractReal, high, low)),
        (_, &[mean, deviation]) => (mean, deviation),
        _ => (ZERO, graph.apply(Divide, Term::real(1.0), draw.arguments[0])),
    };
    let [shift, scale] = [low, width].map(|own| graph.apply(MultiplyReal, slope, own));
    Ok(Some((id, draw.law, [graph.apply(AddReal, value, shift), scale])))
}

/// Rewrites `observe` so that it draws only what is finite. Its values are then two for each variable that is shown, which
/// are its own value and 0 or its family's terms, and after them each one's slopes, parameter by parameter.
pub fn rewrite(program: &mut Program) -> Result<Vec<Family>, Diagnostic> {
    let (slots, graph) = (program.shown().slots.clone(), &mut program.graph);
    let states = slots.iter().enumerate().map(|(at, slot)| graph.input(Source::State, at, slot.domain.range()));
    let shown: Vec<Term> =
        if program.observations.slots.is_empty() { states.collect() } else { program.observe.values.clone() };
    let (params, mut families, mut terms, mut opened) =
        (graph.params(program.params.slots.len()), Vec::new(), Vec::new(), Vec::new());
    for (slot, &value) in slots.iter().zip(&shown) {
        let found = family(graph, slot, value)?;
        let own = found.as_ref().map_or([value, ZERO], |found| found.2);
        if let Some((id, law, _)) = &found {
            if shown.iter().filter(|&&other| graph.cone([other]).contains(id)).count() > 1 {
                let message = format!("`{}` shares a draw with another observation", slot.name);
                return Err(refusal(slot.span, message, "give each its own noise"));
            }
            let ends = &own[..match law {
                Law::Uniform => 2,
                Law::Exponential | Law::Binomial => 1,
                _ => 0,
            }];
            opened.push((*id, slot.span, ends.to_vec()));
        }
        families.push(found.map(|found| found.1));
        terms.extend(own);
    }
    program.given.slots = vec![Slot::new("noise", Domain::Real, Span::default())];
    opened.iter().for_each(|own| graph.open(own.0, Source::Given, 0));
    for (_, span, ends) in &opened {
        let moved = moving(graph, ends, false).map_err(jump)?;
        if ends.iter().any(|end| end.node().is_some_and(|id| moved.contains(&id))) {
            return Err(jump(Jump { span: *span, how: "moves the ends of a distribution" }));
        }
    }
    let mut observe = Routine { span: program.observe.span, ..Routine::default() };
    add_scores(graph, &mut observe, &terms, &params).map_err(jump)?;
    let slopes: Vec<Term> = params
        .iter()
        .flat_map(|&param| terms.iter().map(move |&term| (term, param)))
        .map(|(term, param)| derivative(graph, term, param))
        .collect();
    program.observe = Routine { values: [terms, slopes].concat(), ..observe };
    Ok(families)
}

/// The log of the density of `y`, and its slopes in the two terms. `None` where the terms are no law's.
#[inline]
pub fn weigh(family: &Family, [a, b]: [Word; 2], y: Word) -> Option<(f64, [f64; 2])> {
    const NEVER: (f64, [f64; 2]) = (f64::NEG_INFINITY, [0.0; 2]);
    let Some(law) = family else { return Some(if a == y { (0.0, [0.0; 2]) } else { NEVER }) };
    let (a, b, count) = (f64::from_bits(a), f64::from_bits(b), y as i64 as f64);
    let z = (f64::from_bits(y) - a) / b;
    // `k log p` and `k / p`, which are 0 where `k` is.
    let times = |k: f64, p: f64| if k == 0.0 { (0.0, 0.0) } else { (k * p.ln(), k / p) };
    let trials = |wins: f64, losses: f64, p: f64| {
        let (up, down) = (times(wins, p), times(losses, 1.0 - p));
        (up.0 + down.0, up.1 - down.1)
    };
    let weighed = match law {
        Law::Normal => (-0.5 * z * z - (b.abs() * std::f64::consts::TAU.sqrt()).ln(), [z / b, (z * z - 1.0) / b]),
        Law::Exponential if z >= 0.0 => (-z - b.abs().ln(), [0.0, (z - 1.0) / b]),
        Law::Uniform if (0.0..=1.0).contains(&z) => (-b.abs().ln(), [0.0; 2]),
        Law::Poisson if count >= 0.0 => (times(count, a).0 - a - ln_gamma(count + 1.0), [times(count, a).1 - 1.0, 0.0]),
        Law::Geometric if count >= 0.0 => (trials(1.0, count, a).0, [trials(1.0, count, a).1, 0.0]),
        Law::Binomial if (0.0..=a).contains(&count) => {
            let (log, slope) = trials(count, a - count, b);
            (log + ln_gamma(a + 1.0) - ln_gamma(count + 1.0) - ln_gamma(a - count + 1.0), [0.0, slope])
        }
        _ => NEVER,
    };
    (weighed.0 < f64::INFINITY).then_some(weighed)
}
