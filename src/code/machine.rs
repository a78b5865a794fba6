//! Runs register code in its two ways: through every branch, and through one that is drawn.
//! A machine with several lanes runs as many states at once, which shares out the cost of each dispatch.

use super::execute::execute;
use super::{Code, Draw, FIRST_DRAW, Register, Site, Stage};
use crate::program::arithmetic::{UNDEFINED, Word};
use crate::program::counts::{Truncation, USUAL_CUT};
use crate::program::graph::{Op, Source};
use crate::program::law::{LawFault, is_dust};
use crate::program::noise::Noise;
use aligned_vec::AVec;
use std::array::from_fn;

/// A draw that could not be made.
#[derive(Clone, Debug)]
pub struct DrawFault {
    /// Its position among the graph's draws.
    pub draw: u32,
    /// `None` where it is the guard that is undefined.
    pub fault: Option<LawFault>,
}

/// How branches end.
pub enum Ending<'p, const L: usize> {
    /// One in each lane, with its probability, which is 0 in a lane that is not on this path.
    Finished(&'p [f64; L]),
    /// That of one lane.
    Fault(usize, DrawFault),
}

/// A draw that was made on the way to a branch.
#[derive(Clone, Copy, Debug)]
pub struct Drawn {
    /// Its position among the graph's draws.
    pub draw: u32,
    pub value: i64,
    /// Whether the value stands for all smaller ones too.
    pub stands_for_smaller: bool,
    /// Present where the value stands for all greater ones too: the ratio by which their probabilities fall.
    pub tail_ratio: Option<f64>,
    /// Whether the value lies beyond the usual cut.
    pub is_far: bool,
}

/// A draw whose outcomes are being gone through, by lane. A lane that does not get here has none.
#[derive(Clone)]
struct Fork<const L: usize> {
    outcomes: [Vec<(i64, f64)>; L],
    next: usize,
    longest: usize,
    /// Of the path that leads here.
    probabilities: [f64; L],
    /// The draw that each lane makes here, and what its outcomes leave out.
    draws: [Option<(u32, Truncation)>; L],
}

#[derive(Clone)]
pub struct Machine<'a, const L: usize = 1> {
    pub(super) code: &'a Code,
    /// A vector that straddles two cache lines costs as much as two.
    pub(super) registers: AVec<[Word; L]>,
    pub(super) arguments: Vec<Word>,
    forks: Vec<Fork<L>>,
    /// Instructions run and outcomes listed, over all lanes.
    pub work: u64,
    /// A draw whose probabilities had to be rescaled, and their sum.
    pub rescaled: Option<(u32, f64)>,
    /// The earliest draw with a probability that looks like rounding dust, and the least such probability.
    pub dust: Option<(u32, f64)>,
    /// Listing cuts an endless tail where less than this remains.
    pub cut: f64,
}

/// The registers of one lane.
#[derive(Clone, Copy)]
pub struct Lane<'m> {
    code: &'m Code,
    words: &'m [Word],
    stride: usize,
    pub number: usize,
}

impl Lane<'_> {
    #[inline(always)]
    pub fn word(self, register: Register) -> Word {
        self.words[register as usize * self.stride + self.number]
    }

    #[inline(always)]
    pub fn real(self, register: Register) -> f64 {
        f64::from_bits(self.word(register))
    }

    /// The present value of an input or a draw.
    pub fn given(self, op: Op) -> Word {
        let register = match op {
            Op::Input(source, slot) => Some(self.code.inputs[source as usize] + slot),
            Op::Draw(id) => self.code.drawn.get(&id).copied(),
            _ => None,
        };
        register
            .filter(|&register| (register as usize) < self.code.registers.len())
            .map_or(0, |register| self.word(register))
    }
}

/// Picks between two findings of dust in a way that does not depend on the order in which they were found.
pub fn earlier_dust(a: Option<(u32, f64)>, b: Option<(u32, f64)>) -> Option<(u32, f64)> {
    a.into_iter().chain(b).min_by_key(|&(draw, probability)| (draw, probability.to_bits()))
}

impl<'a> Machine<'a> {
    pub fn new(code: &'a Code) -> Self {
        Self::with_lanes(code)
    }

