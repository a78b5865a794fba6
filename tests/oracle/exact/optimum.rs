//! The optimum over all policies, randomized and with memory, as a linear program in occupation measures.

use super::graph;
use super::linear_program::{self, Row, Solution};
use super::number::{Extended, Fractions, rational, sum};
use super::process::{Payoffs, Process};
use crate::case::{Case, Constraint, Relation};
use dashu_ratio::RBig;

#[derive(Clone, Debug)]
pub struct Minimum {
    /// This is `Infinity` if no policy meets the constraints and ends every total.
    pub value: Extended,
    /// Whether the solution goes round a loop that it may never enter. Policies approach it by entering the loop
    /// rarely and staying long, which constraints with no room to spare may forbid. Then `value` is only a lower bound.
    pub has_detached_loop: bool,
}

/// Returns the minimum of the case's objective times its sign.
pub fn signed_optimum(case: &Case, process: &Process) -> Minimum {
    // With no constraints and no negative amounts, the greatest total is infinite if its end can be put off for ever.
    if case.maximize && case.constraints.is_empty() && case.measures[0].is_total() {
        let can_lose = process.choices.iter().flatten().any(|choice| choice.payoffs.amounts[0] < RBig::ZERO);
        if !can_lose && process.can_linger().contains(&true) {
            return Minimum { value: Extended::MinusInfinity, has_detached_loop: false };
        }
    }
    minimize(process, &[(0, case.sign())], &case.constraints)
}

/// Minimizes a sum of measures, each given by its position and its weight.
pub fn minimize(process: &Process, objective: &[(usize, RBig)], constraints: &[Constraint]) -> Minimum {
    let infeasible = Minimum { value: Extended::Infinity, has_detached_loop: false };
    let Some(flows) = Flows::new(process) else { return infeasible };
    let mut rows = flows.balance_rows();
    rows.extend(constraints.iter().map(|constraint| Row {
        coefficients: flows.coefficients(|payoffs| payoffs.amounts[constraint.measure].clone()),
        relation: constraint.relation,
        bound: rational(constraint.bound) - &process.start.payoffs.amounts[constraint.measure],
    }));
    let cost = |payoffs: &Payoffs| sum(objective.iter().map(|(index, weight)| weight * &payoffs.amounts[*index]));
    let costs = flows.coefficients(cost);
    match linear_program::minimize(&costs, &rows) {
        Solution::Infeasible => infeasible,
        Solution::Unbounded => Minimum { value: Extended::MinusInfinity, has_detached_loop: true },
        Solution::Optimal(point) => Minimum {
            value: Extended::Finite(point.dot(&costs) + cost(&process.start.payoffs)),
            has_detached_loop: flows.has_detached_loop(&point),
        },
    }
}

/// Returns the least ratio, over all loops that pay anything, of the objective's mean amount times `sign` to the mean
/// size of its amounts.
pub fn best_loop_ratio(process: &Process, sign: &RBig) -> Option<RBig> {
    let flows = Flows::new(process)?;
    let mut rows: Vec<Row> = flows.balance_rows().into_iter().map(|row| Row { bound: RBig::ZERO, ..row }).collect();
    let sizes = flows.coefficients(|payoffs| payoffs.magnitudes[0].clone());
    rows.push(Row { coefficients: sizes, relation: Relation::Equal, bound: RBig::ONE });
    let costs = flows.coefficients(|payoffs| sign * &payoffs.amounts[0]);
    match linear_program::minimize(&costs, &rows) {
        Solution::Optimal(point) => Some(point.dot(&costs)),
        Solution::Infeasible | Solution::Unbounded => None,
    }
}

#[derive(Clone, Copy)]
enum Variable {
    /// How often an action is taken: in all for a sum, and per step in the long run for an average.
    Occupation { node: usize, action: usize },
    /// For an average, how often an action is taken before the run settles into its recurrent class.
    Transient { node: usize, action: usize },
    /// For probabilities, the probability of going on for ever from this node without ending any of them.
    Lingering { node: usize },
}

