//! Phantoms for parameters. Beside a real step another is drawn from the same state. Half the difference of their scores,
//! times the difference of what follows them, has the gradient as its mean (Krishnamurthy, "Reinforcement learning:
//! stochastic approximation algorithms for Markov decision processes").

use super::walk::{LONGEST_PAIR, Position, Tally, Walk};
use super::{Batch, Point, Simulated, Slope};
use crate::model::simulator::{Fault, Stream};
use crate::program::arithmetic::Word;
use hashbrown::HashMap;
use ndarray::{Array1, Array2, aview1};
use rand::{Rng, RngExt};

/// The chance that a real step starts a phantom that will be simulated.
const CHANCE: f64 = 0.25;

/// The real walk, and one for the side.
struct Paths<'a> {
    real: Walk<'a>,
    side: Walk<'a>,
    /// Where the real one was before its last step.
    origin: Position,
    earlier: Tally,
}

impl<'a> Paths<'a> {
    fn new(model: &'a Simulated) -> Self {
        let [real, side] = [(); 2].map(|()| Walk::of_all(model));
        Self { earlier: real.tally(), real, side, origin: Position::default() }
    }

    fn begin(&mut self, at: &Point) -> (Array2<f64>, Tally) {
        [&mut self.real, &mut self.side].into_iter().for_each(|walk| walk.set_params(at.params));
        (Array2::zeros((at.params.len(), self.real.amounts.len())), self.real.tally())
    }

    fn step(&mut self, seed: u64, sums: &mut Array2<f64>, tally: &mut Tally) -> Result<bool, Fault> {
        self.real.save(&mut self.origin);
        let has_ended = self.real.step(seed)?;
        tally.add(&self.real.amounts, has_ended);
        sums.iter_mut().zip(&self.real.slopes).for_each(|(sum, slope)| *sum += slope);
        Ok(has_ended)
    }

    /// Draws the last step again. Gives its weights, and whether it ended the episode.
    fn redraw(&mut self, tally: &mut Tally, rng: &mut Stream) -> Result<(Array1<f64>, bool), Fault> {
        self.side.restore(&self.origin);
        let has_ended = self.side.step(rng.next_u64())?;
        tally.spent += 1.0;
        Ok(((&aview1(self.real.score()) - &aview1(self.side.score())) / 2.0, has_ended))
    }
}

fn add(sums: &mut Array2<f64>, weights: &Array1<f64>, amount: impl Fn(usize) -> f64) {
    sums.indexed_iter_mut().for_each(|((param, measure), sum)| *sum += weights[param] * amount(measure));
}

/// Each phantom runs on the real path's random numbers until it meets it.
pub struct Doeblin<'a> {
    paths: Paths<'a>,
    alive: Vec<Phantom>,
}

struct Phantom {
    /// `None` once its episode has ended.
    position: Option<Position>,
    weights: Array1<f64>,
    age: u64,
}

impl<'a> Doeblin<'a> {
    pub fn new(model: &'a Simulated) -> Self {
        Self { paths: Paths::new(model), alive: Vec::new() }
    }

    /// Takes in the step that the side has just made for a phantom, and keeps the phantom unless it is over.
    fn follow(
        &mut self,
        mut own: Phantom,
        mut ended: [bool; 2],
        (sums, tally): (&mut Array2<f64>, &mut Tally),
        rng: &mut Stream,
    ) -> Result<(), Fault> {
        let Paths { real, side, .. } = &mut self.paths;
        let is_running = own.position.is_some();
        add(sums, &own.weights, |at| real.amounts[at] - if is_running { side.amounts[at] } else { 0.0 });
        own.age += 1;
        while ended == [true, false] && own.age < LONGEST_PAIR {
            (ended[1], own.age, tally.spent) = (side.step(rng.next_u64())?, own.age + 1, tally.spent + 1.0);
            add(sums, &own.weights, |at| -side.amounts[at]);
        }
        if !ended[0] && own.age < LONGEST_PAIR && (ended[1] || !real.has_met(side)) {
            own.position = own.position.filter(|_| !ended[1]);
            own.position.iter_mut().for_each(|position| side.save(position));
            self.alive.push(own);
        }
        Ok(())
    }
}

impl Slope for Doeblin<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let (mut sums, mut tally) = self.paths.begin(at);
        while tally.spent < steps as f64 {
            let seed = rng.next_u64();
            let has_ended = self.paths.step(seed, &mut sums, &mut tally)?;
            for phantom in std::mem::take(&mut self.alive) {
                let mut is_over = true;
                if let Some(position) = &phantom.position {
                    self.paths.side.restore(position);
                    (is_over, tally.spent) = (self.paths.side.step(seed)?, tally.spent + 1.0);
                }
                self.follow(phantom, [has_ended, is_over], (&mut sums, &mut tally), rng)?;
            }
            if rng.random_bool(CHANCE) {
                let (weights, is_over) = self.paths.redraw(&mut tally, rng)?;
                if weights.iter().any(|&weight| weight != 0.0) {
                    let phantom = Phantom { position: Some(Position::default()), weights: weights / CHANCE, age: 0 };
                    self.follow(phantom, [has_ended, is_over], (&mut sums, &mut tally), rng)?;
                }
            }
        }
        Ok(self.paths.real.finish(sums, &tally, &mut self.paths.earlier, 0.95))
    }
}

/// Each phantom waits where it landed until the real path gets there. The centred amounts on the way are the difference.
pub struct Frozen<'a> {
    paths: Paths<'a>,
    /// The weights of those that wait in each state, and of all.
    waiting: HashMap<Vec<Word>, Array1<f64>>,
    all: Array1<f64>,
    key: Vec<Word>,
}

impl<'a> Frozen<'a> {
    pub fn new(model: &'a Simulated) -> Self {
        let all = Array1::zeros(model.program.params.slots.len());
        Self { paths: Paths::new(model), waiting: HashMap::new(), all, key: Vec::new() }
    }
}

impl Slope for Frozen<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let ((mut sums, mut tally), paths) = (self.paths.begin(at), &mut self.paths);
        let baselines = paths.real.baselines(&paths.earlier);
        while tally.spent < steps as f64 {
            let has_ended = paths.step(rng.next_u64(), &mut sums, &mut tally)?;
            let centre = |at: usize, has_ended: bool| baselines[at][usize::from(has_ended)];
            add(&mut sums, &self.all, |at| paths.real.amounts[at] - centre(at, has_ended));
            // Before there is a baseline, a wait would add the whole of each amount.
            if paths.earlier.steps > 0.0 {
                let (weights, is_over) = paths.redraw(&mut tally, rng)?;
                let Paths { real, side, .. } = &paths;
                add(&mut sums, &weights, |at| {
                    real.amounts[at] - centre(at, has_ended) - side.amounts[at] + centre(at, is_over)
                });
                side.key(&mut self.key);
                self.all += &weights;
                *self.waiting.entry_ref(&self.key[..]).or_insert_with(|| Array1::zeros(weights.len())) += &weights;
            }
            paths.real.key(&mut self.key);
            self.waiting.remove(&self.key).inspect(|arrived| self.all -= arrived);
        }
        Ok(paths.real.finish(sums, &tally, &mut paths.earlier, 0.8))
    }
}
