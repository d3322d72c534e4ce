"""The fields of the step Goal: what the sample must cost or deliver, and what is assumed."""

from allocate.app.form.conditions import (
    BUSINESS,
    LIMITED,
    NO_UNITS,
    NOT_RECOMMENDING,
    ONE_STAGE,
    RECOMMENDING,
    REGIONS,
    TWO_STAGES,
    UNCUT,
    UNITS,
    taking,
)
from allocate.app.form.field import Field, FieldGroup, Pool, StepForm, column, select, titled
from allocate.design.selection import SELECTION_TITLES, SELECTIONS
from allocate.design.selection.simple import SIMPLE
from allocate.estimators.catalog import ESTIMATORS
from allocate.planning.catalog import METHODS, RECOMMEND, STRATIFY, Method, default_method

GOALS = {"n": "A sample size", "budget": "A budget", "precision": "The precision that I need"}
ESTIMATOR_CHOICES = [(name, entry.label) for name, entry in ESTIMATORS.items()]
_RECOMMENDABLE = {
    name: SELECTION_TITLES[name]
    for name, selection in SELECTIONS.items()
    if selection.predicted or selection is SIMPLE
}
_HOUSEHOLD_SURVEY = f"start=villages | {REGIONS} clustered=yes | {REGIONS} psu_list!="
_CONTRAST = "change_area!= | change_total!= | difference!="


def usual_method(start: str, goal: str) -> Method:
    """A precision, or a list of villages, is for direct estimates. Else it is a recommendation."""
    if start == "business":
        return STRATIFY
    if goal == "precision" or start == "villages":
        return default_method(has_margins=True)
    return RECOMMEND


def ways_of_selecting(prefix: str, of: Pool, when: tuple[str, ...]) -> list[Field]:
    """The same for a plan, whose errors then allow for them, and for a draw."""
    return [
        column(
            f"{prefix}by_size",
            "In proportion to",
            "Large units are drawn more often.",
            when=when,
            sets="size_measure",
            of=of,
            offer="numeric",
        ),
        column(f"{prefix}sort", "Evenly along", when=when, repeats=True, of=of),
        column(
            f"{prefix}spread",
            "Spread over",
            "Such as the two coordinates.",
            when=when,
            repeats=True,
            of=of,
            offer="numeric",
        ),
        column(
            f"{prefix}prn",
            "Permanent random numbers",
            "Or the ids to make them from.",
            when=when,
            of=of,
        ),
        Field(
            f"{prefix}prn_start",
            "Start of those numbers",
            when=(*when, f"{prefix}prn!="),
            empty="0",
        ),
        Field(f"{prefix}reserve", "Reserve units", "A number per area, or such as 20%.", when=when),
        Field(f"{prefix}top_up", "Top up each area to", when=when),
    ]


