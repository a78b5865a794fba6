//! How the long-run averages of a randomized policy answer to its choices: `∂g/∂θ(i,a) = π(i) Q(i,a)`.

use super::bellman::{Criterion, Problem};
use super::chain::Chain;
use crate::clock::Deadline;
use crate::model::mdp::Mdp;
use crate::model::policy::Rule;
use ndarray::Array2;

#[derive(Default)]
pub struct Critique {
    /// By state: π.
    pub shares: Vec<f64>,
    /// By amount: g.
    pub gains: Vec<f64>,
    /// Choices by amounts: `Q(i,a) − h(i)`.
    pub advantages: Array2<f64>,
}

/// Keeps the linear solver's plan from one policy to the next.
#[derive(Default)]
pub struct Sensitivity(Chain);

impl Sensitivity {
    /// Each state's `chances` are scaled to sum to 1. Among several recurrent classes, `start` weighs them.
    pub fn at(&mut self, mdp: &Mdp, mut chances: Vec<f64>, amounts: &Array2<f64>, start: &[f64]) -> Critique {
        for row in (0..mdp.states()).map(|state| mdp.choices(state)) {
            let (total, count) = (chances[row.clone()].iter().sum::<f64>(), row.len() as f64);
            chances[row]
                .iter_mut()
                .for_each(|chance| *chance = if total > 0.0 { *chance / total } else { 1.0 / count });
        }
        let (rule, never) = (Rule::Mixed(chances), Deadline::default());
        let chain = rule.chain(mdp);
        let only = chain.first_choices();
        self.0.set_rule(&chain, &only);
        let mut critique = Critique { advantages: Array2::zeros(amounts.raw_dim()), ..Critique::default() };
        let Ok(classes) = self.0.classes(&[], never) else { return critique };
        critique.shares.clone_from(&classes.shares);
        if classes.components.len() > 1 {
            let start: Vec<(u32, f64)> = (0..).zip(start.iter().copied()).collect();
            critique.shares = self.0.visits(1.0, &start, never).unwrap_or_default().staying;
        }
        for (amount, mut advantages) in amounts.columns().into_iter().zip(critique.advantages.columns_mut()) {
            let cost = amount.to_vec();
            // A run that is being stopped gets no gradient, and so takes no further step.
            let Ok([gain, bias]) = self.0.gain_and_bias(&classes, &rule.mean(mdp, &cost).0, &only, never) else {
                return Critique { advantages: Array2::zeros(amounts.raw_dim()), ..Critique::default() };
            };
            let problem = Problem { mdp, cost: &cost, slack: &[], criterion: Criterion::Average, start: &[] };
            for (state, choice) in
                (0..mdp.states()).flat_map(|state| mdp.choices(state).map(move |choice| (state, choice)))
            {
                advantages[choice] = problem.advantage(&bias, state, choice).value - gain[state];
            }
            critique.gains.push(critique.shares.iter().zip(&gain).map(|(share, gain)| share * gain).sum());
        }
        critique
    }
}
