"""Holds a table against the steps that its environment really takes."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from ._gym_table import Env, Outcome, Table, layers, step_limit
from ._spaces import index, member

SEED = 0
# Each test rejects a true table with at most this probability.
FALSE_ALARM = 1e-12
# Rewards may have been rounded to single precision on their way.
REWARD_TOLERANCE = 1e-6
# Episodes are cut short here, so that one trap cannot use up the steps.
LONGEST_EPISODE = 500
# One reset is checked for every so many steps, beside those that begin the episodes.
STEPS_PER_RESET = 10
# Every other episode follows a good policy, since a wrapper may change only what happens at a distant goal.
GUIDE_DISCOUNT = 0.99
GUIDE_SWEEPS = 200
GUIDE_EXPLORATION = 0.1
# `gymnasium.make` adds these, and they are never the cause of a difference.
HARMLESS = ("OrderEnforcing", "PassiveEnvChecker", "TimeLimit")


def spare_copy(env: Env) -> Env:
    """A copy that can be stepped without disturbing the caller's, or the environment itself if none can be made."""
    try:
        spare = copy.deepcopy(env)
    except (TypeError, copy.Error):
        return env
    # An environment that pickles itself by its constructor's arguments forgets any later change to its table.
    if isinstance(env.unwrapped, gymnasium.utils.EzPickle):
        return env
    if spare.unwrapped.render_mode == "human":
        spare.unwrapped.render_mode = None
    return spare


def check(env: Env, table: Table, steps: int) -> None:
    """Raises a ValueError at a step that the table rules out, or at frequencies that it makes incredible."""
    trial = _Trial(env, table)
    trial.run(steps)
    trial.test_frequencies()


def _is_incredible(counts: Sequence[int], probabilities: Sequence[float]) -> bool:
    """Compares the likelihood of the counts with its mean over a Dirichlet prior. By Ville's inequality the test
    holds its level however the actions were chosen.
    """
    prior = 0.5
    alternative = math.lgamma(prior * len(counts)) - math.lgamma(prior * len(counts) + sum(counts))
    alternative += sum(math.lgamma(prior + seen) - math.lgamma(prior) for seen in counts)
    null = sum(seen * math.log(p) for seen, p in zip(counts, probabilities, strict=True))
    return alternative - null > -math.log(FALSE_ALARM)


class _Trial:
    def __init__(self, env: Env, table: Table) -> None:
        self.env = env
        self.table = table
        self.limit = step_limit(env)
        self.random = np.random.default_rng(SEED)
        self.starts: Counter[int] = Counter()
        self.outcomes: dict[int, Counter[Outcome]] = defaultdict(Counter)
        self.tries = np.zeros((table.end, table.actions))

    def run(self, steps: int) -> None:
        self.env.reset(seed=SEED)
        for _ in range(steps // STEPS_PER_RESET):
            self.reset()
        guide, _ = self.table.iterate(GUIDE_DISCOUNT, GUIDE_SWEEPS)
        is_guided = False
        while steps > 0:
            is_guided = not is_guided
            state = self.reset()
            for age in range(1, min(steps, LONGEST_EPISODE) + 1):
                if is_guided and self.random.random() > GUIDE_EXPLORATION:
                    action = int(guide[state])
                else:
                    action = int(np.argmin(self.tries[state] + self.random.random(self.table.actions)))
                state, is_truncated = self.step(state, action)
                steps -= 1
                if state == self.table.end:
                    break
                if is_truncated and age != self.limit:
                    raise self.mismatch(f"it truncates an episode after {age} steps, which no `TimeLimit` asks for")
                if is_truncated:
                    break

    def state(self, observation: Any) -> int:
        state = index(self.env.observation_space, observation)
        if not 0 <= state < self.table.end:
            raise self.mismatch(f"the observation {observation!r} is not in {self.env.observation_space}")
        return state

    def reset(self) -> int:
        state = self.state(self.env.reset()[0])
        if self.table.initial[state] <= 0:
            raise self.mismatch(f"it starts in state {state}, which `initial_state_distrib` rules out")
        self.starts[state] += 1
        return state

    def step(self, state: int, action: int) -> tuple[int, bool]:
        observation, reward, terminated, truncated, _ = self.env.step(member(self.env.action_space, action))
        seen = Outcome(self.table.end if terminated else self.state(observation), float(reward))
        position = state * self.table.actions + action
        row = self.table.rows[position]
        alike = [outcome for outcome in row if outcome.state == seen.state]
        nearest = min(alike, key=lambda outcome: abs(outcome.reward - seen.reward), default=None)
        if nearest is None or not math.isclose(nearest.reward, seen.reward, rel_tol=REWARD_TOLERANCE, abs_tol=1e-12):
            listed = " or ".join(map(self.describe, alike or row))
            raise self.mismatch(
                f"action {action} in state {state} led to {self.describe(seen)}, where the table has {listed}"
            )
        self.outcomes[position][nearest] += 1
        self.tries[state, action] += 1
        return seen.state, bool(truncated)

    def test_frequencies(self) -> None:
        possible = np.flatnonzero(self.table.initial > 0).tolist()
        if _is_incredible([self.starts[state] for state in possible], self.table.initial[possible].tolist()):
            raise self.mismatch("its starts do not have the probabilities of `initial_state_distrib`")
        # Rows with the same probabilities are also tested together, which finds a small bias that they all share.
        pooled: dict[tuple[float, ...], Counter[int]] = defaultdict(Counter)
        for position, seen in self.outcomes.items():
            row = self.table.rows[position]
            counts = [seen[outcome] for outcome in row]
            if _is_incredible(counts, list(row.values())):
                state, action = divmod(position, self.table.actions)
                raise self.mismatch(_frequencies(f"action {action} in state {state}", counts, list(row.values())))
            pooled[tuple(row.values())].update(dict(enumerate(counts)))
        for probabilities, total in pooled.items():
            counts = [total[at] for at in range(len(probabilities))]
            if _is_incredible(counts, probabilities):
                raise self.mismatch(_frequencies("its random steps", counts, probabilities))

    def describe(self, outcome: Outcome) -> str:
        place = "termination" if outcome.state == self.table.end else f"state {outcome.state}"
        return f"{place} with reward {outcome.reward:g}"

    def mismatch(self, what: str) -> ValueError:
        names = [type(layer).__name__ for layer in layers(self.env) if isinstance(layer, gymnasium.Wrapper)]
        suspects = [name for name in names if name not in HARMLESS]
        cause = f" One of its wrappers may be the cause: {', '.join(suspects)}." if suspects else ""
        return ValueError(
            f"the environment does not follow its table `P`: {what}.{cause} "
            "Use `learn`, which needs no table, or pass `check_steps=0` to take the table as it is"
        )


def _frequencies(subject: str, counts: Sequence[int], probabilities: Sequence[float]) -> str:
    seen = ", ".join(f"{times / sum(counts):.3g}" for times in counts)
    listed = ", ".join(f"{probability:.3g}" for probability in probabilities)
    return f"the outcomes of {subject} have the frequencies {seen}, where the table has {listed}"
