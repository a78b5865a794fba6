//! The best policy for a weighted sum of the measures, with where it spends its time.

use super::flow::Flow;
use crate::clock::OutOfTime;
use crate::exact::bellman::{Criterion, Iterate};
use crate::exact::chain::Chain;
use crate::exact::interval::Interval;
use crate::exact::measure::horizon::Horizon;
use crate::exact::measure::tracked::Tracked;
use crate::exact::measure::{Costs, Quantity, average, exactly_weighted_costs, total, weighted_costs};
use crate::exact::method::{Effort, Solver};
use crate::limits::{Limit, Limits};
use crate::model::mdp::{Mdp, NONE};
use crate::model::policy::Rule;
use crate::program::measure::MeasureKind;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, surely};
use std::sync::Arc;

/// At the best prices a loop that is in use costs exactly nothing, which rounded prices can only come this near.
const PRICE_DOUBT: f64 = 1e-12;

/// A policy, or a loop that a total can go round any number of times.
pub struct Column {
    /// Of each measure: its value, and what that would be with every cost positive.
    pub values: Vec<(f64, f64)>,
    pub is_ray: bool,
    /// Over the tracked nodes: one, or one for each step.
    pub flows: Vec<Flow>,
}

impl Column {
    fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.1.is_finite())
    }
}

/// The best policy for a weighted sum of the measures.
pub struct Priced {
    /// A bound below that sum under every policy.
    pub low: f64,
    /// The bound takes a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
    pub column: Column,
}

/// A change to the costs, for a policy that serves better than the best one.
#[derive(Clone, Copy)]
enum Adjustment<'r> {
    None,
    /// The costs are as they are, and the weights are taken to have no error.
    Exact,
    /// Each step costs this share of the largest cost more.
    Toll(f64),
    /// Each step costs this share of its own terms' sizes less.
    Rebate(f64),
    /// These choices, one for each node, are free, and every other costs 1.
    Following(&'r [usize]),
}

pub enum Halt {
    OutOfTime,
    Limit(Limit),
    /// No policy is sure to end the totals.
    Endless,
    /// The best policy's values are beyond the range of doubles.
    Overflow,
}

impl From<OutOfTime> for Halt {
    fn from(_: OutOfTime) -> Self {
        Halt::OutOfTime
    }
}

pub struct Oracle<'a> {
    mdp: &'a Mdp,
    start: &'a [(u32, f64)],
    tracked: Tracked<'a>,
    shape: Shape,
    limits: &'a Limits,
    solver: Solver,
    /// By measure: how far the tails of draws may move it, beyond the errors of its amounts.
    tail_errors: Vec<f64>,
}

enum Shape {
    Discounted(f64),
    Average,
    Horizon,
    /// Holds the nodes where nothing more counts, and the end components where only probabilities do: a policy
    /// may rest in those for ever.
    Stopping {
        is_over: Vec<bool>,
        resting: EndComponents,
    },
}