/// The variables of the linear program.
struct Flows<'a> {
    process: &'a Process,
    variables: Vec<Variable>,
    is_multichain_average: bool,
}

impl<'a> Flows<'a> {
    fn new(process: &'a Process) -> Option<Self> {
        let is_multichain_average = process.is_average && graph::components(&process.graph(|_, _| true)).len() > 1;
        let can_linger = process.can_linger();
        let mut variables = Vec::new();
        for (node, actions) in process.proper_actions()?.into_iter().enumerate() {
            variables.extend(actions.iter().map(|&action| Variable::Occupation { node, action }));
            if is_multichain_average {
                variables.extend(actions.iter().map(|&action| Variable::Transient { node, action }));
            }
            if !process.is_average && can_linger[node] && !process.has_open_total(node) {
                variables.push(Variable::Lingering { node });
            }
        }
        Some(Self { process, variables, is_multichain_average })
    }

    fn coefficients(&self, amount: impl Fn(&Payoffs) -> RBig) -> Vec<RBig> {
        let coefficient = |variable: &Variable| match *variable {
            Variable::Occupation { node, action } => amount(&self.process.choices[node][action].payoffs),
            Variable::Transient { .. } | Variable::Lingering { .. } => RBig::ZERO,
        };
        self.variables.iter().map(coefficient).collect()
    }

    /// Returns the conservation of flow. With occupations `x`, transient flows `y`, and the start distribution `α`:
    ///
    /// - a sum has `x(I − P) + lingering = α`;
    /// - a communicating average has `x(I − P) = 0` and `Σx = 1`;
    /// - any other average has `x(I − P) = 0` and `x + y(I − P) = α`, which is Kallenberg's program.
    fn balance_rows(&self) -> Vec<Row> {
        let process = self.process;
        let size = process.nodes.len();
        let width = self.variables.len();
        let empty = Row { coefficients: vec![RBig::ZERO; width], relation: Relation::Equal, bound: RBig::ZERO };
        let mut rows = vec![empty; if self.is_multichain_average { 2 * size } else { size }];
        let add_flow = |rows: &mut [Row], column: usize, node: usize, action: usize| {
            rows[node].coefficients[column] += RBig::ONE;
            for (next, probability) in &process.choices[node][action].successors {
                rows[*next].coefficients[column] -= probability;
            }
        };
        for (column, variable) in self.variables.iter().enumerate() {
            match *variable {
                Variable::Occupation { node, action } => {
                    add_flow(&mut rows, column, node, action);
                    if self.is_multichain_average {
                        rows[size + node].coefficients[column] = RBig::ONE;
                    }
                }
                Variable::Transient { node, action } => add_flow(&mut rows[size..], column, node, action),
                Variable::Lingering { node } => rows[node].coefficients[column] = RBig::ONE,
            }
        }
        if process.is_average && !self.is_multichain_average {
            rows.push(Row { coefficients: vec![RBig::ONE; width], relation: Relation::Equal, bound: RBig::ONE });
        } else {
            let first_row = rows.len() - size;
            for (node, probability) in &process.start.successors {
                rows[first_row + node].bound = probability.clone();
            }
        }
        rows
    }

    fn has_detached_loop(&self, point: &Fractions) -> bool {
        let mut taken = Vec::new();
        for (variable, value) in self.variables.iter().zip(&point.numerators) {
            if let Variable::Occupation { node, action } = *variable
                && !value.is_zero()
            {
                taken.push((node, action));
            }
        }
        let successors = self.process.graph(|node, action| taken.contains(&(node, action)));
        let is_reached = graph::reachable(&successors, self.process.start.next_nodes());
        taken.iter().any(|&(node, _)| !is_reached[node] && self.process.has_open_total(node))
    }
}
