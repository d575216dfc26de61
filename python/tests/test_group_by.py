import copy
import datetime
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from inputs import FRAMES, Rows, decimals, floats, integers, listed_frame
from oracle import expected

import oplab

AGGREGATES: dict[str, Any] = {
    f"{function} of {column}": (column, function)
    for function in ("sum", "mean", "var", "std", "min", "max", "count", "size")
    for column in "xid"
} | {"cov": (("x", "i"), "cov"), "corr": (("d", "x"), "corr")}


def draw(seed: object, rows: int = 120) -> dict[str, Rows]:
    rng = random.Random(repr(seed))
    return {
        "k": [rng.choice(["a", "b", "ü" * 20, "", None]) for _ in range(rows)],
        "n": [rng.choice([*range(-3, 9), None]) for _ in range(rows)],
        "x": floats(rng, rows),
        "i": integers(rng, rows),
        "d": decimals(rng, rows),
    }


def right(columns: dict[str, Rows]) -> dict[str, Rows]:
    keys = list(zip(columns["k"], columns["n"], strict=True))
    groups = sorted(set(keys), key=lambda key: [(part is None, part) for part in key])
    result = {"k": [k for k, _ in groups], "n": [n for _, n in groups]}
    for name, (labels, function) in AGGREGATES.items():
        result[name] = [
            expected(
                function,
                *(
                    [v for v, key in zip(columns[label], keys, strict=True) if key == group]
                    for label in labels
                ),
            )
            for group in groups
        ]
    return result


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_exact_result_as_its_own_kind(kind: str) -> None:
    columns = draw(kind)
    frame = FRAMES[kind](columns)
    result = oplab.group_by(frame, ["k", "n"], **AGGREGATES)
    assert type(result) is {"pyarrow stream": pa.Table, "foreign": oplab.Table}.get(kind, type(frame))
    assert listed_frame(result) == right(columns)


def test_states_of_any_kinds_of_frame_merge_to_the_exact_result() -> None:
    parts = [draw(kind, 40) for kind in FRAMES]
    whole = {name: [row for part in parts for row in part[name]] for name in parts[0]}
    # Decimals of another precision are another type.
    aggregates = {name: call for name, call in AGGREGATES.items() if "d" not in call[0]}
    updated, merged = (oplab.GroupBy(["k", "n"], **aggregates) for _ in range(2))
    for make, part in zip(FRAMES.values(), parts, strict=True):
        updated.update(make(part))
        merged.merge(pickle.loads(pickle.dumps(oplab.GroupBy(["k", "n"], **aggregates).update(make(part)))))
    wanted = {name: rows for name, rows in right(whole).items() if name in ("k", "n", *aggregates)}
    assert updated.result().to_pydict() == merged.result().to_pydict() == wanted
    assert pickle.dumps(updated) == pickle.dumps(merged)


def test_the_result_of_a_state_opens_in_every_library() -> None:
    result = oplab.GroupBy("k", total=("x", "sum")).update({"k": ["b", "a", "b"], "x": [1, 2, 3]}).result()
    for frame in (
        pa.table(result),
        pa.record_batch(result),
        pl.DataFrame(result),
        pd.DataFrame.from_arrow(result),
    ):
        assert listed_frame(frame) == {"k": ["a", "b"], "total": [2, 4]}


def test_a_pickle_of_version_1_opens_whole() -> None:
    stored = pickle.loads(bytes.fromhex((Path(__file__).parent / "fixtures/group-by-v1.hex").read_text()))
    stored.update(
        pd.DataFrame({"k": ["a"], "x": [0.3], "i": [0], "t": pd.to_datetime(["2020-01-01"]).as_unit("ns")})
    )
    assert stored.result().to_pydict() == {
        "k": ["a", None],
        "total": [0.6, 0.0],
        "mean": [1 / 3, 7.0],
        "first": [datetime.datetime.fromisoformat("2020-01-01"), None],
        "r": [expected("corr", [0.1, 0.2, 0.3], [0, 1, 0]), None],
        "n": [3, 1],
    }


