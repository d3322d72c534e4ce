"""What is known of each area's clusters: their sizes, and the variance between and within them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.clusters import Clusters
from allocate.data.labels import locate, name_some
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.planning.merge import areas_of
from allocate.planning.problem import Problem
from allocate.planning.two_stage.uncounted import Uncounted
from allocate.planning.two_stage.variance import AreaClusters, Components


class UnknownIccError(InputError):
    """Nothing says how alike the units of a cluster are."""


@dataclass(frozen=True, eq=False)
class ClusterInputs:
    """An area's clusters are listed, or counted and taken to be of one size, or not known at all.

    Its variances are those of the register's clusters where the list is theirs and no correlation
    is given. Elsewhere they follow from the area's spread and the intraclass correlation.
    """

    problem: Problem
    sizes: list[Ints | None]  # of the listed clusters
    rows: list[slice | None]  # of the same clusters in the register, where their values are used
    counts: Floats  # (D,) NaN where not known

    @classmethod
    def of(cls, problem: Problem) -> "ClusterInputs":
        own = problem.listed.clusters
        proxy = areas_of(problem.data)
        counts = problem.column("psu_count", np.nan)
        population = problem.areas.population
        if (wrong := counts > population).any():
            raise InputError(
                f"psu_count is above the population in {name_some(problem.labels[wrong])}. "
                "It counts the area's clusters: correct it.",
                parameter="psu_count",
            )
        mine = _runs(own)
        theirs = _runs(proxy.clusters)
        mine = [mine[d] for d in locate(problem.labels, problem.listed.labels)] if mine else []
        measured = problem.register is not None and np.isnan(_given_icc(problem)).all(axis=0)
        sizes: list[Ints | None] = []
        rows: list[slice | None] = []
        for area, found in enumerate(locate(problem.labels, proxy.labels)):
            listed = None
            there = theirs[found] if theirs and found >= 0 else None
            if mine and own is not None:
                listed = own.sizes[mine[area]]
                if there and proxy.clusters is not None and proxy.clusters is not own:
                    same = own.labels[mine[area]].equals(proxy.clusters.labels[there])
                    there = there if same else None
            elif there and proxy.clusters is not None and np.isnan(counts[area]):
                listed = _resized(proxy.clusters.sizes[there], int(population[area]))
            sizes.append(listed)
            usable = listed is not None and np.broadcast_to(measured, counts.shape)[area]
            rows.append(there if usable else None)
        listed_counts = np.array([np.nan if part is None else len(part) for part in sizes])
        if (wrong := np.abs(counts - listed_counts) > 0).any():
            raise InputError(
                f"psu_count differs from the number of clusters listed for "
                f"{name_some(problem.labels[wrong])}. Leave it out, or correct it.",
                parameter="psu_count",
            )
        return cls(problem, sizes, rows, np.fmax(counts, listed_counts))

    @cached_property
    def measured(self) -> Mask:
        return np.array([rows is not None for rows in self.rows])

    @property
    def pooled(self) -> Mask:
        """Where the correlation is not given, but estimated from all areas."""
        return np.asarray((np.isnan(_given_icc(self.problem)) & ~np.isnan(self.icc)).any(axis=0))

    @cached_property
    def _observed(self) -> Clusters | None:
        return areas_of(self.problem.data).clusters

    @cached_property
    def icc(self) -> Floats:
        """(V, D) as given, or else the pooled one of the data; NaN where there is neither."""
        return self._icc(self._observed)

    def _icc(self, observed: Clusters | None) -> Floats:
        given = _given_icc(self.problem)
        if observed is None:
            return given
        return np.where(np.isnan(given), observed.icc[:, None], given)

    def require_icc(self) -> None:
        if not (wrong := np.isnan(self.icc).any(axis=0) & ~self.measured).any():
            return
        where = "" if wrong.all() else f" for {name_some(self.problem.labels[wrong])}"
        other = "or the last survey's `design_effect=`"
        if "take" not in self.problem.areas.columns:
            other += " with a fixed `take=`"
        raise UnknownIccError(
            f"Two stages need to know how alike the units of a cluster are{where}. Give the "
            f"intraclass correlation with `icc=` or a column 'icc', {other}."
        )

    def clusters(self, counts: Floats) -> list[AreaClusters]:
        """`counts` holds the number of clusters of the areas that have no list, or else NaN."""
        problem = self.problem
        given = problem.constraints
        by_size = given.psu_selection != "equal"
        whole_takes = given.psu_selection == "multiple"
        least_takes = np.minimum(problem.column("min_psus", 2), 2)
        made: list[AreaClusters] = []
        for d, (listed, count) in enumerate(zip(self.sizes, counts, strict=True)):
            units = int(problem.areas.population[d])
            if np.isnan(count):
                made.append(Uncounted.of(units, int(least_takes[d]), by_size=by_size))
                continue
            if listed is None:
                whole, extra = divmod(units, int(count))
                size = np.array([whole, whole + 1])
                alike = np.array([count - extra, extra])
            else:
                size, alike = np.unique(listed, return_counts=True)
            size, alike = (part[alike > 0][::-1].astype(np.int64) for part in (size, alike))
            enlarges = (whole_takes or bool(given.self_weighting)) and not np.isnan(self.counts[d])
            made.append(AreaClusters(size, alike, by_size, enlarges, whole_takes))
        return made

    def components(self, clusters: list[AreaClusters], *, residual: bool) -> list[Components]:
        """With `residual`, those of the area mean of what the covariates leave unexplained."""
        areas = self.problem.areas
        observed = self._observed
        register = self.problem.register
        if residual and register and observed and len(register.x) and not observed.from_sample:
            observed = _residual_clusters(register, observed)
        icc = self._icc(observed)
        level = np.nan_to_num(areas.mean) * (not residual)
        parts = []
        for area, (own, sizes, rows) in enumerate(
            zip(clusters, self.sizes, self.rows, strict=True)
        ):
            spread = areas.sd[:, area] ** 2
            if rows is None or sizes is None or observed is None:
                people = self.problem.eligible[:, area]
                parts.append(Components.from_icc(own, icc[:, area], level[:, area], spread, people))
            else:
                values = observed.mean[:, rows], observed.sd[:, rows] ** 2
                parts.append(_measured(own, sizes, *values, level[:, area], spread))
            if residual and not parts[-1].spread.all():  # the model gives such an area a variance
                alike = np.nan_to_num(icc[:, area])
                parts[-1] = Components.from_icc(own, alike, 0 * alike, 1 + 0 * alike)
        return parts


def _runs(clusters: Clusters | None) -> list[slice]:
    if clusters is None or clusters.from_sample:
        return []
    ends = np.cumsum(clusters.per_area)
    return [slice(end - count, end) for end, count in zip(ends, clusters.per_area, strict=True)]


def _given_icc(problem: Problem) -> Floats:
    return problem.by_variable("icc", np.nan)


def _resized(sizes: Ints, population: int) -> Ints | None:
    """The sizes, grown or shrunk alike to add up to the population, with none below 1."""
    if population < len(sizes):
        return None
    ends = np.rint(np.cumsum(sizes) * (population / sizes.sum())).astype(np.int64)
    if (grown := np.diff(ends, prepend=0)).min() > 0:
        return np.asarray(grown)
    ends = np.rint(np.cumsum(sizes - 1) * ((population - len(sizes)) / (sizes - 1).sum()))
    return np.asarray(1 + np.diff(ends.astype(np.int64), prepend=0))


def _measured(
    clusters: AreaClusters, sizes: Ints, mean: Floats, within: Floats, level: Floats, spread: Floats
) -> Components:
    """A cluster with too few known values counts as a typical one of its area."""
    if np.isnan(mean).any():
        known = ~np.isnan(mean) * sizes
        mean = np.where(known, mean, ratio(np.nansum(mean * known, 1), known.sum(1))[:, None])
    if np.isnan(within).any():
        known = ~np.isnan(within) * (sizes - 1)
        pooled = np.where(known.any(1), ratio(np.nansum(within * known, 1), known.sum(1)), spread)
        within = np.where(np.isnan(within), pooled[:, None] * (sizes > 1), within)
    deviation = mean - mean[:, :1]
    deviation -= (deviation @ sizes / sizes.sum())[:, None]
    total = (deviation**2 @ sizes + within @ (sizes - 1)) / max(int(sizes.sum()) - 1, 1)
    order = np.argsort(-sizes, kind="stable")
    starts = np.cumsum(clusters.count) - clusters.count
    sums = np.add.reduceat(np.array([deviation, deviation**2, within])[..., order], starts, axis=2)
    return Components(sums[0], sums[1], sums[2], np.zeros_like(sums[0]), level, total)


def _residual_clusters(register: Register, clusters: Clusters) -> Clusters:
    """The clusters' means and spreads of y less its regression on x within the areas."""
    area = np.arange(len(register.counts)).repeat(register.counts)
    x, y = (
        np.array([row - ratio(np.bincount(area, row), np.bincount(area))[area] for row in values])
        for values in (register.x, register.y)
    )
    x = ratio(x, np.sqrt(np.vecdot(x, x))[:, None])
    left = y - np.linalg.lstsq(x @ x.T, x @ y.T, rcond=1e-10)[0].T @ x
    count = clusters.counts
    code = np.arange(len(count)).repeat(count)
    mean = np.array([ratio(np.bincount(code, row, len(count)), count, np.nan) for row in left])
    squares = np.array([np.bincount(code, row**2, len(count)) for row in left - mean[:, code]])
    return clusters.with_statistics(count, mean, np.sqrt(ratio(squares, count - 1, np.nan)))
