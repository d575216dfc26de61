"""Results that belong to no library, and that any can take through Arrow's PyCapsule interface."""

from typing import Any, final

from ._kinds.of_builtins import values_of
from ._native import Column


@final
class Array:
    """A column of results. `pyarrow.array` and `polars.Series` take it without a copy."""

    __module__ = "oplab"

    def __init__(self, column: Column) -> None:
        self._column = column

    def to_pylist(self) -> list[Any]:
        """The rows, with `None` for those that are missing."""
        return values_of(self._column)

    def __len__(self) -> int:
        return len(self._column)

    def __repr__(self) -> str:
        return f"<oplab.Array of {len(self)} rows>"

    def __arrow_c_array__(self, requested_schema: object | None = None) -> tuple[object, object]:
        return self._column.__arrow_c_array__(requested_schema)

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._column.__arrow_c_stream__(requested_schema)


@final
class Table:
    """Named columns of results, for `pyarrow.table`, `polars.DataFrame` or `pandas.DataFrame.from_arrow`.

    >>> import oplab
    >>> table = oplab.GroupBy("k", n=("k", "size")).update({"k": [7, 7]}).result()
    >>> table
    <oplab.Table of 1 rows: k, n>
    >>> table.to_pydict()
    {'k': [7], 'n': [2]}
    """

    __module__ = "oplab"

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns
        self._batch = Column.of_fields(list(columns), list(columns.values()))

    @property
    def column_names(self) -> list[str]:
        """The keys, and then the aggregates."""
        return list(self._columns)

    def to_pydict(self) -> dict[str, list[Any]]:
        """The rows of each column, with `None` for those that are missing."""
        return {name: values_of(column) for name, column in self._columns.items()}

    def __len__(self) -> int:
        return len(self._batch)

    def __repr__(self) -> str:
        return f"<oplab.Table of {len(self)} rows: {', '.join(self._columns)}>"

    def __arrow_c_array__(self, requested_schema: object | None = None) -> tuple[object, object]:
        return self._batch.__arrow_c_array__(requested_schema)

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._batch.__arrow_c_stream__(requested_schema)
