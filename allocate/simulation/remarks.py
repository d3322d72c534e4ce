"""What a reader of a simulation's figures must be told."""

from collections.abc import Collection, Mapping

import pandas as pd

from allocate.design.design import Design
from allocate.estimators.catalog import estimator_label

OPTIMISTIC = (
    "The plans were made from the same data that they are judged on, so the result is optimistic."
)
LEARNT_HERE = (
    "An estimator (carryover) learnt from the same wave that it is judged on, so its errors are "
    "optimistic: it already knows every area's level. Learn from an earlier wave, given as "
    "`proxy=`."
)
_FAR_BELOW = 0.85  # for intervals at 95%: they then miss three times as often as they say
_WILD = 10.0  # an RRMSE
_ASSURED = 2.0  # Monte Carlo standard errors


def on_samples(summary: pd.DataFrame, extrapolating: Collection[str]) -> list[str]:
    """`extrapolating` names the estimators whose predictions can run away."""
    notes = []
    if (share := summary["singular_share"].max()) > 0:
        notes.append(
            f"In up to {share:.1%} of the samples the covariates were collinear. Those fits left "
            "out the redundant ones, and they count in all figures."
        )
    if (share := summary["missing_share"].max()) > 0:
        notes.append(
            f"Up to {share:.1%} of the area estimates did not exist, for lack of a sample. "
            "An area's errors are those of the samples in which it has one."
        )
    errors = zip(summary["estimator"], summary["max_rrmse"], strict=True)
    if wild := [name for name, error in errors if name in extrapolating and error > _WILD]:
        notes.append(
            f"The {estimator_label(wild[0])} extrapolates wildly in some samples, as it does with "
            "a skewed covariate. Give that covariate's logarithm, or use "
            "`estimator='eblup-scaled'`."
        )
    return notes


def on_design_effects(plans: Mapping[str, object]) -> list[str]:
    """A design effect says nothing of how the sample is drawn, so it cannot be simulated."""
    names = [name for name, plan in plans.items() if _has_design_effect(plan)]
    if not names:
        return []
    whose = " and ".join(_in_words(name, plans) for name in names)
    if len(names) == len(plans):
        whose = "the plans" if len(plans) > 1 else "the plan"
    return [
        f"The simulation leaves out the design effect of {whose}. A sample with that "
        "design effect has errors up to its square root times as large. To simulate clusters, "
        "plan with `psu=` or `icc=`."
    ]


def _in_words(name: str, plans: Mapping[str, object]) -> str:
    """A Plan knows what the name of a method stands for."""
    plan = plans.get(name)
    if (describe := getattr(plan, "_in_words", None)) is not None:
        return str(describe(name))
    if isinstance(plan, Design) and plan.n is not None:
        return f"the sample without strata ({name})"
    return f"the plan '{name}'"


def _has_design_effect(plan: object) -> bool:
    table = plan.to_frame() if hasattr(plan, "design") and hasattr(plan, "to_frame") else {}
    if "design_effect" in table:
        return bool((table["design_effect"] != 1).any())
    asked = getattr(plan, "options", {}).get("constraints") or {}
    return asked.get("design_effect") not in (None, 1)


def on_coverage(summary: pd.DataFrame, plans: Mapping[str, object]) -> str | None:
    """A warning about the intervals that cover far less often than they say."""
    parts = []
    remediable = False
    for column, what in (
        ("mean_coverage", "on average over areas"),
        ("total_coverage", "for the population"),
    ):
        coverage = summary[column].to_numpy()
        error = summary[f"{column}_se"].to_numpy()
        if (is_low := coverage + _ASSURED * error < _FAR_BELOW).any():
            low = summary[is_low]
            worst = low.sort_values(column).iloc[0]
            more = f", and {len(low) - 1} more below {_FAR_BELOW:.0%}" if len(low) > 1 else ""
            parts.append(
                f"{worst[column]:.0%} {what}, with the {estimator_label(worst['estimator'])} "
                f"under {_in_words(worst['method'], plans)}{more}"
            )
            remediable |= bool((low["intervals"] != "area").any())
    if not parts:
        return None
    remedy = (
        "Use `intervals='area'`."
        if remediable
        else "A few extreme units can do that: give their areas larger samples."
    )
    return f"Some 95% intervals cover the truth far less often: {'; '.join(parts)}. {remedy}"
