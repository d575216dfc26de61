"""Aggregates parts of a table in several processes, and merges their states.

Dask and Ray work the same way: a task returns a `GroupBy`, which travels as a pickle.
"""

import functools
import multiprocessing

import numpy as np
import pandas as pd

import oplab

PARTS = 8


def load(part: int) -> pd.DataFrame:
    rng = np.random.default_rng(part)
    return pd.DataFrame(
        {"region": rng.choice(["east", "west"], 20_000), "amount": rng.lognormal(0, 8, 20_000)}
    )


def aggregate(frame: pd.DataFrame) -> oplab.GroupBy:
    return oplab.GroupBy("region", total=("amount", "sum"), spread=("amount", "std")).update(frame)


def aggregate_part(part: int) -> oplab.GroupBy:
    return aggregate(load(part))


if __name__ == "__main__":
    with multiprocessing.Pool(2) as pool:
        merged = functools.reduce(oplab.GroupBy.merge, pool.imap_unordered(aggregate_part, range(PARTS)))
    at_once = aggregate(pd.concat(map(load, range(PARTS))))
    print(merged.result().to_pydict())
    print("The same bits:", merged.result().to_pydict() == at_once.result().to_pydict())
