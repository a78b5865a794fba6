//! The binomial, Poisson and geometric distributions, whose outcomes are too many or too unlikely to list in full.
//!
//! A list stops at a *cut*. The outcome at that end then stands for the whole tail and has its probability, and
//! [`Truncation`] says so, so that whoever reads the list can bound what was left out.

/// By default an endless tail is cut where less than this probability remains.
pub const USUAL_CUT: f64 = 1e-15;
/// The tail beyond a cut is summed until its terms are this share of the cut, which is below its rounding.
const TAIL_PRECISION: f64 = 1e-15;
/// An outcome whose probability is below this share of the mode's is never listed, since it would underflow.
const NEGLIGIBLE: f64 = 1e-300;
/// The tails of a list that fits fall far within so many terms.
const MOST_TERMS: usize = 1 << 24;

/// A distribution of a count, with its arguments.
#[derive(Clone, Copy, Debug)]
pub enum Count {
    Binomial { trials: i64, probability: f64 },
    Poisson { mean: f64 },
    Geometric { probability: f64 },
}

/// What a list of outcomes leaves out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Truncation {
    /// Whether the first outcome also stands for all smaller ones.
    pub is_cut_below: bool,
    /// Present where the last outcome also stands for all greater ones. It bounds `p(k + 1) / p(k)` from there on.
    pub ratio_above: Option<f64>,
    /// How many of the last outcomes lie beyond the usual cut.
    pub beyond_usual: usize,
}

impl Truncation {
    pub fn is_whole(&self) -> bool {
        !self.is_cut_below && self.ratio_above.is_none()
    }
}

impl Count {
    fn greatest(self) -> i64 {
        match self {
            Count::Binomial { trials, .. } => trials,
            Count::Poisson { .. } | Count::Geometric { .. } => i64::MAX,
        }
    }

    fn mode(self) -> i64 {
        match self {
            Count::Binomial { trials, probability } => (((trials as f64 + 1.0) * probability) as i64).min(trials),
            Count::Poisson { mean } => mean as i64,
            Count::Geometric { .. } => 0,
        }
    }

    /// Returns `p(k + 1) / p(k)`, which never rises with `k`.
    fn ratio(self, k: i64) -> f64 {
        match self {
            Count::Binomial { trials, probability } => {
                (trials - k) as f64 * probability / ((k + 1) as f64 * (1.0 - probability))
            }
            Count::Poisson { mean } => mean / (k + 1) as f64,
            Count::Geometric { probability } => 1.0 - probability,
        }
    }

    /// Lists the outcomes into the empty `out`, cutting an endless tail where less than `cut` remains.
    /// Returns `None` if there are more than `most`.
    ///
    /// The list grows outwards from the mode. No factorial is formed, so nothing overflows.
    pub fn list(self, cut: f64, most: usize, out: &mut Vec<(i64, f64)>) -> Option<Truncation> {
        let greatest = self.greatest();
        let is_endless = greatest == i64::MAX;
        let mode = Some((self.mode(), 1.0));
        let down = std::iter::successors(mode, |&(k, p)| (k > 0).then(|| (k - 1, p / self.ratio(k - 1))));
        out.extend(down.take_while(|&(_, p)| p > NEGLIGIBLE).take(most + 1));
        out.reverse();
        let up = std::iter::successors(mode, |&(k, p)| (k < greatest).then(|| (k + 1, p * self.ratio(k))));
        let smallest = if is_endless { cut * TAIL_PRECISION } else { NEGLIGIBLE };
        out.extend(up.skip(1).take_while(|&(_, p)| p > smallest).take(2 * most + 1));
        normalize(out);
        if out.len() > 2 * most {
            return None;
        }

        let mut beyond_usual = 0;
        let first = out.first()?.0;
        let last = out.last()?.0;
        out.first_mut()?.1 *= series((0..first).rev().map(|k| 1.0 / self.ratio(k)));
        if !is_endless {
            out.last_mut()?.1 *= series((last..greatest).map(|k| self.ratio(k)));
        }
        if is_endless {
            let (usual_length, _) = split_tail(out, USUAL_CUT);
            let (length, tail) = split_tail(out, cut);
            out.truncate(length);
            out.last_mut()?.1 += tail;
            beyond_usual = length - usual_length;
        }
        let last = out.last()?.0;
        let truncation = Truncation {
            is_cut_below: first > 0 && self.ratio(first - 1).is_finite(),
            ratio_above: (last < greatest && self.ratio(last) > 0.0).then(|| self.ratio(last)),
            beyond_usual,
        };
        (out.len() <= most).then_some(truncation)
    }
}

/// Returns `1 + r₁ + r₁ r₂ + ...` for falling ratios, which is a tail's probability over that of its first outcome.
fn series(ratios: impl Iterator<Item = f64>) -> f64 {
    let terms = ratios.scan(1.0, |term, ratio| {
        *term *= ratio;
        Some(*term)
    });
    1.0 + terms.take_while(|&term| term > TAIL_PRECISION * TAIL_PRECISION).take(MOST_TERMS).sum::<f64>()
}

/// Finds the longest tail whose probability is below `cut`. Returns how many outcomes precede it, and its probability.
fn split_tail(outcomes: &[(i64, f64)], cut: f64) -> (usize, f64) {
    let mut length = outcomes.len();
    let mut tail = 0.0;
    while length > 0 && tail + outcomes[length - 1].1 < cut {
        length -= 1;
        tail += outcomes[length].1;
    }
    (length, tail)
}

/// Scales the probabilities to sum to 1.
pub fn normalize(outcomes: &mut [(i64, f64)]) {
    let sum: f64 = outcomes.iter().map(|outcome| outcome.1).sum();
    outcomes.iter_mut().for_each(|outcome| outcome.1 /= sum);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_outcome_stands_for_the_tail() {
        // P(X > k) = 2^-(k + 1), which first falls below 1e-15 at k = 49 and below 1e-30 at k = 99.
        for (cut, expected) in [(USUAL_CUT, 49), (1e-30, 99)] {
            let mut listed = Vec::new();
            let truncation = Count::Geometric { probability: 0.5 }.list(cut, 1000, &mut listed).unwrap();
            let &(last, probability) = listed.last().unwrap();
            assert_eq!(last, expected);
            assert!((probability * 2f64.powi(expected as i32) - 1.0).abs() < 1e-12);
            assert_eq!(truncation.ratio_above, Some(0.5));
            assert_eq!(truncation.beyond_usual, expected as usize - 49);
        }
    }

    #[test]
    fn only_outcomes_that_can_happen_count_as_left_out() {
        let truncation = |count: Count| count.list(USUAL_CUT, 10_000, &mut Vec::new()).unwrap();
        assert!(truncation(Count::Binomial { trials: 50, probability: 0.3 }).is_whole());
        assert!(truncation(Count::Binomial { trials: 50, probability: 1.0 }).is_whole());
        assert!(truncation(Count::Binomial { trials: 50, probability: 0.0 }).is_whole());
        assert!(truncation(Count::Poisson { mean: 0.0 }).is_whole());
        let wide = truncation(Count::Binomial { trials: 2000, probability: 0.5 });
        assert!(wide.is_cut_below && wide.ratio_above.is_some());
    }
}
