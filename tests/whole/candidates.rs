//! Enumeration of finite `param`s proves what it claims, and claims no more.

use crate::common::*;

/// The best of the candidates 0 to 5 is the greatest that meets the constraint.
fn greatest(constraint: &str) -> serde_json::Value {
    solve(&format!("states 3; param k: 0..5; transition = uniform; maximize average(k); constraint cap: {constraint}"))
}

#[test]
fn a_near_miss_is_a_miss() {
    for constraint in [
        "average(k * (1 + 5e-13)) <= 3",
        "average(-k * (1 + 5e-13)) >= -3",
        "average(k * state * (1 + 5e-13)) <= 3",
        "average(k * 1e-20) <= 2.5e-20",
        "average(1e-30 * (k > 2)) <= 0",
    ] {
        proved(&greatest(constraint), 2.0);
    }
    assert_eq!(greatest("average(k * (1 + 5e-13)) == 3")["status"], "infeasible");
}

#[test]
fn a_tie_to_within_rounding_counts_and_is_named() {
    for constraint in ["average(k * 0.1) <= 0.3", "average(k * state) == 3", "average(k * state - 3) == 0"] {
        let result = greatest(constraint);
        proved(&result, 3.0);
        assert!(said(&result).contains("only to within rounding"), "{result}");
    }
    assert_eq!(said(&greatest("average(k) <= 3.5")), "");
}

/// One candidate is worth 1e-13 and the other 2e-13, and an absolute tolerance could not tell them apart.
#[test]
fn tiny_costs_are_proved_relatively() {
    let result = solve("states 3; param k: 1..2; transition = uniform; minimize average(1e-13 * k * state)");
    proved(&result, 1e-13);
}

/// Each fixed action costs 1.5, and matching the state costs 1.
const MATCHING: &str = "states 2; actions 2; param k: 0..1; transition = uniform; policy { action = k }
    minimize average(1 + (action != state))";

#[test]
fn the_best_candidate_stands_beside_the_optimum_over_all_policies() {
    let folder = Folder::with(MATCHING);
    let result = folder.json("solve m.mdp --report page.html");
    proved(&result, 1.5);
    near(&result["optimum"], 1.0, 1e-9);
    assert_eq!(result["candidates"], 2);
    for text in [folder.run("solve m.mdp").out, folder.read("page.html")] {
        assert!(text.contains("the best of 2, proved") && text.contains("50% away"), "{text}");
        assert!(!text.contains("optimal, proved"), "{text}");
    }
    assert!(folder.json("solve m.mdp --no-optimum").get("optimum").is_none());

    let searched = folder.json("solve m.mdp --algorithm ucb --option steps=100");
    near(&searched["optimum"], 1.5, 1e-9);
    near(&searched["optimum_over_policies"], 1.0, 1e-9);
}

#[test]
fn params_that_change_the_model_have_no_optimum_over_policies() {
    let result = solve(&MATCHING.replace("1 + ", "1 + k + "));
    proved(&result, 1.5);
    assert!(result.get("optimum").is_none(), "{result}");
}
