"""Aggregates of whole columns."""

import sys
from decimal import Decimal
from typing import Any

from . import _native
from ._kinds import library_of, name_of, read_all
from ._kinds.of_builtins import holds_integers, values_of
from ._settings import Settings, sql_name
from ._types import ColumnLike


def sum(
    x: ColumnLike, *, nan_as_null: bool | None = None, threads: int | None = None
) -> int | float | Decimal | complex:
    """The sum, rounded once. It is 0 if there are no values.

    Integers and booleans give an `int`, decimals a `Decimal`, floats a `float` and NumPy's complex numbers
    a `complex`.

    >>> import oplab
    >>> oplab.sum([1e100, 1.0, -1e100])
    1.0
    >>> oplab.sum([2**63 - 1, 2**63 - 1])
    18446744073709551614
    """
    total: int | float | Decimal | complex = _of_one("sum", x, nan_as_null, threads)
    return total


def mean(
    x: ColumnLike, *, nan_as_null: bool | None = None, threads: int | None = None
) -> float | complex | None:
    """The mean as a `float`, or `None` if there are no values. NumPy's complex numbers give a `complex`.

    >>> import oplab
    >>> oplab.mean([1e308, 1e308])
    1e+308
    """
    average: float | complex | None = _of_one("avg", x, nan_as_null, threads)
    return average


def var(
    x: ColumnLike, ddof: int = 1, *, nan_as_null: bool | None = None, threads: int | None = None
) -> float | None:
    """The variance, or `None` unless there are more than `ddof` values. That is 1 for a sample, or else 0.

    >>> import oplab
    >>> oplab.var([1e9 + 1, 1e9 + 2, 1e9 + 3])
    1.0
    """
    return _statistic(sql_name("var", ddof), [x], nan_as_null, threads)


def std(
    x: ColumnLike, ddof: int = 1, *, nan_as_null: bool | None = None, threads: int | None = None
) -> float | None:
    """The square root of the real variance, rounded once.

    >>> import oplab
    >>> oplab.std([0.1, 0.1, 0.1])
    0.0
    """
    return _statistic(sql_name("std", ddof), [x], nan_as_null, threads)


def cov(
    x: ColumnLike,
    y: ColumnLike,
    ddof: int = 1,
    *,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> float | None:
    """The covariance of the rows that have both values. Two pandas series are matched by their indexes.

    >>> import oplab
    >>> oplab.cov([1, 2, 3, None], [2, 4, 6, 8])
    2.0
    """
    return _statistic(sql_name("cov", ddof), _paired(x, y), nan_as_null, threads)


def corr(
    x: ColumnLike, y: ColumnLike, *, nan_as_null: bool | None = None, threads: int | None = None
) -> float | None:
    """Pearson's correlation of the rows that `cov` takes, or `None` if either column is constant in them.

    >>> import oplab
    >>> oplab.corr([0.1, 0.2, 0.4], [-1.0, -2.0, -4.0])
    -1.0
    """
    return _statistic("corr", _paired(x, y), nan_as_null, threads)


def _paired(x: Any, y: Any) -> list[object]:
    if library_of(x) == library_of(y) == "pandas" and hasattr(x, "align") and hasattr(y, "align"):
        return list(x.align(y, join="inner"))
    if library_of(x) == library_of(y) == "numpy" and x.shape != y.shape:
        raise ValueError(f"column 'y': its shape is {y.shape}, and that of column 'x' is {x.shape}")
    return [x, y]


def _of_one(function: str, x: Any, nan_as_null: bool | None, threads: int | None) -> Any:
    """A sum or a mean, which for complex numbers is that of each part."""
    if library_of(x) != "numpy" or x.dtype.kind != "c":
        return _reduce(function, [x], nan_as_null, threads)
    numbers = x[~sys.modules["numpy"].isnan(x)] if nan_as_null else x
    real, imaginary = (_reduce(function, [part], False, threads) for part in (numbers.real, numbers.imag))
    return None if real is None else complex(real, imaginary)


def _statistic(function: str, data: list[Any], nan_as_null: bool | None, threads: int | None) -> float | None:
    result: float | None = _reduce(function, data, nan_as_null, threads)
    return result


def _reduce(function: str, data: list[Any], nan_as_null: bool | None, threads: int | None) -> Any:
    names = [name_of(values, parameter) for values, parameter in zip(data, "xy", strict=False)]
    if len(data) == 1 and library_of(data[0]) == "arrow":
        rows = _native.Rows.of_stream(data[0], None, names)
    else:
        data = [_flattened(values, in_any_order=len(data) == 1) for values in data]
        columns, nan_as_null = read_all(data, names, nan_as_null)
        rows = _native.Rows.of_columns(columns)
    column, is_of_decimals = _native.reduce(rows, function, Settings(bool(nan_as_null), threads))
    result = values_of(column)[0]
    if isinstance(result, Decimal) and (not is_of_decimals or _holds_long_integers(data[0])):
        return int(result)
    return result


def _flattened(values: Any, in_any_order: bool) -> Any:
    """An array of any shape as one column, and an iterator as a list."""
    match library_of(values):
        case "numpy" if values.ndim != 1:
            plain = values.A if hasattr(values, "A") else values
            # A transposed array is contiguous in the other order.
            return plain.T.ravel() if in_any_order and plain.flags.f_contiguous else plain.ravel()
        case "builtins" if hasattr(values, "__next__"):
            return list(values)
        case _:
            return values


def _holds_long_integers(values: Any) -> bool:
    match library_of(values):
        case "builtins":
            return holds_integers(values)
        case "numpy" | "pandas":
            return values.dtype.kind == "O" and holds_integers(values)
        case _:
            return False
