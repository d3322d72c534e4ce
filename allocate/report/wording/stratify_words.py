"""The tables and sentences of a stratified plan, for the screen and the page."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.data.labels import counted
from allocate.design.strata import SizeStrata
from allocate.methods.stratify.several import GIVEN_THE_STRATA
from allocate.planning.plan import Plan
from allocate.report.cells import Column, columns_of, listed, percent, rough
from allocate.report.tables import marked_as_srs
from allocate.report.wording.precision import by_formula, forecast_sentence
from allocate.results import number
from allocate.simulation.forecast import Forecast

_SHOWN = (
    "stratum",
    "rule",
    "lower",
    "upper",
    "population",
    "n",
    "respondents",
    "weight",
    "area_cv",
    "bound",
)


def strata_columns(plan: Plan) -> list[Column]:
    table = plan.to_frame()
    if _has_precision_table(plan):
        table = table.drop(columns="area_cv", errors="ignore")
    if "area_cv" in table:
        table["area_cv"] = table["area_cv"].mask(table["area"].duplicated())
    totals = {"stratum": "All", "population": f"{table['population'].sum():,}", "n": f"{plan.n:,}"}
    columns = []
    for column in columns_of(table, _SHOWN):
        if column.name in ("lower", "upper"):
            column = replace(column, cells=_cuts(table, column.name))
        columns.append(replace(column, total=totals.get(column.name, "")))
    return marked_as_srs(columns, plan)


def _strata(plan: Plan) -> SizeStrata:
    strata = plan.design.size_strata
    assert strata is not None
    return strata


def _variables(plan: Plan) -> list[str]:
    return list(plan.options["columns"]["y"])


def _has_precision_table(plan: Plan) -> bool:
    if not plan.criteria:
        return False
    has_areas = "held_out_area_cv" in plan.to_frame()
    return has_areas or len(_variables(plan)) > 1


def precision_columns(plan: Plan) -> list[Column]:
    """Each variable's CV in each area and in all, as fitted and held out. One figure needs none."""
    if not _has_precision_table(plan):
        return []
    table = plan.to_frame()
    names = _variables(plan)
    suffixes = {name: f"_{name}" * (len(names) > 1) for name in names}
    areas = table.drop_duplicates("area").to_dict("records") if "area" in table else []
    sources = [(row["area"], row, "area_cv") for row in areas]
    sources.append(("All" if areas else "", dict(plan.criteria), "total_cv"))
    rows = [
        {
            "area": area,
            "variable": name,
            "cv": figures[key + suffix],
            "held_out_cv": figures.get(f"held_out_{key}{suffix}", math.nan),
        }
        for area, figures, key in sources
        for name, suffix in suffixes.items()
    ]
    titles = {"cv": "CV as fitted", "held_out_cv": "CV held out"}
    if "held_out_total_cv" not in plan.criteria:
        titles = {}
    columns = columns_of(pd.DataFrame(rows), missing="n/a")
    return [replace(column, title=titles.get(column.name, column.title)) for column in columns]


def caption(plan: Plan) -> str:
    strata = _strata(plan)
    if strata.measure is not None:
        return f"The strata on the distribution of {strata.measure}."
    drawn = [side.column for side in strata.most_cut(2)]
    text = (
        f"The strata on {listed(drawn)}. A dot stands for units that lie close together, "
        "and red diamonds for those that are all taken."
    )
    others = [name for name in strata.cut_columns if name not in drawn]
    return text + (f" Boxes that overlap here differ in {listed(others)}." if others else "")


def forecast_columns(forecast: Forecast) -> list[Column]:
    """The simulated errors by area, for which a table of strata has no rows."""
    table = pd.DataFrame({"forecast_rrmse": forecast.rrmse, "forecast_bias": forecast.bias})
    totals = {"area": "All", "forecast_rrmse": percent(forecast.total_rrmse)}
    columns = columns_of(table.rename_axis("area"))
    return [replace(column, total=totals.get(column.name, "")) for column in columns]


def _cuts(table: pd.DataFrame, name: str) -> list[str]:
    """With the fewest decimals that tell each stratum's end from the next one's start."""
    ends = table[["lower", "upper"]].to_numpy(dtype=float)
    gaps = ends[1:, 0] > ends[:-1, 1]
    for decimals in range(13):
        shown = ends.round(decimals)
        apart = (shown[1:, 0] > shown[:-1, 1])[gaps].all()
        if (shown == ends).all() or (apart and decimals >= 2):
            break
    return [f"{value:,.{decimals}f}" for value in table[name]]


