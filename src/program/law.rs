//! The distributions. Each can list its outcomes, for tables, and draw one, for the simulator.

use super::arithmetic::{UNDEFINED, Word, two_sum};
use super::counts::{Count, Truncation, USUAL_CUT, normalize};
use super::rows::Rows;
use crate::diagnostic::Code;
use crate::diagnostic::words::number;
use rand::{Rng, RngExt};
use rand_distr::Distribution;
use std::sync::Arc;

/// Probabilities that miss 1 by more than this are rescaled with a warning.
pub const QUIET_SLACK: f64 = 1e-9;
/// By more than this, they are an error. The last digits let 0.99999 itself through.
pub const MOST_SLACK: f64 = 1.000_001e-5;
/// Below this, what `else` takes is small beside the rounding of the other arms' sum, and is corrected for it.
const SMALL_LEFTOVER: f64 = 0.25;
/// No list of a constant count reaches this outcome, and sums and products with it are still known not to overflow.
const BEYOND_ANY_LIST: i64 = 1 << 40;
/// A difference of probabilities that should be 0 is left by rounding as a multiple of this, up to `GREATEST_DUST`.
const DUST_GRAIN: f64 = f64::EPSILON / 256.0;
const GREATEST_DUST: f64 = 4.0 * f64::EPSILON;

/// What there is to say about a list of outcomes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Listed {
    /// The sum of the probabilities as written, where they had to be rescaled.
    pub rescaled: Option<f64>,
    pub truncation: Truncation,
}

/// Returns whether a probability looks like what rounding leaves of a difference that should be 0, as `1 - 0.7 - 0.3`.
#[inline]
pub fn is_dust(probability: f64) -> bool {
    probability <= GREATEST_DUST && (probability / DUST_GRAIN).fract() == 0.0
}

#[derive(Clone, Debug)]
pub enum Law {
    Bernoulli,
    Binomial,
    Poisson,
    Geometric,
    /// Integers between two ends.
    Between,
    /// The position of an argument. With `rest`, one further position takes what is left.
    Categorical {
        rest: bool,
    },
    Softmax,
    /// The argument picks the row.
    Rows(Arc<Rows>),
    Uniform,
    Normal,
    Exponential,
}

#[derive(Clone, Debug, PartialEq)]
pub enum LawFault {
    /// That argument is no number.
    Undefined(usize),
    /// That argument is not a probability.
    Probability(usize, f64),
    Sum(f64),
    /// What the arguments should satisfy, and what they are.
    Parameter(&'static str, [f64; 2]),
    TooMany,
}

impl LawFault {
    /// Its code, and what to write.
    pub fn advice(&self) -> (Code, &'static str) {
        match self {
            LawFault::Sum(sum) if (sum - 1.0).abs() <= 0.011 => (
                Code::RowSum,
                "if these are rounded, write exact fractions such as `1/3`; in a `choose`, `else` takes what is left",
            ),
            LawFault::Sum(sum) if *sum > 1.0 => (Code::RowSum, "lower them until they sum to 1"),
            LawFault::Sum(_) => {
                (Code::RowSum, "raise them until they sum to 1; in a `choose`, `else => stay` takes what is left")
            }
            LawFault::Probability(..) => {
                (Code::Probability, "a probability is from 0 to 1; `clamp(p, 0, 1)` keeps it there")
            }
            _ => (Code::Distribution, "change the arguments, or draw only where they are valid, inside an `if`"),
        }
    }

    pub fn describe(&self, law: &Law) -> String {
        match *self {
            LawFault::Probability(_, p) => format!("{} is not a probability", number(p)),
            LawFault::Sum(sum) => format!("the probabilities sum to {}, not 1", number(sum)),
            LawFault::Parameter(rule, [a, b]) => match law {
                Law::Softmax => rule.into(),
                Law::Between => format!("{rule}, but has {}..{}", number(a), number(b)),
                Law::Binomial | Law::Uniform | Law::Normal => {
                    format!("{rule}, but has {} and {}", number(a), number(b))
                }
                _ => format!("{rule}, but has {}", number(a)),
            },
            LawFault::Undefined(_) => "an argument is no number".into(),
            LawFault::TooMany => "the outcomes are too many to list".into(),
        }
    }
}

fn real(word: Word) -> f64 {
    f64::from_bits(word)
}

impl Law {
    /// Bounds on an integer outcome, given those on the arguments; `None` for a real one.
    pub fn range(&self, arguments: &[(i64, i64)]) -> Option<(i64, i64)> {
        Some(match self {
            Law::Bernoulli => (0, 1),
            Law::Binomial => (0, arguments[0].1.max(0)),
            Law::Poisson | Law::Geometric => (0, i64::MAX),
            Law::Between => (arguments[0].0, arguments[1].1.max(arguments[0].0)),
            Law::Categorical { rest: true } => (0, arguments.len() as i64),
            Law::Categorical { .. } | Law::Softmax => (0, (arguments.len() as i64 - 1).max(0)),
            Law::Rows(rows) => match rows.source {
                Some((Count::Binomial { trials, .. }, _)) => (0, trials),
                Some(_) => (0, BEYOND_ANY_LIST),
                None => rows.range(),
            },
            Law::Uniform | Law::Normal | Law::Exponential => return None,
        })
    }

