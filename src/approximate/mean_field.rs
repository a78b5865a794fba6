//! A population's deterministic limit `dθ/dt = P(θ)ᵀθ − θ`, where a unit of time is one step for each agent
//! (Krishnamurthy, section 4.5), beside a simulated population.

use super::population::{Population, reads};
use crate::clock::Deadline;
use crate::code::{Machine, Stage};
use crate::dense::{eigenvalues, near_inverse};
use crate::diagnostic::{Code, Diagnostic};
use crate::exact::Interval;
use crate::model::simulator::{Fault, Simulator, Stream, stream};
use crate::model::states::States;
use crate::model::{Model, Routines};
use crate::program::Program;
use crate::program::graph::Source;
use crate::tune::interval::{BATCHES, of_batches};
use ndarray::{Array1, Array2, s};

/// Steps of the Runge-Kutta method in a unit of time.
const FINENESS: u64 = 20;
/// The search for a fixed point: at most so many operations along the flow, and then Newton's method up to so many states.
const MOST_WORK: u64 = 200_000_000;
const MOST_STATES: usize = 300;
const AT_REST: f64 = 1e-13;

#[derive(Clone, Debug)]
pub struct MeanField {
    /// At the last step: the population's shares, and the limit's.
    pub simulated: Vec<f64>,
    pub limit: Vec<f64>,
    /// The greatest difference of a share between the two, along the whole run.
    pub distance: f64,
    pub fixed_point: Option<Vec<f64>>,
    /// Whether the fixed point draws in all that is near; `None` where its Jacobian does not say.
    pub is_stable: Option<bool>,
    /// Over the second half of the run: the shares, and the measures.
    pub shares: Vec<f64>,
    pub values: Vec<Interval>,
    pub steps: u64,
}

/// Its shares, and whether it is stable.
type FixedPoint = (Vec<f64>, Option<bool>);

struct Drift<'a> {
    program: &'a Program,
    routines: &'a Routines,
    states: &'a States,
    /// By state: its actions under the policy, with their probabilities, once an agent may be in it.
    actions: Vec<Vec<(Vec<u64>, f64)>>,
    machine: Machine<'a>,
    reads_shares: bool,
    /// At the last shares: the greatest chance of leaving a state.
    fastest: f64,
}

impl<'a> Drift<'a> {
    fn new(program: &'a Program, routines: &'a Routines, states: &'a States) -> Self {
        let (actions, machine) = (vec![Vec::new(); states.len()], Machine::new(&routines.step.code));
        Self { program, routines, states, actions, machine, reads_shares: reads(program, Source::Share), fastest: 1.0 }
    }

    fn policy(&self, point: &[u64]) -> Option<Vec<(Vec<u64>, f64)>> {
        let (mut all, mut action, mut is_sound) = (Vec::new(), self.program.actions.start(), true);
        let mut simulator = Simulator::new(self.program, self.routines);
        simulator.place(point);
        let mut is_open = |action: &[u64]| {
            simulator.action.copy_from_slice(action);
            simulator.offer().unwrap_or(false)
        };
        if let Some(policy) = &self.routines.policy {
            let mut machine = Machine::new(&policy.code);
            machine.set(Source::State, point);
            machine.run(Stage::State);
            machine.branches(usize::MAX / 4, |lane, chance| match chance {
                Ok(chance) if policy.read(lane, &mut action) && is_open(&action) => all.push((action.clone(), chance)),
                _ => is_sound = false,
            });
        } else {
            let actions = (0..self.program.actions.size()?).map(|at| self.program.actions.point(at));
            let open: Vec<_> = actions.filter(|action| is_open(action)).collect();
            all.extend(open.iter().map(|action| (action.clone(), 1.0 / open.len() as f64)));
        }
        Some(all).filter(|all| is_sound && !all.is_empty())
    }

