"""Dask's frames and series."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
from dask.dataframe.utils import has_known_categories, make_meta

from .._grouping import Grouping
from .._native import group_by as group_in_memory
from .._reductions import columns, frames, matrices
from .._reductions.request import Request
from .._settings import Call, Settings
from .._state import State
from . import parts
from .dask_tree import merged, threads_of_task


def reduce(request: Request, data: list[Any]) -> Any:
    request = request._replace(threads=threads_of_task(request.threads))
    x, *others = data
    is_series = isinstance(x, dd.Series)
    if not is_series and frames.is_across_rows(request):
        across = partial(_across_rows, request)
        return x.map_partitions(
            across,
            *others,
            meta=across(*(make_meta(part) if dask.is_dask_collection(part) else part for part in data)),
        )

    frame = x.to_frame("x" if x.name is None else x.name) if is_series else x
    example = make_meta(frame)
    calls = parts.calls_for(request, len(frame.columns))
    for other in others:
        if not isinstance(other, dd.Series):
            raise TypeError(f"column {request.parameters[1]!r}: beside Dask's data it must be a Dask series")
        frame = frame.assign(**{_unused_label(frame, request.parameters[1]): other})
    state = _state_of(request, frame, calls)
    if is_series and not request.keepdims:
        request._replace(axis=0 if request.axis in ("index", "rows") else request.axis).axes(1)
        total = state.compute()
        return columns.value_of(total.native.scalars(total.settings)[0], [make_meta(x)])
    finish = partial(_row_of, request, example, is_series)
    if request.axis is None:
        return finish(state.compute())
    return _lazily(
        finish,
        state,
        parts.add_frame(parts.empty_state(list(frame.columns), calls, 1), make_meta(frame), True),
    )


def matrix_of(request: Request, frame: Any) -> Any:
    request = request._replace(threads=threads_of_task(request.threads))
    state = _state_of(request, frame, matrices.calls_for(request, len(frame.columns)))
    return matrices.of_state(state.compute(), make_meta(frame))


def group_by(frame: Any, query: Grouping, sort: bool, nan_as_null: bool | None, threads: int | None) -> Any:
    example = _with_known_types(make_meta(frame))
    rows, skips_nans, models = query.read(example, nan_as_null)
    empty = group_in_memory(rows, len(query.keys), query.native_calls, sort, Settings(skips_nans, 1))
    meta = query.write(empty, models, example, sort).iloc[:0]
    result = dask.delayed(partial(_groups_of, query, models, example, sort))(
        grouped(frame, query, nan_as_null, threads)
    )
    # Integers become floats where one is missing, which no example shows.
    return dd.from_delayed([result], meta, verify_meta=False)


def grouped(frame: Any, query: Grouping, nan_as_null: bool | None, threads: int | None) -> Any:
    """The delayed state of all rows."""
    needed = frame[[label for label in query.needed if label in frame.columns]]
    summarize = partial(_grouped_part, query, nan_as_null, threads_of_task(threads))
    return merged([dask.delayed(summarize)(part) for part in needed.to_delayed()])


def _grouped_part(query: Grouping, nan_as_null: bool | None, threads: int, part: Any) -> State:
    rows, skips_nans, _ = query.read(part, nan_as_null)
    return query.empty_state(threads).update(rows, skips_nans)


def _groups_of(query: Grouping, models: list[Any], example: Any, sort: bool, state: State) -> Any:
    return query.write(state.native.result(sort, state.settings), models, example, sort)


def _with_known_types(example: Any) -> Any:
    """Categories that only the partitions know come back as plain values."""
    unknown = {
        label: column.cat.categories.dtype
        for label, column in example.items()
        if isinstance(column.dtype, pd.CategoricalDtype) and not has_known_categories(column)
    }
    return example.astype(unknown)


def _state_of(request: Request, frame: Any, calls: list[Call]) -> Any:
    summarize = partial(_state_of_part, request, calls)
    return merged([dask.delayed(summarize)(part) for part in frame.to_delayed()])


def _state_of_part(request: Request, calls: list[Call], part: Any) -> State:
    return parts.add_frame(
        parts.empty_state(list(part.columns), calls, request.threads), part, request.nan_as_null
    )


def _row_of(request: Request, example: Any, is_series: bool, state: State) -> Any:
    row = frames.of_scalars(request, state.native.scalars(state.settings), example)
    return row.iloc[:, 0] if is_series else row


def _lazily(finish: Callable[[State], Any], state: Any, empty: State) -> Any:
    return dd.from_delayed([dask.delayed(finish)(state)], finish(empty).iloc[:0], verify_meta=False)


def _across_rows(request: Request, *data: Any) -> Any:
    return frames.reduce(request, list(data))


def _unused_label(frame: Any, label: str) -> str:
    return _unused_label(frame, label + "_") if label in frame.columns else label
