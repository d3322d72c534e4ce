"""The fields of the step Data: the files, and which column is what."""

from allocate.app.form.conditions import (
    BUSINESS,
    HAS_DATA,
    RECOMMENDING,
    REGIONS,
    SURVEY,
    UNCUT,
    UNITS,
    VILLAGES,
    taking,
)
from allocate.app.form.field import Field, FieldGroup, StepForm, column, misread, select

STARTS = {
    "regions": "A sheet of regions",
    "villages": "A list of villages",
    "register": "A register of units",
    "business": "A register to cut by size",
    "survey": "Last year's survey",
}
START_HINTS = {
    "regions": "A row for each region, with its population.",
    "villages": "A row for each village, with its households.",
    "register": "A row for each unit, with its area and last wave's value.",
    "business": "Businesses or farms, which need strata of small and large.",
    "survey": "A row for each respondent, with a weight.",
}
_BY_NAME = "found by its name"
_FIGURES = {
    "total": "Total",
    "cv": "Relative spread (CV)",
    "variance": "Variance",
}
_SETTINGS = {
    "min": "Fewest units",
    "max": "Most units",
    "take_all": "Taken whole",
    "cost": "Cost of a unit",
    "response_rate": "Response rate",
    "design_effect": "Design effect",
    "already_sampled": "Units already sampled",
    "priority": "Priority",
    "cv_limit": "Limit on the relative error",
    "margin_limit": "Limit on the margin",
    "psu_count": "Number of clusters",
    "icc": "Correlation within a cluster",
    "psu_cost": "Cost of a cluster",
    "take": "Units per cluster",
    "eligible_per_unit": "Eligible people per household",
}
_HAS_AREA_TABLE = f"{REGIONS} | {UNCUT} frame!= | {UNCUT} side_table!="


def _header(role: str, label: str, when: str) -> Field:
    return column(f"{role}_column", label, when=(when,), empty=_BY_NAME, of="tables")


_FILE = FieldGroup(
    "",
    [
        Field("start", "What do you have?", control="choice", sets=None, choices=[*STARTS.items()]),
        Field(
            "data",
            "Data",
            "CSV, a workbook, Parquet, SAS, SPSS or Stata. A saved plan or project opens here too.",
            control="file",
        ),
    ],
)
_COLUMNS = FieldGroup(
    "Which column is what? These are guesses, so check them",
    [
        column("area", "Area", "The parts that each need an estimate.", repeats=True),
        _header("population", "Population", REGIONS),
        _header("proportion", "Share", REGIONS),
        _header("mean", "Mean", REGIONS),
        _header("sd", "Standard deviation", REGIONS),
        column(
            "cut_on",
            "Size measure",
            "The strata are cut on this. Add others for boxes.",
            when=(BUSINESS,),
            sets="x",
            repeats=True,
        ),
        column(
            "y",
            "Study variable",
            "What the survey is to estimate, as last measured.",
            when=(f"{UNITS} | {BUSINESS}",),
            repeats=True,
            offer="measurable",
        ),
        column("weight", "Survey weight", when=(SURVEY,), offer="numeric"),
        column(
            "psu",
            "Cluster",
            "The village, school or block that is drawn first.",
            when=(f"{VILLAGES} | {UNITS} | {REGIONS} psu_list!=",),
            of="clusters",
        ),
        column(
            "size_measure",
            "Households in the cluster",
            when=(f"{VILLAGES} | {REGIONS} psu_list!= | {UNITS} psu!= frame!=",),
            of="clusters",
            offer="numeric",
        ),
        column(
            "stratum",
            "Strata within the areas",
            "Such as urban and rural.",
            when=(f"{VILLAGES} | {REGIONS} | {UNITS} goal=precision",),
        ),
        Field(
            "x",
            "Covariates",
            "Tick only what is known of every unit before the survey.",
            control="columns",
            when=(UNITS, "y!="),
        ),
    ],
    when=(HAS_DATA,),
)
_MORE = FieldGroup(
    "More files and columns",
    [
        Field(
            "frame",
            "Frame",
            "The population to be sampled, if it is not that of the data.",
            control="file",
            when=(UNCUT,),
        ),
        Field(
            "psu_list",
            "List of villages",
            "The clusters of each region, with their households.",
            control="file",
            when=(REGIONS,),
        ),
        Field(
            "earlier",
            "The wave before the data",
            "It shows how much the areas drift.",
            control="file",
            when=(UNITS, taking("earlier")),
        ),
        Field(
            "side_table",
            "Settings by area",
            "With columns such as min, max, cost and response_rate.",
            control="file",
        ),
        Field(
            "map",
            "Map",
            "GeoJSON, a zipped shapefile or a GeoPackage.",
            control="file",
            sets=None,
        ),
        Field(
            "map_key",
            "The map's property with the labels",
            when=("map!=",),
            sets=None,
            empty="the one that matches",
        ),
        column(
            "identifier",
            "Unit's id",
            "In the data and the frame. A unit's own earlier value then counts.",
            when=(UNITS, RECOMMENDING),
        ),
        column(
            "categorical",
            "Codes of categories",
            "A covariate or size measure whose numbers are only labels.",
            when=(f"{UNITS} | {BUSINESS}",),
            repeats=True,
        ),
        Field(
            "earlier_y",
            "The earlier wave's variable",
            "Its column, in the earlier data or else in the data.",
            when=(UNITS, taking("earlier")),
        ),
    ],
    folded=True,
    when=(HAS_DATA,),
)
_HEADERS = FieldGroup(
    "Columns of a table of areas that have other names",
    [
        *(_header(role, f"Column of: {label}", REGIONS) for role, label in _FIGURES.items()),
        *(
            _header(role, f"Column of: {label}", _HAS_AREA_TABLE)
            for role, label in _SETTINGS.items()
        ),
    ],
    folded=True,
    when=(HAS_DATA, _HAS_AREA_TABLE),
)
_CV_UNIT = select(
    "cv_unit",
    "Relative errors are written as",
    "as the file suggests",
    [("fraction", "fractions"), ("percent", "percent")],
)

DATA = StepForm([_FILE, _COLUMNS, _MORE, _HEADERS, misread("", (HAS_DATA,), _CV_UNIT)])
