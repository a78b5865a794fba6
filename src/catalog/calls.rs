//! The one table of what a model can call. The checker, its suggestions and the editor all read it.

/// Each as it is called, and what it gives.
const FUNCTIONS: &[(&str, &str)] = &[
    ("sum(e for i in a..b)", "The sum of the arguments, of an array, or over a range."),
    ("product(e for i in a..b)", "The product of the arguments, of an array, or over a range."),
    ("min(a, b)", "The least of the arguments, of an array, or over a range."),
    ("max(a, b)", "The greatest of the arguments, of an array, or over a range."),
    ("any(c for i in a..b)", "Whether some condition holds."),
    ("all(c for i in a..b)", "Whether every condition holds."),
    ("len(array)", "The length of its first axis."),
    ("abs(x)", "The absolute value."),
    ("floor(x)", "The greatest integer that is at most `x`."),
    ("ceil(x)", "The least integer that is at least `x`."),
    ("round(x)", "The nearest integer, with halves away from zero."),
    ("sqrt(x)", "The square root."),
    ("exp(x)", "The exponential."),
    ("log(x)", "The natural logarithm."),
    ("sin(x)", "The sine, of radians."),
    ("cos(x)", "The cosine, of radians."),
    ("tan(x)", "The tangent, of radians."),
    ("tanh(x)", "The hyperbolic tangent."),
    ("clamp(x, low, high)", "`x`, kept between the two."),
    ("diff(e, v)", "The derivative of `e` in a real `param`, `random` or `state`."),
    ("csv(\"file.csv\")", "The numbers of a file beside the model."),
    ("npy(\"file.npy\")", "The array that `numpy.save` wrote, beside the model."),
    ("share(s)", "The fraction of the population that is in the state `s`."),
];

/// These stand after `~`.
const DISTRIBUTIONS: &[(&str, &str)] = &[
    ("bernoulli(p)", "Draws 1 with probability `p`, and otherwise 0."),
    ("binomial(n, p)", "Draws the successes in `n` trials."),
    ("poisson(mean)", "Draws a count."),
    ("geometric(p)", "Draws the failures before a success."),
    ("uniform(a..b)", "Draws an integer, both ends included; `uniform(a, b)` draws a real."),
    ("categorical(probabilities)", "Draws a position in an array, or the `i` of `e for i in a..b`."),
    ("softmax(scores)", "Draws a position, with a probability in proportion to `exp(score)`."),
    ("normal(mean, sd)", "Draws a real."),
    ("exponential(rate)", "Draws a real, whose mean is `1 / rate`."),
];

const MEASURES: &[(&str, &str)] = &[
    ("average(e)", "The long-run average a step."),
    ("discounted(e, discount)", "The sum of `discount^k * e` from `k = 0`."),
    ("total(e, until = c)", "The sum until a state with `c` is entered, or over `steps = k`."),
    ("probability(c)", "The chance of ever being in a state with `c`; `avoiding` and `steps` are optional."),
    ("mean(e)", "The expectation over the `random`s, and over any chain."),
];

/// Each name, how it is called, and its help.
pub fn all() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> + Clone {
    [FUNCTIONS, DISTRIBUTIONS, MEASURES].into_iter().flatten().map(|&(call, help)| (name(call), call, help))
}

pub fn names() -> impl Iterator<Item = &'static str> + Clone {
    all().map(|own| own.0)
}

pub fn distributions() -> impl Iterator<Item = &'static str> {
    DISTRIBUTIONS.iter().map(|own| name(own.0))
}

fn name(call: &str) -> &str {
    call.split('(').next().unwrap_or(call)
}
