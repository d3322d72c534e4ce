"""One self-contained HTML page."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from allocate.analysis.curve import Curve
from allocate.errors import InputError, warn
from allocate.estimators.estimates import Estimates
from allocate.files.source import File
from allocate.files.writing.targets import (
    check_target,
    is_open_file,
    write_atomically,
    write_to_open_file,
)
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.report.blocks import Charts, Explorer, Table, View
from allocate.report.cells import Column
from allocate.report.maps import Boundaries, read_map
from allocate.report.view import Results, facts, map_warnings, view_of
from allocate.simulation.study import Study

_SCRIPTS = ("tables.js", "maps.js", "front.js", "picker.js", "methods.js", "view.js")
# A page explains those that it uses.
_TERMS = {
    "Expected error": (
        "The relative root mean square error (RRMSE) in simulated samples: a share of the true "
        "value, not points. The total row has that of the whole population."
    ),
    "Average area error": (
        "The mean over the areas of the relative root mean square error (RRMSE) in simulated "
        "samples. ± is the standard error that the simulation leaves."
    ),
    "Margin": "Half the width of a mean's confidence interval. For a proportion it is in points.",
    "Direct CV": "The relative standard error of an estimate from the area's own sample alone.",
    "If simple random": (
        "Such a figure comes from the variance formula for simple random sampling, and leaves out "
        "the plan's own way of selecting units."
    ),
    "Planning criterion": (
        "A model's approximate relative error (ACV). It ranks plans, but it is not the error to "
        "expect."
    ),
    "Weight": "How many units of the population one sampled unit stands for.",
    "Size set by": "The bound or limit that holds the area's size where it is.",
    "Clusters": "The number of clusters to draw first. The take is the units to draw in each.",
    "Places": "What is drawn first, such as villages (PSUs). A large one holds several clusters.",
    "Front": "The plans that no other plan beats on both the population and the areas.",
    "Ideal point": "The best value of each criterion on its own. No single plan reaches it.",
    "Compromise": "The plan on the front that is nearest the ideal point.",
    "Baseline": "The strategy of Keto, Hakanen and Pahkinen (2018), as a yardstick.",
    "Bias": "How far the estimates lie from the true value on average, as a share of it.",
    "Coverage": "How often the 95% interval held the true value.",
    "Zero variance": "The share of samples whose fitted model had no variance between areas.",
    "CV": "The standard error over the estimate.",
    "Design effect": "The variance over that of a simple random sample of the same size.",
    "Effective n": "The size of a simple random sample that would be as precise.",
    "Shrinkage": "The weight of an area's own sample in its estimate. The model has the rest.",
}


def save_report(
    path: File,
    *,
    plan: Plan | None = None,
    front: Front | None = None,
    others: Mapping[str, Plan] | None = None,
    study: Study | None = None,
    curve: Curve | None = None,
    estimates: Estimates | None = None,
    inputs: Mapping[str, Any] | None = None,
    note: str | None = None,
    warnings: Sequence[str] = (),
    opening: Sequence[str] = (),
    map: File | Boundaries | None = None,
    map_key: str | None = None,
    other_fronts: Sequence[Front] = (),
) -> None:
    """Write a page that works offline, with a section for each result given.

    Parameters
    ----------
    path : path or open file
        The file to write. A path ends in .html.
    plan : Plan, optional
        The plan to show. Without it, the page shows the compromise of `front`.
    front : Front, optional
        The reader can pick any of its points, and the page then describes that plan.
    others : mapping of str to Plan, optional
        Plans to place on the front, by name.
    study : Study, optional
        A comparison of plans. A page that has one opens with it.
    curve : Curve, optional
        Precision at other sizes.
    estimates : Estimates, optional
        Shown with their intervals, and with checks on the model if they have one.
    inputs : mapping, optional
        Facts to list at the end. Its `y` names the variable in the title.
    note : str, optional
        Stands out at the top, before the `warnings`.
    warnings : sequence of str, optional
        What the reader should beware of, shown at the top.
    opening : sequence of str, optional
        Sentences to open with, in place of the page's own.
    map : path or open file, optional
        GeoJSON, a zipped shapefile or a GeoPackage, with a polygon for each area.
    map_key : str, optional
        The map's property that holds the labels. By default, the one that matches most of them.
    other_fronts : sequence of Front, optional
        Those of other sample sizes or budgets, which the reader can lay over `front`.

    Raises
    ------
    InputError
        If no result is given, `path` cannot be written, or `map` cannot be read.

    Warns
    -----
    AllocateWarning
        If the map has no shape for some of the areas.

    Examples
    --------
    >>> import allocate, pathlib, tempfile
    >>> plan = allocate.box(allocate.finnish_register("april"), 216)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     allocate.save_report(page := pathlib.Path(folder, "plan.html"), plan=plan)
    ...     "Sample 216 units" in page.read_text("utf-8")
    True
    """
    target = None if is_open_file(path) else check_target(path, (), (".html", ".htm"))
    if map is None and map_key is not None:
        raise InputError("`map_key=` is for a map. Add `map=`, or leave it out.")
    given = {"plan": plan, "front": front, "study": study, "curve": curve, "estimates": estimates}
    for (name, result), kind in zip(
        given.items(), (Plan, Front, Study, Curve, Estimates), strict=True
    ):
        if result is not None and not isinstance(result, kind):
            raise InputError(
                f"`{name}=` takes a result of type {kind.__name__}, not {type(result).__name__}. "
                "Give each result under its own name, such as `front=` for `pareto_front()`."
            )
    results = Results(
        plan,
        front,
        dict(others or {}),
        study,
        curve,
        estimates,
        dict(inputs or {}),
        [*filter(None, [note]), *warnings],
        opening,
        map if map is None or isinstance(map, Boundaries) else read_map(map, map_key),
        tuple(other_fronts),
    )
    view = view_of(results)
    for line in map_warnings(view):
        warn(line)
    if map is not None and not view.maps:
        warn("The map is left out, since this page has no plan or estimates to show by area.")
    page = page_text(view, results).encode(errors="backslashreplace")
    if target is None:
        write_to_open_file(path, page)
    else:
        write_atomically(target, page)


@cache
def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("allocate.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )


def static(name: str) -> str:
    return (files("allocate.report") / "static" / name).read_text("utf-8")


def scripts() -> str:
    """What brings a view to life. They need plotly, and offer `mountView`."""
    return "\n".join(static(name) for name in _SCRIPTS)


def view_html(view: View, *, folded: bool = False) -> Markup:
    """With `folded`, only the answer, its warnings and the first section show at first."""
    return Markup(templates().get_template("view.html").render(view=view, folded=folded))


def table_html(name: str, columns: Sequence[Column]) -> str:
    parts: Any = templates().get_template("parts.html").module
    return str(parts.table(Table(name, columns)))


def view_data(view: View) -> dict[str, Any]:
    """What `mountView` needs beside the HTML."""
    blocks = view.blocks
    charts = [chart for b in blocks if isinstance(b, Charts | Explorer) for chart in b.charts]
    return {
        "figures": {chart.name: json.loads(chart.figure.to_json()) for chart in charts},
        "picker": next((b.data for b in blocks if isinstance(b, Explorer)), None),
        "maps": {b.table: asdict(b.areas) for b in view.maps},
    }


def page_text(view: View, results: Results) -> str:
    body = view_html(view)
    data = view_data(view)
    axes = [figure["layout"]["xaxis"].get("title", {}) for figure in data["figures"].values()]
    return (
        templates()
        .get_template("page.html")
        .render(
            title=view.title,
            body=body,
            data=data,
            facts=facts(results),
            terms=_terms_in(f"{_visible(body)} {axes}"),
            style=static("page.css"),
            script=scripts(),
            plotly=get_plotlyjs(),
        )
    )


def _terms_in(text: str) -> dict[str, str]:
    lowered = text.lower()
    return {
        term: meaning
        for term, meaning in _TERMS.items()
        if term.lower() in lowered and re.search(rf"(?<![\w-]){term.lower()}\b", lowered)
    }


def _visible(body: Markup) -> str:
    """The text of a page without the cells of its tables."""
    return re.sub(r"<tbody>.*?</tbody>|<[^>]*>", " ", body, flags=re.DOTALL)
