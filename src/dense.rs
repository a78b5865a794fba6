//! Small dense matrices: what matrix gains and their analysis need.

use faer::{Mat, Side};
use ndarray::{Array1, Array2};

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
