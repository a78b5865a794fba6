//! An independent oracle for the exact methods. Random models are written as text and solved by `sarl`, then solved
//! again in rational arithmetic by code that shares nothing with it. `checks.rs` holds the contract.
//!
//! | variable | meaning |
//! |---|---|
//! | `SARL_ORACLE_SECONDS` | run fresh seeds for so long |
//! | `SARL_ORACLE_SEED` | the first seed |
//! | `SARL_ORACLE_CASES` | the number of cases; with 1, the model and both answers are printed |
//!
//! With none of them set, a fixed range of seeds is run.

mod answer;
mod case;
mod checks;
mod closed_forms;
mod exact;
mod failure;
mod generate;
mod policy;
mod tally;
mod text;
mod trial;

use failure::Kind;
use std::io::Write;
use std::time::{Duration, Instant, SystemTime};
use tally::Tally;
use trial::Trial;

/// The quick run has four parts of this many cases, so that it can use several cores.
const QUICK_CASES_PER_PART: u64 = 400;

/// A run that the environment asks for.
struct Request {
    seconds: Option<u64>,
    seed: Option<u64>,
    cases: Option<u64>,
}

impl Request {
    fn from_environment() -> Option<Self> {
        let read = |name: &str| {
            let text = std::env::var(name).ok()?;
            Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
        };
        let seconds = read("SARL_ORACLE_SECONDS");
        let seed = read("SARL_ORACLE_SEED");
        let cases = read("SARL_ORACLE_CASES");
        seconds.or(seed).or(cases).map(|_| Self { seconds, seed, cases })
    }
}

#[expect(clippy::disallowed_methods, reason = "the harness would hold back `println!` until a long run is over")]
fn print(text: &str) {
    writeln!(std::io::stdout(), "{text}").ok();
}

/// Runs every seed, printing each failure as it is found and a tally at the end.
fn run(seeds: impl Iterator<Item = u64>, prints_details: bool) {
    let mut tally = Tally::default();
    for seed in seeds {
        let Ok(trial) = std::panic::catch_unwind(|| Trial::run(generate::case(seed))) else {
            print(&format!("seed {seed}: {:?}", Kind::OraclePanic));
            tally.add_failure(seed, Kind::OraclePanic);
            continue;
        };
        if prints_details {
            print(&trial.details());
        }
        for failure in &trial.verdict.failures {
            let detail = if prints_details { &failure.detail } else { failure.detail.lines().next().unwrap_or("") };
            print(&format!("seed {seed}: {:?} ({}): {detail}", failure.kind, trial.summary()));
        }
        tally.add(seed, &trial);
    }
    print(&tally.to_string());
    assert!(!tally.has_failures(), "repeat a case with SARL_ORACLE_CASES=1 SARL_ORACLE_SEED=<seed>");
}

fn run_quick_part(part: u64) {
    if Request::from_environment().is_none() {
        run(part * QUICK_CASES_PER_PART..(part + 1) * QUICK_CASES_PER_PART, false);
    }
}

#[test]
fn fixed_seeds_first_part() {
    run_quick_part(0);
}

#[test]
fn fixed_seeds_second_part() {
    run_quick_part(1);
}

#[test]
fn fixed_seeds_third_part() {
    run_quick_part(2);
}

#[test]
fn fixed_seeds_fourth_part() {
    run_quick_part(3);
}

/// In these a priced loop was taken as free, a policy never ended its total or missed a tiny bound, or an `else` was
/// left two roundings.
#[test]
fn seeds_of_rare_faults() {
    if Request::from_environment().is_none() {
        run([101_136, 106_884, 200_078, 201_199, 205_348, 210_096, 211_638, 223_718].into_iter(), false);
    }
}

#[test]
fn requested_seeds() {
    let Some(request) = Request::from_environment() else { return };
    let clock = SystemTime::UNIX_EPOCH.elapsed().expect("the clock is past 1970");
    let first_seed = request.seed.unwrap_or(clock.as_millis() as u64);
    let cases = request.cases.unwrap_or(if request.seconds.is_some() { u64::MAX } else { QUICK_CASES_PER_PART });
    let duration = request.seconds.map_or(Duration::MAX, Duration::from_secs);
    let began = Instant::now();
    print(&format!("starting from seed {first_seed}"));
    let seeds = first_seed..first_seed.saturating_add(cases);
    run(seeds.take_while(|_| began.elapsed() < duration), cases == 1);
}
