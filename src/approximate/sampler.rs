//! The field of a model's equations, or of its `mean`s, from its simulator.

use super::field::{Field, Place, Reading};
use super::probe::{Probe, Signal, TICKS, Waves};
use crate::clock::Deadline;
use crate::model::Routines;
use crate::model::simulator::{Fault, Simulator, Stream};
use crate::program::arithmetic::Word;
use crate::program::derivative::pathwise;
use crate::program::graph::Op;
use crate::program::score::{Jump, moving};
use crate::program::{Formula, Program};
use crate::tune::check_time;
use crate::tune::differences::sides;
use ndarray::Array2;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// A chain that the parameters act on needs so many steps on each side of a difference, to show where it settles.
const SETTLING: u64 = 2000;
/// Samples between two looks at the clock.
const SAMPLES_PER_LOOK: u64 = 4096;

/// A step's amounts are those of the measures, and then the equations or any pathwise gradients.
#[derive(Clone, Debug)]
pub struct Problem {
    pub program: Program,
    routines: Routines,
    /// What turns the objective into a cost, and each constraint into `<=`. Equations have none.
    pub signs: Vec<f64>,
    /// Why gradients are differences on common random numbers, and not pathwise.
    pub jump: Option<Jump>,
    pub is_smooth: bool,
}

impl Problem {
    pub fn new(mut program: Program) -> Self {
        let objective = program.objective.iter().map(|objective| objective.sign());
        let signs: Vec<f64> = objective.chain(program.constraints.iter().map(|own| own.relation.sign())).collect();
        let amounts: Vec<Formula> = program.measures().take(signs.len()).filter_map(|own| own.amount.clone()).collect();
        let jump_in = |program: &Program, formulas: &[Formula]| {
            moving(&program.graph, &formulas.iter().map(|own| own.term).collect::<Vec<_>>(), true).err()
        };
        let (jump, params) = (jump_in(&program, &amounts), program.graph.params(program.params.slots.len()));
        for amount in amounts.iter().filter(|_| jump.is_none()) {
            program.graph.here = amount.span;
            for &param in &params {
                let term = pathwise(&mut program.graph, amount.term, param);
                program.slopes.push(Formula { name: format!("the slope of {}", amount.name), term, span: amount.span });
            }
        }
        let is_rough = [&program.roots, &program.slopes].iter().any(|own| jump_in(&program, own).is_some());
        let is_smooth = jump.is_none() && !is_rough && program.steered().is_none();
        (program.costs, program.regimes) = Default::default();
        Self { routines: Routines::compile(&program), program, signs, jump, is_smooth }
    }

    /// Instructions in one step.
    pub fn work(&self) -> usize {
        self.routines.work()
    }

    /// Steps for one sample of the field.
    pub fn cost(&self) -> u64 {
        if self.jump.is_some() { 1 + 2 * self.program.params.slots.len() as u64 } else { 1 }
    }

    pub fn waves(&self, probe: Probe) -> Waves {
        let (program, mut is_probed) = (&self.program, vec![false; self.program.graph.draws().len()]);
        self.routines.step.code.draws().for_each(|draw| is_probed[draw as usize] = true);
        for id in program.graph.cone(program.transition.values.iter().copied()) {
            if let Op::Draw(draw) = program.graph.node(id).op {
                is_probed[draw as usize] = false;
            }
        }
        Waves::new(probe, is_probed.into_iter())
    }
}

/// All that the next sample depends on.
#[derive(Clone)]
struct Cursor {
    /// The state and the last action, once there is a start.
    point: Option<(Vec<Word>, Vec<Word>)>,
    seeds: Xoshiro256PlusPlus,
    tick: u64,
}

