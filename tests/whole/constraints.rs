//! Constrained optima, their multipliers, and constraints that cannot be met.

use crate::common::*;

#[test]
fn the_papers_optimum_by_every_method() {
    for method in METHODS {
        let result = sarl(&format!("solve models:two_state --algorithm {method}"));
        proved(&result, -111.798_911_612);
        assert!(
            (chance(&result, "s0", "a1") - 0.200_656).abs() < 1e-6
                && (chance(&result, "s1", "a1") - 0.280_208).abs() < 1e-6
        );
        near(&result["constraints"][0]["multiplier"], 5.180_593, 1e-6);
        near(&result["constraints"][1]["multiplier"], 6.798_473, 1e-6);
        near(&result["constraints"][1]["value"], 0.0, 1e-9);
        let inventory = sarl(&format!("solve models:inventory --algorithm {method}"));
        proved(&inventory, 13.429_030_977);
        near(&inventory["constraints"][0]["multiplier"], 20.554_144, 1e-6);
    }
    proved(
        &sarl("solve models:two_state --algorithm auto --objective 'minimize average(1e12 * loss)'"),
        -111.798_911_612e12,
    );
}

#[test]
fn the_constrained_tandem() {
    let result = sarl("solve models:tandem --constraint 'crew: average(action == first) <= 0.2'");
    proved(&result, 10.229_626_438);
    near(&result["constraints"][0]["value"], 0.2, 1e-8);
}

#[test]
fn constraints_on_every_measure() {
    let one = "states only; actions a, b; transition = identity\n";
    let care = "states here, won, lost; actions cheap, careful; cost c = if action == cheap then 1 else 5
        transition[cheap] = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]; transition[careful] = [[0, 0.9, 0.1], [0, 1, 0], [0, 0, 1]]\n";
    let wait = "states here, done; actions wait, go; transition[wait] = identity; transition[go] = [[0, 1], [0, 1]]\n";
    let cases = [
        ("states start, a, b; actions to_a, to_b; transition { if state == start { state' = if action == to_a then a else b } }
          minimize average(4 * (state == b)); constraint rare: average(state == a) <= 0.25".to_string(), 3.0, 4.0),
        (format!("{care}minimize total(c, until = state != here); constraint safe: probability(state == lost) <= 0.2"), 4.0, 10.0),
        (format!("{care}maximize probability(state == won); constraint budget: total(c, until = state != here) <= 2"), 0.6, 0.1),
        (format!("{care}minimize total(c * (state == here), steps = 3); constraint safe: probability(state == lost, steps = 3) <= 0.2"), 4.0, 10.0),
        (format!("{one}minimize discounted(action == b, 0.5); constraint even: discounted(action == a, 0.5) == 0.5"), 1.5, 1.0),
        (format!("{one}minimize discounted(action == b, 0.5); constraint even: discounted(action == b, 0.5) == 0.5"), 0.5, -1.0),
        (format!("{one}maximize average(action == a); constraint some: average(action == b) >= 0.1"), 0.9, 1.0),
        (format!("{one}maximize average(action == a); constraint loose: average(action == b) <= 0.1"), 1.0, 0.0),
        (format!("{one}maximize average(action == a); constraint tiny: average(action == a) <= 1e-9"), 1e-9, 1.0),
        (format!("{one}maximize total(action == a, steps = 4, discount = 0.5); constraint few: total(action == a, steps = 4) <= 1.5"), 1.25, 0.5),
        (format!("{wait}minimize total(2, until = state == done); constraint slow: total(1, until = state == done) >= 10"), 20.0, 2.0),
        (format!("{wait}minimize total(-(action == wait), until = state == done); constraint quick: total(1, until = state == done) <= 4"), -3.0, 1.0),
    ];
    for (model, value, multiplier) in cases {
        for method in METHODS {
            let result = solve_by(&model, method);
            proved(&result, value);
            near(&result["constraints"][0]["multiplier"], multiplier, 1e-6);
        }
    }
}

