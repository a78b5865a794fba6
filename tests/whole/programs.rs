//! Learning from `--system`.

use crate::common::*;
use std::time::Duration;

const SYSTEM: &str = "--system 'python3 s.py'";

/// A program whose `step` is a Python statement in `m`, the message, and `x`, its state, and whose `answer` is a dict.
fn folder(model: &str, step: &str, answer: &str) -> Folder {
    let folder = Folder::with(model);
    let program = format!(
        "import json, sys, time\nfrom random import random, seed\nfor n, line in enumerate(sys.stdin):\n m = json.loads(line)\n \
         if 'reset' in m: seed(m['reset']); x = 0; c = 0\n else: {step}\n print(json.dumps({answer}), flush=True)\n"
    );
    folder.write("s.py", program);
    folder
}

fn two_state(model: &str, also: &str) -> Folder {
    let step = "x = int(random() < {'a0': (0.1, 0.8), 'a1': (0.7, 0.4), 'a2': (0.5, 0.9)}[m['action']][x])";
    folder(model, &format!("{step}; {also}"), "{'state': f's{x}'}")
}

#[test]
fn the_manuals_machine_is_repaired_at_the_best_wear() {
    // Repairing at wear k costs (10 + Σ_{w<k} w² / 0.3) / (1 + k / 0.3) a step, which is least at k = 2.
    let folder = Folder::with(std::fs::read(repository("docs/examples/machine.mdp")).unwrap());
    folder.write("s.py", std::fs::read(repository("docs/examples/machine.py")).unwrap());
    let result = folder.json(&format!("solve m.mdp {SYSTEM} --option steps=30000"));
    assert!(chance(&result, "1", "run") == 1.0 && chance(&result, "2", "repair") == 1.0, "{result:#}");
    near(&result["estimate"]["value"], 40.0 / 23.0, 0.03);
}

#[test]
fn each_learner_of_tables_runs_on_a_program() {
    let folder = two_state(&without("two_state_gradient", "transition"), "");
    for method in ["policy_gradient", "policy_gradient --option estimator=frozen_phantom", "q_learning"] {
        assert_eq!(
            folder
                .run(&format!("solve m.mdp {SYSTEM} --algorithm {method} --option steps=100000 --policy-out p.csv"))
                .exit,
            0
        );
        near(&folder.json("evaluate models:two_state_gradient --policy p.csv")["value"], -361.538_461_538, 0.05);
    }
    for method in ["value_iteration", "policy_gradient --option estimator=weak_derivative"] {
        assert!(said(&folder.json(&format!("solve m.mdp {SYSTEM} --algorithm {method}"))).contains("E303"));
    }
}

#[test]
fn a_discount_is_honoured_with_no_fresh_starts() {
    // Waiting gives 4 two steps on, and grabbing 1 at once: the first is better on average, and the second at 0.2.
    let model = "state x: 0..2 = 0; actions grab, wait; reward c; maximize discounted(c, 0.2)";
    let folder = folder(
        model,
        "c, x = (4 * (x == 2), (x + 1) % 3) if x or m['action'] == 'wait' else (1, 0)",
        "{'x': x, 'c': c}",
    );
    for kind in ["policy_gradient", "q_learning", "auto"] {
        let result = folder.json(&format!("solve m.mdp {SYSTEM} --algorithm {kind} --option steps=30000"));
        assert!(chance(&result, "0", "grab") > 0.9, "{result:#}");
    }
}

#[test]
fn an_episode_ends_with_a_reset() {
    let model = "state x: 0..3 = 0; actions creep, leap; minimize total(1, until = x == 3)";
    let folder =
        folder(model, "assert x < 3; x = x + 1 if m['action'] == 'creep' else 3 * (random() < 0.6)", "{'x': x}");
    let result = folder.json(&format!("solve m.mdp {SYSTEM} --option steps=20000"));
    assert!(chance(&result, "0", "leap") == 1.0 && chance(&result, "2", "creep") == 1.0, "{result:#}");
    near(&result["estimate"]["value"], 1.0 / 0.6, 0.04);
}

