"""Users' arrays and tables, seen as NumPy arrays without a copy, and then copied once as doubles."""

import contextlib
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pofield._native import Doubles

_PIECE = 1 << 16  # values that a checksum takes at a time


class Values(NamedTuple):
    """Numbers of any type and order, and which of them are masked."""

    data: NDArray[Any]
    mask: NDArray[np.bool_] | None = None

    def at(self, key: Any) -> "Values":
        return Values(self.data[key], None if self.mask is None else self.mask[key])

    def copy_to(self, target: Doubles) -> None:
        np.copyto(target, self.data, casting="unsafe")
        if self.mask is not None:
            np.copyto(target, np.nan, where=self.mask)

    def checksum(self) -> int:
        total = 0
        for array in (self.data, self.mask):
            for first in range(0, array.size if array is not None else 0, _PIECE):
                piece = np.asarray(array).flat[first : first + _PIECE]
                total = zlib.crc32(piece.astype(float).tobytes(), total)
        return total


def is_pandas(value: object) -> bool:
    """Subclasses count, such as GeoPandas' tables."""
    return any(kind.__module__.startswith("pandas") for kind in type(value).__mro__)


def _unwrap(value: Any) -> Values:
    mask = getattr(value, "mask", None)
    if isinstance(value, list | tuple) and any(isinstance(item, np.ma.MaskedArray) for item in value):
        masked_array: Any = np.ma.array
        return _unwrap(masked_array(value))
    if is_pandas(value):
        try:
            return Values(np.asarray(value) if _is_plain(value) else value.to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError):
            return Values(np.asarray(value))
    if not isinstance(value, np.ndarray) and isinstance(getattr(value, "data", None), np.ndarray):
        value = value.data  # astropy's HDU or NDData
    data = np.asarray(getattr(value, "unmasked", value))
    masked = isinstance(mask, np.ndarray | np.bool_) and mask.any()
    return Values(data, np.broadcast_to(np.asarray(mask, bool), data.shape) if masked else None)


def _is_plain(frame: Any) -> bool:
    """Whether a series or a data frame has NumPy's types alone, and so no missing values of pandas' own."""
    dtypes = frame.dtypes if hasattr(frame, "columns") else [frame.dtype]
    return all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in dtypes)


def as_values(name: str, value: object) -> Values:
    try:
        data, mask = _unwrap(value)
        if data.dtype.kind == "O" and data.ndim:
            data = data.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if data.dtype.kind not in "biuf" or not data.ndim:
        found = f"an array of {data.dtype}" if data.ndim else f"a lone {type(value).__name__}"
        raise ValueError(f"{name} must be a path or an array of real numbers, not {found}")
    return Values(data, mask)


def as_table(value: Any) -> Any:
    """The table within a FITS HDU, or an xarray data set's variables and coordinates, a row to each point."""
    if isinstance(value, Mapping) and hasattr(value, "to_dataframe") and hasattr(value, "variables"):
        names = [name for name, variable in value.variables.items() if variable.ndim]
        return value.to_dataframe().reset_index()[names]
    return value.data if type(value).__name__.endswith("TableHDU") else value


def column_names(table: Any) -> list[Any] | None:
    """Those of a data frame, an astropy table, a structured array or a dict. Anything else has none."""
    if isinstance(table, Mapping):
        return list(table)
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    return None if names is None else list(names)


class Contents(NamedTuple):
    """What the cells of a column hold."""

    has_numbers: bool = False
    text_line: int = 0  # of the first cell that is no number, from 1
    text: str = ""


def _read_cells(cells: Any) -> tuple[Values, Contents]:
    """A column of objects or of texts. Those that are no numbers become NaN."""
    numbers, line, text = np.full(len(cells), np.nan), 0, ""
    absent = cells.isna() if is_pandas(cells) else [cell is None or cell is np.ma.masked for cell in cells]
    for row, (cell, skipped) in enumerate(zip(cells, absent, strict=True)):
        written = "" if skipped else cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        try:
            numbers[row] = float(written.strip() or "nan")
        except ValueError:
            if not line:
                line, text = row + 1, written
    return Values(numbers), Contents(bool(np.isfinite(numbers).any()), line, text)


def _as_column(name: str, column: Any) -> tuple[Values, Contents] | None:
    """A lone value is no column."""
    if not hasattr(column, "__len__") or getattr(column, "ndim", 1) == 0 or isinstance(column, str | bytes):
        return None
    if getattr(getattr(column, "dtype", None), "kind", "") in ("M", "m"):  # dates would pass for numbers
        return Values(np.broadcast_to(np.nan, len(column))), Contents(False, 1, "a time")
    with contextlib.suppress(ValueError):
        if (values := as_values(name, column)).data.ndim == 1:
            return values, Contents(bool(np.isfinite(values.data).any()))
    return _read_cells(column)


def as_columns(name: str, table: Any, names: list[Any]) -> list[tuple[str, Values, Contents]]:
    columns = []
    for index, heading in enumerate(names):
        if column := _as_column(name, table.iloc[:, index] if is_pandas(table) else table[heading]):
            columns.append((str(heading), *column))
    lengths = {len(values.data) for _, values, _ in columns}
    if len(lengths) != 1:
        raise ValueError(f"{name} has columns of unequal length" if lengths else f"{name} has no column")
    return columns
