"""Propagant advances equations in time while keeping their structure.

`run` takes any scenario, `evolve` a Hamiltonian in QuTiP's manner, and `expm_multiply` what SciPy's
takes. Refused input raises `ValueError`, and a run that fails `RuntimeError`.
"""

from ._evolve import Evolution, evolve
from ._exponential import expm_multiply
from ._listings import composition, compositions, examples, methods
from ._native import VERSION as __version__
from ._run import Result, example, run

__all__ = [
    "Evolution",
    "Result",
    "__version__",
    "composition",
    "compositions",
    "evolve",
    "example",
    "examples",
    "expm_multiply",
    "methods",
    "run",
]
