//! How fast a chain forgets (Krishnamurthy, "Reinforcement learning: stochastic approximation algorithms for Markov
//! decision processes", 2.2).

use crate::model::mdp::Mdp;

/// Every pair of rows is compared, up to this many entries in all.
const MOST_WORK: usize = 20_000_000;

/// `ρ`, the greatest total variation between two rows.
#[derive(Clone, Copy, Debug)]
pub struct Dobrushin(pub f64);

impl Dobrushin {
    /// `None` for a model with choices, or a large one.
    pub fn of(chain: &Mdp) -> Option<Self> {
        if !chain.is_chain() || chain.states().saturating_mul(chain.transition_count()) > MOST_WORK {
            return None;
        }
        let (mut dense, mut least) = (vec![0.0; chain.states()], 1f64);
        for state in 0..chain.states() {
            dense.fill(0.0);
            chain.row(state).for_each(|(next, chance)| dense[next] = chance);
            let overlap = |other| chain.row(other).map(|(next, chance)| chance.min(dense[next])).sum();
            least = (0..state).map(overlap).fold(least, f64::min);
        }
        Some(Self(1.0 - least))
    }

    /// The steps after which an average is within 1% of its cost's range, with 95% confidence. A covariance at lag `k`
    /// is at most `ρᵏ range² / 4`, so the average's variance is at most `(1 + ρ) / (1 − ρ) · range² / 4N`.
    pub fn steps(self) -> Option<u64> {
        (self.0 < 1.0 - 1e-12).then(|| ((1.0 + self.0) / (1.0 - self.0) * (1.96f64 / 0.02).powi(2)).round() as u64)
    }
}
