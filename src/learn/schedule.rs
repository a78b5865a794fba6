//! A user's formula in `n`.

use crate::code::{Code, Machine, Register, Stage};
use crate::program::Program;
use crate::program::graph::{Source, Term};

#[derive(Clone, Debug)]
pub struct Schedule {
    code: Box<Code>,
    result: Register,
}

pub struct Scheduler<'a> {
    machine: Machine<'a>,
    result: Register,
}

impl Schedule {
    pub fn compile(program: &Program, term: Term) -> Self {
        let code = Code::compile(program, &[], &[term]);
        Self { result: code.register(term), code: Box::new(code) }
    }

    pub fn start(&self) -> Scheduler<'_> {
        Scheduler { machine: Machine::new(&self.code), result: self.result }
    }
}

impl Scheduler<'_> {
    pub fn at(&mut self, n: u64) -> f64 {
        self.at_time(n as f64)
    }

    #[inline]
    pub fn at_time(&mut self, n: f64) -> f64 {
        self.machine.set(Source::Update, &[n.to_bits()]);
        self.machine.run(Stage::State);
        self.machine.only().real(self.result)
    }
}
