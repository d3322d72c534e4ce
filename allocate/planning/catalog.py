"""The table of allocation methods: what each needs, honours and takes.

Refusals, the command's help and the table in the docs all come from here, so this module imports
nothing heavy.
"""

from dataclasses import dataclass
from difflib import get_close_matches
from enum import Enum

from allocate.errors import InputError


class Feature(Enum):
    """Something that a request can hold besides its size. The value says it in words.

    The name in lower case is the field of `Constraints`, or the column, that gives it.
    """

    MINIMUM = "minimum sizes"
    MAXIMUM = "maximum sizes"
    TAKE_ALL = "take-all areas"
    MAX_WEIGHT = "a cap on the weights"
    COST = "costs"
    RESPONSE_RATE = "response rates"
    ALREADY_SAMPLED = "an earlier sample"
    CV_AREA = "a CV limit per area"
    CV_MEAN = "a limit on the mean CV"
    CV_TOTAL = "a CV limit for the population"
    MARGIN_AREA = "a margin of error per area"
    MARGIN_TOTAL = "a margin of error for the population"
    CHANGE_AREA = "a change to detect in each area"
    CHANGE_TOTAL = "a change to detect in the population"
    DIFFERENCE = "a difference to detect between areas"
    LIMITS = "limits by domain"
    PRIORITY = "priorities"
    DESIGN_EFFECT = "design effects"
    VARIABLES = "several study variables"
    CLUSTERS = "two stages"

    @property
    def key(self) -> str:
        return self.name.lower()


BOUNDS = frozenset({Feature.MINIMUM, Feature.MAXIMUM, Feature.TAKE_ALL, Feature.MAX_WEIGHT})
ALWAYS_HONOURED = BOUNDS | {Feature.COST, Feature.RESPONSE_RATE, Feature.ALREADY_SAMPLED}
CVS = frozenset({Feature.CV_AREA, Feature.CV_TOTAL})
MARGINS = frozenset({Feature.MARGIN_AREA, Feature.MARGIN_TOTAL})
CONTRASTS = frozenset({Feature.CHANGE_AREA, Feature.CHANGE_TOTAL, Feature.DIFFERENCE})
PRECISION = CVS | MARGINS | CONTRASTS | {Feature.CV_MEAN, Feature.LIMITS}
"""The features from which a sample size can be found."""


class DataNeed(Enum):
    """The least that a method must know about the areas."""

    SIZES = "area sizes"
    CVS = "CVs, or spreads for a margin"
    SPREADS = "spreads"
    MEANS = "means and spreads"
    UNITS = "a register"


@dataclass(frozen=True)
class Method:
    """One line of the table."""

    name: str
    summary: str
    needs: DataNeed
    honours: frozenset[Feature]  # besides ALWAYS_HONOURED
    takes: tuple[str, ...] = ()  # keyword arguments besides `frame` and `constraints`
    criterion: str | None = None  # what its plans are optimal for, unless a plan says otherwise

    def can_honour(self, feature: Feature) -> bool:
        return feature in self.honours or feature in ALWAYS_HONOURED


_DESIGN_BASED = CVS | MARGINS | CONTRASTS | {Feature.DESIGN_EFFECT}
_FORMULA = _DESIGN_BASED | PRECISION | {Feature.CLUSTERS}
_MODEL_BASED = CVS | MARGINS | CONTRASTS | {Feature.CV_MEAN, Feature.PRIORITY}

EQUAL = Method(
    "equal", "The same size in every area", DataNeed.SIZES, _FORMULA | {Feature.VARIABLES}
)
PROPORTIONAL = Method(
    "proportional",
    "Sizes in proportion to the populations",
    DataNeed.SIZES,
    _FORMULA | {Feature.VARIABLES},
)
POWER = Method(
    "power",
    "Bankier's compromise between the areas and the population",
    DataNeed.MEANS,
    _FORMULA | {Feature.PRIORITY},
    ("q",),
)
COSTA = Method("costa", "A mixture of proportional and equal", DataNeed.CVS, _FORMULA, ("k",))
NLP = Method(
    "nlp",
    "The smallest sample whose direct estimates meet every limit",
    DataNeed.CVS,
    _DESIGN_BASED | {Feature.LIMITS, Feature.VARIABLES, Feature.CLUSTERS},
    ("time_limit",),
    "the limits on the direct estimates",
)
BOX = Method(
    "box",
    "Neyman's allocation within bounds: the most precise population total",
    DataNeed.SPREADS,
    _DESIGN_BASED | {Feature.CLUSTERS},
    (),
    "the variance of the direct population total",
)
MOLEFE_CLARK = Method(
    "molefe-clark",
    "The least weighted error of composite estimates",
    DataNeed.MEANS,
    _DESIGN_BASED | PRECISION | {Feature.PRIORITY},
    ("q", "priority_total", "rho"),
    "the weighted MSE of composite estimates",
)
PARETO = Method(
    "pareto",
    "The best compromise between the model's errors for the areas and the population",
    DataNeed.MEANS,
    _MODEL_BASED | {Feature.VARIABLES, Feature.DESIGN_EFFECT, Feature.CLUSTERS},
    ("model", "weights", "scale", "point", "points", "variable_weights", "rng"),
    "the planning criteria (ACV)",
)
TUNED = Method(
    "tuned",
    "The least simulated error of one estimator",
    DataNeed.UNITS,
    _MODEL_BASED,
    ("estimator", "total_weight", "drift", "earlier", "model", "time_limit", "rng", "progress"),
)

METHODS = {
    method.name: method
    for method in (EQUAL, PROPORTIONAL, POWER, COSTA, NLP, BOX, MOLEFE_CLARK, PARETO, TUNED)
}
ALIASES = {"neyman": BOX}


def method_named(given: str) -> Method:
    known, name = METHODS | ALIASES, str(given).strip().lower().replace("_", "-")
    if name not in known:
        near = "".join(f" (did you mean '{m}'?)" for m in get_close_matches(name, known, 1))
        raise InputError(
            f"Unknown method '{given}'{near}. Choose from: {', '.join(known)}.",
            parameter="method",
            got=given,
            expected=tuple(known),
        )
    return known[name]


def honouring(*features: Feature) -> list[str]:
    """The names of the methods that honour all of these."""
    return [name for name, method in METHODS.items() if all(map(method.can_honour, features))]


def taking(option: str) -> list[str]:
    """The names of the methods that take this keyword argument."""
    return [name for name, method in METHODS.items() if option in method.takes]


def markdown_table() -> str:
    """The table as the docs print it."""
    rows = ["| Method | Gives | Needs | Refuses | Options |", "|---|---|---|---|---|"]
    for method in METHODS.values():
        refused = ", ".join(feature.value for feature in Feature if not method.can_honour(feature))
        options = ", ".join(f"`{name}`" for name in method.takes if name not in ("rng", "progress"))
        cells = (f"`{method.name}`", method.summary, method.needs.value, refused, options)
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)
