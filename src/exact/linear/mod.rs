//! Solves `(I − γP) x = b` and its transpose for the chain of one rule, a strongly connected block at a time.
//! A pinned state's row is replaced by `x = b`. Work is kept for as long as the chain stays the same.

mod dense;
mod elimination;
mod fronts;
mod krylov;
mod parts;

use crate::clock::{Deadline, OutOfTime};
use crate::model::mdp::Mdp;
use crate::structure::components::Components;
use dense::LEAST_PIVOT;
use elimination::Factors;
use fronts::Pattern;

/// Smaller blocks are always eliminated.
const ITERATE_FROM: usize = 1500;
/// Multiplications and stored entries past which a block is never eliminated.
const MOST_OPERATIONS: f64 = 1e12;
const MOST_ENTRIES: f64 = 2e8;

enum Solver {
    Direct(Factors),
    Iterative { matrix: krylov::Matrix, patience: usize },
}

/// A component of several states.
struct Block {
    /// By position.
    states: Vec<u32>,
    /// `None` until it is first needed.
    solver: Option<Solver>,
}

#[derive(Default)]
pub struct Linear {
    /// The rule's transitions, without those that stay put.
    chain: Mdp,
    components: Components,
    closed: Vec<usize>,
    blocks: Vec<Block>,
    /// Each state's position in its block.
    positions: Vec<u32>,
    /// What the factors are for; `None` if they are stale.
    factored: Option<(f64, Vec<u32>)>,
    factorings: u64,
    rates: Vec<f64>,
    /// What leaves each state's component.
    leaks: Vec<f64>,
    /// Iteration has been tried on this model, and was too slow or too rough.
    prefers_elimination: bool,
}

/// The multiplications that eliminating all states would take, under all choices at once.
pub fn elimination_cost(mdp: &Mdp) -> f64 {
    let edges = (0..mdp.states())
        .flat_map(|state| mdp.choices(state).flat_map(|choice| mdp.successors(choice)).map(move |next| (state, next)));
    Pattern::of(mdp.states(), edges).ordering().operations
}

impl Linear {
    pub fn set_rule(&mut self, mdp: &Mdp, rule: &[u32]) {
        if self.patch(mdp, rule) {
            return;
        }
        let mut chain = Mdp { first_choice: (0..=rule.len() as u32).collect(), ..Mdp::default() };
        for (state, &choice) in rule.iter().enumerate() {
            for (next, probability) in mdp.row(choice as usize).filter(|entry| entry.0 != state) {
                chain.targets.push(next as u32);
                chain.probabilities.push(probability);
            }
            chain.first_transition.push(chain.targets.len() as u32);
        }
        (self.chain, self.factored) = (chain, None);
        self.components = Components::of(&self.chain, |_| true);
        self.closed = self.components.closed(&self.chain, |state| state);
        let several = (0..self.components.count())
            .map(|at| &self.components.states[self.components.range(at)])
            .filter(|states| states.len() > 1);
        self.blocks = several.map(|states| Block { states: states.to_vec(), solver: None }).collect();
        self.positions = vec![0; rule.len()];
    }

    /// Changes the probabilities in place, if the rule has the same graph as the last.
    fn patch(&mut self, mdp: &Mdp, rule: &[u32]) -> bool {
        let Self { chain, factored, .. } = self;
        chain.states() == rule.len()
            && rule.iter().enumerate().all(|(state, &choice)| {
                let mut places = chain.transitions(state);
                let fits = mdp.row(choice as usize).filter(|entry| entry.0 != state).all(|(next, probability)| {
                    let Some(at) = places.next().filter(|&at| chain.targets[at] as usize == next) else { return false };
                    if chain.probabilities[at] != probability {
                        (chain.probabilities[at], *factored) = (probability, None);
                    }
                    true
                });
                fits && places.is_empty()
            })
    }

    /// The same for as long as the factors are; `None` if they are stale.
    pub fn edition(&self) -> Option<u64> {
        self.factored.as_ref().map(|_| self.factorings)
    }

    pub fn has_factored(&self) -> bool {
        !self.leaks.is_empty()
    }

    pub fn components(&self) -> &Components {
        &self.components
    }

    /// The recurrent classes, as components.
    pub fn closed(&self) -> Vec<usize> {
        self.closed.clone()
    }