def test_a_pickle_of_version_2_opens_whole() -> None:
    stored = pickle.loads(bytes.fromhex((Path(__file__).parent / "fixtures/group-by-v2.hex").read_text()))
    sizes = pd.Categorical(["small"], ["small", "medium", "large"], ordered=True)
    stored.update(pd.DataFrame({"k": ["a"], "x": [3.0], "size": sizes}))
    assert stored.result().to_pydict() == {
        "k": ["a"],
        "p10": [0.2],
        "skew": [expected("skew", [0, 1, 3])],
        "top": ["large"],
    }


def test_a_damaged_or_newer_pickle_is_refused() -> None:
    stored = oplab.GroupBy("k", n=("k", "size")).update({"k": [1]}).__getstate__()
    formats, state = stored["state"]
    for change in (
        {"version": 3},
        {"state": (formats, state[:-1])},
        {"state": (["U"], state)},
        {"state": (["+s"], state)},
    ):
        with pytest.raises(ValueError, match="GroupBy|no type"):
            oplab.GroupBy("k").__setstate__(stored | change)


def test_states_without_rows_and_merging_a_state_with_itself() -> None:
    state = oplab.GroupBy("k", total=("x", "sum"))
    assert state.result().to_pydict() == {"k": [], "total": []}
    state.update({"k": [], "x": []}).update({"k": ["a"], "x": [2]}).update({"k": [], "x": []})
    before = copy.copy(state)
    state.merge(pickle.loads(pickle.dumps(oplab.GroupBy("k", total=("x", "sum"))))).merge(state)
    assert (before.result().to_pydict()["total"], state.result().to_pydict()["total"]) == ([2], [4])


def test_integer_widths_may_differ_between_updates() -> None:
    state = oplab.GroupBy("k", top=("x", "max")).update({"k": np.int8([1]), "x": np.int8([1])})
    state.update({"k": [1000], "x": [2**40]})
    assert state.result().to_pydict() == {"k": [1, 1000], "top": [1, 2**40]}


def test_a_stream_that_fails_adds_nothing() -> None:
    batch = pa.record_batch({"k": [1]})

    def batches() -> Any:
        yield batch
        raise RuntimeError("the disk is gone")

    state = oplab.GroupBy("k", n=("k", "size")).update(batch)
    with pytest.raises(ValueError, match="the disk is gone"):
        state.update(pa.RecordBatchReader.from_batches(batch.schema, batches()))
    assert state.result().to_pydict()["n"] == [1]


def test_threads_may_share_a_state() -> None:
    state = oplab.GroupBy("k", n=("k", "size"))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(state.update, [{"k": np.arange(200_000) % 2}] * 8))
    assert state.result().to_pydict()["n"] == [800_000, 800_000]


PANDAS_KEYS = {
    "int8": pd.Series([3, 1, 3], dtype="int8"),
    "uint64": pd.Series([2**64 - 1, 1, 2**64 - 1], dtype="uint64"),
    "float32 with NaN": pd.Series([math.nan, 1.5, math.nan], dtype="float32"),
    "bool": pd.Series([True, False, True]),
    "boolean": pd.Series([None, False, None], dtype="boolean"),
    "str": pd.Series([None, "a", None], dtype="str"),
    "string in Python": pd.Series(["b", "a", "b"], dtype=pd.StringDtype("python")),
    "categories": pd.Series(pd.Categorical(["low", None, "high"], ["low", "high"], ordered=True)),
    "times": pd.Series(pd.to_datetime([None, "2020-01-01 00:00:00.000000001", None])),
    "zoned times": pd.Series(
        pd.to_datetime(["2020-10-25 01:30", "2020-10-25 00:30", None], utc=True)
    ).dt.tz_convert("Europe/Oslo"),
    "bins": pd.Series(pd.cut([9, 1, 20], [0, 5, 10])),
    "months": pd.Series(pd.PeriodIndex(["2020-03", None, "2020-01"], freq="M")),
    "spans": pd.Series(pd.to_timedelta([2, None, 2], unit="s")),
}


@pytest.mark.parametrize("name", PANDAS_KEYS)
def test_keys_keep_their_pandas_type_and_order(name: str) -> None:
    frame = pd.DataFrame({0: PANDAS_KEYS[name], "x": [1.0, math.nan, 4.0]})
    aggregates: dict[str, Any] = {function: ("x", function) for function in ("sum", "mean", "count", "size")}
    theirs = frame.groupby(0, dropna=False, as_index=False).agg(**aggregates)
    pd.testing.assert_frame_equal(oplab.group_by(frame, 0, **aggregates), theirs, check_exact=True)


