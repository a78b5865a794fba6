//! The commands, their options and their exit statuses.

use crate::common::*;
use serde_json::json;
use std::io::{BufRead, BufReader};

#[test]
fn check_describes_the_papers_model() {
    let result = sarl("check models:two_state");
    assert_eq!((&result["ok"], &result["schema"], &result["diagnostics"]), (&json!(true), &json!(1), &json!([])));
    assert_eq!(result["model"], json!({ "states": 2, "choices": 6, "transitions": 12 }));
    assert_eq!(result["structure"]["unichain"], "yes");
}

#[test]
fn every_model_is_built_in_and_prints_as_a_file_that_checks() {
    let listed = sarl("models");
    let names: Vec<&str> =
        listed["models"].as_array().unwrap().iter().map(|model| model["name"].as_str().unwrap()).collect();
    assert_eq!(names, models_in("models").iter().map(|model| &*model.0).collect::<Vec<_>>());
    for name in names {
        let folder = Folder::with(Folder::new().run(&format!("models {name}")).out);
        let result = folder.json(if name == "scatter" { "check m.mdp --set N=101" } else { "check m.mdp" });
        assert_eq!(result["ok"], true, "{name}: {result}");
    }
}

#[test]
fn every_built_in_model_has_a_plan() {
    for (name, _) in models_in("models").into_iter().filter(|model| model.0 != "hidden_levels") {
        assert!(sarl(&format!("plan models:{name}"))["algorithm"].is_string(), "{name}");
    }
    assert!(said(&sarl("solve models:hidden_levels")).contains("--data"));
}

#[test]
fn a_model_comes_from_standard_input_with_a_constant_overridden() {
    let text = std::fs::read_to_string(repository("models/tandem.mdp")).unwrap();
    assert_eq!(Folder::new().feed("check - --set N=4 --json", &text).json()["model"]["states"], 25);
}

#[test]
fn check_takes_several_files_and_fails_if_one_does() {
    let output = Folder::with("states").run("check models:inventory m.mdp --json");
    let result = output.json();
    assert_eq!((output.exit, &result["files"][0]["ok"], &result["files"][1]["ok"]), (1, &json!(true), &json!(false)));
    assert_eq!(result["diagnostics"][0]["file"], "m.mdp");
}

#[test]
fn evaluate_gives_the_value_of_the_files_policy() {
    near(&sarl("evaluate models:two_state_gradient")["value"], -174.463_636_364, 1e-10);
    let tuned = sarl("evaluate models:service_rate --set rate=0.406971");
    near(&tuned["value"], 7.738_454, 1e-6);
    assert_eq!(tuned["params"]["rate"], 0.406_971);
}

#[test]
fn a_saved_policy_is_worth_what_solve_said() {
    let folder = Folder::new();
    assert!(folder.run("solve models:inventory --policy-out p.csv").out.contains("13.429031"));
    assert!(folder.read("p.csv").starts_with("stock,order,probability\n"));
    let result = folder.json("evaluate models:inventory --policy p.csv");
    near(&result["value"], 13.429_030_977, 1e-9);
    near(&result["constraints"][0]["value"], 0.05, 1e-9);
}

#[test]
fn reports_are_long_run_averages_under_the_policy() {
    let model =
        "states a, b; transition = [[0.9, 0.1], [0.2, 0.8]]; minimize discounted(1, 0.5); report wet = state == b";
    near(&solve(model)["reports"]["wet"], 1.0 / 3.0, 1e-12);
}

#[test]
fn simulate_follows_the_policy_and_the_seed() {
    let folder = Folder::new();
    let out = folder.run("simulate models:two_state_gradient --steps 200_000").out;
    assert!(out.starts_with("step,state,action,loss\n0,s0,"));
    let losses: Vec<f64> = out.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect();
    // The loss has a deviation of about 200, and the chain forgets in a step.
    assert!(
        losses.len() == 200_000 && (losses.iter().sum::<f64>() / 2e5 + 174.4636).abs() < 4.5 * 200.0 / 2e5f64.sqrt()
    );
    let run = |seed| folder.run(&format!("simulate models:machines --steps 50 --seed {seed}")).out;
    assert!(run(1) == run(1) && run(1) != run(2));
}

