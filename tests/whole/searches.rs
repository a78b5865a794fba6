//! Searches over finite `param`s.

use crate::common::*;

const KINDS: [&str; 3] = ["adaptive_search", "random_search", "ucb"];

fn share_right(options: &str, modes: [i64; 2]) -> f64 {
    let result = sarl(&format!("solve models:degree_mode --runs 300 {options}"));
    result["runs"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|own| modes.iter().any(|&mode| own["params"]["guess"] == mode))
        .count() as f64
        / 300.0
}

#[test]
fn the_searches_do_as_well_as_in_krishnamurthys_table() {
    // His shares, less three standard errors of ours.
    for (kind, hard) in KINDS.into_iter().zip([0.68, 0.49, 0.59]) {
        assert!(share_right(&format!("--algorithm {kind}"), [9, 10]) >= hard - 0.085, "{kind}");
        assert!(share_right(&format!("--algorithm {kind} --set lambda=1"), [0, 1]) >= 0.95, "{kind}");
    }
}

#[test]
fn auto_proves_the_best_candidate_of_a_listed_model() {
    // Both modes have the probability 10^10 e^−10 / 10!.
    proved(&sarl("solve models:degree_mode --algorithm auto"), 0.125_110_035_721);
    let bounded = sarl("solve models:degree_mode --algorithm auto --constraint 'c: mean(degree > guess) <= 0.1'");
    assert!(bounded["status"] == "optimal" && bounded["params"]["guess"] == 14);
    assert_eq!(
        sarl("solve models:degree_mode --algorithm auto --constraint 'c: mean(guess) <= -1'")["status"],
        "infeasible"
    );
}

#[test]
fn the_costs_units_and_the_kinds_of_candidate_do_not_matter() {
    let folder = Folder::with(
        "param k: -3..3; param tint: {red, green}; param on: bool; random z ~ normal(0, 1)\n\
        minimize mean(1e9 + 1e4 * ((k + 2)^2 + (tint == red) + (not on) + z))",
    );
    for kind in KINDS.into_iter().chain(["auto"]) {
        let result = folder.json(&format!("solve m.mdp --algorithm {kind} --option steps=40000"));
        assert_eq!(result["params"], serde_json::json!({ "k": -2, "tint": "green", "on": "true" }), "{kind}");
    }
}

#[test]
fn a_policy_is_searched_on_runs_and_on_episodes() {
    // Repairing at wear k costs (10 + Σ_{w<k} w² / 0.3) / (1 + k / 0.3) a step, which is least at k = 2.
    let machine = "param k: 1..4; state wear: 0..4; actions run, repair; random d ~ bernoulli(0.3); policy { action = if wear >= k then repair else run }\n\
        transition { wear' = if action == repair then 0 else min(4, wear + d) }; minimize average(if action == repair then 10 else wear^2)";
    let waiting = "param k: 1..4; state done: bool; transition { done' ~ bernoulli(k / 4) }; minimize total(1 + k^2, until = done)";
    for kind in KINDS {
        near(
            &Folder::with(machine).json(&format!("solve m.mdp --algorithm {kind} --option steps=400"))["value"],
            40.0 / 23.0,
            1e-9,
        );
        near(
            &Folder::with(waiting).json(&format!("solve m.mdp --algorithm {kind} --option steps=60000"))["value"],
            8.0,
            1e-9,
        );
    }
}

#[test]
fn a_tracker_follows_the_best_candidate() {
    let folder = Folder::with(
        "const aim = 2; param k: 0..9; random z ~ normal(0, 1); minimize mean(abs(k - aim) + z); regime from 30_000 { const aim = 7 }",
    );
    for kind in KINDS {
        let result = folder.json(&format!("solve m.mdp --algorithm {kind} --option steps=40000"));
        assert!(result["params"]["k"] == 7 && result["regimes"][0]["value"].as_f64() < Some(0.1), "{kind}: {result:#}");
    }
}

#[test]
fn ucb_finds_a_payoff_that_is_rare() {
    let folder = Folder::with(
        "param k: {a, b}\nrandom u ~ uniform(0, 1)\nmaximize mean(if k == a then 1 else 200 * (u < 0.01))",
    );
    let result = folder.json("solve m.mdp --algorithm ucb --option steps=200000 --runs 4");
    assert!(result["runs"].as_array().unwrap().iter().all(|run| number(&run["value"]) > 1.5), "{result}");
}
