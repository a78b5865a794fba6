//! Models whose state is hidden, against closed forms and a grid over beliefs.

use crate::common::{Folder, chance, median, near, number, rng, said, sarl, solve};
use rand::RngExt;
use serde_json::Value;

const TIGER: &str = include_str!("../../models/tiger.mdp");
const COURIER: &str = include_str!("../../models/courier.mdp");
/// Of listening until one side leads by two.
const TIGER_VALUE: f64 = 19.371_368_375;

fn brackets(result: &Value, wanted: f64, slack: f64) -> f64 {
    let (low, high) = (number(&result["bounds"][0]), number(&result["bounds"][1]));
    assert!(low - slack <= wanted && wanted <= high + slack, "{wanted} is not within {low} to {high}");
    high - low
}

fn refuses(folder: &Folder, line: &str, code: &str, words: &str) {
    let output = folder.run(&format!("{line} --json"));
    let result = output.json();
    assert!(
        output.exit != 0 && result["diagnostics"][0]["code"] == code && said(&result).contains(words),
        "{output:?}"
    );
}

#[test]
fn the_tiger_is_bounded_and_its_controller_is_read_back() {
    let folder = Folder::new();
    let result = folder.json("solve models:tiger --policy-out p.csv");
    assert_eq!((&result["algorithm"], &result["status"]), (&"point_based".into(), &"optimal".into()));
    assert!(brackets(&result, TIGER_VALUE, 1e-9) <= 1e-3);
    near(&result["value"], TIGER_VALUE, 1e-9);
    assert!(folder.read("p.csv").starts_with("observation,memory,action,next_memory,probability\nstart,0,listen,"));
    near(&folder.json("evaluate models:tiger --policy p.csv")["value"], TIGER_VALUE, 1e-6);
}

#[test]
fn the_bounds_follow_the_tolerance_the_sign_and_the_units() {
    assert!(brackets(&sarl("solve models:tiger --option tolerance=1e-7"), TIGER_VALUE, 1e-9) <= 2e-6);
    let tiny = solve(&TIGER.replace("maximize discounted(prize", "minimize discounted(-1e-9 * prize"));
    assert!(brackets(&tiny, -1e-9 * TIGER_VALUE, 1e-18) <= 2e-11);
    near(&tiny["value"], -1e-9 * TIGER_VALUE, 1e-3);
    near(&solve(&TIGER.replace("(prize", "(0 * prize + 2"))["value"], 40.0, 1e-9);
}

#[test]
fn the_bounds_hold_when_time_or_precision_runs_out() {
    for option in ["--time-limit 0.001", "--option tolerance=1e-14 --time-limit 2"] {
        let result = sarl(&format!("solve models:tiger {option}"));
        assert_eq!(result["status"], "limit");
        brackets(&result, TIGER_VALUE, 1e-9);
        assert!(number(&result["value"]) <= TIGER_VALUE + 1e-6);
    }
}

#[test]
fn a_discounted_courier_delivers_every_eight_steps() {
    let result = solve(&COURIER.replace("average(delivery)", "discounted(delivery, 0.9)"));
    let wanted = 0.9f64.powi(3) / (1.0 - 0.9f64.powi(8));
    brackets(&result, wanted, 1e-12);
    near(&result["value"], wanted, 1e-9);
}

type Matrix = [[f64; 2]; 2];

/// Value iteration on a fine grid over the chance of the second state, from an even start.
fn on_a_grid(moves: [Matrix; 2], seen: [Matrix; 2], reward: Matrix, discount: f64) -> f64 {
    const CELLS: usize = 2000;
    let mut values = vec![0.0; CELLS + 2];
    for _ in 0..70 {
        let worth = |second: f64, a: usize| {
            let entered = [0, 1].map(|t| (1.0 - second) * moves[a][0][t] + second * moves[a][1][t]);
            let later = [0, 1].map(|y| {
                let joint = [0, 1].map(|t| entered[t] * seen[a][t][y]);
                let at = joint[1] / (joint[0] + joint[1]) * CELLS as f64;
                (joint[0] + joint[1])
                    * (values[at as usize] * (1.0 - at.fract()) + values[at as usize + 1] * at.fract())
            });
            (1.0 - second) * reward[0][a] + second * reward[1][a] + discount * (later[0] + later[1])
        };
        let beliefs = (0..CELLS + 2).map(|cell| (cell as f64 / CELLS as f64).min(1.0));
        values = beliefs.map(|second| worth(second, 0).max(worth(second, 1))).collect();
    }
    values[CELLS / 2]
}

#[test]
fn random_models_agree_with_a_grid_over_beliefs() {
    for seed in 0..12 {
        let mut rng = rng(seed);
        let mut matrix = || [0, 1].map(|_| f64::from(rng.random_range(1..64)) / 64.0).map(|p| [p, 1.0 - p]);
        let (moves, seen, reward) = ([matrix(), matrix()], [matrix(), matrix()], matrix());
        let result = solve(&format!(
            "states s, t\nactions a, b\nobservations y, z\ninitial = uniform\ntransition[a] = {:?}\n\
             transition[b] = {:?}\nobservation[a] = {:?}\nobservation[b] = {:?}\nreward r = {reward:?}\n\
             maximize discounted(r, 0.8)",
            moves[0], moves[1], seen[0], seen[1]
        ));
        let wanted = on_a_grid(moves, seen, reward, 0.8);
        assert!(result["status"] == "optimal" && brackets(&result, wanted, 2e-5) <= 1e-3, "{result:#}");
        assert!((wanted - 1.02e-3..wanted + 2e-5).contains(&number(&result["value"])));
    }
}