def strata_sentences(plan: Plan) -> list[str]:
    table = plan.to_frame()
    within = f" within {counted(table['area'].nunique(), 'area')}" if "area" in table else ""
    strata = f"{len(table):,} strat{'um' if len(table) == 1 else 'a'}"
    cut_on = listed(_strata(plan).columns)
    lines = [f"Sample {plan.n:,} units from {strata} of {cut_on}{within}."]
    lines += strata_precision(plan)
    if whole := int(table["n"][table["n"] == table["population"]].sum()):
        lines.append(f"Strata that are taken whole hold {counted(whole, 'unit')}.")
    return lines


def strata_precision(plan: Plan) -> list[str]:
    has_areas = "area" in plan.to_frame()
    lines = []
    if plan.criteria:
        lines.append(by_formula(plan, _precision_clause(plan, "", has_areas=has_areas)))
    if "held_out_total_cv" in plan.criteria:
        clause = _precision_clause(plan, "held_out_", has_areas=has_areas)
        lines.append(f"On units that played no part in the cuts (held out), {clause}.")
    return lines if plan.forecast is None else [*lines, forecast_sentence(plan)]


def strata_reasons(plan: Plan) -> list[str]:
    if not plan.criteria:
        return []
    if (plan.optimality.criterion or "").endswith(GIVEN_THE_STRATA):
        return [f"The sizes are {plan.optimality}.", "Better strata may exist."]
    return [f"The cuts and sizes are {plan.optimality}."]


def _precision_clause(plan: Plan, prefix: str, *, has_areas: bool) -> str:
    """For the variable whose total has the largest CV."""
    criteria = plan.criteria
    names = _variables(plan)
    suffix = ""
    y = names[0]
    if len(names) > 1:
        y = max(names, key=lambda name: np.nan_to_num(criteria[f"{prefix}total_cv_{name}"], nan=-1))
        suffix = f"_{y}"
    cv = criteria[f"{prefix}total_cv{suffix}"]
    figure = f"a {'CV' if prefix else 'relative standard error (CV)'} of {percent(cv)}"
    if pd.isna(cv):
        figure = f"a standard error of {number(criteria[f'{prefix}total_se{suffix}'])}"
    largest = criteria[f"{prefix}max_cv"]
    has_worst = has_areas and pd.notna(largest)
    if len(names) == 1:
        return (
            f"the total of {y} has {figure}"
            + f", and the worst area's {percent(largest)}" * has_worst
        )
    worst = f", and the largest CV in any area is {percent(largest)}" * has_worst
    return f"the least precise total, that of {y}, has {figure}{worst}"


def _gains(plan: Plan) -> pd.DataFrame:
    """`gain` is the share by which a row's error, or its n, is below that of the row before."""
    gains = pd.DataFrame(plan.options["gains"])
    measure = gains["total_se" if "n" in plan.options else "n"]
    follows = (gains["strata"].diff() == 1) & (measure.shift() > 0)
    return gains.assign(gain=(1 - measure / measure.shift()).where(follows))


def gains_columns(plan: Plan) -> list[Column]:
    gains = _gains(plan)
    gains["chosen"] = gains["strata"] == plan.options["strata"]
    error = "total_cv" if gains["total_cv"].notna().all() else "total_se"
    columns = columns_of(gains, ("strata", "n", error, "gain", "chosen"), shares=["gain"])
    columns = marked_as_srs(columns, plan)
    title = "error falls by" if "n" in plan.options else "n falls by"
    cells = ["" if pd.isna(gain) else percent(gain, decimals=0) for gain in gains["gain"]]
    return [replace(c, title=title, cells=cells) if c.name == "gain" else c for c in columns]


def gains_sentence(plan: Plan) -> str:
    gains = _gains(plan).set_index("strata")
    gain = gains["gain"].get(plan.options["strata"] + 1)
    if gain is None or not gain > 0:
        return "A further stratum would gain nothing, or does not fit."
    what = "the error" if "n" in plan.options else "the sample"
    each = " in each area" * ("area" in plan.to_frame())
    return f"One more stratum{each} would make {what} {rough(gain)} smaller."
