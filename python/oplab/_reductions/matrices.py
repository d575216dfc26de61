"""The covariances or the correlations of every pair of columns."""

import sys
from typing import Any

from .. import _native
from .._kinds import kind_of, library_of, read_all, written
from .._series import labels_of
from .._settings import Call, Settings
from .._state import State
from .frames import columns_in, is_frame
from .request import Request


def matrix_of(request: Request, x: Any) -> Any:
    labels = labels_of(x)
    if labels is not None:
        data = columns_in(x) if is_frame(x) else [kind_of(x).column_of(x, label) for label in labels]
    elif library_of(x) == "numpy" and x.ndim == 2:
        x = x.A if hasattr(x, "A") else x
        data = list(x.T)
    else:
        raise TypeError(f"without y, x must be a frame or a matrix, not a {type(x).__name__}")
    columns, skips_nans = read_all(data, map(repr, labels or range(len(data))), request.nan_as_null)
    matrix = _native.pairwise(columns, request.call.function, Settings(skips_nans, request.threads))
    return _like(x, matrix, data)


def calls_for(request: Request, width: int) -> list[Call]:
    """The pairs on and below the diagonal, for a state that takes a frame in parts."""
    return [request.call.on(row, column) for row in range(width) for column in range(row + 1)]


def of_state(state: State, frame: Any) -> Any:
    """The matrix of a state that has had those calls, for a frame like this one."""
    triangle = iter(column.to_list()[0] for column, _ in state.native.scalars(state.settings))
    width = len(frame.columns)
    rows = [[next(triangle) for _ in range(row + 1)] for row in range(width)]
    values = [rows[max(row, column)][min(row, column)] for row in range(width) for column in range(width)]
    if library_of(frame) == "pandas":
        values = [float("nan") if value is None else value for value in values]
    return _like(frame, _native.Column.of_list("", values, "g"), columns_in(frame))


def _like(x: Any, matrix: _native.Column, models: list[Any]) -> Any:
    width = len(models)
    labels = labels_of(x)
    if labels is None:
        return written(matrix, x).reshape(width, width)
    if library_of(x) == "pandas":
        values = written(matrix, models[0]).to_numpy().reshape(width, width)
        return sys.modules["pandas"].DataFrame(values, x.columns, x.columns)
    columns = [written(matrix.slice(position * width, width), model) for position, model in enumerate(models)]
    return kind_of(x).frame_of(dict(zip(labels, columns, strict=True)), x)
