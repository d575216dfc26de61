"""NumPy's arrays along some axes."""

from typing import Any

import numpy as np

from .. import _native
from .._kinds import read_all, written
from .._settings import Settings
from .request import Request


def reduce(request: Request, data: list[Any]) -> Any:
    x = _plain(data[0])
    axes = request.axes(x.ndim)
    arrays = [x, *(beside(x, _plain(other), axes, request.parameters[1]) for other in data[1:])]

    # With its axes in the order in which they are stored, an array is flat without a copy.
    stored = sorted(range(x.ndim), key=lambda axis: -abs(x.strides[axis]))
    flat = [array.transpose(stored).reshape(-1) for array in arrays]
    columns, skips_nans = read_all(flat, request.names(data), request.nan_as_null)
    lengths = [(x.shape[axis], axis in axes) for axis in stored]
    results = _native.along(columns, lengths, request.whole_call, Settings(skips_nans, request.threads))

    shape = [1 if is_reduced else length for length, is_reduced in lengths]
    result = written(results, x).reshape(shape).transpose(np.argsort(stored))
    return result if request.keepdims else result.squeeze(axes)[()]


def beside(x: Any, other: Any, axes: tuple[int, ...], parameter: str) -> Any:
    """A second argument in the shape of `x`. It has that already, or else the lengths of the reduced axes."""
    if other.shape == x.shape:
        return other
    if other.shape != tuple(x.shape[axis] for axis in axes):
        raise ValueError(
            f"column {parameter!r}: its shape is {other.shape}, and that of column 'x' is {x.shape}"
        )
    spread = other.reshape([length if axis in axes else 1 for axis, length in enumerate(x.shape)])
    if hasattr(spread, "mask"):
        return np.ma.masked_array(
            np.broadcast_to(spread.data, x.shape), np.broadcast_to(spread.mask, x.shape)
        )
    return np.broadcast_to(spread, x.shape)


def _plain(values: Any) -> Any:
    if isinstance(values, list | tuple):
        # NumPy would round a long integer among floats.
        return np.array(values, object)
    return values if hasattr(values, "mask") and isinstance(values, np.ndarray) else np.asarray(values)
