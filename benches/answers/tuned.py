"""Models with a `param` to tune."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, stats


def _least(cost: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9}).fun)


def admission() -> float:
    """A birth-death chain, whose stationary law is a product of ratios."""
    jobs = np.arange(16)

    def loss(limit: float) -> float:
        joins = 0.55 * stats.logistic.sf(jobs, limit, 0.25) * (jobs < 15)
        return float(np.average(jobs - 20 * joins, weights=np.cumprod([1, *joins[:-1] / 0.45])))

    return -_least(loss, 1, 4)


def service_rate() -> float:
    jobs = np.arange(21)
    return _least(lambda rate: float(np.average(jobs, weights=(0.3 / rate) ** jobs)) + 30 * rate**2, 0.05, 0.69)


def regulator() -> float:
    """The state's variance is (1 + 0.25) / (1 - (0.9 + gain)^2), and the action adds its own noise of 0.25."""
    return _least(lambda gain: 1.25 * (1 + gain**2) / (1 - (0.9 + gain) ** 2) + 0.25, -1.5, 0.05)


def modulation() -> float:
    error = np.array([0.05, 0.3, 0.8])
    slow = np.array([[0.9, 0.1, 0], [0.5, 0.45, 0.05], [0.1, 0.5, 0.4]])
    fast = np.array([[0.7, 0.25, 0.05], [0.05, 0.55, 0.4], [0, 0.05, 0.95]])

    def loss(threshold: float) -> float:
        goes_fast = stats.norm.cdf(threshold, error, 0.15)
        law = np.linalg.matrix_power(slow + goes_fast[:, None] * (fast - slow), 1024)[0]
        return -float(law @ ((1 - error) * (1 + 0.6 * goes_fast)))

    return -_least(loss, -0.1, 0.5)


def machines() -> float:
    """Simulates a rule of thumb: mend a broken machine, first one whose left neighbour works, then whose right does."""
    random = np.random.default_rng(0)
    rings, warm_up, steps = 500, 500, 10_000
    up = np.ones((rings, 40), dtype=bool)
    working = 0
    for step in range(warm_up + steps):
        left, right = np.roll(up, 1, axis=1), np.roll(up, -1, axis=1)
        repair = (8 * ~up + 4 * left + 2 * right + random.random(up.shape)).argmax(axis=1)
        up &= random.random(up.shape) < np.where(left, 0.99, 0.9)
        up[np.arange(rings), repair] = True
        if step >= warm_up:
            working += int(up.sum())
    return working / (rings * steps)
