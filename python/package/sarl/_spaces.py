"""The members of Gymnasium's discrete spaces, counted from 0."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray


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


def count(space: spaces.Space[Any]) -> int:
    """How many members a discrete space has."""
    return math.prod(_digits(space)[1].tolist())


def index(space: spaces.Space[Any], value: Any) -> int:
    """The position of a member of a discrete space, with its last number fastest: a policy's row or column."""
    if isinstance(space, spaces.Discrete):
        return int(value) - int(space.start)
    if isinstance(space, spaces.Tuple | spaces.Dict):
        position = 0
        for key, part in space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces):
            position = position * count(part) + index(part, value[key])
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
            for part, own in zip(parts, np.unravel_index(position, [count(part) for part in parts]), strict=True)
        ]
        return dict(zip(space.spaces, values, strict=True)) if isinstance(space, spaces.Dict) else tuple(values)
    lows, counts = _digits(space)
    return (np.array(np.unravel_index(position, tuple(counts))) + lows).astype(space.dtype).reshape(space.shape or ())
