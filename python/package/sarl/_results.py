"""What solving, evaluating and estimating gradients give."""

import html
import io
import json
import os
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._calls import ModelWarning, faults

Floats = NDArray[np.float64]
# What is unused or never reached says nothing against a result.
IDLE = ("W002", "W003", "W004")


def numbers(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has an infinity as a string."""

    def number(value: Any) -> Any:
        if isinstance(value, list):
            return [number(own) for own in value]
        return float(value) if value in ("inf", "-inf") else value

    return {key: value if key in ("name", "state", "action") else number(value) for key, value in fields.items()}


class Reported(ABC):
    """A result that prints as in the terminal, and shows its report in a notebook."""

    def __init__(self, text: str, fields: str) -> None:
        self._text = text
        self.json: dict[str, Any] = json.loads(fields, object_hook=numbers)
        """The object that `--json` prints."""
        self.diagnostics: list[dict[str, Any]] = self.json["diagnostics"]

    def __repr__(self) -> str:
        return self._text

    @abstractmethod
    def report(self) -> str:
        """The page that `--report` writes."""

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 44rem; border: 0"
        return f'<iframe sandbox srcdoc="{html.escape(self.report())}" style="{style}"></iframe>'

    def _warn(self) -> None:
        for own in (each for each in self.diagnostics if each["code"] not in IDLE):
            warnings.warn(
                f"{own['severity']}[{own['code']}]: {own['message']}\n{own['help']}", ModelWarning, stacklevel=3
            )


class Result(Reported):
    """From `solve` or `evaluate`. A field that does not apply is None or empty; with several runs, it is the first
    one's.
    """

    def __init__(self, solution: _engine.Solution, command: str) -> None:
        super().__init__(solution.text(), solution.json())
        self._solution, self._command, own = solution, command, self.json
        self.status: str = own["status"]
        self.algorithm: str | None = own.get("algorithm")
        self.value: float | None = own.get("value")
        self.bounds: tuple[float, float] | None = tuple(own["bounds"]) if "bounds" in own else None
        """Certain to hold the optimum."""
        self.interval: tuple[float, float] | None = tuple(own["interval"]) if "interval" in own else None
        """With 95% confidence, where the value is simulated."""
        self.optimum: float | None = own.get("optimum")
        self.steps: int | None = own.get("steps")
        self.constraints: dict[str, dict[str, Any]] = {each["name"]: each for each in own.get("constraints", [])}
        self.params: dict[str, Any] = {
            name: np.array(x) if isinstance(x, list) else x for name, x in own.get("params", {}).items()
        }
        self.reports: dict[str, Any] = own.get("reports", {})
        self.runs: list[dict[str, Any]] = own.get("runs", [])

    @cached_property
    def policy(self) -> Floats | None:
        """Probabilities: states by actions, and over a horizon, steps by those. None for `params` or a controller."""
        with faults():
            found = self._solution.policy()
        return None if found is None else found[0] if found[1] else found[0][0]

    @cached_property
    def values(self) -> Floats | None:
        """By state. For an average, they are relative values."""
        return self._solution.values()

    @cached_property
    def trace(self) -> NDArray[np.void] | None:
        """The learning curve, with the columns of `--trace`, if `trace=True` asked for it."""
        text = self._solution.trace_csv()
        if text is None:
            return None
        return np.atleast_1d(np.genfromtxt(io.StringIO(text.decode()), delimiter=",", names=True, deletechars=""))

    @cached_property
    def _table(self) -> bytes | None:
        return self._solution.policy_csv()

    @cached_property
    def _page(self) -> str:
        return self._solution.html(self._command)

    def __getstate__(self) -> dict[str, Any]:
        """The engine's own result stays behind, so all that is read from it goes along."""
        read = {name: getattr(self, name) for name in ("policy", "values", "trace", "_table", "_page")}
        return {**vars(self), **read, "_solution": None}

    def _policy_csv(self) -> bytes:
        text = self._table
        if text is None:
            raise ValueError("this result has no table or controller; pass its `params` to `load` as constants")
        return text

    def save_policy(self, path: str | os.PathLike[str]) -> None:
        """Writes what `--policy-out` does."""
        Path(path).write_bytes(self._policy_csv())

    def report(self) -> str:
        return self._page


class Gradient(Reported):
    """`exact`, and by estimator its `mean`, `variance` and `standard_error`.

    They are flat for `param`s, and states by coordinates for a table, with NaN where a state has fewer.
    """

    def __init__(self, text: str, fields: str, page: str) -> None:
        super().__init__(text, fields)
        self._page = page
        self.exact: Floats | None = _padded(self.json["exact"]) if "exact" in self.json else None
        self.estimates: dict[str, dict[str, Floats]] = {
            own["estimator"]: {key: _padded(own[key]) for key in ("mean", "variance", "standard_error")}
            for own in self.json["estimates"]
        }

    def report(self) -> str:
        return self._page


def _padded(rows: list[Any]) -> Floats:
    if rows and isinstance(rows[0], list):
        width = max(map(len, rows))
        rows = [row + [None] * (width - len(row)) for row in rows]
    return np.array(rows, dtype=np.float64)
