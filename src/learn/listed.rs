//! A listed model as a system that runs for ever: it starts afresh at the end of each episode, and under a
//! discount at random. So every measure is a long-run average of some amounts, or a ratio of two.

use super::system::{Branching, Layout, Moved, Noise, System, Transparent};
use crate::model::mdp::Mdp;
use crate::model::outcomes::Outcomes;
use ndarray::Array2;
use rand::Rng;

/// When episodes end. The last step of one is taken in the state that ends it, and gives what that state is worth.
#[derive(Clone, Debug)]
pub struct Episodes {
    /// By state.
    pub ends: Vec<bool>,
    /// States by measures: what ending there adds, and what being there after the last step does.
    pub at_end: Array2<f64>,
    pub at_horizon: Array2<f64>,
    /// With a horizon, the learner's states are those of each step in turn, and one more layer for the end.
    pub horizon: Option<usize>,
    /// Steps by measures, where a horizon has a discount; else empty.
    pub fading: Array2<f64>,
}

/// What a `Listed` system is made from, shared by all its runs.
pub struct Source {
    /// Each regime's first step and outcomes.
    pub regimes: Vec<(u64, Outcomes)>,
    /// The model's own choices.
    pub first_choice: Vec<u32>,
    pub episodes: Option<Episodes>,
    /// The chance of starting afresh at each step.
    pub restart: f64,
}

impl Source {
    pub fn layout(&self, width: usize) -> Layout {
        let (states, layers) = (
            self.first_choice.len() - 1,
            self.episodes.as_ref().and_then(|episodes| episodes.horizon).map_or(1, |steps| steps + 1),
        );
        let layer = |layer: u32| self.first_choice[1..].iter().map(move |end| end + layer * self.first_choice[states]);
        Layout::new([0].into_iter().chain((0..layers as u32).flat_map(layer)).collect(), width)
    }

    pub fn system(&self) -> Listed<'_> {
        let restarts = (self.restart * u64::MAX as f64) as u64;
        let longest = self.episodes.as_ref().map_or(0, Episodes::longest);
        Listed {
            source: self,
            outcomes: &self.regimes[0].1,
            regime: 0,
            next_regime: self.regimes.get(1).map_or(u64::MAX, |own| own.0),
            steps: 0,
            restarts,
            longest,
            began: 0,
            noise: (0, 0),
        }
    }
}

pub struct Listed<'a> {
    source: &'a Source,
    outcomes: &'a Outcomes,
    regime: usize,
    next_regime: u64,
    steps: u64,
    /// Out of 2^64.
    restarts: u64,
    /// Steps after which an episode is cut short, and the step at which this one began.
    longest: u64,
    began: u64,
    noise: Noise,
}

/// Where a step of the learner's stands in the model.
pub struct Place {
    step: usize,
    state: usize,
    pub choice: usize,
    /// What to add to a next state.
    shift: usize,
}

impl Episodes {
    /// Steps after which an episode is cut short: a policy that never ends one must not end the learning too.
    pub fn longest(&self) -> u64 {
        (10_000 + 100 * self.ends.len() + self.horizon.unwrap_or(0)) as u64
    }

    /// The model has so many `choices`.
    pub fn place(&self, choices: usize, state: usize, choice: usize) -> Place {
        let states = self.ends.len();
        let (step, shift) =
            if self.horizon.is_some() { (state / states, (state / states + 1) * states) } else { (0, 0) };
        Place { step, state: state - step * states, choice: choice - step * choices, shift }
    }

    pub fn is_last(&self, place: &Place) -> bool {
        self.ends[place.state] || self.horizon == Some(place.step)
    }

    /// Writes an episode's amounts. `None` at its end; otherwise `draw` gives the model's own step.
    #[inline]
    pub fn within<'o>(
        &self,
        place: &Place,
        amounts: &mut [f64],
        draw: impl FnOnce() -> (usize, &'o [f64]),
    ) -> Option<usize> {
        let is_last = self.is_last(place);
        let (ended, amounts) = amounts.split_last_mut()?;
        *ended = f64::from(u8::from(is_last));
        let entered = if is_last {
            let worth = if self.ends[place.state] { &self.at_end } else { &self.at_horizon };
            amounts.iter_mut().zip(worth.row(place.state)).for_each(|(amount, &worth)| *amount = worth);
            None
        } else {
            let (entered, own) = draw();
            amounts.copy_from_slice(own);
            Some(entered + place.shift)
        };
        if !self.fading.is_empty() {
            amounts.iter_mut().zip(self.fading.row(place.step)).for_each(|(amount, fading)| *amount *= fading);
        }
        entered
    }
}

