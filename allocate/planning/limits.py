"""Limits on the direct estimator's precision, however they were stated, as standard errors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.labels import label_text
from allocate.errors import InfeasibleError
from allocate.planning.catalog import PRECISION, Feature
from allocate.planning.domains import Domain, domains_of, stratified_areas, whole_population
from allocate.planning.precision import Measure
from allocate.planning.problem import Problem
from allocate.solvers.knapsack.sum_limits import Sum

SLACK = 1 + 1e-12  # a limit that is met exactly is met
MET = 1 + 1e-11  # the same for a finished plan, which has more rounding in it
_BINDS = 0.97  # of a limit: what rounding up to whole clusters can leave of it

FOR_AREAS = {
    Feature.CV_AREA: Measure.CV,
    Feature.MARGIN_AREA: Measure.MARGIN,
    Feature.CHANGE_AREA: Measure.CHANGE,
    Feature.DIFFERENCE: Measure.DIFFERENCE,
}
FOR_POPULATION = {
    Feature.CV_TOTAL: Measure.CV,
    Feature.MARGIN_TOTAL: Measure.MARGIN,
    Feature.CHANGE_TOTAL: Measure.CHANGE,
}


@dataclass(frozen=True, eq=False)
class PrecisionLimits:
    """Limits for single areas, which are just lower bounds, and for domains of several."""

    problem: Problem
    by_area: Floats  # (V, D): the largest standard error of the area's total, or infinite
    measures: Floats  # (V, D): the Measure in which each of these was stated
    domains: Sequence[Domain] = ()

    @classmethod
    def none(cls, problem: Problem) -> "PrecisionLimits":
        shape = problem.areas.sd.shape
        return cls(problem, np.full(shape, np.inf), np.full(shape, Measure.CV))

    @classmethod
    def of(cls, problem: Problem, among: Collection[Feature] = PRECISION) -> "PrecisionLimits":
        """The limits that the request states. One on the mean CV is not of this kind."""
        given = problem.constraints
        stated = problem.features & {*among}
        found = cls.none(problem)
        for feature, measure in FOR_AREAS.items():
            if feature in stated:
                found &= cls.for_areas(problem, measure, problem.limit(feature))
        domains = list(found.domains)
        for limit in given.limits if Feature.LIMITS in stated else ():
            for domain in domains_of(problem, limit):
                place = (domain.variable, domain.members[0])
                if len(domain.members) > 1 or limit.level == "national":
                    domains.append(domain)
                elif domain.se < found.by_area[place]:
                    found.by_area[place] = domain.se
                    found.measures[place] = domain.measure
        overall = [
            whole_population(problem, measure, getattr(given, feature.key))
            for feature, measure in FOR_POPULATION.items()
            if feature in stated
        ]
        domains += [min(same, key=lambda domain: domain.se) for same in zip(*overall, strict=True)]
        if (whole := problem.beyond_limits) is not None:
            found.by_area[:, whole] = np.inf
            domains = [d for d in domains if not (d.is_area and whole[d.members].all())]
        return replace(found, domains=domains)

    @classmethod
    def for_areas(cls, problem: Problem, measure: Measure, figures: Floats) -> "PrecisionLimits":
        """`figures` is (D,), and infinite for an area without a limit."""
        if problem.has(Feature.STRATUM):
            return replace(cls.none(problem), domains=stratified_areas(problem, measure, figures))
        limited = np.isfinite(figures)
        size = problem.in_scope
        if measure is Measure.CV:
            problem.require_cvs(limited)
        by_area = np.full(size.shape, np.inf)
        for row, means in enumerate(problem.known_totals / size):
            share = problem.is_proportion(row)
            errors = measure.error(figures[limited], means[limited], share, problem.constraints)
            by_area[row, limited] = errors * size[row, limited]
        return cls(problem, by_area, np.full(by_area.shape, measure))

    @classmethod
    def for_population(cls, problem: Problem, measure: Measure) -> "PrecisionLimits":
        """A limit of 1 in this measure, to be scaled with `times`."""
        return replace(cls.none(problem), domains=whole_population(problem, measure, 1.0))

    def __bool__(self) -> bool:
        return bool(self.domains) or bool(np.isfinite(self.by_area).any())

    def __and__(self, other: "PrecisionLimits") -> "PrecisionLimits":
        stricter = other.by_area < self.by_area
        return PrecisionLimits(
            self.problem,
            np.where(stricter, other.by_area, self.by_area),
            np.where(stricter, other.measures, self.measures),
            [*self.domains, *other.domains],
        )

    def times(self, factor: float) -> "PrecisionLimits":
        by_area = self.by_area.copy()
        by_area[np.isfinite(by_area)] *= factor
        domains = [replace(domain, se=domain.se * factor) for domain in self.domains]
        return replace(self, by_area=by_area, domains=domains)

    @property
    def sums(self) -> list[Sum]:
        """The limits for domains, as limits on sums of variances."""
        return [Sum(d.variable, d.members, (d.se * SLACK) ** 2) for d in self.domains]

    @property
    def are_for_stratified_areas(self) -> bool:
        """Whether every limit on a sum is that of one area, over its strata."""
        return self.problem.has(Feature.STRATUM) and all(d.is_area for d in self.domains)

    def domain_errors(self, variance: Floats) -> Floats:
        """From the (V, D) variances of the area totals."""
        return np.sqrt([variance[d.variable, d.members].clip(0).sum() for d in self.domains])

    def usage(self, variance: Floats) -> float:
        """The largest standard error as a multiple of its limit."""
        limited = np.isfinite(self.by_area)
        areas = np.sqrt(variance[limited].clip(0)) / np.maximum(self.by_area[limited], 1e-300)
        domains = self.domain_errors(variance) / [domain.se for domain in self.domains]
        return float(np.concatenate([areas, domains]).max(initial=0.0))

    def deciding_variable(self, variance: Floats) -> Ints:
        """(D,): the variable that is nearest to a limit on each area, or -1 without any limit.

        Whole units leave an area a little below its own limit, while a limit on several areas is
        met almost exactly even where it adds nothing. So an area's own limit decides wherever a
        slightly smaller sample would miss it.
        """
        errors = np.sqrt(variance.clip(0))
        limited = np.isfinite(self.by_area)
        own = np.where(limited, errors / np.maximum(self.by_area, 1e-300), -1.0)
        shared = np.full(own.shape, -1.0)
        for domain, se in zip(self.domains, self.domain_errors(variance), strict=True):
            usage = own if domain.is_area else shared
            place = (domain.variable, domain.members)
            usage[place] = np.maximum(usage[place], se / max(domain.se, 1e-300))
        is_own = own.max(axis=0) >= np.minimum(shared.max(axis=0), _BINDS)
        usage = np.where(is_own, own, shared)
        return np.where(usage.max(axis=0) < 0, -1, usage.argmax(axis=0))

    def met_at(self, variance: Floats) -> bool:
        return self.usage(variance) <= MET

    def met_by(self, sizes: Floats) -> bool:
        """For simple random samples of these sizes."""
        return not self or self.met_at(self.problem.variance(sizes))

    def missed(self, variance: Floats) -> list[tuple[Domain, float]]:
        """The limits that these variances break, the worst first, with the errors reached."""
        errors = np.sqrt(np.nan_to_num(variance, nan=np.inf, posinf=np.inf).clip(0))
        missed = []
        for v, d in np.argwhere(errors > self.by_area * SLACK):
            name = f"area '{label_text(self.problem.labels[d])}'"
            if len(names := self.problem.areas.variables) > 1:
                name = f"{names[v]} in {name}"
            members = np.array([d])
            is_area = len(self.problem.labels) == len(self.problem.reported)
            area = Domain(name, v, members, self.by_area[v, d], self.measures[v, d], is_area)
            missed.append((area, errors[v, d]))
        reached = zip(self.domains, self.domain_errors(errors**2), strict=True)
        missed += [(domain, se) for domain, se in reached if se > domain.se * SLACK]
        return sorted(missed, key=lambda pair: -pair[1] / pair[0].se)

    def require_reachable(self) -> None:
        if self:
            self.problem.require_variances()
            least = self.problem.variance(self.problem.upper)
            self.refuse_missed(least, "the largest sizes", "Raise the limit or the maximum.")

    def refuse_missed(self, least: Floats, largest: str, remedy: str) -> None:
        """`least` are the variances of the `largest` sample that the bounds allow."""
        if missed := self.missed(least):
            domain, se = missed[0]
            nearest, _ = domain.in_words(self.problem, se)
            words = domain.measure.at_least(nearest, self.problem.is_proportion(domain.variable))
            raise InfeasibleError(
                f"No sample within the bounds meets the {domain.measure.value} limit of "
                f"{domain.in_words(self.problem, domain.se)[1]} for {domain.name}. With {largest} "
                f"allowed it is {words}. {remedy}",
                nearest,
            )

    def real_minimum(self) -> Floats:
        """The real sizes that the bounds and the limits for single areas call for."""
        problem = self.problem
        limited = np.isfinite(self.by_area)
        if not limited.any():
            return problem.lower.astype(np.float64)
        a = np.where(limited, problem.coefficients(), 0.0)
        allowed = (np.where(limited, self.by_area, 0.0) * SLACK) ** 2
        needed = a / (allowed + a * problem.rate / problem.population + (a == 0))
        return np.asarray(needed.max(axis=0).clip(problem.lower, problem.upper))

    def minimum(self) -> Ints:
        return np.asarray(np.ceil(self.real_minimum() * (1 - 1e-14)).astype(np.int64))
