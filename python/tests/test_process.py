"""How the package behaves in its host process, and its documents."""

import doctest
import os
import pkgutil
import subprocess
import sys
import textwrap
import threading
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import oplab

PACKAGE = Path(__file__).parent.parent


def run(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, "-I", *arguments], check=True, stdout=subprocess.PIPE, text=True, timeout=300
    ).stdout


def run_script(script: str) -> str:
    return run("-c", textwrap.dedent(script))


def test_importing_and_lists_need_no_other_library() -> None:
    script = """
        import sys, oplab
        oplab.sum([1.0]), oplab.rolling([1], 1, "max"), oplab.searchsorted([1], 1), oplab.group_by({"k": [1]}, "k")
        print({"numpy", "pandas", "polars", "pyarrow"} & set(sys.modules))
    """
    assert run_script(script) == "set()\n"


def test_pandas_and_polars_need_no_pyarrow() -> None:
    script = """
        import sys
        sys.modules["pyarrow"] = None
        import oplab, pandas, polars
        for library in pandas, polars:
            frame = library.DataFrame({"k": ["a", "a"], "x": [0.5, None]})
            print(oplab.group_by(frame, "k", total=("x", "sum"))["total"].to_list())
    """
    assert run_script(script) == "[0.5]\n[0.5]\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_has_threads_of_its_own() -> None:
    script = """
        import os, numpy, oplab
        values = numpy.ones(1_000_000)
        state = oplab.GroupBy("k", threads=2, n=("k", "size")).update({"k": values})
        if os.fork() == 0:
            print(oplab.sum(values, threads=2), state.update({"k": values}).result().to_pydict()["n"])
        else:
            assert os.wait()[1] == 0
    """
    assert run_script(script) == "1000000.0 [2000000]\n"


@pytest.mark.parametrize("call", ["sum", "group_by", "rolling", "searchsorted"])
def test_the_gil_is_released(call: str) -> None:
    values = np.ones(1 << 20)
    calls = {
        "sum": lambda: oplab.sum(values),
        "group_by": lambda: oplab.group_by({"k": values}, "k"),
        "rolling": lambda: oplab.rolling(values, 2, "sum"),
        "searchsorted": lambda: oplab.searchsorted(values, values),
    }
    native = {"sum": "reduce", "rolling": "over"}.get(call, call)
    inside, seen, done = [False], threading.Event(), threading.Event()

    def profile(_frame: object, event: str, function: object) -> None:
        if event.startswith("c_") and function is getattr(oplab._native, native):
            inside[0] = event == "c_call"

    def watch() -> None:
        while not done.wait(0.0001):
            if inside[0]:
                seen.set()

    # With so long an interval, the watcher runs only when this thread lets go of the GIL.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    watcher = threading.Thread(target=watch)
    watcher.start()
    sys.setprofile(profile)
    try:
        for _ in range(1000):
            if not seen.is_set():
                calls[call]()
    finally:
        sys.setprofile(None)
        sys.setswitchinterval(interval)
        done.set()
        watcher.join()
    assert seen.is_set()


def test_the_example_merges_states_from_several_processes_to_the_same_bits() -> None:
    assert run(str(PACKAGE / "examples/partial_states.py")).endswith("The same bits: True\n")


def test_the_examples_in_the_docstrings_and_the_manual() -> None:
    modules = [
        oplab,
        *(import_module(module.name) for module in pkgutil.iter_modules(oplab.__path__, "oplab.")),
    ]
    results = [doctest.testmod(module) for module in modules]
    for name in ("GroupBy", "Table"):
        (test, *_) = doctest.DocTestFinder().find(getattr(oplab, name), module=False)
        results.append(doctest.DocTestRunner().run(test))
    for page in (PACKAGE / "README.md", PACKAGE.parent / "docs/python.md"):
        test = doctest.DocTestParser().get_doctest(
            page.read_text().replace("```", ""), {}, page.name, None, 0
        )
        results.append(doctest.DocTestRunner().run(test))
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 40


def test_the_stubs_match_the_extension(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    run("-m", "mypy.stubtest", "oplab._native")
