"""The names and the keyword arguments that the calls share."""

import numbers
import operator
import sys
from typing import Any, Literal, NamedTuple, SupportsIndex, TypeAlias, get_args

PairFunction: TypeAlias = Literal["cov", "corr", "dot", "weighted_mean", "slope", "intercept", "r2"]
WindowFunction: TypeAlias = Literal[
    "sum", "mean", "var", "std", "skew", "kurt", "min", "max", "count", PairFunction
]
PartitionFunction: TypeAlias = Literal[WindowFunction, "median", "quantile"]
Function: TypeAlias = Literal[PartitionFunction, "size"]

FUNCTIONS: tuple[str, ...] = get_args(Function)
PARTITION_FUNCTIONS: tuple[str, ...] = get_args(PartitionFunction)
WINDOW_FUNCTIONS: tuple[str, ...] = get_args(WindowFunction)
OF_TWO_COLUMNS: tuple[str, ...] = get_args(PairFunction)
EXTREMES = ("min", "max")

# The operators' names, where they are not pandas': for a sample, and for a population.
_SQL_NAMES = {
    "mean": ("avg", "avg"),
    "var": ("var_samp", "var_pop"),
    "std": ("stddev_samp", "stddev_pop"),
    "cov": ("covar_samp", "covar_pop"),
    "skew": ("skewness", "skewness_pop"),
    "kurt": ("kurtosis", "kurtosis_pop"),
    "weighted_mean": ("weighted_avg", "weighted_avg"),
    "slope": ("regr_slope", "regr_slope"),
    "intercept": ("regr_intercept", "regr_intercept"),
    "r2": ("regr_r2", "regr_r2"),
    "quantile": ("quantile_cont", "quantile_cont"),
}

# As format strings of Arrow's C data interface.
_DTYPES = {
    "f8": "g",
    "float64": "g",
    "float": "g",
    "f4": "f",
    "float32": "f",
    "i8": "l",
    "int64": "l",
    "int": "l",
}


class Call(NamedTuple):
    """What the extension reads of one aggregate."""

    function: str
    # Their positions among the columns.
    arguments: tuple[int, ...] = ()
    q: float | None = None
    result: str | None = None

    def on(self, *arguments: int) -> "Call":
        return Call(self.function, arguments, self.q, self.result)


class Settings:
    """What the extension reads of a call's keywords."""

    def __init__(self, nan_as_null: bool, threads: SupportsIndex | None) -> None:
        self.nan_as_null = nan_as_null
        self.threads = (
            None if threads is None else min(whole_number(threads, "threads", least=1), sys.maxsize)
        )


def sql_name(function: str, ddof: int = 1, bias: bool = False, among: tuple[str, ...] = FUNCTIONS) -> str:
    """The operators' name for a function of pandas."""
    if function not in among:
        raise ValueError(f"there is no function {function!r}; choose from {', '.join(among)}")
    if ddof not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1, not {ddof!r}")
    if function not in _SQL_NAMES:
        return function
    of_sample, of_population = _SQL_NAMES[function]
    is_of_population = bias if function in ("skew", "kurt") else ddof == 0
    return of_population if is_of_population else of_sample


def fraction(function: str, q: Any) -> float | None:
    """The `q` of a quantile, which no other function has."""
    if (function == "quantile") != (q is not None):
        raise TypeError("quantile needs a q from 0 to 1" if q is None else f"{function} takes no q")
    if q is None:
        return None
    if not isinstance(q, numbers.Number) or isinstance(q, complex):
        raise TypeError(f"q must be a number, not {q!r}")
    # A float of 32 bits is the decimal that it prints as, too.
    number = float(q if isinstance(q, numbers.Rational) else str(q))
    if not 0 <= number <= 1:
        raise ValueError(f"q must be from 0 to 1, not {q!r}")
    return number


def result_format(dtype: Any) -> str | None:
    if dtype is None:
        return None
    if "numpy" in sys.modules and type(dtype).__module__.partition(".")[0] != "polars":
        dtype = sys.modules["numpy"].dtype(dtype)
    name = getattr(dtype, "__name__", str(dtype)).lower()
    if name not in _DTYPES:
        raise TypeError(f"dtype must be float64 or float32, or int64 for a sum of integers, not {name}")
    return _DTYPES[name]


def whole_number(value: SupportsIndex, name: str, least: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number
