"""A reduction of each column of a frame that comes in parts."""

from collections.abc import Hashable
from typing import Any

from .._kinds import read_all
from .._native import Rows
from .._reductions.frames import columns_in
from .._reductions.request import Request
from .._settings import Call
from .._state import State


def empty_state(labels: list[Hashable], calls: list[Call], threads: int | None) -> State:
    return State(list(map(repr, labels)), 0, calls, threads)


def add_frame(state: State, frame: Any, nan_as_null: bool | None) -> State:
    """Adds a part that has just the state's columns."""
    columns, skips_nans = read_all(columns_in(frame), map(repr, frame.columns), nan_as_null)
    return state.update(Rows.of_columns(columns), skips_nans)


def calls_for(request: Request, width: int) -> list[Call]:
    """One for each column. A second argument follows them all."""
    second = [width] * (len(request.parameters) - 1)
    return [request.call.on(position, *second) for position in range(width)]
