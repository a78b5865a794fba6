"""The table that an environment publishes, as it is seen through the environment's wrappers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ._spaces import count, index, member

Env = gymnasium.Env[Any, Any]

# Value iteration has converged once a sweep changes no value by more than this share of the largest.
CONVERGED = 1e-6


class Outcome(NamedTuple):
    state: int
    reward: float


@dataclass
class Table:
    """States and actions are positions in the outermost spaces. Termination leads to the state `end`, the last."""

    end: int
    actions: int
    # By `state * actions + action`: the probability of each outcome.
    rows: list[dict[Outcome, float]]
    initial: NDArray[np.float64]

    @cached_property
    def transitions(self) -> Any:
        """A sparse matrix with a row for each entry of `rows`."""
        from scipy.sparse import csr_matrix

        positions = [position for position, row in enumerate(self.rows) for _ in row]
        states = [outcome.state for row in self.rows for outcome in row]
        probabilities = [probability for row in self.rows for probability in row.values()]
        return csr_matrix((probabilities, (positions, states)), (len(self.rows), self.end + 1))

    @cached_property
    def rewards(self) -> NDArray[np.float64]:
        return np.array([sum(outcome.reward * p for outcome, p in row.items()) for row in self.rows], np.float64)

    def iterate(self, discount: float, sweeps: int) -> tuple[NDArray[np.intp], bool]:
        """The greedy actions after so many sweeps of value iteration, and whether more would change nothing."""
        values = np.zeros(self.end + 1)
        for _ in range(sweeps + 1):
            action_values = (self.rewards + discount * (self.transitions @ values)).reshape(-1, self.actions)
            change = np.abs(action_values.max(axis=1) - values).max()
            values = action_values.max(axis=1)
            if change <= CONVERGED * np.abs(values).max():
                return action_values.argmax(axis=1), True
        return action_values.argmax(axis=1), False


def layers(env: Env) -> Iterator[Env]:
    """The wrappers from the outermost in, and then the environment itself."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env
    yield env


def step_limit(env: Env) -> int | None:
    """The number of steps after which a wrapper truncates an episode."""
    limits = [layer._max_episode_steps for layer in layers(env) if isinstance(layer, gymnasium.wrappers.TimeLimit)]
    return min(limits, default=None)


def read(env: Env) -> Table:
    """Applies each wrapper that maps actions, observations or rewards. Any other is taken to change nothing."""
    wrappers = []
    for publisher in layers(env):
        if hasattr(publisher, "P"):
            break
        wrappers.append(publisher)
    published = env.get_wrapper_attr("P")
    end = count(env.observation_space)
    actions = count(env.action_space)
    states = [_outer_state(env, wrappers, member(publisher.observation_space, at)) for at in range(len(published))]
    if len(set(states)) < len(states) or not all(0 <= state < end for state in states):
        names = ", ".join(type(layer).__name__ for layer in wrappers if isinstance(layer, gymnasium.ObservationWrapper))
        raise ValueError(
            f"the states of the table do not each have an observation of their own (wrappers: {names or 'none'}); "
            "pass `env.unwrapped`, or use `learn`, which needs no table"
        )

    # An observation that no state gives is never reached, so it may as well end the episode.
    rows = [{Outcome(end, 0.0): 1.0} for _ in range((end + 1) * actions)]
    for action in range(actions):
        inner_action = index(publisher.action_space, _inner_action(wrappers, member(env.action_space, action)))
        for inner_state, state in enumerate(states):
            row: dict[Outcome, float] = defaultdict(float)
            for probability, successor, reward, terminates in published[inner_state][inner_action]:
                if probability != 0:
                    outcome = Outcome(end if terminates else states[successor], _outer_reward(wrappers, reward))
                    row[outcome] += probability
            rows[state * actions + action] = dict(row)
    initial = np.zeros(end + 1)
    initial[states] = env.get_wrapper_attr("initial_state_distrib")
    return Table(end, actions, rows, initial)


def _outer_state(env: Env, wrappers: list[Env], observation: Any) -> int:
    for wrapper in reversed(wrappers):
        if isinstance(wrapper, gymnasium.ObservationWrapper):
            observation = wrapper.observation(observation)
    return index(env.observation_space, observation)


def _inner_action(wrappers: list[Env], action: Any) -> Any:
    for wrapper in wrappers:
        if isinstance(wrapper, gymnasium.ActionWrapper):
            action = wrapper.action(action)
    return action


def _outer_reward(wrappers: list[Env], reward: Any) -> float:
    for wrapper in reversed(wrappers):
        if isinstance(wrapper, gymnasium.RewardWrapper):
            reward = wrapper.reward(reward)
    return float(reward)
