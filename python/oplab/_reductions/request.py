"""What a reduction is asked, whatever holds its data."""

import operator
from typing import Any, NamedTuple, SupportsIndex

from .._kinds import name_of
from .._settings import Call
from .._types import Axes


class Request(NamedTuple):
    # Without its arguments.
    call: Call
    # What errors call each argument that has no name of its own.
    parameters: tuple[str, ...]
    axis: Axes
    keepdims: bool
    nan_as_null: bool | None
    threads: int | None

    @property
    def whole_call(self) -> Call:
        """The call, where the columns are just its arguments."""
        return self.call.on(*range(len(self.parameters)))

    @property
    def gives_number(self) -> bool:
        return self.axis is None and not self.keepdims

    def names(self, data: list[Any]) -> list[str]:
        return list(map(name_of, data, self.parameters))

    def axes(self, dimensions: int) -> tuple[int, ...]:
        """The reduced axes of an array, in ascending order."""
        if self.axis is None:
            return tuple(range(dimensions))
        axes = []
        for axis in self.axis if isinstance(self.axis, tuple | list) else [self.axis]:
            if isinstance(axis, bool) or not isinstance(axis, SupportsIndex):
                raise TypeError(f"axis must be an integer or several, not {axis!r}")
            if not -dimensions <= operator.index(axis) < dimensions:
                raise ValueError(f"column 'x': it has {dimensions} dimensions, so there is no axis {axis}")
            axes.append(operator.index(axis) % dimensions)
        if len(set(axes)) < len(axes):
            raise ValueError(f"axis has one twice: {self.axis!r}")
        return tuple(sorted(axes))
