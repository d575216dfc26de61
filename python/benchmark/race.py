"""Races oplab, called from Python, against each library's own call and against the same call from Rust.

Contenders take turns in a new order each round, and a time is the median. Every answer of ours is
compared with the library's, which is inexact, before the race.
"""

import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import oplab

ROUNDS = 25
ROWS = 10**7
SUMMED_ROWS = 2**26
SQL_NAMES = {"sum": "sum", "mean": "avg", "std": "stddev_samp", "max": "max"}

Timer = Callable[[], float]


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(
    case: str, library: str, ours: Callable[[], Any], theirs: Callable[[], Any], rust: Timer | None
) -> None:
    np.testing.assert_allclose(np.asarray(ours()), np.asarray(theirs()), rtol=1e-6)
    timers = [partial(seconds, ours), partial(seconds, theirs), *([rust] if rust else [])]
    samples: list[list[float]] = [[] for _ in timers]
    rng = random.Random(2018)
    for _ in range(ROUNDS):
        for turn in rng.sample(range(len(timers)), len(timers)):
            samples[turn].append(timers[turn]())
    our_time, *others = map(statistics.median, samples)
    ratios = [f"{other / our_time:.2f}" for other in others] + [""]
    print(f"| {case} | {library} | {our_time * 1e3:.3g} | {ratios[0]} | {ratios[1]} |", flush=True)


def race_sums(rng: np.random.Generator) -> None:
    values = rng.uniform(1, 2, SUMMED_ROWS)
    for library, column in [("NumPy", values), ("pandas", pd.Series(values)), ("Polars", pl.Series(values))]:
        for name in ("sum", "mean", "var"):
            race(f"`{name}`", library, partial(getattr(oplab, name), column), getattr(column, name), None)
    race("`sum`, `threads=1`", "NumPy", partial(oplab.sum, values, threads=1), values.sum, None)


def draw_table(rng: np.random.Generator) -> Any:
    names = pa.array([f"id{number:010}" for number in range(100_000)], pa.large_string())
    return pa.record_batch(
        {
            "100": rng.integers(0, 100, ROWS),
            "10^5": rng.integers(0, 100_000, ROWS),
            "text": names.take(rng.integers(0, len(names), ROWS)),
            "x": rng.integers(100, 10**7, ROWS) / 100,
        }
    )


def race_groups(frames: dict[str, Any], from_rust: Callable[..., float]) -> None:
    def ours(frame: Any, key: str, function: Any) -> Any:
        return oplab.group_by(frame, key, result=("x", function))["result"]

    def theirs(frame: Any, key: str, function: str) -> Any:
        if isinstance(frame, pd.DataFrame):
            return frame.groupby(key)["x"].agg(function)
        return frame.group_by(key).agg(getattr(pl.col("x"), function)()).sort(key)["x"]

    for key, function in [("100", "sum"), ("10^5", "std"), ("text", "mean")]:
        for library, frame in frames.items():
            rust = partial(from_rust, "group_by", key, SQL_NAMES[function], library == "pandas")
            case = f"`group_by`, `{function}` by {'10^5 texts' if key == 'text' else key + ' integers'}"
            race(
                case,
                library,
                partial(ours, frame, key, function),
                partial(theirs, frame, key, function),
                rust,
            )


def race_windows(frames: dict[str, Any], from_rust: Callable[..., float]) -> None:
    def theirs(series: Any, width: int, function: str) -> Any:
        if isinstance(series, pd.Series):
            return getattr(series.rolling(width), function)()
        return getattr(series, f"rolling_{function}")(width)

    for width, function in [(24, "sum"), (24, "std"), (1000, "max")]:
        for library, frame in frames.items():
            rust = partial(from_rust, "rolling", width, SQL_NAMES[function], library == "pandas")
            ours = partial(oplab.rolling, frame["x"], width, function)
            race(
                f"`rolling`, `{function}` of {width}",
                library,
                ours,
                partial(theirs, frame["x"], width, function),
                rust,
            )


def race_other_inputs(frame: pl.DataFrame) -> None:
    step = ROWS // 1000
    chunks = pl.concat([frame.slice(start, step) for start in range(0, ROWS, step)], rechunk=False)
    race(
        "`group_by`, `sum` by 10^5 integers, in 1,000 chunks",
        "Polars",
        lambda: oplab.group_by(chunks, "10^5", x=("x", "sum"))["x"],
        lambda: chunks.group_by("10^5").agg(pl.col("x").sum()).sort("10^5")["x"],
        None,
    )
    integers = frame["10^5"]
    ours = partial(oplab.rolling, integers, 24, "sum")
    race("`rolling`, `sum` of 24 integers", "Polars", ours, partial(integers.rolling_sum, 24), None)
    array = integers.to_numpy()
    race("`sum` of 10^7 integers", "NumPy", partial(oplab.sum, array), array.sum, None)


def main() -> None:
    cargo = [
        "--quiet",
        "--release",
        "--example",
        "from_rust",
        "--manifest-path",
        str(Path(__file__).parents[1] / "Cargo.toml"),
    ]
    subprocess.run(["cargo", "build", *cargo], check=True)
    print(", ".join(f"{module.__name__} {module.__version__}" for module in (np, pd, pl, pa)), end="\n\n")
    print("| Call | On data of | oplab, ms | That library's time over ours | Rust's time over ours |")
    print("| --- | --- | --- | --- | --- |")
    rng = np.random.default_rng(2018)
    race_sums(rng)
    table = draw_table(rng)
    frames = {"pandas": table.to_pandas(), "Polars": pl.DataFrame(table)}
    with tempfile.TemporaryDirectory() as folder:
        # Each library has its own layout of text, and Rust gets the same.
        servers = {}
        for is_pandas, batch in [(True, table), (False, pa.table(frames["Polars"]).to_batches()[0])]:
            path = f"{folder}/{is_pandas}.arrow"
            with pa.ipc.new_file(path, batch.schema) as file:
                file.write(batch)
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            servers[is_pandas] = subprocess.Popen(["cargo", "run", *cargo, path], text=True, **pipes)

        def from_rust(call: str, argument: object, function: str, is_pandas: bool) -> float:
            server = servers[is_pandas]
            print(call, argument, function, is_pandas, file=server.stdin, flush=True)
            return float(server.stdout.readline())

        race_groups(frames, from_rust)
        race_windows(frames, from_rust)
        for server in servers.values():
            server.communicate()
    race_other_inputs(frames["Polars"])


if __name__ == "__main__":
    main()
