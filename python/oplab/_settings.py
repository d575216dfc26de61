"""The names and the keyword arguments that the calls share."""

import operator
import sys
from typing import Literal, SupportsIndex, TypeAlias, get_args

WindowFunction: TypeAlias = Literal["sum", "mean", "var", "std", "min", "max", "count", "cov", "corr"]
Function: TypeAlias = Literal[WindowFunction, "size"]

FUNCTIONS: tuple[str, ...] = get_args(Function)
WINDOW_FUNCTIONS: tuple[str, ...] = get_args(WindowFunction)
OF_TWO_COLUMNS = ("cov", "corr")
EXTREMES = ("min", "max")

_STATISTICS = {"var": "var", "std": "stddev", "cov": "covar"}


class Settings:
    """What the extension reads of a call's keywords."""

    def __init__(self, nan_as_null: bool, threads: SupportsIndex | None) -> None:
        self.nan_as_null = nan_as_null
        self.threads = (
            None if threads is None else min(whole_number(threads, "threads", least=1), sys.maxsize)
        )


def sql_name(function: str, ddof: int = 1, among: tuple[str, ...] = FUNCTIONS) -> str:
    """The operators' name for a function of pandas."""
    if function not in among:
        raise ValueError(f"there is no function {function!r}; choose from {', '.join(among)}")
    if ddof not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1, not {ddof!r}")
    if function in _STATISTICS:
        return _STATISTICS[function] + ("_samp" if ddof else "_pop")
    return "avg" if function == "mean" else function


def whole_number(value: SupportsIndex, name: str, least: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number
