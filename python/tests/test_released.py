"""The released calls, pinned. Add to these freely. Edit or remove one only to correct a wrong result."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import oplab

X = [1.0, 2.0, 4.0, None]
Y = [2, 4, 6, 8]
SALES = {"region": ["west", "east", "west", "west"], "amount": [0.1, 5.0, 0.2, 0.3], "units": [1, 2, 3, 5]}


def test_reductions() -> None:
    assert oplab.sum([0.1, 0.2, 0.3]) == 0.6
    assert oplab.sum(x=[2**63 - 1, 1], threads=1) == 2**63
    assert oplab.sum([Decimal("1.10"), Decimal("2.20")]) == Decimal("3.30")
    assert oplab.sum(np.array([[1.0, np.nan], [2.0, 3.0]]), nan_as_null=True) == 6.0
    assert (oplab.sum([]), oplab.mean([])) == (0, None)
    assert oplab.mean(pd.Series([1.0, np.nan, 2.0])) == 1.5
    assert (oplab.var(X), oplab.var(X, 0), oplab.var(X, ddof=0)) == (7 / 3, 14 / 9, 14 / 9)
    assert (oplab.std([1, 3], 0), oplab.std([1, 2, 3])) == (1.0, 1.0)
    assert (oplab.cov(X, Y), oplab.cov(x=X, y=Y, ddof=0), oplab.corr(Y, Y)) == (3.0, 2.0, 1.0)
    assert isinstance(oplab.__version__, str)


def test_group_by() -> None:
    result = oplab.group_by(pd.DataFrame(SALES), "region", total=("amount", "sum"), n=("amount", "size"))
    assert result.to_dict("list") == {"region": ["east", "west"], "total": [5.0, 0.6], "n": [1, 3]}
    calls = {name: ("units", name) for name in ("mean", "var", "std", "min", "max", "count")}
    result = oplab.group_by(pl.DataFrame(SALES), ["region"], sort=True, threads=2, **calls)
    assert result.row(1) == ("west", 3.0, 4.0, 2.0, 1, 5, 3)
    pair = ("units", "units")
    result = oplab.group_by(pa.table(SALES), "region", sort=False, c=(pair, "cov"), r=(pair, "corr"))
    assert {"region": "west", "c": 4.0, "r": 1.0} in result.to_pylist()


def test_partial_states() -> None:
    def part(rows: pd.DataFrame) -> oplab.GroupBy:
        return oplab.GroupBy("region", total=("amount", "sum")).update(rows)

    sales = pd.DataFrame(SALES)
    table = part(sales[:3]).merge(pickle.loads(pickle.dumps(part(sales[3:])))).result()
    assert isinstance(table, oplab.Table) and table.column_names == ["region", "total"]
    assert (
        table.to_pydict() == pa.table(table).to_pydict() == {"region": ["east", "west"], "total": [5.0, 0.6]}
    )


def test_foreign_arrow_objects() -> None:
    class Foreign:
        def __arrow_c_array__(self, requested_schema: object = None) -> object:
            return pa.array(Y).__arrow_c_array__(requested_schema)

    result = oplab.rolling(Foreign(), 2, "min")
    assert isinstance(result, oplab.Array) and result.to_pylist() == [None, 2, 4, 6]


def test_rolling() -> None:
    assert oplab.rolling([1e30, 0.1, 0.1], 2, "sum") == [None, 1e30, 0.2]
    assert oplab.rolling(X, 2, "mean", 1) == [1.0, 1.5, 3.0, 4.0]
    assert oplab.rolling(x=X, window=2, function="var", min_periods=1, ddof=0) == [0.0, 0.25, 1.0, 0.0]
    assert oplab.rolling(X, 2, "count", threads=1) == [None, 2, 2, 1]
    assert oplab.rolling([None, 1.0], 1, "sum", 0) == [0.0, 1.0]
    assert oplab.rolling(([1, 2, 4], [2, 4, 6]), 2, "corr") == [None, 1.0, 1.0]
    assert oplab.rolling(([1, 2, 4], [2, 4, 6]), 2, "cov") == [None, 1.0, 2.0]
    assert oplab.rolling(["b", "a", "c"], 2, "min") == [None, "a", "a"]
    series = oplab.rolling(pd.Series(Y, index=list("abcd")), 2, "sum")
    pd.testing.assert_series_equal(series, pd.Series([np.nan, 6.0, 10.0, 14.0], index=list("abcd")))
    assert oplab.rolling(pl.Series(Y), 2, "max").to_list() == [None, 4, 6, 8]
    assert oplab.rolling(np.array([1, np.nan], "f4"), 2, "sum", 1, nan_as_null=True).dtype == "f4"


def test_searchsorted() -> None:
    assert oplab.searchsorted([1, 2, 2, 3], [2, 2.5]) == [1, 3]
    assert oplab.searchsorted(sorted_values=[1, 2, 2, None], needles=[2, None], side="right") == [3, 4]
    assert oplab.searchsorted([2**53 + 1], [float(2**53)], "right", threads=1) == [0]
    assert oplab.searchsorted([datetime.date(2024, 1, 1)], [datetime.datetime(2024, 1, 1, 1)]) == [1]


def test_errors() -> None:
    with pytest.raises(TypeError):
        oplab.sum(["a"])
    with pytest.raises(ValueError, match="min_periods"):
        oplab.rolling(X, 2, "sum", 3)
    with pytest.raises(KeyError):
        oplab.group_by(SALES, "city", n=("units", "size"))
    with pytest.raises(OverflowError):
        oplab.group_by({"k": [1, 1], "n": [2**62, 2**62]}, "k", total=("n", "sum"))
