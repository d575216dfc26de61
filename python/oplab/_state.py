"""An exact state that can be merged, and sent to another process."""

from collections.abc import Sequence
from typing import Any, Self, TypeAlias

from . import _native
from ._settings import Call, Settings

# A column's ordered categories: their format, and their values as `Column.to_list` gives them.
Categories: TypeAlias = tuple[str, list[Any]] | None

# The format in which a list holds the values of another.
_LISTED_AS = {"u": "U", "vu": "U", "e": "g", "f": "g"}


class State:
    def __init__(self, names: Sequence[str], keys: int, calls: Sequence[Call], threads: int | None) -> None:
        self._definition = (names, keys, calls, threads)
        self.settings = Settings(False, threads)
        self.native = _native.State(names, keys, calls)

    def emptied(self) -> "State":
        return State(*self._definition)

    def update(self, rows: _native.Rows, nan_as_null: bool) -> Self:
        self.native.update(rows, Settings(nan_as_null, self.settings.threads))
        return self

    def merge(self, other: "State") -> Self:
        self.native.merge(other.native, self.settings)
        return self

    def save(self) -> tuple[tuple[list[str], bytes] | None, list[Categories]]:
        saved = self.native.save()
        if saved is None:
            return None, []
        formats, state, columns = saved
        return (formats, state), [
            None if column is None else (column.format, column.to_list()) for column in columns
        ]

    def load(self, state: tuple[list[str], bytes] | None, categories: list[Categories]) -> None:
        if state is not None:
            columns = [None if listed is None else _column_of(*listed) for listed in categories]
            self.native.load(*state, columns or [None] * len(state[0]))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._definition, self.save()

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        definition, saved = stored
        State.__init__(self, *definition)
        self.load(*saved)


def _column_of(format: str, values: list[Any]) -> _native.Column:
    return _native.Column.of_list("categories", values, _LISTED_AS.get(format, format)).with_format(format)
