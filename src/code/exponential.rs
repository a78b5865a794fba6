//! The exponential, for several lanes at once.

/// Adding this rounds to a whole number, and leaves that in the low bits.
pub const ROUND: f64 = (3u64 << 51) as f64;

/// `e^x` to two roundings, in arithmetic that vectorizes: `2^k e^r`, where `|r| ≤ ln 2 / 2` and `e^r` is its series.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const TERMS: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < 14 {
            (terms[n], n) = (terms[n - 1] / n as f64, n + 1);
        }
        terms
    };
    let x = x.clamp(-750.0, 710.0);
    let shifted = x * std::f64::consts::LOG2_E + ROUND;
    let (k, r) = (
        shifted.to_bits().wrapping_sub(ROUND.to_bits()) as i64,
        x - (shifted - ROUND) * LN_2[0] - (shifted - ROUND) * LN_2[1],
    );
    // Estrin's scheme, as in Horner's each step would wait for the last.
    let (r2, pair) = (r * r, |n: usize| TERMS[n] + TERMS[n + 1] * r);
    let (r4, four) = (r2 * r2, |n: usize| pair(n) + pair(n + 2) * r2);
    let series = 1.0 + (r + r2 * (four(2) + r4 * (four(6) + r4 * four(10))));
    // In two halves, so that a subnormal or an infinity comes out right.
    let power = |k: i64| f64::from_bits((k.wrapping_add(1023) as u64) << 52);
    series * power(k >> 1) * power(k.wrapping_sub(k >> 1))
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn the_exponential_is_that_of_the_standard_library() {
        for x in
            (-76_000..72_000).map(|at| f64::from(at) * 0.009_973).chain([f64::INFINITY, f64::NEG_INFINITY, 0.0, 1e-300])
        {
            assert!(exp(x) == x.exp() || (exp(x) - x.exp()).abs() <= 2.0 * f64::EPSILON * x.exp() + 1e-323, "{x}");
        }
        assert!(exp(f64::NAN).is_nan());
    }
}
