//! Kingma and Ba, "Adam: a method for stochastic optimization".

use ndarray::{Array1, Zip};

const MEMORIES: [f64; 2] = [0.9, 0.999];

/// Running means of the gradient and of its square.
#[derive(Default)]
pub struct Adam(Option<[Array1<f64>; 2]>);

impl Adam {
    /// Turns gradient `n`, from 1, into the direction of its step.
    pub fn steer(&mut self, direction: &mut Array1<f64>, n: u64) {
        let [first, second] = self.0.get_or_insert_with(|| [(); 2].map(|()| Array1::zeros(direction.len())));
        let [first_share, second_share] = MEMORIES.map(|memory| 1.0 - memory.powf(n as f64));
        Zip::from(direction).and(first).and(second).for_each(|slope, first, second| {
            *first += (1.0 - MEMORIES[0]) * (*slope - *first);
            *second += (1.0 - MEMORIES[1]) * (*slope * *slope - *second);
            *slope = *first / first_share / (*second / second_share).sqrt().max(1e-300);
        });
    }
}
