"""A call, its command and its Python code give one result."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.api.call import Call
from allocate.api.outcome import Observer
from allocate.api.requests.fields import PercentagePoints

UNITS = {"data": "my units.csv", "y": ("y",), "x": ("x",)}
SHARE = {
    "data": "regions.csv",
    "area": ("Region",),
    "proportion": 0.12,
    "population_column": "Homes",
}
WEIGHTED = Call(
    "plan",
    UNITS
    | {
        "n": 60,
        "side_table": "side.csv",
        "take_all": ("a0",),
        "weights": (2, 1),
        "reps": 20,
        "seed": 3,
    },
)
CALLS = [
    Call("plan", SHARE | {"margin_area": PercentagePoints(0.03), "response_rate": 0.8}),
    WEIGHTED,
    Call("recommend", UNITS | {"n": 60, "estimator": ("greg",), "reps": 20}),
    Call("front", UNITS | {"n": 60, "points": 4, "minimum": 3}),
    Call("compare", UNITS | {"plan": ("sizes.csv",), "sort": ("x",), "reps": 20}),
    Call("evaluate", UNITS | {"plan": "sizes.csv", "reps": 20}),
    Call("size", SHARE | {"margin_area": PercentagePoints(0.03)}),
    Call("curve", SHARE | {"n": (200, 400), "method": "equal"}),
    Call("sensitivity", UNITS | {"n": 60, "method": "box", "resamples": 2}),
    Call("stratify", {"frame": "my units.csv", "x": "x", "strata": 2, "cv_total": 0.05}),
    Call("draw", {"frame": "my units.csv", "n": 9, "size_measure": "x", "seed": 2}),
    Call("draw", {"frame": "my units.csv", "plan": "sizes.csv", "size_measure": "x"}),
    Call("estimate", {"sample": "sample.csv", "frame": "my units.csv", "finite": False}),
]


@pytest.fixture(autouse=True)
def _files(run):
    unit_table().to_csv("my units.csv", index=False)
    unit_table().iloc[::9].to_csv("sample.csv", index=False)
    Path("regions.csv").write_text("Region,Homes\nnorth,90000\nsouth,2000\n")
    Path("side.csv").write_text("area,max\na4,6\n")
    Path("sizes.csv").write_text("area,n\n" + "".join(f"a{d},3\n" for d in range(5)))


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.command)
def test_the_command_and_the_code_give_the_result_of_the_call(run, call):
    allocate.save(call.make(Observer()).result, "call.csv")
    typed = run(*map(Path, shlex.split(call.for_a_shell())[1:]), "--out command.csv")
    assert typed.status == 0, typed.err
    exec(call.for_python() + "allocate.save(result, 'code.csv')", {})
    for file in ("command.csv", "code.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(file), pd.read_csv("call.csv"))


def test_the_sizes_are_shown_before_the_forecast_and_the_work_can_be_cancelled():
    class CancelledError(Exception):
        pass

    def progress(title, done, total):
        if title == "Forecasting":
            raise CancelledError

    seen = []
    with pytest.raises(CancelledError):
        WEIGHTED.make(Observer(progress, preview=seen.append))
    assert [(found.n, found.forecast) for found in seen] == [(60, None)]