    #[inline(always)]
    pub fn only(&self) -> Lane<'_> {
        self.lane(0)
    }

    /// Visits every branch, with its probability or the draw at fault. Gives false if there are more than `most`.
    #[inline]
    pub fn branches(&mut self, most: usize, mut visit: impl FnMut(Lane, Result<f64, DrawFault>)) -> bool {
        self.endings([true], most, |machine, ending| match ending {
            Ending::Finished(&[probability]) => visit(machine.only(), Ok(probability)),
            Ending::Fault(_, fault) => visit(machine.only(), Err(fault)),
        })
    }

    /// Makes every draw, once the action stage has run.
    #[inline]
    pub fn draw(&mut self, noise: &mut impl Noise) -> Result<(), DrawFault> {
        for (at, site) in self.code.sites.iter().enumerate() {
            self.registers[site.to as usize][0] = if let Some(draw) = self.prepare(site, 0)? {
                let drawn = noise.outcome(Some(draw.id), &draw.law, &mut self.arguments[..draw.arguments.len()]);
                drawn.map_err(|fault| DrawFault { draw: draw.id, fault: Some(fault) })?
            } else {
                0
            };
            self.run_stage(FIRST_DRAW + at);
        }
        Ok(())
    }
}

impl<'a, const L: usize> Machine<'a, L> {
    pub fn with_lanes(code: &'a Code) -> Self {
        let widest = code
            .sites
            .iter()
            .flat_map(|site| &site.draws)
            .flatten()
            .map(|draw| draw.arguments.len())
            .max()
            .unwrap_or(0);
        let outcomes = from_fn(|_| Vec::new());
        let fork = Fork { outcomes, next: 0, longest: 0, probabilities: [0.0; L], draws: [None; L] };
        let (registers, forks) =
            (AVec::from_iter(0, code.registers.iter().map(|&word| [word; L])), vec![fork; code.sites.len()]);
        let arguments = vec![0; widest];
        let mut machine =
            Self { code, registers, arguments, forks, work: 0, rescaled: None, dust: None, cut: USUAL_CUT };
        machine.run(Stage::Params);
        machine
    }

