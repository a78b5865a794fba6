"""Markov decision processes: exact answers with proved bounds, and learners graded against them.

>>> import sarl
>>> round(sarl.load("models:inventory").solve().value, 4)
13.429
"""

from ._arrays import from_arrays
from ._calls import Interrupted, ModelError, ModelWarning
from ._engine import VERSION as __version__
from ._model import Model, Tables, Variable, load, loads
from ._results import Gradient, Result
from ._sweep import sweep

__all__ = [
    "Gradient",
    "Interrupted",
    "Model",
    "ModelError",
    "ModelWarning",
    "Result",
    "Tables",
    "Variable",
    "__version__",
    "from_arrays",
    "load",
    "loads",
    "sweep",
]
