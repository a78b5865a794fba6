//! Whole passes over a log: Fisher's scoring, and the standard errors of the maximum-likelihood estimate.

use super::analysis::Analysis;
use super::likelihood::Fit;
use crate::clock::Deadline;
use crate::dense::{eigenvalues, inverse, near_inverse, outer};
use crate::program::Program;
use crate::tune::extent;
use ndarray::{Array1, Array2, Axis};

/// Squared distances from the maximum, in standard errors: that which calls for scoring, and that which ends it.
const FAR: f64 = 25.0;
const NEAR: f64 = 0.01;
const MOST_PASSES: u32 = 300;

/// The parameters that no bound holds back.
fn free(program: &Program, params: &[f64], fit: &Fit) -> Vec<usize> {
    let is_free = |&at: &usize| {
        let (low, high, length) = extent(program, at, params[at]);
        let reach = (0.5 * fit.score[at] / fit.information[[at, at]].max(1e-300)).clamp(-0.01 * length, 0.01 * length);
        (low..=high).contains(&(params[at] + reach))
    };
    (0..params.len()).filter(is_free).collect()
}

/// The step of Berndt, Hall, Hall and Hausman, "Estimation and inference in nonlinear structural models".
fn ascent(program: &Program, params: &[f64], fit: &Fit) -> Option<Array1<f64>> {
    let free = free(program, params, fit);
    let products = (&fit.information + &outer(&fit.score, &fit.score)).select(Axis(0), &free).select(Axis(1), &free);
    let units = products.diag().mapv(|own| own.max(1e-200).powf(-0.5));
    let part = near_inverse(&products, &units)?.dot(&fit.score.select(Axis(0), &free));
    Some(Array1::from_shape_fn(params.len(), |at| free.binary_search(&at).map_or(0.0, |own| part[own])))
}

/// A recursion follows a log whose rows drift, and then ends far from the maximum for the whole. This climbs from there.
pub fn climb(
    program: &Program,
    params: &mut Vec<f64>,
    mut here: Fit,
    deadline: Deadline,
    weigh: impl Fn(&[f64]) -> Option<Fit>,
) {
    let (mut passes, mut enough) = (0, FAR + 3.0 * params.len() as f64);
    while let Some(step) =
        ascent(program, params, &here).filter(|step| step.dot(&here.score) * here.rows as f64 > enough)
    {
        let (origin, mut size, mut has_risen) = (params.clone(), 1.0, false);
        while passes < MOST_PASSES && size > 1e-6 && !deadline.has_passed() {
            let inside = |(at, &x): (usize, &f64)| {
                let (low, high, _) = extent(program, at, x);
                (x + size * step[at]).clamp(low, high)
            };
            let next: Vec<f64> = origin.iter().enumerate().map(inside).collect();
            passes += 1;
            match weigh(&next).filter(|there| there.log_likelihood > here.log_likelihood) {
                Some(there) => (*params, here, has_risen, size) = (next, there, true, 3.0 * size),
                None if has_risen => break,
                None => size /= 4.0,
            }
        }
        if !has_risen {
            break;
        }
        enough = NEAR;
    }
}

/// `is_static` says that the estimate is of the whole log, so that Fisher's information gives its covariance.
pub fn analyse(program: &Program, params: &[f64], fit: &Fit, is_static: bool) -> Analysis {
    let (free, jacobian) = (free(program, params, fit), -&fit.information);
    let own = fit.information.select(Axis(0), &free).select(Axis(1), &free);
    let covariance = inverse(&own).map(|part| {
        let place = |own: usize| free.binary_search(&own).ok();
        Array2::from_shape_fn(jacobian.dim(), |(i, j)| {
            place(i).zip(place(j)).map_or(0.0, |(i, j)| part[[i, j]] / fit.rows as f64)
        })
    });
    let remaining =
        covariance.as_ref().map(|own| ((own.dot(&fit.score) * fit.rows as f64).to_vec(), vec![0.0; params.len()]));
    let (eigenvalues, is_stable) = (eigenvalues(&-own).unwrap_or_default(), covariance.is_some() || free.is_empty());
    Analysis {
        jacobian,
        eigenvalues,
        is_stable,
        covariance: covariance.filter(|_| is_static),
        remaining,
        ..Analysis::default()
    }
}
