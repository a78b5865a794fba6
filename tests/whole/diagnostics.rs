//! What a user with a broken file is told.

use crate::common::*;

/// Each snapshot shows the source above its messages.
#[test]
fn wrong_models_say_what_is_wrong() {
    for (name, model) in models_in("tests/wrong") {
        let output = Folder::with(&model).run("check m.mdp --strict");
        assert_eq!(output.exit, 1, "{name}");
        assert!(!output.err.contains("k_") && !output.err.contains("_round"), "a grammar rule shows: {}", output.err);
        insta::with_settings!({ snapshot_path => "../wrong", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, format!("{model}\n----\n{}", output.err));
        });
    }
}

fn lines_at_fault(model: &str) -> Vec<usize> {
    errors(model).iter().map(|error| error.place.as_ref().unwrap().line).collect()
}

#[test]
fn every_independent_fault_is_reported_and_no_echo() {
    for (model, lines) in [
        (
            "states low, high, low\nconst speed = 2\ncost wear = speeed * 3\ntransition = uniform\nminimize average(wear)\nalgorithm q_lerning",
            &[1, 3, 6][..],
        ),
        (
            "states a, b\nconst p = 0.5 * * 2\ntransition = [[p, 1 - p], [q, 0]]\nconst q == 1\nminimize average(state)",
            &[2, 4],
        ),
        ("states a, b\ntransition = [[0.5, 0.5], [0.5, 0.5]\ncost c = [1, 2]\nminimize average(c)", &[2]),
        ("state x: 0..3\ntransition {\n let y = * 2\n x' = y\n if x > { stay }\n x' = nope\n}", &[3, 5, 6]),
        ("state x: 0..3\ntransition {\n if x > 0 {\n  x' = 0\n}\nminimize average(x)", &[2]),
        ("state x: 0..3\ntransition {\n if x > 0 { stay } }\n x' = 0\n x' = 1\n}\nminimize average(x)", &[6]),
        ("state x: 0..3\ntransition { x' = x + 1 }\nminimize average(log(x))\nalgorithm nope", &[2, 3, 4]),
        ("state x: 0..3\ntransition { x' = 3 - x }\ncost c = 1 / x\nminimize average(c)\nreport r = 2 * c", &[3]),
        ("cosnt n = 3\nstates n\ntransition = uniform\nminimize average(state + n)", &[1]),
        ("use \"gone.mdp\"\nminimize average(whatever)", &[1]),
        // A fault of the transition hides neither the policy's nor a cost's, nor one in another variable or arm.
        ("state x: 0..3\nactions a, b\ntransition { x' = x + 1 }\npolicy { if x == 0 { action = a } }", &[3, 4]),
        ("states 2\ntransition = [[.5, .6], [1, 0]]\nminimize average(1 / state)", &[2, 3]),
        ("states 2\ninitial = [.5, .6]\ntransition = uniform\nminimize average(1 / state)", &[2, 4]),
        ("state x: 0..3\nstate y: 0..1\ntransition {\n x' = x + 1\n y' = zz\n}", &[4, 5]),
        ("state x: 0..3\ntransition { choose {\n .5 => x' = x + 1\n else => x' = zz\n} }", &[3, 4]),
        // What `y` would do is unknown, and so is whether `x` ever passes 3 or `1 / y` is ever needed.
        ("state x: 0..3\nstate y: 0..1\ntransition {\n if y == 0 { x' = x + 1 }\n y' = zz\n}", &[5]),
        ("state x: 0..3\nstate y: 0..1\ntransition {\n x' = x + 1 - y\n if x == 1 { y' = zz }\n}", &[5]),
        ("state y: 0..1\ntransition { y' = zz }\nminimize average(1 / y')", &[2]),
        ("states 2\nactions a, b\nallow when state == 0\ntransition = uniform\npolicy = a", &[3]),
        ("states 2\ntransition = uniform\nminimize total(state, steps = 3, final = 1, final = 2, stpes = 1)", &[3, 3]),
        ("states 2\ntransition = uniform\ncost c = state**2 + yy", &[3, 3]),
        ("states 2\ntransition = uniform\ncost c = aa + [1, 2][5] + sqrt(1, 2) + max([1], [2])", &[3; 5]),
        ("const p =\nstates 2\ntransition = uniform\nminimize average(p)", &[1]),
        ("const a = b\nconst b = a\nstates a\ntransition = uniform\nminimize average(state)", &[1]),
    ] {
        assert_eq!(lines_at_fault(model), lines, "{model}\n{:#?}", errors(model));
    }
}

