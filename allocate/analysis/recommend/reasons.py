"""Why a strategy is recommended, in words fit for a meeting."""

from collections.abc import Sequence
from typing import Any

from allocate.analysis.recommend.choice import Judged
from allocate.analysis.recommend.evidence import Evidence
from allocate.analysis.recommend.tuning import FIXED, TUNED
from allocate.arrays import ratio
from allocate.errors import warn
from allocate.estimators.estimator import Estimator, entry_of
from allocate.planning.bounds import bounds_of
from allocate.planning.catalog import CVS, PRECISION, Feature
from allocate.simulation.tally import standard_error

_HOW = {
    "ht": "uses each area's own sample and no model",
    "hajek": "uses each area's own sample and no model",
    "greg": "corrects each area's own sample with the covariates, and stays design-based",
    "eblup": "lets an area with a small sample borrow from the other areas",
    "fay-herriot": "draws each area's direct estimate toward what the other areas suggest",
    "eblup-scaled": "lets areas borrow from each other, and allows large values to vary more",
    "logistic": "lets the areas' shares borrow from each other, and keeps them within 0 and 1",
    "eblup-log": "lets areas borrow from each other on the scale of logarithms",
    "carryover": (
        "starts from what the earlier wave knows of each area, and spends the sample on what has "
        "changed"
    ),
}
_RULES = {
    "equal": "are equal",
    "proportional": "are in proportion to the populations",
    "power": "follow Bankier's power rule",
    "pareto": "are those of the paper's method",
    "pareto 3:1": "are those of the paper's method, leaning to the population",
    "pareto 1:3": "are those of the paper's method, leaning to the areas",
}


def row(evidence: Evidence, role: str, judged: Judged, chosen: Judged) -> dict[str, Any]:
    """One line of `Plan.alternatives`."""
    errors = judged.errors
    change = ratio(evidence.objective(errors), evidence.objective(chosen.errors), 1.0) - 1
    found = {
        "role": role,
        "estimator": _name(judged.strategy.estimator),
        "sizes": judged.strategy.rule,
        "n": int((judged.strategy.sizes - evidence.problem.earlier).sum()),
        "mean_rrmse": float(evidence.objective(errors, 0)[0]),
        "total_rrmse": float(evidence.objective(errors, 1)[0]),
        "max_rrmse": float(evidence.worst_area(errors)[0]),
        "change": float(change[0]),
        "change_se": float(standard_error(change)),
    }
    if judged.backtest is not None:
        found["backtest_mean_rrmse"] = float(evidence.objective(judged.backtest, 0)[0])
        found["backtest_total_rrmse"] = float(evidence.objective(judged.backtest, 1)[0])
    return found


def _name(estimator: Estimator) -> str:
    return estimator.name if estimator.benchmark is None else f"{estimator.name}, benchmarked"


def why(chosen: Judged, best: Judged, tried: int, restricted: bool) -> list[str]:
    estimator, rule = chosen.strategy.estimator, chosen.strategy.rule
    how = _HOW.get(estimator.name) or f"is {entry_of(estimator).summary.lower()}"
    if estimator.benchmark == "direct":
        how += ", with the areas scaled to add up to the direct population total"
    among = f"the {tried} estimators that {'you named' if restricted else 'suit these data'}"
    if tried == 1:
        verdict = "It is the one that you asked for." if restricted else "The data allow no other."
    elif best.strategy.estimator == estimator:
        verdict = f"Of {among}, it had the least error in simulated surveys."
    else:
        verdict = (
            f"Of {among}, none was clearly better in simulated surveys, and it is simpler than "
            f"'{_name(best.strategy.estimator)}', which did about as well."
        )
    if rule == TUNED:
        sizes = "The sizes are tuned to that estimator's simulated error."
    elif rule == FIXED:
        sizes = "The bounds and limits leave no choice of sizes."
    else:
        sizes = f"The sizes {_RULES[rule]}, within the bounds: no others were clearly better."
    notes = [
        f"Estimate with '{estimator.name}', which {how}. {verdict}",
        sizes,
    ]
    if estimator.learnt is not None:
        notes.append(
            "This estimator draws a real change in one area toward the common trend. To study how "
            "areas change, ask for a design-based one, such as `estimator='greg'`."
        )
    return notes


def against_the_paper(rows: Sequence[dict[str, Any]], matching: str | None) -> list[str]:
    paper = next((own for own in rows if own["role"] == "paper"), None)
    if paper is None:
        return []
    gain = 1 - 1 / (1 + paper["change"]) if paper["change"] > -1 else 0.0
    name = "the paper's strategy ('pareto' sizes with the EBLUP)"
    if abs(paper["change"]) <= max(2 * paper["change_se"], 0.01):
        return [f"Its error is about that of {name}."]
    verdict = f"Its error is {abs(gain):.0%} {'below' if gain > 0 else 'above'} that of {name}."
    return [verdict if matching is None else f"{verdict} {matching}"]


def caveats(evidence: Evidence, chosen: Judged) -> list[str]:
    problem, notes = evidence.problem, []
    if problem.features & (CVS | {Feature.CV_MEAN}) and not problem.has(Feature.CLUSTERS):
        notes.append("The CV limits hold for these simulated errors, not for direct estimates.")
    stated = bounds_of(problem.areas, problem.constraints)[0]
    held = (chosen.strategy.sizes == problem.lower) & (problem.lower > stated)
    if held.any() and not problem.features & PRECISION:
        notes.append(
            f"No area is cut below {problem.lower[held].max():,} units, a third of an equal share, "
            "so that a real change there can show. `minimum=` sets another floor."
        )
    if evidence.objective(chosen.errors)[0] > 1:
        warn(
            "The errors are larger than the totals themselves. If the variable's mean is near 0, "
            "relative errors say little: plan on a margin instead, with `margin_area=`."
        )
    return notes


def on_drift(evidence: Evidence, chosen: Judged, given: bool) -> list[str]:
    if entry_of(chosen.strategy.estimator).design_based and chosen.backtest is None:
        return []  # its errors hardly depend on the drift
    kept = f"a correlation of {1 - evidence.drift:.2f} between the area effects of the two waves"
    if chosen.backtest is None:
        origin = "as given" if given else "a default; `earlier=` would measure it"
        return [f"The errors to expect assume {kept} ({origin})."]
    areas, whole = (evidence.objective(chosen.backtest, weight)[0] for weight in (0, 1))
    return [
        f"The errors to expect assume {kept}, as measured. Backtest: had this strategy been used "
        f"for the last wave, knowing only the one before, its errors would have been {areas:.1%} "
        f"in an average area and {whole:.1%} for the population."
    ]
