"""Moments, products, quantiles, times and ordered categories."""

import datetime
import pickle
import random
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from inputs import COLUMNS, FRAMES, decimals, floats, integers, listed, listed_frame
from oracle import expected, quantile

import oplab

OF_ONE = ("skew", "kurt", "median")
OF_TWO = ("dot", "weighted_mean", "slope", "intercept", "r2")


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("draw", [floats, integers])
def test_of_a_column(kind: str, draw: Any) -> None:
    rng = random.Random(kind)
    xs, ys = draw(rng, 60), draw(rng, 60)
    x, y = COLUMNS[kind](xs), COLUMNS[kind](ys)
    for function in OF_ONE:
        assert getattr(oplab, function)(x) == expected(function, xs), function
    assert oplab.quantile(x, 0.1) == quantile(xs, "0.1")
    assert oplab.dot(x, y) == expected("dot", xs, ys)
    assert oplab.mean(x, weights=y) == expected("weighted_mean", xs, ys)


def test_decimals_and_populations() -> None:
    xs = decimals(random.Random(1), 20)
    assert oplab.dot(xs, xs) == expected("dot", xs, xs)
    assert oplab.skew(xs) == expected("skew", xs)
    assert (oplab.skew([0, 0, 0, 0, 5], bias=True), oplab.kurt([0, 0, 0, 0, 5], bias=True)) == (1.5, 0.25)


@pytest.mark.parametrize("kind", FRAMES)
def test_by_groups_and_in_merged_states(kind: str) -> None:
    rng = random.Random(kind)
    columns = {"k": [rng.randrange(9) for _ in range(90)], "x": floats(rng, 90), "y": floats(rng, 90)}
    aggregates: dict[str, Any] = {function: ("x", function) for function in OF_ONE}
    aggregates |= {function: (("x", "y"), function) for function in OF_TWO} | {"p95": ("x", "quantile", 0.95)}
    keys = sorted(set(columns["k"]))
    groups = [
        [[value for k, value in zip(columns["k"], columns[name], strict=True) if k == key] for name in "xy"]
        for key in keys
    ]
    right = {"k": keys} | {function: [expected(function, xs) for xs, _ in groups] for function in OF_ONE}
    right |= {function: [expected(function, *pair) for pair in groups] for function in OF_TWO}
    right["p95"] = [quantile(xs, "0.95") for xs, _ in groups]
    assert listed_frame(oplab.group_by(FRAMES[kind](columns), "k", **aggregates)) == right

    total = oplab.GroupBy("k", **aggregates)
    for rows in (slice(40, None), slice(40)):
        part = oplab.GroupBy("k", **aggregates).update(
            FRAMES[kind]({name: column[rows] for name, column in columns.items()})
        )
        total.merge(pickle.loads(pickle.dumps(part)))
    assert total.result().to_pydict() == right


@pytest.mark.parametrize("function", ["skew", "kurt", *OF_TWO])
def test_over_windows(function: Any) -> None:
    rng = random.Random(function)
    columns = [floats(rng, 50, missing=0) for _ in range(2 if function in OF_TWO else 1)]
    found = oplab.rolling(tuple(columns) if function in OF_TWO else columns[0], 6, function)
    assert found[5:] == [
        expected(function, *(column[end - 6 : end] for column in columns)) for end in range(6, 51)
    ]


def test_a_quantile_of_each_partition() -> None:
    assert oplab.transform([0, 7, 3], "quantile", by=["a", "b", "a"], q=0.1) == [0.3, 7.0, 0.3]


def test_times_keep_their_type_and_round_half_to_even() -> None:
    assert oplab.sum(np.array([1, 2], "m8[ns]")) == np.timedelta64(3, "ns")
    assert oplab.mean(pd.Series(np.array([2, 3], "m8[ns]"))) == pd.Timedelta(2, "ns")
    stamps = pd.Series(pd.to_datetime(["2262-01-01", "2262-01-03"], utc=True).as_unit("ns")).dt.tz_convert(
        "Asia/Tokyo"
    )
    assert oplab.mean(stamps) == oplab.median(stamps) == pd.Timestamp("2262-01-02", tz="UTC")
    spans = [datetime.timedelta(days=1), None, datetime.timedelta(days=2)]
    for column in (spans, pl.Series(spans), pa.array(spans)):
        assert oplab.mean(column) == datetime.timedelta(hours=36)
    result = oplab.group_by(pd.DataFrame({"k": 1, "t": stamps}), "k", t=("t", "mean"))
    assert result["t"].dtype == stamps.dtype


ORDER = ["small", "medium", "large"]
SIZES = ["medium", "large", None, "small"]
ORDERED = pd.DataFrame({"k": [1, 1, 2, 2], "size": pd.Categorical(SIZES, ORDER, ordered=True)})


@pytest.mark.parametrize(
    "frame",
    [
        ORDERED,
        pa.table(ORDERED),
        pl.DataFrame({"k": [1, 1, 2, 2], "size": pl.Series(SIZES, dtype=pl.Enum(ORDER))}),
    ],
    ids=["pandas", "pyarrow", "polars"],
)
def test_extremes_of_ordered_categories_go_by_their_order(frame: Any) -> None:
    aggregates: dict[str, Any] = {"low": ("size", "min"), "top": ("size", "max")}
    right = {"k": [1, 2], "low": ["medium", "small"], "top": ["large", "small"]}
    assert listed_frame(oplab.group_by(frame, "k", **aggregates)) == right
    assert (
        pickle.loads(pickle.dumps(oplab.GroupBy("k", **aggregates).update(frame))).result().to_pydict()
        == right
    )
    assert listed(oplab.expanding(frame["size"], "max")) == ["medium", "large", "large", "large"]
