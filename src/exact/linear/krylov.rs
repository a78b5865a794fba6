//! Iterative solves, for blocks that mix fast or would fill in too much: BiCGSTAB (van der Vorst) with a
//! symmetric Gauss-Seidel preconditioner.

use crate::clock::{Deadline, OutOfTime};
use ndarray::{Array1, ArrayView1};

/// `diagonal − rates`, by rows with ascending columns.
#[derive(Default)]
pub struct Matrix {
    pub diagonal: Vec<f64>,
    pub first: Vec<usize>,
    pub columns: Vec<u32>,
    pub rates: Vec<f64>,
}

impl Matrix {
    fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> {
        let entries = self.first[row]..self.first[row + 1];
        self.columns[entries.clone()].iter().map(|&column| column as usize).zip(self.rates[entries].iter().copied())
    }

    pub fn transposed(&self) -> Matrix {
        let size = self.diagonal.len();
        let mut first = vec![0; size + 2];
        self.columns.iter().for_each(|&column| first[column as usize + 2] += 1);
        (2..size + 2).for_each(|at| first[at] += first[at - 1]);
        let (mut columns, mut rates) = (self.columns.clone(), self.rates.clone());
        for (row, (column, rate)) in (0..size).flat_map(|row| self.row(row).map(move |entry| (row, entry))) {
            (columns[first[column + 1]], rates[first[column + 1]]) = (row as u32, rate);
            first[column + 1] += 1;
        }
        Matrix { diagonal: self.diagonal.clone(), first, columns, rates }
    }

    fn times(&self, x: &Array1<f64>) -> Array1<f64> {
        (0..x.len())
            .map(|row| self.diagonal[row] * x[row] - self.row(row).map(|(column, rate)| rate * x[column]).sum::<f64>())
            .collect()
    }

    fn precondition(&self, b: &Array1<f64>) -> Array1<f64> {
        let mut x = b.to_vec();
        for row in 0..x.len() {
            let earlier: f64 =
                self.row(row).take_while(|entry| entry.0 < row).map(|(column, rate)| rate * x[column]).sum();
            x[row] = (x[row] + earlier) / self.diagonal[row];
        }
        for row in (0..x.len()).rev() {
            let later: f64 =
                self.row(row).rev().take_while(|entry| entry.0 > row).map(|(column, rate)| rate * x[column]).sum();
            x[row] += later / self.diagonal[row];
        }
        x.into()
    }

    /// Replaces the right side with the best solution found, and gives its relative residual. It gives up once
    /// `patience` iterations have not cut the residual a hundredfold.
    pub fn solve(&self, right: &mut [f64], patience: usize, deadline: Deadline) -> Result<f64, OutOfTime> {
        const TARGET: f64 = 1e-14;
        let scale = right.iter().fold(0.0f64, |largest, x| x.abs().max(largest));
        if scale == 0.0 {
            return Ok(0.0);
        }
        let norm = |x: &Array1<f64>| x.dot(x).sqrt();
        let b = &ArrayView1::from(&*right) / scale;
        let (mut x, mut r) = (Array1::zeros(b.len()), b.clone());
        // A dense shadow vector: with the usual `r` itself, a right side of one entry breaks the recurrence.
        let shadow: Array1<f64> = (0..b.len()).map(|at| (at as f64 * 0.618_033_988_749_895).fract() + 0.5).collect();
        let (mut p, mut rho) = (r.clone(), shadow.dot(&r));
        let (mut best, mut least, mut milestone, mut waited) = (x.clone(), 1.0, 1.0, 0);
        while least > TARGET && waited < patience {
            deadline.check()?;
            let direction = self.precondition(&p);
            let v = self.times(&direction);
            let alpha = rho / shadow.dot(&v);
            r.scaled_add(-alpha, &v);
            let correction = self.precondition(&r);
            let t = self.times(&correction);
            let omega = if norm(&t) > 0.0 { t.dot(&r) / t.dot(&t) } else { 0.0 };
            x.scaled_add(alpha, &direction);
            x.scaled_add(omega, &correction);
            r.scaled_add(-omega, &t);
            let (residual, next_rho) = (norm(&r) / norm(&b), shadow.dot(&r));
            if residual < least {
                least = residual;
                best.assign(&x);
            }
            (milestone, waited) = if residual < milestone / 100.0 { (residual, 0) } else { (milestone, waited + 1) };
            let beta = next_rho / rho * (alpha / omega);
            if beta.is_finite() && residual < 1e10 {
                p.scaled_add(-omega, &v);
                (p, rho) = (p * beta + &r, next_rho);
            } else {
                (x, r) = (best.clone(), &b - &self.times(&best));
                (p, rho) = (r.clone(), shadow.dot(&r));
            }
        }
        right.iter_mut().zip(best).for_each(|(x, value)| *x = value * scale);
        Ok(least)
    }
}
