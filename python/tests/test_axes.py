"""Reductions along axes, of frames, and of every pair of columns."""

import itertools
import random
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray
from inputs import floats, listed_frame
from oracle import expected

import oplab

CUBE = np.array(floats(random.Random(1), 4 * 5 * 18, missing=0)).reshape(4, 5, 18)
LAYOUTS = {
    "C": CUBE,
    "Fortran": np.asfortranarray(CUBE),
    "transposed": CUBE.transpose(1, 2, 0),
    "strided": CUBE[::-1, :, ::3],
    "broadcast": np.broadcast_to(CUBE[:1], CUBE.shape),
    "swapped": CUBE.astype(">f8"),
}


def right_along(function: str, array: Any, axes: tuple[int, ...]) -> Any:
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    kept = moved.shape[: array.ndim - len(axes)]
    return np.array(
        [expected(function, moved[index].ravel().tolist()) for index in np.ndindex(kept)], float
    ).reshape(kept)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("function", ["sum", "std", "kurt", "median"])
def test_any_axes_of_any_layout(layout: str, function: str) -> None:
    array = LAYOUTS[layout]
    for axes in itertools.chain.from_iterable(itertools.combinations(range(3), count) for count in (1, 2, 3)):
        right = right_along(function, array, axes)
        np.testing.assert_array_equal(getattr(oplab, function)(array, axis=axes), right, strict=True)
        kept = getattr(oplab, function)(array, axis=axes, keepdims=True)
        np.testing.assert_array_equal(kept, np.expand_dims(right, axes), strict=True)


def test_dtype_is_what_the_real_result_is_rounded_to() -> None:
    ones = np.ones((2**24 + 1, 2), np.float32)
    assert oplab.sum(ones, axis=0).dtype == np.float32
    assert oplab.sum(ones, axis=0, dtype="f8").tolist() == [2**24 + 1] * 2
    # By way of a double, this would be a tie that rounds down.
    assert oplab.sum([1.0, 2.0**-24, 2.0**-90], dtype=np.float32) == 1 + 2.0**-23


def test_integers_masks_weights_and_empty_axes() -> None:
    np.testing.assert_array_equal(
        oplab.sum(np.array([[1, 2], [3, 4]], np.int8), axis=-1), np.array([3, 7]), strict=True
    )
    with pytest.raises(OverflowError, match="'x'"):
        oplab.sum(np.full((2, 2), 2**62), axis=0)
    masked = np.ma.masked_array([[1.0, 2.0], [3.0, 4.0]], [[False, True], [False, True]])
    assert oplab.mean(masked, axis=0).tolist() == [2.0, None]
    assert oplab.mean(np.array([[1.0, 4.0], [2.0, 8.0]]), weights=[2, 1], axis=1).tolist() == [2.0, 4.0]
    assert oplab.sum(np.ones((0, 2)), axis=0).tolist() == [0.0, 0.0]
    assert oplab.sum(np.ones((0, 2)), axis=1).shape == (0,)
    assert oplab.sum(np.array([[1j, np.inf], [2, 1]]), axis=0).tolist() == [2 + 1j, complex(np.inf, 0)]


def test_a_frame_is_reduced_column_by_column_or_row_by_row() -> None:
    columns = {"a": [0.1, 0.2, 0.3], "b": [1e100, 1.0, -1e100], "n": [1, None, 3]}
    frame = pd.DataFrame(columns, index=list("xyz"))
    pd.testing.assert_series_equal(oplab.sum(frame), pd.Series({"a": 0.6, "b": 1.0, "n": 4.0}))
    pd.testing.assert_series_equal(oplab.sum(frame, axis=1), pd.Series([1e100, 1.2, -1e100], frame.index))
    assert oplab.sum(pl.DataFrame(columns)).to_dicts() == [{"a": 0.6, "b": 1.0, "n": 4}]
    assert oplab.median(pl.DataFrame(columns), axis=1).to_list() == [1.0, 0.6, 0.3]


@pytest.mark.parametrize("function", ["cov", "corr"])
def test_the_matrix_of_a_frame_takes_each_pair_where_it_is_present(function: str) -> None:
    rng = random.Random(function)
    columns = {name: floats(rng, 40) for name in "abc"}
    right = {a: [expected(function, columns[a], columns[b]) for b in columns] for a in columns}
    for make in (dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame):
        assert listed_frame(getattr(oplab, function)(make(columns))) == right
    assert list(getattr(oplab, function)(pd.DataFrame(columns)).index) == list(columns)
    matrix = getattr(oplab, function)(pd.DataFrame(columns).to_numpy(), nan_as_null=True)
    assert matrix.tolist() == list(right.values())


def test_an_xarray_keeps_its_other_names_and_coordinates() -> None:
    coordinates = {"time": np.arange(4), "lat": np.arange(5) * 10.0, "height": 2}
    array = xarray.DataArray(CUBE, coordinates, ("time", "lat", "lon"), "rain")
    right = array.mean("time").copy(data=right_along("mean", CUBE, (0,)))
    xarray.testing.assert_identical(oplab.mean(array, axis="time"), right)
    assert oplab.sum(array) == expected("sum", CUBE.ravel().tolist())
    weighted = oplab.mean(array, weights=array["lat"], axis=["lat"])
    assert weighted.dims == ("time", "lon")
    assert weighted[1, 2] == expected("weighted_mean", CUBE[1, :, 2].tolist(), coordinates["lat"].tolist())
