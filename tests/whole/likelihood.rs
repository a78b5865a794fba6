//! Estimating hidden Markov models from `--data`.

use crate::common::*;
use crate::gradients::flat;

const TRUTH: &str = "--set leave=[0.05,0.2] --set level=[0,2] --set spread=[0.5,0.8]";

fn levels(steps: u64) -> Folder {
    let folder = Folder::with("use \"models:hidden_levels\"");
    folder.write("y.csv", folder.run(&format!("simulate m.mdp {TRUTH} --steps {steps}")).out);
    folder
}

#[test]
fn a_hidden_chain_is_recovered_within_its_standard_errors() {
    for rows in [2000, 100_000] {
        let result = levels(rows).json("solve m.mdp --data y.csv");
        assert_eq!(said(&result), "");
        for (name, truth) in [("leave", [0.05, 0.2]), ("level", [0.0, 2.0]), ("spread", [0.5, 0.8])] {
            for (at, truth) in truth.into_iter().enumerate() {
                let error = number(&result["analysis"]["standard_errors"][name][at]);
                assert!(error < 3.0 / (rows as f64).sqrt());
                within(&result["params"][name][at], truth, 4.0 * error);
            }
        }
    }
}

#[test]
fn the_likelihood_is_the_sum_over_all_paths() {
    let (readings, leave, level, spread): ([f64; 6], [f64; 2], [f64; 2], [f64; 2]) =
        ([0.3, 2.5, 1.1, -0.4, 1.9, 2.2], [0.05, 0.2], [0.0, 2.0], [0.5, 0.8]);
    let weight = |path: usize| {
        let state = |at: usize| path >> at & 1;
        let density = |at: usize| {
            (-0.5 * ((readings[at] - level[state(at)]) / spread[state(at)]).powi(2)).exp()
                / spread[state(at)]
                / std::f64::consts::TAU.sqrt()
        };
        let moves: f64 = (1..6)
            .map(|at| if state(at) == state(at - 1) { 1.0 - leave[state(at - 1)] } else { leave[state(at - 1)] })
            .product();
        moves * (0..6).map(density).product::<f64>()
    };
    let folder = levels(0);
    folder.write("y.csv", format!("y\n{}", readings.map(|y| y.to_string()).join("\n")));
    near(
        &folder.json(&format!("evaluate m.mdp --data y.csv {TRUTH}"))["value"],
        (0..64).step_by(2).map(weight).sum::<f64>().ln() / 6.0,
        1e-9,
    );
}

#[test]
fn the_filters_derivative_matches_differences_of_the_likelihood() {
    for observation in [
        "observation y ~ normal(w[2] * state, w[3])",
        "random e ~ normal(1, w[3]); observation y = state - w[2] * e",
        "observation y ~ exponential(w[2] + w[3] * state)",
        "observation y ~ poisson(w[2] + 5 * w[3] * state)",
        "observation y ~ geometric([w[2], w[3]][state]); observation k ~ binomial(4, w[2 + state] / 2)",
        "observations 2; observation = [[w[2], 1 - w[2]], [w[3]^2, 1 - w[3]^2]]",
        "random odd ~ bernoulli(w[2]); observation y ~ normal(state, if odd then 3 else w[3])",
        "actions 2; observations 2; observation[0] = [[w[2], 1 - w[2]], [0.5, 0.5]]; observation[1] = [[0.1, 0.9], [w[3], 1 - w[3]]]",
        "actions 2; observation y ~ normal(w[2] * action + state, w[3])",
    ] {
        let folder = Folder::with(format!(
            "param w[4] = [0.2, 0.3, 0.4, 0.7]; states 2; initial = [w[0], 1 - w[0]]\n\
            transition = [[1 - w[0], w[0]], [w[1], 1 - w[1]]]; {observation}; maximize likelihood"
        ));
        folder.write("y.csv", folder.run("simulate m.mdp --steps 50").out);
        // One update with a step of 0.001 moves by that share of the mean score.
        let moved =
            folder.json("solve m.mdp --data y.csv --algorithm recursive_mle --option step=0.001 --option batch=50");
        assert!(moved["params"].is_object(), "{observation}: {moved}");
        for (at, after) in flat(&moved["params"]["w"]).into_iter().enumerate() {
            let start = [0.2, 0.3, 0.4, 0.7];
            let value = |change: f64| {
                let point: Vec<f64> = (0..4).map(|own| start[own] + if own == at { change } else { 0.0 }).collect();
                number(&folder.json(&format!("evaluate m.mdp --data y.csv --set 'w={point:?}'"))["value"])
            };
            within(&((after - start[at]) / 0.001).into(), (value(1e-5) - value(-1e-5)) / 2e-5, 1e-6);
        }
    }
}

