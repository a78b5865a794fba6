"""Grids, bets and other test beds. A cell of a grid is a complex number, so multiplying by i turns a heading."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from scipy.sparse import csgraph

from .tables import Array, Choice, Tables, settle, staying

HEADINGS = (1, 1j, -1, -1j)


def _cells(*rows: str) -> dict[complex, str]:
    return {complex(x, y): mark for y, row in enumerate(rows) for x, mark in enumerate(row) if mark != "#"}


def _slippery(cells: dict[complex, str], start: complex, slip: float, living: float, exits: dict[str, float]) -> float:
    def choices(cell: complex) -> Iterator[Choice[complex]]:
        if cells[cell] in exits:
            yield Choice(exits[cells[cell]], [])
            return
        for heading in HEADINGS:
            tries = [(1 - 2 * slip, cell + heading), (slip, cell + heading * 1j), (slip, cell - heading * 1j)]
            yield Choice(living, [(chance, target if target in cells else cell) for chance, target in tries])

    return Tables(start, choices).total()


def grid_4x3() -> float:
    return _slippery(_cells("...+", ".#.-", "...."), 2j, 0.1, -0.04, {"+": 1, "-": -1})


def frozen_lake() -> float:
    return _slippery(_cells("....", ".o.o", "...o", "o..+"), 0j, 1 / 3, 0, {"+": 1, "o": 0})


def taxi() -> float:
    """20 for the delivery, less 1 for the pick-up and 1 for each move of the two shortest paths."""
    walls = {(1, 2), (6, 7), (15, 16), (17, 18), (20, 21), (22, 23)}
    roads = np.zeros((25, 25))
    for cell in range(25):
        if cell % 5 < 4 and (cell, cell + 1) not in walls:
            roads[cell, cell + 1] = 1
        if cell < 20:
            roads[cell, cell + 5] = 1
    far = csgraph.shortest_path(roads, directed=False)
    return float(np.mean([19 - far[:, a].mean() - far[a, b] for a, b in permutations((0, 4, 20, 23), 2)]))


def river_swim() -> float:
    def choices(place: int) -> Iterator[Choice[int]]:
        yield Choice(5 * (place == 0), [(1, max(place - 1, 0))])
        if place == 5:
            yield Choice(0.3 * 10_000, staying(place, [(0.7, 4)]))
        else:
            yield Choice(0, staying(place, [(0.3, place + 1), (0.1, max(place - 1, 0))]))

    return Tables(0, choices).program()


def gambler() -> float:
    """Bold play, with no search for a better rule."""

    def choices(money: int) -> list[Choice[int]]:
        stake = min(money, 100 - money)
        return [Choice(0, [(0.4, money + stake), (0.6, money - stake)]) if stake else Choice(money == 100, [])]

    return Tables(30, choices).total()


def scatter() -> float:
    size = 100_003
    state, action, k = np.ogrid[:size, :5, :10]
    chances = (1 + (state + 3 * action + 7 * k) % 10) / 55
    targets = (state * (2 * k + 3) * 7919 + (action * 10 + k) * 104_729 + 1) % size
    tolls = ((31 * state + 17 * action) ** 2 % 1009 / 1009)[:, :, 0]

    def sweep(values: Array) -> Array:
        best: Array = (tolls + 0.99 * (chances * values[targets]).sum(axis=2)).min(axis=1)
        return best

    # Relative values settle in a few sweeps, and the level follows from what one more sweep adds to them.
    relative = settle(lambda values: (swept := sweep(values)) - swept[0], np.zeros(size))
    return float(sweep(relative)[0] / (1 - 0.99))
