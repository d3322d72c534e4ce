"""One self-contained HTML page."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from importlib.resources import files
from typing import Any

from allocate.analysis.size import Curve
from allocate.data.labels import label_text, require_located
from allocate.errors import InputError
from allocate.estimators.estimates import Estimates
from allocate.files import write
from allocate.files.results import facts_of
from allocate.files.source import PathLike
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.report import figures, words
from allocate.report.cells import columns_of, percent, title_of
from allocate.simulation.study import Study
from allocate.version import __version__

_MOST_FACTS = 60


def save_report(
    path: PathLike,
    *,
    plan: Plan | None = None,
    front: Front | None = None,
    others: Mapping[str, Plan] | None = None,
    study: Study | None = None,
    curve: Curve | None = None,
    estimates: Estimates | None = None,
    inputs: Mapping[str, Any] | None = None,
    note: str | None = None,
) -> None:
    """Write a page that works offline, with a section for each result given.

    It recommends `plan`, or else the front's compromise. `others` are placed on the front, and
    `inputs` are listed at the end. `note` stands out under the opening sentences.
    """
    import jinja2
    from plotly.offline import get_plotlyjs

    target = write.check_target(path, (), (".html", ".htm"))
    plan = front.plan() if plan is None and front is not None else plan
    if all(result is None for result in (plan, study, curve, estimates)):
        raise InputError("Give at least one result for the report.")
    page: dict[str, Any] = {"lead": [], "figures": {}, "picker": None}
    facts = dict(inputs or {})
    if plan is not None:
        _add_plan(page, plan, front, dict(others or {}), study)
        facts |= {
            "method": plan.method,
            "optimality": str(plan.optimality),
            **plan.options,
            "seed": plan.seed,
        }
        if inputs:
            facts.pop("inputs", None)
        facts["model"] = plan.model and asdict(plan.model)
    if study is not None:
        _add_study(page, study)
        facts |= {"replicates": study.replicates, "seed": study.seed}
    if curve is not None:
        page["curve"], page["figures"]["curve"] = (
            columns_of(curve.to_frame(), words.CURVE),
            curve.plot(),
        )
    if estimates is not None:
        page["lead"] += words.estimates_lines(estimates)
        page["estimates"] = columns_of(estimates.to_frame(), (*words.ESTIMATES, "kind"))
        page["figures"]["estimates"], facts["model"] = estimates.plot(), estimates.model
    listed = [(k, f"{v:.8g}" if isinstance(v, float) else v) for k, v in facts_of(facts)]
    if len(listed) > _MOST_FACTS:
        listed[_MOST_FACTS - 10 : -10] = [
            ("…", "the saved plan lists the remaining per-area values")
        ]

    drawn = {name: json.loads(figure.to_json()) for name, figure in page["figures"].items()}
    folder = files("allocate.report")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    text = environment.from_string((folder / "page.html").read_text("utf-8")).render(
        **page,
        data={"figures": drawn, "picker": page["picker"]},
        facts=[*listed, ("version", f"allocate {__version__}")],
        glossary=(words.GLOSSARY if plan or study or curve else {})
        | (words.ESTIMATE_TERMS if estimates else {})
        | words.ESTIMATOR_TERMS,
        note=note,
        style=(folder / "page.css").read_text("utf-8"),
        script=(folder / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    write.write_atomically(target, text.encode())


def _add_plan(
    page: dict[str, Any],
    plan: Plan,
    front: Front | None,
    others: dict[str, Plan],
    study: Study | None,
) -> None:
    name = next((name for name, other in others.items() if other is plan), plan.method)
    table = plan.to_frame()
    page["lead"] += words.recommendation(plan, name, study)
    page |= {
        "sizes": columns_of(table, ("area", "population", "n")),
        "details": columns_of(table, (*words.PLAN[:-1], "forecast_bias", "bound")),
        "plan_lines": [f"Optimality: {plan.optimality}.", *words.plan_lines(plan)],
    }
    page["figures"]["sizes"] = plan.plot()
    carried = table[
        [column for column in ("population", "already_sampled", "response_rate") if column in table]
    ]
    page["picker"] = picker = {
        "name": name,
        "plan": table["n"].tolist(),
        "order": figures.bar_order(plan),
        "header": ["area", *carried.columns],
        "rows": [
            [label_text(label), *row]
            for label, row in zip(table.index, write.rows_of(carried), strict=True)
        ],
    }
    if front is None:
        return
    points, sizes = front.to_frame(), front.sizes
    measures = [
        m for m in ("total_acv", "mean_acv", "max_acv", "total_rrmse", "mean_rrmse") if m in points
    ]
    picker |= {
        "points": sizes.iloc[
            :, require_located(table.index, sizes.columns, "The plan", "the front")
        ]
        .to_numpy()
        .tolist(),
        "compromise": front.compromise,
        "measures": {title_of(m): [percent(value) for value in points[m]] for m in measures},
    }
    page["front"], page["figures"]["front"] = front, front.plot({**others, name: plan})
    if "total_rrmse_se" in points:
        page["figures"]["realised"] = figures.realised_figure(front)


def _add_study(page: dict[str, Any], study: Study) -> None:
    table = words.ranked(study)
    page |= {
        "study": study,
        "ranking": columns_of(table, words.RANKING),
        "quality": columns_of(table, words.QUALITY),
        "checks": words.checks_line(study),
    }
    page["figures"] |= {kind: study.plot(kind) for kind in ("errors", "rrmse", "arb", "residuals")}