#[test]
fn simulate_shows_observations_regimes_and_saved_policies() {
    let tiger = sarl("simulate models:tiger --steps 3");
    assert_eq!(
        (&tiger["columns"], &tiger["rows"][0][3]),
        (&json!(["step", "state", "action", "observation", "prize"]), &json!("start"))
    );
    let folder = Folder::with(
        "const up = 1; state x: -9..9 = 0; transition { x' = clamp(x + up, -9, 9) }; regime from 2 { const up = -2 }",
    );
    assert_eq!(folder.run("simulate m.mdp --steps 5").out, "step,x\n0,0\n1,1\n2,2\n3,0\n4,-2\n");
    folder.write("p.csv", "state,action\ns0,a2\ns1,a1\n");
    let rows = folder.run("simulate models:two_state --policy p.csv").out;
    assert!(rows.lines().skip(1).all(|row| row.contains("s0,a2") || row.contains("s1,a1")));
}

#[test]
fn plan_names_the_method_and_every_setting() {
    let out = Folder::new().run("plan models:two_state --option batch=50").out;
    assert!(["frozen_phantom", "spherical", "batch = 50 ", "step = "].iter().all(|word| out.contains(word)), "{out}");
    assert!(sarl("plan models:tandem")["why"].as_str().unwrap().contains("sweeps"));
}

#[test]
fn failures_keep_to_json_and_to_their_exit_statuses() {
    for (line, exit, says) in [
        ("solve models:two_state --frobnicate", 2, "--frobnicate"),
        ("solve models:two_state --runs 0", 2, "--runs"),
        ("solve models:two_state --option estimater=frozen_phantom", 1, "`estimator`"),
        ("solve models:two_state --algorithm primal_duel", 1, "`primal_dual`"),
        ("solve models:tandem --set size=5", 1, "`size`"),
        ("solve models:tandem --set N", 1, "`=`"),
        ("solve models:tandem --objective 'states 3'", 1, "--objective"),
        ("solve models:tandm", 1, "`tandem`"),
        ("solve models:inventory --policy-out no/such/p.csv", 1, "no/such"),
        ("explain E999", 2, "E999"),
    ] {
        let output = Folder::new().run(&format!("{line} --json"));
        assert!(
            output.exit == exit && output.err.is_empty() && said(&output.json()).contains(says),
            "{line}: {output:?}"
        );
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = Folder::with("use \"models:inventory\"");
    assert_eq!(folder.run("solve m.mdp --policy-out ./m.mdp").exit, 1);
    assert_eq!(folder.read("m.mdp"), "use \"models:inventory\"");
}

#[test]
fn a_result_fits_one_screen() {
    for model in ["inventory", "tandem", "gambler", "scatter --set N=101", "two_state --option steps=1000"] {
        let out = Folder::new().run(&format!("solve models:{model}")).out;
        assert!(out.lines().count() <= 24 && out.lines().all(|line| line.chars().count() <= 100), "{out}");
    }
    assert!(Folder::new().run("solve models:replacement --algorithm auto").out.contains("6..19   replace"));
}

#[test]
fn a_title_cannot_drive_the_terminal() {
    let output =
        Folder::with("model \"a\x1b[2Jb\"; states 1; transition = identity; const _c = \x1b").run("check m.mdp");
    assert!(output.exit == 1 && !output.err.contains('\x1b'));
    assert!(
        Folder::with("model \"a\x1b[2Jb\"; states 1; transition = identity")
            .run("check m.mdp")
            .out
            .starts_with("a?[2Jb")
    );
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    let mut child = folder.command("simulate models:two_state --steps 1e12").spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().take(3).count(), 3);
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn tables_and_answers_do_not_depend_on_the_threads() {
    let folder = Folder::new();
    for model in ["tandem_discounted --set N=199", "scatter --set N=5003", "tandem"] {
        let values = [1, 2, 5].map(|threads| {
            let bounds =
                folder.json(&format!("solve models:{model} --threads {threads} --values-out v.csv"))["bounds"].clone();
            (bounds, folder.read("v.csv"))
        });
        assert!(values[0] == values[1] && values[0] == values[2], "{model}");
    }
}

#[test]
fn a_variable_called_step_has_a_column_of_its_own() {
    let out = Folder::with("state step: 0..1; transition { step' = 1 - step }").run("simulate m.mdp --steps 3").out;
    assert_eq!(out, "step,step.1\n0,0\n1,1\n2,0\n");
}
