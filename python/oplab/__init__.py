"""Exact statistics, GROUP BY and rolling windows on NumPy, pandas, Polars, Arrow, xarray and Dask data.

Every result is the real one, rounded once. So it has the same bits for any order of the rows, any
chunks and any number of threads.

>>> import oplab
>>> oplab.sum([0.1, 0.2, 0.3])
0.6
>>> 0.1 + 0.2 + 0.3
0.6000000000000001

All functions take `threads`, which by default is one for each CPU, and release the GIL. The aggregates
skip missing values. NaN is one of those in pandas data and a value elsewhere, unless `nan_as_null` says
otherwise.
"""

from ._arrow_objects import Array, Table
from ._group_by import GroupBy, group_by
from ._native import VERSION
from ._reductions import corr, cov, dot, kurt, mean, median, quantile, skew, std, sum, var
from ._search import searchsorted
from ._windows import cumsum, expanding, rolling, transform

__all__ = [
    "Array",
    "GroupBy",
    "Table",
    "corr",
    "cov",
    "cumsum",
    "dot",
    "expanding",
    "group_by",
    "kurt",
    "mean",
    "median",
    "quantile",
    "rolling",
    "searchsorted",
    "skew",
    "std",
    "sum",
    "transform",
    "var",
]
__version__: str = VERSION
