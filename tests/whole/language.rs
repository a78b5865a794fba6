//! What the language's forms mean.

use crate::common::*;

#[test]
fn expressions_have_their_values() {
    let facts = [
        "-2^2 == -4",
        "2^3^2 == 512",
        "7 / 2 == 3.5",
        "-7 // 2 == -4",
        "-1 % 5 == 4",
        "1 % -5 == -4",
        "2^-1 == 0.5",
        "true + true == 2",
        "7.5 // 2 == 3",
        "-0.5 % 2 == 1.5",
        "2 * 3 % 4 == 2",
        "10 - 3 - 2 == 5",
        ".5 + 1. == 1.5",
        "1 - 0.7 - 0.3 == 0",
        "sum(i for i in 1..4 if i != 2) == 8",
        "sum(i for i in 1..0) == 0",
        "product(i for i in 1..5) == 120",
        "sum(i * j for i in 1..3 for j in i..3) == 25",
        "[[1, 2], [3, 4]][1, 0] == 3",
        "[[1, 2], [3, 4],][0][1] == 2",
        "[i^2 for i in 0..4][3] == 9",
        "len([[i for i in 1..3] for j in 1..2][0]) == 3",
        "[1/4, -3/4][1] == -0.75",
        "max([1, 5, 2]) - min(3, 4) == 2",
        "any(i > 2 for i in 0..3) and all([true, 1 < 2])",
        "not any(false, false)",
        "(if 1 < 2 then 1 else 1 // 0) == 1",
        "not 1 > 2 and 1_000 == 1e3",
        "true or 1 // 0 == 0",
        "match 2 { 1 => 10; 2 => 20; else => 30 } == 20",
        "clamp(7, 0, 5) == 5",
        "abs(-2) + floor(-0.5) + ceil(0.2) + round(2.5) == 5",
        "abs(sin(pi) + cos(0) + tan(0) + tanh(0) + log(exp(2)) + sqrt(9) - 6) < 1e-12",
        "min(inf, 3) == 3",
        "(1 < 2) == true",
    ];
    for fact in facts {
        proved(&solve(&format!("states only; transition = identity; minimize average(if {fact} then 7 else 0)")), 7.0);
    }
}

/// The same operations on a variable, which the evaluator computes and the checker does not.
#[test]
fn formulas_in_the_state_have_their_values() {
    for (formula, sum) in [
        ("x // 2", -2.0),
        ("x % 3", 6.0),
        ("2^x", 15.875),
        ("abs(x)", 12.0),
        ("max(x, 1)", 10.0),
        ("x / 2 + 1", 7.0),
        ("sum(i for i in 1..x)", 10.0),
        ("if x > 0 then 6 // x else 0", 11.0),
        ("[5, 6, 7, 8][abs(x)]", 47.0),
        ("[[1, 2], [3, 4]][x > 0][x % 2]", 17.0),
        ("[x, 2 * x, 9][(x + 3) % 3]", 16.0),
        ("min(i for i in x..3 if i % 2 != 0)", 3.0),
        ("match x { -3, 3 => 1; 0 => 10; else => 0 }", 12.0),
        ("x != 0 and 6 % x == 0", 6.0),
        ("floor(x / 2)", -2.0),
    ] {
        proved(
            &solve(&format!(
                "state x: -3..3 = -3; transition {{ x' = min(x + 1, 3) }}; minimize total({formula}, steps = 7)"
            )),
            sum,
        );
    }
}

