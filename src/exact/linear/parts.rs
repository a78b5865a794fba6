//! Cuts the tree of fronts into subtrees and their top. Subtrees are eliminated side by side, and one whose rates have not
//! changed is not eliminated again. The cut depends on the tree alone, so no result depends on the threads.

use super::fronts::Front;
use crate::model::mdp::NONE;
use std::ops::Range;

/// About this many subtrees, of at least so many states. A block with fewer than `LEAST_CUT` is all top.
const SUBTREES: usize = 40;
const LEAST_STATES: usize = 200;
const LEAST_CUT: usize = 2_000;

/// A front, in its part's own numbers. As a dense matrix it has one more column, for what leaks.
pub struct Step {
    pub pivots: Range<usize>,
    /// In the part's `borders` and `relatives`, its `edges`, its `children`, and its factors.
    pub border: Range<usize>,
    pub edges: Range<usize>,
    pub children: Range<usize>,
    pub stored: usize,
    /// The step that takes in its border, or `usize::MAX` if that is in another part.
    pub parent: usize,
}

impl Step {
    pub fn size(&self) -> usize {
        self.pivots.len() + self.border.len()
    }
}

#[derive(Default)]
pub struct Part {
    /// The block's positions: first the `own` that are eliminated here, and then those of the top that they touch.
    pub positions: Vec<u32>,
    pub own: usize,
    pub steps: Vec<Step>,
    /// Each border's entries: as numbers of this part, and as rows of the parent's front.
    pub borders: Vec<u32>,
    pub relatives: Vec<u32>,
    /// Each edge's number, and its place in its dense front.
    pub edges: Vec<(u32, usize)>,
    /// A part, and one of its steps.
    pub children: Vec<(u32, u32)>,
    pub stored: usize,
}

/// The part of each front, and how many there are. The last is the top.
fn cut(fronts: &[Front], size: usize) -> (Vec<usize>, usize) {
    let mut below: Vec<usize> = fronts.iter().map(|front| front.pivots.len()).collect();
    for (at, front) in fronts.iter().enumerate().filter(|own| own.1.parent != NONE) {
        below[front.parent as usize] += below[at];
    }
    let most = if size < LEAST_CUT { 0 } else { (size / SUBTREES).max(LEAST_STATES) };
    let (mut parts, mut count, mut filled) = (vec![usize::MAX; fronts.len()], 0, most);
    for (at, front) in fronts.iter().enumerate().rev().filter(|own| below[own.0] <= most) {
        parts[at] = parts.get(front.parent as usize).copied().filter(|&part| part != usize::MAX).unwrap_or_else(|| {
            (count, filled) =
                if filled + below[at] > most { (count + 1, below[at]) } else { (count, filled + below[at]) };
            count - 1
        });
    }
    (parts.into_iter().map(|part| part.min(count)).collect(), count + 1)
}

pub fn parts(fronts: &[Front], size: usize) -> Vec<Part> {
    let (owners, count) = cut(fronts, size);
    let (mut members, mut children, mut steps) =
        (vec![Vec::new(); count], vec![Vec::new(); fronts.len()], vec![0; fronts.len()]);
    for (at, front) in fronts.iter().enumerate() {
        steps[at] = members[owners[at]].len();
        members[owners[at]].push(at);
        children
            .get_mut(front.parent as usize)
            .into_iter()
            .for_each(|own| own.push((owners[at] as u32, steps[at] as u32)));
    }
    let mut numbers = vec![NONE; size];
    let part = |members: &Vec<usize>| {
        let positions: Vec<u32> =
            members.iter().flat_map(|&at| fronts[at].pivots.clone()).map(|position| position as u32).collect();
        positions.iter().zip(0..).for_each(|(&position, number)| numbers[position as usize] = number);
        let mut part = Part { own: positions.len(), positions, ..Part::default() };
        for &at in members {
            let (front, firsts) = (&fronts[at], [part.borders.len(), part.edges.len(), part.children.len()]);
            for &position in &front.border {
                if numbers[position as usize] == NONE {
                    numbers[position as usize] = part.positions.len() as u32;
                    part.positions.push(position);
                }
                part.borders.push(numbers[position as usize]);
                part.relatives.push(fronts[front.parent as usize].local(position as usize));
            }
            part.edges.extend(
                front
                    .entries
                    .iter()
                    .map(|&[number, row, column]| (number, row as usize * (front.size() + 1) + column as usize)),
            );
            part.children.append(&mut children[at]);
            let (first, parent) = (numbers[front.pivots.start] as usize, front.parent as usize);
            part.steps.push(Step {
                pivots: first..first + front.pivots.len(),
                border: firsts[0]..part.borders.len(),
                edges: firsts[1]..part.edges.len(),
                children: firsts[2]..part.children.len(),
                stored: part.stored,
                parent: if owners.get(parent) == Some(&owners[at]) { steps[parent] } else { usize::MAX },
            });
            part.stored += front.pivots.len() * (front.size() + front.border.len());
        }
        part.positions.iter().for_each(|&position| numbers[position as usize] = NONE);
        part
    };
    members.iter().map(part).collect()
}
