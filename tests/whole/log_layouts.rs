//! Logs whose rows are not one trajectory: transitions in any order, and fleets.

use crate::common::*;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::Value;

const MACHINE: &str = "state wear: {good, worn} = good; actions run, replace; cost expense; minimize average(expense)";

/// A good machine wears with probability 0.1 a step. Replacing it then costs 19, once in 11 steps.
const OPTIMUM: f64 = 19.0 / 11.0;

const UNITS: usize = 200;
const DAYS: usize = 28;

struct Row {
    unit: usize,
    day: usize,
    /// The state, the action and the cost.
    cells: String,
    next: &'static str,
}

/// Writes further cells of a row.
type Cells = fn(&Row) -> String;

/// The rows of each unit in turn.
fn fleet(units: usize, days: usize) -> Vec<Row> {
    let mut random = rng(1);
    let mut rows = Vec::new();
    for unit in 0..units {
        let mut wear = "good";
        for day in 1..=days {
            let action = if random.random_bool(0.3) { "replace" } else { "run" };
            let expense = 4 * u8::from(wear == "worn") + 15 * u8::from(action == "replace");
            let is_good = action == "replace" || (wear == "good" && random.random_bool(0.9));
            let next = if is_good { "good" } else { "worn" };
            rows.push(Row { unit, day, cells: format!("{wear},{action},{expense}"), next });
            wear = next;
        }
    }
    rows
}

fn by_date() -> Vec<Row> {
    let mut rows = fleet(UNITS, DAYS);
    rows.sort_by_key(|row| row.day);
    rows
}

fn shuffled() -> Vec<Row> {
    let mut rows = fleet(UNITS, DAYS);
    rows.shuffle(&mut rng(2));
    rows
}

/// The log has the model's columns, and then `headings` filled by `more`.
fn learn(rows: &[Row], headings: &str, more: impl Fn(&Row) -> String, flags: &str) -> Value {
    let folder = Folder::with(MACHINE);
    let body: String = rows.iter().map(|row| format!("{},{}\n", row.cells, more(row))).collect();
    folder.write("log.csv", format!("wear,action,expense,{headings}\n{body}"));
    folder.json(&format!("solve m.mdp --data log.csv {flags}"))
}

/// The rate of wear is counted from about 3,000 steps, with a relative standard error of 5.5%.
fn assert_learnt(result: &Value, steps: usize) {
    assert!(result["steps"] == steps && chance(result, "worn", "replace") == 1.0, "{result:#}");
    near(&result["estimate"]["value"], OPTIMUM, 0.2);
}

#[test]
fn a_row_with_its_next_state_is_a_step_by_itself() {
    for heading in ["next_wear", "wear'", "wear’", "Wear′", "WEAR_NEXT", "nextWear", "Next wear", "wear (next)"] {
        let result = learn(&shuffled(), heading, |row| row.next.into(), "");
        assert_learnt(&result, UNITS * DAYS);
        assert!(!said(&result).contains("W017"), "{result:#}");
    }
}

#[test]
fn next_values_for_only_some_variables_must_agree_with_the_next_row() {
    let folder = Folder::with("state q[2]: 0..1; minimize average(q[0])");
    folder.write("log.csv", "q[0],q[1],q'[0],next_q[1]\n0,0,1,0\n0,0,1,0\n1,0,0,0\n");
    assert_eq!(folder.json("solve m.mdp --data log.csv")["steps"], 3);
    folder.write("log.csv", "q[0],q[1],q'[0]\n0,0,1\n1,0,0\n0,0,1\n");
    assert_eq!(folder.json("solve m.mdp --data log.csv")["steps"], 2);
    folder.write("log.csv", "q[0],q[1],q'[0]\n0,0,1\n0,0,1\n1,0,0\n");
    let result = folder.json("solve m.mdp --data log.csv");
    assert!(result["ok"] == false && said(&result).contains("next_q[1]"), "{result:#}");
}

