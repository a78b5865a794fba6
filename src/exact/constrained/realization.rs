//! Turns a mixture of policies into one policy, and evaluates that afresh.
//!
//! The simplest form that is worth what the mixture promises is taken. Usually that is the memoryless policy with
//! the mixture's occupation measure (Altman, "Constrained Markov decision processes"). It falls short where the
//! mixture ends in several recurrent classes, or where measures end at different states.

use super::Attainment;
use super::flow::Flow;
use super::generation::Generator;
use super::master::{Requirement, mixed};
use super::oracle::{Column, Oracle};
use crate::exact::evaluation::{Judge, Valuation};
use crate::exact::interval::Interval;
use crate::exact::measure::tracked::Tracked;
use crate::exact::method::Effort;
use crate::limits::{Limit, Limits};
use crate::model::memory::{MemoryPolicy, Mode};
use crate::model::policy::{Policy, Rule};
use crate::program::measure::Relation;
use rayon::prelude::*;
use std::sync::Arc;

/// The most of a policy that tries everything to mix in, to reach a loop that the mixture never gets to.
const JOINING: f64 = 1e-9;
/// The share to mix in where a measure allows for no error at all.
const LEAST_JOINING: f64 = 1e-14;
/// A policy may miss a bound by this share of the tolerance, and by this many gaps times what the mixture pays.
const SHARE_OF_TOLERANCE: f64 = 0.1;
const GAPS_ALLOWED: f64 = 10.0;
/// Measures are evaluated side by side up to this many transitions. Each takes its own memory.
const MOST_SIDE_BY_SIDE: usize = 2_000_000;

/// How a mixture becomes a policy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Form {
    /// The policy remembers which measures have ended.
    remembers: bool,
    /// The policy tosses a coin at the start, and then follows one of the mixture's policies.
    tosses: bool,
    /// The share of a policy that tries everything.
    joining: f64,
}

/// A policy with its proved values.
pub struct Realized {
    pub policy: Policy,
    pub form: Form,
    /// By column: its weight in the mixture that the policy was made from.
    pub weights: Vec<f64>,
    /// Of the objective and each constraint.
    pub values: Vec<Valuation>,
    /// By measure: what the mixture pays, with every cost taken as positive.
    pub sizes: Vec<f64>,
    pub attainment: Attainment,
}

/// What the policy must do for one measure.
struct Promise {
    requirement: Requirement,
    /// The mixture's value, and what that would be with every cost positive.
    value: f64,
    size: f64,
}

pub struct Realizer<'a> {
    pub judge: &'a Judge<'a>,
    /// What turns the objective into a cost.
    pub sign: f64,
    pub effort: Effort,
    /// The relative accuracy of the mixture, and that to which policies are evaluated.
    pub gap: f64,
}

