//! Learners, graded against optima that other tools found.

use crate::common::*;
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
