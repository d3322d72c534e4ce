"""A request, its command and its Python code give one result."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.api.draw import draw
from allocate.api.estimate import estimate
from allocate.api.plan import plan
from allocate.api.python_code import python_for
from allocate.api.recommend import recommend
from allocate.api.requests import (
    DrawRequest,
    PlanRequest,
    RecommendRequest,
    StratifyRequest,
)
from allocate.api.requests.estimate import Choices, EstimateRequest
from allocate.api.requests.fields import Points
from allocate.api.requests.method_options import MethodOptions
from allocate.api.requests.options import AreaHeaders, Limits, Source
from allocate.api.stratify import stratify
from allocate.cli.flags import command_for

UNITS = Source("my units.csv", y=("y",), x=("x",))
SHARE = PlanRequest(
    source=Source("regions.csv", area=("Region",), proportion=0.12),
    columns=AreaHeaders(population_column="Homes"),
    limits=Limits(margin_area=Points(0.03), design_effect=1.5, response_rate=0.8),
)
WEIGHTED = PlanRequest(
    source=UNITS,
    n=60,
    limits=Limits(side_table="side.csv", take_all=("a0",)),
    options=MethodOptions(weights=(2, 1)),
    reps=20,
    seed=3,
)
CASES = [
    (plan, SHARE),
    (plan, WEIGHTED),
    (recommend, RecommendRequest(source=UNITS, n=60, estimator=("greg",), reps=20)),
    (stratify, StratifyRequest(frame="my units.csv", x="x", strata=2, cv_total=0.05)),
    (draw, DrawRequest(frame="my units.csv", n=9, size_measure="x", seed=2)),
    (draw, DrawRequest(frame="my units.csv", plan="sizes.csv", size_measure="x")),
    (
        estimate,
        EstimateRequest(sample="sample.csv", frame="my units.csv", choices=Choices(finite=False)),
    ),
]


@pytest.fixture(autouse=True)
def _files(run):
    unit_table().to_csv("my units.csv", index=False)
    unit_table().iloc[::9].to_csv("sample.csv", index=False)
    Path("regions.csv").write_text("Region,Homes\nnorth,90000\nsouth,2000\n")
    Path("side.csv").write_text("area,max\na4,6\n")
    Path("sizes.csv").write_text("area,n\n" + "".join(f"a{d},3\n" for d in range(5)))


@pytest.mark.parametrize(("job", "asked"), CASES)
def test_the_command_and_the_code_give_the_jobs_result(run, job, asked):
    allocate.save(job(asked).result, "job.csv")
    typed = run(*map(Path, shlex.split(command_for(asked))[1:]), "--out command.csv")
    assert typed.status == 0, typed.err
    exec(python_for(asked) + "allocate.save(result, 'code.csv')", {})
    expected = pd.read_csv("job.csv")
    pd.testing.assert_frame_equal(pd.read_csv("command.csv"), expected)
    by_code = pd.read_csv("code.csv")
    pd.testing.assert_frame_equal(by_code, expected[by_code.columns])


def test_the_sizes_are_shown_before_the_forecast_and_the_work_can_be_cancelled():
    class CancelledError(Exception):
        pass

    def watch(title, done, total):
        if title == "Forecasting":
            raise CancelledError

    seen = []
    with pytest.raises(CancelledError):
        plan(WEIGHTED, watch, preview=seen.append)
    assert [(found.n, found.forecast) for found in seen] == [(60, None)]
