//! Populations beside their mean field.

use crate::common::*;

#[test]
fn the_population_settles_where_the_mean_field_does() {
    let result = sarl("solve models:adoption");
    within(&result["reports"]["share"][1], 2.0 / 3.0, 0.01);
    near(&result["mean_field"]["fixed_point"][1], 2.0 / 3.0, 1e-10);
    assert_eq!(result["mean_field"]["stable"], true);
}

#[test]
fn the_limit_is_the_logistic_curve_and_the_distance_falls_as_the_root_of_the_size() {
    // dθ/dt = 0.4 θ (1 − 1.5 θ), from 0.05, at t = 5.
    let distance = |size: u64| {
        let model = without("adoption", "population") + &format!("population {size}");
        let result = Folder::with(model).json(&format!("solve m.mdp --option steps={}", 5 * size));
        near(&result["mean_field"]["limit"][1], 1.0 / (1.5 + 18.5 * (-2f64).exp()), 1e-7);
        number(&result["mean_field"]["distance"]) * (size as f64).sqrt()
    };
    [1000, 1_000_000].map(distance).iter().for_each(|scaled| assert!((0.1..6.0).contains(scaled), "{scaled}"));
}

#[test]
fn agents_follow_the_policy_and_a_regime_and_their_costs_are_averaged() {
    let model = "const rate = 0.9; population 500; states 2; actions rest, go; policy = [[0.5, 0.5], [1, 0]]\n\
        transition[rest] = [[1, 0], [0.1, 0.9]]; transition[go] = [[1 - rate, rate], [0, 1]]\n\
        report crowding = share(1) * state; regime from 100_000 { const rate = 0.2 }";
    let result = Folder::with(model).json("solve m.mdp");
    near(&result["mean_field"]["fixed_point"][1], 0.5, 1e-10);
    within(&result["reports"]["crowding"], 0.2505, 0.01);
}

#[test]
fn a_fixed_point_that_repels_is_called_so() {
    let model = "population 900; states 3; initial = [0.4, 0.3, 0.3]\n\
        transition { choose { share((state + 1) % 3)^2 => state' = (state + 1) % 3; else => stay } }";
    let found = &Folder::with(model.replace("^2", "^2 + 0.001")).json("solve m.mdp --option steps=9000")["mean_field"];
    assert!(found["stable"] != true, "{found}");
}

#[test]
fn a_population_is_simulated_with_its_shares() {
    let out = Folder::new().run("simulate models:adoption --steps 3").out;
    assert!(out.starts_with("step,state,share.without,share.with\n0,without,0.95,0.05\n"), "{out}");
}

#[test]
fn slow_rates_have_the_same_fixed_point() {
    // Infection balances recovery where 6a = 2.
    let model = "population 1000\nstates a, b\ninitial = [0.95, 0.05]\ntransition = [[1 - 6e-6 * share(b), 6e-6 * share(b)], [2e-6, 1 - 2e-6]]";
    near(
        &Folder::with(model).json("solve m.mdp --option steps=20000")["mean_field"]["fixed_point"][0],
        1.0 / 3.0,
        1e-5,
    );
}
