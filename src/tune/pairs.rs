//! Weak derivatives for parameters (Krishnamurthy, "Reinforcement learning: stochastic approximation algorithms for
//! Markov decision processes", 2.6). The derivative of a step's law is `P⁺ − P⁻`, the parts where its score `s` is
//! positive and negative. Two independent steps from one state, weighted by `(s₁ − s₂) / 2`, sample that difference
//! for any distribution; both paths then go on, on common random numbers, until they meet.

use super::walk::{LONGEST_PAIR, Position, Walk};
use super::{Batch, Point, Simulated, Slope};
use crate::model::simulator::{Fault, Stream};
use ndarray::{Array1, Array2, aview1};
use rand::{Rng, RngExt};

/// The chance that a real step starts a pair.
const CHANCE: f64 = 0.25;

pub struct Pairs<'a> {
    real: Walk<'a>,
    sides: [Walk<'a>; 2],
    position: Position,
    /// Steps that the last pair of a batch took beyond it.
    owed: u64,
    /// Fading sums of the real path's units, and of all steps. A batch's own units are few where its pairs are long, and
    /// dividing by them would bias it.
    units: [f64; 2],
}

impl<'a> Pairs<'a> {
    pub fn new(model: &'a Simulated) -> Self {
        let [real, first, second] = [(); 3].map(|()| Walk::of_all(model));
        Self { real, sides: [first, second], position: Position::default(), owed: 0, units: [0.0; 2] }
    }

    /// Adds one pair's estimate, and gives the steps that it took.
    fn pair(&mut self, gradient: &mut Array2<f64>, rng: &mut Stream) -> Result<u64, Fault> {
        self.real.save(&mut self.position);
        let (mut ended, mut difference, mut steps) = ([false; 2], Array1::zeros(gradient.ncols()), 0);
        let mut weights = None;
        while steps < 2 * LONGEST_PAIR && ended != [true; 2] {
            let common = rng.next_u64();
            for (at, (side, has_ended)) in self.sides.iter_mut().zip(&mut ended).enumerate().filter(|side| !*side.1.1) {
                if weights.is_none() {
                    side.restore(&self.position);
                }
                *has_ended = side.step(if weights.is_none() { rng.next_u64() } else { common })?;
                difference.scaled_add(if at == 0 { 1.0 } else { -1.0 }, &aview1(&side.amounts));
                steps += 1;
            }
            let [first, second] = &self.sides;
            let weights = weights.get_or_insert_with(|| (&aview1(first.score()) - &aview1(second.score())) / 2.0);
            if weights.iter().all(|&weight| weight == 0.0) || (ended == [false; 2] && first.has_met(second)) {
                break;
            }
        }
        for (mut row, weight) in gradient.rows_mut().into_iter().zip(weights.unwrap_or_default()) {
            row.scaled_add(weight / CHANCE, &difference);
        }
        Ok(steps)
    }
}

impl Slope for Pairs<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        self.sides.iter_mut().chain([&mut self.real]).for_each(|walk| walk.set_params(at.params));
        let (mut tally, mut taken) = (self.real.tally(), self.owed.min(steps / 2));
        let mut gradient = Array2::zeros((at.params.len(), tally.sums.len()));
        self.owed -= taken;
        while taken < steps {
            if rng.random_bool(CHANCE) {
                taken += self.pair(&mut gradient, rng)?;
            }
            let has_ended = self.real.step(rng.next_u64())?;
            tally.add(&self.real.amounts, has_ended);
            gradient.iter_mut().zip(&self.real.slopes).for_each(|(sum, slope)| *sum += slope);
            taken += 1;
        }
        self.owed += taken - steps;
        self.units = [0.95 * self.units[0] + self.real.units(&tally), 0.95 * self.units[1] + steps as f64];
        Ok(Batch {
            gradient: gradient * (self.units[1] / self.units[0] / steps as f64),
            values: self.real.values(&tally),
            information: self.real.information(&tally),
            hessians: Vec::new(),
        })
    }
}
