import math
import random
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from inputs import COLUMNS, Rows, decimals, floats, integers, listed
from oracle import expected

import oplab

FUNCTIONS: list[Any] = ["sum", "mean", "var", "std", "min", "max", "count", "cov", "corr"]


def right(function: str, columns: list[Rows], width: int, least: int) -> Rows:
    results = []
    for end in range(1, len(columns[0]) + 1):
        window = [column[max(0, end - width) : end] for column in columns]
        periods = expected("size" if function == "count" else "count", *window)
        results.append(expected(function, *window) if periods >= least else None)
    return results


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("draw", [floats, integers, decimals])
def test_every_kind_of_column_gives_the_exact_windows_as_its_own_kind(kind: str, draw: Any) -> None:
    rng = random.Random(kind)
    for function in FUNCTIONS:
        rows = [draw(rng, 40), floats(rng, 40)][: 2 if function in ("cov", "corr") else 1]
        columns = tuple(map(COLUMNS[kind], rows))
        width = rng.choice([1, 3, 7, 100])
        least = rng.choice([None, 0, 1, min(2, width)])
        result = oplab.rolling(columns if len(columns) == 2 else columns[0], width, function, least)
        wanted = right(function, rows, width, width if least is None else least)
        if draw is integers and getattr(result, "dtype", None) is np.dtype(float):
            wanted = [None if total is None else float(total) for total in wanted]
        assert listed(result) == wanted, function
        other_kinds = {"tuple": list, "foreign": oplab.Array}
        assert isinstance(
            result, pa.Array if isinstance(columns[0], pa.Array) else other_kinds.get(kind, type(columns[0]))
        )


@pytest.mark.parametrize("function", FUNCTIONS[:7])
@pytest.mark.parametrize("min_periods", [None, 0, 2])
def test_names_and_defaults_are_those_of_pandas(function: Any, min_periods: int | None) -> None:
    values = [math.nan, 1, 2, 4, math.nan, math.nan, math.nan, 8, 9, 11]
    series = pd.Series(values, pd.date_range("2020", periods=10), name="price")
    theirs = getattr(series.rolling(3, min_periods), function)()
    pd.testing.assert_series_equal(oplab.rolling(series, 3, function, min_periods), theirs)


def test_a_numpy_result_is_an_ordinary_array() -> None:
    result = oplab.rolling(np.arange(4), 2, "sum")
    result[0] = 0
    assert (result.tolist(), result.dtype) == ([0, 1, 3, 5], np.float64)
    assert oplab.rolling(np.array([]), 2, "mean").shape == (0,)
    assert oplab.rolling([1.0, 3.0], 2, "var", ddof=0) == [None, 1.0]


def test_nan_spoils_only_the_windows_that_hold_it() -> None:
    sums = oplab.rolling(pa.array([1.0, math.nan, math.inf, 2.0, 3.0]), 2, "sum").to_pylist()
    assert repr(sums) == "[None, nan, nan, inf, 5.0]"


def test_threads_change_no_bit() -> None:
    values = np.random.default_rng(1).standard_normal(600_000)
    values[::1000] = math.nan
    results = [oplab.rolling(pd.Series(values), 100, "std", 100, threads=threads) for threads in (1, 3)]
    assert results[0].equals(results[1])
    assert results[0].isna().equals(pd.Series(values).rolling(100).sum().isna())
