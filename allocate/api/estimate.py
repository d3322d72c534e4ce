"""Estimating every area from a sample, or from a table of direct estimates."""

from dataclasses import replace
from typing import Any

from allocate.api.inputs.estimate import EstimateInputs
from allocate.api.inputs.files import one_or_all
from allocate.api.outcome import Outcome, Watch
from allocate.api.requests import EstimateRequest
from allocate.api.requests.fields import chosen, file_name
from allocate.data.checks import real_number
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.estimators.estimates import Estimates
from allocate.estimators.suitability import check_coordinates
from allocate.estimators.survey.areas import estimate_areas
from allocate.estimators.survey.estimate import estimate_sample


def estimate(request: EstimateRequest, watch: Watch | None = None) -> Outcome[Estimates]:
    level = 0.95 if request.confidence is None else request.confidence
    confidence = real_number(level, "confidence", least=0.5, most=0.99999)
    inputs, totals_row = EstimateInputs(request), request.dialect.totals_row
    check_coordinates([inputs.named], request.coordinates)
    sample, frame, columns = inputs.tables()
    estimator, notes = inputs.estimator()
    if request.sampling_variance is not None:
        _check_area_level(request, inputs.y)
        result = estimate_areas(
            sample,
            frame,
            estimator,
            inputs.y[0],
            request.sampling_variance,
            columns,
            confidence=confidence,
            totals_row=totals_row,
        )
    elif frame is None:
        raise InputError(
            "Give the population with `frame=`: all its units, or the areas with their sizes. For "
            "a table of direct estimates, name their `sampling_variance=`."
        )
    else:
        result = estimate_sample(
            sample,
            frame,
            estimator,
            inputs.y,
            columns,
            inputs.provenance(),
            inputs.variance(),
            confidence=confidence,
            seed=seed_of(request.seed),
            totals_row=totals_row,
        )
    result = replace(result, notes=(*notes, *result.notes))
    files = {role: getattr(request, role) for role in ("sample", "frame", "plan", "proxy")}
    described: dict[str, Any] = {k: file_name(v) for k, v in files.items() if v is not None}
    described |= {"area": one_or_all(columns.area), "y": one_or_all(result.variables)}
    described |= {"x": list(columns.x), "seed": request.seed}
    return Outcome(
        result,
        (f"Intervals: {result.intervals_in_words}.", *result.notes),
        lambda _: {"estimates": result, "inputs": described},
    )


def _check_area_level(request: EstimateRequest, y: tuple[str, ...]) -> None:
    if unused := list(chosen(request.design)):
        raise InputError(
            f"`{unused[0]}=` describes a sample of units, and with `sampling_variance=` each row "
            "is an area. Leave it out."
        )
    if len(y) > 1:
        raise InputError("`sampling_variance=` belongs to one variable. Name one `y=`.")
