//! Learners, graded against optima that other tools found.

use crate::common::*;
use rand::RngExt;
use serde_json::Value;

pub fn gaps(result: &Value, best: f64) -> Vec<f64> {
    result["runs"].as_array().unwrap().iter().map(|run| (number(&run["value"]) / best - 1.0).abs()).collect()
}

pub fn excesses(result: &Value) -> Vec<f64> {
    let excess = |constraint: &Value| number(&constraint["value"]) - number(&constraint["bound"]);
    result["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["constraints"].as_array().unwrap().iter().map(excess).fold(f64::MIN, f64::max))
        .collect()
}

pub const TWO_STATE: f64 = -111.798_911_612;

#[test]
fn the_papers_learner_does_better_than_in_the_paper() {
    let result = sarl("solve models:two_state --runs 4");
    assert_eq!(
        (&result["algorithm"], &result["status"], &result["steps"]),
        (&"primal_dual".into(), &"finished".into(), &10_000_000.into())
    );
    near(&result["optimum"], TWO_STATE, 1e-9);
    assert!(median(gaps(&result, TWO_STATE)) <= 0.005 && median(excesses(&result)) <= 0.1, "{result:#}");
    near(&result["constraints"][0]["multiplier"], 5.180_593, 0.1);
    assert_ne!(result["runs"][0]["value"], result["runs"][1]["value"]);
}

#[test]
fn a_learner_with_almost_no_data_is_not_yet_optimal() {
    assert!(median(gaps(&sarl("solve models:two_state --option steps=1000 --runs 10"), TWO_STATE)) > 0.002);
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    let runs = |options: &str| sarl(&format!("solve models:two_state --option steps=200000 {options}"))["runs"].clone();
    let all = runs("--runs 4 --seed 7 --threads 1");
    assert_eq!(all, runs("--runs 4 --seed 7 --threads 3"));
    assert_eq!(all[2], runs("--runs 1 --seed 9")[0]);
}

#[test]
fn a_learnt_policy_is_worth_what_was_said() {
    let folder = Folder::new();
    let learnt = folder.json("solve models:two_state --option steps=50000 --policy-out p.csv --no-optimum");
    assert!(learnt.get("optimum").is_none());
    near(&folder.json("evaluate models:two_state --policy p.csv")["value"], number(&learnt["value"]), 1e-12);
}

#[test]
fn a_wild_step_gives_a_finite_answer() {
    let result = sarl("solve models:two_state --option step=1e12 --option steps=100000");
    assert!((-400.0..0.0).contains(&number(&result["value"])));
}

fn two_state(lines: &str, options: &str) -> Value {
    Folder::with(format!("use \"models:two_state\"\n{lines}\n")).json(&format!("solve m.mdp {options}"))
}

#[test]
fn each_constrained_learner_needs_no_tuning() {
    for kind in ["primal_dual", "multiplier", "gradient_projection", "certainty_equivalence"] {
        let result = two_state(&format!("algorithm {kind} {{ steps = 10_000_000 }}"), "--runs 3");
        assert!(median(gaps(&result, TWO_STATE)) <= 0.005, "{kind}: {result:#}");
        assert!(excesses(&result).iter().all(|&excess| excess <= 0.15), "{kind}: {result:#}");
    }
}

#[test]
fn defaults_do_not_depend_on_units_or_offsets() {
    for unit in [1e6, 1e-6] {
        let lines = format!("minimize average({unit:e} * (loss - 1000))\nalgorithm primal_dual {{}}");
        let result = two_state(&lines, "");
        assert!((number(&result["value"]) / unit + 1000.0 - TWO_STATE).abs() <= 0.56, "{result:#}");
    }
}

#[test]
fn exact_gradients_reach_the_optimum_and_its_multipliers() {
    for coordinates in ["softmax", "spherical", "canonical"] {
        let result =
            two_state(&format!("algorithm primal_dual {{ estimator = exact; coordinates = {coordinates} }}"), "");
        near(&result["value"], TWO_STATE, 0.002);
        near(&result["constraints"][0]["multiplier"], 5.180_593, 0.05);
        near(&result["constraints"][1]["multiplier"], 6.798_473, 0.05);
    }
}

/// Section 7.1 of Vázquez-Abad and Krishnamurthy: a multiplier held at 1 is too small, and the constraints break.
#[test]
fn given_settings_are_used_as_given_and_a_broken_constraint_is_said() {
    let result = two_state(
        "algorithm multiplier { estimator = exact; fixed = [1, 1]; penalty = 5; step = 1e-4; batch = 100; steps = 5_000_000 }",
        "",
    );
    near(&result["value"], -124.0, 0.005);
    near(&result["constraints"][0]["value"], 0.84, 0.05);
    near(&result["constraints"][1]["value"], 1.16, 0.05);
    assert!(said(&result).contains("misses the constraint `b1`"));
}

#[test]
fn each_update_finds_the_unconstrained_optimum() {
    for update in ["plain", "natural", "adam", "conjugate", "online"] {
        let options = format!("--algorithm policy_gradient --option update={update} --option steps=5000000 --runs 3");
        let result = sarl(&format!("solve models:two_state_gradient {options}"));
        assert!(median(gaps(&result, -361.538_461_538)) <= 0.01, "{update}: {result:#}");
    }
}

#[test]
fn the_larger_examples_are_learnt() {
    for (line, best, gap) in [
        ("inventory --algorithm primal_dual --option steps=50000000", 13.429_030_977, 0.02),
        ("replacement --algorithm policy_gradient", 75.790_798_039, 0.015),
        ("tandem --set N=9 --algorithm q_learning --option steps=20000000", 6.315_086_706, 0.01),
    ] {
        let result = sarl(&format!("solve models:{line} --runs 1"));
        assert!(gaps(&result, best)[0] <= gap && excesses(&result)[0] <= 0.003, "{line}: {result:#}");
    }
}

#[test]
fn monotone_q_learning_gives_a_threshold() {
    let result = sarl("solve models:replacement --runs 3");
    assert!(median(gaps(&result, 75.790_798_039)) <= 0.01);
    assert!((0..20).map(|wear| chance(&result, &wear.to_string(), "replace")).is_sorted());
}

/// Each step up costs 1 and works half the time, or costs 3 and always works.
const CLIMB: &str = "state x: 0..3; actions slow, fast\n\
    transition { choose { (if action == fast then 1 else 0.5) => x' = min(x + 1, 3); else => stay } }\n\
    cost c = if action == fast then 3 else 1\n";

#[test]
fn episodes_horizons_and_probabilities_are_learnt() {
    for (objective, best) in [
        ("minimize total(c, until = x == 3)", 6.0),
        ("maximize total(c, steps = 4)", 12.0),
        ("minimize probability(x == 3, steps = 3)", 0.125),
    ] {
        for kind in ["policy_gradient", "q_learning", "certainty_equivalence"] {
            let line = format!("solve m.mdp --algorithm {kind} --option steps=1000000");
            near(&Folder::with(format!("{CLIMB}{objective}\n")).json(&line)["value"], best, 0.01);
        }
    }
}

#[test]
fn td_learns_a_policys_value() {
    // Half the steps are fast: a step costs 2 and moves with probability 3/4.
    for (objective, value) in [("total(c, until = x == 3)", 8.0), ("average(c)", 2.0), ("discounted(c, 0.9)", 20.0)] {
        for options in ["", "--option lambda=0.7", "--option features=[1,x]"] {
            let line = format!("solve m.mdp --algorithm td --option steps=4000000 {options}");
            near(&Folder::with(format!("{CLIMB}minimize {objective}\n")).json(&line)["estimate"]["value"], value, 0.01);
        }
    }
}

/// Appendix A of Baxter and Bartlett: the weight is `(3 + α) / (9 (1 − α))`.
#[test]
fn td_with_a_full_trace_fits_a_feature_by_least_squares() {
    let model = "states 2; transition = [[1/3, 2/3], [1/3, 2/3]]; maximize discounted(state, 0.6)\n\
        algorithm td { lambda = 1; features = [2 - state]; steps = 2_000_000 }";
    near(&Folder::with(model).json("solve m.mdp")["estimate"]["weights"][0], 3.6 / (9.0 * 0.4), 0.01);
}

#[test]
fn a_tracker_is_graded_against_each_regimes_optimum() {
    let result = sarl("solve models:two_state_tracking --runs 3");
    near(&result["regimes"][0]["optimum"], TWO_STATE, 1e-8);
    near(&result["optimum"], -44.529_540_481, 1e-8);
    assert!(median(gaps(&result, -44.529_540_481)) <= 0.1 && median(excesses(&result)) <= 0.5, "{result:#}");
}

#[test]
fn a_run_that_blows_up_says_so() {
    let output = Folder::new().run("solve models:replacement --option step=50 --option steps=1000000 --json");
    assert!(output.exit == 3 && output.json()["status"] == "diverged" && !output.out.contains("NaN"), "{output:?}");
}

#[test]
fn a_senseless_combination_is_refused_with_one_that_works() {
    for (block, advice) in [
        ("q_learning {}", "certainty_equivalence"),
        ("policy_gradient {}", "primal_dual"),
        ("primal_dual { update = online; estimator = critic }", "regenerative"),
        ("primal_dual { estimator = gpomdp; beta = 1 }", "below 1"),
        ("multiplier { fixed = [1] }", "one for each constraint"),
    ] {
        let output = Folder::with(format!("use \"models:two_state\"\nalgorithm {block}\n")).run("check m.mdp");
        assert!(output.exit == 1 && output.err.contains("E303") && output.err.contains(advice), "{block}: {output:?}");
    }
}

#[test]
fn a_trace_ends_at_the_result_and_does_not_change_it() {
    let (folder, line) = (Folder::new(), "solve models:two_state --option steps=200000");
    let (traced, text) = (folder.json(&format!("{line} --trace t.csv")), folder.read("t.csv"));
    let rows: Vec<Vec<&str>> = text.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0], ["step", "seed", "value", "optimum", "b1", "b1_multiplier", "b2", "b2_multiplier"]);
    assert!(rows.len() > 20 && rows[rows.len() - 1][0] == "200000");
    near(&traced["value"], rows[rows.len() - 1][2].parse().unwrap(), 1e-9);
    assert_eq!(traced["value"], folder.json(line)["value"]);
}

