//! Named values mean the same in whatever order they are declared.

use crate::common::*;

/// From the middle of a 3 by 3 grid, the cell that one action reaches, counted along the rows.
fn reached(actions: &str, action: &str, heading: &str) -> serde_json::Value {
    solve(&format!(
        "use std.grid; states 1; actions {actions}; allow when action == {action}; transition = identity
        minimize average(3 * row_after(1, {heading}, 3) + column_after(1, {heading}, 3))"
    ))
}

#[test]
fn headings_are_matched_by_name() {
    for (actions, action, heading, cell) in [
        ("north, south, east, west", "east", "action", 5.0),
        ("north, south, east, west", "north", "south", 7.0),
        ("north, south, east, west", "east", "turned(action, 1)", 7.0),
        ("north, south, east, west", "south", "turned(turned(action, -1), 2)", 3.0),
        ("left, down, right, up", "left", "action", 3.0),
        ("N, S, E, W", "S", "action", 7.0),
        ("pick_up, go_left, go_right, go_up, go_down", "go_up", "action", 1.0),
        ("pick_up, go_left, go_right, go_up, go_down", "pick_up", "action", 4.0),
        ("up, down, north, east, south, west", "up", "action", 4.0),
        ("north, east, south, west, wait", "wait", "turned(action, 1)", 4.0),
        ("north, east, wait", "wait", "action", 4.0),
        ("east, west", "west", "turned(action, 1)", 1.0),
        ("forward, right, back, left", "back", "action", 7.0),
        ("o, r, u, l", "u", "action", 7.0),
        ("nord, est, sud, ouest", "sud", "action", 7.0),
        ("norte, sur, este, oeste", "sur", "action", 7.0),
        ("a, b, c, d", "d", "action", 3.0),
        ("noord, oost, zuid, west", "oost", "action", 5.0),
        ("north, east, south, west, wait", "north", "turned(turned(action, 1), 1)", 7.0),
        ("up, down, left, right", "down", "[0, 2, 3, 1][action]", 7.0),
    ] {
        let result = reached(actions, action, heading);
        proved(&result, cell);
        assert!(!said(&result).contains("W018"), "{result:#}");
    }
}

#[test]
fn a_turned_heading_is_a_value_of_its_variable() {
    let result = solve(
        "use std.grid; state facing: {north, south, east, west} = north; transition { facing' = turned(facing, 1) }
        minimize total(1, until = facing == south)",
    );
    proved(&result, 2.0);
}

#[test]
fn a_heading_that_is_guessed_is_named() {
    for (actions, action, heading, says) in [
        ("north, south, jump, duck", "south", "action", "`south` moves east"),
        ("up, down, left, right", "down", "max(action, 0)", "by position"),
        ("north, east, south, west, north_east", "north", "action", "`north_east` moves nothing"),
        ("north, south, east, west", "north", "(action + 1) % 4", "by position"),
    ] {
        let result = reached(actions, action, heading);
        assert!(said(&result).contains("W018") && said(&result).contains(says), "{result:#}");
    }
}

#[test]
fn identity_and_labelled_draws_go_by_name() {
    let sides = "state side: {left, right} = left; actions right, left; transition = identity";
    let folder = Folder::with(format!("{sides}; policy = identity; minimize average(action == left)"));
    near(&folder.json("evaluate m.mdp")["value"], 1.0, 1e-12);
    folder.write("p.csv", "left,right\n0.9,0.1\n");
    folder.write(
        "m.mdp",
        format!("{sides}; policy {{ action ~ categorical(csv(\"p.csv\")) }}; minimize average(action == left)"),
    );
    near(&folder.json("evaluate m.mdp")["value"], 0.9, 1e-12);
}

#[test]
fn lists_that_count_a_name_differently_are_not_mixed_in_silence() {
    let model = |actions: &str, cost: &str| {
        format!(
            "states low, high; actions {actions}; const price = [1, 2]; transition = uniform; minimize average({cost})"
        )
    };
    for cost in ["price[state] + price[action]", "abs(state - action)"] {
        assert!(said(&solve(&model("high, low", cost))).contains("`low` counts as 0 as a value of `state`, but as 1"));
        assert!(!said(&solve(&model("low, high", cost))).contains("W018"));
    }
}

#[test]
fn a_further_action_is_turned_to_a_number_from_0_to_3() {
    let result = solve(
        "use std.grid; state f: 0..3; actions north, east, south, west, pickup; allow when action == pickup
        transition { f' = turned(action, 1) }; minimize average(f)",
    );
    proved(&result, 1.0);
}
