"""A reduction of all values, to one of Python's own numbers."""

from decimal import Decimal
from typing import Any

from .. import _native
from .._kinds import library_of, read_all, written
from .._kinds.of_builtins import holds_integers, values_of
from .._settings import Settings
from .request import Request

# A column of one row, and whether an argument was of decimals.
Scalar = tuple[_native.Column, bool]


def reduce(request: Request, data: list[Any]) -> Any:
    if request.axis is not None and request.axis not in ("index", "rows") and not request.axes(1):
        raise ValueError("column 'x': only an array can be reduced along no axis")
    # An iterator can be read only once.
    data = [
        list(values) if library_of(values) == "builtins" and hasattr(values, "__next__") else values
        for values in data
    ]
    result = scalar(request, data, request.names(data))
    return column_of(result, data[0]) if request.keepdims else value_of(result, data)


def scalar(request: Request, data: list[Any], names: list[str]) -> Scalar:
    rows, skips_nans = rows_of(data, names, request.nan_as_null)
    return _native.reduce(rows, request.whole_call, Settings(skips_nans, request.threads))


def rows_of(data: list[Any], names: list[str], nan_as_null: bool | None) -> tuple[_native.Rows, bool]:
    """The values of one argument, or of a pair, and whether the operator is to skip NaN."""
    if len(data) == 1 and library_of(data[0]) == "arrow":
        return _native.Rows.of_stream(data[0], None, names), bool(nan_as_null)
    flat = [_flattened(values, in_any_order=len(data) == 1) for values in _paired(data, names)]
    columns, skips_nans = read_all(flat, names, nan_as_null)
    return _native.Rows.of_columns(columns), skips_nans


def value_of(result: Scalar, data: list[Any]) -> Any:
    column, is_of_decimals = result
    value = values_of(column)[0] if not column.format.startswith(("ts", "tD")) else _time_of(column, data[0])
    if isinstance(value, Decimal) and (not is_of_decimals or all(map(_holds_integers, data))):
        return int(value)
    return value


def column_of(result: Scalar, like: Any) -> Any:
    """The result as a column of one row. A sum of integers has 64 bits, if it fits them."""
    column, is_of_decimals = result
    if column.format.startswith("d:") and not is_of_decimals and -(2**63) <= column.to_list()[0] < 2**63:
        column = column.with_format("l")
    return written(column, like)


def _time_of(column: _native.Column, like: Any) -> Any:
    """NumPy and pandas have times of their own, which hold nanoseconds."""
    if library_of(like) not in ("numpy", "pandas") or column.validity() is not None:
        return values_of(column)[0]
    return written(column, like)[0]


def _paired(data: list[Any], names: list[str]) -> list[Any]:
    match [library_of(values) for values in data]:
        case ["pandas", "pandas"] if all(hasattr(values, "align") and values.ndim == 1 for values in data):
            return list(data[0].align(data[1], join="inner"))
        case ["numpy", "numpy"] if data[0].shape != data[1].shape:
            raise ValueError(
                f"column {names[1]}: its shape is {data[1].shape}, and that of column {names[0]} is {data[0].shape}"
            )
        case _:
            return data


def _flattened(values: Any, in_any_order: bool) -> Any:
    """An array of any shape as one column."""
    if library_of(values) != "numpy" or values.ndim == 1:
        return values
    plain = values.A if hasattr(values, "A") else values
    return plain.ravel("K" if in_any_order and not hasattr(plain, "mask") else "C")


def _holds_integers(values: Any) -> bool:
    """Whether any decimals that were read from it stand for long integers."""
    match library_of(values):
        case "builtins":
            return holds_integers(values)
        case "numpy":
            return values.dtype.kind in "biu" or values.dtype.kind == "O" and holds_integers(values.ravel())
        case "pandas":
            return values.dtype.kind in "biu" or values.dtype == object and holds_integers(values)
        case _:
            return False
