//! Small dense matrices: what matrix gains and their analysis need.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use ndarray::{Array1, Array2, Axis};

fn of(matrix: &Array2<f64>) -> Option<Mat<f64>> {
    let is_sound = !matrix.is_empty() && matrix.iter().all(|x| x.is_finite());
    is_sound.then(|| Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]]))
}

pub fn outer(a: &Array1<f64>, b: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn((a.len(), b.len()), |(i, j)| a[i] * b[j])
}

/// The symmetric part of a matrix with `change` applied to each eigenvalue. It is also given the greatest in size.
pub fn map_spectrum(matrix: &Array2<f64>, change: impl Fn(f64, f64) -> f64) -> Option<Array2<f64>> {
    let eigen = of(&((matrix + &matrix.t()) / 2.0))?.self_adjoint_eigen(Side::Lower).ok()?;
    let vectors = Array2::from_shape_fn(matrix.dim(), |(i, j)| eigen.U()[(i, j)]);
    let values: Array1<f64> = eigen.S().column_vector().iter().copied().collect();
    let top = values.fold(0.0f64, |top, value| top.max(value.abs()));
    Some((&vectors * &values.mapv(|value| change(value, top))).dot(&vectors.t()))
}

/// What brings the greatest entry of each row, or of each column, to 1.
fn balance(matrix: &Array2<f64>, along: Axis) -> Array1<f64> {
    matrix.map_axis(along, |line| 1.0 / line.fold(1e-150f64, |top, x| top.max(x.abs())))
}

/// `None` where the matrix is singular to about twelve digits, whatever the units of its rows and columns.
pub fn inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let rows = balance(matrix, Axis(1));
    let columns = balance(&(matrix * &rows.view().insert_axis(Axis(1))), Axis(0));
    let inverse = of(&(matrix * &outer(&rows, &columns)))?.partial_piv_lu().inverse();
    let inverse = Array2::from_shape_fn(matrix.dim(), |(i, j)| inverse[(i, j)]);
    inverse.iter().all(|x| x.abs() < 1e12).then(|| inverse * outer(&columns, &rows))
}

/// The inverse, or else what gives the shortest least-squares solution in these `units` of the unknowns.
pub fn near_inverse(matrix: &Array2<f64>, units: &Array1<f64>) -> Option<Array2<f64>> {
    inverse(matrix).or_else(|| {
        let rows = balance(&(matrix * units), Axis(1));
        let scaled = matrix * &outer(&rows, units);
        let normal =
            map_spectrum(&scaled.t().dot(&scaled), |value, top| if value > 1e-12 * top { 1.0 / value } else { 0.0 })?;
        Some(normal.dot(&scaled.t()) * outer(units, &rows))
    })
}

/// Real and imaginary parts, with the greatest real part first.
pub fn eigenvalues(matrix: &Array2<f64>) -> Option<Vec<(f64, f64)>> {
    let mut values: Vec<_> = of(matrix)?.eigenvalues().ok()?.into_iter().map(|value| (value.re, value.im)).collect();
    values.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)));
    Some(values)
}

/// The `X` of `A X + X Aᵀ + R = 0`, for a stable `A`: a Cayley transform makes it a series, which doubling sums (Smith,
/// "Matrix equation XA + BX = C").
pub fn lyapunov(a: &Array2<f64>, r: &Array2<f64>) -> Option<Array2<f64>> {
    let values = eigenvalues(a).filter(|values| values[0].0 < 0.0)?;
    let shift = (values.iter().map(|value| value.0.hypot(value.1).ln()).sum::<f64>() / values.len() as f64).exp();
    let shifted = Array2::<f64>::eye(a.nrows()) * shift;
    let resolvent = inverse(&(a - &shifted))?;
    let (mut power, mut sum) = (resolvent.dot(&(a + &shifted)), resolvent.dot(r).dot(&resolvent.t()) * (2.0 * shift));
    for _ in 0..48 {
        sum = &sum + &power.dot(&sum).dot(&power.t());
        power = power.dot(&power);
    }
    sum.iter().all(|x| x.is_finite()).then_some(sum)
}
