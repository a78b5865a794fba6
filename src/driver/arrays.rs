//! Models and results as arrays. States stand in the order of their values, and actions by position, the last variable fastest.

use super::Error;
use super::model::Model;
use super::solution::Solution;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::Limit;
use crate::model::policy::{Policy, Rule};
use crate::program::space::{Domain, Space};
use crate::report::csv;
use crate::structure::horizon::Defined;
use ndarray::{Array2, Array3, ArrayView3};
use serde::Serialize;
use std::sync::Arc;

/// A variable, or one entry of an array variable.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Variable {
    /// Such as `q` or `up[3]`.
    pub name: String,
    /// Its least and greatest number, a name's being its position. `None` for a real.
    pub range: Option<(i64, i64)>,
    /// Of its values, where they are named.
    pub names: Vec<String>,
    /// Whether it is true or false.
    pub is_bool: bool,
}

/// A model's variables.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Variables {
    /// Of the state.
    pub states: Vec<Variable>,
    /// Of the action.
    pub actions: Vec<Variable>,
    /// Empty where the state is in view.
    pub observations: Vec<Variable>,
    /// The names of its costs and rewards.
    pub costs: Vec<String>,
    /// The objective's discount, which is 1 if it has none.
    pub discount: f64,
}

/// A model's tables, with a row for each pair of a state and an action that is available in it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Arrays {
    /// Of each row.
    pub states: Vec<u32>,
    /// Of each row.
    pub actions: Vec<u32>,
    /// Where each row's transitions start, and then where the last one's end.
    pub starts: Vec<u32>,
    /// Of each transition.
    pub targets: Vec<u32>,
    /// Of each transition.
    pub probabilities: Vec<f64>,
    /// Each row's mean amount, for `objective` and by name for each constraint and report that has one.
    pub amounts: Vec<(String, Vec<f64>)>,
    /// By state.
    pub initial: Vec<f64>,
}

fn variables(space: &Space) -> Vec<Variable> {
    let names = |domain: &Domain| if let Domain::Named(names) = domain { names.to_vec() } else { Vec::new() };
    let all = space.slots.iter().map(|own| Variable {
        name: own.name.clone(),
        range: own.domain.range(),
        names: names(&own.domain),
        is_bool: own.domain == Domain::Bool,
    });
    all.collect()
}

impl Model {
    /// What its states, actions and observations are made of.
    pub fn variables(&self) -> Variables {
        let program = &self.lowered.program;
        let [states, actions, observations] = [&program.states, &program.actions, &program.observations].map(variables);
        let (costs, discount) = (
            program.costs.iter().map(|own| own.name.clone()).collect(),
            program.objective.as_ref().map_or(1.0, |own| own.measure.discount),
        );
        Variables { states, actions, observations, costs, discount }
    }

    /// States by variables.
    pub fn states(&self) -> Result<Array2<i64>, Error> {
        let states = &self.lowered.frame().map_err(|fault| self.error(fault))?.states;
        let words = states.sorted().into_iter().flat_map(|state| states.point(state)).map(|word| word as i64).collect();
        Ok(Array2::from_shape_vec((states.len(), self.lowered.program.states.slots.len()), words).unwrap_or_default())
    }

    /// Under the last regime.
    pub fn arrays(&self) -> Result<Arrays, Error> {
        let (program, tables) = (&self.lowered.program, self.lowered.tables().map_err(|fault| self.error(fault))?);
        self.require_every_step("a set of arrays")?;
        let (order, mdp, mut ranks) = (tables.states.sorted(), &tables.mdp, vec![0; tables.mdp.states()]);
        (0..).zip(&order).for_each(|(rank, &state)| ranks[state] = rank);
        let (mut own, choices) =
            (Arrays { starts: vec![0], initial: vec![0.0; order.len()], ..Arrays::default() }, || {
                order.iter().flat_map(|&state| mdp.choices(state))
            });
        own.states
            .extend(order.iter().flat_map(|&state| mdp.choices(state).map(move |_| state)).map(|state| ranks[state]));
        for choice in choices() {
            own.actions.push(tables.actions[choice]);
            own.targets.extend(mdp.successors(choice).map(|next| ranks[next]));
            own.probabilities.extend(&mdp.probabilities[mdp.transitions(choice)]);
            own.starts.push(own.targets.len() as u32);
        }
        let others = program
            .constraints
            .iter()
            .map(|own| own.name.clone())
            .chain(program.reports.iter().map(|own| own.0.clone()));
        let measures = program
            .objective
            .iter()
            .map(|_| "objective".into())
            .chain(others)
            .zip(&tables.columns)
            .filter(|own| !own.1.amount.is_empty());
        own.amounts =
            measures.map(|(name, columns)| (name, choices().map(|choice| columns.amount[choice]).collect())).collect();
        tables.start.iter().for_each(|&(state, weight)| own.initial[ranks[state as usize] as usize] = weight);
        Ok(own)
    }

