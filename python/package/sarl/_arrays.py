"""A model from arrays. They are laid out as files beside a short text, which the engine checks like any other."""

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._model import Model, loads
from ._results import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Integers = NDArray[np.int64]
Layout = Literal["pymdptoolbox", "quantecon"]

# A draw looks at this many entries at most, so one long row does not slow down the short ones.
WIDEST = 16
# The arrays are in memory already, so the limits on files are of no use.
AS_GIVEN = {"file": 1000, "elements": 10**9, "expansion": 10**12}


def npy(array: ArrayLike) -> bytes:
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def _is_list_of_sparse(own: Any) -> bool:
    from scipy.sparse import issparse

    is_list = isinstance(own, list | tuple) or (isinstance(own, np.ndarray) and own.dtype == object)
    return is_list and any(map(issparse, own))


def _stacked(own: Any) -> "tuple[csr_matrix, tuple[int, ...]]":
    """As one matrix with the last axis for its columns, and the shape that it had."""
    from scipy.sparse import csr_matrix, issparse, vstack

    if _is_list_of_sparse(own):
        if len({np.shape(each) for each in own}) > 1:
            raise ValueError("the actions' matrices differ in shape")
        return csr_matrix(vstack([csr_matrix(each) for each in own]), dtype=np.float64), (len(own), *np.shape(own[0]))
    own = own if issparse(own) else np.asarray(own, dtype=np.float64)
    if own.ndim not in (2, 3) or 0 in own.shape:
        raise ValueError(f"transitions have two or three axes, and these have the shape {own.shape}")
    return csr_matrix(own.reshape(-1, own.shape[-1]), dtype=np.float64, copy=True), own.shape


