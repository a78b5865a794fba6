//! What follows from which transitions exist, whatever their probabilities. Nothing here recurses.

pub mod components;
pub mod dobrushin;
pub mod end_components;
pub mod horizon;
pub mod reach;
pub mod unichain;

use crate::model::mdp::{Mdp, NONE};
use end_components::EndComponents;
use reach::Predecessors;
use unichain::Verdict;

#[derive(Clone, Debug)]
pub struct Structure {
    /// States that some policy returns to for ever. The others are transient under every policy.
    pub recurrent: usize,
    /// Of each maximal end component, under a policy that uses all of it.
    pub periods: Vec<u64>,
    /// Every state can reach every other.
    pub communicating: bool,
    pub unichain: Verdict,
}

impl Structure {
    pub fn of(mdp: &Mdp) -> Self {
        let predecessors = Predecessors::of(mdp);
        let ends = EndComponents::of(mdp, &predecessors, vec![true; mdp.choice_count()]);
        let recurrent = ends.component.iter().filter(|&&component| component != NONE).count();
        Self {
            recurrent,
            periods: periods(mdp, &ends),
            communicating: ends.count == 1 && recurrent == mdp.states(),
            unichain: unichain::decide(mdp, &predecessors, &ends, unichain::BUDGET),
        }
    }
}

/// The greatest common divisor of the gaps that edges leave in a breadth-first layering.
fn periods(mdp: &Mdp, ends: &EndComponents) -> Vec<u64> {
    let (mut periods, mut level, mut queue) =
        (vec![0; ends.count], vec![NONE; mdp.states()], std::collections::VecDeque::new());
    for root in (0..mdp.states()).filter(|&state| ends.component[state] != NONE) {
        if level[root] == NONE {
            level[root] = 0;
            queue.push_back(root);
        }
        let period = &mut periods[ends.component[root] as usize];
        while let Some(state) = queue.pop_front().filter(|_| *period != 1) {
            for next in
                mdp.choices(state).filter(|&choice| ends.inside[choice]).flat_map(|choice| mdp.successors(choice))
            {
                if level[next] == NONE {
                    level[next] = level[state] + 1;
                    queue.push_back(next);
                }
                *period = gcd(*period, u64::from((level[state] + 1).abs_diff(level[next])));
            }
        }
        queue.clear();
    }
    periods
}

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
