"""The paper's study on the synthetic registers."""

from typing import Any

from allocate.api.outcome import Observer, Outcome, ReportContent
from allocate.api.output import OutputFiles, path_of
from allocate.api.public import public
from allocate.api.requests import DemoRequest
from allocate.data.checks import check_replicates
from allocate.errors import InputError, quietly
from allocate.estimators.catalog import estimator_label
from allocate.files.source import reason, to_path
from allocate.finland.study import N, Replication, replicate
from allocate.methods.pareto.front import pareto_front
from allocate.planning.catalog import COMPARED, PARETO, RECOMMEND

SYNTHETIC = (
    "The unit records are synthetic, made to match the published tables of Keto, Hakanen and "
    "Pahkinen (2018)."
)
TASK = f"Apartment prices in 18 Finnish provinces: plan {N} units on April, judge on October."
_TABLES = (
    *("synthetic_april", "synthetic_october"),
    *(method.name for method in (*COMPARED, RECOMMEND)),
    *("allocations", "errors"),
)


def verdict(result: Replication) -> list[str]:
    """How the paper's strategy does here, and what the recommended one gains."""
    errors = result.errors().set_index(["method", "estimator"], drop=False).sort_index()
    paper: Any = errors.loc[(PARETO.name, "eblup"), :]
    ours = errors.loc[RECOMMEND.name].iloc[0]
    change = ours["sum_rrmse"] / paper["sum_rrmse"] - 1
    return [
        f"The published strategy is the {PARETO.label}, with the {estimator_label('eblup')}. It "
        f"has an error of {paper['mean_rrmse']:.1%} in the average area and "
        f"{paper['total_rrmse']:.1%} for the country, where {paper['mean_rrmse_published']:.1%} "
        f"and {paper['total_rrmse_published']:.1%} were published.",
        f"The recommended strategy, with the {estimator_label(ours['estimator'])}, has "
        f"{ours['mean_rrmse']:.1%} and {ours['total_rrmse']:.1%}: {abs(change):.0%} "
        f"{'less' if change < 0 else 'more'} in all.",
    ]


def _files(request: DemoRequest) -> OutputFiles:
    files = OutputFiles.of(request)
    if request.out is None:
        return files
    name = path_of(request.out, "out")
    try:
        folder = to_path(name)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot make the folder {name}: {reason(error)}. Choose another."
        ) from None
    tables = {table: str(folder / f"{table}.csv") for table in _TABLES}
    reports = dict.fromkeys([*files.reports, str(folder / "report.html")])
    return OutputFiles(tables, list(reports), files.map, files.map_key)


@public(files=_files)
def demo(request: DemoRequest, observer: Observer) -> Outcome[Replication]:
    """Run the study of Keto, Hakanen and Pahkinen (2018) on synthetic registers.

    It plans on April by the paper's six methods and by `recommend`, and judges on October.

    Parameters
    ----------
    out : path, optional
        A folder for the registers, the plans, their errors and a report.

    Returns
    -------
    Replication
        With the `plans` by name and their `study`. `allocations()` and `errors()` set them beside
        the published tables.

    Raises
    ------
    InputError
        If a file cannot be written.

    Examples
    --------
    >>> import allocate
    >>> allocate.demo(reps=20).plans["pareto"].n
    216
    """
    replicates = check_replicates(request.reps) or 1500
    with quietly():  # the paper's weaker plans have intervals that cover too seldom
        result = replicate(request.seed, replicates, observer.stage("Simulating"), recommended=True)

    def report() -> ReportContent:
        return {
            "plan": result.plans[PARETO.name],
            "front": pareto_front(result.april, N, frame=result.october, rng=request.seed),
            "others": result.plans,
            "study": result.study,
            "inputs": {
                "data": "the synthetic April register",
                "population": "the synthetic October register",
            },
            "note": SYNTHETIC,
            "opening": [TASK, *verdict(result)],
        }

    tables = {
        "synthetic_april": result.april,
        "synthetic_october": result.october,
        **result.plans,
        "allocations": result.allocations(),
        "errors": result.errors(),
    }
    return Outcome(result, [SYNTHETIC], report, result.study, tables)
