//! Input past a limit is refused with that word; input below it works.

use crate::common::*;

const CHAIN: &str = "states 2; transition = uniform; ";

#[test]
fn past_a_limit_is_a_refusal() {
    let average = |amount: String| format!("{CHAIN}minimize average({amount})");
    let doubling: String = (0..60).map(|i| format!("fn f{}(x) = f{i}(x + 1) * f{i}(2 * x); ", i + 1)).collect();
    let deep: String = (0..5000).map(|i| format!("fn f{}(x) = f{i}(x) + 1; ", i + 1)).collect();
    let models = [
        average("(".repeat(100_000) + "1" + &")".repeat(100_000)),
        average("-".repeat(1_000_000) + "1"),
        average("not ".repeat(10_000) + "true"),
        average("2^".repeat(10_000) + "1"),
        average("if ".repeat(10_000) + "true" + &" then true else true".repeat(10_000)),
        average("if true then 1 else -".repeat(10_000) + "1"),
        format!("states 2; transition {}{}", "{ if true ".repeat(10_000), "{} }".repeat(10_000)),
        average("sum(sin(i) for i in 0..10^15)".into()),
        average("[0 for i in 0..10^12][0]".into()),
        average("sum(sin(state + i) for i in 0..10^7)".into()),
        format!("fn f0(x) = x; {doubling}{}", average("f60(state + 0.5)".into())),
        format!("fn f0(x) = x; {deep}{}", average("f5000(state)".into())),
        "states 10^6; transition = uniform; minimize average(state)".into(),
        "states 10^12; transition = identity; minimize average(state)".into(),
        "states 1; actions 10^12; transition = identity; minimize average(action)".into(),
        "state b[10^12]: bool; transition { }".into(),
        "state b[50]: bool; transition { b' ~ bernoulli(0.5) }; minimize average(b[0])".into(),
        format!("{CHAIN}minimize total(state, steps = 10^15)"),
    ];
    for model in models {
        let output = Folder::with(&model).run("solve m.mdp --json");
        assert!(
            output.exit == 1 && said(&output.json()).contains("E301") && said(&output.json()).contains("limit"),
            "{:.200}: {:.600}",
            model,
            output.out
        );
    }
}

#[test]
fn a_limit_can_be_moved() {
    let refused = said(&sarl("check models:tandem --limit states=5000"));
    assert!(refused.contains("--limit states=20000"), "{refused}");
    assert_eq!(sarl("check models:tandem --limit states=20000")["ok"], true);
}

#[test]
fn long_and_deep_formulas_below_the_limits_work() {
    proved(&solve(&format!("{CHAIN}minimize average(0{})", " + state".repeat(100_000))), 50_000.0);
    proved(&solve(&format!("{CHAIN}minimize average({}1{})", "(1 + ".repeat(390), ")".repeat(390))), 391.0);
    let arms: String = (0..5000).map(|i| format!("if state == {} then 9 else ", i + 1)).collect();
    proved(&solve(&format!("{CHAIN}minimize average({arms}1)")), 5.0);
    let names: String = (0..20_000).map(|i| format!("let a{} = a{i} + state\n", i + 1)).collect();
    proved(&solve(&format!("{CHAIN}let a0 = 0\n{names}minimize average(a20000)")), 10_000.0);
    let shared: String = (0..60).map(|i| format!("fn f{}(x) = (f{i}(x) + f{i}(abs(x))) / 2; ", i + 1)).collect();
    proved(&solve(&format!("{CHAIN}fn f0(x) = x; {shared}minimize average(f60(state))")), 0.5);
}

#[test]
fn a_literal_matrix_of_a_million_numbers_is_read() {
    let row = format!("[{}]", vec!["0.001"; 1000].join(", "));
    proved(
        &solve(&format!("states 1000\ntransition = [{}]\nminimize average(state)", vec![row; 1000].join(",\n"))),
        499.5,
    );
}

#[test]
fn an_error_far_along_a_line_is_shown_briefly() {
    let output = Folder::with(format!("{CHAIN}const t = [{}oops]; minimize average(t[0])", "1, ".repeat(50_000)))
        .run("check m.mdp");
    assert!(
        output.err.contains("1, oops]") && output.err.contains("m.mdp:1:150044") && output.err.len() < 1000,
        "{}",
        output.err
    );
}

