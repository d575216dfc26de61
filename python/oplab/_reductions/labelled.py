"""xarray's arrays, whose axes have names and coordinates. Their data is NumPy's or Dask's."""

from collections.abc import Callable
from typing import Any

import xarray

from .request import Request


def reduce(request: Request, data: list[Any], reduce_data: Callable[[Request, list[Any]], Any]) -> Any:
    if len(data) > 1 and isinstance(data[1], xarray.DataArray):
        data = list(xarray.broadcast(*xarray.align(*data, join="inner")))
    x = data[0]
    if request.axis is not None:
        named = request.axis if isinstance(request.axis, tuple | list) else [request.axis]
        request = request._replace(axis=[_position(x, axis) for axis in named])
    parameters = (request.parameters[0] if x.name is None else str(x.name), *request.parameters[1:])
    arrays = [values.data if isinstance(values, xarray.DataArray) else values for values in data]
    result = reduce_data(request._replace(parameters=parameters), arrays)
    if request.gives_number:
        return result

    reduced = {x.dims[axis] for axis in request.axes(x.ndim)}
    dimensions = [name for name in x.dims if request.keepdims or name not in reduced]
    coordinates = x.drop_vars(
        [name for name, values in x.coords.items() if reduced & set(values.dims)]
    ).coords
    return xarray.DataArray(result, coordinates, dimensions, x.name)


def _position(x: Any, axis: Any) -> Any:
    if isinstance(axis, str) and axis not in x.dims:
        raise ValueError(f"there is no axis {axis!r}; choose from {', '.join(map(repr, x.dims))}")
    return x.dims.index(axis) if axis in x.dims else axis
