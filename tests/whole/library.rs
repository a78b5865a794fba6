//! `sarl bench`, the built-in models and the standard library.

use crate::common::*;
use serde_json::Value;

/// Those that take seconds, and that other tests run for fewer steps.
const SLOW: [&str; 8] = [
    "courier",
    "diffusion_value",
    "machines",
    "modulation",
    "regulator",
    "service_rate",
    "slow_level",
    "two_state_tracking",
];

fn verdicts(result: &Value) -> Vec<bool> {
    result["models"].as_array().unwrap().iter().map(|row| row["ok"] == true).collect()
}

#[test]
fn the_quick_models_meet_their_known_answers() {
    let quick = models_in("models").into_iter().filter(|model| !SLOW.contains(&&*model.0));
    let result = sarl(&quick.fold("bench".to_string(), |line, model| line + " models:" + &model.0));
    assert!(result["ok"] == true && verdicts(&result).len() >= 30, "{}", said(&result));
}

#[test]
fn every_model_is_short_explained_listed_and_runs_as_printed() {
    let list = std::fs::read_to_string(repository("docs/models.md")).unwrap();
    for (name, text) in models_in("models") {
        assert!(text.lines().count() <= 45 && text.contains("\n# ") && text.contains("\nexpect "), "{name}");
        assert!(list.contains(&format!("`{name}`")), "{name}");
        let folder = Folder::with(Folder::new().run(&format!("models {name}")).out);
        assert_eq!(folder.run("check m.mdp --strict").exit, 0, "{name}");
    }
}

#[test]
fn every_standard_function_is_explained_used_and_tested() {
    let (models, tests) = (models_in("models"), models_in("tests/stdlib"));
    for (module, text) in models_in("stdlib") {
        for (before, line) in text.lines().zip(text.lines().skip(1)).filter(|pair| pair.1.starts_with("fn ")) {
            let call = &line[3..=line.find('(').unwrap()];
            let is_used = models.iter().any(|model| model.1.contains(call)) || text.matches(call).count() > 1;
            assert!(
                before.starts_with('#') && is_used && tests.iter().any(|own| own.0 == module && own.1.contains(call)),
                "{call}"
            );
        }
    }
    let result = sarl(&format!("bench '{}'", repository("tests/stdlib").display()));
    assert_eq!(verdicts(&result), [true; 5], "{}", said(&result));
}

#[test]
fn a_fault_inside_a_standard_function_is_shown_at_the_call() {
    for body in [
        "x' = queue_after(x, [1], 1, 3)",
        "x' = queue_after(x, 0, 1, 9)",
        "x' = queue_after(x, 0, 9223372036854775807, 3)",
    ] {
        let found = errors(&format!("use std.queues\nstate x: 0..3\ntransition {{ {body} }}"));
        let place = found[0].place.as_ref().unwrap();
        assert!(place.file == "<text>" && place.line == 3, "{found:?}");
    }
}

#[test]
fn a_wrong_or_broken_model_fails_its_row_and_stops_nothing() {
    let folder = Folder::new();
    for (name, rest) in [
        ("a", "expect 13.429031"),
        ("b", "expect 13.5 within 0.01"),
        ("c", "states"),
        ("d/e", "report r = 2; expect r = 2; expect 13.43"),
        ("f", "constraint c: average(stock) <= -1; expect 1"),
        ("g", "expect inf"),
        ("h", "report r = 2; expect r = [2, 2]"),
        ("i", ""),
    ] {
        folder.write(&format!("mine/{name}.mdp"), format!("use \"models:inventory\"\n{rest}"));
    }
    let output = folder.run("bench mine absent.mdp --json");
    assert_eq!(
        (output.exit, verdicts(&output.json())),
        (1, vec![true, false, false, false, false, false, false, true, false])
    );
    near(&output.json()["models"][1]["value"], 13.429_030_977, 1e-8);
    let text = folder.run("bench mine").out;
    assert!(
        text.contains("MISSED") && text.contains("BROKEN") && text.contains("INFEASIBLE") && text.contains("2 of 8 ok"),
        "{text}"
    );
    assert_eq!(folder.run("bench mine/a.mdp").exit, 0);
}

#[test]
fn no_solver_is_swayed_by_an_expectation() {
    let params = |expect: &str| {
        Folder::with(format!("use \"models:tangent_root\"\n{expect}")).json("solve m.mdp")["params"].clone()
    };
    assert_eq!(params("expect angle = 1.2"), params(""));
}
