import bisect
import datetime
import math
import random
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pytest
from inputs import COLUMNS, listed

import oplab

SIDES: dict[Any, Any] = {"left": bisect.bisect_left, "right": bisect.bisect_right}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("convert", [int, float, str, lambda number: Decimal(number) / 4])
def test_every_kind_of_column_agrees_with_bisect(kind: str, side: Any, convert: Any) -> None:
    rng = random.Random(kind)
    values = sorted(convert(rng.randint(0, 40)) for _ in range(60))
    needles = [convert(rng.randint(-2, 42)) for _ in range(50)]
    found = oplab.searchsorted(COLUMNS[kind](values), COLUMNS[kind](needles), side)
    assert listed(found) == [SIDES[side](values, needle) for needle in needles]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_different_types_compare_exactly(side: Any, dtype: str) -> None:
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    values = np.sort(np.array([limits.min, 0, 1, 1, 100, limits.max - 1, limits.max], dtype))
    integers = [[-(2**63), -1, 1, 2**63 - 2, 2**63 - 1], [2**64 - 2], [1, 100], [-(10**30), 10**30]]
    for needles in [*integers, [-math.inf, -0.0, 0.5, 1 + 2**-40, 2.0**63, 2.0**64], [1.0]]:
        assert oplab.searchsorted(values, needles, side) == [SIDES[side](values.tolist(), n) for n in needles]


def test_nan_and_missing_values_sort_last() -> None:
    values = [1.0, math.inf, math.nan, None, None]
    assert oplab.searchsorted(values, [math.inf, math.nan, None]) == [1, 2, 3]
    assert oplab.searchsorted(values, [math.inf, math.nan, None], "right") == [2, 3, 5]
    assert oplab.searchsorted([], ["a"]) == [0]


def test_positions_are_of_the_needles_kind_and_shape() -> None:
    values = np.arange(10) * 10
    for needle in (25, 25.0, np.float32(25), Decimal("25.5")):
        assert (oplab.searchsorted(values, needle), type(oplab.searchsorted(values, needle))) == (3, int)
    assert oplab.searchsorted(values, np.array([[5], [95]])).tolist() == [[1], [10]]
    assert oplab.searchsorted(values, pd.Series([5], ["a"])).to_dict() == {"a": 1}


def test_times_compare_across_units() -> None:
    days = pd.date_range("2020-01-01", periods=5, unit="s")
    assert oplab.searchsorted(days, pd.Timestamp("2020-01-02 00:00:00.000000001")) == 2
    assert oplab.searchsorted(days, [datetime.date(2020, 1, 2)]) == [1]
    assert oplab.searchsorted(days.to_numpy(), np.datetime64("2020-01-02"), "right") == 2


def test_many_needles_on_several_threads() -> None:
    rng = np.random.default_rng(1)
    values, needles = np.sort(rng.random(100_000)), rng.random(100_000)
    assert np.array_equal(oplab.searchsorted(values, needles, threads=3), np.searchsorted(values, needles))
