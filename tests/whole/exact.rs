//! Exact answers, against closed forms and values from NumPy and SciPy.

use crate::common::*;

const FOREST: &str = "states young, middle, old; actions wait, cut
    transition[wait] = [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]]
    transition[cut] = [[1, 0, 0], [1, 0, 0], [1, 0, 0]]
    reward wood = [[0, 0], [0, 1], [4, 2]]\n";

/// Haddad and Monmege's chain: from the middle, each end is reached once in 2^(N - 1) tries.
const RARE_ESCAPE: &str = "const N = 100; state x: 0..2 * N = N
    transition {
      if x == N { choose { 0.7 => x' = x - 1; else => x' = x + 1 } }
      else if x > 0 and x < 2 * N { choose { 0.5 => x' = x + (if x < N then -1 else 1); else => x' = N } }
    }\n";

#[test]
fn every_method_proves_every_case() {
    let inf = f64::INFINITY;
    let two = "states here, done; actions wait, go; transition[wait] = identity; transition[go] = [[0, 1], [0, 1]]\n";
    let three = "states here, won, lost\n";
    let ring = "states a, b, out; actions on, off; transition[on] = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]; transition[off] = [[0, 0, 1], [0, 0, 1], [0, 0, 1]]\n";
    let cases: Vec<(String, f64, &str)> = vec![
        (format!("{two}minimize total([[0, -100], [0, 0]], until = state == done)"), -100.0, "here go"),
        (format!("{two}minimize total(3 * (action == go), until = state == done)"), 3.0, "here go"),
        (format!("{two}maximize total(-3 * (action == go), until = state == done)"), -3.0, "here go"),
        (format!("{two}maximize total(-1, until = state == done)"), -1.0, "here go"),
        (format!("{two}maximize total(1, until = state == done)"), inf, "here wait"),
        (format!("{two}minimize total(-1, until = state == done)"), -inf, "here wait"),
        (format!("{two}minimize total(7, until = state == here)"), 0.0, ""),
        (format!("{ring}minimize total([[0.1 + 0.2, 5], [-0.3, 2], [0, 0]], until = state == out)"), 2.3, "a on"),
        (format!("{ring}minimize total([[1, 5], [-1.000001, 2], [0, 0]], until = state == out)"), -inf, "a on"),
        (format!("{ring}minimize total([[1, 5], [-0.999999, 2], [0, 0]], until = state == out)"), 3.0, "b off"),
        (format!("{three}actions wait, go; transition = identity; transition[go] = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]; maximize probability(state == won)"), 0.5, "here go"),
        (format!("{three}actions risky, safe; transition[risky] = [[0, 0.99, 0.01], [0, 1, 0], [0, 0, 1]]; transition[safe] = [[0, 1, 0], [0, 1, 0], [0, 0, 1]]
                  minimize total([[1, 10], [0, 0], [0, 0]], until = state == won)"), 10.0, "here safe"),
        (format!("{three}transition = [[0, 0.99, 0.01], [0, 1, 0], [0, 0, 1]]; minimize total(1, until = state == won)"), inf, ""),
        (format!("{three}transition = [[1 - 1e-9, 0.7e-9, 0.3e-9], [0, 1, 0], [0, 0, 1]]; maximize probability(state == won)"), 0.7, ""),
        (format!("{three}transition = [[0, 0.5, 0.5], [0, 1, 0], [0, 1, 0]]; maximize probability(state == won, avoiding = state == lost)"), 0.5, ""),
        ("states 3; transition { state' = (state + 1) % 3 }; minimize average([1, 2, 6][state])".into(), 3.0, ""),
        ("states a, b; transition = [[1 - 1e-9, 1e-9], [3e-9, 1 - 3e-9]]; minimize average(state == b)".into(), 0.25, ""),
        ("states 4; actions 2; transition { choose { 1e-12 * (1 + action) => state' = (state + 2) % 4; else => state' = state + 1 - 2 * (state % 2) } }
          minimize average(state >= 2)".into(), 1.0 / 3.0, "2 1"),
        ("states 3; actions 2; transition = uniform; minimize discounted(1, 0)".into(), 1.0, ""),
        ("states 3; actions 2; transition = uniform; minimize discounted(1, 0.999999)".into(), 1.0 / (1.0 - 0.999_999), ""),
        ("states 2; transition = [[0, 1], [1, 0]]; minimize discounted(state, 0.999999)".into(), 0.999_999 / (1.0 - 0.999_999) / 1.999_999, ""),
        ("states 2; transition = uniform; minimize average([3, -3])".into(), 0.0, ""),
        ("states start, steady, good, bad; actions settle, gamble; minimize average([0, 5, 1, 7])
          transition { if state == start { if action == settle { state' = steady } else { choose { 0.5 => state' = good; else => state' = bad } } } }".into(), 4.0, "start gamble"),
        (format!("{FOREST}maximize discounted(wood, 0.9)"), 26.244, "old wait"),
        (format!("{FOREST}maximize total(wood, steps = 3, discount = 0.9)"), 2.6973, ""),
        (format!("{FOREST}maximize total(wood, steps = 1, final = [0, 10, 20])"), 9.0, "young wait"),
        (format!("{FOREST}maximize total(wood, steps = 0, final = 4)"), 4.0, ""),
        ("state x: 0..40 = 1; transition { if x > 0 and x < 40 { choose { 1 / 3 => x' = x + 1; else => x' = x - 1 } } }; maximize probability(x == 40)".into(), 1.0 / (2f64.powi(40) - 1.0), ""),
        ("state x: 0..60; transition { choose { 1 / 3 => x' = min(x + 1, 60); else => x' = max(x - 1, 0) } }; minimize average(x == 60)".into(), 1.0 / (2f64.powi(61) - 1.0), ""),
        ("state x: 0..41; transition { choose { 0.5 => x' = min(x + 1, 41); else => x' = 41 } }; maximize probability(x == 40, steps = 50)".into(), 2f64.powi(-40), ""),
        (format!("{RARE_ESCAPE}maximize probability(x == 0)"), 0.7, ""),
        (format!("{RARE_ESCAPE}minimize total(1, until = x == 0 or x == 2 * N)"), 3.0 * 2f64.powi(99) - 2.0, ""),
        ("use \"models:gambler\"".into(), 0.186_078_098, ""),
        ("use \"models:gambler\"; maximize probability(money == goal, steps = 2)".into(), 0.16, ""),
        ("use \"models:replacement\"; algorithm auto".into(), 75.790_798_039, "6 replace"),
    ];
    for (model, value, taken) in cases {
        for method in METHODS {
            let result = solve_by(&model, method);
            let outcome = std::panic::catch_unwind(|| {
                proved(&result, value);
                assert!(taken.split_once(' ').is_none_or(|(state, action)| chance(&result, state, action) == 1.0));
            });
            assert!(outcome.is_ok(), "{method} on {model}");
        }
    }
}

#[test]
fn large_models_are_proved() {
    proved(&sarl("solve models:tandem"), 9.489_624_149_14);
    proved(&sarl("solve models:tandem --set N=299"), 9.489_624_635);
    proved(&sarl("solve models:tandem_discounted --set N=299"), 562.031_188_112);
    proved(&sarl("solve models:scatter"), 15.918_059_497_37);
    for method in METHODS {
        proved(&sarl(&format!("solve models:tandem --set N=9 --algorithm {method}")), 6.315_086_706);
        proved(&sarl(&format!("solve models:tandem_discounted --algorithm {method}")), 562.031_188_110);
    }
}

/// The first policy drifts to the far end, and its visits there overflow a double. The value is from the balance
/// equations of the birth and death chain.
#[test]
fn a_long_queue_is_solved() {
    let queue = "const N = 100_000; state q: 0..N = 0; action mu: 1..10
        transition { choose { 0.45 => q' = min(q + 1, N); 0.4 + 0.01 * mu => q' = max(q - 1, 0); else => stay } }
        minimize average(q + mu * mu)";
    proved(&solve(queue), 58.437_856_303_347);
    // With every arrival admitted and slow service, the queue gains a tenth a step, and is a gambler's walk.
    let admission = "const N = 5000; state q: 0..N = 1; action admit: bool; action fast: bool
        transition { choose {
          0.3 if admit and q < N => q' = q + 1; 0.2 + 0.3 * fast if q > 0 => q' = q - 1; else => stay
        } }\n";
    let overflow = format!("{admission}maximize probability(q == N, avoiding = q == 0)");
    proved(&solve(&overflow), 1.0 / 3.0);
    proved(&solve(&overflow.replace("5000", "1000")), 1.0 / 3.0);
    proved(&solve(&format!("{admission}minimize total(1, until = q == N)")), 10.0 * 5000.0 - 20.0 - 10.0 / 3.0);
}

/// These are large enough for sweeps, iterative solves and sparse elimination, and have closed forms.
#[test]
fn large_chains_match_their_closed_forms() {
    let walk = "state x: 0..50_000 = 20_000; transition { if x > 0 and x < 50_000 { choose { 0.5 => x' = x + 1; else => x' = x - 1 } } }\n";
    proved(&solve(&format!("{walk}maximize probability(x == 50_000)")), 0.4);
    proved(&solve(&format!("{walk}minimize total(1, until = x == 0 or x == 50_000)")), 6e8);
    // Each step permutes the states, so the uniform law is stationary, and a return takes as many steps as there are states.
    let mixing =
        "const N = 20_011; states N; random k ~ uniform(2..6); transition { state' = (state * k * 7919 + k) % N }\n";
    proved(&solve_by(&format!("{mixing}minimize average(state)"), "policy_iteration"), 10_005.0);
    proved(
        &solve(&format!("{mixing}initial {{ state = (k * 7919 + k) % N }}; minimize total(1, until = state == 1)")),
        20_010.0,
    );
    let torus = "state x: 0..29; state y: 0..29; state z: 0..9; random d ~ uniform(0..2); random s ~ uniform(-1..1)
        transition { x' = (x + s * (d == 0)) % 30; y' = (y + s * (d == 1)) % 30; z' = (z + s * (d == 2)) % 10 }\n";
    proved(&solve(&format!("{torus}minimize average(x * y + z)")), 14.5 * 14.5 + 4.5);
}

#[test]
fn out_of_time_the_bounds_still_hold() {
    let horizon = "gambler --objective 'maximize probability(money == goal, steps = 5)'";
    let constrained = "tandem --constraint 'crew: average(action == first) <= 0.2'";
    for (model, value) in [
        ("tandem", 9.489_624_149),
        ("tandem_discounted", 562.031_188_11),
        ("gambler", 0.186_078_098),
        (horizon, 0.17536),
        (constrained, 10.229_626_438),
    ] {
        for (method, seconds) in METHODS.into_iter().flat_map(|method| [(method, 0.0), (method, 0.03)]) {
            let output =
                Folder::new().run(&format!("solve models:{model} --algorithm {method} --time-limit {seconds} --json"));
            let result = output.json();
            assert!(
                number(&result["bounds"][0]) <= value + 1e-8 && value - 1e-8 <= number(&result["bounds"][1]),
                "{model}: {result:#}"
            );
            assert_eq!(
                (output.exit, result["status"].as_str().unwrap()),
                if seconds > 0.0 && output.exit == 0 { (0, "optimal") } else { (3, "limit") }
            );
        }
    }
}

#[test]
fn saved_policies_are_worth_the_optimum() {
    let folder = Folder::new();
    for (objective, value, header) in [("", 0.186_078_098, "money,"), (", steps = 5", 0.17536, "step,money,")] {
        let model = format!("models:gambler --objective 'maximize probability(money == goal{objective})'");
        folder.run(&format!("solve {model} --policy-out p.csv"));
        assert!(folder.read("p.csv").starts_with(header));
        near(&folder.json(&format!("evaluate {model} --policy p.csv"))["value"], value, 1e-8);
    }
    assert!(said(&folder.json("evaluate models:gambler --policy p.csv")).contains("lasts 5 steps"));
}

#[test]
fn values_are_saved_for_every_state() {
    let values = |model: &str| {
        let folder = Folder::with(model);
        folder.run("solve m.mdp --values-out v.csv");
        let text = folder.read("v.csv");
        let cells = |line: &str| {
            line.split(',')
                .map(|cell| cell.parse::<f64>().map_or(cell.into(), |x| format!("{x:.3}")))
                .collect::<Vec<_>>()
                .join(",")
        };
        text.lines().map(cells).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        values(&format!("{FOREST}maximize discounted(wood, 0.9)")),
        "state,value young,26.244 middle,29.484 old,33.484"
    );
    assert_eq!(
        values("states a, b; transition = [[0.9, 0.1], [0.2, 0.8]]; minimize average(3 * state)"),
        "state,value a,0.000 b,10.000"
    );
    assert_eq!(
        values("states a, b, c; transition = [[0, 1, 0], [0, 1, 0], [0, 0, 1]]; minimize total(2, until = state == b)"),
        "state,value a,2.000 b,0.000 c,inf"
    );
    assert_eq!(
        values("states a, b; transition = identity; maximize average([1, 2])"),
        "state,value,gain a,0.000,1.000 b,0.000,2.000"
    );
}
