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


def expected(function: str, *columns: Sequence[Number | None], ddof: int = 1) -> Number | None:
    """A function of the rows that have all their values, which are finite."""
    if function == "size":
        return len(columns[0])
    rows = [row for row in zip(*columns, strict=True) if None not in row]
    xs = [Fraction(row[0]) for row in rows]
    ys = [Fraction(row[-1]) for row in rows]
    if function == "count":
        return len(rows)
    if function == "sum":
        total = sum(xs, Fraction(0))
        return float(total) if any(isinstance(row[0], float) for row in rows) else total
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
        case "std":
            return root(co_moment(xs, xs) / (len(xs) - ddof))
    variances = co_moment(xs, xs) * co_moment(ys, ys)
    covariance = co_moment(xs, ys)
    return math.copysign(root(covariance**2 / variances), covariance) if variances else None
