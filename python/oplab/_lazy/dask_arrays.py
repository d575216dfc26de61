"""Dask's arrays."""

import math
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._kinds import read_all, written
from .._native import Rows
from .._reductions import arrays, columns
from .._reductions.request import Request
from .._state import State
from .dask_tree import merged, threads_of_task


def reduce(request: Request, data: list[Any]) -> Any:
    request = request._replace(threads=threads_of_task(request.threads))
    x = da.asanyarray(data[0])
    axes = request.axes(x.ndim)
    both = [x, *(_beside(x, da.asanyarray(other), axes, request.parameters[1]) for other in data[1:])]
    chunks = [array.to_delayed() for array in both]

    # The result's type comes from one value, and so does any error about the arguments' types.
    examples = [np.ones_like(da.utils.meta_from_array(array), shape=(1,) * x.ndim) for array in both]
    in_place = request._replace(axis=axes, keepdims=True)
    example = arrays.reduce(in_place, examples)
    if request.gives_number:
        states = [
            dask.delayed(partial(_state_of, request))(*(of[index] for of in chunks))
            for index in np.ndindex(x.numblocks)
        ]
        state = merged(states).compute()
        return columns.value_of(state.native.scalars(state.settings)[0], examples)
    if x.size == 0:
        return da.asanyarray(arrays.reduce(request, [array.compute() for array in both]))

    kept = [1 if axis in axes else blocks for axis, blocks in enumerate(x.numblocks)]
    reduced = [blocks if axis in axes else 1 for axis, blocks in enumerate(x.numblocks)]
    results = np.empty(kept, object)
    for position in np.ndindex(*kept):
        shape = tuple(1 if axis in axes else x.chunks[axis][block] for axis, block in enumerate(position))
        if any(map(math.isnan, shape)):
            raise ValueError("column 'x': its chunks have unknown sizes; call compute_chunk_sizes first")
        parts = [
            [of[tuple(map(sum, zip(position, step, strict=True)))] for of in chunks]
            for step in np.ndindex(*reduced)
        ]
        if len(parts) == 1:
            result = dask.delayed(partial(arrays.reduce, in_place))(parts[0])
        else:
            state = merged([dask.delayed(partial(_states_along, in_place))(*part) for part in parts])
            result = dask.delayed(partial(_results_of, shape=shape, example=example))(state)
        results[position] = da.from_delayed(result, shape, meta=da.utils.meta_from_array(example))
    whole = da.block(results.tolist())
    return whole if request.keepdims else whole.squeeze(axes)


def _beside(x: Any, other: Any, axes: tuple[int, ...], parameter: str) -> Any:
    """A second argument with the shape and the chunks of `x`."""
    return other if other.chunks == x.chunks else arrays.beside(x, other, axes, parameter).rechunk(x.chunks)


def _state_of(request: Request, *chunks: Any) -> State:
    data = [np.asanyarray(chunk) for chunk in chunks]
    names = request.names(data)
    return State(names, 0, [request.whole_call], request.threads).update(
        *columns.rows_of(data, names, request.nan_as_null)
    )


def _states_along(request: Request, *chunks: Any) -> State:
    """A group for each result of a chunk, whose key is the result's position."""
    axes = request.axes(chunks[0].ndim)
    shape = [1 if axis in axes else length for axis, length in enumerate(chunks[0].shape)]
    positions = np.arange(math.prod(shape), dtype=np.min_scalar_type(math.prod(shape))).reshape(shape)
    flat = [array.ravel() for array in (np.broadcast_to(positions, chunks[0].shape), *chunks)]
    names = ["position", *request.names(list(chunks))]
    read, skips_nans = read_all(flat, names, request.nan_as_null)
    call = request.call.on(*range(1, len(flat)))
    return State(names, 1, [call], request.threads).update(Rows.of_columns(read), skips_nans)


def _results_of(state: State, shape: tuple[int, ...], example: Any) -> Any:
    if math.prod(shape) == 0:
        return np.empty_like(example, shape=shape)
    _, results = state.native.result(True, state.settings)
    return written(results, example).reshape(shape)