#[test]
fn models_have_their_values() {
    let cases = [
        ("updates are simultaneous", 14.0, "state x: 0..1 = 0; state y: 0..1 = 1; transition { x' = y; y' = x }; minimize discounted(x + 10 * y, 0.5)"),
        ("a step sees one draw", 1.3, "state x: 0..1 = 0; random d ~ bernoulli(0.3); transition { x' = d }; minimize average(1 + d * x')"),
        ("draws are independent", 0.25, "state b[2]: bool; transition { b' ~ bernoulli(0.5) }; minimize average(b[0] and b[1])"),
        ("a name in two lists", 0.5, "states left, right; actions stay, right, left; initial = uniform; transition = identity
          allow when action == right; minimize average(action == state)"),
        ("names as values", 2.0, "state c: {red, amber, green} = red; transition { c' = match c { red => green; green => amber; amber => red } }
          minimize average([1, 2, 3][c])"),
        ("words as names", 6.0, "const first = 1; const value = 2; let cost = first + value; let total = 2 * cost; fn step(with) = with
          states goal; transition = identity; minimize average(step(total))"),
        ("Greek names", 0.75, "const λ = 0.25; const μ1 = 1 - λ; states 2; transition = [[λ, μ1], [λ, µ1]]; minimize average(state)"),
        ("a count from a const", 2.0, "states n; const n = 5; transition = uniform; minimize average(state)"),
        ("a start by name", 1.0, "states low, high; initial = high; transition = identity; minimize average(state)"),
        ("a start by block", 2.0, "state q: 0..99; initial { q ~ poisson(2) }; transition { stay }; minimize average(q)"),
        ("a start over two variables", 5.5, "state a: 0..1; state b: 0..1; initial = uniform; transition { }; minimize average(a + 10 * b)"),
        ("a matrix for each action", 0.0, "const P = [[[0, 1], [0, 1]], [[1, 0], [1, 0]]]; states 2; actions 2; transition = P[action]; minimize average(state)"),
        ("a matrix beside a block", 1.0, "states 3; actions a, b; transition[a] = uniform; transition { state' = 2 }; minimize average(state)"),
        ("a row of zeros that is never taken", 0.5, "states 2; actions a, b; allow a when state == 0; allow b when state == 1
          transition[a] = [[0, 1], [0, 0]]; transition[b] = [[0, 0], [1, 0]]; minimize average(state)"),
        ("two actions at once", 5.0, "states 1; action a: 0..3; action b: 0..3; allow when a + b <= 3; transition = identity; maximize average(a + 2 * b - (b == 3) * 9)"),
        ("an element set by index", 1.0, "state up[3]: bool = [true, false, false]; action fix: 0..2; transition { up[fix]' = true }; maximize average(all(up))"),
        ("a loop as long as the state", 3.0, "state n: 0..2 = 2; state on[3]: bool; transition { for i in 0..n { on[i]' = true } }; maximize average(sum(on))"),
        ("a state wider than a word", 35.0, "state b[70]: bool; state i: 0..69; transition { b[i]' = not b[i]; i' = (i + 1) % 70 }; minimize average(sum(b))"),
        ("a cost on the next state", 0.1, "states a, b; transition = [[0.9, 0.1], [0.9, 0.1]]; cost c = state' == b; minimize average(c)"),
        ("lines that go on", 3.0, "states a,\n  b,\ntransition\n{\n  if state == a {\n state' = b }\n  else { stay }\n}\ncost c = 1 +\n  if state == b\n  then 2\n  else (0\n + 0)\nminimize average(c)"),
        ("a derivative", 14.0, "state x: 0..0; param p = 2; transition { stay }; minimize average(diff(p^3 + 2 * p, p))"),
        ("the standard library", 7.0, "use std.queues; state q: 0..5; transition { q' = queue_after(q, 1, 3, 5) }; minimize average(q + queue_overflow(q, 1, 3, 5))"),
    ];
    for (name, value, model) in cases {
        let result = Folder::with(model).json(if model.contains("param") { "evaluate m.mdp" } else { "solve m.mdp" });
        assert!(result["value"].as_f64().is_some_and(|got| (got - value).abs() < 1e-9), "{name}: {result:#}");
    }
}

#[test]
fn derivatives_match_finite_differences() {
    for formula in [
        "sin(p) * exp(p) / (1 + p^4)",
        "sqrt(p) + log(p) - tanh(p) * tan(p)",
        "p^p + abs(-p) + cos(p)",
        "max(p, 2 * p) % 1 + [p, p^2][1]",
    ] {
        let model = format!(
            "param p = 0.7; states 1; transition = identity; fn f(p) = {formula}; minimize average(diff(f(p), p) - (f(p + 1e-6) - f(p - 1e-6)) / 2e-6)"
        );
        near(&Folder::with(model).json("evaluate m.mdp")["value"], 0.0, 1e-7);
    }
}

#[test]
fn use_replaces_the_objective_and_adds_up_constraints() {
    let folder = Folder::with(
        "use \"parts/base.mdp\"; use \"parts/rate.mdp\"; maximize average(action); constraint more: average(action) <= 0.25",
    );
    folder.write("parts/rate.mdp", "const rate = 0.5");
    folder.write("parts/base.mdp", "use \"rate.mdp\"; states 1; actions 2; transition = identity; minimize average(action)\nconstraint some: average(action) <= rate; expect 0; algorithm value_iteration");
    let result = folder.json("solve m.mdp");
    proved(&result, 0.25);
    assert_eq!((result["constraints"].as_array().unwrap().len(), &result["algorithm"]), (2, &"value_iteration".into()));
}

#[test]
fn policies_are_written_in_every_form() {
    for policy in [
        "policy = [[0, 1], [1, 0]]",
        "policy = [b, a]",
        "policy { action = if state == 0 then b else a }",
        "policy { action ~ bernoulli(1 - state) }",
    ] {
        let model =
            format!("states 2; actions a, b; transition = uniform; minimize average([[1, 2], [30, 40]]); {policy}");
        near(&Folder::with(model).json("evaluate m.mdp")["value"], 16.0, 1e-12);
    }
}
