"""Calls into the engine: its errors as exceptions, and Ctrl-C as an interrupt."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from . import _engine

T = TypeVar("T")


class ModelError(ValueError):
    """The model is at fault. It prints as the terminal shows it; `diagnostics` are as in the JSON output."""

    def __init__(self, text: str, diagnostics: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__("\n" + text.strip("\n"))
        self.diagnostics = list(diagnostics)


class ModelWarning(UserWarning):
    """A diagnostic of a result that was still given."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came. `result` is the best so far, or None if there was nothing yet."""

    def __init__(self, result: object = None) -> None:
        super().__init__()
        self.result: Any = result


@contextmanager
def faults() -> Iterator[None]:
    try:
        yield
    except _engine.Fault as fault:
        raise ModelError(fault.args[0], json.loads(fault.args[1])) from None


def watched(work: Callable[[_engine.Watch], T], threads: int | None = None, time_limit: float | None = None) -> T:
    """Works on another thread, so that this one can take signals."""
    if (threads is not None and not 1 <= threads <= 1024) or not (time_limit is None or time_limit >= 0):
        raise ValueError("`threads` is from 1 to 1024, and `time_limit` is 0 seconds or more")
    watch, pool = _engine.Watch(threads or 0, time_limit), ThreadPoolExecutor(1)
    future = pool.submit(work, watch)
    pool.shutdown(wait=False)
    try:
        while not wait([future], timeout=0.1).done:
            pass
    except BaseException as stop:
        watch.interrupt()
        if not isinstance(stop, KeyboardInterrupt):
            raise
        raise Interrupted(None if future.exception() else future.result()) from None
    with faults():
        return future.result()


def written(value: object) -> str:
    """A value in the model's language. A string is taken to be in it already."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def assignments(values: Mapping[str, object] | None) -> list[str]:
    return [f"{name}={written(value)}" for name, value in (values or {}).items()]


def run(
    seed: int, runs: int, time_limit: float | None, optimum: bool = True, trace: bool = False
) -> tuple[int, int, float | None, bool, bool]:
    if not (0 <= seed < 2**64 and 1 <= runs <= 1_000_000 and (time_limit is None or time_limit >= 0)):
        raise ValueError("`seed` and `time_limit` are 0 or more, and `runs` is from 1 to a million")
    return seed, runs, time_limit, optimum, trace


@dataclass(frozen=True)
class Recipe:
    """All that a model is loaded from. It holds the files themselves, so it can travel."""

    file: str
    changes: Mapping[str, Any]
    files: Mapping[str, bytes] = field(default_factory=dict)
    respond: Callable[[str], str] | None = None

    def request(self) -> _engine.Request:
        return _engine.Request(self.file, json.dumps(self.changes), dict(self.files), self.respond)

    def gathered(self) -> "Recipe":
        with faults():
            return replace(self, files=dict(self.request().files()))

    def with_method(self, algorithm: str | None, options: Mapping[str, object]) -> "Recipe":
        return replace(self, changes={**self.changes, "algorithm": algorithm, "options": assignments(options)})