#[test]
fn compare_gives_each_block_what_solve_gives_it() {
    let blocks = "algorithm a: primal_dual { steps = 100_000 }\nalgorithm b: certainty_equivalence { steps = 100_000 }";
    let folder = Folder::with(format!("use \"models:two_state\"\n{blocks}\n"));
    let compared = folder.json("compare m.mdp --runs 2 --seed 5");
    for name in ["a", "b"] {
        let own = compared["algorithms"].as_array().unwrap().iter().find(|entry| entry["name"] == name).unwrap();
        assert_eq!(own["runs"], folder.json(&format!("solve m.mdp --algorithm {name} --runs 2 --seed 5"))["runs"]);
    }
}

/// Twenty states, four actions and two constraints, with costs uniform on (0, 1), whose spread is 0.289.
#[test]
fn random_constrained_models_are_learnt_to_a_share_of_the_spread() {
    for seed in 0..3 {
        let mut rng = rng(seed);
        let mut table = |width: usize| -> Vec<Vec<f64>> {
            (0..20).map(|_| (0..width).map(|_| rng.random::<f64>()).collect()).collect()
        };
        let mut model = "states 20; actions 4; minimize average(c)\n".to_string();
        for action in 0..4 {
            let stochastic = |row: Vec<f64>| {
                let total: f64 = row.iter().map(|x| x.powi(8)).sum();
                row.iter().map(|x| x.powi(8) / total).collect::<Vec<_>>()
            };
            model +=
                &format!("transition[{action}] = {:?}\n", table(20).into_iter().map(stochastic).collect::<Vec<_>>());
        }
        ["c", "d", "e"].iter().for_each(|name| model += &format!("cost {name} = {:?}\n", table(4)));
        model += "constraint k: average(d) <= 0.42; constraint l: average(e) <= 0.42\n";
        let result = Folder::with(model).json("solve m.mdp --algorithm primal_dual --runs 1");
        let miss = (number(&result["value"]) - number(&result["optimum"])).abs().max(excesses(&result)[0]);
        assert!(miss <= 0.015 * 0.289, "{seed}: {miss}");
    }
}
