"""The table of estimators. Errors, help and the table in the docs are derived from it.

It imports nothing heavy, so that the help can list it.
"""

from dataclasses import KW_ONLY, dataclass
from enum import Enum
from functools import partial
from typing import Literal, TypeAlias

Option: TypeAlias = Literal["fit", "finite", "bootstrap", "composite_weight", "variogram", "learnt"]
Intervals: TypeAlias = Literal["normal", "t", "wilson", "model", "area"]

INTERVAL_TITLES: dict[Intervals, str] = {
    "normal": "usual limits for large samples",
    "t": "wider limits for small samples",
    "wilson": "limits for shares",
    "model": "limits made for the average over the areas",
    "area": "limits made for each single area",
}


class Need(Enum):
    """What an estimator cannot do without."""

    UNITS = "a frame of units"
    COORDINATES = "coordinates"
    POSITIVE = "y above 0"
    NONNEGATIVE = "y of 0 or more"
    BINARY = "y of 0 or 1"
    LEARNT = "an earlier wave"


class Weights(Enum):
    """What an estimator makes of the design weights."""

    ABSOLUTE = "yes"  # they must add up to the population
    RELATIVE = "relative ones will do"
    UNUSED = "no"


class Candidacy(Enum):
    """When `recommend` tries an estimator that was not asked for, given that the data suit it."""

    NEVER = "never"
    ALWAYS = "always"
    WITH_COVARIATES = "with covariates"  # without them it adds nothing to a direct estimator
    WITH_CLUSTERS = "with clusters"  # in one stage it equals a simpler estimator
    WITH_REAL_UNITS = "with real units"  # made-up units are no evidence for the shape it assumes
    BEYOND_SIMPLE = "beyond simple samples"  # where the selection is open, or no model is allowed


@dataclass(frozen=True)
class Entry:
    """One estimator: what it is, needs, honours and takes.

    Code elsewhere asks for these attributes, and never for an estimator's name.
    """

    name: str
    title: str  # what it does, in a few plain words
    short_title: str  # for a table's cell or a legend
    function: str  # its path in this package; it takes a Batch and Settings, and gives a Result
    summary: str
    variances: tuple[str, ...]  # the first is the default
    _: KW_ONLY
    intervals: tuple[Intervals, ...] = ("normal", "t", "wilson", "area")  # the first is the default
    options: tuple[Option, ...] = ()
    needs: tuple[Need, ...] = ()
    covariates: bool = True
    weights: Weights = Weights.ABSOLUTE
    scales_weights: bool = False  # whether it scales them to the sizes that a frame gives
    design_based: bool = True  # whether its variance comes from the design
    model_assisted: bool = False  # whether it adds an area's mean residual to a regression, in full
    clusters: bool = True  # whether its variance allows for a clustered sample
    area_level: bool = False  # whether it can start from direct estimates and their variances
    extrapolates: bool = False  # whether a skewed covariate can give it wild predictions
    light: bool = False  # whether it passes over the sampled units only a few times
    slow: bool = False  # whether it works through a batch sample by sample
    tunable: bool = False  # whether `tuned` has the slope of its error in the sample sizes
    candidacy: Candidacy = Candidacy.NEVER
    benchmarked_candidate: bool = False  # whether `recommend` also tries it so, in two stages
    complexity: int = 2  # how hard it is to explain; of two equals, `recommend` takes the lower
    known_as: str = ""  # in the literature, for a survey's documentation
    in_words: str = ""  # for a candidate: what it does, as the predicate of a sentence

    @property
    def label(self) -> str:
        """What a person reads: what it does, with its code in brackets."""
        return f"{self.title} ({self.name})"

    @property
    def short_label(self) -> str:
        return f"{self.short_title} ({self.name})"

    @property
    def shrinks(self) -> bool:
        """Whether it is model-based and draws an area's own mean toward a prediction."""
        return not (self.design_based or self.model_assisted)


_unit_model = partial(
    Entry,
    intervals=("model", "area"),
    weights=Weights.UNUSED,
    design_based=False,
    clusters=False,
    complexity=3,
)
"""The entry for a model of the units. Only its area intervals allow for the design."""

