//! The model as a learner's own steps show it: counts of transitions, and mean amounts.

use super::system::Layout;
use crate::model::mdp::Mdp;
use ndarray::Array2;

/// Steps wait here, so that a step itself looks nothing up and allocates nothing.
const WAITING: usize = 1 << 14;

pub struct Counts {
    waiting: Vec<(u32, u32)>,
    /// By choice: its successors, ascending, with their counts.
    rows: Vec<Vec<(u32, f64)>>,
    pub taken: Vec<f64>,
    sums: Vec<f64>,
    width: usize,
}

/// The choices that have been taken, as a model. A state with none has one that leads to the busiest state.
pub struct Estimated {
    pub mdp: Mdp,
    /// Choices by amounts.
    pub amounts: Array2<f64>,
    /// By choice: the one that it stands for.
    pub origins: Vec<usize>,
}

impl Counts {
    pub fn new(layout: &Layout) -> Self {
        let (choices, width) = (layout.choice_count(), layout.width);
        Self {
            waiting: Vec::with_capacity(WAITING),
            rows: vec![Vec::new(); choices],
            taken: vec![0.0; choices],
            sums: vec![0.0; choices * width],
            width,
        }
    }

    #[inline]
    pub fn record(&mut self, choice: usize, next: usize, amounts: &[f64]) {
        self.taken[choice] += 1.0;
        self.sums[choice * amounts.len()..].iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
        self.waiting.push((choice as u32, next as u32));
        if self.waiting.len() == WAITING {
            self.file();
        }
    }

    fn file(&mut self) {
        for (choice, next) in self.waiting.drain(..) {
            let row = &mut self.rows[choice as usize];
            match row.binary_search_by_key(&next, |entry| entry.0) {
                Ok(at) => row[at].1 += 1.0,
                Err(at) => row.insert(at, (next, 1.0)),
            }
        }
    }

    /// Multiplies every count by `keep`, which may be 0.
    pub fn fade(&mut self, keep: f64) {
        self.file();
        for (row, taken) in self.rows.iter_mut().zip(&mut self.taken) {
            *taken *= keep;
            row.iter_mut().for_each(|entry| entry.1 *= keep);
            row.retain(|entry| entry.1 > 1e-9 * *taken && entry.1 > 1e-200);
            *taken = if row.is_empty() { 0.0 } else { *taken };
        }
        self.sums
            .iter_mut()
            .enumerate()
            .for_each(|(at, sum)| *sum = if self.taken[at / self.width] > 0.0 { *sum * keep } else { 0.0 });
    }

    pub fn estimated(&mut self, layout: &Layout) -> Estimated {
        self.file();
        let (mut mdp, mut amounts, mut origins) = (Mdp::default(), Vec::new(), Vec::new());
        let visits = |state: usize| self.taken[layout.choices(state)].iter().sum::<f64>();
        let busiest = (0..layout.states()).max_by(|&a, &b| visits(a).total_cmp(&visits(b))).unwrap_or(0);
        let total = self.taken.iter().sum::<f64>().max(1e-200);
        let usual: Vec<f64> =
            (0..self.width).map(|at| self.sums[at..].iter().step_by(self.width).sum::<f64>() / total).collect();
        for row in layout.rows() {
            let before = origins.len();
            for choice in row.clone().filter(|&choice| self.taken[choice] > 0.0) {
                let scale = 1.0 / self.taken[choice];
                mdp.targets.extend(self.rows[choice].iter().map(|entry| entry.0));
                mdp.probabilities.extend(self.rows[choice].iter().map(|entry| entry.1 * scale));
                mdp.first_transition.push(mdp.targets.len() as u32);
                amounts.extend(self.sums[choice * self.width..][..self.width].iter().map(|sum| sum * scale));
                origins.push(choice);
            }
            if origins.len() == before {
                mdp.push_choice(&mut vec![(busiest as u32, 1.0)]);
                amounts.extend(&usual);
                origins.push(row.start);
            }
            mdp.end_state();
        }
        Estimated {
            amounts: Array2::from_shape_vec((origins.len(), self.width), amounts).unwrap_or_default(),
            mdp,
            origins,
        }
    }
}
