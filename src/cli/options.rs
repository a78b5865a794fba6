//! Options that several commands share.

use crate::driver::solution::Run;
use crate::load::Overrides;
use clap::{Args, value_parser};
use std::path::PathBuf;
use std::time::Duration;

/// Changes to the model.
#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct Changes {
    /// Override a `const`, or the start of a `param`
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Replace the objective, as in 'minimize average(c)'
    #[arg(long)]
    objective: Option<String>,
    /// The objective of a PRISM model, as in 'Pmax=? [ F "done" ]'
    #[arg(long, conflicts_with = "objective")]
    property: Option<String>,
    /// Add a constraint, as in 'name: average(d) <= 1'
    #[arg(long)]
    constraint: Vec<String>,
    /// Change a limit on the input's size
    #[arg(long, value_name = "NAME=VALUE")]
    limit: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Algorithm")]
pub struct Method {
    /// A block's label or kind, or any kind with its defaults; `auto` ignores the blocks
    #[arg(long, value_name = "NAME")]
    algorithm: Option<String>,
    /// Override one setting of the algorithm
    #[arg(long, value_name = "KEY=VALUE")]
    option: Vec<String>,
    #[command(flatten)]
    steps: Steps,
}

/// Where steps come from, if not from the model.
#[derive(Args)]
#[command(next_help_heading = "Real systems")]
pub struct Steps {
    /// Learn from a log with the columns that `simulate` writes; `-` is standard input
    #[arg(long, value_name = "F.csv")]
    data: Option<PathBuf>,
    #[command(flatten)]
    keys: LogColumns,
    /// Learn from a program that answers one JSON object a line
    #[arg(long, value_name = "COMMAND", conflicts_with = "data")]
    system: Option<String>,
}

impl Steps {
    pub fn onto(&self, overrides: Overrides) -> Overrides {
        self.keys.onto(Overrides { data: self.data.clone(), system: self.system.clone(), ..overrides })
    }
}

/// How the rows of a log are grouped and ordered.
#[derive(Args)]
pub struct LogColumns {
    /// The log's column that names the unit or the episode of each row
    #[arg(long, value_name = "COLUMN", requires = "data")]
    episode: Option<String>,
    /// The log's column of numbers or dates that puts the rows in order
    #[arg(long, value_name = "COLUMN", requires = "data")]
    order: Option<String>,
}

impl LogColumns {
    pub fn onto(&self, overrides: Overrides) -> Overrides {
        Overrides { episode: self.episode.clone(), order: self.order.clone(), ..overrides }
    }
}

impl Changes {
    pub fn overrides(&self, algorithm: Option<&str>, options: &[String]) -> Overrides {
        Overrides {
            set: self.set.clone(),
            objective: self.objective.clone(),
            property: self.property.clone(),
            constraints: self.constraint.clone(),
            algorithm: algorithm.map(String::from),
            options: options.to_vec(),
            limits: self.limit.clone(),
            ..Overrides::default()
        }
    }

    pub fn with(&self, method: &Method) -> Overrides {
        method.steps.onto(self.overrides(method.algorithm.as_deref(), &method.option))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Files {
    /// Save the policy as CSV
    #[arg(long, value_name = "F.csv")]
    pub policy_out: Option<PathBuf>,
    /// Save each state's value as CSV; for an average, its relative value
    #[arg(long, value_name = "F.csv")]
    pub values_out: Option<PathBuf>,
    #[command(flatten)]
    pub report: Report,
}

#[derive(Args)]
pub struct Report {
    /// Save the result as one page, with plots
    #[arg(long, value_name = "F.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub struct Runs {
    /// The first run's seed; each further run takes the next
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Run a learner this many times
    #[arg(long, value_name = "R", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub runs: Option<u32>,
    /// Stop after this long, and report the best so far
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    pub time_limit: Option<Duration>,
    /// Do not solve exactly beside a learner
    #[arg(long)]
    pub no_optimum: bool,
}

impl Runs {
    pub fn run(&self, trace: bool) -> Run {
        Run {
            seed: self.seed,
            runs: self.runs.unwrap_or(1) as usize,
            time_limit: self.time_limit,
            optimum: !self.no_optimum,
            trace,
        }
    }
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds, 0 or more")
}

/// A whole number as a model would write it: `1_000_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, &'static str> {
    let number = text.replace('_', "").parse::<f64>().ok().filter(|x| (0.0..1e19).contains(x) && x.fract() == 0.0);
    number.map(|x| x as u64).ok_or("expected a whole number, 0 or more")
}
