"""The tables and sentences of a stratified plan, for the screen and the page."""

from dataclasses import replace

import pandas as pd

from allocate.data.labels import counted
from allocate.planning.plan import Plan
from allocate.report.cells import Column, columns_of, percent, rough
from allocate.report.precision import by_formula, forecast_sentence
from allocate.report.tables import marked_as_srs
from allocate.results import number
from allocate.simulation.forecast import Forecast

_SHOWN = (
    "stratum",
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
    if "area_cv" in table:
        table["area_cv"] = table["area_cv"].mask(table["area"].duplicated())
    totals = {"stratum": "All", "population": f"{table['population'].sum():,}", "n": f"{plan.n:,}"}
    columns = []
    for column in columns_of(table, _SHOWN):
        if column.name in ("lower", "upper"):
            column = replace(column, cells=_cuts(table, column.name))
        columns.append(replace(column, total=totals.get(column.name, "")))
    return marked_as_srs(columns, plan)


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
    criteria = plan.criteria
    within = f" within {counted(table['area'].nunique(), 'area')}" if "area" in table else ""
    strata = f"{len(table):,} strat{'um' if len(table) == 1 else 'a'}"
    lines = [f"Sample {plan.n:,} units from {strata} of {table['variable'].iloc[0]}{within}."]
    if criteria:
        y = plan.options["columns"]["y"][0]
        cv = criteria["total_cv"]
        figure = f"a CV of {percent(cv)}"
        if pd.isna(cv):
            figure = f"a standard error of {number(criteria['total_se'])}"
        worst = f", and the worst area's {percent(criteria['max_cv'])}" * bool(within)
        clause = f"the total of {y} has {figure}{worst * pd.notna(criteria['max_cv'])}"
        lines.append(by_formula(plan, clause))
    if plan.forecast is not None:
        lines.append(forecast_sentence(plan))
    if whole := int(table["n"][table["n"] == table["population"]].sum()):
        lines.append(f"Strata that are taken whole hold {counted(whole, 'unit')}.")
    return [*lines, f"The cuts and sizes are {plan.optimality}."] if criteria else lines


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
