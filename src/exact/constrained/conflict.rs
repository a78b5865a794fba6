//! Why constraints cannot be met: a set that conflicts though no part of it does, and how far each bound must move.

use super::generation::Generator;
use super::master::{Requirement, mixed};
use crate::program::measure::Relation;

#[derive(Clone, Debug)]
pub struct Conflict {
    /// Empty where no policy is sure to end the totals, whatever the constraints.
    pub members: Vec<Member>,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub constraint: usize,
    /// The nearest bound that can be met, if there was time to find it.
    pub nearest: Option<f64>,
    /// Whether that bound alone makes the whole problem feasible, and not just this conflict.
    pub mends_all: bool,
}

pub fn find(generator: &mut Generator) -> Conflict {
    let all: Vec<usize> = (0..generator.requirements.len()).collect();
    let without =
        |set: &[usize], left_out: usize| set.iter().copied().filter(|&at| at != left_out).collect::<Vec<usize>>();
    let mut set = all.clone();
    let deadline = generator.oracle.effort().deadline;
    for &at in all.iter().take_while(|_| !deadline.has_passed()) {
        if generator.run(None, &without(&set, at)).is_ok_and(|found| found.is_infeasible) {
            set = without(&set, at);
        }
    }
    let member = |&constraint: &usize| {
        let among_all = nearest(generator, constraint, &without(&all, constraint));
        Member {
            constraint,
            nearest: among_all.or_else(|| nearest(generator, constraint, &without(&set, constraint))),
            mends_all: among_all.is_some(),
        }
    };
    Conflict { members: set.iter().map(member).collect() }
}

fn nearest(generator: &mut Generator, constraint: usize, others: &[usize]) -> Option<f64> {
    generator.oracle.effort().deadline.check().ok()?;
    let Requirement { relation, bound } = generator.requirements[constraint];
    let signs: &[f64] = if relation == Relation::Equal { &[1.0, -1.0] } else { &[relation.sign()] };
    signs.iter().find_map(|&sign| {
        let found = generator
            .run(Some((constraint + 1, sign)), others)
            .ok()
            .filter(|found| found.mixture.is_feasible && !found.mixture.is_unbounded)?;
        Some(mixed(&generator.columns, &found.mixture.weights, constraint + 1).0)
            .filter(|best| sign * (best - bound) > 0.0)
    })
}
