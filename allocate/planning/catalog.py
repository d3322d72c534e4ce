"""The table of allocation methods: what each needs, honours and takes.

Refusals, the command's help and the table in the docs all come from here, so this module imports
nothing heavy.
"""

from dataclasses import KW_ONLY, dataclass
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
    ELIGIBLE_PER_UNIT = "eligible people per unit"
    STRATUM = "strata within the areas"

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


_HOW_IT_RUNS = ("rng", "progress", "scheduler", "cluster")
_NOT_KEPT = (*_HOW_IT_RUNS, "estimator", "earlier")
"""A recipe holds the seed and the estimator apart from the options, and it holds no data."""


@dataclass(frozen=True)
class Method:
    """One line of the table. Code asks it what a method does, and never tests a method's name."""

    name: str
    title: str  # what it does, in a few plain words
    summary: str
    needs: DataNeed
    honours: frozenset[Feature]  # besides ALWAYS_HONOURED
    takes: tuple[str, ...] = ()  # keyword arguments besides `frame` and `constraints`
    criterion: str | None = None  # what its plans are optimal for, unless a plan says otherwise
    _: KW_ONLY
    short_title: str = ""  # for a table's cell or a legend
    refuses: frozenset[Feature] = frozenset()  # among ALWAYS_HONOURED
    front: str | None = None  # the path in this package of the function that makes its front
    picks: tuple[str, ...] = ()  # the options that pick one plan among those of a given size
    best_for: tuple[tuple[str, str], ...] = ()  # its criteria, each after the limit that bounds it
    on_acv: bool = False  # whether it minimises the model's ACVs, which CV limits then bound
    for_direct: bool = False  # whether it sets the sizes by the errors of direct estimates
    simulated: bool = False  # whether it minimises simulated errors
    slow: bool = False  # whether each plan takes a long and noisy search
    chooses_estimator: bool = False
    for_the_choice: tuple[str, ...] = ()  # the options that apply only while it chooses one
    finds_sizes: bool = True  # rather than taking them as they are given
    repeatable: bool = True  # whether it can plan for the same areas again, at any size

    @property
    def label(self) -> str:
        """What a person reads: what it does, with its code in brackets."""
        return f"{self.title} ({self.name})"

    @property
    def short_label(self) -> str:
        return f"{self.short_title or self.title} ({self.name})"

    @property
    def in_words(self) -> str:
        """How a sentence names it."""
        return f"the method for the {self.label}"

    @property
    def keeps(self) -> tuple[str, ...]:
        """The options that a plan's recipe holds."""
        return tuple(name for name in self.takes if name not in (*_NOT_KEPT, *self.for_the_choice))

    def can_honour(self, feature: Feature) -> bool:
        return feature in self.honours or feature in ALWAYS_HONOURED - self.refuses


_DESIGN_BASED = CVS | MARGINS | CONTRASTS | {Feature.DESIGN_EFFECT}
_FORMULA = _DESIGN_BASED | PRECISION | {Feature.CLUSTERS}
_MODEL_BASED = CVS | MARGINS | CONTRASTS | {Feature.CV_MEAN, Feature.PRIORITY}

_OF_HOUSEHOLDS = frozenset({Feature.VARIABLES, Feature.ELIGIBLE_PER_UNIT, Feature.STRATUM})

