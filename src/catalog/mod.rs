//! The one table of methods: each kind of algorithm, its settings, and their defaults.
//! The checker, its suggestions and `sarl plan` all read it.

pub mod calls;

/// What a setting's value looks like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// A whole number from 1.
    Count,
    /// A number between these, both included.
    Between(f64, f64),
    Flag,
    Word(&'static [&'static str]),
    /// A formula in `n`.
    Schedule,
    /// Constants, in an array.
    Numbers,
    /// A stochastic matrix.
    Network,
    /// A formula, or an array of them, in the state.
    OfState,
    /// One of `PROBES`, with its arguments.
    Probe,
}

#[derive(Debug)]
pub struct Spec {
    pub name: &'static str,
    pub form: Form,
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Exact,
    /// Steps along estimated gradients.
    Gradient,
    /// Steps along differences of simulated values.
    Difference,
    /// Learns values, or the model itself.
    Value,
    /// Tries the values of finite `param`s.
    Search,
    /// Follows the mean of a noisy field to where it vanishes.
    Approximation,
    Population,
}

#[derive(Debug)]
pub struct Kind {
    pub name: &'static str,
    pub family: Family,
    pub help: &'static str,
    groups: &'static [&'static [Spec]],
}

impl Kind {
    pub fn specs(&self) -> impl Iterator<Item = &'static Spec> + use<> {
        self.groups.iter().copied().flatten()
    }

    pub fn spec(&self, name: &str) -> Option<&'static Spec> {
        self.specs().find(|spec| spec.name == name)
    }
}

pub fn kind(name: &str) -> Option<&'static Kind> {
    KINDS.iter().find(|kind| kind.name == name)
}

pub const PROBES: &[&str] = &["triangle", "sinusoids", "low_discrepancy"];

pub const ESTIMATORS: &[&str] = &[
    "exact",
    "score",
    "gpomdp",
    "truncated",
    "regenerative",
    "weak_derivative",
    "doeblin_phantom",
    "frozen_phantom",
    "critic",
];

const fn spec(name: &'static str, form: Form, help: &'static str) -> Spec {
    Spec { name, form, help }
}

const FRACTION: Form = Form::Between(0.0, 1.0);

const EXACT: &[Spec] =
    &[spec("tolerance", Form::Between(1e-14, 0.5), "how far apart the bounds may be, relative to the value")];

const STEPS: &[Spec] = &[spec("steps", Form::Count, "simulated steps in all")];

const SIMULATIONS: &[Spec] = &[
    spec("steps", Form::Count, "simulations in all"),
    spec("batch", Form::Count, "steps or episodes in one simulation"),
    spec("step", Form::Schedule, "the weight of simulation `n` beside those before it"),
];
const TEMPERATURE: &[Spec] = &[spec("explore", Form::Schedule, "the temperature at simulation `n`")];
const BATCH: &[Spec] = &[spec("batch", Form::Count, "steps between updates")];
const SMOOTHING: &[Spec] =
    &[spec("smoothing", Form::Between(1e-9, 1.0), "the weight of a new batch in running averages")];

const STEP: &[Spec] = &[
    spec("step", Form::Schedule, "the size of update `n`"),
    spec("average", Form::Flag, "whether to return the average of the later iterates (Polyak)"),
];

const TRACK: &[Spec] = &[spec("track", Form::Flag, "constant steps and forgetting, to follow a changing system")];

const GAIN: &[Spec] = &[spec("gain", Form::Word(&["scalar", "newton"]), "a scalar step, or a matrix gain")];

const GRADIENT: &[Spec] = &[
    spec("estimator", Form::Word(ESTIMATORS), "how the gradient is estimated"),
    spec("coordinates", Form::Word(&["softmax", "spherical", "canonical"]), "how a table policy is parameterized"),
    spec("update", Form::Word(&["plain", "natural", "adam", "conjugate", "online"]), "how a gradient becomes a step"),
    spec("beta", FRACTION, "the decay of the trace of `gpomdp`"),
    spec("window", Form::Count, "how many scores the trace of `truncated` holds"),
    spec("renewal", Form::OfState, "the state at which the trace of `regenerative` resets"),
    spec("baseline", Form::Flag, "whether `score`, `gpomdp`, `truncated` and `regenerative` centre the costs"),
    spec("memory", Form::Count, "internal states of a controller"),
];

const PENALTY: &[Spec] =
    &[spec("penalty", Form::Between(0.0, f64::MAX), "ρ, the weight of the augmented Lagrangian's square")];

const DUAL: &[Spec] = &[spec("dual_step", Form::Schedule, "the size of the multipliers' update `n`")];

const MULTIPLIER: &[Spec] = &[
    spec("inner", Form::Count, "primal updates between those of multipliers that are not `fixed`"),
    spec("fixed", Form::Numbers, "multipliers to hold fixed"),
];

const EXPLORE: &[Spec] = &[
    spec("explore", Form::Schedule, "the probability of a random action"),
    spec("interval", Form::Count, "steps between updates of the policy"),
];

const MONOTONE: &[Spec] =
    &[spec("monotone", Form::Word(&["increasing", "decreasing"]), "how the best action moves with the state")];

const TD: &[Spec] = &[
    spec("lambda", FRACTION, "the decay of the eligibility trace"),
    spec("features", Form::OfState, "the features of a linear value function"),
];

const PERTURBATION: &[Spec] = &[spec("perturbation", Form::Schedule, "the size of difference `n`")];

const AGENTS: &[Spec] = &[spec("agents", Form::Network, "how several copies mix their iterates")];

const PROBE: &[Spec] = &[
    spec("probe", Form::Probe, "the deterministic signal that replaces noise"),
    spec("continuous", Form::Flag, "integrate the ODE"),
];

