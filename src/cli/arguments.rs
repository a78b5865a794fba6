//! The commands and their own options.

use super::options::{Changes, Files, LogColumns, Method, Report, Runs, Steps, count, duration};
use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use std::path::PathBuf;
use std::time::Duration;

/// Markov decision processes: exact answers with proved bounds, and learners graded against them.
#[derive(Parser)]
#[command(name = "sarl", version, after_help = "Start with: sarl solve models:two_state")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object on standard output, on failure too
    #[arg(long, global = true, help_heading = "Output")]
    pub json: bool,
    /// How errors and warnings look
    #[arg(long, global = true, value_enum, default_value_t, value_name = "FORMAT", help_heading = "Output")]
    pub message_format: MessageFormat,
    /// How many threads to use; no result depends on it [default: all cores]
    #[arg(long, global = true, value_name = "T", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum MessageFormat {
    /// With the source and advice
    #[default]
    Human,
    /// file:line:column: severity[code]: message
    Short,
}

#[derive(Subcommand)]
pub enum Command {
    /// Validate models, and describe their size and structure
    #[command(after_help = "Example: sarl check queue.mdp --strict")]
    Check(Check),
    /// Run an algorithm; print the value, the policy and how sure they are
    #[command(after_help = "Example: sarl solve models:inventory --policy-out policy.csv")]
    Solve(Solve),
    /// Give the exact value of the model's policy, or of a saved one
    #[command(after_help = "Example: sarl evaluate models:inventory --policy policy.csv")]
    Evaluate(Evaluate),
    /// Hold gradient estimators against the exact gradient, at the model's policy
    #[command(after_help = "Example: sarl gradient models:two_state_gradient --estimator gpomdp --estimator critic")]
    Gradient(Gradient),
    /// Run every algorithm block on the same seeds, in one table
    #[command(after_help = "Example: sarl compare models:inventory --runs 5")]
    Compare(Compare),
    /// Solve for each combination of some constants and settings, a CSV row each
    #[command(after_help = "Example: sarl sweep models:tandem --vary N=10..50:10 > sweep.csv")]
    Sweep(Sweep),
    /// Print a trajectory as CSV
    #[command(after_help = "Example: sarl simulate models:inventory --steps 1000 > log.csv")]
    Simulate(Simulate),
    /// Show the method and every setting that `solve` would use, and why
    #[command(after_help = "Example: sarl plan models:two_state")]
    Plan(Plan),
    /// Write a model in another format: ours, Cassandra's, PRISM's, NumPy's, or a Graphviz graph
    #[command(after_help = "Example: sarl convert models:tiger tiger.pomdp")]
    Convert(Convert),
    /// Solve models and hold each against its known answers
    #[command(after_help = "Example: sarl bench my_models/")]
    Bench(Bench),
    /// List the built-in models, or print one
    #[command(after_help = "Example: sarl models inventory > mine.mdp")]
    Models {
        /// The model to print
        name: Option<String>,
    },
    /// Explain the code of an error or a warning, or list them all
    #[command(after_help = "Example: sarl explain E201")]
    Explain {
        /// A code such as E201
        code: Option<String>,
    },
    /// Rewrite models in the one style
    #[command(after_help = "Example: sarl fmt --check my_models/")]
    Fmt(Fmt),
    /// Serve an editor, by the Language Server Protocol on standard input and output
    #[command(after_help = "Example: sarl lsp (an editor starts this for you)")]
    Lsp {
        /// The only transport; some editors name it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a script that completes commands and options
    #[command(after_help = "Example: sarl completions bash > ~/.local/share/bash-completion/completions/sarl")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Check {
    /// Paths, `-` for standard input, or `models:NAME`
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Make warnings fail
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub method: Method,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Target {
    /// Our own language
    Mdp,
    #[value(alias = "pomdp")]
    Cassandra,
    Prism,
    Npz,
    /// A graph for Graphviz
    Dot,
}

#[derive(Args)]
pub struct Convert {
    /// A path, `-` for standard input, or `models:NAME`
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// A path, or `-` for standard output
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The format [default: by the output's extension]
    #[arg(long, value_enum, value_name = "FORMAT")]
    pub to: Option<Target>,
    /// Write nothing if the format would lose a part, or on any other warning
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub changes: Changes,
}

#[derive(Args)]
pub struct Bench {
    /// Files, folders or `models:NAME` [default: the built-in library]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The seed of every learner
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Fail a model that takes longer to solve
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    pub time_limit: Option<Duration>,
    /// Change a limit on the input's size
    #[arg(long, value_name = "NAME=VALUE")]
    pub limit: Vec<String>,
}

#[derive(Args)]
pub struct Plan {
    /// A path, `-` for standard input, or `models:NAME`
    pub file: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub method: Method,
}

#[derive(Args)]
pub struct Fmt {
    /// Files or folders; `-` formats standard input to standard output
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Change nothing, and fail if a file would change
    #[arg(long)]
    pub check: bool,
    /// Change a limit on the input's size
    #[arg(long, value_name = "NAME=VALUE")]
    pub limit: Vec<String>,
}

#[derive(Args)]
pub struct Sweep {
    /// A `const`, a `param`, a setting, `algorithm` or `seed`, and its values: `10,20,40`, `1..9` or `0.1..0.5:0.05`; may be repeated
    #[arg(long, required = true, value_name = "NAME=VALUES")]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub runs: Runs,
    #[command(flatten)]
    pub plan: Plan,
}

#[derive(Args)]
pub struct Compare {
    /// A path, `-` for standard input, or `models:NAME`
    pub file: PathBuf,
    /// A block's label or any kind, in place of the blocks; may be repeated
    #[arg(long, value_name = "NAME")]
    pub algorithm: Vec<String>,
    /// Override a setting of each algorithm that has it
    #[arg(long, value_name = "KEY=VALUE")]
    pub option: Vec<String>,
    #[command(flatten)]
    pub runs: Runs,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub steps: Steps,
    #[command(flatten)]
    pub report: Report,
}

#[derive(Args)]
pub struct Gradient {
    /// A path, `-` for standard input, or `models:NAME`
    pub file: PathBuf,
    /// An estimator to try; may be repeated [default: the model's own, or all]
    #[arg(long, value_name = "NAME")]
    pub estimator: Vec<String>,
    /// Set `coordinates`, `batch`, or a setting of an estimator
    #[arg(long, value_name = "KEY=VALUE")]
    pub option: Vec<String>,
    /// How many batches each estimator gets
    #[arg(long, default_value_t = 1000, value_name = "R", value_parser = value_parser!(u32).range(2..))]
    pub runs: u32,
    /// Every estimator gets the same seed
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Stop after this long, with the batches so far
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    pub time_limit: Option<Duration>,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub report: Report,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub runs: Runs,
    /// Save a learner's curve as CSV: its exact worth along the way
    #[arg(long, value_name = "F.csv")]
    pub trace: Option<PathBuf>,
    /// Make warnings fail
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub plan: Plan,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Args)]
pub struct Evaluate {
    /// A path, `-` for standard input, or `models:NAME`
    pub file: PathBuf,
    /// A saved policy, in place of the model's own
    #[arg(long, value_name = "F.csv")]
    pub policy: Option<PathBuf>,
    /// A log, to give its likelihood
    #[arg(long, value_name = "F.csv")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub keys: LogColumns,
    /// Set `tolerance` or, where the value has to be simulated, `steps`
    #[arg(long, value_name = "KEY=VALUE")]
    pub option: Vec<String>,
    /// Stop after this long, and report what is known
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    pub time_limit: Option<Duration>,
    /// The seed; an exact evaluation draws nothing
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Args)]
pub struct Simulate {
    /// A path, `-` for standard input, or `models:NAME`
    pub file: PathBuf,
    /// How many rows to print
    #[arg(long, default_value_t = 100, value_name = "N", value_parser = count)]
    pub steps: u64,
    /// A saved policy, in place of the model's own
    #[arg(long, value_name = "F.csv")]
    pub policy: Option<PathBuf>,
    /// One seed gives one trajectory
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    #[command(flatten)]
    pub changes: Changes,
}
