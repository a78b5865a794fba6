//! A program's routines as register code. Tables and the simulator both run these.

use crate::code::{Code, Lane, Machine, Register};
use crate::program::graph::Term;
use crate::program::space::Space;
use crate::program::{Formula, Program, Routine};

/// One routine, with whatever else is computed beside it.
#[derive(Clone, Debug)]
pub struct Compiled {
    pub code: Code,
    pub routine: Routine,
    /// The variables that it sets.
    pub space: Space,
    /// `'` where it sets next values.
    pub mark: &'static str,
    pub values: Vec<Register>,
    assertions: Vec<Register>,
    pub scores: Vec<Register>,
    pub gates: Vec<(Formula, Register)>,
    /// Reals that must be finite.
    pub amounts: Vec<(Formula, Register)>,
    /// Formulas in the state alone.
    pub marks: Vec<(Formula, Register)>,
}

impl Compiled {
    fn new(program: &Program, routine: &Routine, space: &Space, [gates, amounts, marks]: [Vec<Formula>; 3]) -> Self {
        let terms = |formulas: &[Formula]| formulas.iter().map(|formula| formula.term).collect::<Vec<Term>>();
        let assertions: Vec<Term> = routine.assertions.iter().map(|assertion| assertion.fails).collect();
        let outputs = [&routine.values[..], &assertions, &routine.scores, &terms(&amounts), &terms(&marks)].concat();
        let code = Code::compile(program, &terms(&gates), &outputs);
        let registers = |terms: &[Term]| terms.iter().map(|&term| code.register(term)).collect();
        let placed = |formulas: Vec<Formula>| {
            formulas.into_iter().map(|formula| (formula.clone(), code.register(formula.term))).collect()
        };
        Self {
            routine: routine.clone(),
            space: space.clone(),
            mark: "",
            values: registers(&routine.values),
            assertions: registers(&assertions),
            scores: registers(&routine.scores),
            gates: placed(gates),
            amounts: placed(amounts),
            marks: placed(marks),
            code,
        }
    }

    /// Whether the action is available; `None` where a condition is undefined.
    #[inline]
    pub fn is_open(&self, lane: Lane) -> Option<bool> {
        match self.gates.iter().map(|gate| lane.word(gate.1)).find(|&word| word != 1) {
            None => Some(true),
            Some(0) => Some(false),
            Some(_) => None,
        }
    }

    /// Whether a finished branch passes every check but that of its domains.
    #[inline]
    pub fn holds(&self, lane: Lane) -> bool {
        self.assertions.iter().all(|&register| lane.word(register) == 0)
            && self.amounts.iter().all(|amount| lane.real(amount.1).is_finite())
    }

    /// The same for every lane, on a path or not.
    #[inline(always)]
    pub fn holds_everywhere<const L: usize>(&self, machine: &Machine<L>) -> bool {
        let mut amiss = [0; L];
        for &register in &self.assertions {
            amiss.iter_mut().zip(machine.words(register)).for_each(|(amiss, word)| *amiss |= word);
        }
        for amount in &self.amounts {
            let words = amiss.iter_mut().zip(machine.words(amount.1));
            words.for_each(|(amiss, &word)| *amiss |= u64::from(!f64::from_bits(word).is_finite()));
        }
        amiss.iter().fold(0, |any, word| any | word) == 0
    }

    /// Copies out a finished branch's values, and says whether it is sound.
    #[inline]
    pub fn read(&self, lane: Lane, point: &mut [u64]) -> bool {
        let mut inside = true;
        for ((word, &register), slot) in point.iter_mut().zip(&self.values).zip(&self.space.slots) {
            *word = lane.word(register);
            inside &= slot.domain.contains(*word);
        }
        inside && self.holds(lane)
    }
}

#[derive(Clone, Debug)]
pub struct Routines {
    pub initial: Compiled,
    /// Its amounts are the program's costs, then those of its measures.
    pub step: Compiled,
    pub observe: Compiled,
    pub policy: Option<Compiled>,
}

impl Routines {
    /// Instructions in one step, with a draw as several.
    pub fn work(&self) -> usize {
        let all = [&self.step, &self.observe].into_iter().chain(&self.policy);
        all.map(|own| own.code.instructions() + 5 * own.code.draws().count()).sum()
    }

    pub fn compile(program: &Program) -> Self {
        let plain = |routine, space| Compiled::new(program, routine, space, Default::default());
        let measured = program.measures().filter_map(|measure| measure.amount.as_ref());
        let amounts =
            program.costs.iter().chain(measured).chain(&program.roots).chain(&program.slopes).cloned().collect();
        let marks =
            program.measures().flat_map(|measure| [&measure.target, &measure.avoiding, &measure.last]).flatten();
        let step = Compiled::new(
            program,
            &program.transition,
            &program.states,
            [program.allow.clone(), amounts, marks.cloned().collect()],
        );
        Self {
            initial: plain(&program.initial, &program.states),
            step: Compiled { mark: "'", ..step },
            observe: plain(&program.observe, &program.observations),
            policy: program.policy.as_ref().map(|policy| plain(policy, &program.actions)),
        }
    }
}
