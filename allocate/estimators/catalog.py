"""The table of estimators. Errors, help and the table in the docs are derived from it.

It imports nothing heavy, so that the help can list it.
"""

from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Literal, TypeAlias

Option: TypeAlias = Literal["fit", "finite", "bootstrap", "composite_weight", "variogram", "learnt"]
Intervals: TypeAlias = Literal["normal", "t", "wilson", "model", "area"]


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


@dataclass(frozen=True)
class Entry:
    """One estimator: what it is, needs, honours and takes."""

    function: str  # its path in this package; it takes a Batch and Settings, and gives a Result
    summary: str
    variances: tuple[str, ...]  # the first is the default
    _: KW_ONLY
    intervals: tuple[Intervals, ...] = ("normal", "t", "wilson", "area")  # the first is the default
    options: tuple[Option, ...] = ()
    needs: tuple[Need, ...] = ()
    covariates: bool = True
    weights: Weights = Weights.ABSOLUTE
    design_based: bool = True  # whether its variance comes from the design
    clusters: bool = True  # whether its variance allows for a clustered sample
    light: bool = False  # whether it passes over the sampled units only a few times
    slow: bool = False  # whether it works through a batch sample by sample


def _model(
    function: str,
    summary: str,
    variances: tuple[str, ...],
    *options: Option,
    needs: tuple[Need, ...] = (),
    weights: Weights = Weights.UNUSED,
    light: bool = False,
    slow: bool = False,
) -> Entry:
    """A model of the units. Only its area intervals allow for the design."""
    return Entry(
        f"model_based.{function}",
        summary,
        variances,
        intervals=("model", "area"),
        options=options,
        needs=needs,
        weights=weights,
        design_based=False,
        clusters=False,
        light=light,
        slow=slow,
    )


ESTIMATORS: dict[str, Entry] = {
    "ht": Entry(
        "design_based.direct.horvitz_thompson",
        "The weighted sum of the sample",
        ("design",),
        covariates=False,
        light=True,
    ),
    "hajek": Entry(
        "design_based.direct.hajek",
        "The weighted mean times the known size",
        ("design",),
        covariates=False,
        weights=Weights.RELATIVE,
    ),
    "greg": Entry(
        "design_based.greg.greg_mixed",
        "GREG assisted by the nested-error model",
        ("residual",),
        light=True,
    ),
    "greg-area": Entry(
        "design_based.greg.greg_area",
        "GREG with one regression per area",
        ("g-weighted", "residual"),
    ),
    "greg-common": Entry(
        "design_based.greg.greg_common",
        "GREG with one regression for all areas",
        ("g-weighted", "residual", "domain-sample", "refit", "extended-y"),
    ),
    "greg-ratio": Entry(
        "design_based.greg.greg_ratio",
        "The common GREG, corrected for the area's size",
        ("residual",),
    ),
    "dampened": Entry(
        "design_based.greg.dampened",
        "The common GREG, with small samples counting for less",
        ("residual",),
    ),
    "composite": Entry(
        "design_based.greg.composite",
        "A weighted mean of the common GREG and the synthetic estimate",
        ("g-weighted",),
        options=("composite_weight",),
    ),
    "synthetic": _model(
        "regression.synthetic",
        "The common regression alone",
        ("sandwich",),
        weights=Weights.RELATIVE,
    ),
    "regression": _model(
        "regression.regression",
        "The synthetic mean plus the area's mean residual",
        ("sandwich", "external", "sandwich-ratio", "external-ratio"),
        weights=Weights.RELATIVE,
    ),
    "extended": _model(
        "regression.extended",
        "The regression refitted with the area's indicator",
        ("sandwich", "external"),
        weights=Weights.RELATIVE,
    ),
    "eblup": _model(
        "eblup.eblup",
        "The best linear predictor under the nested-error model",
        ("prasad-rao", "bootstrap", "area-specific", "area-specific-mean"),
        "fit",
        "finite",
        "bootstrap",
        light=True,
    ),
    "eblup-scaled": _model(
        "eblup_scaled.eblup_scaled",
        "The EBLUP with relative area effects and a spread that grows with the mean",
        ("model",),
        needs=(Need.NONNEGATIVE,),
    ),
    "eblup-log": _model(
        "eblup_log.eblup_log",
        "The best predictor under the nested-error model for log y",
        ("linearised",),
        "fit",
        needs=(Need.UNITS, Need.POSITIVE),
    ),
    "logistic": _model(
        "logistic.logistic",
        "The plug-in predictor under a logit model with area effects",
        ("linearised",),
        needs=(Need.UNITS, Need.BINARY),
    ),
    "fay-herriot": Entry(
        "model_based.fay_herriot.fay_herriot",
        "The best linear predictor under a model of the direct area means",
        ("prasad-rao",),
        intervals=("model", "area"),
        options=("fit",),
        weights=Weights.RELATIVE,
        design_based=False,
    ),
    "carryover": _model(
        "carryover.carryover",
        "The earlier wave's prediction plus each area's estimated change",
        ("model",),
        "learnt",
        needs=(Need.LEARNT,),
    ),
    "kriging": _model(
        "kriging.kriging",
        "Universal kriging of the area means",
        ("kriging",),
        "finite",
        "variogram",
        needs=(Need.UNITS, Need.COORDINATES),
        slow=True,
    ),
}


def markdown_table() -> str:
    """The table as the manual shows it."""
    rows = [["Estimator", "What it is", "Needs", "Uses weights", "`variance`", "Other options"]]
    rows.append(["---"] * len(rows[0]))
    for name, entry in ESTIMATORS.items():
        needs = ", ".join(need.value for need in entry.needs)
        lists = (", ".join(f"`{item}`" for item in v) for v in (entry.variances, entry.options))
        rows.append([f"`{name}`", entry.summary, needs, entry.weights.value, *lists])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
