//! What lies beyond the cut of a draw widens the bounds, and never decides what can be reached.

use crate::common::*;

const RARE: &str = "state done: bool = false; random k ~ poisson(1)\n";

fn mean_of(amount: &str, draw: &str) -> serde_json::Value {
    solve(&format!("states 1; random k ~ {draw}; transition = identity; minimize average({amount})"))
}

#[test]
fn a_goal_in_the_far_tail_is_reached() {
    let reach =
        |goal: &str, objective: &str| solve(&format!("{RARE}transition {{ done' = done or {goal} }}; {objective}"));
    let e = std::f64::consts::E;
    let factorial = |n: u32| (1..=n).map(f64::from).product::<f64>();
    let tail = |from: u32| (from..150).map(|k| 1.0 / (e * factorial(k))).sum::<f64>();
    proved(&reach("k >= 20", "maximize probability(done)"), 1.0);
    proved(&reach("k >= 20", "minimize total(1, until = done)"), 1.0 / tail(20));
    proved(&reach("k == 17", "minimize total(1, until = done)"), e * factorial(17));
    proved(&reach("k >= 60", "maximize probability(done, steps = 3)"), 3.0 * tail(60));
    proved(&reach("k >= 60", "minimize average(done)"), 1.0);
}

#[test]
fn a_goal_beyond_any_list_leaves_the_bounds_open() {
    let cases = [
        ("poisson(1)", "k >= 500"),
        ("geometric(0.5)", "k == 5000"),
        ("binomial(2000, 0.5)", "k == 2000"),
        ("poisson(2000)", "k == 0"),
    ];
    for (draw, goal) in cases {
        for objective in ["maximize probability(done)", "minimize probability(done)", "minimize average(done)"] {
            let model =
                format!("state done: bool; random k ~ {draw}; transition {{ done' = done or {goal} }}; {objective}");
            let result = solve(&model);
            holds(&result, 1.0);
            assert!(result["status"] == "limit" && said(&result).contains("far tail"), "{result:#}");
        }
    }
}

#[test]
fn the_tail_of_the_start_is_counted() {
    let far_start = "state x: 0..2000; initial { x ~ geometric(0.5) }; transition { x' = x }\n";
    let tail = 2f64.powi(-950);
    holds(&solve(&format!("{far_start}maximize total(1e300, until = x < 950, steps = 3)")), 3e300 * tail);
    holds(&solve(&format!("{far_start}maximize probability(x >= 950, steps = 0)")), tail);
}

#[test]
fn integers_too_large_for_a_double_do_not_hide_a_tail() {
    let model = "const B = 2^60; state x: 0..256; random k ~ geometric(0.2)
        transition { x' = min(max(k + B, B) - B, 256) }; maximize probability(x >= 200)";
    holds(&solve(model), 1.0);
}

#[test]
fn a_score_that_underflows_keeps_its_branch() {
    let model = "state done: bool; random k ~ softmax([0, -2000]); transition { done' = done or k == 1 }
        maximize probability(done)";
    proved(&solve(model), 1.0);
}

/// The mean of `z^k` is `p / (1 − (1 − p) z)` for a geometric `k`, and `exp(λ (z − 1))` for a Poisson one.
#[test]
fn amounts_that_grow_in_the_tail_are_counted() {
    proved(&mean_of("1.9^k", "geometric(0.5)"), 10.0);
    proved(&mean_of("3^k", "geometric(0.9)"), 0.9 / 0.7);
    proved(&mean_of("exp(3 * k)", "poisson(1)"), (3f64.exp() - 1.0).exp());
    proved(&mean_of("k^3", "poisson(2)"), 22.0);
    proved(&mean_of("1e40 * (k == 30)", "poisson(1)"), 1e40 / (1..=30).map(f64::from).product::<f64>() / 1f64.exp());
    holds(&mean_of("1.999^k", "geometric(0.5)"), 1000.0);
    holds(&mean_of("2.1^k", "geometric(0.5)"), f64::INFINITY);
}

#[test]
fn draws_that_depend_on_a_tail_are_counted() {
    let two_stages = |second: &str| {
        solve(&format!(
            "states 1; random n ~ poisson(3); random k ~ {second}; transition = identity; minimize average(k)"
        ))
    };
    proved(&two_stages("binomial(n, 0.25)"), 0.75);
    proved(&two_stages("poisson(2 * n)"), 6.0);
}

#[test]
fn ordinary_models_with_open_tails_are_still_proved() {
    proved(&solve("state x: 0..100; transition { x' ~ poisson(3) }; minimize average(x)"), 3.0);
    proved(&solve("state x: 0..100; initial { x ~ poisson(3) }; transition { x' = x }; minimize average(x)"), 3.0);
    let parity = "state x: 0..1; random k ~ poisson(3); transition { x' = k % 2 }; minimize average(x)";
    proved(&solve(parity), (1.0 - (-6f64).exp()) / 2.0);
    // The queue M/D/1 has a mean length of ρ + ρ² / (2 (1 − ρ)) (Pollaczek and Khinchine), and by Wald's identity it
    // takes 1 / (1 − ρ) steps to lose a customer.
    let queue =
        "const N = 3000; state q: 0..N = 5; random k ~ poisson(0.5); transition { q' = min(max(q - 1, 0) + k, N) }\n";
    proved(&solve(&format!("{queue}minimize average(q)")), 0.75);
    proved(&solve(&format!("{queue}minimize total(1, until = q == 0)")), 10.0);
    proved(&solve(&format!("{queue}minimize probability(q == 0)")), 1.0);
    proved(&solve(&format!("{queue}minimize total(q, steps = 3)")), 5.0 + 4.5 + 4.0);
    proved(&solve(&format!("{queue}minimize discounted(k, 0.9)")), 5.0);
}

#[test]
fn a_loop_up_to_a_draw_says_what_it_assumes() {
    let result = mean_of("sum(i for i in 1..k)", "poisson(2)");
    proved(&result, 4.0);
    assert!(said(&result).contains("W015"), "{result:#}");
    assert_eq!(said(&mean_of("sum(i for i in 1..min(k, 60))", "poisson(2)")), "");
}