    fn at(&mut self, shares: &Array1<f64>) -> Result<Array1<f64>, Fault> {
        let (step, mut drift, mut next) =
            (&self.routines.step, Array1::zeros(shares.len()), self.program.states.start());
        let words: Vec<u64> =
            shares.iter().filter(|_| self.reads_shares).map(|share| share.clamp(0.0, 1.0).to_bits()).collect();
        self.machine.set(Source::Share, &words);
        self.fastest = 0.0;
        for (state, &share) in shares.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let point = self.states.point(state);
            if self.actions[state].is_empty() {
                self.actions[state] = self.policy(&point).unwrap_or_default();
            }
            let (mut is_sound, mut leaving) = (!self.actions[state].is_empty(), 0.0);
            self.machine.set(Source::State, &point);
            self.machine.run(Stage::State);
            for (action, taken) in &self.actions[state] {
                self.machine.set(Source::Action, action);
                [Stage::Gate, Stage::Action].into_iter().for_each(|stage| self.machine.run(stage));
                self.machine.branches(usize::MAX / 4, |lane, chance| {
                    match chance.ok().filter(|_| step.read(lane, &mut next)).zip(self.states.find_point(&next)) {
                        Some((_, to)) if to == state => {}
                        Some((chance, to)) => {
                            drift[to] += share * taken * chance;
                            leaving += taken * chance;
                        }
                        None => is_sound = false,
                    }
                });
            }
            if !is_sound {
                return Err(self.fault(&point, &words));
            }
            drift[state] -= share * leaving;
            self.fastest = self.fastest.max(leaving);
        }
        Ok(drift)
    }

    /// The simulator says where and why, if it draws the faulty branch.
    fn fault(&self, point: &[u64], shares: &[u64]) -> Fault {
        let (mut simulator, rng) = (Simulator::new(self.program, self.routines), &mut stream(0, 0));
        simulator.set_shares(shares);
        let mut attempt = || {
            simulator.place(point);
            simulator.choose(rng).and_then(|()| simulator.step(&mut [], rng))
        };
        (0..10_000).find_map(|_| attempt().err()).unwrap_or_else(|| {
            let message =
                format!("a step from {} can be undefined or out of range", self.program.states.describe(point));
            Box::new(
                Diagnostic::new(Code::OutOfDomain, message)
                    .label(self.program.transition.span, "on a rare outcome")
                    .help("make it sound at all shares"),
            )
        })
    }

    fn advance(&mut self, shares: &mut Array1<f64>, time: f64) -> Result<f64, Fault> {
        let mut slopes = vec![self.at(shares)?];
        for part in [0.5, 0.5, 1.0] {
            slopes.push(self.at(&(&slopes[slopes.len() - 1] * (part * time) + &*shares))?);
        }
        slopes
            .iter()
            .zip([1.0, 2.0, 2.0, 1.0])
            .for_each(|(slope, weight)| shares.scaled_add(time * weight / 6.0, slope));
        Ok(longest(&slopes[0]))
    }

    /// Of the states with agents, but for the fullest, which takes up the change. Gives those states, with that one last.
    fn jacobian(&mut self, shares: &Array1<f64>) -> Option<(Array2<f64>, Vec<usize>)> {
        let mut order: Vec<usize> = (0..shares.len()).filter(|&state| !self.actions[state].is_empty()).collect();
        order.sort_by(|&a, &b| shares[a].total_cmp(&shares[b]));
        let (&fullest, others) = order.split_last().filter(|own| own.1.len() <= MOST_STATES)?;
        let (here, mut jacobian) = (self.at(shares).ok()?, Array2::zeros((others.len(), others.len())));
        for (mut column, &state) in jacobian.columns_mut().into_iter().zip(others) {
            let mut moved = shares.clone();
            (moved[state], moved[fullest]) = (moved[state] + 1e-7, moved[fullest] - 1e-7);
            column.assign(&((self.at(&moved).ok()? - &here) / 1e-7).select(ndarray::Axis(0), others));
        }
        Some((jacobian, order))
    }

    /// Follows the flow until it rests or for long enough, and lets Newton's method finish.
    fn rest(&mut self, mut shares: Array1<f64>) -> Result<Option<FixedPoint>, Fault> {
        let most = self.machine.work + MOST_WORK;
        for _ in 0..100_000 {
            // Time runs in the units of the fastest relative change, however slow the model's rates are.
            let drift = self.at(&shares)?;
            let rate =
                drift.iter().zip(&shares).fold(self.fastest, |top, (drift, share)| top.max((drift / share).abs()));
            if self.advance(&mut shares, 0.25 / rate.clamp(1e-12, 1.0))? < AT_REST || self.machine.work > most {
                break;
            } else if Deadline::default().has_passed() {
                // From here Newton's method might find a point that the flow never nears.
                return Ok(None);
            }
        }
        for _ in 0..50 {
            let Ok(drift) = self.at(&shares) else { break };
            let found = self.jacobian(&shares);
            if longest(&drift) < AT_REST {
                let scale = |jacobian: &Array2<f64>| 1e-5 * jacobian.fold(0.0f64, |top, x| top.max(x.abs()));
                let slowest = found.and_then(|(jacobian, _)| {
                    Some(eigenvalues(&jacobian)?[0].0).filter(|rate| rate.abs() > scale(&jacobian))
                });
                let is_inside = shares.iter().all(|&share| share > -1e-9);
                return Ok(is_inside
                    .then(|| (shares.iter().map(|share| share.max(0.0)).collect(), slowest.map(|rate| rate < 0.0))));
            }
            let Some((jacobian, order)) = found else { break };
            let Some(inverse) = near_inverse(&jacobian, &Array1::ones(jacobian.nrows())) else { break };
            let step = inverse.dot(&drift.select(ndarray::Axis(0), &order).slice(s![..-1]));
            order
                .iter()
                .zip(step.iter().map(|own| -own).chain([step.sum()]))
                .for_each(|(&state, change)| shares[state] += change);
        }
        Ok(None)
    }
}

