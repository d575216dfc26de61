"""Centred, keyed and timed windows, on series, frames and matrices. pandas is exact on these small numbers."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import oplab

FUNCTIONS: list[Any] = ["sum", "mean", "min", "max", "count", "var"]


@pytest.fixture
def frame() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    values = rng.integers(-9, 10, (2, 300)).astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.integers(1, 120, 300).cumsum(), unit="s")
    columns = {"k": rng.choice(["a", "b", "c"], 300), "t": times, "x": values[0], "y": values[1]}
    return pd.DataFrame(columns, index=rng.permutation(300))


def assert_same(ours: Any, theirs: Any) -> None:
    assert ours.index.equals(theirs.index)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_frame_is_that_of_pandas(frame: pd.DataFrame, function: Any) -> None:
    x, keys = frame["x"], frame["k"]

    def by_key(window: Any) -> Any:
        return x.groupby(keys).transform(lambda part: getattr(window(part), function)())

    for width in (4, 5):
        centred = by_key(lambda part, width=width: part.rolling(width, 2, center=True))
        assert_same(oplab.rolling(x, width, function, 2, center=True, by=keys), centred)
    assert_same(oplab.expanding(x, function, by=keys), by_key(lambda part: part.expanding()))
    assert_same(oplab.transform(x, function, by=keys), x.groupby(keys).transform(function))
    timed = frame.set_index("t")["x"]
    for closed in ("right", "left", "both", "neither"):
        theirs = getattr(timed.rolling("5min", closed=closed), function)()
        assert_same(oplab.rolling(timed, "5min", function, closed=closed), theirs)


@pytest.mark.parametrize(
    "window",
    ["2 minutes", "120s", datetime.timedelta(minutes=2), pd.Timedelta("2min"), np.timedelta64(2, "m")],
)
def test_later_rows_of_the_same_time_count(window: Any) -> None:
    times = np.array([0, 1, 1, 2], "M8[m]")
    assert oplab.rolling([1, 2, 4, 8], window, "sum", on=times) == [1, 7, 7, 14]


def test_cumsum_keeps_integers_and_missing_rows(frame: pd.DataFrame) -> None:
    assert_same(oplab.cumsum(frame["x"], by=frame["k"]), frame.groupby("k")["x"].cumsum())
    sums = oplab.cumsum(np.array([2**53, 1, 1]))
    assert sums.dtype == np.int64 and sums.tolist() == [2**53, 2**53 + 1, 2**53 + 2]
    assert oplab.cumsum(pl.Series([1, None, 2, 3]), by=[[0, 0, 0, 0], [1, 1, 1, 2]]).to_list() == [
        1,
        None,
        3,
        3,
    ]
    with pytest.raises(OverflowError):
        oplab.cumsum(np.array([2**62, 2**62]))


def test_a_window_runs_down_each_column_of_a_frame_or_a_matrix(frame: pd.DataFrame) -> None:
    each = {name: oplab.rolling(frame[name], "9min", "std", by=frame["k"], on=frame["t"]) for name in "xy"}
    wanted = pd.DataFrame({"t": frame["t"], **each})
    pd.testing.assert_frame_equal(oplab.rolling(frame, "9min", "std", by="k", on="t"), wanted)
    for table in (pl.from_pandas(frame), pa.Table.from_pandas(frame, preserve_index=False)):
        result = oplab.rolling(table, "9min", "std", by=["k"], on="t")
        assert type(result) is type(table)
        np.testing.assert_array_equal(result["y"].to_numpy(), wanted["y"])
    matrix = frame[["x", "y"]].to_numpy()
    result = oplab.rolling(matrix, "9min", "std", by=frame["k"], on=frame["t"], nan_as_null=True)
    np.testing.assert_array_equal(result, wanted[["x", "y"]])
    assert oplab.transform({"k": [1, 2, 1], "x": [1, 2, 4]}, "sum", by="k") == {"x": [5, 2, 5]}


@pytest.mark.parametrize(
    ("window", "keywords", "error", "message"),
    [
        (5, {"on": [1, 3, 2]}, ValueError, "'on'.*index 2 is before"),
        (5, {"on": [1, None, 2]}, ValueError, "'on'.*index 1 is missing"),
        ("1 month", {"on": [1, 2, 3]}, ValueError, "`1 month`"),
        ("5min", {"on": [1, 2, 3]}, ValueError, "needs timestamps"),
        ("5min", {}, ValueError, "pass them as on"),
        (5, {"on": [1, 2, 3], "closed": "open"}, ValueError, "not `open`"),
        (5, {"on": [1, 2, 3], "center": True}, ValueError, "center"),
        (2, {"closed": "left"}, ValueError, "closed"),
        (2, {"by": [1, 2]}, ValueError, "'by'.*2 rows"),
        (2, {"by": "k"}, TypeError, "only a frame has names"),
    ],
)
def test_misuse_names_its_cause(window: Any, keywords: Any, error: Any, message: str) -> None:
    with pytest.raises(error, match=message):
        oplab.rolling([1.0, 2.0, 3.0], window, "sum", **keywords)
