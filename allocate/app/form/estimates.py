"""The fields of the step Estimates."""

from dataclasses import replace

from allocate.app.form.field import (
    Field,
    FieldGroup,
    Offer,
    StepForm,
    column,
    misread,
    select,
    titled,
)
from allocate.app.form.goal import ESTIMATOR_CHOICES
from allocate.estimators.catalog import INTERVAL_TITLES

_AS_PLANNED = "as in the plan"
_HAS_RESPONSES = "estimate_responses!="


def _column(
    option: str,
    label: str,
    hint: str = "",
    *,
    repeats: bool = False,
    empty: str = "none",
    offer: Offer = "any",
) -> Field:
    name = f"estimate_{option}"
    return column(name, label, hint, repeats=repeats, empty=empty, of="responses", offer=offer)


_RESPONSES = FieldGroup(
    "",
    [
        Field(
            "estimate_responses",
            "Responses",
            "The filled field list, the sample with its answers, or answers by serial number.",
            control="file",
            sets="answers",
        )
    ],
)
_FIGURES = FieldGroup(
    "",
    [
        _column("y", "Variable to estimate", repeats=True, empty=_AS_PLANNED, offer="measurable"),
        _column("by", "Groups", "Such as sex, within each area.", repeats=True),
        select("estimate_estimator", "Estimator to use", "as the plan suggests", ESTIMATOR_CHOICES),
    ],
    when=(_HAS_RESPONSES,),
)
_SCOPE = FieldGroup(
    "Who is in scope, ratios and nonresponse",
    [
        Field("estimate_where", "Units in scope", "Such as sex=f or status!=child.", repeats=True),
        _column("per", "Ratio to", "The variable's total over this column's.", offer="numeric"),
        _column(
            "response_class",
            "Classes of nonresponse",
            "The weights are raised within these.",
            repeats=True,
        ),
        _column("area", "Area in the responses", repeats=True, empty=_AS_PLANNED),
        Field(
            "estimate_no_areas",
            "Groups over the whole population, without areas",
            control="tick",
            sets=None,
        ),
        Field("estimate_overall", "Add the population's row to the files", control="tick"),
    ],
    folded=True,
    when=(_HAS_RESPONSES,),
)
_SOURCES = FieldGroup(
    "Another plan, sample or population",
    [
        replace(
            select(
                "estimate_plan",
                "Plan of the sample",
                "the one that it was drawn by here",
                [("shown", "the one that the step Plan shows"), ("none", "none")],
            ),
            sets=None,
        ),
        Field(
            "estimate_sample",
            "Drawn sample",
            "If the responses have no weights, and the sample was not drawn here.",
            control="file",
        ),
        Field(
            "estimate_frame",
            "Population",
            "Its units, or its areas with their sizes.",
            control="file",
            when=("estimate_no_frame=",),
        ),
        column(
            "estimate_population_column",
            "Sizes in the population's file",
            when=("estimate_no_frame=",),
            empty="found by its name",
            of="population",
            offer="numeric",
        ),
        Field(
            "estimate_no_frame",
            "Use the weights alone, and no population",
            control="tick",
            sets=None,
        ),
    ],
    folded=True,
    when=(_HAS_RESPONSES,),
)
_DESIGN = FieldGroup(
    "The design of a sample that was drawn elsewhere",
    [
        _column("weight", "Design weight", empty="the column weight", offer="numeric"),
        _column("strata", "Strata of the sample", repeats=True, empty="as the sample shows"),
        _column("psu", "Cluster in the responses", empty=_AS_PLANNED),
        Field(
            "estimate_size_measure",
            "Column of the sizes",
            "Of the clusters, or what the units were drawn in proportion to.",
        ),
        select(
            "estimate_psu_selection",
            "Clusters were drawn",
            "as the weights show",
            [("size", "by size"), ("equal", "with equal chances")],
        ),
        _column("identifier", "Respondent's id", "It is checked against the population."),
        select(
            "estimate_lonely",
            "A stratum with one unit adds",
            "the other strata's average",
            titled(
                {
                    "adjust": "its distance from the mean",
                    "certainty": "nothing, as it was certain",
                    "remove": "nothing",
                    "fail": "a refusal",
                }
            ),
        ),
        select(
            "estimate_design_variance",
            "Variance of the design",
            "as suits the design",
            [
                ("without-replacement", "as if drawn without replacement"),
                ("with-replacement", "as if drawn with replacement"),
                ("successive-differences", "from neighbours in a sorted list"),
            ],
        ),
    ],
    folded=True,
    when=(_HAS_RESPONSES,),
)
_MODEL = FieldGroup(
    "Intervals, and the estimator's own settings",
    [
        select(
            "estimate_intervals", "Intervals", "as suits the estimator", titled(INTERVAL_TITLES)
        ),
        Field("estimate_confidence", "Confidence of the intervals", empty="95%"),
        Field(
            "estimate_benchmark",
            "The areas must add up to",
            "A total, or the word direct for the sample's own.",
        ),
        _column("x", "Covariate of the model", repeats=True, empty=_AS_PLANNED),
        _column("categorical", "Covariate that is a code", repeats=True),
        _column("coordinates", "Coordinates", "The two that kriging needs.", repeats=True),
        Field(
            "estimate_proxy",
            "Earlier wave",
            "For an estimator that learns from it, unless the plan has learnt already.",
            control="file",
        ),
        Field("estimate_proxy_y", "Its study variable", when=("estimate_proxy!=",), repeats=True),
        Field("estimate_proxy_weight", "Its weights", when=("estimate_proxy!=",)),
        Field("estimate_bootstrap", "Bootstrap replicates"),
        Field("estimate_seed", "Seed of the bootstrap", when=("estimate_bootstrap!=",), empty="0"),
    ],
    folded=True,
    when=(_HAS_RESPONSES,),
)

ESTIMATES = StepForm(
    [
        *(_RESPONSES, _FIGURES, _SCOPE, _SOURCES, _DESIGN, _MODEL),
        misread("estimate_", (_HAS_RESPONSES,)),
    ],
    "estimate_",
)