fn longest(vector: &Array1<f64>) -> f64 {
    vector.fold(0.0, |top, x| top.max(x.abs()))
}

pub fn follow(
    model: &Model,
    start: &Population,
    steps: u64,
    deadline: Deadline,
    rng: &mut Stream,
) -> Result<MeanField, Fault> {
    let (programs, mut population): (Vec<&Program>, _) = (model.program.under_each_regime().collect(), start.clone());
    let under = |regime: usize| (programs[regime], &model.dynamics[regime].routines);
    let (mut regime, mut simulator, mut drift) =
        (0, Simulator::new(under(0).0, under(0).1), Drift::new(under(0).0, under(0).1, &start.states));
    let (mut limit, mut distance): (Array1<f64>, f64) = (population.shares().collect(), 0.0);
    let (costs, measures) = (model.program.costs.len(), model.program.measures().count());
    let (mut amounts, mut batches, mut shares) =
        (vec![0.0; costs + measures], Array2::zeros((BATCHES, measures)), Array1::zeros(limit.len()));
    let (stride, length, mut step, mut counted) =
        ((start.size / FINENESS).clamp(1, (steps / 200).max(1)), steps / 2 / BATCHES as u64, 0, 0.0);
    let first = steps - length * BATCHES as u64;
    while step < steps && !(step > 0 && deadline.has_passed()) {
        crate::watch::reach("simulating", step, steps, String::new);
        while model.program.regimes.get(regime).is_some_and(|next| next.from <= step) {
            regime += 1;
            (simulator, drift) = (
                Simulator::new(under(regime).0, under(regime).1),
                Drift::new(under(regime).0, under(regime).1, &start.states),
            );
        }
        let end = (step + stride.min(1 << 20))
            .min(steps)
            .min(model.program.regimes.get(regime).map_or(u64::MAX, |next| next.from));
        for own in step..end {
            population.step(&mut simulator, &mut amounts, rng)?;
            if own >= first {
                batches
                    .row_mut(((own - first) / length) as usize)
                    .scaled_add(1.0 / length as f64, &ndarray::aview1(&amounts[costs..]));
            }
        }
        drift.advance(&mut limit, (end - step) as f64 / start.size as f64)?;
        let now: Array1<f64> = population.shares().collect();
        distance = distance.max(longest(&(&now - &limit)));
        if end > steps / 2 {
            (shares, counted) = (shares + now, counted + 1.0);
        }
        step = end;
    }
    let (simulated, (fixed_point, is_stable)): (Vec<f64>, (_, Option<Option<bool>>)) =
        (population.shares().collect(), drift.rest(limit.clone())?.unzip());
    let value = |means: ndarray::ArrayView1<f64>| {
        if step == steps && length > 0 { of_batches(&means.to_owned()) } else { Interval::EVERYTHING }
    };
    Ok(MeanField {
        shares: if counted > 0.0 { (shares / counted).to_vec() } else { simulated.clone() },
        values: batches.columns().into_iter().map(value).collect(),
        simulated,
        limit: limit.to_vec(),
        distance,
        fixed_point,
        is_stable: is_stable.flatten(),
        steps: step,
    })
}
