//! Gradients in `param`s, their tuning, and simulated values. Expected values are closed forms, or from SciPy.

use crate::common::*;
use crate::gradients::{assert_unbiased, flat};

#[test]
fn every_distribution_has_its_score_and_its_weak_derivative() {
    // The slope in `p`, at 0.4, of the mean of `d^2 + p`.
    for (law, slope) in [
        ("bernoulli(p)", 2.0),
        ("binomial(3, p)", 3.0 + 12.0 * 0.4 + 1.0),
        ("poisson(2 * p)", 2.0 + 8.0 * 0.4 + 1.0),
        ("geometric(p)", 3.0 / 0.16 - 4.0 / 0.064 + 1.0),
        ("categorical([1 - p - p^2, p, p^2])", 1.0 + 8.0 * 0.4 + 1.0),
        ("softmax([0, p])", 0.4f64.exp() / (1.0 + 0.4f64.exp()).powi(2) + 1.0),
        ("normal(p, 2 * p)", 10.0 * 0.4 + 1.0),
        ("exponential(p)", -4.0 / 0.064 + 1.0),
    ] {
        let folder = Folder::with(format!(
            "param p = 0.4; random d ~ {law}; state x: 0..1; transition {{ x' = 1 - x }}; minimize average(d^2 + p)"
        ));
        let result = folder.json("gradient m.mdp --estimator gpomdp --estimator weak_derivative --runs 300");
        result["estimates"].as_array().unwrap().iter().for_each(|own| assert_unbiased(own, &[slope], 0.0, law));
        assert!(result.get("exact").is_none_or(|exact| (flat(exact)[0] / slope - 1.0).abs() < 1e-6), "{law}");
    }
}

#[test]
fn every_measure_has_its_gradient() {
    // At p = 1/2, of 1/p, 1/(1 − 0.9 q), 1 + q + q², and 1 − q³, where q = 1 − p.
    for (measure, slope) in [
        ("total(1, until = done)", -4.0),
        ("discounted(not done, 0.9)", -0.9 / 0.3025),
        ("total(not done, steps = 3)", -2.0),
        ("probability(done, steps = 3)", 0.75),
    ] {
        let model = format!(
            "param p = 0.5; state done: bool; transition {{ if not done {{ done' ~ bernoulli(p) }} }}; minimize {measure}"
        );
        let result = Folder::with(model).json("gradient m.mdp --runs 200");
        near(&result["exact"][0], slope, 1e-7);
        result["estimates"].as_array().unwrap().iter().for_each(|own| assert_unbiased(own, &[slope], 0.002, measure));
    }
}

#[test]
fn the_queues_gradient_and_best_rate_are_found() {
    let result = sarl("gradient models:service_rate --estimator weak_derivative --estimator regenerative --runs 1000");
    near(&result["exact"][0], 32.667_017, 1e-7);
    result["estimates"].as_array().unwrap().iter().for_each(|own| assert_unbiased(own, &[32.667_017], 0.0, "queue"));
    for estimator in ["weak_derivative", "gpomdp", "regenerative", "exact"] {
        let options = format!("--option estimator={estimator} --option steps=3000000");
        near(&sarl(&format!("solve models:service_rate {options}"))["value"], 7.738_454, 0.01);
    }
}

#[test]
fn a_constraint_on_parameters_is_met() {
    let model = "param p = 0.2 in [0.05, 0.95]; state x: 0..1; transition { x' ~ bernoulli(p) }\n\
        maximize average(1000 * x); constraint k: average(x * x') <= 0.25";
    for kind in ["primal_dual", "multiplier", "gradient_projection", "spsa"] {
        let result = Folder::with(model).json(&format!("solve m.mdp --algorithm {kind} --option steps=2000000"));
        near(&result["params"]["p"], 0.5, 0.02);
    }
}

#[test]
fn a_jump_is_refused_by_scores_and_found_by_differences() {
    let refused = Folder::new().run("solve models:modulation --algorithm policy_gradient");
    assert!(refused.exit == 1 && refused.err.contains("jump") && refused.err.contains("reading >= threshold"));
    for (kind, ran) in [("auto", "spsa"), ("kiefer_wolfowitz", "kiefer_wolfowitz")] {
        let result = sarl(&format!("solve models:modulation --algorithm {kind} --option steps=5000000"));
        assert!(result["algorithm"] == ran && (number(&result["params"]["threshold"]) - 0.1726).abs() < 0.04);
        near(&result["value"], 1.073_18, 0.004);
    }
    for step in ["x' ~ uniform(0, p)", "x' = p * x + 1", "x' = floor(p)"] {
        let model = format!("param p = 0.5; state x: real = 0; transition {{ {step} }}; minimize average(x)");
        assert!(said(&Folder::with(model).json("gradient m.mdp")).contains("wrong gradient"), "{step}");
    }
}

