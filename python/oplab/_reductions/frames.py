"""pandas' and Polars' frames: down each column, or across each row."""

import sys
from typing import Any

from .. import _native
from .._kinds import is_instance, kind_of, library_of, read_all, written
from .._settings import Settings
from . import columns
from .request import Request

_AXIS_NAMES = {"index": 0, "rows": 0, "columns": 1}


def is_frame(x: object) -> bool:
    return is_instance(x, "pandas", "DataFrame") or is_instance(x, "polars", "DataFrame")


def columns_in(frame: Any) -> list[Any]:
    """By position, since pandas lets several have one name."""
    return (
        [column for _, column in frame.items()]
        if library_of(frame) == "pandas"
        else list(frame.get_columns())
    )


def is_across_rows(request: Request) -> bool:
    axis = _AXIS_NAMES.get(request.axis, request.axis) if isinstance(request.axis, str) else request.axis
    axes = (0,) if axis is None else request._replace(axis=axis).axes(2)
    if len(axes) != 1:
        raise ValueError(f"a frame is reduced along one axis, not {request.axis!r}")
    return axes == (1,)


def reduce(request: Request, data: list[Any]) -> Any:
    frame, *others = data
    if is_across_rows(request):
        return _across_rows(request, frame, others)
    scalars = []
    models = columns_in(frame)
    for label, column in zip(frame.columns, models, strict=True):
        arguments = [
            column,
            *(kind_of(other).column_of(other, label) if is_frame(other) else other for other in others),
        ]
        scalars.append(columns.scalar(request, arguments, [repr(label), *request.names(arguments)[1:]]))
    return of_scalars(request, scalars, frame)


def of_scalars(request: Request, scalars: list[columns.Scalar], frame: Any) -> Any:
    """A result for each column, as each library gives it: pandas a series, and Polars a frame of one row."""
    pairs = list(zip(scalars, columns_in(frame), strict=True))
    library = sys.modules[library_of(frame)]
    if library_of(frame) == "polars":
        return library.DataFrame(
            [columns.column_of(scalar, model).rename(model.name) for scalar, model in pairs]
        )
    if request.keepdims:
        row = library.DataFrame(dict(enumerate(columns.column_of(scalar, model) for scalar, model in pairs)))
        return row.set_axis(frame.columns, axis=1)
    values = [columns.value_of(scalar, [model]) for scalar, model in pairs]
    return library.Series(
        values, frame.columns, _common_dtype(values, {column.format for column, _ in scalars})
    )


def _common_dtype(values: list[Any], formats: set[str]) -> str | None:
    """A type in which no value changes, or `None` for pandas to choose."""
    if formats == {"f"}:
        return "float32"
    if values and all(isinstance(value, int) for value in values):
        return "int64" if all(-(2**63) <= value < 2**63 for value in values) else "object"
    if all(value is None or isinstance(value, int | float) for value in values):
        return (
            "object"
            if any(isinstance(value, int) and float(value) != value for value in values)
            else "float64"
        )
    return None


def _across_rows(request: Request, frame: Any, others: list[Any]) -> Any:
    rows, width = frame.shape
    if width == 0:
        raise ValueError("the frame has no column")
    models = columns_in(frame)
    read, skips_nans = read_all(models, map(repr, frame.columns), request.nan_as_null)
    stacked = [_native.Column.stacked(read), *(_stacked_beside(request, frame, other) for other in others)]
    settings = Settings(skips_nans, request.threads)
    result = written(
        _native.along(stacked, [(width, True), (rows, False)], request.whole_call, settings), models[0]
    )
    result = result.rename(None).set_axis(frame.index) if library_of(frame) == "pandas" else result.rename("")
    return result.to_frame() if request.keepdims else result


def _stacked_beside(request: Request, frame: Any, other: Any) -> _native.Column:
    """A second argument: a frame with the same columns, or a value for each column."""
    name = repr(request.parameters[1])
    if is_frame(other):
        if library_of(frame) == library_of(other) == "pandas" and not frame.index.equals(other.index):
            raise ValueError(f"column {name}: its index is not that of the frame")
        parts = [kind_of(other).column_of(other, label) for label in frame.columns]
        return _native.Column.stacked(read_all(parts, map(repr, frame.columns), request.nan_as_null).columns)
    if library_of(frame) == library_of(other) == "pandas" and hasattr(other, "loc"):
        other = other.loc[frame.columns]
    values = kind_of(other).read(other, name)
    if len(values) != frame.shape[1]:
        raise ValueError(
            f"column {name}: it has {len(values)} rows, and the frame has {frame.shape[1]} columns"
        )
    return values.each_repeated(frame.shape[0])