/// One agent's samples in turn.
pub struct Sampler<'a> {
    problem: &'a Problem,
    simulator: Simulator<'a>,
    agent: usize,
    waves: Option<&'a Waves>,
    shift: u64,
    cursor: Cursor,
    /// Ticks from one sample to the next.
    stride: u64,
    /// For a learner: when to give up in the middle of a long batch.
    deadline: Option<Deadline>,
    raw: Vec<f64>,
    sample: Reading,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a Problem, agent: usize, waves: Option<&'a Waves>, rng: &mut Stream) -> Self {
        let (program, cursor) =
            (&problem.program, Cursor { point: None, seeds: Xoshiro256PlusPlus::from_rng(rng), tick: TICKS / 2 });
        let (count, zeros) = (program.params.slots.len(), |count| vec![0.0; count]);
        let (values, normals) = (zeros(program.measures().count()), zeros(count * program.constraints.len()));
        let mut simulator = Simulator::new(program, &problem.routines);
        simulator.set_agent(agent);
        let (raw, sample) = (
            zeros(problem.routines.step.amounts.len()),
            Reading { field: zeros(count), squares: zeros(count), values, normals },
        );
        Self { problem, simulator, agent, waves, shift: 0, cursor, stride: TICKS, deadline: None, raw, sample }
    }

    /// Moves its probe to a random phase, so that its mean is unbiased.
    pub fn shift(&mut self, rng: &mut Stream) {
        self.shift = rng.next_u64();
    }

    /// One step from the cursor, which stays.
    #[inline]
    fn evaluate(&mut self, params: Option<&[f64]>, seed: u64) -> Result<(), Fault> {
        let (simulator, rng) = (&mut self.simulator, Xoshiro256PlusPlus::seed_from_u64(seed));
        let signal = &mut Signal { rng, waves: self.waves, tick: self.cursor.tick, shift: self.shift };
        params.inspect(|params| simulator.set_params(params));
        match &self.cursor.point {
            None => simulator.reset(signal)?,
            Some((state, action)) => {
                simulator.action.clone_from(action);
                simulator.place(state);
                if !simulator.observation.is_empty() {
                    simulator.look(signal)?;
                }
            }
        }
        simulator.choose(signal)?;
        simulator.step(&mut self.raw, signal)
    }

    /// `is_placed` says that the last sample was taken at the same place.
    pub fn next(&mut self, at: Place, is_placed: bool) -> Result<&Reading, Fault> {
        let (problem, count, seed) = (self.problem, at.params.len(), self.cursor.seeds.next_u64());
        let measures = self.sample.values.len();
        if problem.jump.is_some() {
            self.differences(at, seed)?;
        } else {
            self.evaluate(Some(at.params).filter(|_| !is_placed), seed)?;
        }
        let (Reading { field, squares, values, normals }, (own, slopes)) =
            (&mut self.sample, self.raw.split_at(measures));
        values.copy_from_slice(own);
        let sign = problem.signs.first().map_or(1.0, |sign| -sign);
        field.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = sign * slope);
        for (entry, (normal, slope)) in normals.iter_mut().zip(&slopes[count..]).enumerate() {
            *normal = problem.signs[1 + entry / count] * slope;
            field[entry % count] -= at.multipliers[entry / count] * *normal;
        }
        squares.iter_mut().zip(field).for_each(|(square, entry)| *square = *entry * *entry);
        let (state, action) = self.cursor.point.get_or_insert_default();
        state.clone_from(&self.simulator.state);
        action.clone_from(&self.simulator.action);
        self.cursor.tick = self.cursor.tick.wrapping_add(self.stride);
        Ok(&self.sample)
    }

    /// Leaves Kiefer and Wolfowitz's differences where pathwise gradients would stand.
    fn differences(&mut self, at: Place, seed: u64) -> Result<(), Fault> {
        let (count, measures, size) = (at.params.len(), self.sample.values.len(), jump_width(at.progress));
        self.raw.resize(measures + count * self.problem.signs.len(), 0.0);
        for own in 0..count {
            let points =
                sides(&self.problem.program, at.params, |param, length| if param == own { size * length } else { 0.0 });
            let slope = |measure: usize| measures + measure * count + own;
            for (side, point) in points.iter().enumerate() {
                self.evaluate(Some(point), seed)?;
                for measure in 0..self.problem.signs.len() {
                    let change =
                        (self.raw[slope(measure)] - self.raw[measure]) / (points[0][own] - point[own]).max(1e-300);
                    self.raw[slope(measure)] = if side == 0 { self.raw[measure] } else { change };
                }
            }
        }
        self.evaluate(Some(at.params), seed)
    }

    pub fn read(&mut self, at: Place, samples: u64, into: &mut Reading) -> Result<u64, Fault> {
        for sample in 0..samples {
            if (sample + 1).is_multiple_of(SAMPLES_PER_LOOK) {
                check_time(self.deadline)?;
            }
            into.blend(f64::from(u8::from(sample > 0)), 1.0 / samples as f64, self.next(at, sample > 0)?);
        }
        Ok(samples * self.problem.cost())
    }

    /// Central differences on common random numbers, and their steps.
    pub fn jacobian(&mut self, at: Place, widths: &[f64], samples: u64) -> Result<(Array2<f64>, u64), Fault> {
        let (program, count, origin) = (&self.problem.program, widths.len(), self.cursor.clone());
        let samples = if program.steered().is_some() { samples.max(SETTLING) } else { samples };
        let (mut jacobian, mut steps, mut readings) =
            (Array2::zeros((count, count)), 0, [(); 2].map(|()| Reading::default()));
        for (own, mut column) in jacobian.columns_mut().into_iter().enumerate() {
            let width = |length: f64| {
                if self.problem.jump.is_some() {
                    widths[own].max(jump_width(at.progress) * length)
                } else {
                    widths[own]
                }
            };
            let points = sides(program, at.params, |param, length| if param == own { width(length) } else { 0.0 });
            for (point, reading) in points.iter().zip(&mut readings) {
                self.cursor.clone_from(&origin);
                steps += self.read(Place { params: point, ..at }, samples, reading)?;
            }
            // What rounding alone could make is no slope.
            let change = |(a, b): (&f64, &f64)| {
                if (a - b).abs() > 1e-11 * a.abs() { (a - b) / (points[0][own] - points[1][own]) } else { 0.0 }
            };
            column
                .iter_mut()
                .zip(readings[0].field.iter().zip(&readings[1].field))
                .for_each(|(slope, ends)| *slope = change(ends));
        }
        Ok((jacobian, steps))
    }
}