_LINES = (
    Entry(
        "ht",
        "weighted sum of the area's own sample",
        "weighted sum",
        "design_based.direct.horvitz_thompson",
        "The weighted sum of the sample",
        ("design",),
        covariates=False,
        light=True,
        tunable=True,
        candidacy=Candidacy.ALWAYS,
        complexity=0,
        in_words="uses each area's own sample and no model",
        known_as="the Horvitz-Thompson estimator",
    ),
    Entry(
        "hajek",
        "weighted mean of the area's own sample",
        "weighted mean",
        "design_based.direct.hajek",
        "The weighted mean times the known size",
        ("design",),
        covariates=False,
        weights=Weights.RELATIVE,
        scales_weights=True,
        candidacy=Candidacy.WITH_CLUSTERS,
        complexity=1,
        in_words="uses each area's own sample and no model",
        known_as="Hájek's estimator",
    ),
    Entry(
        "greg",
        "area's sample corrected by a model with area effects",
        "corrected sample",
        "design_based.greg.greg_mixed",
        "GREG assisted by the nested-error model",
        ("residual",),
        model_assisted=True,
        light=True,
        tunable=True,
        candidacy=Candidacy.WITH_COVARIATES,
        in_words="corrects each area's own sample with the covariates, and holds without a model",
        known_as="a generalised regression estimator (GREG), assisted by a nested-error model",
    ),
    Entry(
        "greg-area",
        "area's sample corrected by its own regression",
        "own regression",
        "design_based.greg.greg_area",
        "GREG with one regression per area",
        ("g-weighted", "residual"),
        model_assisted=True,
        known_as="a generalised regression estimator (GREG)",
    ),
    Entry(
        "greg-common",
        "area's sample corrected by a common regression",
        "common correction",
        "design_based.greg.greg_common",
        "GREG with one regression for all areas",
        ("g-weighted", "residual", "domain-sample", "refit", "extended-y"),
        model_assisted=True,
        known_as="a generalised regression estimator (GREG)",
    ),
    Entry(
        "greg-ratio",
        "area's sample corrected by regression and its size",
        "ratio correction",
        "design_based.greg.greg_ratio",
        "The common GREG, corrected for the area's size",
        ("residual",),
        model_assisted=True,
        known_as="a generalised regression estimator (GREG)",
    ),
    Entry(
        "dampened",
        "regression correction that damps small samples",
        "damped correction",
        "design_based.greg.dampened",
        "The common GREG, with small samples counting for less",
        ("residual",),
    ),
    Entry(
        "composite",
        "blend of corrected sample and regression",
        "blend",
        "design_based.greg.composite",
        "A weighted mean of the common GREG and the synthetic estimate",
        ("g-weighted",),
        options=("composite_weight",),
    ),
    Entry(
        "carryover-greg",
        "earlier wave corrected by the area's sample",
        "corrected wave",
        "design_based.carryover_greg.carryover_greg",
        "The earlier wave's prediction plus the weighted residuals",
        ("residual",),
        options=("learnt",),
        needs=(Need.LEARNT,),
        model_assisted=True,
        candidacy=Candidacy.BEYOND_SIMPLE,
        complexity=8,
        in_words=(
            "corrects what the earlier wave predicts with each area's own sample, and holds "
            "without a model"
        ),
        known_as="a model-assisted difference estimator",
    ),
    _unit_model(
        "synthetic",
        "common regression alone",
        "regression alone",
        "model_based.regression.synthetic",
        "The common regression alone",
        ("sandwich",),
        weights=Weights.RELATIVE,
    ),
    _unit_model(
        "regression",
        "regression plus the area's mean residual",
        "shifted regression",
        "model_based.regression.regression",
        "The synthetic mean plus the area's mean residual",
        ("sandwich", "external", "sandwich-ratio", "external-ratio"),
        weights=Weights.RELATIVE,
        model_assisted=True,
    ),
    _unit_model(
        "extended",
        "regression refitted for each area",
        "refitted regression",
        "model_based.regression.extended",
        "The regression refitted with the area's indicator",
        ("sandwich", "external"),
        weights=Weights.RELATIVE,
        model_assisted=True,
    ),
    _unit_model(
        "eblup",
        "model that borrows from other areas",
        "borrowing model",
        "model_based.eblup.eblup",
        "The best linear predictor under the nested-error model",
        ("prasad-rao", "bootstrap", "area-specific", "area-specific-mean"),
        options=("fit", "finite", "bootstrap"),
        light=True,
        tunable=True,
        candidacy=Candidacy.ALWAYS,
        benchmarked_candidate=True,
        in_words="lets an area with a small sample borrow from the other areas",
        known_as="the empirical best linear unbiased predictor (EBLUP) of a nested-error model",
    ),
    _unit_model(
        "eblup-scaled",
        "borrowing model for skewed amounts",
        "skewed model",
        "model_based.eblup_scaled.eblup_scaled",
        "The EBLUP with relative area effects and a spread that grows with the mean",
        ("model",),
        needs=(Need.NONNEGATIVE,),
        candidacy=Candidacy.WITH_REAL_UNITS,
        complexity=5,
        in_words="lets areas borrow from each other, and allows large values to vary more",
    ),
    _unit_model(
        "eblup-log",
        "borrowing model on logarithms",
        "log model",
        "model_based.eblup_log.eblup_log",
        "The best predictor under the nested-error model for log y",
        ("linearised",),
        options=("fit",),
        needs=(Need.UNITS, Need.POSITIVE),
        extrapolates=True,
        candidacy=Candidacy.WITH_REAL_UNITS,
        complexity=7,
        in_words="lets areas borrow from each other on the scale of logarithms",
    ),
    _unit_model(
        "logistic",
        "borrowing model for shares",
        "model for shares",
        "model_based.logistic.logistic",
        "The plug-in predictor under a logit model with area effects",
        ("linearised",),
        needs=(Need.UNITS, Need.BINARY),
        candidacy=Candidacy.WITH_REAL_UNITS,
        complexity=6,
        in_words="lets the areas' shares borrow from each other, and keeps them within 0 and 1",
        known_as="the plug-in predictor under a logistic mixed model",
    ),
    Entry(
        "fay-herriot",
        "model of the areas' direct estimates",
        "model of areas",
        "model_based.fay_herriot.fay_herriot",
        "The best linear predictor under a model of the direct area means",
        ("prasad-rao",),
        intervals=("model", "area"),
        options=("fit",),
        weights=Weights.RELATIVE,
        design_based=False,
        area_level=True,
        candidacy=Candidacy.ALWAYS,
        complexity=4,
        in_words="draws each area's direct estimate toward what the other areas suggest",
        known_as="the Fay-Herriot predictor",
    ),
    _unit_model(
        "carryover",
        "earlier wave plus estimated change",
        "earlier wave",
        "model_based.carryover.carryover",
        "The earlier wave's prediction plus each area's estimated change",
        ("model",),
        options=("learnt",),
        needs=(Need.LEARNT,),
        candidacy=Candidacy.ALWAYS,
        benchmarked_candidate=True,
        complexity=9,
        in_words=(
            "starts from what the earlier wave knows of each area, and spends the sample on what "
            "has changed"
        ),
    ),
    _unit_model(
        "kriging",
        "prediction from nearby units",
        "nearby units",
        "model_based.kriging.kriging",
        "Universal kriging of the area means",
        ("kriging",),
        options=("finite", "variogram"),
        needs=(Need.UNITS, Need.COORDINATES),
        slow=True,
        known_as="universal kriging",
    ),
)
ESTIMATORS = {entry.name: entry for entry in _LINES}


def estimator_label(text: str, *, short: bool = False) -> str:
    """What an estimator does, with its code in brackets. Its options may follow its name."""
    name, _, options = text.partition(" ")
    if (entry := ESTIMATORS.get(name.rstrip(","))) is None:
        return text
    code = f"{entry.name}, {options.strip('()')}" if options else entry.name
    return f"{entry.short_title if short else entry.title} ({code})"


def markdown_table() -> str:
    """The table as the manual shows it."""
    rows = [["Estimator", "What it is", "Needs", "Uses weights", "`variance`", "Other options"]]
    rows.append(["---"] * len(rows[0]))
    for name, entry in ESTIMATORS.items():
        needs = ", ".join(need.value for need in entry.needs)
        lists = (", ".join(f"`{item}`" for item in v) for v in (entry.variances, entry.options))
        rows.append([f"`{name}`", entry.summary, needs, entry.weights.value, *lists])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