#[test]
fn flags_group_and_sort_the_rows() {
    let times: [fn(usize) -> String; 6] = [
        |day| format!("2024-02-{day:02}"),
        |day| format!("{day}.2.2024 08:00"),
        |day| format!("2/{day}/24"),
        |day| format!("\"Feb {day}, 2024\""),
        |day| format!("\"{}\"", if day < 10 { format!("99{day}") } else { format!("1,{:03}", day - 10) }),
        |day| (day as f64 / 4.0).to_string(),
    ];
    for time in times {
        let more = |row: &Row| format!("M{},{}", row.unit, time(row.day));
        let result = learn(&shuffled(), "Which,When", more, "--episode which --order when");
        assert_learnt(&result, UNITS * (DAYS - 1));
        assert!(!said(&result).contains("W017"), "{result:#}");
    }
    let more = |row: &Row| format!("{},{},{},{}", row.unit / 7, row.unit % 7, row.day / 7, row.day % 7);
    assert_learnt(&learn(&shuffled(), "a,b,c,d", more, "--episode a,b --order c,d"), UNITS * (DAYS - 1));
}

#[test]
fn a_fleet_is_recognised_without_flags() {
    let dated = |row: &Row| format!("2024-02-{:02},M{}", row.day, row.unit);
    let numbered = |row: &Row| format!("{},{}", row.day, row.unit);
    let stacked = fleet(UNITS, DAYS);
    let newest_first: Vec<Row> = fleet(UNITS, DAYS).into_iter().rev().collect();
    for rows in [by_date(), shuffled(), stacked, newest_first] {
        assert_learnt(&learn(&rows, "step,which", numbered, ""), UNITS * (DAYS - 1));
        for result in [learn(&rows, "Datum,Anlage", dated, ""), learn(&rows, "week,machine", numbered, "")] {
            assert_learnt(&result, UNITS * (DAYS - 1));
            assert!(said(&result).contains("W017") && said(&result).contains("--episode"), "{result:#}");
        }
    }
    let staggered = |row: &Row| format!("2024-02-{:02} {}:{:02},{}", row.day, row.unit / 60, row.unit % 60, row.unit);
    assert_learnt(&learn(&by_date(), "timestamp,plate", staggered, ""), UNITS * (DAYS - 1));
    assert_learnt(&learn(&by_date(), "Woche,Anlage", numbered, ""), UNITS * (DAYS - 1));
    assert_learnt(&learn(&by_date(), "unit_id", |row| row.unit.to_string(), ""), UNITS * (DAYS - 1));
}

#[test]
fn one_trajectory_is_left_as_it_stands() {
    let rows = fleet(1, 24 * DAYS * 8);
    let columns: [(&str, Cells); 4] = [
        ("customer_id", |row| (row.day * 7 % 50).to_string()),
        ("unit", |row| row.cells[..4].to_string()),
        ("date,shift", |row| format!("{}-02-{:02},{}", 1900 + row.day / 84, row.day / 3 % 28 + 1, row.day % 3)),
        ("repair_time", |row| (row.day * 7919 % 10_007).to_string()),
    ];
    for (headings, more) in columns {
        assert_learnt(&learn(&rows, headings, more, ""), rows.len() - 1);
    }
    let serial = std::cell::Cell::new(0);
    let replaced = |row: &Row| serial.replace(serial.get() + usize::from(row.cells.contains("replace"))).to_string();
    assert_learnt(&learn(&rows, "serial", replaced, ""), rows.len() - 1);
    let breakdowns = std::cell::Cell::new(0);
    let breaks = |row: &Row| usize::from(row.cells.starts_with("good") && row.next == "worn");
    let counted = |row: &Row| breakdowns.replace(breakdowns.get() + breaks(row)).to_string();
    assert_learnt(&learn(&rows, "breakdowns", counted, ""), rows.len() - 1);
}

