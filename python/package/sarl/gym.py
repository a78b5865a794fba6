"""Gymnasium, both ways: a model as an environment, and an environment as a system to learn from."""

import json
import math
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from . import _engine, _gym_check, _gym_table
from ._arrays import from_arrays, npy
from ._calls import ModelWarning, faults
from ._model import Model, Variable, loads
from ._results import Result
from ._spaces import count, index, member

__all__ = ["ModelEnv", "from_table", "index", "learn", "member"]

Env = gymnasium.Env[Any, Any]
# Up to this many actions are one Discrete space, with a mask.
MOST_MASKED = 1 << 16
# Resets from which `learn` estimates the start.
STARTS = 1000
# Real steps against which `from_table` holds a table.
CHECK_STEPS = 20_000
# To see whether a time limit matters, value iteration runs for at most so many steps of it.
MOST_SWEEPS = 10_000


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


def _objective(size: int, discount: float | None) -> str:
    return (
        f"maximize total(payoff, until = state == {size})"
        if discount is None
        else f"maximize discounted(payoff, {float(discount)})"
    )


def from_table(
    env: Env, discount: float | None = 0.99, *, time_limit: bool | None = None, check_steps: int = CHECK_STEPS
) -> Model:
    """The model that an environment publishes as `P` and `initial_state_distrib`, as the toy-text ones do.

    Termination leads to one more state, the last. With no `discount`, the objective is the total until then.

    Wrappers that map actions, observations or rewards are applied. The result is then held against `check_steps` seeded
    steps of a copy of the environment, and a ValueError says where they differ.

    With `time_limit=True`, the environment's time limit is the model's horizon, and it must have one. With False it
    is left out. By default it is left out too, with a warning if it can change a value.
    """
    if not all(env.has_wrapper_attr(name) for name in ("P", "initial_state_distrib")):
        raise TypeError("this environment publishes no table as `P` and `initial_state_distrib`; `learn` needs none")
    is_fickle = getattr(env.unwrapped, "fickle_passenger", False) and getattr(env.unwrapped, "fickle_probability", 1)
    if is_fickle and check_steps > 0:
        raise ValueError(
            "the table `P` leaves out `fickle_passenger`, whose change of mind depends on more than the observation. "
            "Use `learn`, which needs no table, or pass `check_steps=0` to take the table as it is"
        )
    limit = _gym_table.step_limit(env)
    if time_limit and limit is None:
        raise ValueError(
            "`time_limit=True` asks for the environment's time limit as the horizon, but it has no `TimeLimit` "
            "wrapper. Pass `max_episode_steps` to `gymnasium.make`, or leave `time_limit` out"
        )
    spare = _gym_check.spare_copy(env)
    table = _gym_table.read(spare)
    if check_steps > 0:
        try:
            _gym_check.check(spare, table, check_steps)
        except NotImplementedError:
            warnings.warn("the environment takes no steps, so its table was not checked", ModelWarning, stacklevel=2)

    if time_limit:
        return from_arrays(table.transitions, table.rewards, discount, horizon=limit, initial=table.initial)
    model = from_arrays(
        table.transitions, table.rewards, initial=table.initial, objective=_objective(table.end, discount)
    )
    if time_limit is None and limit is not None:
        _, has_converged = table.iterate(1.0 if discount is None else discount, min(limit, MOST_SWEEPS))
        if not has_converged:
            warnings.warn(
                f"the environment's time limit (`TimeLimit`) truncates episodes after {limit} steps, but the model "
                "goes on, so its values are not the returns of real episodes. Pass `time_limit=True` to make the "
                "limit the model's horizon, or `time_limit=False` to leave it out without this warning",
                ModelWarning,
                stacklevel=2,
            )
    return model


class _System:
    """Answers the protocol of running programs."""

    def __init__(self, env: Env) -> None:
        self.env, self.end = env, count(env.observation_space)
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
    if system.end * count(env.action_space) > 10**8:
        raise ValueError("this environment has too many observations and actions for a table")
    starts = [system.state(env.reset(seed=seed if at == 0 else None)[0]) for at in range(STARTS)]
    text = f'states {system.end + 1}\nactions {count(env.action_space)}\ninitial = npy("<initial>")\nreward payoff\n'
    files = {"<initial>": npy(np.bincount(starts, minlength=system.end + 1) / STARTS)}
    try:
        return loads(text + _objective(system.end, discount), files=files, system=system).solve(
            algorithm, seed=seed, **settings
        )
    finally:
        if system.error is not None:
            raise system.error