#[test]
fn a_conflict_is_named_with_the_nearest_bounds() {
    let output = Folder::with(
        "states 1; actions a, b, c; transition = identity; minimize average(action)
         constraint many_a: average(action == a) >= 0.6; constraint harmless: average(action == c) <= 0.5; constraint many_b: average(action == b) >= 0.7",
    )
    .run("solve m.mdp --json");
    let (result, text) = (output.json(), said(&output.json()));
    assert_eq!((output.exit, &result["status"], result.get("value")), (3, &"infeasible".into(), None));
    assert!(
        text.contains("`many_a` that can be met is >= 0.3")
            && text.contains("`many_b` that can be met is >= 0.4")
            && !text.contains("harmless"),
        "{text}"
    );
    let alone = said(&sarl("solve models:two_state --algorithm auto --constraint 'hard: average(first) <= -50'"));
    assert!(alone.contains("the constraint `hard`"), "{alone}");
}

#[test]
fn an_optimum_that_no_stationary_policy_attains_is_said_to_be_so() {
    let both = "states a, b; actions stay, swap; transition { if action == swap { state' = 1 - state } }
        minimize average(1 + (action == swap)); constraint half: average(state == a) == 0.5";
    let tossed = solve(both);
    proved(&tossed, 1.0);
    assert!(said(&tossed).contains("tosses a coin") && tossed["memory"] == 2, "{tossed:#}");
    // Each round of the loop adds 1 to the constraint's total for nothing, and going there costs 1.
    let detour = "states here, aside, done; actions go, loop
        transition { if state != done { state' = if action == go then done else aside } }
        minimize total(1 + (state == here and action == loop) - (state == aside), until = state == done)
        constraint long: total(state == aside, until = state == done) >= 5";
    let approached = solve(detour);
    proved(&approached, 1.0);
    assert!(said(&approached).contains("very rarely"), "{approached:#}");
}

/// A state's share is in inverse proportion to the chance of moving on, so shares differ by at most 7 to 3. The values
/// are from SciPy's HiGHS.
#[test]
fn rings_with_many_constraints() {
    for (states, constraints, cap, optimum) in
        [(16, 8, 0.08125, 6.075), (17, 11, 0.07, 6.84), (60, 30, 0.02, 25.247826087)]
    {
        let mut model = format!(
            "state s: 0..{states} - 1; actions a, b; minimize average(s)
            transition {{ choose {{ (if action == a then 0.3 else 0.7) => s' = (s + 1) % {states}; else => stay }} }}\n"
        );
        model.extend((0..constraints).map(|k| format!("constraint k{k}: average(s == {k}) <= {cap}\n")));
        for method in METHODS {
            proved(&solve_by(&model, method), optimum);
        }
    }
}

/// The loop `up` adds to the total what `down` takes away, so at the best multipliers both are exactly free.
#[test]
fn loops_that_are_free_at_the_best_multipliers_need_no_assumption() {
    let model = "states here, done; actions up, down, go; transition { if action == go { state' = done } }
        cost c = if action == up then 1.1 else if action == down then -1.1 else 0.3
        minimize total(c, until = state == done); constraint floor: total(c, until = state == done) >= -7";
    let result = solve(model);
    proved(&result, -7.0);
    assert_eq!(said(&result), "");
    let conflict = solve(&format!("{model}; constraint roof: total(c, until = state == done) <= -8"));
    assert_eq!(conflict["status"], "infeasible");
}

#[test]
fn out_of_time_a_value_is_the_saved_policys_or_is_left_out() {
    let folder = Folder::with("use \"models:tandem\"; constraint crew: average(action == first) <= 0.2");
    for seconds in [0.0, 0.02, 0.1] {
        let result = folder.json(&format!("solve m.mdp --time-limit {seconds} --policy-out p.csv"));
        for pointer in ["/value", "/constraints/0/value"] {
            if let Some(value) = result.pointer(pointer) {
                near(folder.json("evaluate m.mdp --policy p.csv").pointer(pointer).unwrap(), number(value), 1e-4);
            }
        }
        assert!(number(&result["bounds"][0]) <= 10.229_626_439 && 10.229_626_437 <= number(&result["bounds"][1]));
    }
}
