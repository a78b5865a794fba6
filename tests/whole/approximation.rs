//! Roots and minima of means, probes, their analysis, tracking and consensus. Expected values are closed forms.

use crate::common::*;
use crate::gradients::flat;
use serde_json::Value;
use std::f64::consts::FRAC_PI_4;

fn run(model: &str, options: &str) -> Value {
    Folder::with(format!("random _z ~ normal(0, 1); let z = _z\n{model}")).json(&format!("solve m.mdp {options}"))
}

fn numbers(by_name: &Value) -> Vec<f64> {
    by_name
        .as_object()
        .unwrap()
        .values()
        .flat_map(|own| if own.is_array() { flat(own) } else { vec![number(own)] })
        .collect()
}

/// Each parameter is within 4.5 of its own standard errors of the truth, and those are small.
#[track_caller]
fn finds(model: &str, wanted: &[f64]) -> Value {
    let result = run(model, "--option steps=400000");
    assert!(result["status"] == "finished" && !said(&result).contains("W01"), "{model}: {result:#}");
    let errors = numbers(&result["analysis"]["standard_errors"]);
    for ((got, wanted), error) in numbers(&result["params"]).into_iter().zip(wanted).zip(errors) {
        assert!(
            (got - wanted).abs() <= 4.5 * error + 1e-4 * wanted.abs() && error <= 0.03 * wanted.abs(),
            "{model}: {got} ± {error}"
        );
    }
    result
}

#[test]
fn a_probe_has_a_far_smaller_error_than_noise_for_the_same_steps() {
    for (options, most) in [
        ("", 1e-4),
        ("--option continuous=true", 1e-4),
        ("--option probe=sinusoids", 2e-3),
        ("--option probe=low_discrepancy", 2e-3),
    ] {
        within(&sarl(&format!("solve models:tangent_root {options}"))["params"]["angle"], FRAC_PI_4, most);
    }
    let both = sarl("compare models:tangent_root --runs 9");
    let runs = |at: usize| both["algorithms"][at]["runs"].as_array().unwrap();
    for own in runs(0).iter().chain(runs(1)) {
        within(
            &own["distance"],
            (number(&own["params"]["angle"]) - FRAC_PI_4).abs(),
            2e-4 + 0.1 * number(&own["distance"]),
        );
    }
    let errors = [0, 1].map(|at| median(runs(at).iter().map(|own| number(&own["distance"]))));
    assert!(errors[1] > 30.0 * errors[0], "{errors:?}");
}

#[test]
fn the_bellman_error_of_a_diffusion_is_fitted_through_diff() {
    let result = sarl("solve models:diffusion_value --option steps=300000");
    flat(&result["params"]["w"])
        .into_iter()
        .zip([0.49720, 0.02198, 0.70438])
        .for_each(|(got, wanted)| within(&got.into(), wanted, 1e-3));
    near(&result["value"], 0.002_049_4, 1e-3);
}

#[test]
fn a_probe_takes_the_quantiles_of_every_law() {
    let laws = [
        ("bernoulli(0.3)", 0.3),
        ("binomial(5, 0.2)", 1.8),
        ("poisson(2)", 6.0),
        ("geometric(0.5)", 3.0),
        ("uniform(1..3)", 14.0 / 3.0),
        ("categorical([0.5, 0.25, 0.25])", 1.25),
        ("uniform(1, 2)", 7.0 / 3.0),
        ("normal(1, 2)", 5.0),
        ("exponential(2)", 0.5),
    ];
    for (law, square) in laws {
        let result = run(
            &format!("param x = 0; random d ~ {law}; find mean(d^2 + d * z - x) == 0"),
            "--algorithm quasi --option steps=100000",
        );
        near(&result["params"]["x"], square, 0.004);
    }
}

