//! Frozen phantoms (Vázquez-Abad and Krishnamurthy, "Self learning control of constrained Markov decision
//! processes: a gradient approach", theorem 4).
//!
//! At a step that takes `a` in `i`, a phantom takes `b`, and waits the `ν` steps until the real path does so too:
//! `D = c(i,a) − c(i,b) + Σ c̃(X) − ν g` estimates `Q(i,a) − Q(i,b)`, where `c̃` is a state's mean cost.
//! Phantoms that wait for the same thing are one count and one sum, and they outlive their batch.
//!
//! Every `b` gets a phantom. Each pair of actions is then measured from both sides, and the side that waits for
//! the likelier action counts for more, as its waits are short. So a rare action does not make the estimate blow up.

use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::system::Layout;
use crate::model::mdp::Mdp;
use crate::model::simulator::Stream;

pub struct FrozenPhantom {
    /// By state: where its pairs of choices start.
    first_pair: Vec<usize>,
    /// By pair: how many phantoms wait, and the sum of their marks at birth.
    waiting: Vec<f64>,
    /// By pair: the sum of `D` over the phantoms released in this batch.
    released: Vec<f64>,
    /// By state: `c̃ − g`.
    centred: Vec<f64>,
    /// The sum of `centred` along the path.
    path: Vec<f64>,
    /// `path − c(i,a)`: `D` is the mark at release less that at birth.
    mark: Vec<f64>,
}

impl FrozenPhantom {
    pub fn bytes(mdp: &Mdp, width: usize) -> u64 {
        (0..mdp.states()).map(|state| (mdp.choices(state).len().pow(2) * 8 * (2 * width + 1)) as u64).sum()
    }
}

impl<S> Estimator<S> for FrozenPhantom {
    fn new(layout: &Layout, _: &Options, _: &S) -> Self {
        let mut first_pair = vec![0];
        first_pair.extend(layout.rows().scan(0, |pairs, row| {
            *pairs += row.len() * row.len();
            Some(*pairs)
        }));
        let (pairs, width) = (first_pair[layout.states()], layout.width);
        Self {
            first_pair,
            waiting: vec![0.0; pairs * (width + 1)],
            released: vec![0.0; pairs * width],
            centred: vec![0.0; layout.states() * width],
            path: vec![0.0; width],
            mark: vec![0.0; width],
        }
    }

    fn begin(&mut self, &Knowledge { layout, chances, statistics }: &Knowledge, _: &Estimate) {
        for (row, centred) in layout.rows().zip(self.centred.chunks_exact_mut(layout.width)) {
            let known = row.filter(|&choice| statistics.taken[choice] > 0.0);
            let total: f64 = known.clone().map(|choice| chances[choice]).sum::<f64>().max(f64::MIN_POSITIVE);
            for (at, centred) in centred.iter_mut().enumerate() {
                *centred = known
                    .clone()
                    .map(|choice| chances[choice] * (statistics.means[[choice, at]] - statistics.settled[at]))
                    .sum::<f64>()
                    / total;
            }
        }
        self.released.fill(0.0);
    }

    #[inline]
    fn observe(&mut self, walker: &mut Walker<S>, Step { state, choice, amounts, .. }: Step, _: &mut Stream) {
        let (row, width) = (walker.layout.choices(state), amounts.len());
        let (mark, path, centred) =
            (&mut self.mark[..width], &mut self.path[..width], &self.centred[state * width..][..width]);
        for at in 0..width {
            path[at] += centred[at];
            mark[at] = path[at] - amounts[at];
        }
        // Pair `(a, b)`, born at `a` and waiting for `b`, stands at `b · actions + a`.
        let (first, actions, taken) = (self.first_pair[state], row.len(), choice - row.start);
        for other in 0..actions {
            let pair = first + taken * actions + other;
            let (waiting, released) =
                (&mut self.waiting[pair * (width + 1)..][..width + 1], &mut self.released[pair * width..][..width]);
            let count = std::mem::take(&mut waiting[width]);
            for at in 0..width {
                released[at] += count * mark[at] - std::mem::take(&mut waiting[at]);
            }
            let born = &mut self.waiting[(first + other * actions + taken) * (width + 1)..][..width + 1];
            born[width] += 1.0;
            for at in 0..width {
                born[at] += mark[at];
            }
        }
    }

    fn finish(&mut self, &Knowledge { layout, chances, statistics }: &Knowledge, estimate: &mut Estimate) {
        let gradient = &mut estimate.gradient;
        for (row, &first) in layout.rows().zip(&self.first_pair) {
            let pairs = row.clone().flat_map(|b| row.clone().map(move |a| (a, b)));
            for ((a, b), released) in pairs.zip(self.released[first * layout.width..].chunks_exact(layout.width)) {
                if a != b && chances[b] > 0.0 {
                    let side = chances[b].powi(2) / (chances[a].powi(2) + chances[b].powi(2));
                    for (at, sum) in released.iter().enumerate() {
                        let term = side * chances[b] * sum / statistics.steps as f64;
                        gradient[[a, at]] += term;
                        gradient[[b, at]] -= term;
                    }
                }
            }
        }
    }
}
