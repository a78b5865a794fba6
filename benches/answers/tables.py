"""Textbook solvers for a model that is given as a function from a state to its choices."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

Array = NDArray[np.float64]
State = TypeVar("State", bound=Hashable)


@dataclass
class Choice(Generic[State]):
    """An action's mean reward, its next states with their chances, and its mean amounts in any constraints."""

    reward: float
    moves: Sequence[tuple[float, State]]
    amounts: Sequence[float] = ()


class Tables(Generic[State]):
    """What can be reached from `start`, which is state 0. A choice with no moves ends the run."""

    def __init__(self, start: State, choices: Callable[[State], Iterable[Choice[State]]]) -> None:
        states, numbers = [start], {start: 0}
        listed: list[Choice[State]] = []
        owners, rows, columns, chances = [], [], [], []
        for owner, state in enumerate(states):
            for choice in choices(state):
                for chance, target in choice.moves:
                    if target not in numbers:
                        numbers[target] = len(states)
                        states.append(target)
                    rows.append(len(listed))
                    columns.append(numbers[target])
                    chances.append(chance)
                owners.append(owner)
                listed.append(choice)
        self.size = len(states)
        self.owners = np.array(owners)
        self.firsts = np.searchsorted(self.owners, np.arange(self.size))
        self.moves = sparse.csr_array((chances, (rows, columns)), shape=(len(listed), self.size))
        self.rewards = np.array([choice.reward for choice in listed], dtype=float)
        self.amounts = np.array([choice.amounts for choice in listed], dtype=float).T

    def sweep(self, values: Array, discount: float = 1) -> Array:
        best: Array = np.maximum.reduceat(self.rewards + discount * (self.moves @ values), self.firsts)
        return best

    def total(self, discount: float = 1) -> float:
        """The greatest total from the start, by value iteration."""
        return float(settle(lambda values: self.sweep(values, discount), np.zeros(self.size))[0])

    def average(self) -> float:
        """The greatest average of an aperiodic model, by relative value iteration."""
        values = np.zeros(self.size)
        while np.ptp(change := self.sweep(values) - values) > 1e-9:
            values += change - change[0]
        return float(change[0])

    def program(self, bounds: Sequence[float] = ()) -> float:
        """The greatest average with the amounts at or below `bounds`, by the linear program over occupations."""
        count = len(self.owners)
        leaving = sparse.csr_array((np.ones(count), (self.owners, np.arange(count))))
        result = optimize.linprog(
            -self.rewards,
            A_ub=self.amounts if bounds else None,
            b_ub=bounds or None,
            A_eq=sparse.vstack([leaving - self.moves.T, np.ones((1, count))]),
            b_eq=np.append(np.zeros(self.size), 1),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        return float(-result.fun)


def settle(sweep: Callable[[Array], Array], values: Array) -> Array:
    """Sweeps until nothing moves but the last few digits."""
    while np.abs((swept := sweep(values)) - values).max() > 1e-14 * np.abs(swept).max():
        values = swept
    return swept


def staying(state: State, moves: Sequence[tuple[float, State]]) -> list[tuple[float, State]]:
    """The moves, and staying put with the chance that they leave."""
    return [*moves, (1 - sum(chance for chance, _ in moves), state)]
