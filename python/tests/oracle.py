"""The right answers, from rational arithmetic alone."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

Number = int | float | Decimal

# A root is first found to this many bits after the point, far more than any double has.
ROOT_BITS = 1200


def root(square: Fraction) -> float:
    """The nearest double. An inexact root gets a sticky bit, so that it is rounded once."""
    scaled = square * 4**ROOT_BITS
    floor = math.isqrt(math.floor(scaled))
    return float(Fraction(2 * floor + (floor * floor != scaled), 2 ** (ROOT_BITS + 1)))


def co_moment(xs: list[Fraction], ys: list[Fraction]) -> Fraction:
    x_mean = sum(xs) / len(xs)
    y_mean = sum(ys) / len(ys)
    return sum(((x - x_mean) * (y - y_mean) for x, y in zip(xs, ys, strict=True)), Fraction(0))


def central_moment(xs: list[Fraction], power: int) -> Fraction:
    mean = sum(xs) / len(xs)
    return sum(((x - mean) ** power for x in xs), Fraction(0)) / len(xs)


def shape(function: str, xs: list[Fraction]) -> float | None:
    """The skewness or the excess kurtosis, adjusted for the sample."""
    n, variance = len(xs), central_moment(xs, 2)
    if not variance or n < (3 if function == "skew" else 4):
        return None
    if function == "skew":
        third = central_moment(xs, 3)
        return math.copysign(
            root(third**2 / variance**3 * n * (n - 1) / (n - 2) ** 2), -1 if third < 0 else 1
        )
    excess = central_moment(xs, 4) / variance**2 - 3
    return float(((n + 1) * excess + 6) * (n - 1) / ((n - 2) * (n - 3)))


def regression(function: str, ys: list[Fraction], xs: list[Fraction]) -> float | None:
    if not co_moment(xs, xs):
        return None
    slope = co_moment(xs, ys) / co_moment(xs, xs)
    if function == "r2":
        return float(slope * co_moment(xs, ys) / co_moment(ys, ys)) if co_moment(ys, ys) else 1.0
    return float(slope if function == "slope" else (sum(ys) - slope * sum(xs)) / len(xs))


def quantile(values: Sequence[Number | None], q: str) -> float | None:
    xs = sorted(Fraction(value) for value in values if value is not None)
    if not xs:
        return None
    position = (len(xs) - 1) * Fraction(q)
    lower, upper = xs[math.floor(position)], xs[math.ceil(position)]
    return float(lower + (upper - lower) * (position % 1))


def expected(function: str, *columns: Sequence[Number | None], ddof: int = 1) -> Number | None:
    """A function of the rows that have all their values, which are finite."""
    if function == "size":
        return len(columns[0])
    rows = [row for row in zip(*columns, strict=True) if None not in row]
    xs = [Fraction(row[0]) for row in rows]
    ys = [Fraction(row[-1]) for row in rows]
    if function == "count":
        return len(rows)
    products = [x * y for x, y in zip(xs, ys, strict=True)]
    if function in ("sum", "dot"):
        total = sum(xs if function == "sum" else products, Fraction(0))
        return float(total) if any(isinstance(value, float) for row in rows for value in row) else total
    if len(rows) <= (ddof if function in ("var", "std", "cov") else 0):
        return None
    match function:
        case "min":
            return min(row[0] for row in rows)
        case "max":
            return max(row[0] for row in rows)
        case "mean":
            return float(sum(xs) / len(xs))
        case "var" | "cov":
            return float(co_moment(xs, ys) / (len(xs) - ddof))
        case "skew" | "kurt":
            return shape(function, xs)
        case "median":
            return quantile([row[0] for row in rows], "0.5")
        case "weighted_mean":
            return float(sum(products) / sum(ys)) if sum(ys) else None
        case "slope" | "intercept" | "r2":
            return regression(function, xs, ys)
        case "std":
            return root(co_moment(xs, xs) / (len(xs) - ddof))
    variances = co_moment(xs, xs) * co_moment(ys, ys)
    covariance = co_moment(xs, ys)
    return math.copysign(root(covariance**2 / variances), covariance) if variances else None
