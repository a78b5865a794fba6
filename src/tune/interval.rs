//! A measure's value by simulation, with a 95% confidence interval.

use super::Simulated;
use super::walk::Walk;
use crate::clock::Deadline;
use crate::exact::Interval;
use crate::model::flock::LANES;
use crate::model::simulator::{Fault, Stream};
use crate::program::measure::MeasureKind;
use ndarray::{Array1, s};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// An average's interval comes from the means of this many batches, with Student's quantile for one fewer. Each is
/// made of shorter spells, which show whether batches are long beside the mixing time.
pub const BATCHES: usize = 20;
const QUANTILE: f64 = 2.093;
const SPELLS: usize = 8;
/// Spells that are correlated by more than this leave batches correlated too.
const MOST_CORRELATION: f64 = 0.5;

pub struct Simulation {
    /// Everything, where too little was seen.
    pub interval: Interval,
    pub is_reliable: bool,
    /// Those that were taken, if time ran out first.
    pub stopped_at: Option<u64>,
}

const UNKNOWN: Simulation = Simulation { interval: Interval::EVERYTHING, is_reliable: false, stopped_at: None };

pub struct Request<'a> {
    pub params: &'a [f64],
    pub steps: u64,
    pub deadline: Deadline,
}

pub fn simulate(model: &Simulated, measure: usize, request: &Request, rng: &mut Stream) -> Result<Simulation, Fault> {
    let mut walk = Walk::new(model, measure..measure + 1);
    if !request.params.is_empty() {
        walk.set_params(request.params);
    }
    let is_chance = model.program.measures().nth(measure).is_some_and(|own| own.kind == MeasureKind::Probability);
    if !walk.is_endless() {
        return episodes(walk, is_chance, request, rng);
    }
    let (abreast, place) = (model.clone().abreast_for(request.steps), walk.places().next().flatten());
    if let (Some(mut flock), Some(place)) = (abreast.flock(request.params, rng)?, place) {
        let rng = &mut Xoshiro256PlusPlus::from_rng(rng);
        let mean = || flock.step(rng).map(|()| flock.amounts(place).iter().sum::<f64>() / LANES as f64);
        // Each trajectory is shorter, so a chain that mixes slowly gets one long one after all.
        let found = average(mean, request.steps / LANES as u64, request.deadline)?;
        if found.is_reliable || found.stopped_at.is_some() {
            return Ok(Simulation { stopped_at: found.stopped_at.map(|rounds| rounds * LANES as u64), ..found });
        }
    }
    average(|| walk.step(rng.next_u64()).map(|_| walk.amounts[0]), request.steps, request.deadline)
}

/// From the means of `BATCHES` batches.
pub fn of_batches(means: &Array1<f64>) -> Interval {
    let error = QUANTILE * means.std(1.0) / (BATCHES as f64).sqrt();
    if error.is_finite() { Interval::around(means.sum() / BATCHES as f64, error) } else { Interval::EVERYTHING }
}

/// The first batch is thrown away as warm-up, and the second too, to make a tenth of the run.
fn average(
    mut amount: impl FnMut() -> Result<f64, Fault>,
    steps: u64,
    deadline: Deadline,
) -> Result<Simulation, Fault> {
    const COUNT: usize = (BATCHES + 2) * SPELLS;
    let (mut means, mut length, mut stopped_at) = (Array1::<f64>::zeros(COUNT), steps / COUNT as u64, None);
    // Running sums at even distances, from which shorter spells can be made if time runs out.
    let (mut sums, mut distance, mut sum) = (vec![0.0], 16, 0.0);
    for step in 0..length * COUNT as u64 {
        if step % 1024 == 0 && deadline.has_passed() {
            let each = (sums.len() - 1) / COUNT;
            (length, stopped_at) = (each as u64 * distance, Some(step));
            means = (0..COUNT).map(|at| (sums[(at + 1) * each] - sums[at * each]) / length as f64).collect();
            break;
        }
        let own = amount()?;
        means[(step / length) as usize] += own / length as f64;
        sum += own;
        if (step + 1) & (distance - 1) == 0 {
            sums.push(sum);
            if sums.len() > 32 * COUNT {
                (sums, distance) = (sums.into_iter().step_by(2).collect(), 2 * distance);
            }
        }
    }
    let spells = means.slice(s![2 * SPELLS..]);
    let batches: Array1<f64> = spells.exact_chunks(SPELLS).into_iter().map(|own| own.sum() / SPELLS as f64).collect();
    let interval = of_batches(&batches);
    let (mean, error) = (batches.sum() / BATCHES as f64, interval.width() / 2.0);
    let centred = &spells - mean;
    let lagged = centred.slice(s![1..]).dot(&centred.slice(s![..-1]));
    let is_reliable = lagged <= MOST_CORRELATION * centred.dot(&centred) || error <= 1e-12 * mean.abs();
    let is_known = length > 0 && error.is_finite();
    Ok(if is_known { Simulation { interval, is_reliable, stopped_at } } else { Simulation { stopped_at, ..UNKNOWN } })
}

/// Episodes are independent. The last is finished though the steps have run out, or long ones would be missed.
fn episodes(mut walk: Walk, is_chance: bool, request: &Request, rng: &mut Stream) -> Result<Simulation, Fault> {
    let (mut count, mut mean, mut squares, mut sum) = (0.0, 0.0, 0.0, 0.0);
    let (mut stopped_at, mut last_end) = (None, 0);
    for step in 0u64.. {
        if walk.cut > 0 || step / 100 > request.steps {
            return Ok(UNKNOWN);
        } else if step % 4096 == 0 && request.deadline.has_passed() {
            // An episode that is left out must not be a large part of the run.
            (stopped_at, count) = (Some(step), if 100 * (step - last_end) > step { 0.0 } else { count });
            break;
        }
        let has_ended = walk.step(rng.next_u64())?;
        sum += walk.amounts[0];
        if has_ended && walk.cut == 0 {
            let (sum, before) = (std::mem::take(&mut sum), mean);
            (count, last_end) = (count + 1.0, step);
            mean += (sum - before) / count;
            squares += (sum - before) * (sum - mean);
            if step >= request.steps {
                break;
            }
        }
    }
    // An event that was never seen, or always, still has room of 3 / n.
    let error = (QUANTILE * f64::sqrt(squares / (count - 1.0) / count)).max(if is_chance { 3.0 / count } else { 0.0 });
    let is_known = count >= BATCHES as f64 && error.is_finite();
    Ok(if is_known {
        Simulation { interval: Interval::around(mean, error), is_reliable: true, stopped_at }
    } else {
        Simulation { stopped_at, ..UNKNOWN }
    })
}