    /// Where a state goes when it moves.
    pub fn row(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        self.chain.row(state)
    }

    pub fn prefer_elimination(&mut self) {
        self.prefers_elimination = true;
    }

    /// Turns to elimination where iteration was used, and says whether it was.
    pub fn insist_on_elimination(&mut self) -> bool {
        let iterates = self.blocks.iter().any(|block| matches!(block.solver, Some(Solver::Iterative { .. })));
        if !iterates || std::mem::replace(&mut self.prefers_elimination, true) {
            return false;
        }
        self.blocks.iter_mut().for_each(|block| block.solver = None);
        self.factored = None;
        true
    }

    /// Without a discount, each recurrent class needs a pin.
    pub fn factor(&mut self, discount: f64, pins: &[u32], deadline: Deadline) -> Result<(), OutOfTime> {
        if self.factored.as_ref().is_some_and(|known| known.0 == discount && known.1 == pins) {
            return Ok(());
        }
        self.factored = None;
        self.factorings += 1;
        self.rates.clear();
        self.rates.extend(self.chain.probabilities.iter().map(|probability| discount * probability));
        let (chain, component) = (&self.chain, &self.components.component);
        let leaving = |state: usize| {
            chain.row(state).filter(|entry| component[entry.0] != component[state]).map(|entry| entry.1).sum::<f64>()
        };
        let is_whole = self.components.count() == 1;
        self.leaks.clear();
        self.leaks.extend(
            (0..chain.states()).map(|state| 1.0 - discount + if is_whole { 0.0 } else { discount * leaving(state) }),
        );
        for &pin in pins {
            self.rates[chain.transitions(pin as usize)].fill(0.0);
            self.leaks[pin as usize] = 1.0;
        }
        let mut blocks = std::mem::take(&mut self.blocks);
        let factored = blocks.iter_mut().try_for_each(|block| self.factor_block(block, deadline));
        self.blocks = blocks;
        factored.map(|()| self.factored = Some((discount, pins.to_vec())))
    }

    fn factor_block(&mut self, block: &mut Block, deadline: Deadline) -> Result<(), OutOfTime> {
        if block.solver.is_none() {
            block.solver = Some(self.choose_solver(&mut block.states, deadline)?);
        }
        match &mut block.solver {
            Some(Solver::Direct(factors)) => {
                factors.compute(&self.rates, |position| self.leaks[block.states[position] as usize], deadline)?
            }
            Some(Solver::Iterative { matrix, .. }) => *matrix = self.matrix(&block.states),
            None => {}
        }
        Ok(())
    }

    /// The edges inside a block: each one's number and its two positions.
    fn edges<'a>(&'a self, states: &'a [u32]) -> impl Iterator<Item = (usize, usize, usize)> + Clone + 'a {
        let component = &self.components.component;
        states.iter().enumerate().flat_map(move |(from, &state)| {
            let ends = self.chain.transitions(state as usize).zip(self.chain.successors(state as usize));
            ends.filter(move |&(_, next)| component[next] == component[state as usize])
                .map(move |(number, next)| (number, from, self.positions[next] as usize))
        })
    }

    fn number(&mut self, states: &[u32]) {
        states.iter().zip(0..).for_each(|(&state, position)| self.positions[state as usize] = position);
    }

    /// Puts the states in the order that the solver wants.
    fn choose_solver(&mut self, states: &mut Vec<u32>, deadline: Deadline) -> Result<Solver, OutOfTime> {
        states.sort_unstable();
        self.number(states);
        if states.len() >= ITERATE_FROM && !self.prefers_elimination {
            if self.matrix(states).solve(&mut vec![1.0; states.len()], 10, deadline)? < 1e-11 {
                return Ok(Solver::Iterative { matrix: Default::default(), patience: 100 });
            }
            self.prefers_elimination = true;
        }
        let pattern = Pattern::of(states.len(), self.edges(states).map(|(_, from, to)| (from, to)));
        let ordering = pattern.ordering();
        if ordering.operations > MOST_OPERATIONS || ordering.entries > MOST_ENTRIES {
            return Ok(Solver::Iterative { matrix: Default::default(), patience: 1000 });
        }
        let fronts = fronts::fronts(&pattern, &ordering.order, self.edges(states));
        *states = ordering.order.iter().map(|&at| states[at]).collect();
        self.number(states);
        Ok(Solver::Direct(Factors::plan(&fronts, states.len())))
    }

