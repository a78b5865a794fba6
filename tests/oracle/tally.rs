//! Counts what a run has found.

use crate::failure::Kind;
use crate::trial::Trial;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// The number of seeds that are listed for each kind of failure.
const SEEDS_SHOWN: usize = 5;

#[derive(Default)]
pub struct Tally {
    /// The number of cases with each status.
    ordinary: BTreeMap<String, usize>,
    others: BTreeMap<String, usize>,
    within_rounding: usize,
    partly_checked: usize,
    time_in_sarl: Duration,
    failing_seeds: BTreeMap<Kind, Vec<u64>>,
}

impl Tally {
    pub fn add(&mut self, seed: u64, trial: &Trial) {
        let statuses = if trial.case.is_ordinary { &mut self.ordinary } else { &mut self.others };
        let status = trial.answer.as_ref().map_or("no answer", |answer| answer.status());
        *statuses.entry(status.to_string()).or_default() += 1;
        self.within_rounding += usize::from(trial.answer.as_ref().is_some_and(|answer| answer.is_within_rounding()));
        self.partly_checked += usize::from(trial.verdict.is_partial);
        self.time_in_sarl += trial.answer.as_ref().map_or(Duration::ZERO, |answer| answer.time);
        for failure in &trial.verdict.failures {
            self.add_failure(seed, failure.kind);
        }
    }

    pub fn add_failure(&mut self, seed: u64, kind: Kind) {
        self.failing_seeds.entry(kind).or_default().push(seed);
    }

    pub fn has_failures(&self) -> bool {
        !self.failing_seeds.is_empty()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for (name, statuses) in [("ordinary", &self.ordinary), ("other", &self.others)] {
            let count: usize = statuses.values().sum();
            let limit_share = 100.0 * statuses.get("limit").copied().unwrap_or(0) as f64 / count.max(1) as f64;
            writeln!(formatter, "{count} {name} cases: {statuses:?}, {limit_share:.1}% at a limit")?;
        }
        writeln!(
            formatter,
            "{} within rounding (W015), {} not fully checked",
            self.within_rounding, self.partly_checked
        )?;
        writeln!(formatter, "{:.1} s in sarl's solvers", self.time_in_sarl.as_secs_f64())?;
        for (kind, seeds) in &self.failing_seeds {
            writeln!(formatter, "{kind:?}: {}, such as {:?}", seeds.len(), &seeds[..seeds.len().min(SEEDS_SHOWN)])?;
        }
        Ok(())
    }
}
