"""Times sarl's learners beside loops that are written for one model and compiled by Numba, on one thread.

It also times eight runs on one thread and on two. sarl is timed from start to exit, and a loop once it is compiled.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np
from compare import run
from numpy.typing import NDArray

F = TypeVar("F")
Floats = NDArray[np.float64]
ROOM = 10
RING = 40
SERVICE = (0.45, 0.25, 0.35)


def compiled(function: F) -> F:
    own: F = numba.njit(inline="always")(function)
    return own


@compiled
def queues(state: int, action: int) -> tuple[int, float]:
    """A step of the tandem queue: the next state, and the cost."""
    first, second = divmod(state, ROOM)
    luck, after = np.random.random(), state
    if luck < 0.3:
        after += ROOM * (first < ROOM - 1)
    elif luck < 0.3 + SERVICE[action]:
        after += (1 - ROOM) * (first > 0 and second < ROOM - 1)
    else:
        after -= second > 0
    return after, first + 2 * second + 0.5 * (action == 2)


@compiled
def softmax(scores: Floats, chances: Floats) -> int:
    total = 0.0
    for at, score in enumerate(scores):
        chances[at] = np.exp(score)
        total += chances[at]
    luck, passed, drawn = np.random.random(), 0.0, 0
    for at in range(len(scores)):
        chances[at] /= total
        passed += chances[at]
        drawn += passed < luck
    return min(drawn, len(scores) - 1)


@compiled
def q_learning(steps: int) -> float:
    table, counts, state = np.zeros((ROOM**2, 3)), np.zeros((ROOM**2, 3)), 0
    for _ in range(steps):
        action = int(table[state].argmin()) if np.random.random() > 0.2 else np.random.randint(0, 3)
        after, cost = queues(state, action)
        counts[state, action] += 1
        target = cost + 0.99 * min(table[after, 0], table[after, 1], table[after, 2])
        table[state, action] += counts[state, action] ** -0.6 * (target - table[state, action])
        state = after
    return float(table[0].min())


@compiled
def gpomdp(steps: int) -> float:
    logits, trace, slope, chances, state = (
        np.zeros(3 * ROOM**2),
        np.zeros(3 * ROOM**2),
        np.zeros(3 * ROOM**2),
        np.zeros(3),
        0,
    )
    for _ in range(steps // 1000):
        for _ in range(1000):
            action = softmax(logits[3 * state : 3 * state + 3], chances)
            for other in range(3):
                trace[3 * state + other] += (other == action) - chances[other]
            state, cost = queues(state, action)
            for at in range(3 * ROOM**2):
                slope[at] += trace[at] * (cost - 7)
                trace[at] *= 0.95
        logits -= 1e-5 * slope
        slope[:] = 0
    return float(logits[0])


@compiled
def machines(steps: int) -> float:
    up, weights, trace, level = np.ones(RING + 2), np.zeros(3), np.zeros(3), 0.0
    scores, chances = np.zeros(RING), np.zeros(RING)
    for _ in range(steps):
        # Machine i stands at i + 1, between copies of the ring's ends.
        up[0], up[-1] = up[RING], up[1]
        for at in range(RING):
            scores[at] = weights[0] * (1 - up[at + 1]) + weights[1] * up[at] + weights[2] * up[at + 2]
        mended, working = softmax(scores, chances), up[1:-1].sum()
        level += (working - level) / 100
        for which, (shift, sign) in enumerate(((1, -1), (0, 1), (2, 1))):
            mean = 0.0
            for at in range(RING):
                mean += chances[at] * up[at + shift]
            trace[which] = 0.9 * trace[which] + sign * (up[mended + shift] - mean)
            weights[which] += 1e-4 * (working - level) * trace[which]
        for at in range(RING, 0, -1):
            up[at] = at == mended + 1 or (up[at] == 1 and np.random.random() < 0.9 + 0.09 * up[at - 1])
    return level


GPOMDP = "models:tandem --set N=9 --algorithm policy_gradient --option estimator=gpomdp"
WORKLOADS: list[tuple[str, Callable[[int], float], int, str]] = [
    ("`q_learning`", q_learning, 50_000_000, "models:tandem_discounted --set N=9 --algorithm q_learning"),
    ("`gpomdp`", gpomdp, 20_000_000, GPOMDP),
    ("`machines`", machines, 2_000_000, "models:machines"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sarl", default=str(Path(__file__).resolve().parent.parent / "target/release/sarl"))
    parser.add_argument("--rounds", type=int, default=3, help="the median of this many is shown")
    options = parser.parse_args()

    def ours(line: str) -> float:
        return run([options.sarl, "solve", *line.split(), "--json"])[1]

    print("| learner | sarl, million steps a second | Numba | ratio |\n|---|---|---|---|")
    for name, loop, steps, line in WORKLOADS:
        loop(1000)
        rounds = []
        for _ in range(options.rounds):
            began = time.perf_counter()
            loop(steps)
            rounds.append((time.perf_counter() - began, ours(f"{line} --option steps={steps} --threads 1")))
        their, own = (steps / 1e6 / statistics.median(times) for times in zip(*rounds, strict=True))
        print(f"| {name} | {own:.3g} | {their:.3g} | {own / their:.1f} |", flush=True)
    gains = [
        ours("models:two_state --runs 8 --threads 1") / ours("models:two_state --runs 8 --threads 2")
        for _ in range(options.rounds)
    ]
    print(f"\nEight runs are {statistics.median(gains):.2f} times as fast on two threads.")


if __name__ == "__main__":
    main()