impl Realizer<'_> {
    /// Realizes the mixture with these weights, which meets `requirements`. A `preferred` form is tried first.
    pub fn realize(
        &self,
        generator: &Generator,
        weights: &[f64],
        requirements: &[Requirement],
        preferred: Option<Form>,
    ) -> Result<Realized, Limit> {
        let mut parts: Vec<Part> =
            weights.iter().copied().zip(&generator.columns).filter(|part| part.0 > 0.0).collect();
        parts.sort_by(|a, b| a.1.is_ray.cmp(&b.1.is_ray).then(b.0.total_cmp(&a.0)));
        let promises = self.promises(&generator.columns, weights, requirements);
        let builder = Builder { oracle: &generator.oracle, parts: &parts, limits: self.judge.limits };
        let mut forms = builder.forms([JOINING, self.harmless_joining(&promises)]);
        forms.sort_by_key(|&form| Some(form) != preferred);
        let mut best = self.examine(builder.build(forms[0])?, forms[0], &promises)?;
        for &form in &forms[1..] {
            if best.attainment == Attainment::Attained || self.effort.deadline.has_passed() {
                break;
            }
            let Ok(policy) = builder.build(form) else { continue };
            let other = self.examine(policy, form, &promises)?;
            if other.attainment == Attainment::Attained {
                best = other;
            }
        }
        if best.attainment == Attainment::Attained && best.form.joining > 0.0 {
            best.attainment = Attainment::Approached;
        } else if best.attainment == Attainment::Missed && self.effort.deadline.has_passed() {
            best.attainment = Attainment::Doubtful;
        }
        Ok(Realized { weights: weights.to_vec(), ..best })
    }

    fn promises(&self, columns: &[Column], weights: &[f64], requirements: &[Requirement]) -> Vec<Promise> {
        let promise = |measure: usize| {
            let (value, size) = mixed(columns, weights, measure);
            let requirement = match measure {
                0 if self.sign < 0.0 => Requirement { relation: Relation::AtLeast, bound: value },
                0 => Requirement { relation: Relation::AtMost, bound: value },
                _ => requirements[measure - 1],
            };
            Promise { requirement, value, size }
        };
        (0..=requirements.len()).map(promise).collect()
    }

    /// This is relative to the bound and to what the mixture pays, and never to a cost that it does not pay.
    fn allowed(&self, promise: &Promise) -> f64 {
        let of_bound = SHARE_OF_TOLERANCE * self.effort.tolerance * promise.requirement.bound.abs();
        of_bound + GAPS_ALLOWED * self.gap * promise.size
    }

    /// Returns a share of the joining policy so small that even the largest costs do not tell.
    fn harmless_joining(&self, promises: &[Promise]) -> f64 {
        const FAR_BELOW: f64 = 1e-3;
        let share = |(measure, promise): (usize, &Promise)| {
            let amounts = &self.judge.quantities[measure].columns.amount;
            let largest = amounts.iter().fold(0.0, |largest, cost| cost.abs().max(largest));
            if self.allowed(promise) > 0.0 { FAR_BELOW * self.allowed(promise) / largest } else { LEAST_JOINING }
        };
        promises.iter().enumerate().map(share).fold(FAR_BELOW * JOINING, f64::min)
    }

    /// Evaluates the first `count` measures. Those that there is no time for are unknown.
    pub fn evaluate(&self, policy: &Policy, count: usize) -> Result<Vec<Valuation>, Limit> {
        let effort = self.effort.with_tolerance(self.gap);
        let evaluate = |measure| match effort.deadline.has_passed() {
            true => Ok(Valuation::default()),
            false => self.judge.evaluate(policy, measure, effort),
        };
        let at_once = if self.judge.mdp.transition_count() < MOST_SIDE_BY_SIDE { 1 } else { usize::MAX };
        (0..count).into_par_iter().with_min_len(at_once).map(evaluate).collect()
    }

    fn examine(&self, policy: Policy, form: Form, promises: &[Promise]) -> Result<Realized, Limit> {
        let values = self.evaluate(&policy, promises.len())?;
        let mut is_missed = !ends_totals(&values);
        let mut is_sure = true;
        for (measure, (promise, value)) in promises.iter().zip(&values).enumerate() {
            let bounds = value.bounds;
            // A policy that pays much less than the mixture is held to what it pays itself.
            let size = promise.size.min(promise.size - promise.value.abs() + bounds.magnitude());
            let allowed = self.allowed(&Promise { size, ..*promise });
            let is_close = |bounds| self.judge.is_known(measure, bounds, self.effort.tolerance);
            let excess = promise.requirement.excess(bounds);
            if measure == 0 {
                // The objective may be as far off as the bounds on it may be apart.
                is_missed |= excess.low > allowed && !is_close(bounds.hull(Interval::exactly(promise.value)));
            } else {
                is_missed |= excess.low > allowed;
                is_sure &= excess.high <= allowed || (promise.size == 0.0 && is_close(bounds));
            }
        }
        let attainment = match (is_missed, is_sure) {
            (true, _) => Attainment::Missed,
            (false, true) => Attainment::Attained,
            (false, false) => Attainment::Doubtful,
        };
        let sizes = promises.iter().map(|promise| promise.size).collect();
        Ok(Realized { policy, form, weights: Vec::new(), values, sizes, attainment })
    }
}

/// Returns false if a value is infinite, which means that the policy may never end a total and so does not count.
pub fn ends_totals(values: &[Valuation]) -> bool {
    values.iter().all(|value| value.bounds.low < f64::INFINITY && value.bounds.high > f64::NEG_INFINITY)
}

/// A column with its weight in the mixture.
type Part<'a> = (f64, &'a Column);

/// Makes a policy of each form from one mixture.
struct Builder<'a> {
    oracle: &'a Oracle<'a>,
    /// The policies, heaviest first, and then the rays.
    parts: &'a [Part<'a>],
    limits: &'a Limits,
}