    #[inline(always)]
    pub fn lane(&self, number: usize) -> Lane<'_> {
        Lane { code: self.code, words: self.registers.as_flattened(), stride: L, number }
    }

    #[inline(always)]
    pub fn words(&self, register: Register) -> &[Word; L] {
        &self.registers[register as usize]
    }

    /// In every lane.
    #[inline]
    pub fn set(&mut self, source: Source, words: &[Word]) {
        let first = self.code.inputs[source as usize] as usize;
        self.registers[first..].iter_mut().zip(words).for_each(|(register, &word)| *register = [word; L]);
    }

    #[inline]
    pub fn set_lane(&mut self, lane: usize, source: Source, words: &[Word]) {
        let first = self.code.inputs[source as usize] as usize;
        self.registers[first..].iter_mut().zip(words).for_each(|(register, &word)| register[lane] = word);
    }

    #[inline]
    pub fn run(&mut self, stage: Stage) {
        self.run_stage(stage as usize);
    }

    #[inline]
    pub(super) fn run_stage(&mut self, stage: usize) {
        if !self.code.stages[stage].is_empty() {
            self.work += (L * execute(self.code, &self.code.stages[stage], &mut self.registers)) as u64;
        }
    }

    /// The draw that is made here, if any, with its arguments fetched.
    #[inline]
    pub(super) fn prepare(&mut self, site: &'a Site, lane: usize) -> Result<Option<&'a Draw>, DrawFault> {
        let word = |register: Register| self.registers[register as usize][lane];
        let Some(Some(draw)) = site.draws.get(word(site.index) as usize) else { return Ok(None) };
        match word(draw.guard) {
            0 => Ok(None),
            UNDEFINED => Err(DrawFault { draw: draw.id, fault: None }),
            _ => {
                self.arguments.iter_mut().zip(&draw.arguments).for_each(|(argument, &from)| *argument = word(from));
                Ok(Some(draw))
            }
        }
    }

    /// Whether no lane on the present path draws here, as in most places of a model with many guarded draws.
    #[inline]
    fn is_idle(&self, site: &Site, probabilities: &[f64; L]) -> bool {
        let index = &self.registers[site.index as usize];
        index.iter().all(|&own| own == index[0])
            && site.draws.get(index[0] as usize).and_then(Option::as_ref).is_none_or(|draw| {
                self.registers[draw.guard as usize]
                    .iter()
                    .zip(probabilities)
                    .all(|(&guard, &chance)| guard == 0 || chance == 0.0)
            })
    }

    /// Of the first lane, at the end of a path. Independent draws multiply, so a hopeless choice is given up at once.
    fn least_branches(&self) -> f64 {
        let is_independent = |site: &Site| matches!(site.draws.get(self.words(site.index)[0] as usize), Some(Some(draw)) if draw.is_independent);
        let forks =
            self.code.sites.iter().zip(&self.forks).filter(|(site, fork)| fork.longest > 0 && is_independent(site));
        forks.map(|own| own.1.outcomes[0].len().max(1) as f64).product()
    }

    /// Visits every combination of outcomes in each lane that is `open`, once the action stage has run. A draw at
    /// fault ends its branch. Gives false if there are more than `most` branches.
    #[inline]
    pub fn endings(&mut self, open: [bool; L], most: usize, mut visit: impl FnMut(&Self, Ending<L>)) -> bool {
        let (sites, mut depth, mut visited) = (&self.code.sites, 0, 0);
        // A lane that is not on the present path has probability 0.
        let mut probabilities = open.map(|is_open| f64::from(u8::from(is_open)));
        loop {
            if let Some(site) = sites.get(depth).filter(|site| self.is_idle(site, &probabilities)) {
                (self.forks[depth].next, self.forks[depth].longest, self.registers[site.to as usize]) = (0, 0, [0; L]);
                self.run_stage(FIRST_DRAW + depth);
                depth += 1;
                continue;
            } else if let Some(site) = sites.get(depth) {
                (self.forks[depth].next, self.forks[depth].longest, self.forks[depth].probabilities) =
                    (0, 0, probabilities);
                for (lane, &probability) in probabilities.iter().enumerate() {
                    match self.list(site, depth, lane, probability > 0.0, most / L) {
                        Ok(()) => {}
                        Err(DrawFault { fault: Some(LawFault::TooMany), .. }) => return false,
                        Err(fault) => {
                            visit(self, Ending::Fault(lane, fault));
                            visited += 1;
                        }
                    }
                }
                depth += 1;
            } else {
                visit(self, Ending::Finished(&probabilities));
                if visited == 0 && sites.len() > 8 && self.least_branches() > most as f64 {
                    return false;
                }
                visited += probabilities.iter().filter(|&&probability| probability > 0.0).count();
            }
            while depth > 0 && self.forks[depth - 1].next == self.forks[depth - 1].longest {
                depth -= 1;
            }
            let Some(at) = depth.checked_sub(1).filter(|_| visited <= most) else { return visited <= most };
            let (fork, drawn) = (&mut self.forks[at], &mut self.registers[sites[at].to as usize]);
            for lane in 0..L {
                // A branch that can happen stays in the graph, however unlikely.
                let path = |&(value, chance): &(i64, f64)| {
                    (value as Word, (fork.probabilities[lane] * chance).max(f64::MIN_POSITIVE))
                };
                (drawn[lane], probabilities[lane]) = fork.outcomes[lane].get(fork.next).map_or((0, 0.0), path);
            }
            fork.next += 1;
            self.run_stage(FIRST_DRAW + at);
        }
    }

    /// The draws on the way to the branch that a lane has just finished.
    #[inline]
    pub fn drawn(&self, lane: usize) -> impl Iterator<Item = Drawn> + Clone {
        self.forks.iter().filter(|fork| fork.longest > 0).filter_map(move |fork| {
            let (draw, truncation) = fork.draws[lane]?;
            let position = fork.next - 1;
            let later = fork.outcomes[lane].len().checked_sub(fork.next)?;
            Some(Drawn {
                draw,
                value: fork.outcomes[lane][position].0,
                stands_for_smaller: position == 0 && truncation.is_cut_below,
                tail_ratio: if later == 0 { truncation.ratio_above } else { None },
                is_far: later < truncation.beyond_usual,
            })
        })
    }

    #[inline]
    fn list(&mut self, site: &'a Site, depth: usize, lane: usize, is_live: bool, most: usize) -> Result<(), DrawFault> {
        self.forks[depth].outcomes[lane].clear();
        let drawn = if is_live { self.prepare(site, lane)? } else { None };
        let Fork { outcomes, longest, draws, .. } = &mut self.forks[depth];
        draws[lane] = None;
        if let Some(draw) = drawn {
            let listed = draw.law.list(&self.arguments[..draw.arguments.len()], self.cut, most, &mut outcomes[lane]);
            let listed = listed.map_err(|fault| DrawFault { draw: draw.id, fault: Some(fault) })?;
            draws[lane] = Some((draw.id, listed.truncation));
            if let Some(sum) = listed.rescaled {
                self.rescaled.get_or_insert((draw.id, sum));
            }
            if !draw.law.may_be_cut()
                && let Some(&(_, probability)) = outcomes[lane].iter().find(|outcome| is_dust(outcome.1))
            {
                self.dust = earlier_dust(self.dust, Some((draw.id, probability)));
            }
        } else if is_live {
            outcomes[lane].push((0, 1.0));
        }
        *longest = outcomes[lane].len().max(*longest);
        self.work += 4 * outcomes[lane].len() as u64 + drawn.map_or(0, |draw| draw.arguments.len() as u64);
        Ok(())
    }
}
