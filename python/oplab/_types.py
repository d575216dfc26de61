"""What the calls take. The libraries are optional, so their classes are named by what they can do."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias


class ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = ...) -> tuple[object, object]: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = ...) -> object: ...


class NumPyArray(Protocol):
    def __array__(self) -> Any: ...


# Positions, or the names of an xarray's dimensions.
Axes: TypeAlias = Hashable | Sequence[Hashable] | None
# Whatever names a type in NumPy or Polars, such as `"f4"`.
DTypeLike: TypeAlias = object
ColumnLike: TypeAlias = Iterable[Any] | NumPyArray | ArrowArray | ArrowStream
FrameLike: TypeAlias = Mapping[Any, ColumnLike] | NumPyArray | ArrowArray | ArrowStream
