"""Polars' series and frames."""

from collections.abc import Hashable
from typing import Any

import polars as pl

from .._native import Column


def read(data: Any, name: str) -> Column:
    if not isinstance(data, pl.Series):
        hint = "; collect it first" if isinstance(data, pl.LazyFrame) else ""
        raise TypeError(f"column {name}: expected a series, found a {type(data).__name__}{hint}")
    if data.dtype == pl.Null:
        return Column.of_arrow(name, data.cast(pl.Float64))
    if data.dtype == pl.Object:
        raise TypeError(f"column {name}: the type Object is not supported")
    return Column.of_arrow(name, data)


def write(column: Column, like: pl.Series, same_type: bool) -> pl.Series:
    series = pl.Series(like.name, column)
    return series.cast(like.dtype) if same_type and like.dtype != pl.Null else series


def column_of(frame: Any, label: Hashable) -> pl.Series:
    if not isinstance(frame, pl.DataFrame):
        raise TypeError(f"expected a frame, found a {type(frame).__name__}")
    if not isinstance(label, str) or label not in frame:
        raise KeyError(label)
    return frame.get_column(label)


def frame_of(columns: dict[Hashable, Any], like: Any) -> pl.DataFrame:
    return pl.DataFrame({str(label): series for label, series in columns.items()})