_AIM = FieldGroup(
    "",
    [
        Field("goal", "What is given?", control="choice", sets=None, choices=[*GOALS.items()]),
        Field("n", "Sample size", "The units to invite, in all.", when=("goal=n",)),
        Field("budget", "Budget", when=("goal=budget",)),
        Field(
            "cost",
            "Cost of a unit",
            "Unless a column gives it by area.",
            when=(UNCUT, "goal=budget | psu_cost!="),
        ),
        Field("strata", "Number of strata", "In each area, if there are areas.", when=(BUSINESS,)),
        Field(
            "limited",
            "Keep limits on the precision too",
            control="tick",
            when=("goal!=precision",),
            sets=None,
        ),
        Field(
            "margin_area",
            "Margin in each area",
            "In the variable's units, or 3% for three points of a share.",
            when=(LIMITED, UNCUT),
        ),
        Field("margin_total", "Margin for the population", when=(LIMITED, UNCUT)),
        Field(
            "cv_area",
            "Relative error in each area",
            "The standard error over the estimate (CV), such as 10%.",
            when=(LIMITED,),
        ),
        Field("cv_total", "Relative error for the whole", "Such as 2%.", when=(LIMITED,)),
    ],
)
_ASSUMED = FieldGroup(
    "What do you expect?",
    [
        Field(
            "proportion",
            "Share to estimate",
            "Such as 12%, unless the data give it. 50% is the cautious choice.",
            when=(NO_UNITS,),
        ),
        Field("response_rate", "Response rate", "The share who answer.", empty="100%"),
        Field(
            "design_effect",
            "Design effect",
            "Such as the last survey's.",
            when=(f"{NO_UNITS} | {BUSINESS} | {UNITS} psu=",),
            empty="none",
        ),
        Field(
            "clustered",
            "Villages are drawn first, and then households",
            control="tick",
            when=(REGIONS, "psu_list="),
            sets=None,
        ),
        Field("take", "Units per cluster", when=(TWO_STAGES,), empty="the best for the costs"),
        Field(
            "icc",
            "Correlation within a cluster",
            "Such as 0.05. Or give a design effect.",
            when=(_HOUSEHOLD_SURVEY,),
        ),
        Field("psu_cost", "Cost of a cluster", "The journey and the listing.", when=(TWO_STAGES,)),
    ],
)
_METHOD = FieldGroup(
    "How are the sizes found?",
    [
        select(
            "method",
            "Method",
            "the usual one",
            [(method.name, method.label) for method in (RECOMMEND, *METHODS.values())],
            when=(UNCUT,),
        ),
        select(
            "area_measure",
            "Trade the population against",
            "the average area",
            [("worst", "the worst area")],
            when=("goal!=precision", taking("area_measure")),
        ),
        Field(
            "design_based",
            "Only estimators that rest on no model",
            control="tick",
            when=(RECOMMENDING,),
        ),
    ],
    when=(UNCUT,),
)
_BOUNDS = FieldGroup(
    "Bounds on the sizes",
    [
        Field("minimum", "Fewest per area", "With size strata, per stratum.", empty="2"),
        Field("maximum", "Most per area", "With size strata, per stratum.", empty="all"),
        Field("take_all", "Area to take whole", repeats=True),
        Field("max_weight", "Largest weight"),
        Field("already_sampled", "Units already sampled", "In each area.", when=(UNCUT,)),
        Field(
            "all_strata",
            "Make all the strata, even those that gain nothing",
            control="tick",
            when=(BUSINESS,),
        ),
    ],
    folded=True,
)
_CLUSTERS = FieldGroup(
    "More on households and clusters",
    [
        Field(
            "eligible_per_unit",
            "Eligible people per household",
            "Such as 0.4 children under five.",
            when=(NO_UNITS,),
            empty="1",
        ),
        Field("min_psus", "Fewest clusters per area", when=(TWO_STAGES,), empty="2"),
        Field("psu_count", "Clusters that each area has", when=(REGIONS, TWO_STAGES, "psu_list=")),
        select(
            "psu_selection",
            "Clusters are drawn",
            "as suits the data",
            [
                ("size", "by size, each once at most"),
                ("multiple", "by size, a large village holding several"),
                ("equal", "with equal chances"),
            ],
            when=(TWO_STAGES,),
        ),
        Field(
            "self_weighting",
            "Vary the take so that an area's units weigh the same",
            control="tick",
            when=(TWO_STAGES,),
        ),
    ],
    folded=True,
    when=(f"{NO_UNITS} | {TWO_STAGES}",),
)
_PRECISION = FieldGroup(
    "More on precision: confidence, changes and limits by group",
    [
        Field("confidence", "Confidence", when=(UNCUT,), empty="95%"),
        select(
            "interval",
            "A share's margin is that of",
            "the usual interval (wald)",
            [("wilson", "the interval for rare shares (wilson)")],
            when=(UNCUT,),
        ),
        Field("cv_mean", "Relative error in the average area", when=(LIMITED, UNCUT)),
        Field(
            "change_area",
            "Change to detect in each area",
            "Between two waves.",
            when=(LIMITED, UNCUT),
        ),
        Field("change_total", "Change to detect in the population", when=(LIMITED, UNCUT)),
        Field("difference", "Difference to detect between two areas", when=(LIMITED, UNCUT)),
        Field("power", "Chance to detect it", when=(_CONTRAST,), empty="80%"),
        select(
            "direction",
            "The share will",
            "rise or fall, whichever is harder to see",
            [("rise", "rise"), ("fall", "fall")],
            when=(_CONTRAST,),
        ),
        Field("wave_correlation", "Correlation of the two waves", when=(_CONTRAST,), empty="0"),
        Field(
            "limits",
            "Limits by group",
            "A table with the columns level, cv or margin, and variable.",
            control="file",
            when=(LIMITED,),
        ),
    ],
    folded=True,
    when=(f"{UNCUT} | {LIMITED}",),
)
_UNITS = FieldGroup(
    "Which units, and which estimator",
    [
        select(
            "selection",
            "Selection of units",
            "whichever is best",
            titled(_RECOMMENDABLE),
            "Choose simple random sampling if you draw the sample elsewhere.",
            when=(RECOMMENDING,),
        ),
        select("estimator", "Estimator", "as the method chooses", ESTIMATOR_CHOICES),
        *ways_of_selecting("", "data", (NOT_RECOMMENDING, ONE_STAGE)),
    ],
    folded=True,
    when=(UNITS,),
)
_WORKINGS = FieldGroup(
    "The method's own settings, and the seed",
    [
        Field("seed", "Seed of the plan", empty="0"),
        Field("reps", "Simulated samples", when=(UNITS,), empty="1500"),
        Field(
            "no_forecast",
            "Skip the errors to expect",
            control="tick",
            when=(UNITS, NOT_RECOMMENDING),
        ),
        Field(
            "total_weight",
            "The population's part of the error",
            when=(taking("total_weight"),),
            empty="0.5",
        ),
        Field(
            "drift",
            "Drift of the areas",
            "0 if they stay as they were, 1 if all is new.",
            when=(taking("drift"),),
            empty="0.25",
        ),
        Field(
            "variable_weights",
            "Weight of a variable",
            "Such as income=2.",
            when=(taking("variable_weights"),),
            repeats=True,
        ),
        Field("time_limit", "Seconds to search", when=(taking("time_limit"),)),
        Field(
            "weights",
            "Weights of the population and the areas",
            when=(taking("weights"),),
            empty="1,1",
        ),
        select(
            "scale",
            "Scale of the two errors",
            "as they are",
            [("range", "by their ranges on the front")],
            when=(taking("scale"),),
        ),
        Field("points", "Points of the front", when=(taking("points"),), empty="48"),
        Field("point", "Point to take", when=(taking("point"),), empty="the compromise"),
        Field("k", "The proportional part", when=(taking("k"),), empty="the best"),
        Field("q", "Exponent of the areas' importance", when=(taking("q"),)),
        Field(
            "priority_total",
            "The population's priority",
            when=(taking("priority_total"),),
            empty="0",
        ),
        Field("rho", "Correlation within an area", when=(taking("rho"),), empty="from the data"),
        Field(
            "model",
            "Model",
            "JSON with the variances, in place of those of the data.",
            control="file",
            when=(taking("model"),),
        ),
    ],
    folded=True,
    when=(UNCUT,),
)

GOAL = StepForm([_AIM, _ASSUMED, _METHOD, _BOUNDS, _CLUSTERS, _PRECISION, _UNITS, _WORKINGS])