    /// The file that `--policy` reads, from probabilities: steps by states by actions. Without `is_timed`, there is one step.
    pub fn policy_csv(&self, chances: ArrayView3<f64>, is_timed: bool) -> Result<Vec<u8>, Error> {
        let (program, tables, mut out) =
            (&self.lowered.program, self.lowered.frame().map_err(|fault| self.error(fault))?, Vec::new());
        let (order, actions) = (tables.states.sorted(), program.actions.size().unwrap_or(0) as usize);
        let refusal = |message: String| {
            self.error(
                Diagnostic::new(Code::Policy, message)
                    .help("give a row for each state, with a probability for each action"),
            )
        };
        if chances.shape()[1..] != [order.len(), actions] || chances.is_empty() {
            return Err(refusal(format!(
                "this policy has the shape {:?}, and the model needs {:?}",
                &chances.shape()[1..],
                [order.len(), actions]
            )));
        }
        let mut rules = Vec::new();
        for table in chances.outer_iter() {
            let mut rule = vec![0.0; tables.mdp.choice_count()];
            for ((rank, action), &chance) in table.indexed_iter().filter(|entry| *entry.1 != 0.0) {
                let choice =
                    tables.choice(program, order[rank], &program.actions.point(action as u64)).filter(|_| chance > 0.0);
                rule[choice.ok_or_else(|| {
                    refusal(format!("in state {rank}, action {action} is not available or its probability is not one"))
                })?] = chance;
            }
            rules.push(Arc::new(Rule::Mixed(rule)));
        }
        let policy =
            if is_timed { Policy::Timed(rules) } else { Policy::Stationary(Arc::unwrap_or_clone(rules.remove(0))) };
        csv::policy(program, tables, &policy, &mut out).map_err(|error| refusal(error.to_string()))?;
        Ok(out)
    }
}

impl Solution<'_> {
    /// Probabilities: steps by states by actions, and whether the steps are those of a horizon. `None` if the result is no table.
    /// A policy with memory gives only its first step, as a horizon of 1: [`Solution::policy_csv`] has all of it.
    pub fn policy_array(&self) -> Result<Option<(Array3<f64>, bool)>, Error> {
        let (lowered, limits) = (&self.model.lowered, &self.model.limits);
        let (Some(policy), Ok(tables)) =
            (self.answer.runs.first().map(|run| &run.policy).filter(|own| own.at(0).is_some()), lowered.frame())
        else {
            return Ok(None);
        };
        let (order, shape) = (
            tables.states.sorted(),
            [policy.rules().len(), tables.mdp.states(), lowered.program.actions.size().unwrap_or(1) as usize],
        );
        if shape.iter().map(|&own| own as f64).product::<f64>() * 8e-6 > limits.get(Limit::Memory) as f64 {
            return Err(self.model.error(limits.refusal(Limit::Memory, "this policy as a dense array")));
        }
        let mut chances = Array3::zeros(shape);
        let defined = Defined::of_policy(&lowered.program, tables, policy);
        for (step, rule) in policy.rules().into_iter().enumerate() {
            for (rank, &state) in order.iter().enumerate().filter(|&(_, &state)| defined.contains(state, step as u64)) {
                rule.choices(&tables.mdp, state)
                    .for_each(|(choice, chance)| chances[[step, rank, tables.actions[choice] as usize]] = chance);
            }
        }
        Ok(Some((chances, !matches!(policy, Policy::Stationary(_)))))
    }

    /// By state, what `--values-out` saves.
    pub fn values(&self) -> Option<Vec<f64>> {
        let run = self.answer.runs.first().filter(|run| run.params.is_empty())?;
        let values = run.estimate.as_ref().map(|own| &own.values).or(run.objective.as_ref().map(|own| &own.values))?;
        self.model.lowered.frame().ok()?.states.sorted().into_iter().map(|state| values.get(state).copied()).collect()
    }
}
