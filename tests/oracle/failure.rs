//! The ways in which an answer can break its contract.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Panic,
    Hang,
    /// A valid model was refused.
    Refused,
    /// The status is not one that an exact method gives, or `optimal` comes without bounds, a value or a policy.
    Incomplete,
    /// The bound on the side of the dual, which is the lower one when minimizing, excludes the optimum.
    FalseDualBound,
    /// The bound on the side of the policy excludes the optimum.
    FalsePrimalBound,
    /// A feasible problem was called infeasible.
    FalseInfeasible,
    /// An infeasible problem was called optimal, or was given a finite bound on the side of the policy.
    FalseFeasible,
    /// The status is `optimal`, but the bounds are further apart than the tolerance.
    WideBounds,
    /// The saved policy cannot be read, or lacks a row that it needs.
    BrokenPolicy,
    /// A printed value is not that of the saved policy.
    WrongValue,
    /// The status is `optimal`, but the saved policy's value is outside the bounds.
    SuboptimalPolicy,
    /// The status is `optimal`, but the saved policy breaks a constraint.
    ViolatedConstraint,
    /// The printed multipliers do not prove the optimum.
    WrongMultipliers,
    /// The answer is said to hold only within rounding, though nothing in the problem is that close.
    NeedlessRounding,
    /// An ordinary case ended in `limit` with time to spare.
    OrdinaryLimit,
    /// An ordinary case ran out of time.
    OrdinaryTimeout,
    /// The fault is in this test and not in `sarl`.
    OraclePanic,
}

#[derive(Debug)]
pub struct Failure {
    pub kind: Kind,
    pub detail: String,
}

impl Failure {
    pub fn new(kind: Kind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into() }
    }
}