#[test]
fn roots_are_found_whatever_the_scale_and_the_sign() {
    for (start, equation, root) in [
        (0, "x - 3 + z", 3.0),
        (0, "1e-9 * (3 - x + z)", 3.0),
        (0, "x - 3e6 + z", 3e6),
        (0, "1e6 * x - 3 + z", 3e-6),
        (0, "x^3 - 8 + z", 2.0),
        (50, "exp(x) - 2 + z", 2f64.ln()),
        (5, "log(x) + 5 + z", (-5f64).exp()),
        (30, "tanh(x - 1 + z)", 1.0),
        (0, "(1000 + z <= x) - 0.9", 1_001.281_55),
    ] {
        finds(&format!("param x = {start}; find mean({equation}) == 0"), &[root]);
    }
    finds(
        "param x = 0; param y = 0; find mean(1000 * (x + y - 3 + z)) == 0; find mean(2 * y - x - 3 - z) == 0",
        &[1.0, 2.0],
    );
    finds("param x = 0; param y = 0; find mean(y - 1 + z) == 0; find mean(2 - x + z) == 0", &[2.0, 1.0]);
}

#[test]
fn noise_may_come_from_a_chain() {
    let chain = "param x = 0; states 2; transition = [[0.95, 0.05], [0.15, 0.85]]; find mean(state - x) == 0";
    // The long-run variance is 3/16 · (1 + 0.8) / (1 − 0.8), over the half of the run that is averaged.
    near(&finds(chain, &[0.25])["analysis"]["standard_errors"]["x"], (1.6875f64 / 180_000.0).sqrt(), 0.15);
    within(&run(chain, "--algorithm quasi --option steps=400000")["params"]["x"], 0.25, 0.014);
    finds(
        "param p = 0.5 in [0.01, 1]; states 2; transition = [[0.9, 0.1], [p, 1 - p]]; find mean(state - 0.25) == 0",
        &[0.3],
    );
}

#[test]
fn gradients_are_pathwise_where_that_is_valid_and_differences_elsewhere() {
    for (model, wanted, is_pathwise) in [
        ("param x = -1.2; param y = 1; minimize mean(100 * (y - x^2)^2 + (1 - x + z)^2)", &[1.0, 1.0][..], true),
        (
            "param q = 0 in [0, 100]; random d ~ exponential(0.1); maximize mean(5 * min(q, d) - 2 * q)",
            &[9.162_907],
            true,
        ),
        (
            "param m = 0; param s = 1 in [0.1, 10]; random d ~ normal(m, s); minimize mean((d - 2)^2 + 8 / s)",
            &[2.0, 4f64.cbrt()],
            true,
        ),
        ("param r = 1 in [0.1, 10]; random d ~ exponential(r); minimize mean(4 * d + r)", &[2.0], true),
        ("param b = 1 in [0.1, 10]; random d ~ uniform(0, b); minimize mean((d - 2)^2)", &[3.0], true),
        ("param p = 0.5 in [0, 1]; random b ~ bernoulli(p); minimize mean(b + 2 * (1 - p)^2)", &[0.75], false),
        ("param t = 1 in [0, 10]; random v ~ uniform(0, 10); maximize mean(t * (v >= t))", &[5.0], false),
    ] {
        finds(model, wanted);
        let plan = Folder::with(format!("random z ~ normal(0, 1); {model}")).json("plan m.mdp");
        assert_eq!(plan["method"].as_str().unwrap().starts_with("pathwise"), is_pathwise, "{plan}");
    }
}

