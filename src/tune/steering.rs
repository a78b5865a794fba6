//! From a gradient to the next parameters. A step that is given multiplies the direction as it is. By default each
//! parameter moves by a shrinking share of its own length, in units of the direction's recent size, so that the costs'
//! units and offsets do not matter.

use crate::dense::{map_spectrum, outer};
use crate::learn::optimizer::{Adam, Conjugate, Pace};
use ndarray::{Array1, Array2};

/// The first step, as a share of a length, in a run of a thousand updates.
pub const FIRST_STEP: f64 = 0.05;
/// No step of a usual batch is longer than this many usual ones.
const MOST_STEP: f64 = 4.0;
/// Newton's step is cut to this many times the share of a length that a usual one takes.
const NEWTON_GAIN: f64 = 10.0;
/// The steps of a usual batch. Shorter ones are pooled where their noise matters, as it is correlated.
pub const POOLED: u64 = 500;
/// A slope that keeps its sign for so many updates has far to go, and its steps grow by this factor with each one more.
const STREAK: f64 = 12.0;
const HASTE: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Steer {
    Plain,
    /// By the inverse of Fisher's information.
    Natural,
    Adam,
    Conjugate,
    /// By the inverse of the Hessian, with each eigenvalue made positive.
    Newton,
}

/// What one update goes by.
pub struct Heading<'a> {
    pub params: &'a [f64],
    /// Each one's bounds and length.
    pub extents: &'a [(f64, f64, f64)],
    pub gradient: Array1<f64>,
    /// This batch's Hessian or information.
    pub matrix: Option<Array2<f64>>,
    /// Curvature, in lengths, that Newton's step is to assume in any case.
    pub stiffness: f64,
    pub given: Option<f64>,
    /// The usual step, as a share of a length.
    pub size: f64,
    pub pace: Pace,
    pub batch: u64,
    pub is_constrained: bool,
}

#[derive(Default)]
pub struct Steering {
    /// Running means: of the square of each entry of the direction, and of the matrix.
    squares: Vec<f64>,
    /// For each entry: its mean over the last `POOLED` steps, and how many steps it has kept its sign, with that sign.
    recent: Vec<(f64, f64)>,
    matrix: Array2<f64>,
    adam: Adam,
    conjugate: Conjugate,
}

impl Steering {
    /// `None` where something is no number.
    pub fn next(&mut self, steer: Steer, own: Heading) -> Option<Vec<f64>> {
        let lengths: Array1<f64> = own.extents.iter().map(|extent| extent.2.max(1e-300)).collect();
        // What a bound holds back must not bend the steps of the others.
        let is_free = |((&x, &(low, high, _)), &slope): ((&f64, &(f64, f64, f64)), &f64)| {
            f64::from(u8::from(if slope > 0.0 { x > low } else { x < high }))
        };
        let free: Array1<f64> = own.params.iter().zip(own.extents).zip(&own.gradient).map(is_free).collect();
        let (mut origin, mut direction) = (own.params.to_vec(), own.gradient.clone());
        let change = match steer {
            Steer::Plain => self.scaled(direction, &lengths, &own, false),
            Steer::Adam => {
                self.adam.steer(&mut direction, own.pace.n);
                own.given.map_or(&lengths * (2.0 * own.size), |given| Array1::from_elem(lengths.len(), given))
                    * direction
            }
            Steer::Conjugate => {
                let units = if own.given.is_some() { Array1::ones(lengths.len()) } else { lengths.clone() };
                let most = if own.given.is_some() { lengths.sum() } else { MOST_STEP * own.size };
                let distance;
                (origin, distance) = self.conjugate.advance(own.params, direction * &units * &free, own.given, most);
                &self.conjugate.direction * units * distance
            }
            Steer::Natural | Steer::Newton => {
                let latest = own.matrix.clone()?;
                if own.pace.n == 1 || own.pace.is_quiet {
                    self.matrix = latest.clone();
                }
                self.matrix.zip_mut_with(&latest, |mean, latest| *mean += own.pace.weight() * (latest - *mean));
                let (units, least) = (&lengths * &free, if steer == Steer::Natural { 1e-3 } else { 1e-6 });
                let floor = |top: f64| (least * top).max(own.stiffness).max(1e-100);
                let inverse = map_spectrum(&(&self.matrix * &outer(&units, &units)), |value, top| {
                    1.0 / value.abs().max(floor(top))
                })?;
                direction = inverse.dot(&(direction * &units)) * &free;
                let longest = direction.fold(1e-300f64, |top, x| top.max(x.abs()));
                let gain =
                    if own.pace.is_quiet && own.stiffness == 0.0 { 1.0 } else { (NEWTON_GAIN * own.size).min(1.0) };
                match steer == Steer::Newton && own.given.is_none() {
                    true => direction * &lengths * gain.min(most_step(&own) * own.size / longest),
                    false => self.scaled(direction * &lengths, &lengths, &own, true),
                }
            }
        };
        let moved = origin
            .iter()
            .zip(&change)
            .zip(own.extents)
            .map(|((x, change), &(low, high, _))| (x - change).clamp(low, high));
        Some(moved.collect::<Vec<f64>>()).filter(|next| next.iter().chain(&self.squares).all(|x| x.abs() < 1e300))
    }

    /// With `is_rigid`, the direction is kept and only its length is changed.
    fn scaled(&mut self, direction: Array1<f64>, lengths: &Array1<f64>, own: &Heading, is_rigid: bool) -> Array1<f64> {
        if let Some(given) = own.given {
            return direction * given;
        }
        let norm = (&direction / lengths).mapv(|x| x * x).mean().unwrap_or(0.0).sqrt();
        self.squares.resize(direction.len(), 0.0);
        self.recent.resize(direction.len(), (0.0, 0.0));
        let pooled = (POOLED / own.batch).max(1) as f64;
        let entry = |(at, (square, (mean, streak))): (usize, (&mut f64, &mut (f64, f64)))| {
            let (slope, length, (low, high, _)) = (direction[at], lengths[at], own.extents[at]);
            *mean += (slope - *mean) / pooled;
            *streak = slope.signum() + if slope * *streak > 0.0 { *streak } else { 0.0 };
            // Dividing by a size that holds this slope would move the point at which skewed slopes balance.
            let size = if is_rigid { norm * length } else { mean.abs() * (2.0 * pooled - 1.0).sqrt() };
            let usual =
                square.sqrt().max(if is_rigid { size } else { size.max(slope.abs()) } / most_step(own)).max(1e-300);
            *square += (2.0 * own.pace.weight()).min(1.0) * (size * size - *square);
            let is_hasty = high - low > length && !own.is_constrained && !is_rigid && pooled == 1.0;
            let haste = if is_hasty { HASTE.powf((streak.abs() - STREAK).clamp(0.0, 100.0)) } else { 1.0 };
            let share = own.size * slope / usual;
            length * share.signum() * (share.abs() * haste).min(share.abs().max(FIRST_STEP))
        };
        self.squares.iter_mut().zip(&mut self.recent).enumerate().map(entry).collect()
    }
}

/// A short batch's slope has heavier tails, and cutting them would bias it.
fn most_step(own: &Heading) -> f64 {
    MOST_STEP * (POOLED as f64 / own.batch as f64).sqrt().max(1.0)
}