#[test]
fn models_that_cannot_be_listed_are_tuned() {
    let result = sarl("solve models:regulator --option steps=4000000");
    near(&result["params"]["gain"], -0.537_667, 0.05);
    near(&result["value"], 2.104_875, 0.02);
    assert!(number(&sarl("solve models:machines --option steps=500000")["value"]) > 38.5);
    assert!(said(&sarl("solve models:machines --algorithm policy_iteration")).contains("limit"));
}

#[test]
fn intervals_cover_as_often_as_they_say() {
    // With no control, E x² is 1.25 / 0.19 in the long run, and 1.25 after one step.
    for (measure, truth) in [("average(x^2 + u^2)", 1.25 / 0.19 + 0.25), ("total(x^2, steps = 2)", 1.25)] {
        let covers = |seed: &u64| {
            let options = format!("--objective 'minimize {measure}' --option steps=30000 --seed {seed}");
            let ends = flat(&sarl(&format!("evaluate models:regulator {options}"))["interval"]);
            assert!(ends[1] - ends[0] < 0.25 * truth);
            (ends[0]..ends[1]).contains(&truth)
        };
        // 95 of 100, less three standard errors.
        assert!((0..100).filter(covers).count() >= 88, "{measure}");
    }
}

#[test]
fn a_state_that_drifts_for_ever_has_no_trusted_average() {
    let model = "state x: real = 0; transition { x' ~ normal(x, 1) }; minimize average(x^2)";
    let result = Folder::with(model).json("evaluate m.mdp --option steps=100000");
    assert!(result["status"] == "limit" && said(&result).contains("W008"), "{result:#}");
}

#[test]
fn a_parameter_that_leaves_the_models_sense_stops_the_run_with_advice() {
    let model = "param p = 0.9; state x: 0..1; transition { x' ~ bernoulli(p) }; maximize average(x)";
    let output = Folder::with(model).run("solve m.mdp");
    assert!(
        output.exit == 3 && output.err.contains("not a probability") && output.err.contains("bounds"),
        "{output:?}"
    );
}

#[test]
fn a_chains_dobrushin_coefficient_says_how_long_to_simulate() {
    let found =
        |rows: &str| Folder::with(format!("states 2; transition = {rows}")).json("check m.mdp")["dobrushin"].clone();
    let mixing = found("[[0.9, 0.1], [0.3, 0.7]]");
    near(&mixing["coefficient"], 0.6, 1e-12);
    assert_eq!(mixing["steps"], 4 * 98 * 98);
    assert_eq!(found("[[0, 1], [1, 0]]"), serde_json::json!({ "coefficient": 1.0 }));
}

#[test]
fn a_probability_that_starts_at_zero_leaves_it() {
    let model = "param p = 0 in [0, 1]; state x: 0..1; transition { x' ~ bernoulli(p) }; maximize average(x)";
    near(&Folder::with(model).json("solve m.mdp --option steps=1000000")["value"], 1.0, 0.01);
}

#[test]
fn phantoms_and_the_critic_find_the_queues_gradient() {
    let result = sarl(
        "gradient models:service_rate --estimator doeblin_phantom --estimator frozen_phantom --estimator critic --runs 2000",
    );
    result["estimates"].as_array().unwrap().iter().for_each(|own| assert_unbiased(own, &[32.667_017], 0.01, "queue"));
}

#[test]
fn hessians_match_second_differences() {
    let result = sarl("gradient models:service_rate --estimator regenerative --option gain=newton --runs 3000");
    near(&result["hessian"][0][0], 82.2094, 1e-4);
    assert_unbiased(&result["estimates"][0]["hessian"], &[82.2094], 0.0, "queue");

    // The mean is a³ b + b² + b⁴, and a and b are 1/2.
    let model = "param a = 0.5; param b = 0.5; state x: 0..1; random d ~ normal(b^2, b); transition { x' ~ bernoulli(a^2 * b) }\n\
        minimize average(a * x' + d^2)";
    let result = Folder::with(model)
        .json("gradient m.mdp --estimator truncated --option window=1 --option gain=newton --runs 500");
    assert_unbiased(&result["estimates"][0]["hessian"], &[1.5, 0.75, 0.75, 5.0], 0.0, "two parameters");

    let model = "param p = 0.5; state done: bool; transition { done' ~ bernoulli(p) }; minimize total(1, until = done)";
    let result = Folder::with(model).json("gradient m.mdp --option gain=newton --runs 600");
    near(&result["hessian"][0][0], 16.0, 1e-4);
    result["estimates"]
        .as_array()
        .unwrap()
        .iter()
        .for_each(|own| assert_unbiased(&own["hessian"], &[16.0], 0.02, "1/p"));
}

