"""Loading a model, and the commands on it."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _engine
from ._calls import Recipe, assignments, faults, run, watched
from ._results import Floats, Gradient, Result

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

    from .gym import ModelEnv

Policy: TypeAlias = Result | ArrayLike | os.PathLike[str] | None


@dataclass(frozen=True)
class Variable:
    """`range` has both ends, and is None for a real. A named value is its position in `names`."""

    name: str
    range: Sequence[int] | None
    names: Sequence[str]
    is_bool: bool


@dataclass(frozen=True)
class Tables:
    """A row for each pair of a state and an action that is available in it, as QuantEcon's `DiscreteDP` takes them."""

    transitions: "csr_matrix"
    s_indices: NDArray[np.int64]
    a_indices: NDArray[np.int64]
    amounts: dict[str, Floats]
    """Each row's mean amount: for `"objective"`, and by name for each constraint and report."""
    initial: Floats


class Model:
    """A checked model. It keeps its files as they were when it was loaded, and can be pickled."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._model = watched(recipe.request().check)
        outline = json.loads(self._model.outline())
        self.title: str | None = outline["title"]
        self.size: dict[str, int] | None = outline["size"]
        """Its states, choices and transitions, if it can be listed."""
        self.warnings: list[dict[str, Any]] = outline["warnings"]
        self.state_variables, self.action_variables, self.observation_variables = (
            [Variable(**own) for own in outline["variables"][role]] for role in ("states", "actions", "observations")
        )
        self.costs: list[str] = outline["variables"]["costs"]
        self.discount: float = outline["variables"]["discount"]

    def __reduce__(self) -> tuple[type["Model"], tuple[Recipe]]:
        return Model, (self._recipe,)

    def __repr__(self) -> str:
        size = f", {self.size['states']:,} states" if self.size else ""
        return f"<sarl.Model {self.title or self._recipe.file!r}{size}>"

    @cached_property
    def states(self) -> NDArray[np.int64]:
        """States by variables, in the order of every array's rows."""
        with faults():
            return self._model.states()

    @cached_property
    def actions(self) -> NDArray[np.int64]:
        """Actions by variables, in the order of a policy's columns."""
        ranges = [own.range for own in self.action_variables if own.range]
        sizes = [high - low + 1 for low, high in ranges]
        if len(ranges) < len(self.action_variables) or math.prod(sizes) > 10**8:
            raise ValueError("this model's actions are too many to list")
        return np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T + np.array(
            [low for low, _ in ranges], dtype=np.int64
        )

    def tables(self) -> Tables:
        """The transitions as a SciPy matrix, with what goes with them."""
        from scipy.sparse import csr_matrix

        with faults():
            own = self._model.arrays()
        transitions = csr_matrix(
            (own["probabilities"], own["targets"], own["starts"]), (len(own["states"]), len(own["initial"]))
        )
        transitions.sort_indices()
        return Tables(
            transitions, own["states"].astype(np.int64), own["actions"].astype(np.int64), own["amounts"], own["initial"]
        )

    def check(self) -> dict[str, Any]:
        """What `sarl check --json` prints: the size, the structure and the warnings."""
        found: dict[str, Any] = json.loads(watched(self._model.describe))
        return found

    def solve(
        self,
        algorithm: str | None = None,
        *,
        seed: int = 0,
        runs: int = 1,
        time_limit: float | None = None,
        threads: int | None = None,
        optimum: bool = True,
        trace: bool = False,
        **options: object,
    ) -> Result:
        """As `sarl solve`. Further keywords are the algorithm's settings, such as `steps=1e6`."""
        how = run(seed, runs, time_limit, optimum, trace)
        command = self._command("solve", algorithm=algorithm, seed=seed, runs=runs, **options)

        def work(watch: _engine.Watch) -> Result:
            is_same = algorithm is None and not options
            model = self._model if is_same else self._recipe.with_method(algorithm, options).request().check(watch)
            return Result(model.solve(watch, how), command)

        result = watched(work, threads, time_limit)
        result._warn()
        return result

    def evaluate(
        self,
        policy: Policy = None,
        *,
        seed: int = 0,
        time_limit: float | None = None,
        threads: int | None = None,
        **options: object,
    ) -> Result:
        """As `sarl evaluate`. `policy` is a result, a path, an action's position for each state, or probabilities."""
        (request, file), how = self._with_policy(policy, options), run(seed, 1, time_limit)
        command = self._command("evaluate", policy=file, seed=seed, **options)
        result = watched(lambda watch: Result(request.evaluate(watch, file, how), command), threads, time_limit)
        result._warn()
        return result

    def gradient(
        self, *estimators: str, runs: int = 1000, seed: int = 0, time_limit: float | None = None, **options: object
    ) -> Gradient:
        """As `sarl gradient`: these estimators, or else the model's own or all, beside the exact gradient."""
        request, how = self._recipe.with_method(None, options).request(), run(seed, runs, time_limit)
        command = self._command("gradient", *estimators, runs=runs, seed=seed, **options)
        result = watched(lambda watch: Gradient(*request.gradient(watch, estimators, how, command)), None, time_limit)
        result._warn()
        return result

    def simulate(self, steps: int = 100, policy: Policy = None, *, seed: int = 0) -> NDArray[np.void]:
        """As `sarl simulate`: a record for each step, with a field for each column."""
        if not (0 <= steps < 2**63 and steps % 1 == 0 and 0 <= seed < 2**64):
            raise ValueError("`steps` and `seed` are whole numbers, 0 or more")
        request, file = self._with_policy(policy, {})
        variables = [
            Variable("step", (0, steps), (), False),
            *self.state_variables,
            *self.action_variables,
            *self.observation_variables,
        ]

        def column(words: NDArray[np.int64], own: Variable | None) -> NDArray[Any]:
            if own is None or own.range is None:
                return words.view(np.float64)
            return np.array(own.names)[words] if own.names else words.astype(bool) if own.is_bool else words

        def work(watch: _engine.Watch) -> NDArray[np.void]:
            names, words = request.simulate(watch, file, int(steps), seed)
            table = words.view(np.int64).reshape(-1, len(names))
            columns = [column(table[:, at], variables[at] if at < len(variables) else None) for at in range(len(names))]
            return np.rec.fromarrays(
                columns, dtype=[(name, own.dtype) for name, own in zip(names, columns, strict=True)]
            ).view(np.ndarray)

        return watched(work)

    def env(self, max_steps: int | None = None) -> "ModelEnv":
        """This model as a Gymnasium environment, which truncates an episode after `max_steps`."""
        from .gym import ModelEnv

        return ModelEnv(self, max_steps)

    def _with_policy(self, policy: Policy, options: Mapping[str, object]) -> tuple[_engine.Request, str | None]:
        recipe = self._recipe.with_method("auto", options)
        if policy is None:
            return recipe.request(), None
        if isinstance(policy, str | os.PathLike):
            return recipe.request(), str(Path(policy))
        if isinstance(policy, Result):
            text = policy._policy_csv()
        else:
            table = np.asarray(policy)
            if table.ndim == 1:
                if len(table) != len(self.states) or not np.isin(table, np.arange(len(self.actions))).all():
                    last = len(self.actions) - 1
                    raise ValueError(f"give each of the {len(self.states)} states an action, from 0 to {last}")
                table = table[:, None] == np.arange(len(self.actions))
            if table.ndim not in (2, 3):
                raise ValueError("a policy is an action for each state, or states by actions, or steps by those")
            with faults():
                text = self._model.policy_csv(np.array(table, dtype=np.float64, ndmin=3), table.ndim == 3)
        return replace(recipe, files={**recipe.files, "<policy>": text}).request(), "<policy>"

    def _command(self, method: str, *arguments: object, **keywords: object) -> str:
        """For a report."""
        own = self._recipe.changes
        changes = {
            **own,
            "set": None,
            "limits": dict(each.split("=", 1) for each in own["limits"]),
            "constants": dict(each.split("=", 1) for each in own["set"]),
        }
        loading = [repr(self._recipe.file), *(f"{key}={value!r}" for key, value in changes.items() if value)]
        calling = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items() if value is not None)]
        return f"sarl.load({', '.join(loading)}).{method}({', '.join(calling)})"


