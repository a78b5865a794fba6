//! Rounding in the tables is counted in the bounds, or else the output says what it assumes.

use crate::common::*;

#[test]
fn large_amounts_that_cancel_leave_true_bounds() {
    let mean = |probabilities: &str, large: &str| {
        solve(&format!(
            "states 1; random k ~ categorical({probabilities}); transition = identity
            minimize average([{large}, 0.1, -{large}][k])"
        ))
    };
    for large in ["1e6", "1e12", "1e17"] {
        proved(&mean("[0.25, 0.5, 0.25]", large), 0.05);
        holds(&mean("[0.3, 0.4, 0.3]", large), 0.04);
    }
    let constrained = "states 1; actions cheap, safe; random k ~ categorical([0.3, 0.4, 0.3]); transition = identity
        minimize average(action == safe)
        constraint load: average(if action == cheap then [1e17, 1, -1e17][k] else 0) <= 0.2";
    holds(&solve(constrained), 0.5);
}

#[test]
fn the_rounding_of_many_merged_branches_is_counted() {
    let model = "state low: bool; random k ~ uniform(1..1_000_000); transition { low' = k <= 300_000 }\n";
    holds(&solve(&format!("{model}minimize average(low)")), 0.3);
    holds(&solve(&format!("{model}minimize probability(low, steps = 1)")), 0.3);
}

fn round_trip(there: &str, back: &str) -> serde_json::Value {
    solve(&format!(
        "states a, b, done; actions round, leave
        transition[round] = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]; transition[leave] = [[0, 0, 1], [0, 0, 1], [0, 0, 1]]
        reward r = [[{there}, 0], [{back}, 0], [0, 0]]; maximize total(r, until = state == done)"
    ))
}

#[test]
fn a_loop_that_gains_very_little_is_not_free() {
    for gain in ["1e-8", "1e-12", "1e-15"] {
        proved(&round_trip("1", &format!("-1 + {gain}")), f64::INFINITY);
        proved(&round_trip("1", &format!("-1 - {gain}")), 1.0);
    }
}

#[test]
fn a_free_loop_is_proved_so_or_is_said_to_be_assumed() {
    let exact = round_trip("3", "-3");
    proved(&exact, 3.0);
    assert_eq!(said(&exact), "");
    // In doubles 3 · 1.1 is 4e-16 above 3.3.
    let rounded = round_trip("3 * 1.1", "-3.3");
    proved(&rounded, 3.3);
    assert!(said(&rounded).contains("W015"), "{rounded:#}");
}

#[test]
fn a_probability_that_rounds_to_a_half_is_not_exact() {
    let model = "states a, b, done; actions go, quit
        transition {
          if action == quit { state' = done }
          else if state == a { choose { 0.5 => state' = b; 1e-17 => state' = b; else => stay } }
          else if state == b { state' = a }
        }
        minimize total(if action == quit then 5 else if state == a then 1 else -2, until = state == done)";
    assert!(said(&solve(model)).contains("W015"));
    let softmax = "states 1; random k ~ softmax([0, 1e-17]); transition = identity; minimize average([-1e18, 1e18][k])";
    holds(&solve(softmax), 5.0);
}

#[test]
fn a_value_that_underflows_is_not_proved_to_be_0() {
    let queue = "state q: 0..3000; transition { choose { 0.3 if q < 3000 => q' = q + 1; 0.4 if q > 0 => q' = q - 1; else => stay } }\n";
    for measure in ["average(q == 3000)", "discounted(q == 3000, 0.9)", "probability(q == 3000, steps = 3100)"] {
        let result = solve(&format!("{queue}minimize {measure}"));
        assert!(number(&result["bounds"][0]) <= 0.0 && number(&result["bounds"][1]) > 0.0, "{result:#}");
    }
}

#[test]
fn wide_bounds_beside_large_amounts_are_not_optimal() {
    let result = solve("states 2; transition = [[0, 1], [1, 0]]; minimize average([1e13 + 0.25, -1e13 + 0.25])");
    holds(&result, 0.25);
    assert!(result["status"] == "limit" || number(&result["bounds"][1]) < 0.250_001, "{result:#}");
}

#[test]
fn a_branch_of_rounding_dust_is_pointed_out() {
    let model = |objective: &str| {
        format!(
            "state x: 0..2; state n: 0..10 = 7
            transition {{ if x == 0 {{ choose {{
              n / 10 => x' = 1; (10 - n) / 10 => x' = 1; 1 - n / 10 - (10 - n) / 10 => x' = 2 }} }} }}
            minimize {objective}"
        )
    };
    assert!(said(&solve(&model("total(1, until = x == 1)"))).contains("W016"));
    assert!(!said(&solve(&model("discounted(x, 0.9)"))).contains("W016"));
    let meant =
        "states 2; transition { choose { 1e-17 => state' = 1; else => stay } }; minimize total(1, until = state == 1)";
    assert_eq!(said(&solve(meant)), "");
}

#[test]
fn a_constraint_that_is_just_missed_is_not_met() {
    let model = |cost: &str| {
        format!(
            "states 1; actions cheap, safe; transition = identity; minimize average(action == safe)
            constraint load: average(if action == cheap then {cost} else 1) <= 1"
        )
    };
    for cost in ["1 + 1e-9", "1 + 5e-13", "1 + 1e-14"] {
        holds(&solve(&model(cost)), 1.0);
    }
}

#[test]
fn constraints_with_no_room_are_said_to_hold_within_rounding() {
    let model = "states 1; actions a, b; transition = identity; minimize average(action == a)
        constraint first: average(action == a) == 0.3";
    assert_eq!(said(&solve(model)), "");
    let repeated = solve(&format!("{model}; constraint second: average(action == b) == 0.7"));
    proved(&repeated, 0.3);
    assert!(said(&repeated).contains("W015"), "{repeated:#}");
    let never = "states a, b; actions safe, risky; transition { if action == risky { state' = 1 - state } }
        minimize discounted(action == safe, 0.9); constraint k: discounted(state == b, 0.9) <= 0";
    let exactly_zero = solve(never);
    proved(&exactly_zero, 10.0);
    assert_eq!(said(&exactly_zero), "");
}
