"""The core of a design tool: plan a survey, store the plan, draw its sample, and estimate.

Each step takes files as bytes and returns plain values, as a web service would. All that has to be
stored between the steps is the plan, a JSON text that fits `allocate/plan.schema.json`. The data
are synthetic.
"""

import io
import json
import sys
import warnings
from collections.abc import Callable
from typing import Any

import allocate


def plan_survey(last_wave: bytes, budget: float, costs: dict[str, float]) -> dict[str, Any]:
    """Choose the sizes, the way of selecting and the estimator for this budget."""
    plan = allocate.recommend(
        upload(last_wave, "last_wave.csv"),  # a workbook, Parquet or SPSS file would do as well
        area="area",
        y="price",
        x=["size", "age"],
        budget=budget,
        cost=costs,
        reps=100,  # fewer than the default, for a quick answer
        progress=show_progress,
    )
    return {
        "sizes": plan.sizes.to_dict(),
        "cost": plan.cost,
        "estimator": plan.estimator.name,
        "expected_area_error": plan.forecast.mean_rrmse,
        "reasons": list(plan.notes),
        "plan": saved(plan, "json").decode(),
    }


def draw_sample(plan: str, frame: bytes, seed: int) -> dict[str, Any]:
    """The plan knows its columns and its way of selecting, so they need not be named again."""
    sample = allocate.draw(upload(frame, "frame.csv"), io.StringIO(plan), seed=seed)
    return {"sample_csv": saved(sample, "csv").decode(), "notes": list(sample.notes)}


def estimate_areas(plan: str, responses: bytes, frame: bytes) -> dict[str, Any]:
    """`responses` is the sample with the answers filled in. An empty answer is nonresponse."""
    estimates = allocate.estimate(
        upload(responses, "responses.csv"), upload(frame, "frame.csv"), plan=io.StringIO(plan)
    )
    return json.loads(saved(estimates, "json"))


def answer(step: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """The step's result with its warnings, or what the user has to change.

    Python's warning filters are shared by all threads, so run one step at a time in a process.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", allocate.AllocateWarning)
        try:
            result = step(*arguments)
        except allocate.InfeasibleError as error:
            return {"error": str(error), "field": error.parameter, "nearest": error.nearest}
        except allocate.InputError as error:
            return {"error": str(error), "field": error.parameter}
    ours = [own for own in caught if issubclass(own.category, allocate.AllocateWarning)]
    return result | {"warnings": [str(own.message) for own in ours]}


def upload(content: bytes, name: str) -> io.BytesIO:
    """A file in memory, which never reaches the disk. Messages call it by its name."""
    file = io.BytesIO(content)
    file.name = name
    return file


def saved(result: Any, format: str) -> bytes:
    allocate.save(result, file := io.BytesIO(), format=format)
    return file.getvalue()


def show_progress(done: int, total: int) -> None:
    """An exception raised here would cancel the work."""
    if done == total:
        print("A stage of the planning is done.", file=sys.stderr)


def main() -> None:
    april = allocate.finnish_register("april").to_frame()
    last_wave = saved(april, "csv")
    frame = saved(allocate.finnish_register("october"), "csv")
    costs = dict.fromkeys(april["area"], 40.0) | {"Lapland": 95.0, "Uusimaa": 25.0}

    refused = answer(plan_survey, last_wave, 500, costs)
    planned = answer(plan_survey, last_wave, 9000, costs)
    plan = planned.pop("plan")
    drawn = answer(draw_sample, plan, frame, 2027)
    # This synthetic frame holds every price, so the sample comes with its answers.
    estimates = answer(estimate_areas, plan, drawn["sample_csv"].encode(), frame)
    shown = {"too small a budget": refused, "plan": planned, "population": estimates["overall"]}
    print(json.dumps(shown, indent=1))


if __name__ == "__main__":
    main()
