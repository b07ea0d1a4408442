"""The C library, as src/python/binding.h and pofield/job.h declare it, and the ranks that call it."""

import ctypes
import json
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_int64, c_void_p
from importlib import resources
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Value = TypeVar("Value")


class Communicator(Protocol):
    """What is used of an mpi4py intracommunicator."""

    def Get_rank(self) -> int: ...
    def Get_size(self) -> int: ...
    def py2f(self) -> int: ...
    def allgather(self, sendobj: Any) -> list[Any]: ...
    def Abort(self, errorcode: int = 0) -> None: ...


class Portion(ctypes.Structure):
    """`count` indices of one axis from `first`."""

    _fields_ = (("axis", c_int), ("first", c_int64), ("count", c_int64))


class Team(NamedTuple):
    """The ranks of one call. Without a communicator, that is this process alone."""

    comm: Communicator | None = None
    rank: int = 0
    size: int = 1

    def allgather(self, value: Any) -> list[Any]:
        return self.comm.allgather(value) if self.comm is not None else [value]

    def together(self, work: Callable[[], Value]) -> Value:
        """Collective. Does some work, and if that fails on any rank, raises on all."""
        try:
            value = work()
        except BaseException as error:
            self.allgather(str(error) or repr(error))
            raise
        for rank, fault in enumerate(self.allgather(None)):
            if fault:
                raise ValueError(f"on rank {rank}, {fault}")
        return value

    def share(self, length: int) -> slice:
        """This rank's even share of an axis."""
        return slice(length * self.rank // self.size, length * (self.rank + 1) // self.size)


ALONE = Team()
Observer = ctypes.CFUNCTYPE(c_bool, c_int, c_char_p, c_int64, c_int64)
Product = ctypes.CFUNCTYPE(c_bool, c_bool, POINTER(c_double), POINTER(c_double))
_Shape, _Portion, _Text = POINTER(c_int64), POINTER(Portion), POINTER(c_char_p)
_FAULTS = (ValueError, MemoryError, OSError, RuntimeError)

# The arguments of the functions that return a PetscErrorCode; and the result and arguments of the others.
_FALLIBLE: dict[str, list[Any]] = {
    "SessionBegin": [POINTER(c_int)],
    "BindJob": [c_char_p, Observer, POINTER(c_void_p)],
    "BindArray": [c_void_p, c_char_p, c_int, _Shape, _Portion, POINTER(POINTER(c_double))],
    "BindHeading": [c_void_p, c_int, c_char_p, c_bool, c_int64, c_char_p],
    "BindSparse": [c_void_p, c_int64, c_int64],
    "BindPublish": [c_void_p, c_char_p],
    "BindOperator": [c_void_p, c_char_p, c_int64, c_int64, _Portion, Product],
    "PofJobSet": [c_void_p, c_char_p, c_char_p],
    "PofJobRun": [c_void_p, POINTER(c_int)],
    "PofJobGetSummary": [c_void_p, _Text],
    "PofJobGetTrace": [c_void_p, c_char_p, POINTER(POINTER(c_double)), POINTER(_Shape)],
    "TakeResult": [c_void_p, c_char_p, _Portion, c_void_p],
    "StoredOpen": [c_char_p, c_bool, POINTER(c_int64), _Text],
    "StoredCreate": [c_char_p, c_char_p, POINTER(c_void_p)],
}
_OTHERS: dict[str, tuple[Any, list[Any]]] = {
    "SessionEnd": (None, []),
    "SessionGetFault": (c_int, [c_int, _Text]),
    "SessionFailedTogether": (c_bool, []),
    "DescribeCommands": (c_char_p, []),
    "CompareFileNames": (c_int, [c_char_p, c_char_p]),
    "PofJobDestroy": (c_int, [POINTER(c_void_p)]),
    "ListResults": (c_char_p, [c_void_p]),
    "StoredRead": (c_bool, [c_int64, c_char_p, c_int, _Shape, _Shape, _Shape, c_void_p]),
    "StoredClose": (None, [c_int64]),
}


def _raise_on_error(code: int, *_: object) -> int:
    if not code:
        return code
    message = c_char_p()
    fault = _FAULTS[library.SessionGetFault(code, message)]
    raise fault(one_line(message.value or b"PETSc error %d" % code))


def _load() -> Any:
    package = resources.files("pofield")
    try:
        loaded: Any = ctypes.CDLL(str(package / "libbinding.so"))
    except OSError as error:
        raise ImportError(
            f"pofield cannot load a library: {error}. A wheel needs the system that it was built on. "
            "On Debian or Ubuntu, install the libraries with: "
            f"sudo apt-get install {(package / 'packages.txt').read_text().strip()}"
        ) from None
    for name, arguments in _FALLIBLE.items():
        function = getattr(loaded, name)
        function.argtypes, function.errcheck = arguments, _raise_on_error
    for name, (result, arguments) in _OTHERS.items():
        function = getattr(loaded, name)
        function.argtypes, function.restype = arguments, result
    return loaded


library = _load()
DESCRIPTION = json.loads(library.DescribeCommands())


def one_line(text: bytes) -> str:
    """A file's name must not steer the terminal."""
    return "".join("?" if c < " " or c == "\x7f" else c for c in text.decode(errors="replace"))


def integers(values: Sequence[int]) -> "ctypes.Array[c_int64]":
    return (c_int64 * len(values))(*values)


def view(pointer: Any, shape: Sequence[int]) -> Doubles:
    """C's memory as an array, which must not outlive it."""
    if 0 in shape:
        return np.empty(shape)
    memory = {"data": (ctypes.cast(pointer, c_void_p).value, False), "shape": tuple(shape), "typestr": "=f8"}
    return np.asarray(_Memory(memory | {"version": 3}))


class _Memory:
    def __init__(self, interface: dict[str, Any]) -> None:
        self.__array_interface__ = interface
