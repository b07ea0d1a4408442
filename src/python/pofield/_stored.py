"""The arrays of an HDF5 file, read when they are asked for."""

import ctypes
import json
import math
import operator
import os
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pofield._native import Doubles, integers, library
from pofield._session import Session, turn

LARGEST_EAGER = 1 << 22  # values; a larger array stays on disk

_unused: list[int] = []  # files that could not be closed at once, as another thread was in C


def _close(handle: int) -> None:
    _unused.append(handle)
    if turn.lock.acquire(blocking=False):
        while _unused:
            library.StoredClose(_unused.pop())
        turn.lock.release()


class File:
    """It stays open, so that it reads the same after a later run has replaced it."""

    def __init__(self, path: str, folder: bool) -> None:
        handle, contents = ctypes.c_int64(), ctypes.c_char_p()
        with Session():
            library.StoredOpen(os.fsencode(path), folder, handle, contents)
            self.close = weakref.finalize(self, _close, handle.value)
            listed = json.loads(contents.value or b"")
        self.path, self.handle = os.path.abspath(path), handle.value
        self.settings: dict[str, Any] = listed["settings"] or {}
        self.shapes: dict[str, list[int]] = listed["arrays"]

    def read(self, name: str, indices: list[range]) -> Doubles:
        rising = [run if run.step > 0 else run[::-1] for run in indices]
        values = np.empty([len(run) for run in rising])
        first, step = integers([run.start for run in rising]), integers([run.step for run in rising])
        with turn:
            if not self.close.alive:
                raise ValueError(f"{self.path} has been closed")
            arguments = (self.handle, name.encode(), values.ndim, first, step, integers(values.shape))
            if values.size and not library.StoredRead(*arguments, values.ctypes.data):
                raise ValueError(f"{self.path} is damaged: {name} does not read as numbers")
        return values[tuple(slice(None, None, 1 if run.step > 0 else -1) for run in indices)]


class StoredArray(np.lib.mixins.NDArrayOperatorsMixin):
    """A large array on disk. Numbers and slices as indices read just a part; any other use reads it all."""

    dtype = np.dtype(float)

    def __init__(self, file: File, name: str, indices: list[range]) -> None:
        self._file, self._name, self._indices = file, name, indices
        self.shape = tuple(len(run) for run in indices)
        self.ndim, self.size = len(indices), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{self._name} of shape {self.shape}, in {self._file.path}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Doubles:
        return np.asarray(self._file.read(self._name, self._indices), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(isinstance(out, StoredArray) for out in keywords.get("out", ())):
            raise TypeError("an array on disk cannot be changed; read it with np.asarray first")
        arrays = (np.asarray(item) if isinstance(item, StoredArray) else item for item in inputs)
        return getattr(ufunc, method)(*arrays, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "data" or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        if not all(k is Ellipsis or type(k) in (int, slice) or isinstance(k, np.integer) for k in keys):
            return np.asarray(self)[key]
        np.broadcast_to(0.0, self.shape)[key]  # for NumPy's own errors
        gap = keys.index(Ellipsis) if Ellipsis in keys else len(keys)
        after = keys[gap + 1 :]
        keys = keys[:gap] + [slice(None)] * (self.ndim - gap - len(after)) + after
        runs = [
            run[k] if isinstance(k, slice) else run[operator.index(k) :][:1]
            for run, k in zip(self._indices, keys, strict=True)
        ]
        return self._file.read(self._name, runs)[
            tuple(slice(None) if isinstance(k, slice) else 0 for k in keys)
        ]


class StoredArrays(Mapping[str, Doubles | StoredArray]):
    """A file's arrays, or the given indices of each. A small one is read at its first use, and kept."""

    def __init__(self, file: File, indices: dict[str, list[range]] | None = None) -> None:
        self.file = file
        self.indices = indices or {name: [range(n) for n in shape] for name, shape in file.shapes.items()}
        self.kept: dict[str, Doubles | StoredArray] = {}

    def __getitem__(self, name: str) -> Doubles | StoredArray:
        if name not in self.kept:
            array = StoredArray(self.file, name, self.indices[name])
            self.kept[name] = array if array.size > LARGEST_EAGER else np.asarray(array)
        return self.kept[name]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy holds the values, since the file may be gone or replaced by the time it is used."""
        return dict, (dict(self),)

    def __contains__(self, name: object) -> bool:
        return name in self.indices

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)