/// As a share of a parameter's length.
fn jump_width(progress: f64) -> f64 {
    0.1 / (1.0 + 30_000.0 * progress).powf(0.25)
}

/// A model and its regimes, as each agent samples it.
#[derive(Clone, Debug)]
pub struct Means {
    /// Each with its first step, its probe if it has one, and a low-discrepancy one.
    pub regimes: Vec<(u64, Problem, Option<Waves>, Waves)>,
    /// Each agent's weight in the mean that they agree on.
    pub weights: Vec<f64>,
    pub is_continuous: bool,
}

pub struct Sampled<'a> {
    means: &'a Means,
    regime: usize,
    /// For each agent, one for readings and one for Jacobians.
    samplers: Vec<[Sampler<'a>; 2]>,
}

impl Means {
    pub fn start(&self, regime: usize, deadline: Deadline, rng: &mut Stream) -> Sampled<'_> {
        let (_, problem, probe, even) = &self.regimes[regime];
        let pair = |agent| {
            let mut pair =
                [probe.as_ref(), probe.as_ref().and(Some(even))].map(|waves| Sampler::new(problem, agent, waves, rng));
            pair.iter_mut().for_each(|sampler| sampler.deadline = Some(deadline));
            pair[0].stride = if self.is_continuous { 2 } else { TICKS };
            pair[0].cursor.tick = pair[0].stride / 2;
            pair
        };
        Sampled { means: self, regime, samplers: (0..self.weights.len()).map(pair).collect() }
    }
}

impl Field for Sampled<'_> {
    #[inline]
    fn read(
        &mut self,
        agent: usize,
        at: Place,
        samples: u64,
        into: &mut Reading,
        _: &mut Stream,
    ) -> Result<u64, Fault> {
        let sampler = &mut self.samplers[agent][0];
        let fineness = if samples > 1 { TICKS / sampler.stride } else { 1 };
        sampler.read(at, samples * fineness, into).map(|steps| steps / fineness)
    }

    fn jacobian(
        &mut self,
        at: Place,
        widths: &[f64],
        samples: u64,
        _: &mut Stream,
    ) -> Result<(Array2<f64>, u64), Fault> {
        let (mut mean, mut steps) = (Array2::zeros((widths.len(), widths.len())), 0);
        for (pair, &weight) in self.samplers.iter_mut().zip(&self.means.weights) {
            let own = pair[1].jacobian(at, widths, samples)?;
            mean.scaled_add(weight, &own.0);
            steps += own.1;
        }
        Ok((mean, steps))
    }

    fn is_smooth(&self) -> bool {
        self.means.regimes[self.regime].1.is_smooth
    }

    fn seek(&mut self, tick: u64) {
        self.samplers.iter_mut().for_each(|pair| pair[0].cursor.tick = tick);
    }

    #[inline]
    fn reach(&mut self, steps: u64) {
        while let Some((_, problem, probe, even)) =
            self.means.regimes.get(self.regime + 1).filter(|next| next.0 <= steps)
        {
            self.regime += 1;
            for (own, waves) in self
                .samplers
                .iter_mut()
                .flat_map(|pair| pair.iter_mut().zip([probe.as_ref(), probe.as_ref().and(Some(even))]))
            {
                let fresh = Sampler::new(problem, own.agent, waves, &mut crate::model::simulator::stream(0, 0));
                *own = Sampler { cursor: own.cursor.clone(), stride: own.stride, deadline: own.deadline, ..fresh };
            }
        }
    }
}
