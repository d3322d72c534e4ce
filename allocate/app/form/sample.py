"""The fields of the step Sample."""

from allocate.app.form.conditions import ONE_STAGE, REGIONS, TWO_STAGES
from allocate.app.form.field import Field, FieldGroup, StepForm, column, misread
from allocate.app.form.goal import ways_of_selecting

_AS_PLANNED = "as in the plan"
_OWN_LIST = "draw_frame!="
_CLUSTERS_UNNAMED = f"{_OWN_LIST} | {REGIONS} psu_list="

_MAIN = FieldGroup(
    "",
    [
        Field(
            "draw_frame",
            "List to draw from",
            "Only if it is not the one that the plan was made for.",
            control="file",
        ),
        column(
            "draw_psu",
            "Cluster in that list",
            when=(TWO_STAGES, _CLUSTERS_UNNAMED),
            empty=_AS_PLANNED,
            of="list",
        ),
        column(
            "draw_size_measure",
            "Households in that list",
            "If it has a row for each cluster.",
            when=(TWO_STAGES, _CLUSTERS_UNNAMED),
            empty=_AS_PLANNED,
            of="list",
            offer="numeric",
        ),
        Field("draw_seed", "Seed of the draw", "The same seed gives the same sample.", empty="0"),
        Field(
            "draw_reserve_psus",
            "Reserve clusters per area",
            "To replace those that cannot be visited.",
            when=(TWO_STAGES,),
        ),
        Field(
            "draw_answer",
            "Question on the field list",
            "A column for the teams to fill in.",
            repeats=True,
            sets=None,
            empty="the study variable",
        ),
    ],
)
_MORE = FieldGroup(
    "A reserve, another way of selecting, or an earlier sample",
    [
        *ways_of_selecting("draw_", "list", (ONE_STAGE,)),
        column("draw_identifier", "Unit's id", "It is checked for repeats.", of="list"),
        column("draw_area", "Area in the list", repeats=True, empty=_AS_PLANNED, of="list"),
        Field(
            "draw_previous",
            "Earlier sample",
            "Its units are kept, and the plan adds to them.",
            control="file",
            when=(ONE_STAGE,),
        ),
    ],
    folded=True,
)

SAMPLE = StepForm([_MAIN, _MORE, misread("draw_", (_OWN_LIST,))], "draw_")
