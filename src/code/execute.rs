//! Runs straight-line code in every lane.

use super::{Code, Instruction, Operation};
use crate::program::arithmetic::{Opcode, UNDEFINED, Word, undefined};

/// Gives how many instructions it ran.
pub fn execute<const L: usize>(code: &Code, instructions: &[Instruction], registers: &mut [[Word; L]]) -> usize {
    let mut count = instructions.len();
    for &Instruction { operation, real, to, a, b, c } in instructions {
        let (a, b, c, mut result) = (&registers[a as usize], b as usize, c as usize, [0; L]);
        macro_rules! each {
            ($lane:ident => $word:expr) => {
                result.iter_mut().enumerate().for_each(|($lane, word)| *word = $word)
            };
        }
        // Naming an opcode here gives it a loop of its own, and one jump in place of two.
        macro_rules! dispatch {
            ($($opcode:ident)*; $($plain:ident)*) => {
                match operation {
                    $(Operation::Apply(Opcode::$opcode) => each!(lane => Opcode::$opcode.apply(a[lane], registers[b][lane])),)*
                    $(Operation::Unchecked(Opcode::$plain) => each!(lane => Opcode::$plain.unchecked(a[lane], registers[b][lane])),)*
                    Operation::Apply(opcode) | Operation::Unchecked(opcode) => each!(lane => rarely(opcode, a[lane], registers[b][lane])),
                    Operation::Divide { remainder, divisor } => match code.divisors[divisor as usize] {
                        divisor if remainder => each!(lane => divisor.divide(a[lane]).1),
                        divisor => each!(lane => divisor.divide(a[lane]).0),
                    },
                    Operation::Select => each!(lane => match a[lane] {
                        UNDEFINED => undefined(real),
                        holds => registers[if holds != 0 { b } else { c }][lane],
                    }),
                    Operation::Pick => each!(lane => match a[lane] {
                        at if at < c as Word => registers[code.lists[b + at as usize] as usize][lane],
                        _ => undefined(real),
                    }),
                    Operation::Lookup => each!(lane => match a[lane] {
                        at if at < c as Word => code.constants[b + at as usize],
                        _ => undefined(real),
                    }),
                    Operation::Call => {
                        count += call(code, *a, &code.arm_starts[b..=b + c], registers);
                        continue;
                    }
                }
            };
        }
        dispatch!(
            Add Subtract Multiply FloorDivide Modulo Min Max Equal Less AtMost Not Bound
            ToReal AddReal SubtractReal MultiplyReal Divide LessReal AtMostReal;
            Add Subtract Multiply Min Max Equal Less AtMost Not ToReal
        );
        registers[to as usize] = result;
    }
    count
}

/// Runs each arm that some lane takes. What it computes in the other lanes is never read.
#[inline(never)]
fn call<const L: usize>(code: &Code, arms: [Word; L], starts: &[u32], registers: &mut [[Word; L]]) -> usize {
    let taken = (0..L).filter(|&lane| arms[lane] < starts.len() as Word - 1 && !arms[..lane].contains(&arms[lane]));
    let body = |lane: usize| &code.arms[starts[arms[lane] as usize] as usize..starts[arms[lane] as usize + 1] as usize];
    taken.map(|lane| execute(code, body(lane), registers)).sum()
}

#[inline(never)]
fn rarely(opcode: Opcode, a: Word, b: Word) -> Word {
    opcode.apply(a, b)
}
