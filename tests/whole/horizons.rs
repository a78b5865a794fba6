//! Nothing after the horizon counts: neither a fault, nor the long run of a report.

use crate::common::*;

const CLOCK: &str = "state t: 0..3 = 0; transition { t' = t + 1 }; ";

/// Two items must be bought in three days, at the prices 1, 3 and 2. After the last day there is no price, no action
/// and no next day.
const SHOPPING: &str = "const price = [1, 3, 2]
state t: 0..3 = 0
state items: 0..2 = 0
actions wait, buy
allow when t < 3
transition { t' = t + 1; items' = min(items + (action == buy), 2) }
minimize total(price[t] * (action == buy), steps = 3, final = 10 * (2 - items))
report bought = action == buy
";

#[test]
fn a_fault_after_the_last_step_is_no_error() {
    proved(&solve(&format!("{CLOCK}maximize total(1, steps = 3)")), 3.0);
    proved(&solve(&format!("{CLOCK}maximize total(1 / (3 - t), steps = 3)")), 11.0 / 6.0);
    proved(&solve(&format!("{CLOCK}maximize total(1, steps = 2, final = 1 / (3 - t))")), 3.0);
    proved(&solve("states 4; transition { state' = state + 1 }; maximize total(state, steps = 3)"), 3.0);
    proved(&solve(SHOPPING), 3.0);
    let heads = "state n: 0..4 = 0; random coin ~ bernoulli(0.5); transition { n' = n + coin }";
    proved(&solve(&format!("{heads}; maximize probability(n == 4, steps = 4)")), 1.0 / 16.0);
}

#[test]
fn a_fault_within_the_horizon_is_still_an_error() {
    for (rest, code) in [
        ("maximize total(1, steps = 4)", "E203"),
        ("maximize average(1)", "E203"),
        ("maximize total(1, steps = 3); constraint longer: total(t, steps = 4) <= 9", "E203"),
        ("maximize total(1, steps = 3, final = 1 / (3 - t))", "E205"),
        ("maximize total(1 / (2 - t), steps = 3)", "E205"),
    ] {
        let errors = errors(&format!("{CLOCK}{rest}"));
        assert!(errors.iter().any(|error| error.code == code), "{rest}: {errors:?}");
    }
    assert_eq!(errors(&format!("{CLOCK}maximize total(1 / (2 - t), steps = 3)")).len(), 1);
}

#[test]
fn every_command_works_within_the_horizon() {
    let folder = Folder::with(SHOPPING);
    let checked = folder.json("check m.mdp");
    assert!(checked["ok"] == true && checked.get("structure").is_none(), "{checked}");
    for algorithm in ["q_learning", "policy_gradient", "certainty_equivalence"] {
        near(&folder.json(&format!("solve m.mdp --algorithm {algorithm} --option steps=50000"))["value"], 3.0, 0.01);
    }
    // A coin pays half of 1 + 3 + 2, and is short by two items with probability 1/8 and by one with 3/8.
    for (command, value) in [("solve", 3.0), ("evaluate", 9.25)] {
        folder.run(&format!("{command} m.mdp --policy-out p.csv"));
        near(&folder.json("evaluate m.mdp --policy p.csv")["value"], value, 1e-9);
        assert_eq!(folder.run("simulate m.mdp --steps 3 --policy p.csv").exit, 0);
    }
    assert!(folder.run("simulate m.mdp --steps 4").err.contains("--steps 3"));

    folder.write(
        "rule.mdp",
        format!("{SHOPPING}param k: 0..3; policy {{ action = if price[t] <= k then buy else wait }}"),
    );
    proved(&folder.json("solve rule.mdp"), 3.0);
}

#[test]
fn no_result_depends_on_the_step_after_the_horizon() {
    let folder = Folder::with(format!("{CLOCK}maximize total(1, steps = 2)"));
    folder.run("solve m.mdp --values-out v.csv");
    assert_eq!(folder.read("v.csv"), "t,value,step\n0,2,0\n1,2,0\n2,,0\n3,,0\n");

    let folder = Folder::with(SHOPPING);
    assert_eq!(folder.json("solve m.mdp --policy-out p.csv")["policy"].as_object().unwrap().len(), 1);
    for row in folder.read("p.csv").lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        assert!(cells[1] <= cells[0], "the clock is ahead of the step in {row}");
    }
    assert!(said(&folder.json("convert m.mdp m.npz")).contains("no horizon") && !folder.path("m.npz").exists());
    assert!(said(&folder.json("convert m.mdp m.prism")).contains("no step after the horizon"));
}

#[test]
fn a_report_over_a_horizon_is_its_mean_per_step() {
    let folder = Folder::with(SHOPPING);
    near(&folder.json("solve m.mdp")["reports"]["bought"], 2.0 / 3.0, 1e-9);
    near(&folder.json("evaluate m.mdp")["reports"]["bought"], 0.5, 1e-9);
    assert!(folder.run("solve m.mdp").out.contains("mean per step over 3 steps"));

    let early = solve(&format!("{CLOCK}minimize total(1, steps = 3, until = t == 2, discount = 0.5); report day = t"));
    near(&early["reports"]["day"], 0.5, 1e-9);
    let never = solve(&format!("{CLOCK}minimize total(1, steps = 3, until = t == 0); report day = t"));
    assert!(said(&never).contains("has no mean per step"), "{never}");

    let walk = "state t: 0..3; state y: real = 0; transition { t' = t + 1; y' ~ normal(y, 1) }";
    let folder = Folder::with(format!("{walk}; minimize total(y^2, steps = 3); report day = t"));
    near(&folder.json("evaluate m.mdp --option steps=2000")["reports"]["day"], 1.0, 1e-9);
}

#[test]
fn a_report_that_is_zero_after_the_end_says_why() {
    let countdown =
        "state left: 0..3 = 3; transition { left' = max(left - 1, 0) }; minimize total(1, until = left == 0)";
    let result = solve(&format!("{countdown}; report backlog = left; report done = left == 0"));
    near(&result["reports_until_end"]["backlog"], 2.0, 1e-9);
    near(&result["reports"]["done"], 1.0, 1e-9);
    assert!(said(&result).contains("until the end is 2") && !said(&result).contains("`done`"), "{result}");
}
