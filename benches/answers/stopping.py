"""Stopping, and problems with two hidden states, where a belief is the probability of the second."""

import numpy as np

from .tables import Array, settle

BELIEFS = np.linspace(0, 1, 100_001)


def asset_sale() -> float:
    value = 0.0
    for _ in range(10):
        value = float(np.maximum(np.arange(101), 0.97 * value).mean())
    return value


def _after_reading(values: Array, prior: Array, first: float, second: float) -> Array:
    """The mean value once a yes or a no is seen, where the two states say yes with these chances."""
    mean = np.zeros_like(prior)
    for a, b in ((first, second), (1 - first, 1 - second)):
        chance = (1 - prior) * a + prior * b
        mean += chance * np.interp(prior * b / chance, BELIEFS, values)
    return mean


def change_detection() -> float:
    def sweep(values: Array) -> Array:
        watch = BELIEFS + 0.95 * _after_reading(values, BELIEFS + 0.05 * (1 - BELIEFS), 0.2, 0.7)
        return np.minimum(10 * (1 - BELIEFS), watch)

    return float(settle(sweep, np.zeros_like(BELIEFS))[0])


def sensor_schedule() -> float:
    def sweep(values: Array) -> Array:
        prior = 0.05 + 0.9 * BELIEFS
        coarse = 0.9 * _after_reading(values, prior, 0.4, 0.6)
        sharp = 0.15 + 0.9 * _after_reading(values, prior, 0.05, 0.95)
        return np.minimum(BELIEFS, 1 - BELIEFS) + np.minimum(coarse, sharp)

    # No reading comes before the first guess.
    return float(np.interp(0.5, BELIEFS, settle(sweep, np.zeros_like(BELIEFS))))


def tiger() -> float:
    def sweep(values: Array) -> Array:
        opening = 10 - 110 * np.minimum(BELIEFS, 1 - BELIEFS) + 0.95 * float(np.interp(0.5, BELIEFS, values))
        best: Array = np.maximum(opening, 0.95 * _after_reading(values, BELIEFS, 0.15, 0.85) - 1)
        return best

    return float(np.interp(0.5, BELIEFS, settle(sweep, np.zeros_like(BELIEFS))))
