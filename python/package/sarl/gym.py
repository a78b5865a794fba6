"""Gymnasium, both ways: a model as an environment, and an environment as a system to learn from."""

import json
import math
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from . import _engine
from ._arrays import from_arrays, npy
from ._calls import faults
from ._model import Model, Variable, loads
from ._results import Result

__all__ = ["ModelEnv", "from_table", "index", "learn", "member"]

Env = gymnasium.Env[Any, Any]
# Up to this many actions are one Discrete space, with a mask.
MOST_MASKED = 1 << 16
# Resets from which `learn` estimates the start.
STARTS = 1000


def _space(variables: Sequence[Variable], most_flat: int) -> spaces.Space[Any]:
    ranges = [own.range or (-np.inf, np.inf) for own in variables]
    sizes = [own.range[1] - own.range[0] + 1 for own in variables if own.range]
    if len(sizes) < len(variables):
        low, high = np.array(ranges, dtype=np.float64).T
        return spaces.Box(low, high, dtype=np.float64)
    return (
        spaces.Discrete(math.prod(sizes))
        if len(sizes) < 2 or math.prod(sizes) <= most_flat
        else spaces.MultiDiscrete(sizes)
    )


class ModelEnv(gymnasium.Env[Any, Any]):
    """A model's simulator. Rewards are the objective's amounts, negated where it is minimized.

    Finite variables count from 0. `info` has `action_mask`, `costs`, `step`, and `available`, which is false if the
    action was ruled out and another was drawn in its place.
    """

    def __init__(self, model: Model, max_steps: int | None = None) -> None:
        self.model, self.max_steps = model, max_steps
        shown = model.observation_variables or model.state_variables
        self.observation_space, self.action_space = _space(shown, 0), _space(model.action_variables, MOST_MASKED)
        self._lows = [own.range[0] if own.range else 0 for own in shown]
        self._episode: _engine.Episode | None = None
        self._step = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        with faults():
            self._episode, self._step = self.model._model.episode(int(self.np_random.integers(2**63))), 0
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        with faults():
            reward, terminated, available, costs = self._running().step(self._numbers(action))
        self._step += 1
        truncated = not terminated and self.max_steps is not None and self._step >= self.max_steps
        info = {**self._info(), "available": available, "costs": dict(zip(self.model.costs, costs, strict=True))}
        return self._observation(), reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_] | None:
        """Which actions are available now. None where they are real, or too many."""
        if not isinstance(self.action_space, spaces.Discrete) or self.action_space.n > MOST_MASKED:
            return None
        with faults():
            return self._running().mask(int(self.action_space.n))

    def _running(self) -> _engine.Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call `reset` first")
        return self._episode

    def _numbers(self, action: Any) -> list[float]:
        variables, numbers = self.model.action_variables, np.asarray(action).ravel().tolist()
        if isinstance(self.action_space, spaces.Box):
            return [round(x) if own.range else x for own, x in zip(variables, numbers, strict=True)]
        ranges = [own.range for own in variables if own.range]
        if isinstance(self.action_space, spaces.Discrete):
            if len(numbers) != 1 or not 0 <= numbers[0] < self.action_space.n:
                raise ValueError(f"{action!r} is not in {self.action_space}")
            numbers = list(np.unravel_index(numbers[0], [high - low + 1 for low, high in ranges]))
        return [float(x + low) for x, (low, _) in zip(numbers, ranges, strict=True)]

    def _observation(self) -> Any:
        shown = self._running().shown()
        if isinstance(self.observation_space, spaces.Box):
            return np.array(shown)
        counted = [int(x) - low for x, low in zip(shown, self._lows, strict=True)]
        return np.array(counted) if len(counted) > 1 else np.int64(sum(counted))

    def _info(self) -> dict[str, Any]:
        mask = self.action_masks()
        return {"step": self._step} if mask is None else {"step": self._step, "action_mask": mask.astype(np.int8)}


