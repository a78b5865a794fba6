//! The plan of a sparse elimination: an order with little fill, cut into dense fronts
//! (Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations").

use crate::model::mdp::NONE;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use std::ops::Range;

/// Up to this many states are one dense front.
const DENSE: usize = 12;

/// The symmetric pattern of some edges, without the diagonal.
pub struct Pattern {
    first: Vec<usize>,
    neighbours: Vec<usize>,
}

/// An elimination order, with what it will cost.
pub struct Ordering {
    pub order: Vec<usize>,
    pub operations: f64,
    pub entries: f64,
}

impl Pattern {
    pub fn of(size: usize, edges: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let both = || edges.clone().filter(|(a, b)| a != b).flat_map(|(a, b)| [(a, b), (b, a)]);
        let mut ends = vec![0; size + 1];
        both().for_each(|(a, _)| ends[a + 1] += 1);
        (1..=size).for_each(|at| ends[at] += ends[at - 1]);
        let mut all = vec![0; ends[size]];
        for (a, b) in both() {
            all[ends[a]] = b;
            ends[a] += 1;
        }
        let (mut pattern, mut start) = (Self { first: vec![0], neighbours: Vec::with_capacity(all.len()) }, 0);
        for &end in &ends[..size] {
            all[start..end].sort_unstable();
            pattern.neighbours.extend(all[start..end].chunk_by(|a, b| a == b).map(|run| run[0]));
            pattern.first.push(pattern.neighbours.len());
            start = end;
        }
        pattern
    }

    /// Approximate minimum degree.
    pub fn ordering(&self) -> Ordering {
        let size = self.first.len() - 1;
        let (mut order, mut inverse): (Vec<usize>, _) = ((0..size).collect(), vec![0; size]);
        let dense = (size as f64).powi(2);
        let counts = (size > DENSE).then(|| {
            let matrix = SymbolicSparseColMatRef::new_checked(size, size, &self.first, None, &self.neighbours);
            let mut memory = MemBuffer::new(amd::order_scratch::<usize>(size, self.neighbours.len()));
            amd::order(&mut order, &mut inverse, matrix, amd::Control::default(), MemStack::new(&mut memory)).ok()
        });
        match counts.flatten() {
            Some(counts) => Ordering { order, operations: counts.n_mult_subs_lu, entries: 2.0 * counts.n_div },
            None => Ordering { order: (0..size).collect(), operations: dense * size as f64 / 3.0, entries: dense },
        }
    }
}

/// Pivots that are eliminated together. Indices are positions in the order.
pub struct Front {
    pub pivots: Range<usize>,
    /// The later positions that they touch, ascending.
    pub border: Vec<u32>,
    /// The front that takes in what is left on the border.
    pub parent: u32,
    /// The edges that enter here: each one's number, row and column.
    pub entries: Vec<[u32; 3]>,
}

impl Front {
    pub fn size(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    pub fn local(&self, position: usize) -> u32 {
        let on_border = || self.pivots.len() + self.border.partition_point(|&other| (other as usize) < position);
        (if position < self.pivots.end { position - self.pivots.start } else { on_border() }) as u32
    }
}

/// `edges` gives each edge's number and its two states.
pub fn fronts(pattern: &Pattern, order: &[usize], edges: impl Iterator<Item = (usize, usize, usize)>) -> Vec<Front> {
    let size = order.len();
    let mut position = vec![0; size];
    order.iter().enumerate().for_each(|(at, &state)| position[state] = at);
    let (mut fronts, mut front_of): (Vec<Front>, Vec<u32>) = (Vec::new(), Vec::with_capacity(size));
    // For each position: the fronts whose border starts there, the last front that touched it, the last pivot that did.
    let mut children: Vec<Vec<u32>> = vec![Vec::new(); size];
    let (mut in_front, mut seen_by) = (vec![NONE; size], vec![usize::MAX; size]);
    let (mut touched, mut zeros, mut live) = (Vec::new(), 0, 0);
    for pivot in 0..size {
        touched.clear();
        let own = pattern.neighbours[pattern.first[order[pivot]]..pattern.first[order[pivot] + 1]]
            .iter()
            .map(|&state| position[state]);
        let inherited = children[pivot].iter().flat_map(|&child| &fronts[child as usize].border).map(|&at| at as usize);
        touched.extend(
            own.chain(inherited).filter(|&at| at > pivot && std::mem::replace(&mut seen_by[at], pivot) != pivot),
        );
        children[pivot] = Vec::new();
        let open = (fronts.len() as u32).wrapping_sub(1);
        let is_child = pivot > 0 && in_front[pivot] == open;
        let width = fronts.last().map_or(0, |front| front.pivots.len());
        let extra = touched.iter().filter(|&&at| in_front[at] != open).count();
        // Joining the open front stores zeros; a few are cheaper than one more front.
        if is_child && (size <= DENSE || 8 * (zeros + extra * width) <= 128 + width * (width + live + extra)) {
            (zeros, live) = (zeros + extra * width, live + extra - 1);
        } else {
            if let Some(front) = fronts.last_mut() {
                close(front);
                match front.border.first() {
                    Some(_) if is_child => {
                        touched
                            .extend(front.border[1..].iter().map(|&at| at as usize).filter(|&at| seen_by[at] != pivot));
                    }
                    Some(&first) => children[first as usize].push(open),
                    None => {}
                }
            }
            fronts.push(Front { pivots: pivot..pivot, border: Vec::new(), parent: NONE, entries: Vec::new() });
            (zeros, live) = (0, touched.len());
        }
        let open = fronts.len() as u32 - 1;
        let front = &mut fronts[open as usize];
        front.pivots.end = pivot + 1;
        front.border.extend(
            touched.iter().filter(|&&at| std::mem::replace(&mut in_front[at], open) != open).map(|&at| at as u32),
        );
        front_of.push(open);
    }
    fronts.last_mut().map(close);
    for front in &mut fronts {
        front.parent = front.border.first().map_or(NONE, |&first| front_of[first as usize]);
    }
    for (number, from, to) in edges {
        let (row, column) = (position[from], position[to]);
        let front = &mut fronts[front_of[row.min(column)] as usize];
        front.entries.push([number as u32, front.local(row), front.local(column)]);
    }
    fronts
}

fn close(front: &mut Front) {
    front.border.retain(|&at| at as usize >= front.pivots.end);
    front.border.sort_unstable();
}
