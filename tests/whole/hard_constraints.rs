//! Problems that strain doubles: costs of very different sizes, repeated constraints, bounds at the edge of what can
//! be met, and rare escapes. The values are from linear programs in exact fractions, unless a formula is given.

use crate::common::*;
use serde_json::Value;

/// Proved optimal, by a policy that meets each constraint to within a millionth of its bound.
#[track_caller]
fn solved(model: &str, wanted: f64) -> Value {
    let relations = || model.split("constraint ").skip(1).map(|line| line.rsplit_once(')').unwrap().1.trim());
    let by = |method| {
        let result = solve_by(model, method);
        proved(&result, wanted);
        for (constraint, relation) in result["constraints"].as_array().unwrap().iter().zip(relations()) {
            let (value, bound) = (number(&constraint["value"]), number(&constraint["bound"]));
            let allowed = if bound == 0.0 { 1e-12 } else { 1e-6 * bound.abs() };
            assert!(relation.starts_with(">=") || value <= bound + allowed, "{result:#}");
            assert!(relation.starts_with("<=") || value >= bound - allowed, "{result:#}");
        }
        result
    };
    by("linear_program");
    by("policy_iteration");
    by("auto")
}

#[track_caller]
fn bounded(result: &Value, wanted: f64) {
    let (low, high) = (number(&result["bounds"][0]), number(&result["bounds"][1]));
    assert!(low <= wanted && wanted <= high && high - low <= 1e-5 * wanted, "{result:#}");
}

#[test]
fn a_large_cost_does_not_widen_a_constraint() {
    for large in ["1e6", "1e9", "1e12", "1e30"] {
        let model = format!(
            "states idle, busy; actions wait, go; transition[wait] = identity; transition[go] = [[0, 1], [1, 0]]
            cost c = [[0, 0], [{large}, 0]]; minimize average(0); constraint k: average(c) == 2"
        );
        solved(&model, 0.0);
    }
    solved(
        "states 3
        actions 3
        transition[0] = [[1, 0, 0], [0, 0.25, 0.75], [0, 1, 0]]
        transition[1] = [[0, 0.25, 0.75], [0.5, 0.5, 0], [0, 0, 1]]
        transition[2] = [[0, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0.5, 0]]
        cost c0 = [[0, 0, 5], [0, 0, 4294967296], [1, 3221225472, 0]]
        cost c1 = [[0, 5, 0], [2, 4, 0], [0, 2, 0]]
        cost c2 = [[0, 0, 3], [0, 1099511627776, 0], [0, 3221225472, 2]]
        minimize discounted(c0, 0.9999990463256836)
        constraint k1: discounted(c1, 0.9999990463256836) >= 7
        constraint k2: discounted(c2, 0.9999990463256836) <= 8",
        0.0,
    );
    solved(
        "states 3
        actions 3
        transition[0] = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
        transition[1] = [[0, 1, 0], [0, 0.5, 0.5], [0.5, 0.5, 0]]
        transition[2] = [[1, 0, 0], [0, 1, 0], [0.75, 0.25, 0]]
        cost c0 = [[0, 0, 5368709120], [0, 0, 3221225472], [0, 4398046511104, 0]]
        cost c1 = [[1, 0, 0], [0, 3, 0], [0, 3, 2]]
        cost c2 = [[1, 0, 0], [0, 3, 0], [0, 3, 2]]
        cost c3 = [[0, 0, 0], [0, 5, 1], [0, 4398046511104, 0]]
        minimize discounted(c0, 0.9999990463256836)
        constraint k1: discounted(c1, 0.9999990463256836) >= 2
        constraint k2: discounted(c2, 0.9999990463256836) >= 8
        constraint k3: discounted(c3, 0.9999990463256836) >= 4",
        0.0,
    );
}