EQUAL = Method(
    "equal",
    "same size in every area",
    "The same size in every area",
    DataNeed.SIZES,
    _FORMULA | _OF_HOUSEHOLDS,
    short_title="equal sizes",
)
PROPORTIONAL = Method(
    "proportional",
    "sizes in proportion to the populations",
    "Sizes in proportion to the populations",
    DataNeed.SIZES,
    _FORMULA | _OF_HOUSEHOLDS,
    short_title="by population",
)
POWER = Method(
    "power",
    "compromise by a power of the totals",
    "Bankier's compromise between the areas and the population",
    DataNeed.MEANS,
    _FORMULA | {Feature.PRIORITY},
    ("q",),
    for_direct=True,
    short_title="power rule",
)
COSTA = Method(
    "costa",
    "mixture of proportional and equal sizes",
    "A mixture of proportional and equal",
    DataNeed.CVS,
    _FORMULA,
    ("k",),
    for_direct=True,
    short_title="mixed sizes",
)
NLP = Method(
    "nlp",
    "smallest sample that meets the limits",
    "The smallest sample whose direct estimates meet every limit",
    DataNeed.CVS,
    _DESIGN_BASED | _OF_HOUSEHOLDS | {Feature.LIMITS, Feature.CLUSTERS},
    ("time_limit",),
    "the limits on the direct estimates",
    best_for=(("cv_total", "total_cv"), ("cv_area", "max_cv")),
    for_direct=True,
    short_title="least sample",
)
BOX = Method(
    "box",
    "most precise population total",
    "Neyman's allocation within bounds: the most precise population total",
    DataNeed.SPREADS,
    _DESIGN_BASED | {Feature.CLUSTERS, Feature.ELIGIBLE_PER_UNIT},
    (),
    "the variance of the direct population total",
    best_for=(("cv_total", "total_cv"),),
    for_direct=True,
    short_title="best total",
)
MOLEFE_CLARK = Method(
    "molefe-clark",
    "least error of composite estimates",
    "The least weighted error of composite estimates",
    DataNeed.MEANS,
    _DESIGN_BASED | PRECISION | {Feature.PRIORITY},
    ("q", "priority_total", "rho"),
    "the weighted mean square error of composite estimates",
    short_title="best composite",
)
PARETO = Method(
    "pareto",
    "best compromise between areas and population",
    "The best compromise between the model's errors for the areas and the population",
    DataNeed.MEANS,
    _MODEL_BASED | {Feature.VARIABLES, Feature.DESIGN_EFFECT, Feature.CLUSTERS},
    ("model", "area_measure", "weights", "scale", "point", "points", "variable_weights", "rng"),
    "the planning criteria (ACV)",
    front="methods.pareto.front.pareto_front",
    picks=("area_measure", "weights", "scale", "point", "points"),
    best_for=(("cv_total", "total_acv"), ("cv_mean", "mean_acv")),
    on_acv=True,
    short_title="best compromise",
)
TUNED = Method(
    "tuned",
    "least simulated error of one estimator",
    "The least simulated error of one estimator",
    DataNeed.UNITS,
    _MODEL_BASED,
    ("estimator", "total_weight", "drift", "earlier", "model", "time_limit", "rng", "progress"),
    front="methods.tuned.method.tuned_front",
    simulated=True,
    slow=True,
    short_title="tuned sizes",
)
RECOMMEND = Method(
    "recommend",
    "best simulated sizes and estimator",
    "The sizes, the selection and the estimator with the least simulated error",
    DataNeed.SIZES,
    _MODEL_BASED | {Feature.VARIABLES, Feature.DESIGN_EFFECT, Feature.CLUSTERS},
    (
        *("estimator", "total_weight", "area_measure", "variable_weights", "drift", "earlier"),
        *("selection", "design_based", "panel", "replicates", "time_limit", *_HOW_IT_RUNS),
    ),
    front="analysis.front.recommended_front",
    picks=("area_measure",),
    simulated=True,
    chooses_estimator=True,
    for_the_choice=("selection", "design_based", "panel", "replicates", "time_limit"),
    short_title="recommended",
)
STRATIFY = Method(
    "stratify",
    "strata cut by size",
    "Strata cut from a size measure, with their sizes",
    DataNeed.UNITS,
    CVS | {Feature.LIMITS, Feature.DESIGN_EFFECT},
    ("strata",),
    refuses=frozenset({Feature.COST, Feature.ALREADY_SAMPLED}),
    repeatable=False,
    short_title="size strata",
)
SUPPLIED = Method(
    "supplied",
    "sizes from elsewhere",
    "Sizes from elsewhere",
    DataNeed.SIZES,
    frozenset(Feature),
    finds_sizes=False,
    repeatable=False,
    short_title="given sizes",
)

_LINES = (
    *(EQUAL, PROPORTIONAL, POWER, COSTA, NLP, BOX, MOLEFE_CLARK, PARETO, TUNED),
    *(RECOMMEND, STRATIFY, SUPPLIED),
)
TABLE = {method.name: method for method in _LINES}
"""All that can make a plan."""

METHODS = {
    name: method
    for name, method in TABLE.items()
    if method.repeatable and not method.chooses_estimator
}
"""The methods of `plan`. `recommend` and `stratify` are commands of their own."""

ALIASES = {"neyman": BOX}
_UNSTRATIFIED = {"srs": "sample without strata", "pps": "sample by size without strata"}
COMPARED = (PARETO, MOLEFE_CLARK, EQUAL, COSTA, NLP, BOX)
"""Those that the paper compares, in its order. They are the default of `compare`."""


def default_method(*, has_margins: bool) -> Method:
    """A margin is the direct estimator's, so it calls for the method that meets it."""
    return NLP if has_margins else PARETO


def line_of(name: str) -> Method:
    """The line for a plan's `method`. Sizes by a method that the table lacks count as supplied."""
    return TABLE.get(name, SUPPLIED)


def plan_label(name: str, *, short: bool = False) -> str:
    """For a plan in a comparison. One that the user named keeps that name."""
    if (method := (TABLE | ALIASES).get(name)) is not None:
        return method.short_label if short else method.label
    if name in _UNSTRATIFIED:
        return f"{_UNSTRATIFIED[name]} ({name})"
    return name


def plan_in_words(name: str) -> str:
    """How a sentence names a plan in a comparison."""
    label = plan_label(name)
    return f"the plan '{name}'" if label == name else f"the plan for the {label}"


def method_named(given: str) -> Method:
    """The method that a user asks for: one of `plan`'s, or `recommend`."""
    name = str(given).strip().lower().replace("_", "-")
    method = (TABLE | ALIASES).get(name)
    if method is None or not method.repeatable:
        known = METHODS | ALIASES
        near = "".join(f" (did you mean '{m}'?)" for m in get_close_matches(name, known, 1))
        raise InputError(
            f"Unknown method '{given}'{near}. Choose from: {', '.join(known)}.",
            parameter="method",
            got=given,
            expected=tuple(known),
        )
    return method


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
        options = ", ".join(f"`{name}`" for name in method.takes if name not in _HOW_IT_RUNS)
        cells = (f"`{method.name}`", method.summary, method.needs.value, refused, options)
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)
