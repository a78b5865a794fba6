//! Optima that need the toss of a coin or a memory, and the files that hold such policies.

use crate::common::*;

const HOME_OR_AWAY: &str = "states home, away; actions stay, leave; transition { if action == leave { state' = away } }
    minimize average(state == away); constraint half: average(state == home) <= 0.3";

/// The shop lies off the way home, so a policy must know at the hub whether it has been there.
const ERRAND: &str = "states hub, shop, home; actions shopping, homeward
    transition { if state == hub { state' = if action == shopping then shop else home } else if state == shop { state' = hub } }\n";

/// Solves the model, and holds the saved policy to the optimum and to the constraint's bound.
#[track_caller]
fn saved(model: &str, optimum: f64, bound: f64) -> Folder {
    let folder = Folder::with(model);
    let result = folder.json("solve m.mdp --policy-out p.csv");
    proved(&result, optimum);
    assert!(said(&result).contains("W009") && result["memories"].as_array().unwrap().len() > 1, "{result:#}");
    let evaluated = folder.json("evaluate m.mdp --policy p.csv");
    near(&evaluated["value"], optimum, 1e-9);
    near(&evaluated["constraints"][0]["value"], bound, 1e-9);
    folder
}

#[test]
fn a_coin_is_tossed_once_between_recurrent_classes() {
    let folder = saved(HOME_OR_AWAY, 0.7, 0.3);
    const RUNS: u32 = 200;
    let stays = |seed: &u32| {
        !folder.run(&format!("simulate m.mdp --policy p.csv --steps 20 --seed {seed}")).out.contains("away")
    };
    let share = (0..RUNS).filter(stays).count() as f64 / f64::from(RUNS);
    assert!((share - 0.3).abs() <= 4.5 * (0.3 * 0.7 / f64::from(RUNS)).sqrt(), "{share}");
}

#[test]
fn a_visit_is_remembered() {
    // A trip to the shop takes two steps more than the one step home.
    let model =
        format!("{ERRAND}minimize total(1, until = state == home); constraint k: probability(state == shop) >= 0.75");
    let folder = saved(&model, 2.5, 0.75);
    for seed in 0..10 {
        let log = folder.run(&format!("simulate m.mdp --policy p.csv --steps 8 --seed {seed}")).out;
        assert!(log.matches(",shop,").count() <= 1 && log.contains(",home,"), "{log}");
    }
}

#[test]
fn a_visit_is_remembered_over_a_horizon() {
    // Half of the runs are at the shop at step 1, and all are at the hub at step 2. Only the others need to go.
    let model = "states start, lane, hub, shop, home; actions shopping, homeward
        transition {
          if state == start { choose { 0.5 => state' = shop; else => state' = lane } }
          else if state == hub { state' = if action == shopping then shop else home }
          else if state != home { state' = hub }
        }
        minimize total(state == hub and action == shopping, steps = 3)
        constraint k: probability(state == shop, steps = 3) >= 0.9";
    saved(model, 0.4, 0.9);
}

#[test]
fn a_written_policy_with_memory_is_read_or_refused() {
    let folder = Folder::with(format!("{ERRAND}minimize total(1, until = state == home)"));
    let evaluate = |rows: &str| {
        folder.write("p.csv", rows);
        folder.json("evaluate m.mdp --policy p.csv")
    };
    let header = "memory,state,action,next_memory\n";
    let rows = "0,hub,shopping,7\n7,shop,homeward,7\n7,hub,homeward,7\n7,home,homeward,7\n";
    near(&evaluate(&format!("{header}{rows}"))["value"], 3.0, 1e-12);
    let wrong = [
        (format!("{header}0,hub,shopping,1\n"), "the memory 1 has no rows"),
        (format!("{header}0,hub,shopping,1\n1,shop,homeward,1\n"), "state hub with memory 1"),
        (format!("{header}0,hub,shopping,-1\n"), "is not a memory"),
        ("memory,state,action,initial\n0,hub,homeward,0.5\n1,hub,homeward,0.4\n".into(), "sum to 0.9"),
        ("memory,state,action,initial\n0,hub,homeward,0.5\n0,home,homeward,1\n".into(), "`initial` differs"),
    ];
    for (text, message) in wrong {
        assert!(said(&evaluate(&text)).contains(message), "{text}");
    }
    // A column called `memory` means nothing on its own.
    near(&evaluate("state,action,memory\nhub,homeward,16\nhome,homeward,32\n")["value"], 1.0, 1e-12);
}
