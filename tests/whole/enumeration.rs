//! The promise, held against every policy of thousands of small models: the bounds hold the optimum with no slack
//! for rounding, and the policy returned is worth a value within them.

use crate::common::*;
use crate::small::{Fraction, Small, whole};
use num_traits::{Signed, Zero};
use rand::RngExt;
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    MinusInfinity,
    Finite(Fraction),
    Infinity,
}

impl Worth {
    fn times(self, sign: i128) -> Worth {
        match self {
            Worth::Finite(x) => Worth::Finite(x * sign),
            infinite if sign > 0 => infinite,
            Worth::Infinity => Worth::MinusInfinity,
            Worth::MinusInfinity => Worth::Infinity,
        }
    }

    /// The nearest double: both parts are exact, and division rounds to nearest. No double lies between it and the fraction.
    fn real(self) -> f64 {
        match self {
            Worth::Finite(x) => {
                assert!(x.numer().abs().max(*x.denom()) < 1 << 53);
                *x.numer() as f64 / *x.denom() as f64
            }
            Worth::Infinity => f64::INFINITY,
            Worth::MinusInfinity => f64::NEG_INFINITY,
        }
    }
}

#[track_caller]
fn assert_holds(result: &Value, worth: Worth, context: &str) {
    let (low, high) = (number(&result["bounds"][0]), number(&result["bounds"][1]));
    assert!(low <= worth.real() && worth.real() <= high, "{worth:?} is outside the bounds\n{context}\n{result:#}");
}

fn returned_policy(result: &Value, size: usize) -> Vec<usize> {
    (0..size)
        .map(|state| (0..3).find(|action| chance(result, &state.to_string(), &action.to_string()) == 1.0).unwrap())
        .collect()
}

/// `measure` gives a measure's text, and a policy's worth under it, given the direction.
fn against_every_policy(
    seed: u64,
    measure: impl Fn(&Small, i128, u64) -> (String, Box<dyn Fn(&Small, &[usize]) -> Worth>),
) {
    let mut rng = rng(seed);
    for round in 0..1200 {
        let (model, sign) = (Small::random(&mut rng, 5), if rng.random() { 1 } else { -1 });
        let (text, worth) = measure(&model, sign, rng.random());
        let best = model.policies().iter().map(|policy| worth(&model, policy).times(sign)).min().unwrap().times(sign);
        let text = format!("{}{} {text}", model.text(), if sign > 0 { "minimize" } else { "maximize" });
        for method in ["auto", METHODS[1 + round % 3]] {
            let (result, context) = (solve_by(&text, method), format!("{text}\nalgorithm {method}"));
            assert_eq!(result["status"], "optimal", "{context}\n{result:#}");
            assert_holds(&result, best, &context);
            assert_holds(&result, worth(&model, &returned_policy(&result, model.size())), &context);
        }
    }
}

#[test]
fn averages() {
    against_every_policy(1, |_, _, _| {
        (
            "average(c)".into(),
            Box::new(|model, policy| Worth::Finite(model.at_start(&model.chain(policy).gains(&model.cost(0, policy))))),
        )
    });
}

#[test]
fn discounted_sums() {
    against_every_policy(2, |_, _, pick| {
        let discount =
            [Fraction::new(0, 1), Fraction::new(1, 2), Fraction::new(7, 8), Fraction::new(63, 64)][pick as usize % 4];
        let worth = move |model: &Small, policy: &[usize]| {
            Worth::Finite(model.at_start(&model.chain(policy).solve(&model.cost(0, policy), discount, |_| false)))
        };
        (format!("discounted(c, {discount})"), Box::new(worth))
    });
}

#[test]
fn probabilities() {
    against_every_policy(3, |model, _, pick| {
        let (target, avoided) = (model.size() - 1, pick as usize % (2 * model.size()));
        let worth =
            move |model: &Small, policy: &[usize]| {
                let hits: Vec<Fraction> = (0..model.size()).map(|state| whole(i128::from(state == target))).collect();
                Worth::Finite(model.at_start(
                    &model.chain(policy).stopped_at(|state| state == target || state == avoided).gains(&hits),
                ))
            };
        (format!("probability(state == {target}, avoiding = state == {avoided})"), Box::new(worth))
    });
}

/// The states that a policy visits on its way to the last one.
fn visited(model: &Small, policy: &[usize]) -> Vec<usize> {
    let reaches = model.chain(policy).stopped_at(|state| state + 1 == model.size()).reaches();
    (0..model.size()).filter(|&to| (0..model.size()).any(|from| model.start[from] > 0 && reaches[from][to])).collect()
}

