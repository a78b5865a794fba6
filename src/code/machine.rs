//! Runs register code in its two ways: through every branch, and through one that is drawn.

use super::{Code, Draw, FIRST_DRAW, Operation, Register, Stage};
use crate::program::arithmetic::{UNDEFINED, Word, undefined};
use crate::program::graph::{Op, Source};
use crate::program::law::LawFault;
use rand::Rng;

/// A draw that could not be made.
#[derive(Clone, Debug)]
pub struct DrawFault {
    /// Its position among the graph's draws.
    pub draw: u32,
    /// `None` where it is the guard that is undefined.
    pub fault: Option<LawFault>,
}

/// A draw whose outcomes are being gone through.
#[derive(Clone, Default)]
struct Fork {
    outcomes: Vec<(i64, f64)>,
    next: usize,
    /// Of the path that leads here.
    probability: f64,
}

#[derive(Clone)]
pub struct Machine<'a> {
    code: &'a Code,
    registers: Vec<Word>,
    arguments: Vec<Word>,
    forks: Vec<Fork>,
    /// Instructions run and outcomes listed.
    pub work: u64,
    /// A draw whose probabilities had to be rescaled, and their sum.
    pub rescaled: Option<(u32, f64)>,
}

impl<'a> Machine<'a> {
    pub fn new(code: &'a Code) -> Self {
        let widest = code.draws.iter().map(|draw| draw.arguments.len()).max().unwrap_or(0);
        let (registers, forks) = (code.registers.clone(), vec![Fork::default(); code.draws.len()]);
        let mut machine = Self { code, registers, arguments: vec![0; widest], forks, work: 0, rescaled: None };
        machine.run(Stage::Params);
        machine
    }

    #[inline]
    pub fn set(&mut self, source: Source, words: &[Word]) {
        let first = self.code.inputs[source as usize] as usize;
        self.registers[first..].iter_mut().zip(words).for_each(|(register, &word)| *register = word);
    }

    #[inline]
    pub fn word(&self, register: Register) -> Word {
        self.registers[register as usize]
    }

    #[inline]
    pub fn real(&self, register: Register) -> f64 {
        f64::from_bits(self.word(register))
    }

    /// The present value of an input or a draw.
    pub fn given(&self, op: Op) -> Word {
        match op {
            Op::Input(source, slot) => {
                self.registers.get((self.code.inputs[source as usize] + slot) as usize).copied().unwrap_or(0)
            }
            Op::Draw(id) => self
                .code
                .draws
                .binary_search_by_key(&id, |draw| draw.id)
                .map_or(0, |at| self.word(self.code.draws[at].to)),
            _ => 0,
        }
    }

    #[inline]
    pub fn run(&mut self, stage: Stage) {
        self.run_stage(stage as usize);
    }

    #[inline]
    fn run_stage(&mut self, stage: usize) {
        if !self.code.stages[stage].is_empty() {
            self.execute(stage);
        }
    }

    fn execute(&mut self, stage: usize) {
        let (code, registers) = (self.code, &mut self.registers[..]);
        self.work += code.stages[stage].len() as u64;
        for instruction in &code.stages[stage] {
            let (a, b, c) = (registers[instruction.a as usize], instruction.b as usize, instruction.c as usize);
            registers[instruction.to as usize] = match instruction.operation {
                Operation::Apply(opcode) => opcode.apply(a, registers[b]),
                Operation::Select if a != UNDEFINED => registers[if a != 0 { b } else { c }],
                Operation::Pick if a < c as Word => registers[code.lists[b + a as usize] as usize],
                Operation::Lookup if a < c as Word => code.constants[b + a as usize],
                _ => undefined(instruction.real),
            };
        }
    }

    /// Fetches the arguments; false where the guard says that nothing is drawn.
    #[inline]
    fn prepare(&mut self, draw: &Draw) -> Result<bool, DrawFault> {
        match self.word(draw.guard) {
            0 => Ok(false),
            UNDEFINED => Err(DrawFault { draw: draw.id, fault: None }),
            _ => {
                let registers = &self.registers;
                self.arguments
                    .iter_mut()
                    .zip(&draw.arguments)
                    .for_each(|(word, &from)| *word = registers[from as usize]);
                Ok(true)
            }
        }
    }

    /// Makes every draw, once the action stage has run.
    #[inline]
    pub fn draw(&mut self, rng: &mut impl Rng) -> Result<(), DrawFault> {
        for (at, draw) in self.code.draws.iter().enumerate() {
            self.registers[draw.to as usize] = if self.prepare(draw)? {
                let drawn = draw.law.draw(&mut self.arguments[..draw.arguments.len()], rng);
                drawn.map_err(|fault| DrawFault { draw: draw.id, fault: Some(fault) })?
            } else {
                0
            };
            self.run_stage(FIRST_DRAW + at);
        }
        Ok(())
    }

    /// Visits every combination of outcomes with its probability, once the action stage has run. A draw at fault
    /// ends its branch, and is visited as such. Gives false if there are more than `most` branches.
    #[inline]
    pub fn branches(&mut self, most: usize, mut visit: impl FnMut(&Self, Result<f64, DrawFault>)) -> bool {
        let draws = &self.code.draws;
        let (mut depth, mut probability, mut visited) = (0, 1.0, 0);
        loop {
            match draws.get(depth).map(|draw| self.fork(draw, depth, probability, most)) {
                Some(Ok(())) => depth += 1,
                Some(Err(DrawFault { fault: Some(LawFault::TooMany), .. })) => return false,
                ended => {
                    visit(self, ended.transpose().map(|_| probability));
                    visited += 1;
                    if visited > most {
                        return false;
                    }
                }
            }
            while depth > 0 && self.forks[depth - 1].next == self.forks[depth - 1].outcomes.len() {
                depth -= 1;
            }
            let Some(at) = depth.checked_sub(1) else { return true };
            let fork = &mut self.forks[at];
            let (value, chance) = fork.outcomes[fork.next];
            fork.next += 1;
            // A branch that can happen stays in the graph, however unlikely.
            probability = (fork.probability * chance).max(f64::MIN_POSITIVE);
            self.registers[draws[at].to as usize] = value as Word;
            self.run_stage(FIRST_DRAW + at);
        }
    }

    fn fork(&mut self, draw: &Draw, depth: usize, probability: f64, most: usize) -> Result<(), DrawFault> {
        let is_drawn = self.prepare(draw)?;
        let fork = &mut self.forks[depth];
        (fork.next, fork.probability) = (0, probability);
        if is_drawn {
            let listed = draw.law.list(&self.arguments[..draw.arguments.len()], most, &mut fork.outcomes);
            if let Some(sum) = listed.map_err(|fault| DrawFault { draw: draw.id, fault: Some(fault) })? {
                self.rescaled.get_or_insert((draw.id, sum));
            }
        } else {
            fork.outcomes.clear();
            fork.outcomes.push((0, 1.0));
        }
        self.work += 4 * fork.outcomes.len() as u64 + draw.arguments.len() as u64;
        Ok(())
    }
}
