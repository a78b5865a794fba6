//! Exact answers over tables. Whatever method proposes an answer, its bounds are proved, rounding included.

mod bellman;
mod chain;
mod constrained;
mod evaluation;
mod interval;
mod linear;
mod long;
mod measure;
mod method;
mod sensitivity;

pub use constrained::conflict::Conflict;
pub use constrained::{Attainment, Eased};
pub use evaluation::{Judge, Valuation};
pub use interval::Interval;
pub use measure::Quantity;
pub use method::{Effort, Method, SMALL};
pub use sensitivity::{Critique, Sensitivity};

use crate::limits::Limit;
use crate::model::mdp::Mdp;
use crate::model::policy::Policy;
use crate::program::measure::Constraint;

pub struct Optimum {
    /// Certain to hold the optimum and, where that is attained, the policy's value.
    pub bounds: Interval,
    pub policy: Policy,
    /// The objective under the policy.
    pub valuation: Valuation,
    /// Each constraint's measure under the policy.
    pub constraints: Vec<Interval>,
    /// Empty where they are not known.
    pub multipliers: Vec<f64>,
    pub attainment: Attainment,
    /// The bound on the policy's side is for these constraints eased by their excess.
    pub eased: Vec<Eased>,
    /// The other bound takes a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
}

pub fn optimize(judge: &Judge, constraints: &[Constraint], effort: Effort) -> Result<Result<Optimum, Conflict>, Limit> {
    if constraints.is_empty() {
        let (mut valuation, policy) = judge.extreme(0, judge.sign(0), effort)?;
        let Valuation { bounds, assumes_free_loop, .. } = valuation;
        // Wide bounds say little of what the policy itself is worth.
        let grace = Effort { deadline: effort.deadline.with_grace(), ..effort };
        if !judge.is_close(0, bounds, effort.tolerance) && !grace.deadline.has_passed() {
            let own = judge.evaluate(&policy, 0, grace)?;
            if own.bounds.width() < bounds.width() {
                valuation = own;
            }
        }
        return Ok(Ok(Optimum {
            bounds,
            policy,
            valuation,
            constraints: Vec::new(),
            multipliers: Vec::new(),
            attainment: Attainment::Attained,
            eased: Vec::new(),
            assumes_free_loop,
        }));
    }
    Ok(constrained::solve(judge, constraints, judge.sign(0), effort)?.map(|found| Optimum {
        bounds: found.bounds.signed(judge.sign(0)),
        policy: found.policy,
        constraints: found.values[1..].iter().map(|value| value.bounds).collect(),
        valuation: found.values.into_iter().next().unwrap_or_default(),
        multipliers: found.multipliers,
        attainment: found.attainment,
        eased: found.eased,
        assumes_free_loop: found.assumes_free_loop,
    }))
}

/// Whether the interior-point solver's factorizations would fit in time and memory.
pub fn suits_linear_program(mdp: &Mdp) -> bool {
    mdp.transition_count() <= 3_000_000 && linear::elimination_cost(mdp) <= method::linear_program::MOST_OPERATIONS
}
