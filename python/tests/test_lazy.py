"""Dask's collections and Polars' lazy frames give the bits of the whole."""

import os
import random
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pytest
import xarray
from inputs import floats

import oplab

RNG = random.Random(2018)
MATRIX = np.array(floats(RNG, 60 * 14, missing=0)).reshape(60, 14)
TABLE = pd.DataFrame(
    {"k": [RNG.choice("abcde") for _ in range(500)], "x": floats(RNG, 500), "y": floats(RNG, 500)}
)
AGGREGATES: dict[str, Any] = {
    "total": ("x", "sum"),
    "beta": (("y", "x"), "slope"),
    "p9": ("x", "quantile", 0.9),
}


def never(*_: object, **__: object) -> None:
    raise AssertionError("a lazy result was computed")


@pytest.mark.parametrize("chunks", [(60, 14), (7, 14), (1, 5), (60, 1)])
@pytest.mark.parametrize("function", [oplab.sum, oplab.var, oplab.skew, oplab.median])
def test_an_array_in_any_chunks(chunks: tuple[int, int], function: Any) -> None:
    array = da.from_array(MATRIX, chunks)
    assert function(array) == function(MATRIX)
    for axis in (0, 1, (0, 1)):
        with dask.config.set(scheduler=never):
            lazy = function(array, axis=axis)
        np.testing.assert_array_equal(lazy.compute(), function(MATRIX, axis=axis), strict=True)


def test_two_arrays_in_other_chunks_and_an_array_in_an_xarray() -> None:
    x, y = da.from_array(MATRIX, (7, 5)), da.from_array(MATRIX[::-1], (9, 14))
    assert oplab.corr(x, y) == oplab.corr(MATRIX, MATRIX[::-1])
    labelled = xarray.DataArray(x, {"time": np.arange(60)}, ("time", "place"))
    lazy = oplab.mean(labelled, axis="place")
    assert dask.is_dask_collection(lazy)
    xarray.testing.assert_identical(lazy.compute(), oplab.mean(labelled.compute(), axis="place"))


@pytest.mark.parametrize("parts", [1, 3, 20])
def test_a_frame_in_any_parts(parts: int) -> None:
    frame = dd.from_pandas(TABLE, npartitions=parts)
    numbers = ["x", "y"]
    assert oplab.sum(frame["x"]) == oplab.sum(TABLE["x"].dropna())
    assert oplab.cov(frame["x"], frame["y"]) == oplab.cov(TABLE["x"], TABLE["y"])
    pd.testing.assert_series_equal(oplab.std(frame[numbers]), oplab.std(TABLE[numbers]), check_exact=True)
    pd.testing.assert_frame_equal(oplab.corr(frame[numbers]), oplab.corr(TABLE[numbers]), check_exact=True)
    with dask.config.set(scheduler=never):
        by_axis = [oplab.mean(frame[numbers], axis=axis) for axis in (0, 1)]
        groups = oplab.group_by(frame, "k", **AGGREGATES)
    for axis, lazy in enumerate(by_axis):
        pd.testing.assert_series_equal(
            lazy.compute(), oplab.mean(TABLE[numbers], axis=axis), check_exact=True, check_index_type=False
        )
    assert groups.compute().to_dict("list") == oplab.group_by(TABLE, "k", **AGGREGATES).to_dict("list")


def test_bad_input_is_refused_with_its_name() -> None:
    frame = dd.from_pandas(TABLE, npartitions=2)
    for lazy in (frame, pl.from_pandas(TABLE).lazy()):
        with pytest.raises(TypeError, match="'k'.*numbers"):
            oplab.group_by(lazy, [], total=("k", "sum"))
        with pytest.raises(KeyError, match="nope"):
            oplab.group_by(lazy, "nope")


def test_a_lazy_polars_frame_is_read_in_batches(tmp_path: Path) -> None:
    table = pl.from_pandas(TABLE)
    table.write_parquet(tmp_path / "table.parquet", row_group_size=30)
    lazy = pl.scan_parquet(tmp_path / "table.parquet")
    groups = oplab.group_by(lazy, "k", **AGGREGATES)
    right = oplab.group_by(table, "k", **AGGREGATES)
    polars.testing.assert_frame_equal(groups.collect(), right, check_exact=True)
    assert oplab.GroupBy("k", **AGGREGATES).update(lazy).result().to_pydict() == right.to_dict(
        as_series=False
    )
    assert oplab.sum(lazy.drop("k")).equals(oplab.sum(table.drop("k")))
    assert oplab.sum(lazy.drop("k"), axis=0).collect().equals(oplab.sum(table.drop("k")))
    assert oplab.group_by(lazy.filter(False), "k", **AGGREGATES).collect().schema == right.schema


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(tmp_path: Path) -> None:
    def dying_once(part: Any, name: str, is_fatal: bool) -> Any:
        if is_fatal and not (tmp_path / name).exists():
            (tmp_path / name).touch()
            os._exit(1)
        return part

    rows = [
        dask.delayed(dying_once)(MATRIX[start : start + 5], "array", start == 30) for start in range(0, 60, 5)
    ]
    array = da.concatenate([da.from_delayed(part, (5, 14), float) for part in rows])
    parts = [
        dask.delayed(dying_once)(TABLE[start : start + 25], "frame", start == 250)
        for start in range(0, 500, 25)
    ]
    frame = dd.from_delayed(parts, TABLE[:0], verify_meta=False)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options, local_directory=str(tmp_path)) as cluster,
        distributed.Client(cluster),
    ):
        deviations = oplab.std(array, axis=0).compute()
        groups = oplab.group_by(frame, "k", **AGGREGATES).compute()
    assert (tmp_path / "array").exists() and (tmp_path / "frame").exists()
    np.testing.assert_array_equal(deviations, oplab.std(MATRIX, axis=0))
    assert groups.to_dict("list") == oplab.group_by(TABLE, "k", **AGGREGATES).to_dict("list")
