//! Reads a saved policy, which may depend on the step and may have a finite memory.

use crate::exact::chain::{self, Decision, Evaluation};
use crate::exact::process::Process;
use std::collections::{BTreeMap, HashMap};

#[derive(PartialEq, Eq, Hash, Debug)]
struct Situation {
    memory: usize,
    step: usize,
    state: usize,
}

pub struct Policy {
    /// The weight of starting in each memory.
    initial: BTreeMap<usize, f64>,
    decisions: HashMap<Situation, Decision>,
    depends_on_step: bool,
}

impl Policy {
    pub fn read(text: &str) -> Result<Self, String> {
        let mut lines = text.lines();
        let header: Vec<&str> = lines.next().unwrap_or_default().split(',').collect();
        let depends_on_step = header.contains(&"step");
        let mut policy = Self { initial: BTreeMap::new(), decisions: HashMap::new(), depends_on_step };
        for line in lines {
            let cells = header.iter().copied().zip(line.split(',')).collect();
            policy.add_row(&cells).map_err(|error| format!("{error} in the row `{line}`"))?;
        }
        Ok(policy)
    }

    fn add_row(&mut self, cells: &HashMap<&str, &str>) -> Result<(), String> {
        let index = |name: &str| cells.get(name).map_or(Ok(0), |cell| cell.parse().map_err(|_| format!("bad {name}")));
        let weight = |name: &str| {
            let weight = cells.get(name).map_or(Some(1.0), |cell| cell.parse::<f64>().ok());
            weight.filter(|weight| weight.is_finite() && *weight >= 0.0).ok_or_else(|| format!("bad {name}"))
        };
        let situation = Situation { memory: index("memory")?, step: index("step")?, state: index("state")? };
        let initial = weight("initial")?;
        if *self.initial.entry(situation.memory).or_insert(initial) != initial {
            return Err("a second `initial` for one memory".to_string());
        }
        let next_memory = index("next_memory")?;
        let decision = self.decisions.entry(situation).or_insert(Decision { actions: Vec::new(), next_memory });
        if decision.next_memory != next_memory {
            return Err("a second `next_memory` for one memory and state".to_string());
        }
        let probability = weight("probability")?;
        if probability > 0.0 {
            decision.actions.push((index("action")?, probability));
        }
        Ok(())
    }

    pub fn evaluate(&self, process: &Process) -> Result<Evaluation, String> {
        let mut initial: Vec<(usize, f64)> = self.initial.clone().into_iter().collect();
        initial.retain(|&(_, weight)| weight > 0.0);
        if initial.is_empty() && !process.nodes.is_empty() {
            return Err("there is no memory to start in".to_string());
        }
        chain::evaluate(process, &initial, |memory, node| {
            let step = if self.depends_on_step { process.nodes[node].step } else { 0 };
            let situation = Situation { memory, step, state: process.nodes[node].state };
            let decision = self.decisions.get(&situation).filter(|decision| !decision.actions.is_empty());
            let decision = decision.ok_or_else(|| format!("there is no action for {situation:?}"))?;
            if decision.actions.iter().any(|&(action, _)| action >= process.choices[node].len()) {
                return Err(format!("an action is not allowed in {situation:?}"));
            }
            Ok(decision.clone())
        })
    }
}
