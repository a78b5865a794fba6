//! The two views of a model agree: on random programs, what the simulator draws has the tables' law.

use super::outcomes::Outcomes;
use super::simulator::{Simulator, stream};
use rand::RngExt;
use rand::seq::IndexedRandom;

fn pick(rng: &mut impl rand::Rng, texts: &[&str]) -> String {
    texts.choose(rng).unwrap().to_string()
}

/// Statements that set `name`, which is in 0..3, at most once on each path.
fn statements(rng: &mut impl rand::Rng, name: &str, depth: u32) -> String {
    let mut inner = || statements(rng, name, depth.saturating_sub(1));
    let parts = if depth > 0 { [inner(), inner(), inner()] } else { Default::default() };
    let chance = pick(rng, &["0.3", "x / 8", "0.1 + 0.2 * action", "0.4 / (1 + d)"]);
    let condition = pick(rng, &["x < y", "action == 1", "d > 1 or x == 0", "y > 0 and 6 // y == 3"]);
    let value = pick(rng, &["(x + y + action) % 4", "min(d, 3)", "[3, 0, 2, 2][y]", "sum(1 for i in 1..x)"]);
    let law = pick(
        rng,
        &[
            "binomial(3, 0.1 + y / 5)",
            "uniform(0..x)",
            "softmax([x, y, 0, -inf])",
            "categorical([0.2, 0, 0.5, 0.3])",
            "bernoulli(y / 3)",
        ],
    );
    match rng.random_range(0..if depth > 0 { 5 } else { 2 }) {
        0 => format!("{name}' = {value}"),
        1 => format!("{name}' ~ {law}"),
        2 => format!("if {condition} {{ {} }} else {{ {} }}", parts[0], parts[1]),
        _ => format!(
            "choose {{ {chance} if {condition} => {{ {} }}; 0.25 => {{ {} }}; else => {{ {} }} }}",
            parts[0], parts[1], parts[2]
        ),
    }
}

#[test]
fn drawn_steps_have_the_law_of_the_tables() {
    const DRAWS: usize = 3000;
    let rng = &mut stream(11, 0);
    for _ in 0..40 {
        let law = pick(rng, &["poisson(1.5)", "poisson(x / 2)", "geometric(0.5 + y / 8)", "uniform(0..2)"]);
        let (first, second) = (statements(rng, "x", 2), statements(rng, "y", 2));
        let text = format!(
            "state x: 0..3 = 1; state y: 0..3 = 2; actions 2; allow 1 when x != y; random d ~ {law}
            transition {{ {first}; {second} }}; minimize average(x' * y + min(d, 4))"
        );
        let model = crate::load_text(&text, &Default::default()).and_then(crate::check).unwrap();
        let (program, routines, tables) =
            (&model.lowered.program, &model.lowered.dynamics[0].routines, model.lowered.tables().unwrap());
        let (mut simulator, outcomes) =
            (Simulator::new(program, routines), Outcomes::list(program, routines, tables, &model.limits).unwrap());
        for (state, choice) in
            (0..tables.mdp.states()).flat_map(|state| tables.mdp.choices(state).map(move |choice| (state, choice)))
        {
            for is_remembered in [false, true] {
                let (mut counts, mut total, mut amount) = (vec![0.0; tables.mdp.states()], 0.0, [0.0]);
                for _ in 0..DRAWS {
                    let next = if is_remembered {
                        let (next, amounts) = outcomes.draw(choice, rng.random());
                        amount[0] = amounts[0];
                        next
                    } else {
                        simulator.place(&tables.states.point(state));
                        simulator.action = tables.action_point(program, choice);
                        assert!(simulator.offer().unwrap());
                        simulator.step(&mut amount, rng).unwrap();
                        tables.states.find_point(&simulator.state).unwrap()
                    };
                    counts[next] += 1.0;
                    total += amount[0];
                }
                // Five standard errors, and room for a rare outcome to turn up; the amount's deviation is under 6.5.
                for (next, p) in tables.mdp.row(choice) {
                    let (count, mean) = (std::mem::take(&mut counts[next]), p * DRAWS as f64);
                    assert!((count - mean).abs() <= 5.0 * (mean * (1.0 - p).max(0.0)).sqrt() + 4.0, "{text}");
                }
                assert!(counts.iter().all(|&count| count == 0.0), "{text}");
                assert!(
                    (total / DRAWS as f64 - tables.columns[0].amount[choice]).abs()
                        <= 5.0 * 6.5 / (DRAWS as f64).sqrt(),
                    "{text}"
                );
            }
        }
    }
}
