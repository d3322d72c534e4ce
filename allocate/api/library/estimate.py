"""The library's `estimate`."""

from collections.abc import Sequence
from typing import Any, Unpack

from allocate.api.estimate import estimate as job
from allocate.api.library.keywords import check_keywords, dialect_of
from allocate.api.requests.estimate import Choices, EstimateRequest, SampleDesign
from allocate.arrays import Seed
from allocate.data.columns import Names, as_names
from allocate.data.crossing import AreaColumns
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator
from allocate.files.readers.loading import Readable
from allocate.files.source import FileOptions
from allocate.files.tables import Source
from allocate.planning.plan import Plan


class EstimateOptions(FileOptions, total=False):
    """The sample's design, the needs of single estimators, and what settles an ambiguous file."""

    weight: str | None
    strata: str | None
    psu: str | None
    size_measure: str | None
    identifier: str | None
    lonely: str | None
    design_variance: str | None
    joint: Source | None
    intervals: str | None
    benchmark: str | float | None
    categorical: Names
    population_column: str | None
    coordinates: Sequence[str]
    proxy: Readable | None
    proxy_y: Names
    proxy_weight: str | None
    sampling_variance: str | None


def estimate(
    sample: Readable,
    frame: Readable | None = None,
    estimator: Estimator | Plan | str | None = None,
    *,
    y: Names = (),
    x: Names = (),
    area: AreaColumns | None = None,
    plan: Plan | Source | None = None,
    confidence: float = 0.95,
    rng: Seed = 0,
    **options: Unpack[EstimateOptions],
) -> Estimates:
    """Estimate the total and mean of every area of the frame, and of the population.

    What is not given comes from the plan, or from a Sample or Register among the arguments.

    Parameters
    ----------
    sample : Sample, path, open file or DataFrame
        One row per sampled unit, or with `sampling_variance` one per area. An empty y counts as
        nonresponse.
    frame : path, open file, DataFrame, Register or Areas, optional
        All units, the clusters, or the areas with their sizes and each covariate's mean. A Sample
        knows its own.
    estimator : Estimator, str or Plan, optional
        The default is the plan's, or else "eblup"; "hajek" for size strata, "ht" without areas.
    y, x : str or list of str, optional
        The study variables and the covariates. A y may hold yes and no, or be ``"column=level"``.
    area : str or list of str, optional
        The column of areas, or several to cross. The default is "area".
    plan : Plan or a saved plan, optional
        The plan that the sample was drawn with.
    confidence : float
        The level of the intervals.
    rng : int or numpy.random.Generator
        The seed of a bootstrap.
    weight : str, optional
        The column of design weights. The default is "weight". Relative weights are rescaled.
    strata : {"area", "none"} or str, optional
        The strata, or their column. By default the plan or the weights decide, and
        `Estimates.design` says how.
    psu, size_measure : str, optional
        The clusters of a two-stage sample, and their sizes if the frame has one row for each.
    identifier : str, optional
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
    **options
        What settles an ambiguous file, as in `read_table`.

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
    check_keywords(options, EstimateOptions, "estimate")
    if isinstance(frame, Plan | Estimator):
        raise InputError(
            f"`estimate()` takes the frame second, not the {type(frame).__name__}. Pass that "
            "third, or as `estimator=`."
        )
    if isinstance(estimator, Plan):
        if plan is not None:
            raise InputError("`estimator=` is a plan, and so is `plan=`. Give one.")
        estimator, plan = None, estimator
    given: dict[str, Any] = {"sample": sample, "frame": frame, "plan": plan, **options}
    given |= {"estimator": estimator, "y": y, "x": x, "area": area}
    for name in ("y", "x", "area", "categorical", "coordinates", "proxy_y"):
        given[name] = tuple(as_names(given.get(name)))
    design, choices = (
        {name: given.pop(name) for name in vars(kind()) if name in given}
        for kind in (SampleDesign, Choices)
    )
    dialect = dialect_of(given)
    request = EstimateRequest(
        design=SampleDesign(**design),
        choices=Choices(**choices),
        confidence=confidence,
        seed=seed_of(rng),
        dialect=dialect,
        **given,
    )
    return job(request).result
