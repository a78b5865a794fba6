//! Gradient estimators against the exact gradient, and that against finite differences computed here.

use crate::common::*;
use rand::RngExt;
use serde_json::Value;

const STATES: usize = 4;
const UNBIASED: [&str; 6] = ["score", "regenerative", "weak_derivative", "doeblin_phantom", "frozen_phantom", "critic"];

/// Tables by state and action. States have 3, 2, 1 and 3 actions.
struct Random {
    rows: Vec<Vec<Vec<f64>>>,
    costs: [Vec<Vec<f64>>; 2],
    policy: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, Debug)]
enum Measure {
    Average,
    Discounted,
    Episode,
}

fn normalized(weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

impl Random {
    fn new(seed: u64) -> Self {
        let (mut rng, actions) = (rng(seed), [3, 2, 1, 3]);
        let mut draw = |size: usize| (0..size).map(|_| rng.random_range(0.2..1.0)).collect::<Vec<f64>>();
        Self {
            rows: actions.map(|own| (0..own).map(|_| normalized(draw(STATES))).collect()).into(),
            costs: [(); 2].map(|()| actions.map(&mut draw).into()),
            policy: actions.map(|own| normalized(draw(own))).into(),
        }
    }

    fn text(&self, measure: Measure) -> String {
        let padded = |table: &[Vec<f64>]| -> Vec<Vec<f64>> {
            table.iter().map(|row| (0..3).map(|at| *row.get(at).unwrap_or(&0.0)).collect()).collect()
        };
        let of = |cost: &str| match measure {
            Measure::Average => format!("average({cost})"),
            Measure::Discounted => format!("discounted({cost}, 0.8)"),
            Measure::Episode => format!("total({cost}, until = state == 2)"),
        };
        let mut text = "states 4; actions 3; allow when action < [3, 2, 1, 3][state]\n".to_string();
        for action in 0..3 {
            let rows: Vec<_> = self.rows.iter().map(|rows| &rows[action.min(rows.len() - 1)]).collect();
            text += &format!("transition[{action}] = {rows:?}\n");
        }
        text += &format!("cost c = {:?}\ncost d = {:?}\n", padded(&self.costs[0]), padded(&self.costs[1]));
        text + &format!("policy = {:?}\nminimize {}\nconstraint k: {} <= 9\n", padded(&self.policy), of("c"), of("d"))
    }

    /// From state 0, by running the law of the state forward.
    fn value(&self, policy: &[Vec<f64>], cost: usize, measure: Measure) -> f64 {
        let (mut law, mut sum, mut last) = (vec![1.0, 0.0, 0.0, 0.0], 0.0, 0.0);
        for step in 0..500 {
            let mut next = vec![0.0; STATES];
            last = 0.0;
            for state in (0..STATES).filter(|&state| !matches!(measure, Measure::Episode) || state != 2) {
                for (action, chance) in policy[state].iter().enumerate() {
                    last += law[state] * chance * self.costs[cost][state][action];
                    next.iter_mut().zip(&self.rows[state][action]).for_each(|(to, p)| *to += law[state] * chance * p);
                }
            }
            sum += last * if matches!(measure, Measure::Discounted) { 0.8f64.powi(step) } else { 1.0 };
            law = next;
        }
        if matches!(measure, Measure::Average) { last } else { sum }
    }

    /// Central differences in the logarithms of the policy's weights.
    fn softmax_gradient(&self, cost: usize, measure: Measure, states: usize) -> Vec<f64> {
        let moved = |state: usize, action: usize, by: f64| {
            let mut policy = self.policy.clone();
            policy[state][action] *= by.exp();
            policy[state] = normalized(policy[state].clone());
            self.value(&policy, cost, measure)
        };
        let choices = (0..states).flat_map(|state| (0..self.policy[state].len()).map(move |action| (state, action)));
        choices.map(|(state, action)| (moved(state, action, 1e-5) - moved(state, action, -1e-5)) / 2e-5).collect()
    }
}

pub fn flat(table: &Value) -> Vec<f64> {
    table.as_array().map_or_else(|| vec![number(table)], |rows| rows.iter().flat_map(flat).collect())
}

/// Each entry is within five standard errors, and a share of the gradient's length, of the truth.
pub fn assert_unbiased(estimate: &Value, exact: &[f64], share: f64, case: &str) {
    let (mean, errors) = (flat(&estimate["mean"]), flat(&estimate["standard_error"]));
    let length = exact.iter().map(|x| x * x).sum::<f64>().sqrt();
    assert_eq!(mean.len(), exact.len(), "{case}");
    for ((mean, error), exact) in mean.iter().zip(errors).zip(exact) {
        assert!((mean - exact).abs() <= 5.0 * error + share * length, "{case}: {mean} ± {error}, not {exact}");
    }
}

#[test]
fn the_exact_gradient_is_that_of_finite_differences() {
    for (seed, measure) in (0..9).zip([Measure::Average, Measure::Discounted, Measure::Episode].into_iter().cycle()) {
        let model = Random::new(seed);
        let result = Folder::with(model.text(measure)).json("gradient m.mdp --estimator critic --runs 2");
        for (cost, got) in [&result["exact"], &result["constraints"][0]["exact"]].into_iter().enumerate() {
            let (got, wanted) = (flat(got), model.softmax_gradient(cost, measure, STATES));
            assert_eq!(got.len(), wanted.len());
            assert!(got.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-7), "{measure:?}: {got:?}, {wanted:?}");
        }
    }
}

