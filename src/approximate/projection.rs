//! The nearest step, in the gain's own metric, that keeps linear conditions. Cutting a Newton step at a bound instead
//! would move the point at which the other parameters settle.

use crate::dense::inverse;
use ndarray::{Array1, Array2, Axis};

/// `normal · step ≤ room`.
pub struct Condition {
    pub normal: Array1<f64>,
    pub room: f64,
    /// Its price is no less than this, and is above it only where the condition binds.
    pub least: f64,
}

/// Gives `step − metric Σ price · normal` and the prices, by the dual active-set method.
pub fn project(step: &Array1<f64>, metric: &Array2<f64>, conditions: &[Condition]) -> (Array1<f64>, Array1<f64>) {
    let normals = Array2::from_shape_fn((conditions.len(), step.len()), |(row, at)| conditions[row].normal[at]);
    let moves = normals.dot(metric);
    let mut gram = moves.dot(&normals.t());
    // Conditions that contradict one another then have large prices, and not none.
    gram.diag_mut().mapv_inplace(|own| own * (1.0 + 1e-7));
    let excess = normals.dot(step) - conditions.iter().map(|own| own.room).collect::<Array1<f64>>();
    let floors: Array1<f64> =
        conditions.iter().map(|own| if own.least.is_finite() { own.least } else { 0.0 }).collect();
    let can_bind = |row: &usize| gram[[*row, *row]] > 1e-280;
    let mut active: Vec<usize> =
        (0..conditions.len()).filter(|&row| conditions[row].least < 0.0).filter(can_bind).collect();
    let mut prices = floors.clone();
    for _ in 0..10 + 4 * conditions.len() {
        let mut next = floors.clone();
        active.iter().for_each(|&row| next[row] = 0.0);
        if !active.is_empty() {
            let Some(inverse) = inverse(&gram.select(Axis(0), &active).select(Axis(1), &active)) else { break };
            let solved = inverse.dot(&(&excess - &gram.dot(&next)).select(Axis(0), &active));
            active.iter().zip(solved).for_each(|(&row, price)| next[row] = price);
        }
        // Go as far as the first price that would fall below its least, and let that condition go.
        let share = |row: usize| (prices[row] - conditions[row].least) / (prices[row] - next[row]);
        let blocked = active.iter().filter(|&&row| next[row] < conditions[row].least).map(|&row| (row, share(row)));
        if let Some((row, share)) = blocked.min_by(|a, b| a.1.total_cmp(&b.1)) {
            prices = &prices + &((&next - &prices) * share);
            active.retain(|&other| other != row);
            continue;
        }
        prices = next;
        let left = &excess - &gram.dot(&prices);
        let broken = (0..conditions.len()).filter(|row| !active.contains(row) && left[*row] > 0.0).filter(can_bind);
        let distance = |row: &usize| left[*row] / gram[[*row, *row]].sqrt();
        let Some(worst) = broken.max_by(|a, b| distance(a).total_cmp(&distance(b))) else { break };
        active.push(worst);
    }
    (step - &prices.dot(&moves), prices)
}
