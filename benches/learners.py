"""Grades learners at their defaults on random constrained models: `python benches/learners.py --help`.

A miss is the distance of the objective from the optimum, or a constraint's excess, as a share of that cost's spread
(the standard deviation of its table). Each row gives the median and the worst, over models, of the largest miss.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

SARL = Path(__file__).resolve().parent.parent / "target" / "release" / "sarl"


class Family(NamedTuple):
    states: int
    actions: int
    successors: int
    # The chance of staying put, which slows the mixing.
    lazy: float
    # Whether the successors are neighbours on a ring, which slows it further.
    is_local: bool


FAMILIES = {
    "tiny": Family(2, 3, 2, 0.0, False),
    "dense": Family(20, 4, 20, 0.0, False),
    "sparse": Family(20, 4, 3, 0.0, False),
    "lazy": Family(20, 4, 3, 0.9, False),
    "ring": Family(20, 4, 3, 0.0, True),
    "large": Family(100, 4, 5, 0.0, False),
}


def row(rng: random.Random, family: Family, state: int) -> list[float]:
    """The next state on the ring is always a successor, so every policy reaches every state."""
    size = family.states
    near = [(state + offset) % size for offset in (-1, 0)]
    weights = [0.0] * size
    for target in [(state + 1) % size, *(near if family.is_local else rng.sample(range(size), family.successors - 1))]:
        weights[target] += 0.05 + rng.expovariate(1.0)
    total = sum(weights)
    return [(1 - family.lazy) * weight / total + family.lazy * (at == state) for at, weight in enumerate(weights)]


def model(family: Family, constraints: int, seed: int) -> tuple[str, list[float]]:
    """The text of a model whose costs have random units and offsets, and each cost's spread."""
    rng = random.Random(seed)
    lines = [f"states {family.states}", f"actions {family.actions}"]
    for action in range(family.actions):
        lines.append(f"transition[{action}] = {[row(rng, family, state) for state in range(family.states)]}")
    spreads = []
    for at in range(constraints + 1):
        unit = 10 ** rng.uniform(-3, 3)
        offset = unit * rng.uniform(-10, 10)
        table = [[rng.gauss(offset, unit) for _ in range(family.actions)] for _ in range(family.states)]
        entries = [entry for line in table for entry in line]
        spreads.append(statistics.pstdev(entries))
        bound = statistics.fmean(entries) - rng.uniform(0.1, 0.5) * spreads[-1]
        lines.append(f"cost c{at} = {table}")
        lines.append(f"constraint k{at}: average(c{at}) <= {bound}" if at else "minimize average(c0)")
    return "\n".join(lines) + "\n", spreads


def solve(path: Path, options: list[str]) -> dict[str, Any]:
    done = subprocess.run([SARL, "solve", path, "--json", *options], capture_output=True, text=True, check=False)
    return dict(json.loads(done.stdout))


def misses(family: Family, constraints: int, count: int, options: list[str]) -> list[float]:
    found: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        path, seed = Path(folder) / "random.mdp", 0
        while len(found) < count:
            text, spreads = model(family, constraints, seed := seed + 1)
            path.write_text(text)
            if solve(path, [])["status"] == "optimal":
                result = solve(path, options)
                excesses = [constraint["value"] - constraint["bound"] for constraint in result["constraints"]]
                distances = [abs(result["value"] - result["optimum"]), *excesses]
                found.append(max(distance / spread for distance, spread in zip(distances, spreads, strict=True)))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="+", help="an algorithm and its settings, as in primal_dual,estimator=gpomdp")
    parser.add_argument("--families", default=",".join(FAMILIES))
    parser.add_argument("--models", type=int, default=10, help="of each family")
    parser.add_argument("--steps", type=int, default=10_000_000)
    arguments = parser.parse_args()
    for learner in arguments.learners:
        algorithm, *settings = learner.split(",")
        options = ["--algorithm", algorithm, *(f"--option={one}" for one in [f"steps={arguments.steps}", *settings])]
        constraints = 0 if algorithm in ("policy_gradient", "q_learning") else 2
        cells = []
        for name in arguments.families.split(","):
            found = misses(FAMILIES[name], constraints, arguments.models, options)
            cells.append(f"{name} {statistics.median(found):.2%} / {max(found):.2%}")
        print(f"{learner}: " + ", ".join(cells), flush=True)


if __name__ == "__main__":
    main()
