//! Searches in a directed graph that is given as each vertex's list of successors.

/// Returns whether each vertex can be reached from one of the sources.
pub fn reachable(successors: &[Vec<usize>], sources: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut is_reached = vec![false; successors.len()];
    for source in sources {
        visit(successors, source, &mut is_reached, &mut Vec::new());
    }
    is_reached
}

/// Returns the strongly connected components in topological order, by Kosaraju's algorithm.
pub fn components(successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut is_visited = vec![false; successors.len()];
    let mut postorder = Vec::new();
    for vertex in 0..successors.len() {
        visit(successors, vertex, &mut is_visited, &mut postorder);
    }
    let predecessors = reversed(successors);
    is_visited.fill(false);
    let mut components = Vec::new();
    for &vertex in postorder.iter().rev() {
        let mut component = Vec::new();
        visit(&predecessors, vertex, &mut is_visited, &mut component);
        if !component.is_empty() {
            components.push(component);
        }
    }
    components
}

pub fn reversed(successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (vertex, targets) in successors.iter().enumerate() {
        for &target in targets {
            predecessors[target].push(vertex);
        }
    }
    predecessors
}

fn visit(successors: &[Vec<usize>], vertex: usize, is_visited: &mut [bool], postorder: &mut Vec<usize>) {
    if !is_visited[vertex] {
        is_visited[vertex] = true;
        for &next in &successors[vertex] {
            visit(successors, next, is_visited, postorder);
        }
        postorder.push(vertex);
    }
}
