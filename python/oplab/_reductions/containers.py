"""Which module reduces which object. Each is imported only once such an object arrives."""

import sys
from typing import Any

from .. import _native
from .._kinds import is_instance, library_of
from .._settings import Call, result_format
from .._types import Axes, DTypeLike
from . import columns, frames, matrices
from .request import Request


def reduce_one(
    function: str,
    x: Any,
    axis: Axes,
    keepdims: bool,
    dtype: DTypeLike,
    nan_as_null: bool | None,
    threads: int | None,
) -> Any:
    """A function of one argument, by its name in SQL."""
    has_defaults = axis is None and dtype is None and threads is None and not keepdims
    # Describing a column would take several times as long as summing a short one.
    if has_defaults and type(x) is getattr(sys.modules.get("numpy"), "ndarray", None):
        result = _native.reduce_short(x, function, bool(nan_as_null))
        if result is not None:
            return result
    call = Call(function, result=result_format(dtype))
    return reduce(Request(call, ("x",), axis, keepdims, nan_as_null, threads), [x])


def reduce(request: Request, data: list[Any]) -> Any:
    x = data[0]
    if is_instance(x, "xarray", "DataArray"):
        from . import labelled

        return labelled.reduce(request, data, reduce)
    is_dask_array = any(is_instance(values, "dask.array", "Array") for values in data)
    is_array = is_dask_array or library_of(x) == "numpy"
    if is_array and request.call.function in ("sum", "avg") and x.dtype.kind == "c":
        return _of_complex(request, x)
    if is_dask_array:
        from .._lazy import dask_arrays

        return dask_arrays.reduce(request, data)
    if _is_dask_frame(x):
        from .._lazy import dask_frames

        return dask_frames.reduce(request, data)
    if is_instance(x, "polars", "LazyFrame"):
        from .._lazy import polars_frames

        return polars_frames.reduce(request, data)
    if frames.is_frame(x):
        return frames.reduce(request, data)
    if is_array and not request.gives_number:
        from . import arrays

        return arrays.reduce(request, data)
    return columns.reduce(request, data)


def matrix_of(request: Request, x: Any) -> Any:
    if not request.gives_number or request.call.result not in (None, "g"):
        raise TypeError("the matrix of a frame takes no axis, keepdims or dtype")
    if is_instance(x, "dask.dataframe", "DataFrame"):
        from .._lazy import dask_frames

        return dask_frames.matrix_of(request, x)
    if is_instance(x, "polars", "LazyFrame"):
        from .._lazy import polars_frames

        return polars_frames.matrix_of(request, x)
    return matrices.matrix_of(request, x)


def _is_dask_frame(x: object) -> bool:
    return is_instance(x, "dask.dataframe", "DataFrame") or is_instance(x, "dask.dataframe", "Series")


def _of_complex(request: Request, x: Any) -> Any:
    """The sum or the mean of each part. A NaN in either makes the whole number a NaN."""
    numpy = sys.modules["numpy"]
    parts = [x.real, x.imag]
    if request.nan_as_null:
        # Adding -0 changes no number.
        nans = numpy.where(numpy.isnan(x), numpy.nan, -0.0).astype(x.real.dtype)
        parts = [part + nans for part in parts]
    real, imaginary = (reduce(request, [part]) for part in parts)
    if request.gives_number:
        return None if real is None else complex(real, imaginary)
    if is_instance(real, "dask.array", "Array"):
        return real.map_blocks(_complex_of, imaginary, dtype=numpy.result_type(real.dtype, numpy.complex64))
    return _complex_of(real, imaginary)


def _complex_of(real: Any, imaginary: Any) -> Any:
    # Multiplying an infinity by 1j would make a NaN of the real part.
    numpy = sys.modules["numpy"]
    numbers = numpy.asanyarray(real).astype(numpy.result_type(real, numpy.complex64))
    numbers.imag = imaginary
    return numbers[()]