const fn entry(name: &'static str, family: Family, groups: &'static [&'static [Spec]], help: &'static str) -> Kind {
    Kind { name, family, help, groups }
}

#[rustfmt::skip]
pub static KINDS: &[Kind] = {
    use Family::*;
    &[
        entry("auto", Exact, &[EXACT, STEPS], "the method that suits the model"),
        entry("value_iteration", Exact, &[EXACT], "sweeps of the Bellman operator"),
        entry("policy_iteration", Exact, &[EXACT], "a linear solve for each policy, then the greedy policy"),
        entry("linear_program", Exact, &[EXACT], "the linear program over occupation measures"),
        entry("primal_dual", Gradient, &[STEPS, GRADIENT, BATCH, SMOOTHING, STEP, TRACK, GAIN, PENALTY, DUAL], "gradient steps on the augmented Lagrangian, then on its multipliers"),
        entry("policy_gradient", Gradient, &[STEPS, GRADIENT, BATCH, SMOOTHING, STEP, TRACK, GAIN], "gradient steps on the objective"),
        entry("multiplier", Gradient, &[STEPS, GRADIENT, BATCH, SMOOTHING, STEP, TRACK, GAIN, PENALTY, MULTIPLIER], "the method of multipliers"),
        entry("gradient_projection", Gradient, &[STEPS, GRADIENT, BATCH, SMOOTHING, STEP, TRACK, GAIN], "gradient steps projected on the linearised constraints"),
        entry("q_learning", Value, &[STEPS, STEP, TRACK, EXPLORE, MONOTONE], "learns the value of each choice, and takes the best"),
        entry("td", Value, &[STEPS, STEP, TRACK, TD], "the policy's value by temporal differences"),
        entry("certainty_equivalence", Value, &[STEPS, TRACK, EXPLORE], "counts transitions and solves the estimated model"),
        entry("spsa", Difference, &[STEPS, BATCH, SMOOTHING, STEP, TRACK, GAIN, PERTURBATION], "simultaneous perturbation"),
        entry("kiefer_wolfowitz", Difference, &[STEPS, BATCH, SMOOTHING, STEP, TRACK, GAIN, PERTURBATION], "finite differences, a coordinate at a time"),
        entry("adaptive_search", Search, &[SIMULATIONS, TRACK, TEMPERATURE], "smooth best-response search over finite params"),
        entry("random_search", Search, &[SIMULATIONS, TRACK], "random search over finite params"),
        entry("ucb", Search, &[SIMULATIONS, TRACK], "upper confidence bounds over finite params"),
        entry("robbins_monro", Approximation, &[STEPS, BATCH, STEP, TRACK, GAIN, AGENTS], "a root seen through noise"),
        entry("gradient_descent", Approximation, &[STEPS, BATCH, STEP, TRACK, GAIN, AGENTS], "stochastic gradient descent on a mean"),
        entry("quasi", Approximation, &[STEPS, BATCH, STEP, TRACK, GAIN, PROBE], "stochastic approximation on a deterministic probe"),
        entry("recursive_mle", Approximation, &[STEPS, BATCH, STEP, TRACK, GAIN], "online estimation of a hidden Markov model"),
        entry("mean_field", Population, &[STEPS], "a population's deterministic limit"),
        entry("point_based", Exact, &[EXACT], "a discounted POMDP, on beliefs"),
    ]
};

#[cfg(test)]
mod tests {
    use super::*;

    fn takes(form: Form) -> String {
        match form {
            Form::Count => "a count".into(),
            Form::Between(low, high) if high == f64::MAX => format!("{low:?} or more"),
            Form::Between(low, high) => format!("{low:?} to {high:?}"),
            Form::Flag => "`true`, `false`".into(),
            Form::Word(words) => format!("`{}`", words.join("`, `")),
            Form::Schedule => "a formula in `n`".into(),
            Form::Numbers => "an array".into(),
            Form::Network => "a stochastic matrix".into(),
            Form::OfState => "formulas in the state".into(),
            Form::Probe => "a probe".into(),
        }
    }

    fn settings_table() -> String {
        let kinds: Vec<&Kind> = KINDS.iter().collect();
        let mut table = "| setting | takes | meaning | for |\n|---|---|---|---|\n".to_string();
        for spec in kinds.iter().flat_map(|kind| kind.specs()) {
            let has = |kind: &Kind| kind.spec(spec.name).is_some_and(|own| own.help == spec.help);
            let own: Vec<&Kind> = kinds.iter().copied().filter(|kind| has(kind)).collect();
            let name = |kind: &&Kind| match kind.family {
                family
                    if family == Family::Population
                        || kinds.iter().any(|other| other.family == family && !has(other)) =>
                {
                    format!("`{}`", kind.name)
                }
                family => format!("{family:?} methods").to_lowercase(),
            };
            let mut names: Vec<String> = own.iter().map(name).collect();
            names.dedup();
            let row = format!("| `{}` | {} | {} | {} |\n", spec.name, takes(spec.form), spec.help, names.join(", "));
            if !table.contains(&row) {
                table += &row;
            }
        }
        table
    }

    /// With `SARL_REWRITE_MANUAL` set, this writes the table where it belongs.
    #[test]
    fn the_manual_lists_the_settings_of_the_catalog() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/algorithms.md");
        let page = std::fs::read_to_string(path).unwrap();
        let start = page.find("| setting |").unwrap();
        let end = start + page[start..].find("\n\n").unwrap() + 1;
        if std::env::var_os("SARL_REWRITE_MANUAL").is_some() {
            std::fs::write(path, [&page[..start], &settings_table(), &page[end..]].concat()).unwrap();
        } else {
            assert_eq!(page[start..end], settings_table(), "rerun with SARL_REWRITE_MANUAL=1");
        }
    }
}
