//! `sarl convert`: a model keeps its known answer on the way out and back, or a warning says why not.

use crate::common::*;

fn convert(folder: &Folder, line: &str) -> serde_json::Value {
    let result = folder.json(&format!("convert {line}"));
    assert_eq!(result["ok"], true, "{result}");
    result
}

#[test]
fn the_tiger_goes_out_and_comes_back() {
    let folder = Folder::new();
    convert(&folder, "models:tiger t.pomdp");
    convert(&folder, "t.pomdp back.mdp");
    assert!(folder.read("t.pomdp").contains("discount:") && folder.read("back.mdp").contains("maximize"));
    near(&folder.json("solve back.mdp")["value"], 19.371368, 1e-4);
}

#[test]
fn costs_a_start_and_an_action_that_is_barred_survive_each_format() {
    // Staying in `b` is barred, and would be best. From `a`, staying is worth 2 / (1 - 0.5) = 4, and going is 3 + 0.5 * 3.
    let model = "states a, b\nactions stay, go\ninitial = [0.5, 0.5]\nallow when state == a or action == go\ntransition[stay] = identity\ntransition[go] = [[0, 1], [1, 0]]\ncost c = [[2, 3], [0, 1]]\nminimize discounted(c, 0.5)";
    let folder = Folder::with(model);
    for name in ["o.pomdp", "o.npz"] {
        convert(&folder, &format!("m.mdp {name}"));
        convert(&folder, &format!("{name} back.mdp"));
        [name, "back.mdp"].iter().for_each(|name| proved(&folder.json(&format!("solve {name}")), 3.5));
    }
}

#[test]
fn prism_goes_both_ways() {
    let folder = Folder::with(crate::prism::GAME);
    convert(&folder, r#"m.mdp ours.mdp --set p=0.5 --property 'R{"spent"}max=? [ F "done" ]'"#);
    proved(&folder.json("solve ours.mdp"), 6.0);
    let property = convert(&folder, "ours.mdp again.prism")["property"].as_str().unwrap().to_string();
    proved(&folder.json(&format!("solve again.prism --property '{property}'")), 6.0);
    convert(&folder, "models:tandem t.prism --set N=9");
    proved(&folder.json(r#"solve t.prism --property 'R{"holding"}min=? [ LRA ]'"#), 6.315086706);
}

#[test]
fn a_greatest_total_that_must_arrive_is_also_written_as_a_least_one() {
    let (folder, property) = (Folder::new(), r#"R{"objective_negated"}min=? [ F "objective_target" ]"#);
    let result = convert(&folder, "models:cliff_walking o.prism");
    let mut helps = result["diagnostics"].as_array().unwrap().iter().map(|own| own["help"].to_string());
    assert!(helps.any(|help| help.replace('\\', "").contains(property)), "{result}");
    // One step up, eleven along and one down.
    proved(&folder.json(&format!("solve o.prism --property '{property}'")), 13.0);
}

#[test]
fn a_loss_after_the_end_does_not_make_never_arriving_the_worst() {
    let model = "states a, b\nactions stay, go\ntransition[stay] = identity\ntransition[go] = [[0, 1], [0, 1]]\ncost c = [[0, 1], [-1, -1]]\nmaximize total(c, until = state == b)";
    let folder = Folder::with(model);
    let warnings = said(&convert(&folder, "m.mdp o.prism"));
    assert!(warnings.contains("a negative reward") && !warnings.contains("never arriving"), "{warnings}");
    assert!(!folder.read("o.prism").contains("_negated"));
}

#[test]
fn nothing_is_dropped_in_silence() {
    let folder = Folder::new();
    for (line, words) in [
        ("models:two_state o.pomdp", "constraint"),
        ("models:two_state o.npz", "discounted"),
        ("models:tiger o.prism", "observations"),
    ] {
        assert!(said(&convert(&folder, line)).contains(words), "{line}");
    }
    assert!(said(&folder.json("convert models:tiger o.txt")).contains("does not say its format"));
}

#[test]
fn a_damaged_file_of_any_format_gets_an_error_or_an_answer() {
    let folder = Folder::with(crate::prism::GAME.replace("double p;", "double p = 0.5;"));
    ["o.pomdp", "o.npz"].iter().for_each(|name| drop(convert(&folder, &format!("models:tiger {name}"))));
    for name in ["m.mdp", "o.pomdp", "o.npz"] {
        let whole = std::fs::read(folder.path(name)).unwrap();
        for at in (0..whole.len()).step_by(whole.len() / 40) {
            folder.write("cut", [&whole[..at], &whole[(at + 3).min(whole.len())..]].concat());
            let output = folder.run("check cut");
            assert!(output.exit == 0 || output.err.contains("error[E"), "{output:?}");
        }
    }
}

#[test]
fn strict_writes_nothing_that_would_lose_a_part() {
    let folder = Folder::new();
    let output = folder.run("convert models:inventory out.pomdp --strict");
    assert!(output.exit == 1 && output.err.contains("W014") && !folder.path("out.pomdp").exists(), "{output:?}");
}
