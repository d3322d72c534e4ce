"""Direct estimates for groups of unknown size, for the units in scope, and of ratios.

With I_dk = 1 for a unit in scope in group d, and z_k = 1 unless a ratio is asked for:

    total_d = sum_k w_k I_dk y_k
    mean_d  = total_d / Z_d,  Z_d = sum_k w_k I_dk z_k
    var(mean_d) = V[w_k I_dk (y_k - mean_d z_k) / Z_d]

V is the design's form over the whole sample, so the groups may cut across strata and clusters.
Hajek's estimator first scales the weights to the sizes that a frame gives.

Source: Sarndal, Swensson and Wretman (1992), sections 5.6 and 5.8.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.adjusted import ClassForm
from allocate.design.certainty import is_certain
from allocate.design.groups import Groups
from allocate.design.samples import Codes
from allocate.design.variance import Form
from allocate.estimators.batch import Batch, Result
from allocate.estimators.design_based.direct import design_effects
from allocate.estimators.intervals.standard import normal_limits, student_limits, wilson_limits
from allocate.estimators.natural_limits import with_width
from allocate.estimators.survey.fieldwork.answers import Answers
from allocate.estimators.survey.sample import Survey
from allocate.estimators.survey.tables import figures

_UNBOUNDED = 1e9  # relative weights are multiplied up to this, so that no sampled share shows


@dataclass(frozen=True, eq=False)
class KnownSizes:
    """Groups whose weights Hajek's estimator scales to their sizes."""

    codes: Ints
    sizes: Floats

    def scaled(self, weight: Floats) -> Floats:
        estimated = np.bincount(self.codes, weight, len(self.sizes))
        return np.asarray(weight * ratio(self.sizes, estimated)[self.codes])


@dataclass(frozen=True, eq=False)
class DomainEstimation:
    """One study variable of a survey, for any grouping of its rows."""

    survey: Survey
    answers: Answers
    y: Floats  # 0 where the row does not count
    per: Floats | None  # likewise
    bounds: tuple[float, float]  # of a mean
    intervals: str
    confidence: float

    def table(self, domains: Codes, known: KnownSizes | None) -> tuple[pd.DataFrame, list[str]]:
        """A row for each domain, and notes."""
        counts = self.answers.counts
        # The other rows stay in the design, as one more group.
        codes = Codes(np.where(counts, domains.of_place, domains.count), domains.count + 1)
        samples = self.answers.samples.broken_down(codes)
        groups = samples.areas
        weight = samples.weight
        form = self.survey.form_of(samples)
        self.survey.state_lonely_rule(form)
        if known is not None:
            weight = known.scaled(weight[0])[None]
            classes = Codes(known.codes, len(known.sizes)).groups(weight > 0)
            form = ClassForm.calibrated(form, groups, classes, weight)

        weight = weight * counts
        size = groups.sum(weight)
        total = groups.sum(weight * self.y)
        z = counts if self.per is None else self.per
        denominator = size if self.per is None else groups.sum(weight * z)
        mean = ratio(total, denominator, np.nan)
        residuals = weight * (self.y - groups.spread(np.nan_to_num(mean)) * z)
        mean_variance = ratio(form.by_area(residuals), denominator**2, np.nan)
        mean_variance[:, self._has_one_draw(codes)] = np.nan

        batch = self._batch(groups, weight, size, form)
        totals = _result(total, form.by_area(weight * self.y))
        means = _result(mean * batch.population, mean_variance * batch.population**2)
        table, notes = self._columns(batch, totals, means)
        table.insert(0, "population", size[0])
        table.insert(1, "n", groups.sizes[0])
        return table.iloc[:-1], notes

    def _has_one_draw(self, codes: Codes) -> Mask:
        """A mean from one random unit or cluster is that one's own, and shows no variance."""
        samples = self.answers.samples
        domain = codes.of_place
        if samples.cluster is None:
            certain = (samples.weight[0] == 1) & ~self.survey.with_replacement
            draws = np.bincount(domain, minlength=codes.count)
            return np.asarray((draws == 1) & (np.bincount(domain, certain, codes.count) == 0))
        cluster = samples.cluster.of_place
        some = np.zeros(codes.count, dtype=np.int64)
        some[domain] = cluster
        is_random = np.ones(len(domain), dtype=bool)
        if samples.cluster_probability is not None and not self.survey.with_replacement:
            is_random = ~is_certain(samples.cluster_probability[0])
        others = np.bincount(domain, cluster != some[domain], codes.count)
        return np.asarray((others == 0) & (np.bincount(domain, is_random, codes.count) > 0))

    def _batch(self, groups: Groups, weight: Floats, size: Floats, form: Form) -> Batch:
        """The sample with the domains as its areas, and their estimated sizes as the true ones."""
        least = weight[weight > 0].min()
        scale = _UNBOUNDED / least if least < 1 or self._are_relative else 1.0
        population = np.where(size[0] > 0, size[0], 1.0) * scale
        return Batch(
            x=np.empty((0, 1, len(self.y))),
            y=self.y[None],
            offset=0.0,
            weight=weight * scale,
            areas=groups,
            population=population,
            x_means=np.ones((1, groups.count)),
            form=form,
            planned=False,
            keys=np.zeros(1, dtype=np.int64),
        )

    @property
    def _are_relative(self) -> bool:
        return self.survey.with_replacement and bool((self.survey.weight <= 1).all())

    def _columns(
        self, batch: Batch, totals: Result, means: Result
    ) -> tuple[pd.DataFrame, list[str]]:
        is_share = self.bounds[1] == 1
        level = float(np.abs(self.y[self.answers.counts]).mean())
        size = batch.sizes_with_whole
        of_totals, notes = figures.main_columns(
            self._with_limits(batch, totals, is_mean=False),
            np.ones_like(size),
            level * float(self.answers.samples.weight.mean()),
            (self.bounds[0], np.inf),
        )
        if self.per is not None:
            level = float(np.nanmax(np.abs(means.total[0] / batch.population), initial=0))
        table, of_means = figures.main_columns(
            self._with_limits(batch, means, is_mean=True), size, level, self.bounds
        )
        totals_columns = [name for name in table if name.startswith("total")]
        table[totals_columns] = of_totals[totals_columns]
        if self.per is None:
            effect = np.where(table["mean_se"] > 0, design_effects(batch, means)[0], np.nan)
            table["design_effect"] = effect.round(12)
            n = np.append(batch.counts[0], 0)
            table["effective_n"] = ratio(n * 1.0, effect, np.nan).round(9)
        return table.iloc[:-1], of_means if is_share else list(dict.fromkeys(of_means + notes))

    def _with_limits(self, batch: Batch, result: Result, *, is_mean: bool) -> Result:
        """Wilson's limits are for the share. Its total then gets Student's."""
        if self.intervals == "normal":
            limits = normal_limits(result, self.confidence)
        elif self.intervals == "wilson" and is_mean:
            limits = wilson_limits(batch, result, self.confidence)
        else:
            limits = student_limits(batch, result, self.confidence)
        result = replace(result, limits=limits)
        if is_mean and self.bounds[1] == 1:
            return with_width(batch, result, self.confidence, is_whole_given=False)
        return result


def _result(total: Floats, variance: Floats) -> Result:
    """The domains alone. The population is estimated as a single domain of its own."""
    unknown = np.full(1, np.nan)
    return Result(total, variance, unknown, unknown)