#[test]
fn a_policy_on_observations_is_evaluated_under_every_measure() {
    // It listens once and opens a door, and from then on opens doors at random.
    let policy = "policy { action = if observation == start then listen else if observation == hear_left then open_right else open_left }";
    let reports = "report mean_prize = prize";
    let folder = Folder::with(format!("{TIGER}\n{policy}\n{reports}"));
    let result = folder.json("evaluate m.mdp");
    near(&result["value"], -1.0 - 0.95 * 6.5 - 0.95 * 0.95 * 45.0 / 0.05, 1e-6);
    near(&result["reports"]["mean_prize"], -45.0, 1e-6);
    near(&folder.json("evaluate m.mdp --objective 'maximize total(prize, steps = 3)'")["value"], -52.5, 1e-9);
    assert_eq!(chance(&result, "hear_left", "open_right"), 1.0);
}

#[test]
fn a_saved_table_is_checked_row_by_row() {
    let (folder, line) = (Folder::with(COURIER), "evaluate m.mdp --policy p.csv");
    let table = "sight,action,probability\n0,right,1\n1,left,0.5\n1,right,0.5\n2,left,1\n";
    folder.write("p.csv", table);
    // A fair walk that is reflected at 0 takes 4² steps to reach 4.
    near(&folder.json(line)["value"], 1.0 / 32.0, 1e-6);
    for (old, new, words) in [
        ("2,left,1\n", "", "no row"),
        ("1,left,0.5", "1,left,0.4", "sum to 0.9"),
        ("1,left", "1,right", "twice"),
        ("2,left", "2,lift", "not a value"),
        ("2,left,1", "2,left,-1", "not a probability"),
        ("2,left,1", "2,left", "2 cells"),
        ("sight,", "place,", "no column called `sight`"),
        ("sight,", "sight,loaded,", "no use for"),
        ("sight,", "sight,memory,", "`next_memory`"),
        (table, "", "no column"),
    ] {
        folder.write("p.csv", table.replace(old, new));
        refuses(&folder, line, "E208", words);
    }
}

#[test]
fn the_courier_learns_to_remember_in_any_units() {
    let folder = Folder::with(COURIER.replace("maximize average(delivery)", "minimize average(7 - 1e-6 * delivery)"));
    let result = folder.json("solve m.mdp --runs 3 --option steps=1000000 --policy-out p.csv");
    let rates = result["runs"].as_array().unwrap().iter().map(|run| 1e6 * (7.0 - number(&run["value"])));
    assert!((0.11..0.1255).contains(&median(rates)), "{result:#}");
    folder.write("m.mdp", COURIER);
    near(&folder.json("evaluate m.mdp --policy p.csv")["value"], 1e6 * (7.0 - number(&result["value"])), 0.02);
}

#[test]
fn without_memory_the_courier_wanders() {
    let result = sarl("solve models:courier --option memory=1 --option steps=2000000");
    near(&result["value"], 1.0 / 32.0, 0.01);
    assert!((chance(&result, "1", "left") - 0.5).abs() < 0.05);
}

#[test]
fn a_discounted_learner_is_shown_beside_the_bounds() {
    let result = sarl("solve models:tiger --algorithm policy_gradient --option steps=300000");
    brackets(&result, TIGER_VALUE, 1e-9);
    // Without memory, nothing beats listening for ever.
    near(&result["value"], -20.0, 0.02);
}

#[test]
fn what_does_not_suit_a_hidden_state_is_refused() {
    for (addition, line, code, words) in [
        ("", "solve m.mdp --algorithm value_iteration", "E303", "point_based"),
        ("", "solve m.mdp --algorithm q_learning", "E303", "needs to see the state"),
        ("", "solve models:courier --option estimator=critic", "E303", "estimator = gpomdp"),
        ("", "solve models:courier --option window=3", "E303", "no effect"),
        ("", "solve models:courier --option memory=1000000", "E301", "limit"),
        ("", "solve models:inventory --algorithm point_based", "E303", "no observations"),
        ("", "solve m.mdp --values-out v.csv", "E304", "hidden"),
        ("", "solve m.mdp --trace t.csv", "E304", "learning curve"),
        ("allow when action != listen or state == left", "solve m.mdp", "E302", "availability"),
        ("regime from 5 { transition[listen] = uniform }", "solve m.mdp", "E302", "regime"),
        ("constraint c: discounted(prize, 0.95) <= 3", "solve m.mdp", "E302", "constraint"),
    ] {
        refuses(&Folder::with(format!("{TIGER}\n{addition}")), line, code, words);
    }
}

#[test]
fn an_observation_formula_may_read_the_action() {
    // Looking shows the side, so the best is to look once and then name it for ever.
    let model = "states 2; initial = uniform; transition = identity; actions look, first, second\n\
        observation y = action == look and state == 1\n\
        maximize discounted(if action == look then 0 else if (action == second) == (state == 1) then 1 else -9, 0.5)";
    near(&Folder::with(model).json("solve m.mdp")["value"], 1.0, 1e-3);
}
