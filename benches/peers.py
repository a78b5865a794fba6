"""Solves one workload with another tool, and prints its value and the seconds taken as JSON.

The clock covers building the model and solving it, but not imports or just-in-time compilation.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse
from scipy.sparse import linalg

Costs = NDArray[np.float64]
Move = tuple[int, NDArray[np.int64], NDArray[np.float64] | float]

SERVICE = {"first": 0.45, "second": 0.25, "boost": 0.35}


def stacked(moves: list[Move], costs: Costs) -> tuple[sparse.csr_array, Costs]:
    """One row for each state and action, from moves that give an action, its targets and their probabilities."""
    states, actions = costs.shape
    rows = np.concatenate([np.arange(states) * actions + action for action, _, _ in moves])
    targets = np.concatenate([target for _, target, _ in moves])
    chances = np.concatenate([np.broadcast_to(chance, states) for _, _, chance in moves])
    return sparse.csr_array((chances, (rows, targets)), shape=(states * actions, states)), costs


def tandem(room: int) -> tuple[sparse.csr_array, Costs]:
    first, second = np.divmod(np.arange((room + 1) ** 2), room + 1)
    passes = (first > 0) & (second < room)
    arrival = np.minimum(first + 1, room) * (room + 1) + second
    transfer = (first - passes) * (room + 1) + second + passes
    departure = first * (room + 1) + np.maximum(second - 1, 0)
    moves: list[Move] = []
    for action, rate in enumerate(SERVICE.values()):
        moves += [(action, arrival, 0.3), (action, transfer, rate), (action, departure, 0.7 - rate)]
    return stacked(moves, np.add.outer(first + 2.0 * second, [0, 0, 0.5]))


def scatter(size: int) -> tuple[sparse.csr_array, Costs]:
    here = np.arange(size)
    moves: list[Move] = [
        (a, (here * (2 * k + 3) * 7919 + (10 * a + k) * 104_729 + 1) % size, (1 + (here + 3 * a + 7 * k) % 10) / 55)
        for a in range(5)
        for k in range(10)
    ]
    return stacked(moves, np.add.outer(31 * here, 17 * np.arange(5)) ** 2 % 1009 / 1009)


def storm() -> Callable[[], float]:
    import stormpy

    lines = ["mdp", "const int N = 999;", "module queues", "a : [0..N]; b : [0..N];"]
    for name, rate in SERVICE.items():
        transfer = "(a'=(a>0 & b<N) ? a-1 : a) & (b'=(a>0 & b<N) ? b+1 : b)"
        lines.append(
            f"[{name}] true -> 0.3 : (a'=min(a+1,N)) + {rate} : {transfer} + {0.7 - rate:.2f} : (b'=max(b-1,0));"
        )
    lines += ["endmodule", "rewards true : a + 2*b; [boost] true : 0.5; endrewards"]

    def solve() -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "tandem.prism")
            path.write_text("\n".join(lines))
            program = stormpy.parse_prism_program(str(path))
        questions = stormpy.parse_properties("Rmin=? [Cdiscount=0.99]", program)
        model = stormpy.build_model(program, questions)
        answer = stormpy.model_checking(model, questions[0], only_initial_states=True)
        return float(answer.get_value(model.initial_states[0]))

    return solve


def scipy_policy_iteration(room: int = 299) -> float:
    transitions, costs = tandem(room)
    states, actions = costs.shape
    here, rule = np.arange(states), np.full(states, actions - 1)
    while True:
        # The first relative value is 0, and its column holds the gain.
        balance = (sparse.eye_array(states) - transitions[here * actions + rule]).tocsc()
        bias = linalg.spsolve(sparse.hstack([np.ones((states, 1)), balance[:, 1:]], format="csc"), costs[here, rule])
        gain, bias[0] = float(bias[0]), 0.0
        worth = costs + (transitions @ bias).reshape(costs.shape)
        improves = worth[here, rule] - worth.min(axis=1) > 1e-11 * (1 + np.abs(worth[here, rule]))
        if not improves.any():
            return gain
        rule[improves] = worth.argmin(axis=1)[improves]


def highs() -> float:
    transitions, costs = tandem(99)
    states, actions = costs.shape
    leaving = sparse.kron(sparse.eye_array(states), np.ones((1, actions)))
    balance = sparse.vstack([leaving - transitions.T, np.ones((1, costs.size))], format="csr")
    crew = sparse.csr_array([np.arange(costs.size) % actions == 0], dtype=float)
    right = np.append(np.zeros(states), 1.0)
    return float(optimize.linprog(costs.ravel(), A_ub=crew, b_ub=[0.2], A_eq=balance, b_eq=right, method="highs").fun)


def quantecon() -> Callable[[], float]:
    from quantecon.markov import DiscreteDP

    def solve(size: int = 100_003) -> float:
        transitions, costs = scatter(size)
        states, actions = np.divmod(np.arange(costs.size), costs.shape[1])
        problem = DiscreteDP(-costs.ravel(), sparse.csr_matrix(transitions), 0.99, states, actions)
        return -float(problem.solve("mpi", epsilon=1e-6, max_iter=1_000_000).v[0])

    solve(11)
    return solve


PEERS: dict[str, Callable[[], Callable[[], float]]] = {
    "Storm": storm,
    "SciPy": lambda: scipy_policy_iteration,
    "SciPy 999": lambda: lambda: scipy_policy_iteration(999),
    "HiGHS": lambda: highs,
    "QuantEcon": quantecon,
}


def main() -> None:
    solve = PEERS[sys.argv[1]]()
    began = time.perf_counter()
    value = solve()
    print(json.dumps({"value": value, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main()
