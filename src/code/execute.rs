//! Runs straight-line code in every lane.

use super::exponential::{ROUND, exp};
use super::{Code, Instruction, Operation};
use crate::program::arithmetic::{Opcode, UNDEFINED, Word, undefined};
use pulp::{Simd, WithSimd};

/// Gives how many instructions it ran.
#[inline]
pub fn execute<const L: usize>(code: &Code, instructions: &[Instruction], registers: &mut [[Word; L]]) -> usize {
    let run = Run { code, instructions, registers };
    if L == 1 { run.with_simd(pulp::Scalar::new()) } else { pulp::Arch::new().dispatch(run) }
}

struct Run<'a, const L: usize> {
    code: &'a Code,
    instructions: &'a [Instruction],
    registers: &'a mut [[Word; L]],
}

impl<const L: usize> WithSimd for Run<'_, L> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let (Self { code, instructions, registers }, mut count) = (self, 0);
        for &Instruction { operation, real, to, a, b, c } in instructions {
            let (b, c) = (b as usize, c as usize);
            if let Operation::Call = operation {
                count += call(code, registers[a as usize], &code.arm_starts[b..=b + c], registers);
                continue;
            }
            // A register is numbered after its operands.
            let (known, later) = registers.split_at_mut(to as usize);
            let (a, out) = (&known[a as usize], &mut later[0]);
            macro_rules! each {
                ($x:ident, $y:ident => $word:expr) => {{
                    let (first, second) = (*a, known[b]);
                    for lane in 0..L {
                        let ($x, $y) = (first[lane], second[lane]);
                        out[lane] = $word;
                    }
                }};
            }
            // Naming an opcode here gives it a loop of its own, and one jump in place of two.
            macro_rules! dispatch {
                ($($opcode:ident)*; $($plain:ident)*) => {
                    match operation {
                        $(Operation::Apply(Opcode::$opcode) => each!(x, y => Opcode::$opcode.apply(x, y)),)*
                        $(Operation::Unchecked(Opcode::$plain) => each!(x, y => Opcode::$plain.unchecked(x, y)),)*
                        Operation::Apply(opcode) | Operation::Unchecked(opcode) => each!(x, y => rarely(opcode, x, y)),
                        Operation::Divide { remainder, divisor } => match code.divisors[divisor as usize] {
                            divisor if remainder => each!(x, _y => divisor.divide(x).1),
                            divisor => each!(x, _y => divisor.divide(x).0),
                        },
                        Operation::Select => select(simd, out, a, [&known[b], &known[c]], undefined(real)),
                        Operation::Pick => pick(simd, out, a, &code.lists[b..b + c], known, undefined(real)),
                        Operation::Lookup => {
                            let constants = &code.constants[b..b + c];
                            out.iter_mut().zip(a).for_each(|(out, &at)| *out = constants.get(at as usize).copied().unwrap_or(undefined(real)));
                        }
                        Operation::SmallToReal => each!(x, _y => (f64::from_bits(x.wrapping_add(ROUND.to_bits())) - ROUND).to_bits()),
                        Operation::Exponential => each!(x, _y => exp(f64::from_bits(x)).to_bits()),
                        Operation::Call => {}
                    }
                };
            }
            dispatch!(
                Add Subtract Multiply FloorDivide Modulo Min Max Equal Less AtMost Not Bound ToReal
                AddReal SubtractReal MultiplyReal Divide MinReal MaxReal EqualReal LessReal AtMostReal;
                Add Subtract Multiply Min Max Equal Less AtMost Not ToReal
            );
        }
        count + instructions.len()
    }
}

#[inline(always)]
fn vectors<S: Simd, const L: usize>(words: &[Word; L]) -> &[S::u64s] {
    const { assert!(L == 1 || L.is_multiple_of(8)) };
    S::as_simd_u64s(words).0
}

#[inline(always)]
fn select<S: Simd, const L: usize>(
    simd: S,
    out: &mut [Word; L],
    holds: &[Word; L],
    [then, otherwise]: [&[Word; L]; 2],
    neither: Word,
) {
    let (no, unknown, neither) = (simd.splat_u64s(0), simd.splat_u64s(UNDEFINED), simd.splat_u64s(neither));
    for (at, out) in S::as_mut_simd_u64s(out).0.iter_mut().enumerate() {
        let [holds, then, otherwise] =
            [vectors::<S, L>(holds)[at], vectors::<S, L>(then)[at], vectors::<S, L>(otherwise)[at]];
        let chosen = simd.select_u64s(simd.equal_u64s(holds, no), otherwise, then);
        *out = simd.select_u64s(simd.equal_u64s(holds, unknown), neither, chosen);
    }
}

/// Most arms of a short switch leave a variable as it is, so only those that differ from the last are blended in.
#[inline(always)]
fn pick<S: Simd, const L: usize>(
    simd: S,
    out: &mut [Word; L],
    index: &[Word; L],
    list: &[u32],
    known: &[[Word; L]],
    neither: Word,
) {
    let (Some(&last), true) = (list.last(), L > 1 && list.len() <= 16) else {
        let word = |lane: usize| list.get(index[lane] as usize).map_or(neither, |&from| known[from as usize][lane]);
        return out.iter_mut().enumerate().for_each(|(lane, out)| *out = word(lane));
    };
    let (out, index) = (S::as_mut_simd_u64s(out).0, vectors::<S, L>(index));
    for (at, out) in out.iter_mut().enumerate() {
        let is_inside = simd.less_than_u64s(index[at], simd.splat_u64s(list.len() as u64));
        *out = simd.select_u64s(is_inside, vectors::<S, L>(&known[last as usize])[at], simd.splat_u64s(neither));
    }
    for (arm, &from) in list.iter().enumerate() {
        if from != last {
            let (arm, words) = (simd.splat_u64s(arm as u64), vectors::<S, L>(&known[from as usize]));
            for (at, out) in out.iter_mut().enumerate() {
                *out = simd.select_u64s(simd.equal_u64s(index[at], arm), words[at], *out);
            }
        }
    }
}

/// Runs each arm that some lane takes. What it computes in the other lanes is never read.
#[inline(never)]
fn call<const L: usize>(code: &Code, arms: [Word; L], starts: &[u32], registers: &mut [[Word; L]]) -> usize {
    let lanes = if arms.iter().all(|&arm| arm == arms[0]) { 1 } else { L };
    let taken = (0..lanes).filter(|&lane| arms[lane] < starts.len() as Word - 1 && !arms[..lane].contains(&arms[lane]));
    let body = |lane: usize| &code.arms[starts[arms[lane] as usize] as usize..starts[arms[lane] as usize + 1] as usize];
    taken.map(body).filter(|body| !body.is_empty()).map(|body| execute(code, body, registers)).sum()
}

#[inline(never)]
fn rarely(opcode: Opcode, a: Word, b: Word) -> Word {
    opcode.apply(a, b)
}
