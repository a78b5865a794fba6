//! Finds the nodes that only a few arms of a long switch need. They run only when their arm is taken, so a model
//! with a block for each of its actions, or a formula for each of its states, costs time in step with its length.

use crate::program::graph::{Graph, NodeId, Op, Reads, Source, Term};
use hashbrown::{HashMap, HashSet};

/// A shorter switch computes every arm, which is quicker than jumping.
const MOST_EAGER: usize = 16;
/// All lanes take the same action, so jumping on it pays sooner.
const MOST_EAGER_ACTIONS: usize = 5;
/// Each arm gets its own copy of a node, so one that more arms need is computed once for all.
const MOST_COPIES: usize = 4;

/// A switch's index, and one of its values.
pub type Arm = (Term, u32);

/// The arms and the index, if the node is a long switch.
pub fn long_switch(graph: &Graph, id: NodeId) -> Option<(&[Term], Term)> {
    let Op::Pick(list, index) = graph.node(id).op else { return None };
    let is_action = index.node().is_some_and(|own| matches!(graph.node(own).op, Op::Input(Source::Action, _)));
    (graph.list(list).len() > if is_action { MOST_EAGER_ACTIONS } else { MOST_EAGER } && !graph.is_constant_list(list))
        .then(|| (graph.list(list), index))
}

/// The arms that need each node; `None` where it is always needed.
#[derive(Default)]
struct Users(HashMap<NodeId, Option<Vec<Arm>>>);

impl Users {
    fn add(&mut self, term: Term, arms: Option<&[Arm]>) {
        let Some(id) = term.node() else { return };
        let known = self.0.entry(id).or_insert(Some(Vec::new()));
        *known = known.take().zip(arms).and_then(|(mut all, arms)| {
            for arm in arms {
                all.extend((!all.contains(arm)).then_some(*arm));
            }
            (all.len() <= MOST_COPIES).then_some(all)
        });
    }
}

/// `cone` is that of `outputs`.
pub fn private_nodes(graph: &Graph, cone: &[NodeId], outputs: &[Term]) -> HashSet<NodeId> {
    let (mut users, mut private) = (Users::default(), HashSet::new());
    let Some(last) = cone.iter().rposition(|&id| long_switch(graph, id).is_some()) else { return private };
    outputs.iter().for_each(|&term| users.add(term, None));
    for (at, &id) in cone.iter().enumerate().rev() {
        let node = graph.node(id);
        let arms = users.0.remove(&id).flatten().filter(|arms| match node.op {
            Op::Input(..) => false,
            // Copies of a draw would differ.
            Op::Draw(_) => arms.len() == 1,
            _ => at < last && !node.facts.reads.within(Reads::of(&[Source::Param, Source::Agent])),
        });
        match long_switch(graph, id).filter(|_| arms.is_none()) {
            Some((terms, index)) => {
                users.add(index, None);
                terms.iter().zip(0..).for_each(|(&term, arm)| users.add(term, Some(&[(index, arm)])));
            }
            None => graph.operands(id).for_each(|operand| users.add(operand, arms.as_deref())),
        }
        private.extend(arms.map(|_| id));
    }
    private
}
