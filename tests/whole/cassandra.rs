//! Cassandra's format. Each value is worked out by hand beside its model.

use crate::common::*;

const HEAD: &str = "discount: 0.5\nvalues: reward\nstates: a b\nactions: go\n";

/// Hidden behind one of two doors; listening is right with chance 0.85 (Kaelbling, Littman and Cassandra).
const DOORS: &str =
    "discount: 0.95\nvalues: reward\nstates: west east\nactions: hark open-west open-east\nobservations: w e
T: * uniform\nT: hark identity\nO: * uniform\nO: hark\n0.85 0.15\n0.15 0.85
R: * : * : * : * 10\nR: hark : * : * : * -1\nR: open-west : west : * : * -100\nR: open-east : east : * : * -100\n";

#[test]
fn costs_saved_on_windows_are_minimized() {
    // From `a`: go for 5, and then stay for 1 a step, which is worth 5 + 0.5 * 2.
    let text = "discount: 0.5\r\nvalues: cost\r\nstates: a b\r\nactions: stay go\r\nstart: a\r\nT: stay\r\nidentity\r\nT: go : * : b 1e0\r\nR: * : * : * 9\r\nR: stay : a : * 4\r\nR: go : a : * 5\r\nR: stay : b : * 1\r\n";
    let (folder, result) = (Folder::with(text), solve(text));
    proved(&result, 6.0);
    assert_eq!(chance(&result, "a", "go"), 1.0);
    near(&folder.json("solve m.mdp --algorithm q_learning --option steps=100000")["value"], 6.0, 1e-6);
}

#[test]
fn each_form_of_entry_and_of_start_is_read() {
    // The chain goes to `b` and stays, and only a step from `b` pays 1: `a` is worth 1, and `b` 2.
    for moves in [
        "T: go\n0 1\n0 1",
        "T:go:*\n0.0 1.",
        "T: * uniform\nT: 0 : * : a 0\nT: 0 : * : 1 1",
        "T: go : a : a 1 # then\nT: go : * : * 0 T: go : * : b\n1",
    ] {
        for pay in ["R: go : b : * 1", "R: go\n0 0 7 1", "R: * : * : * 1\nR: go : a\n0 0"] {
            for (start, value) in [
                ("", 1.5),
                ("start: a", 1.0),
                ("start: 1", 2.0),
                ("start: 0.25 0.75", 1.75),
                ("start exclude: a", 2.0),
                ("start include: a b", 1.5),
            ] {
                proved(&solve(&format!("{HEAD}{start}\n{moves}\n{pay}\n")), value);
            }
        }
    }
    // v(a) = v(b) / 2 and v(b) = 1 + v(a) / 2.
    proved(&solve(&format!("{HEAD}start: a\nT: go : a : b 1\nT: go : b reset\nR: go : b : * 1")), 2.0 / 3.0);
}

#[test]
fn a_start_may_list_states() {
    // Nothing moves, and `a`, `b` and `c` are worth 2, 4 and 12.
    for (start, value) in
        [("start: a b", 3.0), ("start: c\na", 7.0), ("start include: *", 6.0), ("start: a\nstart: c", 12.0)]
    {
        let body = "T: go identity\nR: go : a : * 1\nR: go : b : * 2\nR: go : c : * 6";
        proved(&solve(&format!("discount: 0.5\nvalues: reward\nstates: a b c\nactions: go\n{start}\n{body}")), value);
    }
}

#[test]
fn a_sign_is_a_token_of_its_own() {
    for (pay, value) in [
        ("R: go : * : * - 1", -2.0),
        ("R: go : * : * + 1.5", 3.0),
        ("R: go : * : * - # a loss\n 1e-1", -0.2),
        ("R: go : 0 : 0-4", -4.0),
        ("R: go\n- 1 - 2\n+ 3 -\n4", -5.0),
        ("R: go\n-1e+0-2+3-4", -5.0),
    ] {
        proved(&solve(&format!("{HEAD}T: go identity\n{pay}\n")), value);
    }
}

#[test]
fn the_last_of_a_repeated_heading_counts() {
    for (again, value) in [("discount: 0.75", 4.0), ("values: cost", 2.0), ("states: b a c", 2.0), ("actions: 2", 2.0)]
    {
        let result = solve(&format!("{HEAD}{again}\nT: * identity\nR: * : * : * 1\n"));
        proved(&result, value);
        let heading = again.split(':').next().unwrap();
        assert!(said(&result).contains(&format!("`{heading}` is given twice")), "{result:#}");
    }
}

#[test]
fn line_ends_mean_nothing() {
    let text = "states : 1 actions : 1 values : reward discount : 0.5 T : 0 identity R : 0 : 0 : 0 1";
    proved(&solve(text), 2.0);
    proved(&solve(&text.replace(' ', "\n")), 2.0);
}

#[test]
fn a_reward_is_weighed_by_the_observation_after_the_move() {
    let text =
        format!("{HEAD}observations: x y\nT: go : * : b 1\nO: go : a\n1 0\nO: go : b\n0.25 0.75\nR: go : * : * : y 4");
    near(&solve(&text)["value"], 6.0, 1e-6);
}

#[test]
fn wildcards_stay_sparse() {
    proved(
        &solve("discount: 0.5\nvalues: reward\nstates: 100000\nactions: 4\nstart: 7\nT: * : * : 0 1\nR: * : * : * 1"),
        2.0,
    );
}

#[test]
fn faults_are_shown_on_their_lines() {
    for (body, line, words) in [
        ("T: go : a : b 1\nT: go : b : c 1", 6, "no state `c`"),
        ("T: go\n0 1\n0.5 0.2", 7, "0.7"),
        ("T: go identity\nO: go uniform", 6, "no observations"),
        ("T: go : a : b : 1", 5, ""),
        ("T: go\n0 1 1", 6, "4 numbers"),
        ("T: go : * : a -1", 5, "not a probability"),
    ] {
        let found = errors(&format!("{HEAD}{body}\n"));
        assert!(found[0].place.as_ref().unwrap().line == line && found[0].message.contains(words), "{body}: {found:?}");
    }
}

#[test]
fn common_slips_are_read_with_a_warning() {
    let result = solve("discount: .5\nvalues: rewards\nstates: 1\nactions: 1\nT: 0 identity\nR: * : * : * : * -.5");
    proved(&result, -1.0);
    assert_eq!(said(&result).matches("W013").count(), 3);
}

#[test]
fn alpha_vectors_give_the_published_value() {
    let folder = Folder::with(DOORS);
    near(&folder.json("solve m.mdp --policy-out v.alpha")["value"], 19.371368, 1e-4);
    let text = folder.read("v.alpha");
    let vectors = text
        .split_terminator("\n\n")
        .map(|own| own.split_whitespace().map(|x| x.parse().unwrap()).collect::<Vec<f64>>());
    let best = vectors.max_by(|a, b| (a[1] + a[2]).total_cmp(&(b[1] + b[2]))).unwrap();
    assert!(best.len() == 3 && best[0] == 0.0 && (best[1].midpoint(best[2]) - 19.371368).abs() < 2e-3, "{text}");
}
