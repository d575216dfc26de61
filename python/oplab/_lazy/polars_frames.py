"""Polars' lazy frames, which are read a batch at a time."""

from typing import Any

import polars as pl

from .._grouping import Grouping
from .._reductions import frames, matrices
from .._reductions.request import Request
from .._settings import Call
from .._state import State
from . import parts


def reduce(request: Request, data: list[Any]) -> Any:
    frame, *others = data
    if others:
        raise TypeError(
            "a lazy frame takes no second argument; use group_by(frame, [], …) for a pair of its columns"
        )
    example = _example_of(frame)
    if frames.is_across_rows(request):
        across = request._replace(keepdims=True)
        schema = frames.reduce(across, [example]).schema
        return frame.map_batches(
            lambda batch: frames.reduce(across, [batch]),
            schema=schema,
            streamable=True,
            projection_pushdown=False,
            predicate_pushdown=False,
        )
    calls = parts.calls_for(request, example.width)

    def collect() -> Any:
        state = _state_of(request, frame, calls)
        return frames.of_scalars(request, state.native.scalars(state.settings), example)

    return (
        collect()
        if request.axis is None
        else pl.defer(collect, schema=frames.reduce(request, [example]).schema)
    )


def matrix_of(request: Request, frame: pl.LazyFrame) -> Any:
    example = _example_of(frame)
    return matrices.of_state(_state_of(request, frame, matrices.calls_for(request, example.width)), example)


def group_by(
    frame: Any, query: Grouping, sort: bool, nan_as_null: bool | None, threads: int | None
) -> pl.LazyFrame:
    example = _example_of(frame)
    models = query.read(example, nan_as_null).models

    def result_of(rows: pl.LazyFrame) -> Any:
        state = grouped(rows, query, nan_as_null, threads)
        return query.write(state.native.result(sort, state.settings), models, example, sort)

    return pl.defer(lambda: result_of(frame), schema=result_of(example.lazy()).schema)


def grouped(frame: Any, query: Grouping, nan_as_null: bool | None, threads: int | None) -> State:
    """The state of all rows."""
    # A state takes its types from this, in case there are no rows.
    rows, skips_nans, _ = query.read(_example_of(frame), nan_as_null)
    state = query.empty_state(threads).update(rows, skips_nans)
    for batch in frame.select(pl.selectors.by_name(list(map(str, query.needed)))).collect_batches(
        maintain_order=False
    ):
        state.update(query.read(batch, nan_as_null).rows, skips_nans)
    return state


def _state_of(request: Request, frame: pl.LazyFrame, calls: list[Call]) -> State:
    example = _example_of(frame)
    state = parts.add_frame(
        parts.empty_state(list(example.columns), calls, request.threads), example, request.nan_as_null
    )
    for batch in frame.collect_batches(maintain_order=False):
        parts.add_frame(state, batch, request.nan_as_null)
    return state


def _example_of(frame: pl.LazyFrame) -> pl.DataFrame:
    return pl.DataFrame(schema=frame.collect_schema())