    pub fn is_real(&self) -> bool {
        matches!(self, Law::Uniform | Law::Normal | Law::Exponential)
    }

    /// Returns the count that these valid arguments describe, if the distribution is one.
    pub fn count(&self, arguments: &[Word]) -> Option<Count> {
        match self {
            Law::Binomial => {
                Some(Count::Binomial { trials: arguments[0] as i64, probability: real(arguments[1]).clamp(0.0, 1.0) })
            }
            Law::Poisson => Some(Count::Poisson { mean: real(arguments[0]) }),
            Law::Geometric => Some(Count::Geometric { probability: real(arguments[0]) }),
            _ => self.tabulated_count(),
        }
    }

    /// Returns the constant count that was cut to make this table.
    pub fn tabulated_count(&self) -> Option<Count> {
        if let Law::Rows(rows) = self { rows.source.map(|source| source.0) } else { None }
    }

    /// Returns whether its probabilities are exponentials, computed now or when it was tabulated.
    pub fn is_softmax(&self) -> bool {
        match self {
            Law::Rows(rows) => rows.is_softmax,
            _ => matches!(self, Law::Softmax),
        }
    }

    /// Returns whether a list of its outcomes may leave some out.
    pub fn may_be_cut(&self) -> bool {
        matches!(self, Law::Binomial | Law::Poisson | Law::Geometric) || self.tabulated_count().is_some()
    }

    /// Checks the arguments. Gives the sum of a categorical's, the top score of a softmax's, and else 1.
    #[inline]
    pub fn validate(&self, arguments: &[Word]) -> Result<f64, LawFault> {
        // The common case in one pass; a NaN fails both comparisons.
        if let Law::Categorical { rest } = self {
            let (sum, is_sound) =
                arguments.iter().fold((0.0, true), |(sum, is_sound), &p| (sum + real(p), is_sound & (real(p) >= 0.0)));
            if is_sound && sum <= 1.0 + MOST_SLACK && (*rest || sum >= 1.0 - MOST_SLACK) {
                return Ok(sum);
            }
        }
        self.validate_in_full(arguments)
    }

    fn validate_in_full(&self, arguments: &[Word]) -> Result<f64, LawFault> {
        let integers = match self {
            Law::Between => 2,
            Law::Binomial | Law::Rows(_) => 1,
            _ => 0,
        };
        let is_undefined =
            |(i, &word): (usize, &Word)| if i < integers { word == UNDEFINED } else { real(word).is_nan() };
        if let Some(at) = arguments.iter().enumerate().position(is_undefined) {
            return Err(LawFault::Undefined(at));
        }
        let value = |i: usize| arguments.get(i).map_or(0.0, |&w| if i < integers { w as i64 as f64 } else { real(w) });
        let (a, b) = (value(0), value(1));
        let require = |holds: bool, rule| if holds { Ok(1.0) } else { Err(LawFault::Parameter(rule, [a, b])) };
        let probability = |i: usize, most: f64| match value(i) {
            p if (-1e-12..=most).contains(&p) => Ok(p.max(0.0)),
            p => Err(LawFault::Probability(i, p)),
        };
        match self {
            Law::Bernoulli => probability(0, 1.0 + 1e-12).map(|_| 1.0),
            Law::Binomial => {
                probability(1, 1.0 + 1e-12).and(require(a >= 0.0, "`binomial` needs a count of 0 or more"))
            }
            Law::Poisson => require((0.0..=1e15).contains(&a), "`poisson` needs a mean from 0 to 1e15"),
            Law::Geometric => require((1e-15..=1.0).contains(&a), "`geometric` needs a probability above 0, up to 1"),
            Law::Between => {
                require(arguments[0] as i64 <= arguments[1] as i64, "`uniform` needs a range that is not empty")
            }
            Law::Categorical { rest } => {
                let sum = (0..arguments.len()).map(|i| probability(i, f64::MAX)).sum::<Result<f64, _>>()?;
                if sum > 1.0 + MOST_SLACK || (!rest && sum < 1.0 - MOST_SLACK) {
                    Err(LawFault::Sum(sum))
                } else {
                    Ok(sum)
                }
            }
            Law::Softmax => {
                let top = arguments.iter().map(|&word| real(word)).fold(f64::NEG_INFINITY, f64::max);
                require(top.is_finite(), "`softmax` needs a finite greatest score").map(|_| top)
            }
            Law::Rows(_) => Ok(1.0),
            Law::Uniform => require(a <= b && (b - a).is_finite(), "`uniform` needs finite ends, the lower first"),
            Law::Normal => require(
                a.is_finite() && b.is_finite() && b >= 0.0,
                "`normal` needs a finite mean and a deviation of 0 or more",
            ),
            Law::Exponential => require(a > 0.0 && a.is_finite(), "`exponential` needs a finite rate above 0"),
        }
    }