#[test]
fn bounds_and_constraints_are_kept_and_priced() {
    let bowl = "param x = 0; param y = 0; minimize mean((x - 2 + z)^2 + (y - 2)^2); constraint c: mean(x + y + 2 * z)";
    near(&finds(&format!("{bowl} <= 2"), &[1.0, 1.0])["constraints"][0]["multiplier"], 2.0, 0.01);
    within(&finds(&format!("{bowl} <= 7"), &[2.0, 2.0])["constraints"][0]["multiplier"], 0.0, 1e-9);
    finds(&format!("{bowl} == 6"), &[3.0, 3.0]);
    within(
        &run(&format!("{bowl} <= 2"), "--algorithm gradient_descent --option step=1/n --option steps=100000")["params"]
            ["x"],
        1.0,
        0.02,
    );
    let linear = "param w[2] = 0 in [0, 10]; maximize mean((3 + z) * w[0] + 2 * w[1])\n\
        constraint a: mean(w[0] + w[1] + z) <= 4; constraint b: mean((2 + z) * w[0] + w[1]) <= 6";
    finds(linear, &[2.0, 2.0]);
    // A Newton step cut at the bound would leave `y` at 3.
    finds("param x = 0 in [0, 1]; param y = 0; minimize mean((x - 3 + z)^2 + 10 * (y - x + z)^2)", &[1.0, 1.0]);
}

#[test]
fn the_predicted_covariance_is_that_of_many_runs() {
    let model =
        "param x = 0; param y = 0; random e ~ normal(0, 2); find mean(y - 2 * x + z) == 0; find mean(z + e - y) == 0";
    for options in [
        "--option step=1/n",
        "--option step=0.01",
        "--option step=1/n^0.7",
        "--option step=1/n --option gain=newton",
        "",
        "--option average=false",
    ] {
        let result = run(model, &format!("--algorithm robbins_monro --option steps=8000 --runs 300 {options}"));
        let (points, predicted) = (
            result["runs"].as_array().unwrap().iter().map(|own| numbers(&own["params"])),
            flat(&result["analysis"]["covariance"]),
        );
        for (i, j) in [(0, 0), (0, 1), (1, 1)] {
            let seen = points.clone().map(|point| point[i] * point[j]).sum::<f64>() / 300.0;
            let error = ((predicted[3 * i] * predicted[3 * j] + predicted[2 * i + j].powi(2)) / 300.0).sqrt();
            assert!((seen - predicted[2 * i + j]).abs() < 4.0 * error, "{options}: {seen} against {predicted:?}");
        }
    }
}

#[test]
fn robbins_monro_has_the_error_of_the_theory_and_a_small_step_is_warned_of() {
    // The slope is −2 and the noise 9, so the variance is 9 / (2 · 2 − 1) / n.
    let result = sarl("solve models:tangent_root --algorithm robbins_monro --runs 400");
    near(&result["analysis"]["standard_errors"]["angle"], 3e-4f64.sqrt(), 0.08);
    near(&result["analysis"]["jacobian"][0][0], -2.0, 0.12);
    let squares =
        result["runs"].as_array().unwrap().iter().map(|own| (number(&own["params"]["angle"]) - FRAC_PI_4).powi(2));
    near(&(squares.sum::<f64>() / 400.0).sqrt().into(), 0.018, 0.15);
    assert!(result["analysis"]["stable"] == true && said(&result).is_empty());
    let slow = run(
        "param x = 0; find mean(1 - 2 * x + z) == 0",
        "--algorithm robbins_monro --option step=0.2/n --option steps=9000",
    );
    assert!(
        said(&slow).contains("W012")
            && said(&slow).contains("more than 0.25 / n")
            && slow["analysis"].get("standard_errors").is_none()
    );
}

#[test]
fn what_is_no_solution_is_not_passed_off_as_one() {
    for (model, options, status, words) in [
        ("param x = 0; find mean(x^2 + 1 + z) == 0", "", "diverged", "no root"),
        ("param x = 0 in [0, 1]; find mean(x - 2 + z) == 0", "", "diverged", "no root"),
        ("param x = 0; minimize mean(x + z)", "", "diverged", "without bound"),
        (
            "param x = 0 in [-9, 9]; find mean(x - 1 + z) == 0",
            "--algorithm robbins_monro --option step=1/n",
            "finished",
            "not stable",
        ),
        ("param x = 0; minimize mean((x^2 - 1)^2 + z)", "", "finished", "not a strict optimum"),
        (
            "param x = 0; minimize mean((x - 9 + z)^2)",
            "--algorithm gradient_descent --option step=1e-7",
            "finished",
            "not been reached",
        ),
    ] {
        let result = run(model, &format!("--option steps=200000 {options}"));
        assert!(result["status"] == status && said(&result).contains(words), "{model}: {result:#}");
    }
}