#[test]
fn a_large_cost_does_not_move_the_optimum() {
    solved(
        "states 3
        actions 3
        transition[0] = [[0.75, 0.25, 0], [1, 0, 0], [0, 0.5, 0.5]]
        transition[1] = [[0, 1, 0], [0.5, 0.5, 0], [0.5, 0.5, 0]]
        transition[2] = [[0.5, 0, 0.5], [1, 0, 0], [0, 0, 1]]
        cost c0 = [[3, 0, 4398046511104], [0, 2, 0], [0, 0, 4]]
        cost c1 = [[2199023255552, 0, 0], [0, 0, 5], [3221225472, 0, 2]]
        cost c2 = [[0, 0, 0], [0, 0, 0], [2, 1, 3]]
        cost c3 = [[2199023255552, 0, 0], [0, 0, 0], [0, 4, 5]]
        minimize discounted(c0, 0.9999990463256836)
        constraint k1: discounted(c1, 0.9999990463256836) >= 7
        constraint k2: discounted(c2, 0.9999990463256836) >= 6
        constraint k3: discounted(c3, 0.9999990463256836) == 8",
        2638846361624.0,
    );
    solved(
        "states 3
        actions 3
        transition[0] = [[1, 0, 0], [0.5, 0.25, 0.25], [1, 0, 0]]
        transition[1] = [[1, 0, 0], [0, 1, 0], [0, 1, 0]]
        transition[2] = [[0.5, 0.5, 0], [0.5, 0.5, 0], [0.5, 0.5, 0]]
        cost c0 = [[4, 1073741824, 3298534883328], [1073741824, 0, 0], [5, 0, 0]]
        cost c1 = [[0, 5, 0], [5, 0, 1], [0, 4, 1099511627776]]
        cost c2 = [[1, 0, 3221225472], [3221225472, 0, 0], [3298534883328, 0, 0]]
        minimize average(c0)
        constraint k1: average(c1) <= 3
        constraint k2: average(c2) >= 1",
        4.0,
    );
    bounded(
        &solve(
            "states 5
        actions 3
        transition[0] = [[0, 1, 0, 0, 0], [0.5, 0.5, 0, 0, 0], [0, 0, 0, 0.5, 0.5], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        transition[1] = [[0, 1, 0, 0, 0], [0, 0.5, 0, 0, 0.5], [0, 0, 0, 1, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        transition[2] = [[0, 0, 1, 0, 0], [0.5, 0, 0, 0.5, 0], [0.5, 0.5, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        cost c0 = [[2, 4398046511104, 5242880], [3145728, 5, 2], [0, 0, 0], [4, 3, 2199023255552], [0, 0, 4]]
        cost c1 = [[4, 0, 3145728], [0, 3, 0], [3, 0, 5497558138880], [1, 0, 2], [5, 0, 5242880]]
        cost c2 = [[0, 0, 3], [0, 0, 0], [0, 0, 5242880], [2097152, 1, 0], [0, 1, 0]]
        cost c3 = [[0, 1, 0], [0, 0, 4], [0, 0, 0], [0, 0, 0], [3298534883328, 0, 0]]
        minimize total(c0, until = state >= 3)
        constraint k1: total(c1, until = state >= 3) == 2
        constraint k2: total(c2, until = state >= 3) >= 9.5367431640625e-07
        constraint k3: total(c3, until = state >= 3) <= 14.499996821085611",
        ),
        7696578598235.5,
    );
}

#[test]
fn a_rare_toss_of_a_coin_is_not_overlooked() {
    let result = solve(
        "states 2
        actions 3
        transition[0] = [[0, 1], [0, 1]]
        transition[1] = [[1, 0], [0, 1]]
        transition[2] = [[0.25, 0.75], [0, 1]]
        cost c0 = [[0, 0, 0], [5, 1099511627776, 0]]
        cost c1 = [[1, 0, 0], [1099511627776, 0, 0]]
        minimize average(c0)
        constraint k1: average(c1) == 6",
    );
    assert!(result["status"] == "optimal" && said(&result).contains("tosses a coin"), "{result:#}");
    // With chance 6 / 2^40 go to the second state, which costs 5 a step.
    bounded(&result, 30.0 / 2f64.powi(40));
}

#[test]
fn a_large_value_does_not_blur_a_horizon() {
    solved(
        "states 3
        actions 3
        transition[0] = [[0, 1, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.75]]
        transition[1] = [[0, 1, 0], [1, 0, 0], [0.5, 0.5, 0]]
        transition[2] = [[0.5, 0, 0.5], [0, 0, 1], [1, 0, 0]]
        cost c0 = [[0, 0, 0], [0, 0, 4], [0, 4, 0]]
        cost c1 = [[0, 0, 0], [4, 0, 0], [1099511627776, 1, 2199023255552]]
        cost c2 = [[0, 5, 3], [5497558138880, 1, 0], [5, 0, 3298534883328]]
        maximize total(c0, steps = 3)
        constraint k1: total(c1, steps = 3) >= 2
        constraint k2: total(c2, steps = 3) >= 7",
        7.9999999999977565,
    );
}

#[test]
fn conflicts_are_found_and_measured() {
    let hidden = solve(
        "states 3
        actions 3
        transition[0] = [[0.25, 0.5, 0.25], [0.5, 0.25, 0.25], [1, 0, 0]]
        transition[1] = [[0.5, 0, 0.5], [0.5, 0.5, 0], [0, 1, 0]]
        transition[2] = [[0, 1, 0], [0, 0.5, 0.5], [1, 0, 0]]
        cost c0 = [[0, 0, 0], [4, 0, 0], [0, 0, 3298534883328]]
        cost c1 = [[0, 0, 0], [3, 0, 0], [1, 0, 5]]
        cost c2 = [[0, 0, 3], [0, 0, 0], [1099511627776, 0, 1]]
        cost c3 = [[1099511627776, 0, 0], [0, 5368709120, 5], [0, 0, 0]]
        minimize discounted(c0, 0.9999990463256836)
        constraint k1: discounted(c1, 0.9999990463256836) == 4
        constraint k2: discounted(c2, 0.9999990463256836) >= 8
        constraint k3: discounted(c3, 0.9999990463256836) == 8",
    );
    assert_eq!(hidden["status"], "infeasible");
    let repeated = solve(
        "states 1
        actions 3
        transition[0] = [[1]]
        transition[1] = [[1]]
        transition[2] = [[1]]
        cost c0 = [[5, 4, 0]]
        cost c1 = [[2, 0, 2]]
        cost c2 = [[3, 2, 0]]
        minimize average(c0)
        constraint k1: average(c1) == 2
        constraint k2: average(c2) >= 6",
    );
    assert_eq!(repeated["status"], "infeasible");
    let text = said(&solve(
        "states 2
        actions 2
        transition[0] = [[1, 0], [0, 1]]
        transition[1] = [[0, 1], [0, 1]]
        cost c0 = [[0, 1073741824], [0, 0]]
        cost c1 = [[3298534883328, 0], [0, 5]]
        cost c2 = [[0, 1], [0, 0]]
        cost c3 = [[5, 3], [5, 4]]
        maximize total(c0, steps = 3)
        constraint k1: total(c1, steps = 3) == 2
        constraint k2: total(c2, steps = 3) <= 8
        constraint k3: total(c3, steps = 3) == 7",
    ));
    assert!(text.contains("== 12.6") && !text.contains("conflict too"), "{text}");
}

#[test]
fn a_multiplier_at_the_edge_is_at_least_the_slope() {
    let horizon = solved(
"states 5
        actions 2
        transition[0] = [[0, 0, 0, 1, 0], [0, 0.5, 0, 0, 0.5], [0, 0, 0, 0.5, 0.5], [0, 0, 0.5, 0.5, 0], [0, 0, 0, 1, 0]]
        transition[1] = [[0, 0, 0, 1, 0], [0.25, 0.25, 0.5, 0, 0], [0, 1, 0, 0, 0], [1, 0, 0, 0, 0], [0, 0, 0, 1, 0]]
        cost c0 = [[0, 0], [0, 0], [4, 4], [5, 0], [5, 2]]
        cost c1 = [[1, 4], [0, 5], [2, 0], [1, 0], [0, 0]]
        maximize total(c0, steps = 3)
        constraint k1: total(c1, steps = 3) <= 2", 7.0);
    assert!(number(&horizon["constraints"][0]["multiplier"]) >= 5.0 - 1e-9);
    let average = solved(
"states 5
        actions 2
        transition[0] = [[0, 0.5, 0, 0.5, 0], [0.25, 0, 0, 0.25, 0.5], [0, 1, 0, 0, 0], [1, 0, 0, 0, 0], [0.5, 0, 0, 0, 0.5]]
        transition[1] = [[0, 0.5, 0.25, 0, 0.25], [0.5, 0, 0.5, 0, 0], [0, 0, 0.25, 0.25, 0.5], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]]
        cost c0 = [[0, 4], [0, 0], [0, 0], [0, 0], [0, 0]]
        cost c1 = [[0, 0], [0, 0], [0, 3], [5, 0], [0, 0]]
        cost c2 = [[0, 0], [0, 0], [0, 3], [5, 0], [0, 0]]
        maximize average(c0)
        constraint k1: average(c1) <= 1.1370967741935485
        constraint k2: average(c2) <= 0", 64.0 / 45.0);
    assert!(number(&average["constraints"][1]["multiplier"]) >= 4.0 / 27.0 - 1e-9);
}

#[test]
fn an_equality_that_always_holds_changes_nothing() {
    solved(
        "states 1
        actions a, b
        transition = identity
        minimize average(action == a)
        constraint all: average(1) == 1
        constraint k: average(action == a) >= 0.5",
        0.5,
    );
    solved(
        "states 1
        actions 2
        transition[0] = [[1]]
        transition[1] = [[1]]
        cost c0 = [[5, 4]]
        cost c1 = [[5, 5]]
        cost c2 = [[5, 2]]
        minimize discounted(c0, 0.875)
        constraint k1: discounted(c1, 0.875) == 40
        constraint k2: discounted(c2, 0.875) >= 19",
        33.0,
    );
    solved(
        "states 1
        actions 2
        transition[0] = [[1]]
        transition[1] = [[1]]
        cost c0 = [[0, 3]]
        cost c1 = [[1, 0]]
        cost c2 = [[4, 3]]
        cost c3 = [[4, 4]]
        minimize average(c0)
        constraint k1: average(c1) == 0.5
        constraint k2: average(c2) >= 3.5
        constraint k3: average(c3) == 4",
        1.5,
    );
    solved(
        "states 4
        actions 2
        transition[0] = [[0, 0, 1, 0], [0, 0, 1, 0], [0, 0, 1, 0], [0.25, 0.25, 0, 0.5]]
        transition[1] = [[0, 0, 1, 0], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0.75, 0.25, 0]]
        cost c0 = [[2, 0], [0, 0], [4, 0], [0, 0]]
        cost c1 = [[3, 3], [-3, 0], [3, 0], [0, 0]]
        cost c2 = [[3, 3], [-3, 0], [3, 0], [0, 0]]
        cost c3 = [[-2, 0], [0, -1], [1, 0], [0, -2]]
        cost c4 = [[0, 3], [5, -2], [0, 0], [0, 0]]
        cost c5 = [[1, -1], [0, 5], [0, 0], [0, 4]]
        maximize discounted(c0, 0.5)
        constraint k1: discounted(c1, 0.5) == 6
        constraint k2: discounted(c2, 0.5) >= 6
        constraint k3: discounted(c3, 0.5) == 0
        constraint k4: discounted(c4, 0.5) <= 1.5
        constraint k5: discounted(c5, 0.5) == 0",
        5.0,
    );
}

#[test]
fn an_equality_that_follows_from_another_changes_nothing() {
    let one = "state x: 0..30 = 0; actions a, b
        transition { choose { (if action == a then 0.3 else 0.6) => x' = min(x + 1, 30); else => x' = max(x - 1, 0) } }
        minimize average(x); constraint first: average(action == a) == 0.3";
    solved(&format!("{one}; constraint second: average(action == b) == 0.7"), number(&solve(one)["value"]));
}

#[test]
fn rounding_leaves_no_price_and_no_weight() {
    solved(
"states 5
        actions 3
        transition[0] = [[0, 0, 1, 0, 0], [0.5, 0, 0, 0, 0.5], [0, 0.25, 0.25, 0.25, 0.25], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        transition[1] = [[0, 0, 0, 0, 1], [0, 1, 0, 0, 0], [1, 0, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        transition[2] = [[0.25, 0, 0.25, 0, 0.5], [0, 0, 0, 0.5, 0.5], [0, 0, 0, 0, 1], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        cost c0 = [[4, 0, 5], [1, 0, 5], [0, 5, 0], [0, 1, 0], [0, 3, 4]]
        cost c1 = [[5, 1, 2], [0, 0, 0], [5, 0, 2], [4, 1, 0], [4, 2, 2]]
        cost c2 = [[0, 3, 0], [0, 1, 4], [4, 0, 0], [0, 5, 0], [0, 0, 0]]
        minimize total(c0, until = state >= 3)
        constraint k1: total(c1, until = state >= 3) == 8
        constraint k2: total(c2, until = state >= 3) >= -2", 2.8);
    solved(
        "states 3
        actions 3
        transition[0] = [[0, 0, 1], [1, 0, 0], [1, 0, 0]]
        transition[1] = [[1, 0, 0], [0, 0, 1], [0.25, 0.5, 0.25]]
        transition[2] = [[0.25, 0, 0.75], [0, 0, 1], [0, 1, 0]]
        cost c0 = [[0, 0, 3], [0, 0, 3], [0, 1, 0]]
        cost c1 = [[0, 2, 0], [2, 0, 0], [0, 0, 0]]
        cost c2 = [[1, 5, 3], [2, 0, 3], [3, 0, 0]]
        cost c3 = [[4, 3, 5], [0, 5, 5], [0, 0, 0]]
        minimize total(c0, steps = 3)
        constraint k1: total(c1, steps = 3) == 3
        constraint k2: total(c2, steps = 3) <= 9
        constraint k3: total(c3, steps = 3) <= 10.055555555555564",
        0.0,
    );
    solved(
"states 5
        actions 2
        transition[0] = [[0, 0, 1, 0, 0], [0, 0, 0.5, 0, 0.5], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        transition[1] = [[0, 0, 1, 0, 0], [0.5, 0, 0, 0.5, 0], [0.25, 0.25, 0.25, 0, 0.25], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
        cost c0 = [[0, 0], [5, 3], [2, 1], [1, 4], [0, 0]]
        cost c1 = [[0, 5], [0, 0], [0, 2], [1, 0], [4, 1]]
        cost c2 = [[2, 0], [0, 0], [5, 0], [0, 2], [0, 4]]
        cost c3 = [[0, 0], [4, 0], [0, 0], [0, 0], [1, 0]]
        cost c4 = [[4, 0], [2, 0], [1, 0], [0, 5], [5, 2]]
        cost c5 = [[0, 2], [0, 4], [0, 0], [0, 0], [0, 5]]
        cost c6 = [[0, 3], [0, 0], [0, 0], [5, 0], [3, 0]]
        cost c7 = [[0, 0], [5, 5], [4, 0], [4, 0], [0, 0]]
        cost c8 = [[0, 0], [5, 0], [0, 0], [0, 1], [0, 1]]
        cost c9 = [[1, 0], [4, 4], [4, 0], [0, 5], [2, 0]]
        cost c10 = [[0, 5], [0, 3], [5, 0], [0, 0], [0, 0]]
        minimize probability(state == 3)
        constraint k1: total(c1, until = state >= 3) == 10.333333333333334
        constraint k2: total(c2, until = state >= 3) <= 5.333333333333333
        constraint k3: total(c3, until = state >= 3) <= 2.666666666666669
        constraint k4: total(c4, until = state >= 3) >= 4.699999999999999
        constraint k5: total(c5, until = state >= 3) <= 3.0000000000000027
        constraint k6: total(c6, until = state >= 3) <= 3.000000000000003
        constraint k7: total(c7, until = state >= 3) >= 6.333333333333333
        constraint k8: total(c8, until = state >= 3) <= 3.020833333333333
        constraint k9: total(c9, until = state >= 3) >= 6.364583333333328
        constraint k10: total(c10, until = state >= 3) == 9.0078125", 0.03125);
    solved(
"states 7
        actions 2
        transition[0] = [[0.25, 0.25, 0, 0, 0, 0, 0.5], [0.25, 0, 0, 0, 0.25, 0.25, 0.25], [1, 0, 0, 0, 0, 0, 0], [0, 0, 0.25, 0, 0.25, 0.25, 0.25], [0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 0, 1]]
        transition[1] = [[0.5, 0, 0, 0.5, 0, 0, 0], [0, 0, 0.5, 0, 0, 0.5, 0], [0, 0, 0, 0, 0, 1, 0], [0, 0, 0, 1, 0, 0, 0], [0.5, 0, 0, 0, 0, 0.5, 0], [0, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 0, 1]]
        cost c0 = [[0, 2], [0, 0], [1, 0], [0, 0], [0, 0], [2, 1], [1, 4]]
        cost c1 = [[4, 1], [0, 0], [0, 5], [1, 5], [0, 5], [3, 0], [0, 0]]
        cost c2 = [[0, 5], [4, 0], [0, 0], [2, 4], [5, 0], [0, 0], [0, 0]]
        cost c3 = [[0, 1], [0, 0], [2, 5], [3, 0], [4, 5], [0, 4], [3, 0]]
        cost c4 = [[0, 0], [0, 1], [0, 5], [0, 1], [5, 1], [4, 0], [1, 1]]
        cost c5 = [[3, 0], [0, 0], [0, 0], [4, 3], [0, 0], [0, 0], [0, 0]]
        cost c6 = [[0, 3], [0, 0], [0, 2], [0, 0], [3, 5], [0, 3], [5, 0]]
        cost c7 = [[0, 3], [0, 2], [1, 4], [0, 1], [3, 1], [0, 0], [0, 1]]
        cost c8 = [[0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [5, 0], [3, 0]]
        cost c9 = [[0, 1], [0, 0], [0, 0], [0, 2], [0, 5], [0, 0], [1, 3]]
        cost c10 = [[0, 2], [0, 3], [0, 0], [0, 0], [0, 0], [0, 2], [1, 2]]
        minimize total(c0, until = state >= 5)
        constraint k1: total(c1, until = state >= 5) <= 8.5
        constraint k2: total(c2, until = state >= 5) <= 12.85
        constraint k3: total(c3, until = state >= 5) >= 1.360470920138889
        constraint k4: total(c4, until = state >= 5) <= 3.5301050175029203
        constraint k5: total(c5, until = state >= 5) == 5.666014234875445
        constraint k6: total(c6, until = state >= 5) <= 2.638330925253137
        constraint k7: total(c7, until = state >= 5) <= 2.7792389716611114
        constraint k8: total(c8, until = state >= 5) == 0
        constraint k9: total(c9, until = state >= 5) <= 1.8829211731911983
        constraint k10: total(c10, until = state >= 5) == 1.6915232504567292", 0.7249095905028029);
}

#[test]
fn a_policy_that_takes_more_steps_than_a_double_holds_is_passed_over() {
    // Going left takes 1e360 steps. A sure step saves one of the 240 steps that waiting takes in all.
    let model = "state x: 0..120 = 0; actions left, sure, wait
        let p = match action { left => 0.001; sure => 1; wait => 0.5 }
        transition { choose { p => x' = min(x + 1, 120); else => x' = if action == left then 0 else x } }
        minimize total(1, until = x == 120); constraint k: total(action == sure, until = x == 120) <= 50";
    solved(model, 190.0);
}

/// The values are from the recurrences of birth and death chains, in 200 digits.
#[test]
fn metastable_chains_with_choices() {
    let wells = |size: u32, objective: &str| {
        format!(
            "const N = {size}; state x: 0..N = 0; actions a, b
            let p = (if x < N / 2 then 0.3 else 0.7) + (if action == b then 0.05 else 0)
            transition {{ choose {{ p => x' = min(x + 1, N); else => x' = max(x - 1, 0) }} }}
            minimize {objective}"
        )
    };
    let (average, total) = ("average(x / N + 0.1 * (action == a))", "total(1 + (action == b), until = x == N)");
    proved(&solve(&wells(200, average)), 0.776_388_888_889);
    proved(&solve(&wells(400, average)), 0.777_083_333_333);
    proved(&solve(&wells(140, total)), 9.064_157_460_450e19);
    proved(&solve(&wells(400, total)), 8.076_404_078_333e54);
    // Beyond long numbers too, the value is the policy's own and not the middle of the bounds.
    let folder = Folder::with(wells(1200, total));
    let result = folder.json("solve m.mdp --policy-out p.csv");
    assert_eq!(result["status"], "limit");
    near(&result["value"], number(&folder.json("evaluate m.mdp --policy p.csv")["value"]), 1e-6);
}
