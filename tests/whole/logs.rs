//! Learning from `--data`.

use crate::common::*;

const SWITCH: &str = "states a, b; actions keep, flip; cost c; minimize average(c)";

/// Flipping costs 1 and staying in `a` costs 3, so the best is to get to `b` and stay.
fn switch_log(rounds: usize) -> String {
    let row = |step: usize| format!("{step},{}\n", ["a,keep,3", "a,flip,1", "b,keep,0.5", "b,flip,1"][step % 4]);
    ["step,state,action,c\n".to_string()].into_iter().chain((0..4 * rounds).map(row)).collect()
}

fn learn(log: impl AsRef<[u8]>) -> (i32, serde_json::Value) {
    let folder = Folder::with(SWITCH);
    folder.write("log.csv", log);
    let output = folder.run("solve m.mdp --data log.csv --json");
    (output.exit, output.json())
}

#[test]
fn a_constrained_policy_is_learnt_with_no_transition_in_the_file() {
    let folder = Folder::with(without("two_state", "transition"));
    folder.write("log.csv", folder.run("simulate models:two_state --steps 500000").out);
    let learnt = folder.json("solve m.mdp --algorithm auto --data log.csv --policy-out p.csv");
    assert!(
        learnt["algorithm"] == "certainty_equivalence" && learnt["steps"] == 499_999 && learnt.get("value").is_none()
    );
    near(&learnt["estimate"]["value"], -111.798_911_612, 0.03);
    let graded = folder.json("evaluate models:two_state --policy p.csv");
    near(&graded["value"], -111.798_911_612, 0.03);
    assert!(graded["constraints"].as_array().unwrap().iter().all(|own| number(&own["value"]) <= 0.3));
    assert!(said(&folder.json("solve m.mdp --data log.csv")).contains("must choose its own actions"));
    assert!(said(&folder.json("check m.mdp")).contains("--data"));
}

#[test]
fn the_log_and_not_the_files_transition_is_what_is_learnt_from() {
    let folder = Folder::with(
        "states 2; actions a, b; transition[a] = [[1, 0], [1, 0]]; transition[b] = [[0, 1], [0, 1]]; maximize average(state)",
    );
    folder.write("log.csv", format!("state,action\n{}", "0,b\n0,a\n1,a\n1,b\n".repeat(2000)));
    for kind in ["certainty_equivalence", "q_learning"] {
        let result = folder.json(&format!("solve m.mdp --data log.csv --algorithm {kind}"));
        assert!(
            chance(&result, "1", "a") == 1.0 && result["value"] == 0.0 && number(&result["optimum"]) > 0.99,
            "{result:#}"
        );
    }
}

#[test]
fn every_measure_is_learnt_from_a_log() {
    // From 2, `bold` ends at once with even odds; `timid` moves one way or the other, and wins 0.09 / 0.58 of the time.
    let model = "state x: 0..4 = 2; actions timid, bold; random won ~ bernoulli(if action == bold then 0.5 else 0.3)\n\
        let stake = if action == bold then min(x, 4 - x) else 1\n\
        transition { if x == 0 or x == 4 { x' = 2 } else { x' = x + (if won then stake else -stake) } }";
    let folder = Folder::with(model);
    folder.write("log.csv", folder.run("simulate m.mdp --steps 40000").out);
    for objective in [
        "maximize probability(x == 4, avoiding = x == 0)",
        "minimize total(1, until = x == 0 or x == 4)",
        "maximize total(x == 4, steps = 4)",
        "maximize discounted(x == 4, 0.9)",
    ] {
        for kind in ["certainty_equivalence", "q_learning"] {
            let result =
                folder.json(&format!("solve m.mdp --data log.csv --algorithm {kind} --objective '{objective}'"));
            near(&result["value"], number(&result["optimum"]), 1e-6);
        }
    }
}

#[test]
fn a_chains_value_is_learnt_by_td_and_a_random_cost_comes_from_its_column() {
    let folder = Folder::with("states 2; random e ~ normal(0, 1); cost c = e; minimize discounted(c, 0.5)");
    folder.write("log.csv", format!("c,state\n{}", "3,0\n0,1\n".repeat(20_000)));
    near(&folder.json("solve m.mdp --data log.csv --algorithm td")["estimate"]["value"], 4.0, 0.01);
}

#[test]
fn a_log_is_read_however_it_was_saved() {
    // Long enough for several pieces.
    let plain = switch_log(15_000);
    let utf16: Vec<u8> =
        [0xfeff].into_iter().chain(plain.replace(',', "\t").encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let noted = plain.replace('\n', ",\"a note,\nin two lines\"\n");
    let forms = [
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace(',', ";").replace('.', ","),
        format!("Plant 7\n\n# exported\n{}", plain.to_uppercase()),
        noted,
    ];
    for form in forms.into_iter().map(String::into_bytes).chain([utf16]) {
        let (exit, result) = learn(form);
        assert!(exit == 0 && result["steps"] == 59_999 && result["coverage"]["thin"] == 0, "{result:#}");
        near(&result["estimate"]["value"], 0.5, 1e-3);
    }
    assert_eq!(Folder::with(SWITCH).feed("solve m.mdp --data - --json", &plain).json()["steps"], 59_999);
}

#[test]
fn rows_of_different_runs_make_no_step() {
    assert_eq!(learn(switch_log(1).repeat(50)).1["steps"], 150);
    assert_eq!(learn(format!("state,action,c\n{}", "a,flip,1\nb,,\n".repeat(50))).1["steps"], 50);
}

#[test]
fn what_the_log_hardly_covers_is_named() {
    let (exit, result) = learn(format!("state,action,c\n{}a,flip,1\nb,keep,0\nb,keep,0\n", "a,keep,3\n".repeat(40)));
    assert!(exit == 0 && said(&result).contains("W011") && said(&result).contains("`flip` in `b` (0)"), "{result:#}");
    assert_eq!(result["coverage"]["thinnest"][0], serde_json::json!({ "state": "b", "action": "flip", "steps": 0 }));
    assert_eq!(result["coverage"]["thin"], 3);
}

#[test]
fn a_faulty_row_is_named_by_its_line_and_what_came_before_is_kept() {
    for (row, what) in [
        ("c,keep,1", "`c` is not a value of `state`"),
        ("a,keep,", "`c` has no value"),
        ("a,keep,inf", "not a value"),
        ("a,keep,0,5", "5 cells"),
    ] {
        let (exit, result) = learn(format!("{}60000,{row}\n60001,a,keep,3\n", switch_log(15_000)));
        assert!(exit == 1 && said(&result).contains("line 60002") && said(&result).contains(what), "{}", said(&result));
        assert!(result["status"] == "interrupted" && chance(&result, "a", "flip") == 1.0);
    }
    for (log, what) in [
        ("", "no column"),
        ("state,action\na,keep\n", "no column called `c`"),
        ("state,action,c\n", "no step"),
        ("\0\0\0\0", "not a text"),
        ("state,state,action,c\n", "two columns"),
    ] {
        let (exit, result) = learn(log);
        assert!(exit == 1 && said(&result).contains(what) && result.get("policy").is_none(), "{result:#}");
    }
}

#[test]
fn the_log_is_never_overwritten() {
    let folder = Folder::with(SWITCH);
    folder.write("log.csv", switch_log(9));
    assert_eq!(folder.run("solve m.mdp --data log.csv --policy-out ./log.csv").exit, 1);
    assert_eq!(folder.read("log.csv"), switch_log(9));
}
