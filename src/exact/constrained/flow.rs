//! Occupation measures. Mixing these, and not the policies, gives a policy that is worth the mixture's value
//! (Altman, "Constrained Markov decision processes").

use crate::exact::chain::Visits;
use crate::exact::measure::tracked::Tracked;
use crate::model::mdp::Mdp;
use crate::model::policy::Rule;

/// How often each choice is taken. A choice may be listed more than once.
#[derive(Clone, Default)]
pub struct Flow {
    /// On the way.
    pub passing: Vec<(u32, f64)>,
    /// For ever.
    pub staying: Vec<(u32, f64)>,
    /// A choice for each state, for those that are never visited.
    pub rule: Vec<u32>,
}

impl Flow {
    pub fn of(taken: &[u32], visits: &Visits, rule: Vec<u32>) -> Self {
        let entries =
            |visits: &[f64]| taken.iter().copied().zip(visits.iter().copied()).filter(|entry| entry.1 > 0.0).collect();
        Self { passing: entries(&visits.passing), staying: entries(&visits.staying), rule }
    }

    /// A weighted sum, with the rule of the first part.
    pub fn sum<'a>(parts: impl Iterator<Item = (f64, &'a Flow)>) -> Self {
        let mut sum = Flow::default();
        for (weight, part) in parts {
            sum.passing.extend(part.passing.iter().map(|&(choice, times)| (choice, weight * times)));
            sum.staying.extend(part.staying.iter().map(|&(choice, times)| (choice, weight * times)));
            if sum.rule.is_empty() {
                sum.rule.clone_from(&part.rule);
            }
        }
        sum
    }

    /// The flow over the model's own choices, which forgets what the tracked nodes remember.
    pub fn projected(mut self, tracked: &Tracked) -> Self {
        self.rule.truncate(tracked.model.states());
        let taken = self.passing.iter_mut().chain(&mut self.staying).map(|entry| &mut entry.0);
        taken.chain(&mut self.rule).for_each(|choice| *choice = tracked.origins[*choice as usize]);
        self
    }

    pub fn bytes(&self) -> usize {
        16 * (self.passing.len() + self.staying.len()) + 4 * self.rule.len()
    }

    /// In each state, the choices in proportion to how often they are taken, for ever if any is.
    pub fn to_rule(&self, mdp: &Mdp) -> Rule {
        let dense = |entries: &[(u32, f64)]| {
            let mut times = vec![0.0; mdp.choice_count()];
            entries.iter().for_each(|&(choice, more)| times[choice as usize] += more);
            times
        };
        let (mut chances, passing) = (dense(&self.staying), dense(&self.passing));
        for state in 0..mdp.states() {
            let own = &mut chances[mdp.choices(state)];
            if own.iter().all(|&times| times == 0.0) {
                own.copy_from_slice(&passing[mdp.choices(state)]);
            }
            match own.iter().sum::<f64>() {
                total if total > 1e-290 => own.iter_mut().for_each(|times| *times /= total),
                _ => own
                    .iter_mut()
                    .zip(mdp.choices(state))
                    .for_each(|(chance, choice)| *chance = f64::from(u8::from(choice == self.rule[state] as usize))),
            }
        }
        Rule::Mixed(chances)
    }
}