/// With 2,000 arms, a run of every arm at each choice would take tens of millions of operations.
#[test]
fn only_the_arm_that_is_taken_does_work() {
    const N: usize = 2000;
    let each = |arm: &dyn Fn(usize) -> String| (0..N).map(arm).collect::<Vec<_>>().join("\n");
    let chance = |a: usize| format!("(1 + state) / {}", a + 3);
    let blocks =
        each(&|a| format!("transition[{a}] {{ choose {{ {} => state' = 1; else => state' = 0 }} }}", chance(a)));
    let matrices = each(&|a| format!("transition[{a}] = [[1 - {0}, {0}], [1 - {0}, {0}]]", chance(a)));
    let arms = each(&|k| format!("{k} => (state + {k}) * (state - {k} + 1)"));
    // The last action leaves 0 with chance p = 1 / (N + 2) and stays in 1 with 2p, so 1 has the share p / (1 - p).
    for (model, value) in [
        (format!("states 2; actions {N}\n{blocks}\nminimize average(state)"), 1.0 / (N + 1) as f64),
        (format!("states 2; actions {N}\n{matrices}\nminimize average(state)"), 1.0 / (N + 1) as f64),
        (
            format!(
                "states {N}; transition {{ state' = (state + 1) % {N} }}; minimize average(match state {{\n{arms}\n}})"
            ),
            (N - 1) as f64,
        ),
    ] {
        let folder = Folder::with(model);
        proved(&folder.json("solve m.mdp --limit work=4000000"), value);
    }
}

#[test]
fn the_simulator_draws_within_the_arm_that_is_taken() {
    let arms: String = (0..40)
        .map(|k| format!("0.025 => choose {{ {k} / 40 => x' ~ uniform({k}..{k} + 2); else => x' = 0 }}\n"))
        .collect();
    let folder = Folder::with(format!("state x: 0..41; transition {{ choose {{\n{arms}}} }}; minimize average(x)"));
    let mean = (0..40).map(|k| f64::from(k * (k + 1)) / 1600.0).sum::<f64>();
    proved(&folder.json("solve m.mdp"), mean);
    let rows = folder.run("simulate m.mdp --steps 40000").out;
    let total: f64 = rows.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap()).sum();
    // Draws are independent, with a deviation under 16.
    assert!((total / 40_000.0 - mean).abs() < 4.5 * 16.0 / 200.0, "{total}");
}

/// Runs the program under a `ulimit`, whose unit is the kibibyte.
#[cfg(target_os = "linux")]
fn under_ulimit(limit: &str, arguments: &str) -> serde_json::Value {
    let script = format!("ulimit {limit} && exec \"$0\" {arguments} --threads 2 --json");
    let output = std::process::Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_sarl")]).output().unwrap();
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_memory_limit_follows_the_limits_of_the_process() {
    // 250,000 KiB is 256 MB, and 60% of all but 32 of those are 134.
    let refused = said(&under_ulimit("-d 250000", "solve models:tandem --set N=2000"));
    assert!(refused.contains("past the limit of 134 MB of tables"), "{refused}");
    let refused = said(&under_ulimit("-v 700000", "solve models:tandem --set N=2000"));
    assert!(refused.contains("MB of tables"), "{refused}");
}

#[cfg(target_os = "linux")]
#[test]
fn tables_that_leave_no_room_for_the_solver_are_refused() {
    let refused = said(&under_ulimit("-d 250000", "plan models:tandem --set N=720"));
    assert!(refused.contains("E301") && refused.contains("solving this model takes about"), "{refused}");
    assert_eq!(under_ulimit("-d 250000", "plan models:tandem --set N=720 --limit memory=200")["algorithm"], "auto");
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_machine_takes_the_tables_that_fit() {
    let folder = Folder::with("state x: 0..3999; transition { x' ~ uniform(0..3999) }; minimize discounted(x, 0.9)");
    let result = under_ulimit("-d 400000", &format!("solve '{}'", folder.path("m.mdp").display()));
    // Every step after the first costs 1999.5 on average.
    near(&result["value"], 1999.5 * 0.9 / 0.1, 1e-6);
}
