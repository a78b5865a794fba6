//! Three ways to parameterize one state's probabilities.

use std::f64::consts::FRAC_PI_2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    /// `θ(a) ∝ exp ψ(a)`
    Softmax,
    /// `θ(a) = cos² α(a+1) · Π sin² α(p)` over `p ≤ a`, with one angle fewer than there are actions.
    Spherical,
    /// The probabilities themselves, with the generalized gradient `G`. The step is `θ ← θ − ε θ G`.
    Canonical,
}

impl Coordinates {
    pub fn dimension(self, actions: usize) -> usize {
        actions - usize::from(self == Coordinates::Spherical)
    }

    /// The gradient in these coordinates, from that in softmax ones. An entry past the dimension is 0.
    #[inline]
    pub fn gradient(self, chances: &[f64], softmax: &[f64], out: &mut [f64]) {
        match self {
            Coordinates::Softmax => out.copy_from_slice(softmax),
            Coordinates::Canonical => {
                out.iter_mut().zip(softmax.iter().zip(chances)).for_each(|(out, (slope, chance))| *out = slope / chance)
            }
            Coordinates::Spherical => {
                let (mut later, mut later_slope) = (0.0, 0.0);
                for a in (0..chances.len()).rev() {
                    let tangent = f64::sqrt(later / chances[a]);
                    out[a] = if later > 0.0 { 2.0 * (later_slope / tangent - softmax[a] * tangent) } else { 0.0 };
                    (later, later_slope) = (later + chances[a], later_slope + softmax[a]);
                }
            }
        }
    }

    /// Steps `size` against `direction`. No step leaves the probabilities.
    #[inline]
    pub fn descend(self, chances: &mut [f64], direction: &[f64], size: f64) {
        let change = |a: usize| (-size * direction[a]).clamp(-300.0, 300.0);
        match self {
            Coordinates::Softmax => chances.iter_mut().enumerate().for_each(|(a, chance)| *chance *= change(a).exp()),
            Coordinates::Canonical => {
                chances.iter_mut().enumerate().for_each(|(a, chance)| *chance *= (1.0 + change(a)).max(1e-12))
            }
            Coordinates::Spherical => {
                let (mut later, mut left, last): (f64, _, _) = (chances.iter().sum(), 1.0, chances.len() - 1);
                for a in 0..last {
                    later = (later - chances[a]).max(chances[a + 1]);
                    let odds = ((later / chances[a]).sqrt().atan() + change(a)).clamp(0.0, FRAC_PI_2).tan().powi(2);
                    chances[a] = left / (1.0 + odds);
                    left = chances[a] * odds;
                }
                chances[last] = left;
            }
        }
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
    }
}