#[test]
fn parameters_and_controllers_are_learnt_from_what_a_program_shows() {
    let model = "state x[2]: real; action u[2]: real; param k = 0 in [-3, 3]; cost c\n\
        policy { u[0] ~ normal(k * x[0], 0.5); u[1] = 0 }; minimize average(c)";
    let tuned = folder(model, "c = (m['u'][0] - 2 * x)**2; x = 2 * random() - 1", "{'x': [x, 0], 'c': c}");
    for kind in ["policy_gradient", "spsa"] {
        near(
            &tuned.json(&format!("solve m.mdp {SYSTEM} --algorithm {kind} --option steps=150000"))["params"]["k"],
            2.0,
            0.12,
        );
    }
    let model = "observations dark, light; actions off, on; reward c; maximize average(c)";
    let seen = folder(
        model,
        "c = int((m['action'] == 'on') != x); x = int(random() < 0.5)",
        "{'observation': ['dark', 'light'][x], 'c': c}",
    );
    let result = seen.json(&format!("solve m.mdp {SYSTEM} --option steps=40000"));
    assert!(chance(&result, "dark", "on") > 0.9 && chance(&result, "light", "off") > 0.9, "{result:#}");
}

#[test]
fn a_program_that_fails_gets_a_diagnostic_and_what_was_learnt_is_kept() {
    for (failure, what) in [
        ("sys.exit(7)", "ended (exit status: 7)"),
        ("time.sleep(600)", "stalled for 1 second"),
        ("print('hello')", "answered `hello`, which is not a JSON object"),
        ("print('{}')", "has no `state`"),
        ("print('{\"state\": \"s2\"}')", "not one of its values"),
        ("print('x' * 3000000)", "more than 1 MB"),
    ] {
        let folder = two_state("use \"models:two_state\"", &format!("n == 5001 and {failure}"));
        let output = folder.run(&format!("solve m.mdp {SYSTEM} --limit wait=1 --policy-out p.csv --json"));
        let result = output.json();
        assert!(said(&result).contains("at step 5,000") && said(&result).contains(what), "{}", said(&result));
        assert!(
            output.exit == 1
                && result["status"] == "interrupted"
                && result["steps"] == 5000
                && result["value"].is_number()
        );
        assert!(folder.read("p.csv").contains("s1,"));
    }
    let folder = Folder::with("use \"models:two_state\"");
    folder.write("p.csv", "mine");
    assert!(said(&folder.json("solve m.mdp --system ./absent --policy-out p.csv")).contains("exit status: 127"));
    assert_eq!(folder.read("p.csv"), "mine");
    assert!(
        said(&folder.json("solve m.mdp --limit wait=1 --system 'yes {\\\"state\\\":\\\"s0\\\"}'"))
            .contains("before it was asked")
    );
}

#[test]
fn the_time_limit_holds_for_a_slow_program() {
    let result = two_state("use \"models:two_state\"", "n > 50 and time.sleep(600)")
        .json(&format!("solve m.mdp {SYSTEM} --limit wait=600 --time-limit 3"));
    assert!(result["status"] == "limit" && result["steps"] == 50, "{result:#}");
}

#[test]
fn no_process_is_left_behind() {
    // The grandchild holds standard error open, so the output would not end while it lived.
    let folder = two_state("use \"models:two_state\"", "n == 9 and open('began', 'w').close()");
    let line = "solve m.mdp --system 'sleep 900 & python3 s.py; sleep 900'";
    assert_eq!(folder.run(&format!("{line} --option steps=100")).exit, 0);
    std::fs::remove_file(folder.path("began")).unwrap();
    let mut child = folder.command(line).spawn().unwrap();
    while !folder.path("began").exists() {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), None);
}
