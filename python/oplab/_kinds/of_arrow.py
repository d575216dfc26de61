"""Anything with Arrow's PyCapsule interface. PyArrow's objects come back as PyArrow's, and others as ours."""

import sys
from collections.abc import Hashable
from typing import Any

from .._arrow_objects import Array, Table
from .._native import Column


def _is_pyarrow(data: object, *classes: str) -> bool:
    pyarrow = sys.modules.get("pyarrow")
    return pyarrow is not None and isinstance(data, tuple(getattr(pyarrow, name) for name in classes))


def is_stream(frame: object) -> bool:
    """Whether a frame can only be read as a whole, a batch at a time."""
    return not _is_pyarrow(frame, "Table", "RecordBatch")


def read(data: Any, name: str) -> Column:
    return Column.of_arrow(name, data)


def write(column: Column, like: Any, same_type: bool) -> Any:
    if not _is_pyarrow(like, "Array", "ChunkedArray", "RecordBatchReader"):
        return Array(column)
    pyarrow = sys.modules["pyarrow"]
    array = pyarrow.array(column)
    return pyarrow.chunked_array([array]) if _is_pyarrow(like, "ChunkedArray") else array


def column_of(frame: Any, label: Hashable) -> Any:
    positions = frame.schema.get_all_field_indices(label) if isinstance(label, str) else []
    if not positions:
        raise KeyError(label)
    if len(positions) > 1:
        raise ValueError(f"several columns are called {label!r}")
    return frame.column(positions[0])


def frame_of(columns: dict[Hashable, Any], like: Any) -> Any:
    if _is_pyarrow(like, "Table", "RecordBatchReader"):
        return sys.modules["pyarrow"].table(columns)
    if _is_pyarrow(like, "RecordBatch"):
        return sys.modules["pyarrow"].record_batch(columns)
    return Table({str(label): read(array, repr(label)) for label, array in columns.items()})