#[test]
fn faults_name_the_state_the_action_the_numbers_and_a_path() {
    for (model, says) in [
        (
            "state x: 0..3; actions rest, climb; transition { if action == climb { x' = x + 1 } }",
            &["would be 4", "x=3", "climb", "x=0 -[climb]-> x=1"][..],
        ),
        (
            "state x: 0..9; transition { choose { 0.5 => x' = min(x + 1, 9); (if x == 7 then 0.6 else 0.5) => x' = 0 } }",
            &["1.1", "x=7", "7 steps"],
        ),
        (
            "state x: 0..99; transition { x' = (x + 1) % 100 }; minimize average(log(x - 49.5))",
            &["x=0", "50 states", "also: "],
        ),
        ("state x: 0..3; actions climb; allow when x < 3; transition { x' = x + 1 }", &["no action", "x=3"]),
        ("state x: 0..1; transition { x' = 1 - x }; minimize average(x / x)", &["0 / 0", "x=0"]),
        (
            "state x: 0..1; transition { x' = 1 - x }; minimize average([1, 2][x + 1])",
            &["index 2 is outside 0..1", "x=1"],
        ),
        ("state x: 0..1; transition { x' = 1 - x }; minimize average(9223372036854775807 + x)", &["overflows", "x=1"]),
        ("state b[2]: bool; actions 3; transition { b[action]' = true }", &["index 2", "action 2"]),
        ("states low, high; transition = [[0.5, 0.5], [0.3, 0.6]]", &["high", "0.9"]),
        ("states a, b; transition = [[1.2, -0.2], [0.5, 0.5]]", &["-0.2"]),
        ("states a, b; transition = [[0.9, 0.2], [0.1, 0.8]]", &["columns"]),
    ] {
        let found = errors(model);
        assert!(
            found.len() == 1 && says.iter().all(|word| (found[0].message.clone() + &found[0].help).contains(word)),
            "{model}\n{found:#?}"
        );
    }
}

#[test]
fn habits_from_other_languages_are_explained() {
    for (line, advice) in [
        ("transition[0] = [0.9 0.1; 0.2 0.8]", "commas between"),
        ("minimise average(state)", "`minimize`"),
        ("cost c = state ** 2", "x^2"),
        ("cost c = state == 1 && true", "`and`"),
        ("cost c = !(state == 1)", "`not`"),
        ("cost c = True", "`true`"),
        ("cost c = state == 1 ? 1 : 0", "if condition then"),
        ("cost c = 1 if state == 1 else 0", "condition comes first"),
        ("cost c = 0 < state < 2", "`and`"),
        ("minimize average(state = 1)", "`==`"),
        ("cost c = if state = 1 then 1 else 0", "`==`"),
        ("cost c = state ~= 1", "`!=`"),
        ("transition[0] = [[0,9, 0,1], [0,2, 0,8]]", "0.9"),
        ("const p = 0,5", "decimal point"),
        ("minimize discounted(state, 0,95)", "0.9"),
        ("transition[0] = [[90%, 10%], [20%, 80%]]", "percentage"),
        ("transition[0] = [[90, 10], [20, 80]]", "percentages"),
        ("transition[0] = [[0.33, 0.66], [0.5, 0.5]]", "fractions"),
        ("// weather", "`#`"),
        ("% weather", "`#`"),
        ("const p = 1 // the rate", "`#`"),
        ("const double p = 0.5", "no type"),
        ("const a = [1, 2]; cost c = a(1)", "index"),
        ("cost c = sum(i for i in range(3))", "0..n - 1"),
        ("cost c = sum(i for i in 0:3)", "a..b"),
        ("cost c = np.exp(1)", "no modules"),
        ("def f(x): return x", "`fn`"),
        ("p = 0.5", "const p"),
        ("state x : [0..3] init 0", "first value"),
        ("observations = [a, b]", "observations a, b"),
    ] {
        let found = errors(&format!("states 2; actions 2; transition = uniform\n{line}"));
        assert!(
            found.len() == 1 && found[0].help.contains(advice) && found[0].place.as_ref().unwrap().line == 2,
            "{line}\n{found:#?}"
        );
    }
}

#[test]
fn rounded_thirds_are_rescaled_with_one_warning() {
    let row = "[0.333333, 0.333333, 0.333333]";
    let folder = Folder::with(format!("states 3; transition = [{row}, {row}, {row}]; minimize average(state)"));
    let result = folder.json("solve m.mdp");
    proved(&result, 1.0);
    assert_eq!(result["diagnostics"].as_array().unwrap().len(), 1);
    assert_eq!((folder.run("check m.mdp").exit, folder.run("check m.mdp --strict").exit), (0, 1));
}

#[test]
fn the_short_form_suits_editors() {
    let output = Folder::with("states é, b\nconst é2 = 1; transition = [[0.5, 0.4], [0.5, 0.5]]")
        .run("check m.mdp --message-format short");
    assert_eq!(output.err, "m.mdp:2:29: error[E201]: the row for state é sums to 0.9, not 1\n");
}

#[test]
fn what_is_not_a_model_gets_one_error() {
    let folder = Folder::new();
    folder.write("folder.mdp/x", "");
    for (name, bytes) in [
        ("empty", &b""[..]),
        ("binary", b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0"),
        ("circle", b"use \"circle.mdp\""),
        ("zip", b"PK\x03\x04"),
    ] {
        folder.write(&format!("{name}.mdp"), bytes);
    }
    for name in ["empty", "binary", "circle", "zip", "folder", "missing"] {
        let output = folder.run(&format!("check {name}.mdp --json"));
        assert!(output.exit == 1 && output.json()["diagnostics"].as_array().unwrap().len() == 1, "{output:?}");
    }
}
