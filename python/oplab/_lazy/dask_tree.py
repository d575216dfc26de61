"""Merging the states of Dask's chunks in a tree of tasks."""

from typing import Any

import dask

from .._state import State

_FAN_IN = 8


def threads_of_task(threads: int | None) -> int:
    """Dask runs a task on each core already."""
    return 1 if threads is None else threads


def merged(states: list[Any]) -> Any:
    """One delayed state from at least one."""
    while len(states) > 1:
        states = [
            dask.delayed(_merge)(*states[first : first + _FAN_IN]) for first in range(0, len(states), _FAN_IN)
        ]
    return states[0]


def _merge(*states: State) -> State:
    # A task must not change its inputs, since it runs again if its worker dies.
    total = states[0].emptied()
    for state in states:
        total.merge(state)
    return total