#[test]
fn rows_that_cannot_be_put_in_order_are_refused_with_the_cause() {
    let date = |row: &Row| format!("2024-02-{:02}", row.day);
    let unclear = |row: &Row| format!("{},{}/{}/2024", row.unit, row.day % 7 + 1, row.day / 7 + 1);
    for (result, cause) in [
        (learn(&shuffled(), "wear(t+1)", |row| row.next.into(), ""), "call it `next_wear`"),
        (learn(&shuffled(), "date", date, ""), "`date` goes from"),
        (learn(&by_date(), "step", |row| row.day.to_string(), ""), "`step` repeats"),
        (learn(&shuffled(), "step", |row| row.day.to_string(), ""), "--order"),
        (learn(&by_date(), "date", date, "--order date"), "--episode"),
        (learn(&by_date(), "date", date, "--order dat"), "did you mean `date`"),
        (learn(&by_date(), "date", |_| "soon".into(), "--order date"), "`soon`"),
        (learn(&by_date(), "unit", |_| String::new(), "--episode unit"), "line 2 has no value"),
        (learn(&shuffled(), "unit,date", unclear, "--episode unit --order date"), "day or the month first"),
    ] {
        assert!(result["ok"] == false && said(&result).contains(cause), "{cause}: {result:#}");
    }
}

#[test]
fn what_is_only_suspect_gets_a_warning() {
    let mut with_gaps = by_date();
    with_gaps.retain(|row| row.day != 9);
    let one = fleet(1, 100);
    for (result, cause) in [
        (learn(&shuffled(), "note", |_| String::new(), ""), "shuffled"),
        (learn(&fleet(UNITS, DAYS), "plate", |row| row.unit.to_string(), ""), "`plate` goes from"),
        (learn(&by_date(), "date", |row| format!("2024-02-{:02}", row.day), ""), "`date` repeats"),
        (learn(&one, "step,new_wear", |row| format!("{},{}", row.day, row.next), ""), "call it `next_wear`"),
        (learn(&one, "step,done", |row| format!("{},{}", row.day, row.day % 10 == 0), ""), "ends an episode"),
        (learn(&one, "new_wear", |row| row.next.into(), ""), "call it `next_wear`"),
        (learn(&one, "done", |row| (row.day % 10 == 0).to_string(), ""), "ends an episode"),
        (learn(&with_gaps, "u,d", |row| format!("{},{}", row.unit, row.day), "--episode u --order d"), "200 gaps"),
    ] {
        assert!(
            result["status"] == "finished" && said(&result).contains("W017") && said(&result).contains(cause),
            "{result:#}"
        );
    }
    let folder = Folder::with("states 3; transition { state' = (state + 1) % 3 }; minimize average(state)");
    folder.write("log.csv", "state\n0\n1\n2\n1\n2\n0\n");
    assert!(
        said(&folder.json("solve m.mdp --data log.csv")).contains("line 4: the model's `transition` rules out 1 step")
    );
}

#[test]
fn steps_may_have_their_thousands_grouped() {
    for (days, mark) in [(1000, ","), (3000, ","), (1000, "."), (3000, "."), (3000, "'"), (3000, " ")] {
        let step = |row: &Row| match row.day {
            0..1000 => row.day.to_string(),
            day => format!("\"{}{mark}{:03}\"", day / 1000, day % 1000),
        };
        assert_eq!(learn(&fleet(1, days), "step", step, "")["steps"], days - 1, "{mark}");
    }
}

/// Asserts that further columns change nothing in what is learnt from one trajectory, and returns what was said.
fn assert_read_as_it_stands(rows: &[Row], headings: &str, more: impl Fn(&Row) -> String) -> String {
    let plain = learn(rows, "note", |_| String::new(), "");
    let result = learn(rows, headings, more, "");
    assert!(result["steps"] == rows.len() - 1 && result["estimate"] == plain["estimate"], "{headings}: {result:#}");
    said(&result)
}

#[test]
fn a_column_that_only_looks_like_a_next_value_is_ignored() {
    let rows = fleet(1, 2000);
    let other = |row: &Row| format!("{},{}", row.day, ["good", "worn"][row.day / 3 % 2]);
    assert!(!assert_read_as_it_stands(&rows, "step,prime_wear", other).contains("W017"));
    assert!(assert_read_as_it_stands(&rows, "step,next_wear", other).contains("is not the `wear` of the next row"));
    assert!(assert_read_as_it_stands(&rows, "next_wear", |row| row.day.to_string()).contains("no value of `wear`"));
    let unrelated = |row: &Row| ["good", "worn"][row.day % 2].to_string();
    assert!(assert_read_as_it_stands(&rows, "next_wear", unrelated).contains("so it is ignored"));

    let result = learn(&rows, "step,next_wear", |row| format!("{},{}", row.day, row.next), "");
    assert!(result["steps"] == rows.len() && !said(&result).contains("W017"), "{result:#}");
    let count = std::cell::Cell::new(0);
    let numbered = |row: &Row| format!("{},{}", count.replace(count.get() + 1), row.next);
    let result = learn(&shuffled(), "step,next_wear", numbered, "");
    assert_learnt(&result, UNITS * DAYS);
    assert!(said(&result).contains("remove the column `step`"), "{result:#}");
}