#[test]
fn totals() {
    against_every_policy(4, |model, sign, _| {
        let (last, policies) = (model.size() - 1, model.policies());
        let can_lose = policies.iter().any(|policy| {
            visited(model, policy).iter().any(|&state| state != last && model.costs[0][state][policy[state]] < 0)
        });
        let arrives = |policy: &Vec<usize>, state: usize| {
            let reaches = model.chain(policy).stopped_at(|state| state == last).reaches();
            (0..=last).all(|to| !reaches[state][to] || reaches[to][last])
        };
        let can_arrive: Vec<bool> =
            (0..=last).map(|state| policies.iter().any(|policy| arrives(policy, state))).collect();
        let worth = move |model: &Small, policy: &[usize]| {
            let (chain, mut cost, seen) =
                (model.chain(policy).stopped_at(|state| state == last), model.cost(0, policy), visited(model, policy));
            cost[last] = whole(0);
            let (gains, loops): (_, Vec<usize>) = (chain.gains(&cost), chain.classes().concat());
            let endless: Vec<usize> =
                loops.iter().copied().filter(|state| *state != last && seen.contains(state)).collect();
            // A loop that pays, which could be left for the end at any time, is the limit of policies that arrive.
            let pays = endless.iter().any(|&state| (gains[state] * sign).is_negative())
                && seen.iter().all(|&state| can_arrive[state]);
            match () {
                () if endless.is_empty() => {
                    Worth::Finite(model.at_start(&chain.solve(&cost, whole(1), |state| loops.contains(&state))))
                }
                () if pays || (sign < 0 && !can_lose) => Worth::MinusInfinity.times(sign),
                () => Worth::Infinity.times(sign),
            }
        };
        (format!("total(c, until = state == {last})"), Box::new(worth))
    });
}

#[test]
fn horizons_match_backward_induction_in_fractions() {
    let mut rng = rng(5);
    for _ in 0..600 {
        let (model, sign, steps, is_chance): (_, i128, _, bool) =
            (Small::random(&mut rng, 5), if rng.random() { 1 } else { -1 }, rng.random_range(0..7), rng.random());
        let last = model.size() - 1;
        let mut values: Vec<Fraction> =
            (0..=last).map(|state| whole(if is_chance { i128::from(state == last) } else { state as i128 })).collect();
        for _ in 0..steps {
            let ahead = |row: &Vec<i128>| {
                row.iter().zip(&values).map(|(&tenths, value)| value * Fraction::new(tenths, 10)).sum::<Fraction>()
            };
            let own = |state: usize, action: usize| match is_chance {
                true if state == last => whole(1),
                true => ahead(&model.tenths[state][action]),
                false => whole(model.costs[0][state][action]) + ahead(&model.tenths[state][action]) / 2,
            };
            values = (0..=last)
                .map(|state| {
                    (0..model.tenths[state].len()).map(|action| own(state, action) * sign).min().unwrap() * sign
                })
                .collect();
        }
        let measure = if is_chance {
            format!("probability(state == {last}, steps = {steps})")
        } else {
            format!("total(c, steps = {steps}, final = state, discount = 0.5)")
        };
        let text = format!("{}{} {measure}", model.text(), if sign > 0 { "minimize" } else { "maximize" });
        let result = solve(&text);
        assert_eq!(result["status"], "optimal", "{text}");
        assert_holds(&result, Worth::Finite(model.at_start(&values)), &text);
    }
}

/// With one constraint, the optimum is a policy that meets it or a mixture of two that lies on it.
#[test]
fn constrained_optima_are_the_best_mixtures() {
    let (mut rng, mut with_memory) = (rng(6), 0);
    for round in 0..1500 {
        let (model, is_average): (_, bool) = (Small::random(&mut rng, 4), rng.random());
        let value = |which, policy: &[usize]| match (model.chain(policy), model.cost(which, policy)) {
            (chain, cost) if is_average => model.at_start(&chain.gains(&cost)),
            (chain, cost) => model.at_start(&chain.solve(&cost, Fraction::new(1, 2), |_| false)),
        };
        let (bound, relation) =
            (Fraction::new(rng.random_range(-2..10), 4), ["<=", ">=", "=="][rng.random_range(0..3)]);
        let points: Vec<(Fraction, Fraction)> =
            model.policies().iter().map(|policy| (value(0, policy), value(1, policy) - bound)).collect();
        let meets = |excess: Fraction| {
            excess.is_zero() || (relation == "<=" && excess.is_negative()) || (relation == ">=" && excess.is_positive())
        };
        let pairs = points.iter().filter(|a| a.1.is_negative()).flat_map(|a| {
            points.iter().filter(|b| b.1.is_positive()).map(move |b| (a.0 * b.1 - b.0 * a.1) / (b.1 - a.1))
        });
        let best = points.iter().filter(|point| meets(point.1)).map(|point| point.0).chain(pairs).min();
        let measure = |name| if is_average { format!("average({name})") } else { format!("discounted({name}, 0.5)") };
        let text =
            format!("{}minimize {}; constraint k: {} {relation} {bound}", model.text(), measure("c"), measure("d"));
        let result = solve_by(&text, METHODS[round % 4]);
        let Some(best) = best else {
            assert_eq!(result["status"], "infeasible", "{text}\n{result:#}");
            continue;
        };
        assert_holds(&result, Worth::Finite(best), &text);
        assert_eq!(result["status"], "optimal", "{text}\n{result:#}");
        let excess = number(&result["constraints"][0]["value"]) - Worth::Finite(bound).real();
        assert!(excess.abs() < 1e-6 || meets(whole(excess.signum() as i128)), "{text}\n{result:#}");
        if result.get("memory").is_some() {
            assert!(is_average && said(&result).contains("stationary"), "{text}\n{result:#}");
            with_memory += 1;
        }
    }
    assert!((1..200).contains(&with_memory), "{with_memory}");
}
