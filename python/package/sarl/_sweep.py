"""Studies: many models, settings and seeds, on local cores or on Dask."""

import hashlib
import json
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _engine
from ._calls import Interrupted, Recipe, faults, run, watched, written
from ._model import Model, recipe
from ._results import numbers

if TYPE_CHECKING:
    from distributed import Client

Source = Model | str | os.PathLike[str]
Row = dict[str, Any]
HEADER = '{"sarl_sweep": 1}\n'


@dataclass(frozen=True)
class _Study:
    """One model's part of a sweep, with all that a worker needs."""

    recipe: Recipe
    vary: list[str]
    run: tuple[int, int, float | None, bool, bool]
    version: str = _engine.VERSION

    def open(self) -> _engine.Sweep:
        if self.version != _engine.VERSION:
            raise RuntimeError(f"a worker has sarl {_engine.VERSION}, and the sweep was made with {self.version}")
        with faults():
            return self.recipe.request().sweep(self.vary, self.run)

    @cached_property
    def digest(self) -> str:
        """Of all that a row depends on but its own values."""
        files = {name: hashlib.sha256(own).hexdigest() for name, own in self.recipe.files.items()}
        if data := self.recipe.changes["data"]:
            files[data] = hashlib.sha256(Path(data).read_bytes()).hexdigest()
        axes, (seed, runs, *rest) = [own.split("=")[0] for own in self.vary], self.run
        return json.dumps(
            [self.version, self.recipe.file, self.recipe.changes, files, axes, seed, runs > 1, rest], sort_keys=True
        )


def _solve(study: _Study, point: int) -> str:
    """On a worker."""
    rows: list[str] = []
    study.open().each(_engine.Watch(1, None), [point], lambda _, cells: rows.append(cells))
    return rows[0]


def _on_dask(
    client: "Client",
    studies: Sequence[_Study],
    todo: Sequence[list[int]],
    take: Callable[[int, int, str], None],
    lose: Callable[[int, int], None],
) -> None:
    # Dask blames every task that a dying worker held, running or queued. A point is lost only if it also ends its
    # workers when no other point is under way.
    for at, point in sorted(_submit(client, studies, dict(enumerate(todo)), take)):
        if _submit(client, studies, {at: [point]}, take):
            lose(at, point)


def _submit(
    client: Any, studies: Sequence[_Study], todo: Mapping[int, list[int]], take: Callable[[int, int, str], None]
) -> list[tuple[int, int]]:
    """Solves these points of each study at once, and returns those that Dask gave up for the deaths of workers."""
    from distributed import KilledWorker, as_completed

    futures: dict[Any, tuple[int, int]] = {}
    blamed = []
    try:
        for at, points in todo.items():
            # As a task and not as scattered data, it can be had again when its worker dies. It has a fresh key each
            # time, since an earlier task may have been blamed too.
            shared = client.submit(pickle.loads, pickle.dumps(studies[at]), pure=False)
            submitted = client.map(_solve, [shared] * len(points), points, pure=False)
            futures.update({future: (at, point) for future, point in zip(submitted, points, strict=True)})
        # Without a loop, this would look for the default client, which may be another one or none.
        for future in as_completed(list(futures), loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                take(*futures[future], future.result())
            except KilledWorker:
                blamed.append(futures[future])
            del futures[future]
    finally:
        client.cancel(list(futures))
    return blamed


@contextmanager
def _store(path: str | os.PathLike[str] | None) -> Iterator[tuple[dict[str, str], Callable[[str, str], None]]]:
    """The rows that a file holds by key, and a way to add one. A last line that was cut short is passed over."""
    if path is None:
        yield {}, lambda _key, _cells: None
        return
    with open(path, "a+", encoding="utf-8", errors="replace") as file:
        file.seek(0)
        lines = file.readlines()
        if lines and lines[0] != HEADER:
            raise ValueError(f"{os.fspath(path)} is not the file of a sweep, and is left as it is")
        file.write(HEADER if not lines else "" if lines[-1].endswith("\n") else "\n")
        kept = {}
        for line in lines[1:]:
            with suppress(ValueError, KeyError, TypeError):
                own = json.loads(line)
                kept[own["key"]] = json.dumps(own["cells"])

        def keep(key: str, cells: str) -> None:
            file.write(f'{{"key": "{key}", "cells": {cells}}}\n')
            file.flush()

        yield kept, keep


def sweep(
    models: Source | Sequence[Source],
    vary: Mapping[str, str | Iterable[object]] | None = None,
    *,
    client: "Client | None" = None,
    keep: str | os.PathLike[str] | None = None,
    algorithm: str | None = None,
    seed: int = 0,
    runs: int = 1,
    time_limit: float | None = None,
    threads: int | None = None,
    optimum: bool = True,
    **options: object,
) -> list[Row]:
    """As `sarl sweep`, for one model or several: a row for each point, in order, with `model` first.

    A value of `vary` is a collection, or a string as `--vary` takes it. With a Dask `client`, points run on its
    workers. With `keep`, each finished point is added to that file, and is not solved again by a later call with the
    same model and settings.
    """
    axes = [
        f"{name}={own if isinstance(own, str) else ','.join(map(written, own))}" for name, own in (vary or {}).items()
    ]
    sources = [models] if isinstance(models, Model | str | os.PathLike) else models
    recipes = [own._recipe if isinstance(own, Model) else recipe(own) for own in sources]
    if any(own.respond for own in recipes) or (client and any(own.changes["data"] for own in recipes)):
        raise ValueError("a log cannot travel to workers, and a function cannot be the system of a sweep")
    studies = [
        _Study(own.with_method(algorithm, options), axes, run(seed, runs, time_limit, optimum)) for own in recipes
    ]
    sweeps = [study.open() for study in studies]
    points, rows = [own.points() for own in sweeps], dict[tuple[int, int], Row]()

    def key(at: int, point: int) -> str:
        return hashlib.sha256(json.dumps([studies[at].digest, points[at][point]]).encode()).hexdigest()

    with _store(keep) as (kept, add):

        def take(at: int, point: int, cells: str) -> None:
            row = rows[at, point] = {"model": recipes[at].file} | numbers(
                dict(zip(sweeps[at].columns(), json.loads(cells), strict=True))
            )
            if keep is not None and key(at, point) not in kept and not is_lost(row):
                add(key(at, point), cells)

        def is_lost(row: Row) -> bool:
            return "interrupted" in row.values() or "lost" in row.values()

        todo: list[list[int]] = [[] for _ in studies]
        for at, own in enumerate(points):
            for point in range(len(own)):
                if kept and key(at, point) in kept:
                    take(at, point, kept[key(at, point)])
                else:
                    todo[at].append(point)

        def lose(at: int, point: int) -> None:
            rest = len(sweeps[at].columns()) - len(points[at][point]) - 2
            take(
                at,
                point,
                json.dumps([*points[at][point], "lost", *[None] * rest, "it ended every worker that it ran on"]),
            )

        try:
            if client is not None:
                _on_dask(client, studies, todo, take, lose)
            for at, own_sweep in enumerate(sweeps if client is None else []):
                watched(partial(own_sweep.each, points=todo[at], take=partial(take, at)), threads)
        except KeyboardInterrupt:
            raise Interrupted([rows[place] for place in sorted(rows)]) from None
    return [rows[place] for place in sorted(rows)]
