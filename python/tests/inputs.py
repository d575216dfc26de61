"""The same rows as every kind of column and frame, and results as plain lists."""

import random
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

Rows = list[Any]


class Foreign:
    """An object of a library that oplab has never heard of."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.data.__arrow_c_stream__(requested_schema)


def floats(rng: random.Random, rows: int, missing: float = 0.2) -> Rows:
    """Values of both signs over 40 decades, which no plain sum gets right."""
    return [
        None if rng.random() < missing else rng.uniform(-1, 1) * 10 ** rng.randint(-20, 20)
        for _ in range(rows)
    ]


def integers(rng: random.Random, rows: int, missing: float = 0.2) -> Rows:
    return [None if rng.random() < missing else rng.randint(-(2**55), 2**55) for _ in range(rows)]


def decimals(rng: random.Random, rows: int) -> Rows:
    return [None if units is None else Decimal(f"{units}E-3") for units in integers(rng, rows)]


def masked(rows: Rows) -> Any:
    filler = next((row for row in rows if row is not None), 0.0)
    return np.ma.masked_array([filler if row is None else row for row in rows], [row is None for row in rows])


def chunked(rows: Rows) -> Any:
    whole = pa.array(rows)
    cuts = sorted(random.Random(repr(rows[:5])).choices(range(len(rows) + 1), k=4))
    return pa.chunked_array(
        [whole[start:end] for start, end in zip([0, *cuts], [*cuts, len(rows)], strict=True)]
    )


def shuffled_index(series: Any) -> Any:
    return series.set_axis([f"row {row * 7919 % 10007}" for row in range(len(series))])


COLUMNS: dict[str, Callable[[Rows], Any]] = {
    "list": list,
    "tuple": tuple,
    "masked": masked,
    "masked backwards": lambda rows: masked(rows[::-1])[::-1],
    "objects": lambda rows: np.array(rows, dtype=object),
    "pandas nullable": lambda rows: shuffled_index(pd.Series(pd.array(rows))),
    "pandas objects": lambda rows: pd.Series(rows, dtype=object),
    "pandas arrow": lambda rows: pd.Series(pd.arrays.ArrowExtensionArray(chunked(rows))),
    "pandas categories": lambda rows: pd.Series(pd.Categorical(pd.Series(rows, dtype=object))),
    "polars": pl.Series,
    "polars chunked": lambda rows: pl.from_arrow(chunked(rows), rechunk=False),
    "pyarrow": pa.array,
    "pyarrow sliced": lambda rows: pa.array([None] * 3 + rows)[3:],
    "pyarrow chunked": chunked,
    "pyarrow dictionary": lambda rows: pa.array(rows).dictionary_encode(),
    "foreign": lambda rows: Foreign(chunked(rows)),
}


def each(column: Callable[[Rows], Any], columns: dict[str, Rows]) -> dict[str, Any]:
    return {name: column(rows) for name, rows in columns.items()}


FRAMES: dict[str, Callable[[dict[str, Rows]], Any]] = {
    "dict of lists": dict,
    "dict of masked": lambda columns: each(masked, columns),
    "pandas nullable": lambda columns: pd.DataFrame(each(pd.array, columns)),
    "pandas objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "pandas arrow": lambda columns: pa.table(each(chunked, columns)).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "pyarrow table": lambda columns: pa.table(each(chunked, columns)),
    "pyarrow batch": pa.record_batch,
    "pyarrow stream": lambda columns: pa.table(columns).to_reader(max_chunksize=17),
    "foreign": lambda columns: Foreign(pa.table(each(chunked, columns))),
}


def listed(column: Any) -> Rows:
    """The rows of a result, with `None` for the NaN by which NumPy and pandas mark one as missing."""
    if isinstance(column, np.ndarray | pd.Series):
        return [None if pd.isna(row) else row for row in column.tolist()]
    for method in ("to_pylist", "to_list"):
        if hasattr(column, method):
            return getattr(column, method)()
    return column


def listed_frame(frame: Any) -> dict[str, Rows]:
    if hasattr(frame, "to_pydict"):
        return frame.to_pydict()
    return {name: listed(frame[name]) for name in getattr(frame, "columns", frame)}