    /// Lists the outcomes of positive probability, at most `most`. An endless tail is cut where less than `cut` remains.
    pub fn list(
        &self,
        arguments: &[Word],
        cut: f64,
        most: usize,
        out: &mut Vec<(i64, f64)>,
    ) -> Result<Listed, LawFault> {
        let mut listed = Listed::default();
        let summary = self.validate(arguments)?;
        out.clear();
        let positions = (0..).zip(arguments.iter().map(|&word| real(word)));
        match self {
            Law::Bernoulli => {
                let p = real(arguments[0]).clamp(0.0, 1.0);
                out.extend([(0, 1.0 - p), (1, p)].into_iter().filter(|&(_, p)| p > 0.0));
            }
            Law::Rows(rows) if rows.source.is_none() || cut == USUAL_CUT => {
                out.extend(rows.row(arguments[0] as usize));
                listed.truncation = rows.source.map(|source| source.1).unwrap_or_default();
            }
            Law::Binomial | Law::Poisson | Law::Geometric | Law::Rows(_) => {
                let truncation = self.count(arguments).and_then(|count| count.list(cut, most, out));
                listed.truncation = truncation.ok_or(LawFault::TooMany)?;
            }
            Law::Between => {
                let (low, high) = (arguments[0] as i64, arguments[1] as i64);
                if high.abs_diff(low) >= most as u64 {
                    return Err(LawFault::TooMany);
                }
                out.extend((low..=high).map(|k| (k, 1.0 / (high - low + 1) as f64)));
            }
            Law::Categorical { rest } => {
                let mut left = if *rest { leftover(summary, arguments.len()) } else { 0.0 };
                let total = summary + left;
                if 0.0 < left && left < SMALL_LEFTOVER {
                    left -= lost_in_sum(arguments);
                }
                out.extend(positions);
                out.push((arguments.len() as i64, left));
                out.retain(|outcome| outcome.1 > 0.0);
                if total != 1.0 {
                    let scale = 1.0 / total;
                    out.iter_mut().for_each(|outcome| outcome.1 *= scale);
                }
                listed.rescaled = ((total - 1.0).abs() > QUIET_SLACK).then_some(total);
            }
            Law::Softmax => {
                // An outcome that can happen stays in the list, however unlikely.
                let possible = positions.filter(|&(_, score)| score.is_finite());
                out.extend(possible.map(|(k, score)| (k, (score - summary).exp().max(f64::MIN_POSITIVE))));
                normalize(out);
            }
            Law::Uniform | Law::Normal | Law::Exponential => return Err(LawFault::TooMany),
        }
        if out.is_empty() { Err(LawFault::Sum(0.0)) } else { Ok(listed) }
    }