impl Listed<'_> {
    #[cold]
    fn enter_regime(&mut self) {
        self.regime += 1;
        self.outcomes = &self.source.regimes[self.regime].1;
        self.next_regime = self.source.regimes.get(self.regime + 1).map_or(u64::MAX, |own| own.0);
    }

    fn place(&self, episodes: &Episodes, state: usize, choice: usize) -> Place {
        episodes.place(self.source.first_choice[episodes.ends.len()] as usize, state, choice)
    }

    #[inline(always)]
    fn advance(&self, state: usize, choice: usize, noise: Noise, amounts: &mut [f64]) -> Moved {
        // An episode's steps give two amounts or more, so a loop for one amount has no such branch.
        if let Some(episodes) = self.source.episodes.as_ref().filter(|_| amounts.len() > 1) {
            let place = self.place(episodes, state, choice);
            let entered = episodes.within(&place, amounts, || self.outcomes.draw(place.choice, noise.0));
            let next = entered.unwrap_or_else(|| self.outcomes.first_state(noise.0));
            return Moved { entered: next, next, is_fresh: entered.is_none() };
        }
        let entered = self.outcomes.draw_into(choice, noise.0, amounts);
        // Given that it is below `restarts`, the number is still uniform.
        let is_fresh = noise.1 < self.restarts;
        let next = if is_fresh {
            self.outcomes.first_state(((u128::from(noise.1) << 64) / u128::from(self.restarts)) as u64)
        } else {
            entered
        };
        Moved { entered, next, is_fresh }
    }
}

impl System for Listed<'_> {
    const IS_SIMULATED: bool = true;

    #[inline(always)]
    fn reset(&mut self, rng: &mut impl Rng) -> usize {
        self.outcomes.first_state(rng.next_u64())
    }

    #[inline(always)]
    fn step(&mut self, state: usize, choice: usize, amounts: &mut [f64], rng: &mut impl Rng) -> Option<Moved> {
        if self.steps >= self.next_regime {
            self.enter_regime();
        }
        self.steps += 1;
        let noise = (rng.next_u64(), if self.restarts > 0 { rng.next_u64() } else { 0 });
        self.noise = noise;
        let mut moved = self.advance(state, choice, noise, amounts);
        if amounts.len() > 1 && self.longest > 0 {
            if !moved.is_fresh && self.steps - self.began > self.longest {
                moved = Moved { next: self.reset(rng), is_fresh: true, ..moved };
            }
            self.began = if moved.is_fresh { self.steps } else { self.began };
        }
        Some(moved)
    }
}

impl Branching for Listed<'_> {
    #[inline]
    fn branch(&self, state: usize, choice: usize, noise: Noise, amounts: &mut [f64]) -> usize {
        self.advance(state, choice, noise, amounts).next
    }

    fn noise(&self) -> Noise {
        self.noise
    }
}

impl Transparent for Listed<'_> {
    fn tables(&self) -> (Mdp, Array2<f64>) {
        let (source, outcomes) = (self.source, self.outcomes);
        let layout = source.layout(outcomes.width() + usize::from(source.episodes.is_some()));
        let (mut mdp, mut means) = (Mdp::default(), Array2::zeros((layout.choice_count(), layout.width)));
        let (mut row, mut amounts) = (Vec::new(), vec![0.0; layout.width]);
        for state in 0..layout.states() {
            for choice in layout.choices(state) {
                let place = source.episodes.as_ref().map(|episodes| (episodes, self.place(episodes, state, choice)));
                let mut afresh = 0.0;
                for (next, own, probability) in outcomes.all(place.as_ref().map_or(choice, |place| place.1.choice)) {
                    let entered = match &place {
                        Some((episodes, place)) => episodes.within(place, &mut amounts, || (next, own)),
                        None => {
                            amounts.copy_from_slice(own);
                            Some(next)
                        }
                    };
                    means
                        .row_mut(choice)
                        .iter_mut()
                        .zip(&amounts)
                        .for_each(|(mean, amount)| *mean += probability * amount);
                    row.extend(entered.map(|next| (next as u32, probability * (1.0 - source.restart))));
                    afresh += probability * if entered.is_some() { source.restart } else { 1.0 };
                }
                row.extend(outcomes.starts().map(|(state, weight)| (state as u32, afresh * weight)));
                row.retain(|entry| entry.1 > 0.0);
                mdp.push_choice(&mut row);
            }
            mdp.end_state();
        }
        (mdp, means)
    }
}