@pytest.mark.parametrize(
    "keys",
    [
        pl.Series(["low", None, "high"], dtype=pl.Enum(["low", "high"])),
        pl.Series(["b", "a", "b"], dtype=pl.Categorical),
        pl.Series([datetime.date(2020, 1, 2), None, datetime.date(1960, 1, 1)]),
        pl.Series([5, 3, 5]).cast(pl.Datetime("ns", "Asia/Tokyo")),
        pl.Series([5, 3, 5], dtype=pl.UInt16),
        pl.Series([Decimal("1.50"), None, Decimal("0.25")], dtype=pl.Decimal(5, 2)),
    ],
)
def test_keys_keep_their_polars_type_and_order(keys: pl.Series) -> None:
    frame = pl.DataFrame({"k": keys, "x": [1, 2, 4]})
    theirs = frame.group_by("k").agg(pl.col("x").sum()).sort("k", nulls_last=True)
    ours = oplab.group_by(frame, "k", x=("x", "sum"))
    assert ours.schema == theirs.schema and ours.equals(theirs)


def test_numpy_columns_and_structured_arrays() -> None:
    frame = np.array([("2020-01-02", "b", 1), ("NaT", "a", 2), ("2020-01-02", "b", 4)], "M8[D], U1, >i2")
    result = oplab.group_by(frame, ["f0", "f1"], total=("f2", "sum"), top=("f2", "max"))
    assert result.tolist() == [(datetime.date(2020, 1, 2), "b", 5, 4), (None, "a", 2, 2)]
    assert result.dtype == np.dtype([("f0", "M8[D]"), ("f1", "U1"), ("total", "i8"), ("top", "i2")])


def test_times_in_lists() -> None:
    noon = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.UTC)
    for first, second in [
        (noon, noon + datetime.timedelta(microseconds=1)),
        (datetime.date.min, noon.date()),
        (datetime.timedelta(-1), noon - noon),
    ]:
        assert oplab.group_by({"k": [second, None, first, second]}, "k") == {"k": [first, second, None]}


def test_a_level_of_a_pandas_index_is_a_column_and_any_column_can_be_counted() -> None:
    frame = pd.DataFrame({"k": [1, 1], "x": [1, 2]}).set_index("k")
    assert listed_frame(oplab.group_by(frame, "k", x=pd.NamedAgg("x", "sum"))) == {"k": [1], "x": [3]}
    table = pa.table({"k": [1, 1], "lists": [[1], None]})
    state = pickle.loads(pickle.dumps(oplab.GroupBy("k", n=("lists", "count")).update(table)))
    assert state.update(table).result().to_pydict() == {"k": [1], "n": [2]}
    assert oplab.group_by(table, [], n=("lists", "size")).to_pydict() == {"n": [2]}


def test_threads_chunks_and_order_change_no_bit() -> None:
    rng = np.random.default_rng(1)
    table = pa.table({"k": rng.integers(0, 50_000, 1_200_000), "x": rng.standard_normal(1_200_000)})
    aggregates: dict[str, Any] = {"total": ("x", "sum"), "spread": ("x", "std")}
    alone = oplab.group_by(table, "k", threads=1, **aggregates)
    assert oplab.group_by(table, "k", threads=3, **aggregates) == alone
    assert oplab.group_by(table.to_reader(10_000), "k", threads=3, **aggregates) == alone
    assert oplab.group_by(table[::-1], "k", sort=False, **aggregates).sort_by("k") == alone


def test_small_chunks_of_any_types_give_the_result_of_one() -> None:
    table = pa.table(draw("chunks", 3000))
    coded = table.set_column(0, "k", table["k"].dictionary_encode())
    for whole in (table, coded):
        chunks = pa.Table.from_batches(whole.to_batches(max_chunksize=70))
        results = [oplab.group_by(frame, ["k", "n"], threads=2, **AGGREGATES) for frame in (whole, chunks)]
        assert listed_frame(results[0]) == listed_frame(results[1])