def _digits(space: spaces.Space[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The least value and the count of each of a discrete space's numbers."""
    if isinstance(space, spaces.Discrete):
        return np.array([space.start]), np.array([space.n])
    if isinstance(space, spaces.MultiDiscrete):
        return space.start.ravel().astype(np.int64), space.nvec.ravel().astype(np.int64)
    if isinstance(space, spaces.MultiBinary):
        return np.zeros(math.prod(space.shape), np.int64), np.full(math.prod(space.shape), 2)
    if isinstance(space, spaces.Tuple | spaces.Dict):
        lows, counts = zip(
            *map(_digits, space.spaces.values() if isinstance(space, spaces.Dict) else space.spaces), strict=True
        )
        return np.concatenate(lows), np.concatenate(counts)
    raise TypeError(f"{space} is not discrete")


def _size(space: spaces.Space[Any]) -> int:
    return math.prod(_digits(space)[1].tolist())


def index(space: spaces.Space[Any], value: Any) -> int:
    """The position of a member of a discrete space, with its last number fastest: a policy's row or column."""
    if isinstance(space, spaces.Discrete):
        return int(value) - int(space.start)
    if isinstance(space, spaces.Tuple | spaces.Dict):
        position = 0
        for key, part in space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces):
            position = position * _size(part) + index(part, value[key])
        return position
    lows, counts = _digits(space)
    return int(np.ravel_multi_index(tuple(np.ravel(value) - lows), tuple(counts)))


def member(space: spaces.Space[Any], position: int) -> Any:
    """The member of a discrete space at a position."""
    if isinstance(space, spaces.Discrete):
        return int(position) + int(space.start)
    if isinstance(space, spaces.Tuple | spaces.Dict):
        parts = list(space.spaces.values() if isinstance(space, spaces.Dict) else space.spaces)
        values = [
            member(part, int(own))
            for part, own in zip(parts, np.unravel_index(position, [_size(part) for part in parts]), strict=True)
        ]
        return dict(zip(space.spaces, values, strict=True)) if isinstance(space, spaces.Dict) else tuple(values)
    lows, counts = _digits(space)
    return (np.array(np.unravel_index(position, tuple(counts))) + lows).astype(space.dtype).reshape(space.shape or ())


def _objective(size: int, discount: float | None) -> str:
    return (
        f"maximize total(payoff, until = state == {size})"
        if discount is None
        else f"maximize discounted(payoff, {float(discount)})"
    )


def from_table(env: Env, discount: float | None = 0.99) -> Model:
    """The model that an environment publishes as `P` and `initial_state_distrib`, as the toy-text ones do.

    Termination leads to one more state, the last. With no `discount`, the objective is the total until then.
    """
    from scipy.sparse import coo_matrix

    size, width = _size(env.observation_space), _size(env.action_space)
    if not all(hasattr(env.unwrapped, name) for name in ("P", "initial_state_distrib")):
        raise TypeError("this environment publishes no table as `P` and `initial_state_distrib`; `learn` needs none")
    entries = [(size * width + action, size, 1.0, 0.0) for action in range(width)]
    for state, row in env.get_wrapper_attr("P").items():
        for action, outcomes in row.items():
            entries += [
                (state * width + action, size if ends else after, chance, reward)
                for chance, after, reward, ends in outcomes
            ]
    rows, columns, chances, rewards = map(np.array, zip(*entries, strict=True))
    transitions = coo_matrix((chances, (rows, columns)), ((size + 1) * width, size + 1))
    initial = np.r_[env.get_wrapper_attr("initial_state_distrib"), 0]
    return from_arrays(
        transitions, np.bincount(rows, chances * rewards), initial=initial, objective=_objective(size, discount)
    )


class _System:
    """Answers the protocol of running programs."""

    def __init__(self, env: Env) -> None:
        self.env, self.end = env, _size(env.observation_space)
        self.has_ended = False
        self.error: Exception | None = None

    def __call__(self, line: str) -> str:
        try:
            state, reward, truncated = self.answer(json.loads(line))
        except Exception as error:
            self.error = error
            raise
        return json.dumps({"state": state, "payoff": reward, "truncated": truncated})

    def answer(self, message: dict[str, int]) -> tuple[int, float, bool]:
        if "reset" in message:
            self.has_ended = False
            return self.state(self.env.reset(seed=message["reset"])[0]), 0.0, False
        if self.has_ended:
            return self.end, 0.0, True
        seen, reward, terminated, truncated, _ = self.env.step(member(self.env.action_space, message["action"]))
        self.has_ended = bool(terminated)
        return self.end if terminated else self.state(seen), float(reward), bool(truncated and not terminated)

    def state(self, seen: Any) -> int:
        position = index(self.env.observation_space, seen)
        if not 0 <= position < self.end:
            raise ValueError(f"the observation {seen!r} is not in {self.env.observation_space}")
        return position


def learn(
    env: Env, algorithm: str = "certainty_equivalence", *, discount: float | None = 0.99, seed: int = 0, **settings: Any
) -> Result:
    """Runs a learner on an environment with discrete spaces. Keywords are those of `Model.solve`.

    The policy has a row for each observation, by `index`, and a last one for having terminated, which is worth 0. After
    a truncation the environment is reset, and the state keeps its worth. Nothing grades the result: see `from_table`.
    """
    system = _System(env)
    if system.end * _size(env.action_space) > 10**8:
        raise ValueError("this environment has too many observations and actions for a table")
    starts = [system.state(env.reset(seed=seed if at == 0 else None)[0]) for at in range(STARTS)]
    text = f'states {system.end + 1}\nactions {_size(env.action_space)}\ninitial = npy("<initial>")\nreward payoff\n'
    files = {"<initial>": npy(np.bincount(starts, minlength=system.end + 1) / STARTS)}
    try:
        return loads(text + _objective(system.end, discount), files=files, system=system).solve(
            algorithm, seed=seed, **settings
        )
    finally:
        if system.error is not None:
            raise system.error