    fn matrix(&self, states: &[u32]) -> krylov::Matrix {
        let diagonal = states.iter().map(|&state| self.leaks[state as usize]).collect();
        let mut matrix = krylov::Matrix { diagonal, first: vec![0], ..Default::default() };
        let (mut edges, mut row) = (self.edges(states).peekable(), Vec::new());
        for position in 0..states.len() {
            row.extend(
                std::iter::from_fn(|| edges.next_if(|edge| edge.1 == position))
                    .map(|(number, _, to)| (to as u32, self.rates[number])),
            );
            row.sort_unstable_by_key(|entry| entry.0);
            matrix.diagonal[position] += row.iter().map(|entry| entry.1).sum::<f64>();
            matrix.columns.extend(row.iter().map(|entry| entry.0));
            matrix.rates.extend(row.drain(..).map(|entry| entry.1));
            matrix.first.push(matrix.columns.len());
        }
        matrix
    }

    /// A bound on the relative error of each entry of a solution for a right side of one sign, where there is one.
    pub fn relative_error(&self) -> Option<f64> {
        let of_block = |block: &Block| match &block.solver {
            Some(Solver::Direct(factors)) => factors.roundings(),
            _ => None,
        };
        let of_rows = 2.0 * (self.chain.transition_count() + 8 * self.chain.states()) as f64;
        let is_alone = |state: usize| self.components.range(self.components.component[state] as usize).len() == 1;
        let is_sound = (0..self.leaks.len()).all(|state| !is_alone(state) || self.leaks[state] >= LEAST_PIVOT);
        Some((of_rows + self.blocks.iter().map(of_block).sum::<Option<f64>>()?) * f64::EPSILON)
            .filter(|&error| is_sound && error < 1e-3)
    }

    /// The transitions by which a state leaves its component.
    fn exits(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let component = &self.components.component;
        let rates = self.chain.successors(state).zip(self.rates[self.chain.transitions(state)].iter().copied());
        rates.filter(move |&(next, rate)| component[next] != component[state] && rate > 0.0)
    }

    /// Replaces `b` with `x`.
    pub fn solve(&self, x: &mut [f64], deadline: Deadline) -> Result<(), OutOfTime> {
        let mut blocks = self.blocks.iter();
        for component in 0..self.components.count() {
            for state in self.components.members(component).filter(|_| self.components.count() > 1) {
                x[state] += self.exits(state).map(|(next, rate)| rate * x[next]).sum::<f64>();
            }
            self.solve_component(component, || blocks.next(), x, false, deadline)?;
        }
        Ok(())
    }

    pub fn solve_transposed(&self, x: &mut [f64], deadline: Deadline) -> Result<(), OutOfTime> {
        let mut blocks = self.blocks.iter().rev();
        for component in (0..self.components.count()).rev() {
            self.solve_component(component, || blocks.next(), x, true, deadline)?;
            for state in self.components.members(component).filter(|_| self.components.count() > 1) {
                self.exits(state).for_each(|(next, rate)| x[next] += rate * x[state]);
            }
        }
        Ok(())
    }

    fn solve_component<'a>(
        &self,
        component: usize,
        block: impl FnOnce() -> Option<&'a Block>,
        x: &mut [f64],
        transposed: bool,
        deadline: Deadline,
    ) -> Result<(), OutOfTime> {
        if let [state] = self.components.states[self.components.range(component)] {
            x[state as usize] /= self.leaks[state as usize].max(LEAST_PIVOT);
        } else if let Some(Block { states, solver: Some(solver) }) = block() {
            let mut own: Vec<f64> = states.iter().map(|&state| x[state as usize]).collect();
            match solver {
                Solver::Direct(factors) => factors.solve(&mut own, transposed),
                Solver::Iterative { matrix, patience } if transposed => {
                    matrix.transposed().solve(&mut own, *patience, deadline)?;
                }
                Solver::Iterative { matrix, patience } => {
                    matrix.solve(&mut own, *patience, deadline)?;
                }
            }
            states.iter().zip(own).for_each(|(&state, value)| x[state as usize] = value);
        }
        Ok(())
    }
}