impl Builder<'_> {
    fn policies(&self) -> &[Part<'_>] {
        &self.parts[..self.parts.partition_point(|part| !part.1.is_ray)]
    }

    fn rays(&self) -> &[Part<'_>] {
        &self.parts[self.policies().len()..]
    }

    /// Returns the forms that can differ for this mixture, simplest first.
    fn forms(&self, joinings: [f64; 2]) -> Vec<Form> {
        let remembers = self.oracle.tracked().has_memory();
        let mut forms = vec![Form { remembers: false, tosses: false, joining: 0.0 }];
        if remembers {
            forms.push(Form { remembers, tosses: false, joining: 0.0 });
        }
        if self.policies().len() > 1 && self.oracle.may_stay() {
            forms.push(Form { remembers, tosses: true, joining: 0.0 });
        }
        if !self.rays().is_empty() {
            let exact_forms = forms.clone();
            forms.extend(exact_forms.into_iter().flat_map(|form| joinings.map(|joining| Form { joining, ..form })));
        }
        forms
    }

    fn build(&self, form: Form) -> Result<Policy, Limit> {
        let tracked = self.oracle.tracked();
        let spread = if form.joining > 0.0 { self.oracle.spread().unwrap_or_default() } else { Flow::default() };
        let rules = |policies: &[Part]| -> Vec<Rule> {
            let rule = |step: usize| {
                let flows = policies.iter().chain(self.rays()).map(|&(weight, column)| (weight, &column.flows[step]));
                let flow = Flow::sum(flows.chain([(form.joining, &spread)]));
                match form.remembers {
                    true => flow.to_rule(&tracked.mdp),
                    false => flow.projected(tracked).to_rule(tracked.model),
                }
            };
            (0..policies[0].1.flows.len()).map(rule).collect()
        };
        if !form.remembers && !form.tosses {
            return Ok(self.policy_of(rules(self.policies())));
        }
        let memories = if form.remembers { tracked.memories() } else { vec![0] };
        let sides = if form.tosses { self.policies().len() } else { 1 };
        let steps = self.parts[0].1.flows.len();
        let bytes = sides
            * memories.len()
            * (16 * steps * tracked.model.choice_count() + 12 * tracked.model.transition_count());
        if bytes as u64 / 1_000_000 > self.limits.get(Limit::Memory) {
            return Err(Limit::Memory);
        }
        let total: f64 = self.policies().iter().map(|part| part.0).sum();
        let mut modes = Vec::new();
        for side in 0..sides {
            let (weight, column) = self.parts[side];
            let (initial, rules) = match form.tosses {
                true => (weight / total, rules(&[(1.0, column)])),
                false => (1.0, rules(self.policies())),
            };
            let first_mode = modes.len();
            if form.remembers {
                modes.extend(memories.iter().map(|&ended| self.mode(tracked, &rules, &memories, ended, first_mode)));
            } else {
                let next = vec![first_mode as u32; tracked.model.states()];
                modes.push(Mode { initial: 0.0, policy: self.policy_of(rules), next });
            }
            modes[first_mode].initial = initial;
        }
        Ok(Policy::Memory(Arc::new(MemoryPolicy::new(tracked.model, modes))))
    }

    fn policy_of(&self, mut rules: Vec<Rule>) -> Policy {
        match self.oracle.is_timed() {
            true => Policy::Timed(rules.into_iter().map(Arc::new).collect()),
            false => Policy::Stationary(rules.swap_remove(0)),
        }
    }

    /// Returns the mode that remembers `ended`, given rules over the tracked nodes. Its siblings count from `first_mode`.
    fn mode(&self, tracked: &Tracked, rules: &[Rule], memories: &[u64], ended: u64, first_mode: usize) -> Mode {
        let nodes: Vec<usize> = (0..tracked.model.states()).map(|state| tracked.node(state, ended)).collect();
        let on_states = |rule: &Rule| {
            let mut probabilities = vec![0.0; tracked.model.choice_count()];
            for (choice, probability) in nodes.iter().flat_map(|&node| rule.choices(&tracked.mdp, node)) {
                probabilities[tracked.origins[choice] as usize] = probability;
            }
            Rule::Mixed(probabilities)
        };
        // Once every measure has ended, nothing more needs remembering.
        let next = |&node: &usize| {
            let position = memories.binary_search(&(ended | tracked.nodes[node].1)).or(memories.binary_search(&ended));
            (first_mode + position.unwrap_or(0)) as u32
        };
        let policy = self.policy_of(rules.iter().map(on_states).collect());
        Mode { initial: 0.0, policy, next: nodes.iter().map(next).collect() }
    }
}
