//! Where the outcomes of draws come from: a generator of random numbers, or any other source of uniform ones.

use super::arithmetic::Word;
use super::counts::USUAL_CUT;
use super::law::{Law, LawFault};
use statrs::function::erf::erfc_inv;

/// A law with more outcomes than this has no quantiles here.
const MOST_OUTCOMES: usize = 1 << 20;

pub trait Noise {
    /// `draw` is its position among the graph's, where it has one. The arguments serve as scratch space.
    fn outcome(&mut self, draw: Option<u32>, law: &Law, arguments: &mut [Word]) -> Result<Word, LawFault>;
}

impl<R: rand::Rng> Noise for R {
    #[inline]
    fn outcome(&mut self, _: Option<u32>, law: &Law, arguments: &mut [Word]) -> Result<Word, LawFault> {
        law.draw(arguments, self)
    }
}

/// The outcome that a share `u` of the law lies below, for `u` strictly between 0 and 1.
pub fn quantile(law: &Law, arguments: &[Word], u: f64) -> Result<Word, LawFault> {
    law.validate(arguments)?;
    let real = |at: usize| f64::from_bits(arguments[at]);
    Ok(match law {
        Law::Uniform => (real(0) + (real(1) - real(0)) * u).to_bits(),
        Law::Normal => (real(0) - real(1) * std::f64::consts::SQRT_2 * erfc_inv(2.0 * u)).to_bits(),
        Law::Exponential => (-(-u).ln_1p() / real(0)).to_bits(),
        Law::Bernoulli => Word::from(u > 1.0 - real(0)),
        Law::Geometric => ((-u).ln_1p() / (-real(0)).ln_1p()) as Word,
        Law::Between => {
            let width = arguments[1].wrapping_sub(arguments[0]);
            arguments[0].wrapping_add(((u * (width as f64 + 1.0)) as Word).min(width))
        }
        _ => {
            let (mut outcomes, mut left) = (Vec::new(), u);
            law.list(arguments, USUAL_CUT, MOST_OUTCOMES, &mut outcomes)?;
            let passed = outcomes.iter().find(|outcome| {
                left -= outcome.1;
                left < 0.0
            });
            passed.or(outcomes.last()).map_or(0, |outcome| outcome.0 as Word)
        }
    })
}
