//! Bounds for values whose own residual does not prove enough.
//!
//! With `d` the advantages under the proposed values, the optimum is those values plus the optimum for the costs
//! `d`. That second problem is solved with each cost pushed outwards by more than its rounding, and a Bellman pass
//! checks the result. The two vectors are never added, so together they have twice a double's digits.

use super::Effort;
use super::policy_iteration::{improve, make_sound};
use crate::clock::OutOfTime;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use crate::exact::chain::Chain;
use crate::exact::interval::Interval;

const ROUNDS: usize = 6;

/// The best bounds that can be had, improving the rule where the second problem shows a better one.
pub fn finish(
    problem: &Problem,
    iterate: &mut Iterate,
    known: Interval,
    chain: &mut Chain,
    effort: Effort,
) -> Interval {
    let mut low = known.low;
    let mut best = (known.high, iterate.clone());
    for round in 0..4 {
        let Ok(mut bounds) = sharpen(problem, iterate, chain, effort, true) else { break };
        if !bounds.is_within(effort.tolerance) {
            let of_rule =
                chain.bounds_by_analysis(problem, &iterate.rule, effort.deadline).unwrap_or(Interval::EVERYTHING);
            bounds = bounds.meet(Interval { low: if problem.mdp.is_chain() { of_rule.low } else { low }, ..of_rule });
        }
        let before = Interval { low, high: best.0 }.width();
        low = low.max(bounds.low);
        if bounds.high <= best.0 {
            best = (bounds.high, iterate.clone());
        }
        let now = Interval { low, high: best.0 };
        let is_zero = now.holds(0.0) && now.width() <= 1e-24 * problem.largest_cost();
        let has_stalled = round > 0 && now.width() >= before / 4.0;
        if now.is_within(effort.tolerance) || is_zero || (has_stalled && !chain.linear.insist_on_elimination()) {
            break;
        }
    }
    *iterate = best.1;
    Interval::proved(low, best.0)
}

/// Bounds for the iterate, whose values are then corrected. Its rule changes only with `may_improve`.
pub fn sharpen(
    problem: &Problem,
    iterate: &mut Iterate,
    chain: &mut Chain,
    effort: Effort,
    may_improve: bool,
) -> Result<Interval, OutOfTime> {
    let (mdp, values) = (problem.mdp, &iterate.values);
    make_sound(problem, &mut iterate.rule, values, chain, effort.deadline)?;
    // An average is taken out, at the state where it is known best, so that what is left is small everywhere.
    let own = |state: usize| problem.advantage(values, state, iterate.rule[state] as usize);
    let surest = (0..mdp.states())
        .filter(|_| problem.criterion == Criterion::Average)
        .map(own)
        .min_by(|a, b| a.error.total_cmp(&b.error));
    let gain = surest.map_or(0.0, |advantage| advantage.value);
    let (mut cost, mut slack) = (Vec::with_capacity(mdp.choice_count()), Vec::with_capacity(mdp.choice_count()));
    let tail_error = problem.tail_error(values);
    for state in 0..mdp.states() {
        for advantage in mdp.choices(state).map(|choice| problem.advantage(values, state, choice)) {
            cost.push(advantage.value - gain);
            slack.push(advantage.error + if state < problem.moving() { tail_error } else { 0.0 });
        }
    }
    let shaped = Problem { cost: &cost, slack: &slack, ..*problem };
    let (low, below) = one_side(&shaped, iterate.rule.clone(), -1.0, chain, effort)?;
    let rule = if may_improve && low.is_finite() { below.rule } else { iterate.rule.clone() };
    let (high, above) = one_side(&shaped, rule, 1.0, chain, effort)?;
    let base = match problem.criterion {
        Criterion::Average => Interval::exactly(gain),
        _ => problem.at_start(values),
    };
    if high.is_finite() {
        let corrections = above
            .values
            .iter()
            .zip(&below.values)
            .map(|(a, b)| if may_improve && low.is_finite() { (a + b) / 2.0 } else { *a });
        iterate.values.iter_mut().zip(corrections).for_each(|(value, correction)| *value += correction);
        iterate.rule = above.rule;
    }
    Ok(base.plus(Interval::new(low, high)))
}

/// For `side` -1, a bound below the optimum; for 1, a bound above the rule's value.
fn one_side(
    shaped: &Problem,
    rule: Vec<u32>,
    side: f64,
    chain: &mut Chain,
    effort: Effort,
) -> Result<(f64, Iterate), OutOfTime> {
    let mdp = shaped.mdp;
    let mut iterate = Iterate { values: vec![0.0; mdp.states()], rule };
    let mut margins: Vec<f64> = shaped
        .slack
        .iter()
        .zip(shaped.cost)
        .map(|(slack, cost)| 1.5 * slack + (64.0 * f64::EPSILON + 2.0 * mdp.uncertainty.rounding) * cost.abs())
        .collect();
    let (mut residuals, mut bound) = (Vec::new(), side * f64::INFINITY);
    for _ in 0..ROUNDS {
        let cost: Vec<f64> = shaped.cost.iter().zip(&margins).map(|(cost, margin)| cost + side * margin).collect();
        let pushed = Problem { cost: &cost, slack: &[], ..*shaped };
        if side < 0.0 {
            improve(&pushed, &mut iterate, chain, effort.with_tolerance(0.0), true)?;
        } else {
            iterate.values = chain.evaluate(&pushed, &iterate.rule, &[], effort.deadline)?.0;
        }
        let pass = shaped.pass(&mut iterate, &mut residuals, true);
        let bounds = shaped.bounds(&iterate.values, pass);
        bound = if side < 0.0 { bounds.low } else { bounds.high };
        if bound.is_finite() || shaped.criterion != Criterion::Stopping || !pass.residual.width().is_finite() {
            break;
        }
        // The solve's own errors ate the margin somewhere: widen it by what they turned out to be.
        let tail_error = shaped.tail_error(&iterate.values);
        for state in 0..mdp.states() - 1 {
            let own = pushed.advantage(&iterate.values, state, iterate.rule[state] as usize);
            for choice in mdp.choices(state) {
                let advantage = pushed.advantage(&iterate.values, state, choice);
                let error = own.value.abs()
                    + own.error
                    + advantage.error
                    + tail_error
                    + 4.0 * f64::EPSILON * iterate.values[state].abs() * (own.outflow + advantage.outflow);
                margins[choice] = margins[choice].max(4.0 * error)
                    + 4.0 * (-advantage.value).max(0.0) * f64::from(u8::from(side < 0.0));
            }
        }
    }
    Ok((bound, iterate))
}
