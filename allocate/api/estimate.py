"""Estimating every area from a sample, or from a table of direct estimates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from allocate.api.inputs.estimate import EstimateInputs
from allocate.api.inputs.files import one_or_all
from allocate.api.inputs.planned import planned_from
from allocate.api.inputs.units import has_columns
from allocate.api.outcome import Observer, Outcome
from allocate.api.output import path_of
from allocate.api.public import public
from allocate.api.requests import EstimateRequest
from allocate.api.requests.fields import chosen, file_name
from allocate.data.checks import real_number
from allocate.data.columns import source_of
from allocate.data.crossing import with_area_column
from allocate.data.totals import unit_rows
from allocate.design.sample import Sample
from allocate.errors import InputError
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator
from allocate.estimators.suitability import check_coordinates
from allocate.estimators.survey.estimate import estimate_sample
from allocate.estimators.survey.frame import read_population
from allocate.estimators.survey.handover import check_handover_size
from allocate.estimators.survey.tables.from_direct import estimate_areas
from allocate.planning.plan import Plan


@public("sample", "frame", "estimator")
def estimate(request: EstimateRequest, observer: Observer) -> Outcome[Estimates]:
    """Estimate the total and mean of every area of the frame, and of the population.

    What is not given comes from the plan, or from a Sample or Register among the arguments.

    Parameters
    ----------
    sample : Sample, path, open file or DataFrame
        One row per sampled unit, or with `sampling_variance` one per area. An empty y counts as
        nonresponse.
    frame : path, open file, DataFrame, Register or Areas, optional
        All units, the clusters, or the areas with their sizes and each covariate's mean. A Sample
        knows its own. Without one, the figures come from the weights alone.
    estimator : Estimator, str or Plan, optional
        The default is the one that the plan was sized for, or else "eblup". It is a direct
        estimator without a frame, with `by`, `where` or `per`, and where the sample cannot support
        a model.
    y, x : str or list of str, optional
        The study variables and the covariates. A y may hold yes and no, or be ``"column=level"``.
        A column of categories gives the share of each level.
    area : str or list of str, optional
        The column of areas, or several to cross. The default is "area". With "none", the groups of
        `by` are for the whole population.
    by : str or list of str, optional
        Columns that divide each area into groups of unknown size.
    where : str or list of str, optional
        The units in scope, as ``"column=value"`` or ``"column!=value"``. The others keep their
        weight and add nothing, and their empty y is no nonresponse.
    per : str, optional
        The means are then ratios of y's total to this column's.
    overall : bool
        Whether the table ends with the population's row.
    weights_out : path, optional
        Where to save the sample with `final_weight`, `design_stratum` and `design_psu`.
        `Estimates.declarations` then has the lines that declare its design in other programs.
    answers : path, open file or DataFrame, optional
        The filled field list of `draw`, or any table of answers with the sample's `serial`.
    plan : Plan or a saved plan, optional
        The plan that the sample was drawn with.
    confidence : float
        The level of the intervals.
    seed, rng : int or numpy.random.Generator
        The seed of a bootstrap.
    weight : str, optional
        The column of design weights. The default is "weight". Relative weights are rescaled.
    strata : {"area", "none"}, str or list of str, optional
        The strata, or their columns. By default the plan or the sample decides, and
        `Estimates.design` says how.
    psu : str, optional
        The clusters of a two-stage sample. An id is read within its stratum.
    size_measure : str, optional
        The clusters' sizes, if the frame has one row for each. In one stage, the column that the
        units were drawn in proportion to.
    psu_selection : {"size", "equal"}, optional
        How the clusters of a sample without weights were drawn.
    response_class : str or list of str, optional
        Columns within whose classes the weights are raised for nonresponse.
    id, identifier : str, optional
        The units' ids. They are checked against the frame, which then supplies any covariates
        that the sample lacks.
    lonely : {"average", "adjust", "certainty", "remove", "fail"}, optional
        What a stratum with one unit or cluster adds to a variance, as in R's survey package.
    design_variance : str, optional
        "without-replacement", "with-replacement" or "successive-differences"; with `joint`,
        "yates-grundy" or "horvitz-thompson".
    joint : DataFrame or path, optional
        Joint inclusion probabilities, labelled by `identifier` or else by the sample's index.
    intervals, benchmark : optional
        In place of those of the `Estimator`.
    categorical, coordinates : list of str, optional
        Covariates whose numbers are category codes, and the two coordinates for "kriging".
    population_column : str, optional
        The sizes in a frame of areas, if they are not called "population" or "N".
    proxy : Register or table, optional
        The earlier wave that "carryover" learns from. `proxy_y` and `proxy_weight` name its
        columns where they differ from the sample's.
    sampling_variance : str, optional
        For "fay-herriot" from a table of direct means: the column of their variances.

    Returns
    -------
    Estimates

    Raises
    ------
    InputError
        If the sample does not match the frame, or the estimator cannot take the variable.

    Examples
    --------
    >>> import allocate
    >>> october = allocate.finnish_register("october")
    >>> sample = allocate.draw(october, allocate.equal(october, 216))
    >>> estimates = allocate.estimate(sample, estimator="greg", intervals="t")
    >>> estimates.variable, estimates.overall["n"], len(estimates.to_frame())
    ('price', 216, 18)
    """
    request = _with_plan_in_its_place(request)
    level = 0.95 if request.confidence is None else request.confidence
    confidence = real_number(level, "confidence", least=0.5, most=0.99999)
    inputs = EstimateInputs(request)
    totals_row = request.dialect.totals_row
    check_coordinates([inputs.named], request.coordinates)
    sample, frame, columns = inputs.tables()
    if request.weights_out is not None:
        check_handover_size(sample)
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
    else:
        if not isinstance(request.sample, Sample):
            rows = len(sample)
            sample = _without_totals(sample, columns.area, totals_row, has_frame=frame is not None)
            if totals_row and len(sample) < rows:
                totals_row = None  # it was the sample's, so the frame keeps its last row
        known = None if frame is None else read_population(frame, sample, columns, totals_row)
        result = estimate_sample(
            sample,
            known,
            estimator,
            inputs.y,
            columns,
            inputs.provenance(),
            inputs.variance(),
            inputs.breakdown,
            confidence=confidence,
            seed=request.seed,
            is_default=inputs.choice.is_default,
            planned=planned_from(inputs.plan),
        )
    tables = {}
    notes += result.notes
    if request.weights_out is not None:
        assert result._handover is not None
        handed = result._handover(path_of(request.weights_out, "weights_out"))
        tables["weights_out"] = handed.table
        notes += handed.notes
        result = replace(result, declarations=handed.code)
    result = replace(result, notes=tuple(notes), _has_overall_row=request.overall, _handover=None)
    files = {
        role: getattr(request, role) for role in ("sample", "answers", "frame", "plan", "proxy")
    }
    described: dict[str, Any] = {k: file_name(v) for k, v in files.items() if v is not None}
    described |= {"area": one_or_all(columns.area), "y": one_or_all(result.variables)}
    described |= {"x": list(columns.x), "seed": request.seed}
    return Outcome(
        result,
        (f"Intervals: {result.intervals_in_words}.", *result.notes),
        lambda: {"estimates": result, "inputs": described},
        tables=tables,
        code=result.declarations,
    )


def _without_totals(
    sample: pd.DataFrame, area: Sequence[str], declared: bool | None, *, has_frame: bool
) -> pd.DataFrame:
    """A declared row of totals is the frame's, unless the sample has one by its label."""
    if has_frame and declared:
        declared = None
    if sample.empty or not area or not has_columns(sample, area):
        return sample.iloc[:-1] if declared else sample
    labelled, header = with_area_column(sample, area)
    kept = unit_rows(labelled[header], source_of(sample, "the sample"), declared)
    return sample if kept is None else sample[kept]


def _with_plan_in_its_place(request: EstimateRequest) -> EstimateRequest:
    """A plan may be given as the estimator."""
    frame: object = request.frame
    estimator: object = request.estimator
    if isinstance(frame, Estimator):
        raise InputError(
            "`estimate()` takes the frame second, not the Estimator. Pass that third, or as "
            "`estimator=`."
        )
    if not isinstance(estimator, Plan):
        return request
    if request.plan is not None:
        raise InputError("`estimator=` is a plan, and so is `plan=`. Give one.")
    return replace(request, estimator=None, plan=estimator)


def _check_area_level(request: EstimateRequest, y: tuple[str, ...]) -> None:
    unused = [*chosen(request.design), *chosen(request.groups)]
    if unused := unused + ["weights_out"] * (request.weights_out is not None):
        raise InputError(
            f"`{unused[0]}=` describes a sample of units, and with `sampling_variance=` each row "
            "is an area. Leave it out."
        )
    if len(y) > 1:
        raise InputError("`sampling_variance=` belongs to one variable. Name one `y=`.")