#[test]
fn surprising_and_missing_readings_do_no_harm() {
    let folder = levels(60_000);
    let log = folder.read("y.csv");
    let line = |(at, line): (usize, &str)| match at {
        20_000 | 50_000 => format!("{},calm,1e6\n", at - 1),
        _ if at % 10 == 5 => format!("{},calm,\n", at - 1),
        _ => format!("{line}\n"),
    };
    folder.write("y.csv", log.lines().enumerate().map(line).collect::<String>());
    let result = folder.json("solve m.mdp --data y.csv");
    assert!(number(&result["value"]).is_finite() && result["status"] == "finished");
    within(&result["params"]["level"][1], 2.0, 0.1);
    within(&result["params"]["leave"][0], 0.05, 0.01);

    let counts = Folder::with("param m = 1 in [0.1, 9]; observation y ~ poisson(m); maximize likelihood");
    counts.write("y.csv", "y\n500\n");
    near(
        &counts.json("evaluate m.mdp --data y.csv")["value"],
        -1.0 - (1..=500).map(|k| f64::from(k).ln()).sum::<f64>(),
        1e-9,
    );
}

#[test]
fn a_chain_in_view_gets_its_frequencies_and_an_impossible_row_is_named() {
    let folder =
        Folder::with("param p = 0.5 in [0, 1]; states a, b; transition = [[1 - p, p], [1, 0]]; maximize likelihood");
    folder.write("y.csv", format!("state\n{}a\n", "a\na\na\na\nb\n".repeat(100)));
    near(&folder.json("solve m.mdp --data y.csv")["params"]["p"], 0.25, 0.002);
    folder.write("y.csv", "state\na\nb\nb\n");
    assert!(said(&folder.json("solve m.mdp --data y.csv")).contains("line 4: the model gives this row no chance"));
}

#[test]
fn a_density_that_is_not_known_is_refused() {
    for observation in [
        "observation y = exp(p * e)",
        "observation y ~ uniform(0, p)",
        "observation y = p * e; observation x = e",
        "observation y = e > p",
    ] {
        let folder = Folder::with(format!("param p = 1; random e ~ normal(0, 1); {observation}; maximize likelihood"));
        folder.write("y.csv", "x,y\n1,1\n");
        assert!(said(&folder.json("solve m.mdp --data y.csv")).contains("E303"), "{observation}");
    }
}

#[test]
fn a_log_that_drifts_or_has_a_wild_row_still_gets_its_estimate() {
    let folder = Folder::with(
        "states 1\ntransition = identity\nparam mu = 0\nparam sd = 1 in [0.001, 1000]\nobservation y ~ normal(mu, sd)\nmaximize likelihood",
    );
    // An even grid on [0, 10], in order, has mean 5 and standard deviation 10 / sqrt(12). The standard error is 0.02.
    let rows: String = (0..20_000).map(|at| format!("{}\n", (f64::from(at) + 0.5) / 2000.0)).collect();
    folder.write("y.csv", format!("y\n{rows}"));
    let result = folder.json("solve m.mdp --data y.csv");
    within(&result["params"]["mu"], 5.0, 0.08);
    within(&result["params"]["sd"], 10.0 / 12f64.sqrt(), 0.08);

    let rows: String = (0..20_000)
        .map(|at| format!("{}\n", if at == 700 { 5000.0 } else { f64::from(at * 7919 % 1000) / 100.0 }))
        .collect();
    folder.write("y.csv", format!("y\n{rows}"));
    let result = folder.json("solve m.mdp --data y.csv");
    near(&result["analysis"]["standard_errors"]["mu"], 10.0 / (12.0f64 * 20_000.0).sqrt(), 0.1);
    assert!(said(&result).contains("line 702"), "{result}");
}