impl<'a> Oracle<'a> {
    pub fn new(
        mdp: &'a Mdp,
        start: &'a [(u32, f64)],
        quantities: &[Quantity<'a>],
        limits: &'a Limits,
        effort: Effort,
    ) -> Result<Self, Limit> {
        let (tracked, objective) = (Tracked::new(mdp, quantities, limits)?, quantities[0].measure);
        let shape = match objective.kind {
            MeasureKind::Average => Shape::Average,
            MeasureKind::Discounted => Shape::Discounted(objective.discount),
            _ if objective.steps.is_some() => Shape::Horizon,
            _ => {
                let totals = quantities
                    .iter()
                    .zip(&tracked.sums)
                    .filter(|(quantity, _)| quantity.measure.kind == MeasureKind::Total);
                let (needed, product) = (totals.fold(0, |bits, (_, sum)| bits | sum.bit), &*tracked.mdp);
                let is_over: Vec<bool> = (0..product.states()).map(|node| tracked.is_over(node)).collect();
                let may_rest = |node: usize| tracked.nodes[node].1 & needed == needed && !is_over[node];
                let usable = (0..product.states())
                    .flat_map(|node| product.choices(node).map(move |_| node))
                    .map(may_rest)
                    .collect();
                Shape::Stopping { resting: EndComponents::of(product, &Predecessors::of(product), usable), is_over }
            }
        };
        // A tail may lead to a node that was never unfolded, unless all the measures end together.
        let uncertainty = mdp.uncertainty;
        let ends_apart = tracked.sums.iter().any(|sum| sum.bit != tracked.sums[0].bit);
        let may_stray = uncertainty.leaves_listed_states || (uncertainty.tail > 0.0 && ends_apart);
        let strays = may_stray && matches!(shape, Shape::Stopping { .. });
        let tail_error = |quantity: &Quantity| if strays { f64::INFINITY } else { quantity.tail_error() };
        let tail_errors = quantities.iter().map(tail_error).collect();
        Ok(Self { mdp, start, tracked, shape, limits, solver: Solver::new(effort), tail_errors })
    }

    pub fn effort(&mut self) -> &mut Effort {
        &mut self.solver.effort
    }

    /// The relative error to expect in a column's values, which are sums over the states.
    pub fn noise(&self) -> f64 {
        f64::EPSILON * (8.0 + (self.tracked.mdp.states() as f64).sqrt())
    }

    pub fn is_timed(&self) -> bool {
        matches!(self.shape, Shape::Horizon)
    }

    pub fn is_average(&self) -> bool {
        matches!(self.shape, Shape::Average)
    }

    pub fn discount(&self) -> f64 {
        if let Shape::Discounted(discount) = self.shape { discount } else { 1.0 }
    }

    pub fn start(&self) -> &'a [(u32, f64)] {
        self.start
    }

    /// Whether a policy may stop at a node, since only probabilities still count and it can stay for ever.
    pub fn may_rest(&self, node: usize) -> bool {
        matches!(&self.shape, Shape::Stopping { resting, .. } if resting.component[node] != NONE)
    }

    /// Whether a policy can stay for ever in one place or another, so that a mixture may need the toss of a coin.
    pub fn may_stay(&self) -> bool {
        matches!(self.shape, Shape::Average | Shape::Stopping { .. })
    }

    /// The rule that the last solve ended with, if that is one over the model's own states.
    pub fn last_rule(&self) -> Option<&[u32]> {
        let is_on_model = matches!(self.shape, Shape::Discounted(_) | Shape::Average);
        self.solver.warm.as_ref().filter(|_| is_on_model).map(|iterate| &iterate.rule[..])
    }

