"""Exact samples of very large Gaussian fields: images and maps, with their error bars and hyperparameters.

    result = pofield.sr(frames, factor=3)
    result.mean, result.std, result.warnings

Every option of the command is a keyword, with underscores for its hyphens. Bad input raises ValueError.
The calls that sample also take:

comm : an mpi4py communicator, whose ranks all make the call. Without one, this process works alone.
progress : None shows it once a run has taken a while, True at once, and False never. A function is given each
    Progress, and may raise an exception to stop the run.
"""

from pofield._commands import Term, field, open, sample, scatter, sim, simulate, sr
from pofield._inputs import Slab
from pofield._job import RunWarning, Stopped
from pofield._native import DESCRIPTION as _DESCRIPTION
from pofield._progress import Progress
from pofield._result import Result, Simulation
from pofield._stored import StoredArray

__version__: str = _DESCRIPTION["version"]
__all__ = [
    "Progress",
    "Result",
    "RunWarning",
    "Simulation",
    "Slab",
    "Stopped",
    "StoredArray",
    "Term",
    "field",
    "open",
    "sample",
    "scatter",
    "sim",
    "simulate",
    "sr",
]
