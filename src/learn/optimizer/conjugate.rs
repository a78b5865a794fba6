//! Polak-Ribière conjugate gradients with a line search that uses only the gradient's sign along the line, since
//! noise spoils signs far less than values (Baxter, Bartlett and Weaver, "Experiments with infinite-horizon,
//! policy-gradient estimation"). Each batch is one trial point.

use ndarray::Array1;

#[derive(Default)]
pub struct Conjugate {
    /// The policy that the line starts from; empty between lines.
    pub origin: Vec<f64>,
    pub direction: Array1<f64>,
    gradient: Array1<f64>,
    /// The farthest point found to go downhill and the nearest found not to, each with its slope.
    short: (f64, f64),
    long: Option<(f64, f64)>,
    trial: f64,
    /// The last line's length, as the greatest change of a coordinate.
    reach: Option<f64>,
}

impl Conjugate {
    /// Takes the gradient at the present policy, and gives how far from `origin` the next one is. A line's first
    /// trial changes a coordinate by `first`, unless earlier lines know better, and no trial by more than `most`.
    pub fn advance(
        &mut self,
        chances: &[f64],
        gradient: Array1<f64>,
        first: Option<f64>,
        most: f64,
    ) -> (Vec<f64>, f64) {
        let length = |direction: &Array1<f64>| direction.fold(1e-300f64, |top, x| top.max(x.abs()));
        if self.origin.is_empty() {
            let beta = if self.gradient.is_empty() {
                0.0
            } else {
                (&gradient - &self.gradient).dot(&gradient) / self.gradient.dot(&self.gradient)
            };
            let bent = (beta > 0.0 && beta.is_finite()).then(|| &gradient + &(&self.direction * beta));
            self.direction = bent.filter(|bent| bent.dot(&gradient) > 0.0).unwrap_or_else(|| gradient.clone());
            (self.origin, self.short, self.long) = (chances.to_vec(), (0.0, gradient.dot(&self.direction)), None);
            self.trial =
                first.unwrap_or(self.reach.unwrap_or(most).clamp(most / 8.0, most / 2.0) / length(&self.direction));
            self.gradient = gradient;
            return (self.origin.clone(), self.trial);
        }
        let slope = gradient.dot(&self.direction);
        *(if slope > 0.0 { &mut self.short } else { self.long.insert((0.0, 0.0)) }) = (self.trial, slope);
        let end = match self.long {
            Some((long, slope)) => {
                self.short.0 + (long - self.short.0) * self.short.1 / (self.short.1 - slope).max(1e-300)
            }
            None if 2.0 * self.trial * length(&self.direction) > most => self.trial,
            None => {
                self.trial *= 2.0;
                return (self.origin.clone(), self.trial);
            }
        };
        self.reach = Some(end * length(&self.direction));
        (std::mem::take(&mut self.origin), end)
    }
}