def _pairs(
    shape: tuple[int, ...], layout: Layout | None, indices: tuple[ArrayLike | None, ArrayLike | None]
) -> tuple[Integers, Integers]:
    """The state and the action of each row."""
    size, rows = shape[-1], np.arange(np.prod(shape[:-1]))
    if any(own is not None for own in indices):
        states, actions = (np.asarray(own) for own in indices)
        is_sound = all(
            own.shape == rows.shape and own.dtype.kind in "iu" and own.min() >= 0 for own in (states, actions)
        )
        if not is_sound or states.max() >= size or len(np.unique(np.stack([states, actions]), axis=1).T) < len(rows):
            raise ValueError("`s_indices` and `a_indices` give each row a state and an action, and no pair twice")
        return states.astype(np.int64), actions.astype(np.int64)
    fits = {
        "pymdptoolbox": len(shape) == 3 and shape[1] == size,
        "quantecon": shape[0] == size if len(shape) == 3 else shape[0] % size == 0,
    }
    found = [name for name, is_fit in fits.items() if is_fit and layout in (None, name)]
    if len(found) == 2 and size > 1:
        raise ValueError(
            "with as many actions as states, pass layout='pymdptoolbox' (actions first) or 'quantecon' (states first)"
        )
    if not found:
        raise ValueError(
            f"transitions of the shape {shape} are neither actions by states by states nor states by actions by states"
        )
    return (rows % size, rows // size) if found[0] == "pymdptoolbox" else np.divmod(rows, len(rows) // size)


def _by_row(amounts: Any, matrix: "csr_matrix", shape: tuple[int, ...], states: Integers, actions: Integers) -> Floats:
    """The mean amount of each row."""
    from scipy.sparse import issparse

    if _is_list_of_sparse(amounts) or np.ndim(amounts) == 3:
        each, own = _stacked(amounts)
        if own != shape:
            raise ValueError(f"amounts for each transition need the transitions' shape {shape}, and these have {own}")
        rows = np.repeat(np.arange(len(states)), np.diff(matrix.indptr))
        return np.bincount(rows, matrix.data * np.asarray(each[rows, matrix.indices]).ravel(), len(states)).astype(
            np.float64
        )
    table: Floats = np.asarray(amounts.toarray() if issparse(amounts) else amounts, dtype=np.float64)
    if table.shape == states.shape and len(shape) == 2:
        return table
    if table.shape == shape[-1:]:
        return table[states]
    if table.shape == (shape[-1], actions.max() + 1):
        return table[states, actions]
    raise ValueError(
        f"amounts of the shape {table.shape} fit neither {shape[-1]} states nor those by {actions.max() + 1} actions"
    )


def _levels(firsts: Integers, chances: Floats) -> list[tuple[Integers, Floats]]:
    """Sparse rows as a tree of draws, the root first. A long row is drawn from as a row of groups."""
    lengths = np.diff(firsts)
    if lengths.max() <= WIDEST:
        return [(firsts, chances)]
    above = np.r_[0, np.cumsum(-(-lengths // WIDEST))]
    row = np.repeat(np.arange(len(lengths)), np.diff(above))
    groups = np.r_[firsts[row] + WIDEST * (np.arange(len(row)) - above[row]), len(chances)]
    sums = np.add.reduceat(np.abs(chances), groups[:-1])
    return [*_levels(above, sums), (groups, chances / np.repeat(sums, np.diff(groups)))]


def from_arrays(
    transitions: Any,
    rewards: Any = None,
    discount: float | None = None,
    s_indices: ArrayLike | None = None,
    a_indices: ArrayLike | None = None,
    *,
    costs: Any = None,
    constraints: Mapping[str, tuple[Any, Literal["<=", ">=", "=="], float]] | None = None,
    horizon: int | None = None,
    initial: ArrayLike | None = None,
    layout: Layout | None = None,
    objective: str | None = None,
    limits: Mapping[str, object] | None = None,
) -> Model:
    """A model that maximizes `rewards` or minimizes `costs`: discounted, over a `horizon`, or else on average.

    `transitions` are actions by states by states, or a list of sparse matrices (pymdptoolbox); or states by actions by
    states, or a row for each of `s_indices` and `a_indices` (QuantEcon). Amounts are by state, by state and action, by
    row, or by transition. A reward of -inf or a cost of inf rules its action out. A constraint is `name: (amounts,
    "<=", bound)`, in the objective's measure. `initial` is a state or a distribution, and by default uniform. An
    `objective` may read `payoff` or `expense`.
    """
    if (rewards is None) == (costs is None):
        raise ValueError("pass either `rewards` or `costs`")
    if not (discount is None or 0 <= discount <= 1) or not (horizon is None or (horizon >= 0 and horizon % 1 == 0)):
        raise ValueError("`discount` is from 0 to 1, and `horizon` is a whole number of steps")
    matrix, shape = _stacked(transitions)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    states, actions = _pairs(
        shape, layout or ("pymdptoolbox" if _is_list_of_sparse(transitions) else None), (s_indices, a_indices)
    )
    size, width = shape[-1], int(actions.max()) + 1
    keyword, name, aim, worst = (
        ("reward", "payoff", "maximize", -np.inf) if costs is None else ("cost", "expense", "minimize", np.inf)
    )
    amounts = _by_row(rewards if costs is None else costs, matrix, shape, states, actions)
    is_open = amounts != worst
    lines, files = [f"states {size}", f"actions {width}"], {}

    def constant(name: str, values: ArrayLike) -> str:
        files[f"<{name}>"] = npy(values)
        return f'npy("<{name}>")'

    def table(name: str, by_row: NDArray[Any]) -> str:
        values = np.zeros((size, width), by_row.dtype)
        values[states[is_open], actions[is_open]] = by_row[is_open]
        return constant(name, values)

    def measure(amount: str) -> str:
        if horizon is not None:
            return f"total({amount}, steps = {int(horizon)}" + (
                f", discount = {float(discount)})" if discount is not None else ")"
            )
        return f"average({amount})" if discount is None else f"discounted({amount}, {float(discount)})"

    start = (
        "uniform"
        if initial is None
        else f"{np.asarray(initial).item()}"
        if np.ndim(initial) == 0
        else constant("initial", np.asarray(initial, dtype=np.float64))
    )
    lines += [
        f"initial = {start}",
        f"const rows = {table('rows', np.arange(len(states)))}",
        "let node0 = rows[state][action]",
    ]
    if is_open.sum() < size * width:
        lines += [f"const available = {table('available', is_open)}", "allow when available[state][action]"]
    levels = _levels(matrix.indptr.astype(np.int64), matrix.data)
    for at, (firsts, chances) in enumerate(levels):
        chance = f"if k < length{at} then chances{at}[first{at} + k] else 0"
        last = max(int(np.diff(firsts).max()), 1) - 1
        lines += [
            f"const firsts{at} = {constant(f'firsts{at}', firsts)}",
            f"const chances{at} = {constant(f'transitions{at}', np.r_[chances, 0.0])}",
            f"let first{at} = firsts{at}[node{at}]; let length{at} = firsts{at}[node{at} + 1] - first{at}",
            f"random pick{at} ~ categorical({chance} for k in 0..{last})",
            f"let node{at + 1} = first{at} + pick{at}",
        ]
    lines += [
        f"const targets = {constant('targets', np.r_[matrix.indices, 0])}",
        f"transition {{ state' = targets[node{len(levels)}] }}",
    ]
    lines += [f"{keyword} {name} = {table(name, amounts)}", objective or f"{aim} {measure(name)}"]
    for at, (own, (values, relation, bound)) in enumerate((constraints or {}).items()):
        if not own.isidentifier() or relation not in ("<=", ">=", "=="):
            raise ValueError(f"a constraint needs a plain name and <=, >= or ==, not {own!r} and {relation!r}")
        lines += [f"cost amount{at} = {table(f'amount{at}', _by_row(values, matrix, shape, states, actions))}"]
        lines += [f"constraint {own}: {measure(f'amount{at}')} {relation} {float(bound)}"]
    return loads("\n".join(lines) + "\n", files=files, limits={**AS_GIVEN, **(limits or {})})