#[test]
fn every_estimator_finds_the_gradient_of_the_objective_and_the_constraint() {
    for (seed, measure) in (20..).zip([Measure::Average, Measure::Discounted, Measure::Episode]) {
        let folder = Folder::with(Random::new(seed).text(measure));
        for coordinates in ["softmax", "spherical", "canonical"] {
            let options = format!("--option coordinates={coordinates} --option beta=0.995 --option window=30");
            let result = folder.json(&format!("gradient m.mdp {options} --runs 500"));
            let estimates = result["estimates"].as_array().unwrap();
            assert_eq!(estimates.len(), 8);
            for estimate in estimates {
                let case = format!("{} for {measure:?} in {coordinates}", estimate["estimator"]);
                // A batch of 1,000 steps leaves a bias of the order of 1/1,000; a cut trace, a little more.
                let share = if UNBIASED.iter().any(|name| estimate["estimator"] == *name) { 0.005 } else { 0.02 };
                assert_unbiased(estimate, &flat(&result["exact"]), share, &case);
                assert_unbiased(&estimate["constraints"][0], &flat(&result["constraints"][0]["exact"]), share, &case);
            }
        }
    }
}

#[test]
fn the_papers_gradients_are_met_in_both_coordinates() {
    let softmax = [9.01, -18.680_331, 9.670_331, 45.946_860, -68.323_388, 22.376_529];
    let spherical = [-45.05, 55.069_196, -187.577_268, 159.914_244];
    for (coordinates, wanted) in [("softmax", &softmax[..]), ("spherical", &spherical)] {
        let result =
            sarl(&format!("gradient models:two_state_gradient --option coordinates={coordinates} --runs 2000"));
        assert!(flat(&result["exact"]).iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-5), "{result:#}");
        let all = result["estimates"].as_array().unwrap();
        for name in UNBIASED {
            assert_unbiased(all.iter().find(|one| one["estimator"] == name).unwrap(), wanted, 0.002, name);
        }
    }
}

#[test]
fn gpomdp_tends_to_its_own_biased_limit() {
    let options = "--estimator gpomdp --option beta=0.9 --option batch=10000 --runs 1000";
    let result = sarl(&format!("gradient models:two_state_gradient {options}"));
    let limit = [8.710_265, -18.353_347, 9.643_082, 46.2498, -68.885_993, 22.636_192];
    assert_unbiased(&result["estimates"][0], &limit, 0.0, "gpomdp");
}

#[test]
fn variance_is_below_the_papers_and_near_the_efficient_limit() {
    let result = sarl("gradient models:two_state_gradient --estimator frozen_phantom --estimator critic --runs 4000");
    let [frozen, critic] = [0, 1].map(|at| flat(&result["estimates"][at]["variance"]).iter().sum::<f64>());
    // No estimator that sees only steps can be much below the limit of 6.5.
    assert!(frozen <= 22.9 && (5.8..7.5).contains(&critic), "{frozen} and {critic}");
}

/// The trade of Baxter and Bartlett: as β nears 1, bias falls and variance grows.
#[test]
fn beta_trades_bias_against_variance() {
    let figures = [0.0, 0.5, 0.9].map(|beta| {
        let result = sarl(&format!("gradient models:two_state_gradient --option beta={beta} --estimator gpomdp"));
        let (mean, exact) = (flat(&result["estimates"][0]["mean"]), flat(&result["exact"]));
        let bias: f64 = mean.iter().zip(exact).map(|(mean, exact)| (mean - exact).powi(2)).sum();
        (bias, flat(&result["estimates"][0]["variance"]).iter().sum::<f64>())
    });
    assert!(figures.windows(2).all(|pair| pair[0].0 > pair[1].0 && pair[0].1 < pair[1].1), "{figures:?}");
}
