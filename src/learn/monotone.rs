//! Q-learning that knows its best action to be monotone in the state (Krishnamurthy, 3.1.2). The policy increases
//! if `Q(i,u+1) − Q(i,u)` falls as `i` rises; each such inequality gets a multiplier, learnt beside `Q`.

use super::system::Layout;

/// States and actions in their order.
#[derive(Clone, Debug)]
pub struct Order {
    /// From the least to the greatest or, for a decreasing policy, the other way.
    pub states: Vec<usize>,
    /// By choice: its action's position.
    pub actions: Vec<u32>,
}

pub struct Monotone {
    /// Each inequality as `q[0] − q[1] − q[2] + q[3] ≥ 0`, with its multiplier.
    squares: Vec<([usize; 4], f64)>,
    /// By choice: the inequalities that it is in, and its sign there.
    memberships: Vec<Vec<(usize, f64)>>,
}

impl Monotone {
    pub fn new(order: &Order, layout: &Layout) -> Self {
        let (mut squares, mut memberships) = (Vec::new(), vec![Vec::new(); layout.choice_count()]);
        for pair in order.states.windows(2) {
            let twin =
                |choice: usize| layout.choices(pair[1]).find(|&other| order.actions[other] == order.actions[choice]);
            let shared: Vec<(usize, usize)> =
                layout.choices(pair[0]).filter_map(|choice| Some((choice, twin(choice)?))).collect();
            for actions in shared.windows(2) {
                let corners = [actions[1].0, actions[0].0, actions[1].1, actions[0].1];
                corners
                    .into_iter()
                    .zip([1.0, -1.0, -1.0, 1.0])
                    .for_each(|(choice, sign)| memberships[choice].push((squares.len(), sign)));
                squares.push((corners, 0.0));
            }
        }
        Self { squares, memberships }
    }

    /// Steps the multipliers that bear on a choice, and gives what they add to its error.
    #[inline]
    pub fn push(&mut self, q: &[f64], choice: usize, size: f64) -> f64 {
        let step = |&(square, sign): &(usize, f64)| {
            let ([a, b, c, d], multiplier) = &mut self.squares[square];
            let slack = q[*a] - q[*b] - q[*c] + q[*d];
            // Four entries share it, and the term in the slack damps their swing about the bound.
            *multiplier = (*multiplier - size * slack / 16.0).max(0.0);
            sign * (*multiplier - slack / 4.0).max(0.0)
        };
        self.memberships[choice].iter().map(step).sum()
    }
}

impl Order {
    /// The monotone rule that loses least against the greedy one, with each state weighed by its visits.
    /// Where the available actions allow none, it steps down as seldom as it can.
    pub fn best_rule(&self, layout: &Layout, q: &[f64], visits: &[u64]) -> Vec<usize> {
        // By choice: the steps down and the loss of the best rule that ends in it, and the choice before.
        let mut best = vec![((0, 0.0), usize::MAX); q.len()];
        let least = |best: &[((u32, f64), usize)], choices: std::ops::Range<usize>, above: u32| {
            let total = |choice: usize| (best[choice].0.0 + u32::from(self.actions[choice] > above), best[choice].0.1);
            choices.map(|choice| (total(choice), choice)).min_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))
        };
        let mut before = 0..0;
        for &state in &self.states {
            let row = layout.choices(state);
            let floor = q[row.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            for choice in row.clone() {
                let ((steps, loss), earlier) =
                    least(&best, before.clone(), self.actions[choice]).unwrap_or(((0, 0.0), usize::MAX));
                let own = if q[choice] < 1e200 { (q[choice] - floor) * visits[state] as f64 } else { 0.0 };
                best[choice] = ((steps, loss + own), earlier);
            }
            before = row;
        }
        let last = least(&best, before, u32::MAX).map(|found| found.1);
        std::iter::successors(last, |&choice| Some(best[choice].1).filter(|&earlier| earlier != usize::MAX)).collect()
    }
}