    pub fn tracked(&self) -> &Tracked<'a> {
        &self.tracked
    }

    /// With `is_exact`, a loop is free only if its weighted cost is, and not also where the weights' own rounding may
    /// be to blame.
    pub fn best(&mut self, weights: &[f64], is_exact: bool) -> Result<Priced, Halt> {
        self.solver.assumes_free_loop = false;
        let (low, column) = self.best_adjusted(weights, if is_exact { Adjustment::Exact } else { Adjustment::None })?;
        let weighted = weights.iter().zip(&self.tail_errors).filter(|(weight, _)| **weight != 0.0);
        let tail_error: f64 = weighted.map(|(weight, error)| weight.abs() * error).sum();
        let low = Interval::exactly(low).plus(Interval::around(0.0, tail_error).scaled(1.0)).low;
        let mut priced = Priced { low, assumes_free_loop: self.solver.assumes_free_loop, column };
        // Where steps are free, a best policy may take more of them than a double can count. A toll on each
        // finds one that is nearly as good, but the bound must be that without it.
        for toll in [1e-12, 1e-6, 1.0] {
            if !priced.column.is_finite() && matches!(self.shape, Shape::Stopping { .. }) {
                priced.column = self.best_adjusted(weights, Adjustment::Toll(toll))?.1;
            }
        }
        if priced.column.is_finite() { Ok(priced) } else { Err(Halt::Overflow) }
    }

    /// Returns the best policy where each step costs a little less, so that a loop which is nearly free pays.
    pub fn best_with_rebate(&mut self, weights: &[f64], rebate: f64) -> Result<Column, Halt> {
        Ok(self.best_adjusted(weights, Adjustment::Rebate(rebate))?.1)
    }

    /// Returns the policy that follows `rule` as closely as one that ends every total can.
    pub fn following(&mut self, rule: &[usize]) -> Result<Column, Halt> {
        let no_weights = vec![0.0; self.tracked.sums.len()];
        let column = match self.shape {
            Shape::Discounted(_) | Shape::Average => {
                self.column(&rule.iter().map(|&choice| choice as u32).collect::<Vec<_>>(), self.discount())?
            }
            Shape::Stopping { .. } | Shape::Horizon => self.best_adjusted(&no_weights, Adjustment::Following(rule))?.1,
        };
        if column.is_finite() { Ok(column) } else { Err(Halt::Overflow) }
    }

    fn best_adjusted(&mut self, weights: &[f64], adjustment: Adjustment) -> Result<(f64, Column), Halt> {
        let deadline = self.solver.effort.deadline;
        deadline.check()?;
        if self.is_timed() {
            let induction = Horizon { tracked: &self.tracked, weights, start: self.start }
                .solve(None, self.limits, deadline)
                .map_err(Halt::Limit)?;
            return Ok((induction.bounds.low, self.timed_column(&induction.rules)?));
        }
        let is_priced = weights.iter().filter(|&&weight| weight != 0.0).count() > 1;
        let doubt = if is_priced && matches!(self.shape, Shape::Stopping { .. }) { PRICE_DOUBT } else { 0.0 };
        let (mut cost, mut slack) = weighted_costs(&self.tracked.sums, weights, doubt);
        match adjustment {
            Adjustment::None => {}
            Adjustment::Exact => (cost, slack) = exactly_weighted_costs(&self.tracked.sums, weights),
            Adjustment::Toll(toll) => {
                let largest = cost.iter().fold(1e-100, |largest, cost| cost.abs().max(largest));
                cost.iter_mut().for_each(|cost| *cost += toll * largest);
            }
            Adjustment::Following(rule) => {
                cost.fill(1.0);
                rule.iter().for_each(|&choice| cost[choice] = 0.0);
            }
            Adjustment::Rebate(rebate) => {
                let rebates = weighted_costs(&self.tracked.sums, weights, rebate).1;
                cost.iter_mut().zip(rebates).for_each(|(cost, rebate)| *cost -= rebate);
            }
        }
        let costs = Costs { mdp: &self.tracked.mdp, cost: &cost, slack: &slack, start: self.start };
        let (outcome, discount) = match &self.shape {
            Shape::Stopping { .. } => return self.best_stopping(weights, &cost, &slack),
            &Shape::Discounted(discount) => {
                let outcome = self.solver.solve(&costs.under(Criterion::Discounted(discount)));
                self.solver.warm = Some(Iterate { values: outcome.values.clone(), rule: outcome.rule.clone() });
                (outcome, discount)
            }
            Shape::Average | Shape::Horizon => (average::solve(costs, &mut self.solver).0, 1.0),
        };
        Ok((outcome.bounds.low, self.column(&outcome.rule, discount)?))
    }

    /// A policy that does better for the weighted sum than the last, for the price of one linear solve. It proves no bound.
    pub fn better(&mut self, weights: &[f64]) -> Option<Column> {
        let criterion = match self.shape {
            Shape::Discounted(discount) => Criterion::Discounted(discount),
            Shape::Average => Criterion::Average,
            _ => return None,
        };
        let (cost, slack) = weighted_costs(&self.tracked.sums, weights, 0.0);
        let problem = Costs { mdp: &self.tracked.mdp, cost: &cost, slack: &slack, start: self.start }.under(criterion);
        let (rule, discount) = (self.solver.advance(&problem)?.to_vec(), problem.discount());
        self.column(&rule, discount).ok().filter(Column::is_finite)
    }

    fn column(&mut self, rule: &[u32], discount: f64) -> Result<Column, OutOfTime> {
        self.solver.chain.set_rule(self.mdp, rule);
        let flow = Flow::of(
            rule,
            &self.solver.chain.visits(discount, self.start, self.solver.effort.deadline)?,
            rule.to_vec(),
        );
        let values = self.values(if discount < 1.0 { &flow.passing } else { &flow.staying });
        Ok(Column { values, is_ray: false, flows: vec![flow] })
    }

    /// Each measure's value and size, given how often each choice is taken.
    fn values(&self, taken: &[(u32, f64)]) -> Vec<(f64, f64)> {
        let value = |cost: &[f64]| {
            taken
                .iter()
                .map(|&(choice, times)| times * cost[choice as usize])
                .fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
        };
        self.tracked.sums.iter().map(|sum| value(&sum.cost)).collect()
    }

    fn add_start(&self, values: &mut [(f64, f64)]) {
        for (value, sum) in values.iter_mut().zip(&self.tracked.sums) {
            let first: f64 = sum.at_start(self.start).map(|(weight, value)| weight * value).sum();
            *value = (value.0 + first, value.1 + first);
        }
    }

    fn best_stopping(&mut self, weights: &[f64], cost: &[f64], slack: &[f64]) -> Result<(f64, Column), Halt> {
        let Shape::Stopping { is_over, resting } = &self.shape else { return Err(Halt::Endless) };
        let (product, deadline) = (&*self.tracked.mdp, self.solver.effort.deadline);
        // Resting is one more choice, which leads to one more state.
        let (mut extended, mut origins, sink) = (Mdp::with(product.uncertainty), Vec::new(), product.states());
        for node in 0..=sink {
            for choice in if node < sink { product.choices(node) } else { 0..0 } {
                extended.push_choice(
                    &mut product.row(choice).map(|(next, probability)| (next as u32, probability)).collect(),
                );
                origins.push(choice as u32);
            }
            if node == sink || resting.component[node] != NONE {
                extended.push_choice(&mut vec![(sink as u32, 1.0)]);
                origins.push(NONE);
            }
            extended.end_state();
        }
        let pick = |column: &[f64]| {
            origins.iter().map(|&choice| column.get(choice as usize).copied().unwrap_or(0.0)).collect::<Vec<f64>>()
        };
        let target: Vec<bool> = is_over.iter().copied().chain([true]).collect();
        let outcome = total::solve(
            Costs { mdp: &extended, cost: &pick(cost), slack: &pick(slack), start: self.start },
            &target,
            f64::INFINITY,
            &mut self.solver,
        );
        if outcome.bounds.low == f64::INFINITY {
            return Err(Halt::Endless);
        }
        deadline.check()?;
        self.solver.chain.set_rule(&extended, &outcome.rule);
        let mut visits = self.solver.chain.visits(1.0, self.start, deadline)?;
        let mut rule: Vec<u32> = outcome.rule[..sink].iter().map(|&choice| origins[choice as usize]).collect();
        let mut rested = vec![0.0; resting.count];
        (0..sink)
            .filter(|&node| rule[node] == NONE)
            .for_each(|node| rested[resting.component[node] as usize] += visits.passing[node]);
        let is_ray = outcome.bounds.high == f64::NEG_INFINITY;
        for node in 0..sink {
            let rests = rested.get(resting.component[node] as usize).copied().unwrap_or(0.0);
            if rule[node] == NONE || (rests > 0.0 && !is_ray) {
                rule[node] = product.choices(node).find(|&choice| resting.inside[choice]).unwrap_or(0) as u32;
            }
            (visits.passing[node], visits.staying[node]) = match (is_over[node], is_ray) {
                (true, _) => (0.0, 0.0),
                (false, true) => (visits.staying[node], 0.0),
                (false, false) => (visits.passing[node], rests),
            };
        }
        let flow = Flow::of(&rule, &visits, rule.clone());
        let mut values = self.values(&flow.passing);
        if !is_ray {
            self.add_start(&mut values);
        }
        let starts = self
            .tracked
            .sums
            .iter()
            .zip(weights)
            .flat_map(|(sum, &weight)| sum.at_start(self.start).map(move |(share, value)| (share, weight * value)));
        Ok((
            outcome.bounds.plus(Interval::weighted_within(starts, product.uncertainty.start_rounding)).low,
            Column { values, is_ray, flows: vec![flow] },
        ))
    }

    fn timed_column(&self, rules: &[Arc<Vec<u32>>]) -> Result<Column, Halt> {
        let (tracked, product) = (&self.tracked, &*self.tracked.mdp);
        if (rules.len() * (20 * product.states() + 8 * self.mdp.choice_count())) as u64 / 1_000_000
            > self.limits.get(Limit::Memory) / 2
        {
            return Err(Halt::Limit(Limit::Memory));
        }
        let mut column = Column { values: vec![(0.0, 0.0); tracked.sums.len()], is_ray: false, flows: Vec::new() };
        let mut mass = vec![0.0; product.states()];
        self.start.iter().for_each(|&(state, weight)| mass[state as usize] = weight);
        for step in 0..=rules.len() {
            self.solver.effort.deadline.check()?;
            let taken = rules
                .get(step)
                .iter()
                .flat_map(|rule| rule.iter().copied().zip(mass.iter().copied()))
                .enumerate()
                .filter(|(node, entry)| entry.1 > 0.0 && !tracked.is_over(*node))
                .map(|(_, entry)| entry)
                .collect::<Vec<_>>();
            for ((value, sum), own) in column.values.iter_mut().zip(&tracked.sums).zip(self.values(&taken)) {
                let last = || {
                    sum.last
                        .iter()
                        .zip(&mass)
                        .fold((0.0, 0.0), |(total, size), (last, mass)| (total + last * mass, size + last.abs() * mass))
                };
                let own = [own, (0.0, 0.0)][usize::from(step as u64 >= sum.steps)];
                let (own, fading) =
                    (if step as u64 == sum.steps { last() } else { own }, sum.discount.powf(step as f64));
                *value = (value.0 + fading * own.0, value.1 + fading * own.1);
            }
            mass.fill(0.0);
            taken.iter().for_each(|&(choice, share)| {
                product.row(choice as usize).for_each(|(next, probability)| mass[next] += share * probability)
            });
            column.flows.extend(rules.get(step).map(|rule| Flow {
                passing: taken,
                staying: Vec::new(),
                rule: rule.to_vec(),
            }));
        }
        self.add_start(&mut column.values);
        Ok(column)
    }

    /// Returns the flow of a policy that tries every choice from which the totals can still be ended, scaled to 1.
    /// A little of it leads a mixture to a loop that it would otherwise never reach.
    pub fn spread(&self) -> Result<Flow, OutOfTime> {
        let Shape::Stopping { is_over, resting } = &self.shape else { return Ok(Flow::default()) };
        let mdp = &*self.tracked.mdp;
        let may_stop: Vec<bool> =
            is_over.iter().zip(&resting.component).map(|(&over, &rests)| over || rests != NONE).collect();
        let sure = surely(mdp, &Predecessors::of(mdp), &may_stop, &[], &mut mdp.first_choices());
        let is_safe = |choice: usize| mdp.successors(choice).all(|next| sure[next]);
        let mut probabilities = Vec::with_capacity(mdp.choice_count());
        for node in 0..mdp.states() {
            let safe = mdp.choices(node).filter(|&choice| is_safe(choice)).count();
            probabilities.extend(mdp.choices(node).map(|choice| match safe {
                0 => 1.0 / mdp.choices(node).len() as f64,
                _ => f64::from(u8::from(is_safe(choice))) / safe as f64,
            }));
        }
        let rule = Rule::Mixed(probabilities);
        let induced = rule.chain(mdp);
        let mut chain = Chain::default();
        chain.set_rule(&induced, &induced.first_choices());
        let visits = chain.visits(1.0, self.start, self.solver.effort.deadline)?.passing;
        let visited = (0..mdp.states()).filter(|&node| !is_over[node] && visits[node] > 0.0);
        let total: f64 = visited.clone().map(|node| visits[node]).sum();
        let mut flow = Flow::default();
        for node in visited {
            let taken = rule.choices(mdp, node);
            flow.passing.extend(taken.map(|(choice, probability)| (choice as u32, probability * visits[node] / total)));
        }
        Ok(flow)
    }
}
