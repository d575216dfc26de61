"""The aggregates of a whole column, of each column of a frame, and of an array along some axes."""

from typing import Any

from .._settings import Call, fraction, result_format, sql_name
from .._types import Axes, DTypeLike
from .containers import matrix_of, reduce, reduce_one
from .request import Request


def sum(
    x: Any,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The sum, rounded once. It is 0 if there are no values.

    Integers and booleans give an `int`, decimals a `Decimal`, floats a `float`, durations a duration, and
    NumPy's complex numbers a `complex`. A frame gives a result for each column.

    With `axis` the result is of the kind of `x`, and lazy if that is. It is a number or several, or for an
    xarray also a name. `keepdims` leaves those axes with a length of 1. `dtype` is the type to which the real
    result is rounded: `float64` or `float32`. Every reduction takes these three.

    >>> import oplab, numpy as np
    >>> oplab.sum([1e100, 1.0, -1e100])
    1.0
    >>> oplab.sum([2**63 - 1, 2**63 - 1])
    18446744073709551614
    >>> oplab.sum(np.array([[1e100, 1.0], [1.0, 2.0], [-1e100, 3.0]]), axis=0)
    array([1., 6.])
    """
    return reduce_one("sum", x, axis, keepdims, dtype, nan_as_null, threads)


def mean(
    x: Any,
    *,
    weights: Any = None,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The mean as a `float`, or `None` if there are no values. Complex numbers and times keep their type.

    `weights` has the shape of `x`, or the length of its `axis`. If they sum to 0 the mean is missing.

    >>> import oplab
    >>> oplab.mean([1e308, 1e308])
    1e+308
    >>> oplab.mean([1.0, 4.0], weights=[2, 1])
    2.0
    """
    if weights is None:
        return reduce_one("avg", x, axis, keepdims, dtype, nan_as_null, threads)
    call = Call("weighted_avg", result=result_format(dtype))
    return reduce(Request(call, ("x", "weights"), axis, keepdims, nan_as_null, threads), [x, weights])


def var(
    x: Any,
    ddof: int = 1,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The variance, or `None` unless there are more than `ddof` values. That is 1 for a sample, or else 0.

    >>> import oplab
    >>> oplab.var([1e9 + 1, 1e9 + 2, 1e9 + 3])
    1.0
    """
    return reduce_one(sql_name("var", ddof), x, axis, keepdims, dtype, nan_as_null, threads)


def std(
    x: Any,
    ddof: int = 1,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The square root of the real variance, rounded once.

    >>> import oplab
    >>> oplab.std([0.1, 0.1, 0.1])
    0.0
    """
    return reduce_one(sql_name("std", ddof), x, axis, keepdims, dtype, nan_as_null, threads)


def skew(
    x: Any,
    *,
    bias: bool = False,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The skewness, adjusted for the sample unless `bias`. It is `None` for a constant, or fewer than three values.

    >>> import oplab
    >>> oplab.skew([1e9, 1e9, 1e9, 1e9 + 1])
    2.0
    """
    return reduce_one(sql_name("skew", bias=bias), x, axis, keepdims, dtype, nan_as_null, threads)


def kurt(
    x: Any,
    *,
    bias: bool = False,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The excess kurtosis, adjusted as `skew` is. It needs four values.

    >>> import oplab
    >>> oplab.kurt([1e9, 1e9, 1e9, 1e9 + 1])
    4.0
    """
    return reduce_one(sql_name("kurt", bias=bias), x, axis, keepdims, dtype, nan_as_null, threads)


def median(
    x: Any,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The quantile at 0.5.

    >>> import oplab
    >>> oplab.median([1e308, 1.5e308])
    1.25e+308
    """
    return reduce_one("median", x, axis, keepdims, dtype, nan_as_null, threads)


def quantile(
    x: Any,
    q: float,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The linear interpolation at position `(n - 1) * q` among the sorted values, rounded once.

    `q` is the decimal that it prints as. A NaN that is a value sorts last.

    >>> import oplab
    >>> oplab.quantile([0.0, 3.0], 0.1)
    0.3
    """
    call = Call("quantile_cont", q=fraction("quantile", q), result=result_format(dtype))
    return reduce(Request(call, ("x",), axis, keepdims, nan_as_null, threads), [x])


def dot(
    x: Any,
    y: Any,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The sum of the unrounded products, in the rows that `cov` takes. It is no product of matrices.

    >>> import oplab
    >>> oplab.dot([1e200, 1.0, -1e200], [1e200, 3.0, 1e200])
    3.0
    """
    call = Call("dot", result=result_format(dtype))
    return reduce(Request(call, ("x", "y"), axis, keepdims, nan_as_null, threads), [x, y])


def cov(
    x: Any,
    y: Any = None,
    ddof: int = 1,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """The covariance of the rows that have both values. Two pandas series are matched by their indexes.

    Without `y`, it is the matrix of every pair of columns of a frame or a matrix.

    >>> import oplab
    >>> oplab.cov([1, 2, 3, None], [2, 4, 6, 8])
    2.0
    >>> oplab.cov({"a": [1, 2, 3], "b": [6, 4, 2]})
    {'a': [1.0, -2.0], 'b': [-2.0, 4.0]}
    """
    call = Call(sql_name("cov", ddof), result=result_format(dtype))
    request = Request(call, ("x", "y"), axis, keepdims, nan_as_null, threads)
    return matrix_of(request, x) if y is None else reduce(request, [x, y])


def corr(
    x: Any,
    y: Any = None,
    *,
    axis: Axes = None,
    keepdims: bool = False,
    dtype: DTypeLike = None,
    nan_as_null: bool | None = None,
    threads: int | None = None,
) -> Any:
    """Pearson's correlation of the rows that `cov` takes, or `None` if either column is constant in them.

    >>> import oplab
    >>> oplab.corr([0.1, 0.2, 0.4], [-1.0, -2.0, -4.0])
    -1.0
    """
    request = Request(
        Call("corr", result=result_format(dtype)), ("x", "y"), axis, keepdims, nan_as_null, threads
    )
    return matrix_of(request, x) if y is None else reduce(request, [x, y])