    /// Draws one outcome. The arguments serve as scratch space.
    #[inline]
    pub fn draw(&self, arguments: &mut [Word], rng: &mut impl Rng) -> Result<Word, LawFault> {
        if let (Law::Rows(rows), &mut [row]) = (self, &mut *arguments)
            && let Some(value) = rows.draw(row as usize, rng.next_u64())
        {
            return Ok(value as Word);
        }
        let summary = self.validate(arguments)?;
        let first = arguments.first().copied().unwrap_or(0);
        let refused = LawFault::TooMany;
        Ok(match self {
            Law::Bernoulli => Word::from(rng.random::<f64>() < real(first)),
            Law::Binomial => {
                rand_distr::Binomial::new(first, real(arguments[1]).clamp(0.0, 1.0)).or(Err(refused))?.sample(rng)
            }
            Law::Poisson if real(first) == 0.0 => 0,
            Law::Poisson => rand_distr::Poisson::new(real(first)).or(Err(refused))?.sample(rng) as Word,
            Law::Geometric => ((-rng.random::<f64>()).ln_1p() / (-real(first)).ln_1p()) as Word,
            Law::Between => rng.random_range(first as i64..=arguments[1] as i64) as Word,
            Law::Categorical { rest } => {
                let left = if *rest { leftover(summary, arguments.len()) } else { 0.0 };
                position(arguments, left, rng.random::<f64>() * (summary + left))
            }
            Law::Softmax => {
                arguments.iter_mut().for_each(|word| *word = (real(*word) - summary).exp().to_bits());
                position(arguments, 0.0, rng.random::<f64>() * arguments.iter().map(|&word| real(word)).sum::<f64>())
            }
            Law::Rows(_) => return Err(LawFault::Sum(0.0)),
            Law::Uniform => (real(first) + (real(arguments[1]) - real(first)) * rng.random::<f64>()).to_bits(),
            Law::Normal => {
                (real(first) + real(arguments[1]) * rng.sample::<f64, _>(rand_distr::StandardNormal)).to_bits()
            }
            Law::Exponential => (rng.sample::<f64, _>(rand_distr::Exp1) / real(first)).to_bits(),
        })
    }
}

/// What `else` takes. Rounding alone must not open a path.
fn leftover(sum: f64, terms: usize) -> f64 {
    if 1.0 - sum > terms as f64 * f64::EPSILON { 1.0 - sum } else { 0.0 }
}

/// What rounding loses from the plain sum of these probabilities.
fn lost_in_sum(probabilities: &[Word]) -> f64 {
    let add = |(sum, lost): (f64, f64), &word: &Word| {
        let (sum, newly_lost) = two_sum(sum, real(word).max(0.0));
        (sum, lost + newly_lost)
    };
    probabilities.iter().fold((0.0, 0.0), add).1
}

/// Where `at` falls among the weights, which are followed by `left`.
#[inline]
fn position(weights: &[Word], left: f64, mut at: f64) -> Word {
    let mut last = 0;
    for (i, weight) in weights.iter().map(|&word| real(word)).chain([left]).enumerate().filter(|&(_, w)| w > 0.0) {
        last = i;
        at -= weight;
        if at < 0.0 {
            break;
        }
    }
    last as Word
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    fn words(reals: &[f64]) -> Vec<Word> {
        reals.iter().map(|x| x.to_bits()).collect()
    }

    #[test]
    fn listed_and_drawn_moments_match_the_textbook() {
        let mut rows = Rows::default();
        rows.push([(2, 0.1), (3, 0.0), (5, 0.6), (7, 0.3)]);
        let laws = [
            (Law::Bernoulli, words(&[0.3]), 0.3, 0.21),
            (Law::Binomial, vec![40, 0.2f64.to_bits()], 8.0, 6.4),
            (Law::Binomial, vec![7, 1f64.to_bits()], 7.0, 0.0),
            (Law::Binomial, vec![7, 0], 0.0, 0.0),
            (Law::Poisson, words(&[4.0]), 4.0, 4.0),
            (Law::Poisson, words(&[2000.0]), 2000.0, 2000.0),
            (Law::Poisson, words(&[0.0]), 0.0, 0.0),
            (Law::Geometric, words(&[0.25]), 3.0, 12.0),
            (Law::Geometric, words(&[1.0]), 0.0, 0.0),
            (Law::Between, vec![-2i64 as Word, 3], 0.5, 35.0 / 12.0),
            (Law::Categorical { rest: true }, words(&[0.25, 0.0]), 1.5, 0.75),
            (Law::Softmax, words(&[1000.0, 1000.0 + 3f64.ln(), f64::NEG_INFINITY]), 0.75, 0.1875),
            (Law::Rows(Arc::new(rows)), vec![0], 5.3, 2.01),
        ];
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (law, arguments, mean, variance) in laws {
            let mut listed = Vec::new();
            law.list(&arguments, USUAL_CUT, 100_000, &mut listed).unwrap();
            let moment = |power| listed.iter().map(|&(k, p)| p * (k as f64 - mean).powi(power)).sum::<f64>();
            assert!((moment(0) - 1.0).abs() < 1e-14 && moment(1).abs() < 1e-9, "{law:?}");
            assert!((moment(2) - variance).abs() < 1e-8, "{law:?}");
            let draws = 40_000;
            let total: i64 = (0..draws).map(|_| law.draw(&mut arguments.clone(), &mut rng).unwrap() as i64).sum();
            let error = (variance / f64::from(draws)).sqrt();
            assert!((total as f64 / f64::from(draws) - mean).abs() <= 4.5 * error, "{law:?}");
        }
    }
}
