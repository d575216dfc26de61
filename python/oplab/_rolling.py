"""Windows of a fixed number of rows."""

import sys
from typing import Any, SupportsIndex

from . import _native
from ._kinds import check_has_extremes, has_index, kind_of, library_of, name_of, read_all, with_index_of
from ._settings import (
    EXTREMES,
    OF_TWO_COLUMNS,
    WINDOW_FUNCTIONS,
    Settings,
    WindowFunction,
    sql_name,
    whole_number,
)
from ._types import ColumnLike


def rolling(
    x: ColumnLike | tuple[ColumnLike, ColumnLike],
    window: SupportsIndex,
    function: WindowFunction,
    min_periods: SupportsIndex | None = None,
    *,
    ddof: int = 1,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """For each row, a function of that row and those before it, up to `window` in all.

    The function is `sum`, `mean`, `var`, `std`, `min`, `max` or `count`, or `cov` or `corr` with a pair of
    columns for `x`. A result is missing until its window has `min_periods` values, by default `window`.
    It is of the kind that came in, and a pandas series keeps its index.

    A value that has left the window leaves no trace:

    >>> import oplab
    >>> oplab.rolling([1e30, 0.1, 0.1, 0.1], 2, "std")
    [None, 7.071067811865475e+29, 0.0, 0.0]
    >>> oplab.rolling(([1, 2, 4], [2, 4, 6]), 2, "corr")
    [None, 1.0, 1.0]
    """
    name = sql_name(function, ddof, among=WINDOW_FUNCTIONS)
    width = whole_number(window, "window", least=1)
    least = width if min_periods is None else whole_number(min_periods, "min_periods", least=0)
    if least > width:
        raise ValueError(f"min_periods must be at most the window, {width}, not {least}")
    data = _pair(x, function) if function in OF_TWO_COLUMNS else [x]
    names = [name_of(values, parameter) for values, parameter in zip(data, "xy", strict=False)]
    model = data[0]
    if function in EXTREMES:
        check_has_extremes(model, names[0])
    columns, skips_nans = read_all(data, names, nan_as_null)

    # These two mark a missing number with NaN, so they have floats for integers, whether or not one is missing.
    wants_floats = library_of(model) in ("numpy", "pandas")
    width, least = min(width, sys.maxsize), min(least, sys.maxsize)
    column = _native.rolling(columns, name, width, least, wants_floats, Settings(skips_nans, threads))
    result = kind_of(model).write(column, model, function in EXTREMES)
    if wants_floats and _is_numpy_integer(result.dtype):
        result = result.astype(float)
    return with_index_of(model, result)


def _is_numpy_integer(dtype: Any) -> bool:
    return isinstance(dtype, sys.modules["numpy"].dtype) and dtype.kind in "biu"


def _pair(x: object, function: str) -> list[Any]:
    if not isinstance(x, tuple | list) or len(x) != 2:
        raise TypeError(f"{function} takes a pair of columns, as in rolling((x, y), 24, {function!r})")
    first, second = x
    if has_index(first) and has_index(second) and not first.index.equals(second.index):
        raise ValueError(
            f"column {name_of(second, 'y')}: its index is not that of column {name_of(first, 'x')}"
        )
    return [first, second]
