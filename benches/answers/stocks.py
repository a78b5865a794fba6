"""Stocks and upkeep."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from .tables import Array, Choice, Tables, settle, staying

COUNTS = np.arange(100)


def inventory() -> float:
    law = stats.poisson.pmf(COUNTS, 4)

    def choices(stock: int) -> Iterator[Choice[int]]:
        for level in range(stock, 21):
            left = np.maximum(level - COUNTS, 0)
            spend = 8 * (level > stock) + 2 * (level - stock) + 0.5 * law @ left
            yield Choice(-spend, list(zip(law, left.tolist(), strict=True)), [law[level + 1 :].sum()])

    return -Tables(0, choices).program([0.05])


def reorder() -> float:
    """The least cost of any (s, S) rule: a cycle's mean cost over its mean length."""
    law = stats.poisson.pmf(COUNTS, 10)
    charge = np.array([law @ np.maximum(level - COUNTS, 9 * (COUNTS - level)) for level in range(61)])
    # The mean number of periods of a cycle that begin with k items sold since the order.
    visits = np.zeros(61)
    for k in range(61):
        visits[k] = ((k == 0) + law[k:0:-1] @ visits[:k]) / (1 - law[0])
    costs = {
        (low, high): (64 + visits[: high - low] @ charge[high:low:-1]) / visits[: high - low].sum()
        for high in range(61)
        for low in range(high)
    }
    assert min(costs.values()) == costs[6, 40]
    return float(costs[6, 40])


def maintenance() -> float:
    wear = [[0, 7 / 8, 1 / 16, 1 / 16], [0, 3 / 4, 1 / 8, 1 / 8], [0, 0, 1 / 2, 1 / 2]]

    def choices(state: int) -> Iterator[Choice[int]]:
        if state < 3:
            yield Choice([0, -1000, -3000][state], [(p, target) for target, p in enumerate(wear[state])])
        if state == 2:
            yield Choice(-4000, [(1, 1)])
        if state > 0:
            yield Choice(-6000, [(1, 0)])

    return -Tables(0, choices).program()


def replacement() -> float:
    def choices(wear: int) -> list[Choice[int]]:
        return [Choice(-40, [(1, 0)]), Choice(-wear, staying(wear, [(0.4, min(wear + 1, 19))]))]

    return -Tables(0, choices).total(0.95)


def _rental_site(requests: int, returns: int) -> tuple[Array, Array]:
    """By the cars there in the morning: the mean income, and the law of the cars in the evening."""
    asked, back = stats.poisson.pmf(COUNTS, requests), stats.poisson.pmf(COUNTS, returns)
    income, evening = np.zeros(21), np.zeros((21, 21))
    for cars in range(21):
        rented = np.minimum(cars, COUNTS)
        income[cars] = 10 * asked @ rented
        np.add.at(evening[cars], np.minimum(np.add.outer(cars - rented, COUNTS), 20), np.outer(asked, back))
    return income, evening


def car_rental() -> float:
    (income_a, evening_a), (income_b, evening_b) = _rental_site(3, 3), _rental_site(4, 2)
    a, b, move = np.meshgrid(np.arange(21), np.arange(21), np.arange(-5, 6), indexing="ij")

    def sweep(values: Array) -> Array:
        morning = np.add.outer(income_a, income_b) + 0.9 * evening_a @ values @ evening_b.T
        worth = morning[np.clip(a - move, 0, 20), np.clip(b + move, 0, 20)] - 2 * np.abs(move)
        best: Array = np.where((move <= a) & (-move <= b), worth, -np.inf).max(axis=2)
        return best

    return float(settle(sweep, np.zeros((21, 21)))[10, 10])


def battery() -> float:
    weather = [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.4, 0.6]]

    def choices(state: tuple[int, int, int]) -> Iterator[Choice[tuple[int, int, int]]]:
        hour, spell, charge = state
        price = (50 - 20 * np.cos(np.pi * (hour - 4) / 12)) * [0.7, 1, 1.8][spell]
        for after in range(max(charge - 2, 0), min(charge + 2, 8) + 1):
            sold = 0.9 * max(charge - after, 0) - max(after - charge, 0) / 0.9
            yield Choice(price * sold, [(p, ((hour + 1) % 24, s, after)) for s, p in enumerate(weather[spell])])

    return Tables((0, 1, 0), choices).program()