#[test]
fn every_estimator_and_update_tunes_parameters() {
    let estimators =
        ["score", "truncated", "doeblin_phantom", "frozen_phantom", "critic"].map(|own| format!("estimator={own}"));
    let updates = [
        "update=natural",
        "update=adam",
        "update=conjugate",
        "gain=newton",
        "update=online --option estimator=regenerative --option renewal=0",
    ];
    for option in estimators.iter().map(String::as_str).chain(updates) {
        near(
            &sarl(&format!("solve models:service_rate --option steps=2000000 --option {option}"))["value"],
            7.738_454,
            0.01,
        );
    }
}

#[test]
fn newtons_gain_follows_a_narrow_valley() {
    let model = "param a = 0; param b = 0; state x: 0..1; transition { x' ~ bernoulli(0.5) }\n\
        minimize average(10000 * (a - b)^2 + (a + b - 2)^2)";
    for method in ["policy_gradient", "kiefer_wolfowitz", "policy_gradient --option estimator=exact"] {
        let result = Folder::with(model)
            .json(&format!("solve m.mdp --algorithm {method} --option gain=newton --option steps=300000"));
        ["a", "b"].iter().for_each(|name| near(&result["params"][name], 1.0, 0.01));
    }
}

#[test]
fn each_constrained_optimizer_works_with_each_update() {
    let model = "param p = 0.2 in [0.05, 0.95]; state x: 0..1; transition { x' ~ bernoulli(p) }\n\
        maximize average(1000 * x); constraint k: average(x * x') <= 0.25";
    for kind in ["primal_dual", "multiplier", "gradient_projection"] {
        for option in ["gain=newton", "update=natural", "update=adam", "update=online", "estimator=critic"] {
            let result = Folder::with(model)
                .json(&format!("solve m.mdp --algorithm {kind} --option steps=500000 --option {option}"));
            assert!((number(&result["params"]["p"]) - 0.5).abs() < 0.02, "{kind}, {option}: {}", result["params"]);
        }
    }
}

#[test]
fn parameters_follow_a_regime() {
    let model = "const aim = 0.2; param p = 0.5 in [0, 1]; state x: 0..1; transition { x' ~ bernoulli(p) }\n\
        minimize average((x - aim) * (x' - aim)); regime from 1_000_000 { const aim = 0.7 }";
    let result = Folder::with(model).json("solve m.mdp --option steps=2000000");
    near(&result["params"]["p"], 0.7, 0.05);
    assert!(number(&result["regimes"][0]["value"]) < 0.001 && result["regimes"][1]["from"] == 1_000_000);
}

#[test]
fn several_agents_each_learn_from_their_own_observations_and_one_reward() {
    // Each sees its own coin rightly 9 times in 10, and the reward needs both to name theirs.
    let model = "state coin[2]: bool; action says[2]: bool; param w[2][2] = 0 in [-8, 8]\n\
        transition { for i in 0..1 { coin'[i] ~ bernoulli(0.5) } }\n\
        observation first ~ bernoulli(if coin[0] then 0.9 else 0.1)\n\
        observation second ~ bernoulli(if coin[1] then 0.9 else 0.1)\n\
        fn leaning(x) = 1 / (1 + exp(-x))\n\
        policy { says[0] ~ bernoulli(leaning(w[0][first])); says[1] ~ bernoulli(leaning(w[1][second])) }\n\
        maximize average(says[0] == coin[0] and says[1] == coin[1])";
    let folder = Folder::with(model);
    near(&folder.json("evaluate m.mdp")["value"], 0.25, 1e-9);
    let result = folder.json("solve m.mdp --option steps=500000");
    near(&result["value"], 0.81, 0.01);
    assert!(result.get("interval").is_none());
    // 1/2 for the other agent, times the chance of the sight, its lean of ±0.8, and the logistic's slope of 1/4.
    let slopes = flat(&folder.json("gradient m.mdp --estimator gpomdp --runs 2")["exact"]);
    assert!(
        slopes.iter().zip([-0.05, 0.05, -0.05, 0.05]).all(|(got, wanted)| (got - wanted).abs() < 1e-7),
        "{slopes:?}"
    );
}

#[test]
fn an_optimum_far_away_or_near_a_bound_is_found() {
    // The mean of x is 2m.
    let far = Folder::with(
        "state x: real = 0\nparam m = 0\ntransition { x' ~ normal(0.5 * x + m, 1) }\nminimize average((x - 200)^2)",
    );
    within(&far.json("solve m.mdp --option steps=2000000")["params"]["m"], 100.0, 0.5);
    // 1 / (2g - g^2) + 1000g is least at 0.02236.
    let close = Folder::with(
        "state x: real = 0\nparam g = 0.1 in [0.001, 1]\ntransition { x' ~ normal((1 - g) * x, 1) }\nminimize average(x^2 + 1000 * g)",
    );
    within(&close.json("solve m.mdp --algorithm spsa --option steps=4000000")["params"]["g"], 0.02236, 0.005);
}
