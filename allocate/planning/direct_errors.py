"""What a plan says about the precision of its direct estimates: CVs, margins and power."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.data.labels import name_some
from allocate.errors import warn
from allocate.planning.catalog import CONTRASTS, MARGINS, PRECISION, Feature
from allocate.planning.precision import DEFAULT_POWER, Measure
from allocate.planning.problem import Problem

_FEW_CASES = 5  # expected in the sample; with fewer, the normal interval is a poor guide


@dataclass(frozen=True, eq=False)
class DirectErrors:
    problem: Problem
    variance: Floats  # (V, D), of the area totals

    @staticmethod
    def margin_limited(problem: Problem) -> bool:
        by_domain = any(limit.margin is not None for limit in problem.constraints.limits)
        return by_domain or bool(problem.features & MARGINS)

    @cached_property
    def _errors(self) -> Floats:
        return np.asarray(np.sqrt(self.variance.clip(0)))

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        """Those to show besides the CV, by the name of their column."""
        problem = self.problem
        wanted = {
            ("margin", Measure.MARGIN): self._proportion
            or self.margin_limited(problem)
            or problem.constraints.confidence is not None
            or problem.constraints.interval is not None,
            ("detectable_change", Measure.CHANGE): bool(
                problem.features & CONTRASTS - {Feature.DIFFERENCE}
                or problem.constraints.wave_correlation is not None
                or problem.constraints.direction is not None
                or (problem.constraints.power is not None and not problem.has(Feature.DIFFERENCE))
            ),
            ("detectable_difference", Measure.DIFFERENCE): problem.has(Feature.DIFFERENCE),
        }
        known = not problem.cvs_only and not np.isnan(problem.areas.sd).all()
        return dict(pair for pair, shown in wanted.items() if shown and known)

    @property
    def _proportion(self) -> bool:
        return all(map(self.problem.is_proportion, range(len(self.variance))))

    def _figures(self, measure: Measure, overall: bool = False) -> Floats:
        """(V, areas), or with `overall` (V, 1) for the population. Strata are added up."""
        problem = self.problem
        parts = (self._errors**2, problem.known_totals, problem.in_scope)
        if overall:
            variance, totals, size = (part.sum(axis=1, keepdims=True) for part in parts)
        else:
            variance, totals, size = map(problem.by_reported_area, parts)
        errors = np.sqrt(variance)
        if measure is Measure.CV:
            return ratio(errors, totals, np.nan)
        return np.array(
            [
                measure.figure(e, mean, problem.is_proportion(v), problem.constraints)
                for v, (e, mean) in enumerate(zip(errors / size, totals / size, strict=True))
            ]
        )

    def columns(self) -> dict[str, Floats]:
        """With several variables, each has its own columns, and the plain one is their largest."""
        columns = {}
        names = self.problem.areas.variables
        for name, measure in {"cv": Measure.CV, **self._measures}.items():
            figures = self._figures(measure)[:, self.problem.reported_of_row]
            columns[name] = figures.max(axis=0)
            if len(names) > 1:
                columns |= {f"{name}_{v}": row for v, row in zip(names, figures, strict=True)}
        return columns

    def criteria(self) -> dict[str, float]:
        found = {}
        problem = self.problem
        for name, measure in {"cv": Measure.CV, **self._measures}.items():
            areas = self._figures(measure).max(axis=0)
            if measure is Measure.CV:
                areas = areas[(problem.by_reported_area(problem.known_totals) > 0).all(axis=0)]
            if measure is not Measure.DIFFERENCE:
                found[f"total_{name}"] = self._figures(measure, overall=True).max()
            found[f"mean_{name}"] = areas.mean() if len(areas) else np.nan
            found[f"max_{name}"] = areas.max() if len(areas) else np.nan
        found["total_se"] = np.sqrt((self._errors[0] ** 2).sum())
        return found | ({"total_cv": np.nan, "total_se": np.nan} if problem.cvs_only else {})

    def options(self) -> dict[str, Any]:
        given = self.problem.constraints
        options = dict[str, Any]()
        if self._measures:
            options = {"confidence": given.level, "proportion": self._proportion or None}
        if self._measures.keys() - {"margin"}:
            options["power"] = given.power or DEFAULT_POWER
        return options

    def notes(self, sizes: Ints) -> list[str]:
        """They also warn of a limit that is likely to have been misread."""
        problem = self.problem
        given = self.problem.constraints
        notes = [*self._relative_cvs(), *self._contrasts()]
        stated = (given.confidence, given.power, given.wave_correlation)
        if not self._measures and any(value is not None for value in stated):
            warn(
                "`confidence=` and `power=` have no effect, as the data give no spreads. Give "
                "`proportion=`, or add a column 'sd'."
            )
        if not problem.features & PRECISION and not self._measures:
            return notes
        flat = (problem.areas.sd == 0).any(axis=0) & (sizes < problem.population)
        if self._measures and flat.any():
            notes.append(
                f"The data show no spread in {name_some(problem.labels[flat])}, so any size there "
                "seems to have no error. If the survey may find some, set `minimum=`."
            )
        if self._proportion:
            rarer = np.minimum(problem.areas.mean, 1 - problem.areas.mean)
            cases = problem.by_reported_area(rarer * problem.eligible * sizes * problem.rate)
            few = (cases.min(axis=0) < _FEW_CASES)[problem.reported_of_row]
            few &= (sizes < problem.population) & (given.interval != "wilson")
            if (few := few & ~flat).any():
                notes.append(
                    f"Fewer than {_FEW_CASES} cases are expected in the sample of "
                    f"{name_some(problem.labels[few])}. The intervals there will be lopsided, and "
                    "wider than the margin says."
                )
        else:
            self._warn_of_tiny_margin()
        return notes

    def _relative_cvs(self) -> list[str]:
        problem = self.problem
        given = self.problem.constraints
        if not self._proportion or len(self.variance) > 1 or given.interval == "wilson":
            return []
        means = problem.areas.mean[0]
        size = problem.population
        overall = np.array([means @ size / size.sum()])
        notes = []
        for feature, mean, instead in (
            (Feature.CV_AREA, means, "margin_area"),
            (Feature.CV_MEAN, overall, "margin_area"),
            (Feature.CV_TOTAL, overall, "margin_total"),
        ):
            cvs = problem.limit(feature)[: len(mean)]
            if (limited := np.isfinite(cvs)).any():
                margins = Measure.MARGIN.figure((cvs * mean)[limited], mean, True, given)
                notes.append(
                    f"A CV is relative: {_span(100 * cvs[limited])}% of a proportion of "
                    f"{_span(100 * mean[limited])}% means a margin of {_span(100 * margins)} "
                    f"points at {100 * given.level:g}% confidence. For a limit in points, give "
                    f"`{instead}=`."
                )
        return notes

    def _contrasts(self) -> list[str]:
        given = self.problem.constraints
        test = (
            f"a two-sided test at the {100 * (1 - given.level):.3g}% level finds with a power of "
            f"{100 * (given.power or DEFAULT_POWER):g}%"
        )
        notes = []
        if given.interval == "wilson":
            notes.append("A margin is half the width of Wilson's interval, which is lopsided.")
        if "detectable_change" in self._measures:
            waves = "independent samples"
            if given.wave_correlation:
                waves = f"estimates that correlate {given.wave_correlation:g}"
            notes.append(
                f"A detectable change is one that {test}, from two waves of this size with {waves}."
            )
            if self._proportion and given.direction is None:
                notes.append(
                    "The change is taken to be toward 50%, which is the harder one to detect. If "
                    "you know its direction, give `direction=`."
                )
            elif self._proportion:
                notes.append(f"The change is a {given.direction}.")
            elif given.direction is not None and not any(self.problem.areas.is_proportion):
                warn("`direction=` has no effect, as it changes only the variance of a proportion.")
        if "detectable_difference" in self._measures:
            notes.append(
                f"A detectable difference is one that {test}, between the area and another that is "
                "as precise. Each pair is tested on its own."
            )
        return notes

    def _warn_of_tiny_margin(self) -> None:
        problem = self.problem
        for feature in sorted(problem.features & (MARGINS | CONTRASTS), key=lambda f: f.key):
            limit = problem.limit(feature).min()
            spread = np.median(problem.areas.sd.min(axis=0))
            if limit < 1 and limit < 0.005 * spread:
                warn(
                    f"`{feature.key}=` is {limit:g} in the variable's own units, where the "
                    f"standard deviation is about {spread:,.4g}. For a share of the mean, give "
                    "`cv_area=` or `cv_total=`."
                )


def _span(values: Floats) -> str:
    low = f"{values.min():.3g}"
    high = f"{values.max():.3g}"
    return low if low == high else f"{low} to {high}"