#[test]
fn a_heading_alone_neither_sorts_nor_cuts_a_trajectory() {
    let rows = fleet(1, 400);
    let quiet: [(&str, Cells); 3] = [
        ("time_left", |row| (401 - row.day).to_string()),
        ("step,run_hours", |row| format!("{},{}", row.day, row.day / 10)),
        ("time", |row| format!("{:02}:{:02}", (22 + row.day / 60) % 24, row.day % 60)),
    ];
    for (headings, more) in quiet {
        assert!(!assert_read_as_it_stands(&rows, headings, more).contains("W017"), "{headings}");
    }
    for heading in ["customer_id", "episode"] {
        assert!(assert_read_as_it_stands(&rows, heading, |row| (row.day / 3).to_string()).contains("--episode"));
    }
    let failures = std::cell::Cell::new(0);
    let fails = |row: &Row| usize::from(row.cells.starts_with("good") && row.next == "worn");
    let counted = |row: &Row| format!("{},{}", row.day, failures.replace(failures.get() + fails(row)));
    assert_read_as_it_stands(&rows, "step,failures_this_run", counted);
    assert_read_as_it_stands(&rows, "note,failures_this_run", counted);
}

#[test]
fn a_tie_keeps_the_order_of_the_file() {
    let folder = Folder::with("states 3; transition { state' = (state + 1) % 3 }; minimize average(state)");
    let rows: String = (0..400).map(|row| format!("{},{}\n", 400 - row, row % 3)).collect();
    folder.write("log.csv", format!("week,state\n{rows}"));
    let said = said(&folder.json("solve m.mdp --data log.csv"));
    assert!(said.contains("`week` goes from") && !said.contains("rules out"), "{said}");
}

#[test]
fn independent_states_with_several_rows_a_day_are_learnt_from() {
    let folder = Folder::with("states 4; minimize average(state)");
    let mut random = rng(3);
    let row = |at: usize| format!("2024-{:02}-{:02},{}\n", at / 84 + 1, at / 3 % 28 + 1, random.random_range(0..4));
    folder.write("log.csv", format!("date,state\n{}", (0..900).map(row).collect::<String>()));
    let result = folder.json("solve m.mdp --data log.csv");
    assert_eq!(result["steps"], 899, "{result:#}");
    // The mean of a uniform state has a standard error of 0.037.
    near(&result["estimate"]["value"], 1.5, 0.1);
}

#[test]
fn the_rows_before_a_faulty_one_are_learnt_from_when_grouped() {
    let mut rows = by_date();
    rows[UNITS * (DAYS - 1)].cells = "broken,run,0".into();
    for flags in ["", "--episode machine --order week"] {
        let result = learn(&rows, "week,machine", |row| format!("{},{}", row.day, row.unit), flags);
        assert!(result["status"] == "interrupted" && said(&result).contains("`broken`"), "{result:#}");
        assert_learnt(&result, UNITS * (DAYS - 2));
    }
}

#[test]
fn a_year_of_two_digits_may_come_first() {
    let date = |row: &Row| format!("24-{:02}-{:02}", row.day / 28 + 1, row.day % 28 + 1);
    let mut rows = fleet(1, 300);
    assert!(!assert_read_as_it_stands(&rows, "date", date).contains("W017"));
    assert_eq!(learn(&rows, "date", date, "--order date")["estimate"], learn(&rows, "date", date, "")["estimate"]);
    rows.shuffle(&mut rng(2));
    assert!(said(&learn(&rows, "date", date, "--order date")).contains("ambiguous"));
}