#[test]
fn least_mean_squares_tracks_best_at_the_middle_step_and_finds_it_unaided() {
    for (step, error) in [(0.01, 0.021), (0.04, 0.0106), (0.16, 0.028)] {
        near(
            &sarl(&format!("solve models:slow_level --option step={step} --option steps=4000000"))["reports"]["tracking_error"],
            error,
            0.2,
        );
    }
    let unaided =
        Folder::with("use \"models:slow_level\"; algorithm gradient_descent { track = true }").json("solve m.mdp");
    assert!(number(&unaided["reports"]["tracking_error"]) < 0.015);
    within(
        &run(
            "const c = 1; param x = 0; find mean(c - x + z) == 0; regime from 200_000 { const c = 5 }",
            "--option steps=400000",
        )["params"]["x"],
        5.0,
        0.15,
    );
}

#[test]
fn agents_agree_on_the_mean_that_their_network_weighs() {
    let model = |network: &str| {
        format!(
            "param x = 0; minimize mean((x - [1, 2, 9][agent] - z)^2); algorithm gradient_descent {{ agents = {network}; steps = 600_000 }}"
        )
    };
    let even = run(&model("[[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]"), "");
    even["agents"].as_array().unwrap().iter().for_each(|own| within(&own["x"], 4.0, 0.1));
    within(&even["params"]["x"], 4.0, 0.01);
    near(&even["value"], 41.0 / 3.0, 1e-3);
    within(&run(&model("[[0.5, 0.25, 0.25], [0.5, 0.25, 0.25], [0.5, 0.25, 0.25]]"), "")["params"]["x"], 3.25, 0.01);
    assert!(said(&run(&model("[[0.5, 0.6], [0.5, 0.5]]"), "")).contains("E201"));
}

#[test]
fn rare_events_and_flat_starts_do_not_hide_a_solution() {
    let line = "solve m.mdp --option steps=2000000";
    // The standard error is 100 / sqrt(1,000,000).
    within(
        &Folder::with("param x = 0\nrandom b ~ bernoulli(0.0001)\nfind mean(10000 * b - x) == 0").json(line)["params"]
            ["x"],
        1.0,
        0.4,
    );
    let even = Folder::with("param x = 0\nrandom z ~ normal(0, 1)\nfind mean(x^2 - 4 + z) == 0").json(line);
    assert!((number(&even["params"]["x"]).abs() - 2.0).abs() < 0.002, "{even}");
    // The mean is (x - 0.8)^2 + 0.3 (2x - 1) on [0, 1], though every path is flat in the second term.
    let signed = Folder::with(
        "param x = 0.9 in [0, 1]\nrandom u ~ uniform(0, 1)\nminimize mean((x - 0.8)^2 + 0.3 * abs(x - u) / (x - u))",
    );
    within(&signed.json(line)["params"]["x"], 0.5, 0.03);
}

#[test]
fn a_root_that_is_not_there_is_not_claimed() {
    for (model, words) in [
        ("param x = 0\nrandom z ~ normal(0, 1)\nfind mean(exp(-x) + z) == 0", "root"),
        (
            "param x = 0\nstates a, b, c\ntransition = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]\nfind mean(state - x) == 0",
            "W006",
        ),
        (
            "param x = 0 in [0, 1]\nrandom z ~ normal(0, 1)\nminimize mean((x + z)^2)\nconstraint c: mean(x + z) >= 2",
            "constraint",
        ),
    ] {
        let result = Folder::with(model).json("solve m.mdp --option steps=400000");
        assert!(said(&result).contains(words), "{result}");
    }
}
