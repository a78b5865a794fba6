//! The ODE method at the point reached: whether `dθ/dt = h(θ)` is stable there, and the covariance that the central limit
//! theorem gives the iterates (Krishnamurthy, section 4.1.4). Constraints that bind join the unknowns, with their
//! multipliers, and parameters that rest on a bound leave them.

use super::examination::Examination;
use super::field::Place;
use super::iteration::{Ending, Iteration};
use crate::dense::{eigenvalues, inverse, lyapunov, near_inverse};
use crate::program::Program;
use crate::program::measure::Relation;
use crate::tune::extent;
use ndarray::{Array1, Array2, Axis, s};

#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// Of the equations as written, or of the downhill gradient.
    pub jacobian: Array2<f64>,
    /// Along the directions in which the parameters are free; real and imaginary parts, the least stable first.
    pub eigenvalues: Vec<(f64, f64)>,
    pub is_stable: bool,
    pub is_singular: bool,
    pub covariance: Option<Array2<f64>>,
    /// Where a step of `c / n` is too small for the usual rate: that `c`, and the one that it must exceed.
    pub slow: Option<(f64, f64)>,
    /// Newton's step to the solution, by parameter, and how far chance may have moved that.
    pub remaining: Option<(Vec<f64>, Vec<f64>)>,
    /// Of the differences behind the Jacobian: a field with jumps is not resolved more finely.
    pub widths: Vec<f64>,
}

/// `[[top, −Gᵀ], [G, 0]]`, over the unknowns that are `kept`.
fn bordered(top: &Array2<f64>, normals: &Array2<f64>, kept: &[usize]) -> Array2<f64> {
    let (count, size) = (top.nrows(), top.nrows() + normals.nrows());
    let mut whole = Array2::zeros((size, size));
    whole.slice_mut(s![..count, ..count]).assign(top);
    whole.slice_mut(s![..count, count..]).assign(&-&normals.t());
    whole.slice_mut(s![count.., ..count]).assign(normals);
    whole.select(Axis(0), kept).select(Axis(1), kept)
}

pub fn analyse(program: &Program, plan: &Iteration, at: Place, ending: &Ending, found: &Examination) -> Analysis {
    let (count, jacobian) = (at.params.len(), &found.jacobian);
    let normals = Array2::from_shape_vec((plan.bounds.len(), count), found.mean.normals.clone()).unwrap_or_default();
    let excess = |own: usize| plan.bounds[own].relation.sign() * (found.mean.values[own + 1] - plan.bounds[own].level);
    let rests = |own: usize| {
        let ((low, high, _), pull, x) = (extent(program, own, at.params[own]), found.field[own], at.params[own]);
        let reach = (pull.middle() / jacobian[[own, own]]).abs().min(high - low) / 10.0;
        !plan.is_root && ((pull.high < 0.0 && x - low <= reach) || (pull.low > 0.0 && high - x <= reach))
    };
    // Slack would show as more than the multiplier's own push could have made.
    let binds = |own: usize| {
        let give = normals.row(own).dot(&ending.matrix.dot(&normals.row(own)));
        plan.bounds[own].relation == Relation::Equal || excess(own) + at.multipliers[own] * give > 0.0
    };
    let kept: Vec<usize> = (0..count + plan.bounds.len())
        .filter(|&own| if own < count { !rests(own) } else { binds(own - count) })
        .collect();
    let free = kept.partition_point(|&own| own < count);
    let whole = bordered(jacobian, &normals, &kept);
    let solver = |metric: &Array2<f64>| inverse(&bordered(&-metric, &normals, &kept)).map(|own| -own);
    let spread = |part: Array1<f64>| {
        let mut all = vec![0.0; count];
        kept[..free].iter().zip(part).for_each(|(&own, x)| all[own] = x);
        all
    };

    let mut analysis =
        Analysis { jacobian: jacobian.clone(), is_stable: true, widths: ending.widths.clone(), ..Analysis::default() };
    if kept.is_empty() {
        return Analysis { remaining: Some((vec![0.0; count], vec![0.0; count])), ..analysis };
    }
    // Each constraint that binds adds −1 twice, for itself and for its multiplier.
    let mut values =
        solver(&Array2::eye(count)).and_then(|solver| eigenvalues(&solver.dot(&whole))).unwrap_or_default();
    for _ in 0..(2 * (kept.len() - free)).min(values.len()) {
        let nearest = (0..values.len())
            .min_by(|&a, &b| (values[a].0 + 1.0).hypot(values[a].1).total_cmp(&(values[b].0 + 1.0).hypot(values[b].1)));
        values.remove(nearest.unwrap_or(0));
    }
    let newton = inverse(&whole);
    analysis.is_singular = newton.is_none();
    (analysis.is_stable, analysis.eigenvalues) = (newton.is_some() && values.iter().all(|value| value.0 < 0.0), values);
    let residual: Array1<f64> =
        kept.iter().map(|&own| if own < count { found.mean.field[own] } else { excess(own - count) }).collect();
    let width =
        |&own: &usize| if own < count { found.field[own].width() } else { found.values[own - count + 1].width() };
    let doubt: Array1<f64> = kept.iter().map(|own| width(own).powi(2) / 4.0).collect();
    analysis.remaining = near_inverse(&whole, &Array1::ones(kept.len()))
        .filter(|near| {
            (whole.dot(&near.dot(&residual)) - &residual)
                .iter()
                .zip(&residual)
                .zip(&doubt)
                .all(|((left, own), doubt)| left.abs() <= 0.01 * own.abs() + 3.0 * doubt.sqrt())
        })
        .map(|near| (spread(-near.dot(&residual)), spread(near.mapv(|x| x * x).dot(&doubt).mapv(f64::sqrt))));

    let (Some(newton), false) = (newton, found.noise.is_empty()) else { return analysis };
    let Some(gain) = inverse(&ending.matrix).and_then(|metric| solver(&metric)) else { return analysis };
    let (noise, drift) = (found.noise.select(Axis(0), &kept).select(Axis(1), &kept), gain.dot(&whole));
    let Some(slowest) = eigenvalues(&drift).map(|values| -values[0].0).filter(|&rate| rate > 0.0) else {
        return analysis;
    };
    // Steps that shrink as n^−ρ leave the errors, in their own units, a drift of ρ / (2 n a) less.
    let constant = ending.size * ending.updates as f64;
    let shift = ending.decay / (2.0 * constant);
    if plan.step.is_some() && slowest <= shift {
        analysis.slow = Some((constant, ending.decay / (2.0 * slowest)));
        return analysis;
    }
    let covariance = match ending.averaged {
        0 => lyapunov(
            &(drift + Array2::<f64>::eye(kept.len()) * shift),
            &(gain.dot(&noise).dot(&gain.t()) * (ending.size / plan.batch as f64)),
        ),
        samples => Some(newton.dot(&noise).dot(&newton.t()) / samples as f64),
    };
    analysis.covariance = covariance.map(|part| {
        let place = |own: usize| kept[..free].binary_search(&own).ok();
        Array2::from_shape_fn((count, count), |(i, j)| place(i).zip(place(j)).map_or(0.0, |(i, j)| part[[i, j]]))
    });
    analysis
}
