//! Spherical coordinates: `θ(a) = cos² α(a+1) · Π sin² α(p)` over `p ≤ a`. Any angles give a policy.

use std::f64::consts::FRAC_PI_2;

/// A natural step changes an angle's odds by at most this factor.
const MOST_CHANGE: f64 = 2.0;

/// Steps one state's angles. With the state's `share` of the time, the step is natural.
pub fn descend(chances: &mut [f64], gradient: &[f64], size: f64, share: Option<f64>) {
    let (mut later, mut later_gradient): (f64, f64) = (chances.iter().sum(), gradient.iter().sum());
    let mut left = 1.0;
    for a in 0..chances.len() - 1 {
        let (own, reach) = (chances[a], later);
        (later, later_gradient) = ((later - own).max(chances[a + 1]), later_gradient - gradient[a]);
        let tangent = (later / own).sqrt();
        let slope = 2.0 * (later_gradient / tangent - gradient[a] * tangent);
        let tangent = match share {
            // The Fisher information of an angle is `4 π(i) Π sin² α` over the angles before it. The step is taken
            // along the logarithm of its tangent, which is the same to first order and cannot pass an end.
            Some(share) => {
                let change = -size * slope / (4.0 * share * reach) * (tangent + 1.0 / tangent);
                tangent * change.clamp(-MOST_CHANGE.ln() / 2.0, MOST_CHANGE.ln() / 2.0).exp()
            }
            None => (tangent.atan() - size * slope).clamp(0.0, FRAC_PI_2).tan(),
        };
        chances[a] = left / (1.0 + tangent * tangent);
        left = chances[a] * tangent * tangent;
    }
    chances[chances.len() - 1] = left;
}