def recipe(
    file: str | os.PathLike[str],
    constants: Mapping[str, object] | None = None,
    *,
    objective: str | None = None,
    constraints: Sequence[str] = (),
    property: str | None = None,
    limits: Mapping[str, object] | None = None,
    data: str | os.PathLike[str] | None = None,
    system: str | Callable[[str], str] | None = None,
    files: Mapping[str, bytes] | None = None,
    **more: object,
) -> Recipe:
    # These two name a log's columns only beside a log, since a model may have constants of the same names.
    columns = {
        key: more.pop(key) for key in ("episode", "order") if data is not None and isinstance(more.get(key), str)
    }
    changes = {
        "set": assignments({**(constants or {}), **more}),
        "objective": objective,
        "constraints": [constraints] if isinstance(constraints, str) else list(constraints),
        "property": property,
        "limits": assignments(limits),
        "data": None if data is None else str(Path(data).absolute()),
        "system": system if isinstance(system, str) else None,
        **columns,
    }
    return Recipe(os.fspath(file), changes, files or {}, system if callable(system) else None).gathered()


def load(file: str | os.PathLike[str], constants: Mapping[str, object] | None = None, **changes: Any) -> Model:
    """Reads and checks a path or `models:NAME`, in any format that `sarl` takes.

    `objective`, `constraints`, `property`, `limits`, `data` and `system` are as on the command line, and so are
    `episode` and `order` beside `data`. `files` maps paths to bytes that are read in place of the disk's. Any other
    keyword overrides a constant, as an entry of `constants` does.
    """
    return Model(recipe(file, constants, **changes))


def loads(text: str, constants: Mapping[str, object] | None = None, **changes: Any) -> Model:
    """As `load`, from text. Files that it names are looked for in the working folder."""
    return load("<text>", constants, **{**changes, "files": {**changes.get("files", {}), "<text>": text.encode()}})
