"""How the areas' levels move between the proxy and the next wave.

The drift is 1 less the correlation of two waves' area effects. With rho = 1 - drift, the effect
v_d moves, on the scale of its link, by

    (rho - 1) (v_d - mean v) + sqrt((1 - rho^2) sigma2_v + 2 chance var(v_d)) z_d,

where z_d is standard normal and var(v_d) is what the proxy leaves unknown of v_d. `tuned` takes
the effects from the nested-error model, since its slopes hold for that model only. `recommend`
takes them from the carry-over fit, whose link keeps a share a share (`next_wave.py`).
"""

from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.checks import real_number
from allocate.data.labels import counted, locate
from allocate.data.register import Register
from allocate.design.streams import keys, scaled
from allocate.errors import InputError
from allocate.estimators.batch import Batch
from allocate.models.carryover.learnt import Link
from allocate.models.nested_error import Sums, fit_nested_error
from allocate.simulation.population import Population

DEFAULT_DRIFT = 0.25
_OUTLYING = 3.0  # standard deviations
_EFFECTS = 2  # a stream of random numbers
_FLIPS = 3  # another
_PRIOR_AREAS = 3  # what the default counts for beside the areas of two waves


@dataclass(frozen=True)
class Change:
    """How the areas' levels move between two waves."""

    drift: float  # 1 less the correlation of the area effects
    chance: float  # how much of the variance that a level has from its units is drawn anew
    uncertain: bool = False  # whether these are only averages, around which the replicates vary


NO_CHANGE = Change(0.0, 0.0)
ALL_NEW = Change(1.0, 1.0)


def expected_change(drift: float) -> Change:
    return Change(drift, 0.5, uncertain=True)


def steady_change(drift: float) -> Change:
    """The change that leaves every effect its variance, and the same in every replicate."""
    return Change(drift, (1 - (1 - drift) ** 2) / 2)


def check_drift(drift: float | None, earlier: Register | None) -> float:
    """The drift that is given, or the default, until it is measured from an `earlier` wave."""
    if drift is not None and earlier is not None:
        raise InputError(
            "Give either `drift=` or an earlier wave (`earlier=`) to measure it from, not both."
        )
    if earlier is not None and not isinstance(earlier, Register):
        raise InputError("`earlier=` must come from `read_register()`.")
    return DEFAULT_DRIFT if drift is None else real_number(drift, "drift", least=0, most=1)


def require_shared_areas(shared: Mask, source: str) -> None:
    if shared.sum() < 3:
        raise InputError(
            f"{source} and the earlier wave share {counted(int(shared.sum()), 'area')}, too few to "
            "measure drift. Use the same labels in both, or give `drift=`."
        )


def is_outlying(effects: Floats, noise: Floats) -> Mask:
    """Which effects lie far outside the robust spread of all, given each one's own variance."""
    away = np.abs(effects - np.median(effects))
    return np.asarray(away**2 > _OUTLYING**2 * ((1.4826 * np.median(away)) ** 2 + noise))


@dataclass(frozen=True, eq=False)
class AreaEffects:
    """What the proxy says of the D areas, on the scale of `link`.

    An effect far outside the spread of the others, such as a capital's, has a cause that outlasts
    a wave. It gets the same random change as the others, but it does not fade.
    """

    values: Floats  # v_d
    variances: Floats  # var(v_d)
    between: float  # sigma2_v, of the ordinary effects
    lasting: Mask
    new: Mask  # the areas that the proxy lacks
    link: Link = Link.IDENTITY
    levels: Floats | None = None  # with another link: the area means that the model expects
    sampled: bool = False  # whether the proxy was a sample, whose chance is always drawn anew

    @classmethod
    def of(cls, population: Population) -> "AreaEffects":
        """The mean residuals under the nested-error model, fitted to the whole population."""
        size = population.stored.astype(np.float64)
        within = population.covariances
        means = np.vstack([np.ones(len(size)), population.means])
        cross = (means * size) @ means.T
        cross[1:, 1:] += within @ (size - 1)
        fit = fit_nested_error(Sums(size[None], means[:, None], cross[:, :, None]))
        b = np.append(-fit.beta[1:, 0], 1.0)
        own = np.where(size > 1, np.einsum("j,jkd,k->d", b, within, b), fit.sigma2_e[0])
        residual = fit.residual_means[0]
        variances = own.clip(0) / size
        lasting = is_outlying(residual, variances)
        return cls._additive(residual - residual[~lasting].mean(), variances, lasting)

    @classmethod
    def _additive(cls, values: Floats, variances: Floats, lasting: Mask) -> "AreaEffects":
        between = max(float((values**2 - variances)[~lasting].mean()), 0.0)
        return cls(values, variances, between, lasting, np.zeros_like(lasting))

    @property
    def standardised(self) -> Floats:
        return ratio(self.values, np.sqrt(self.between + self.variances))

    def shifts(self, change: Change, replicates: Ints) -> Floats:
        """(R, D) moves of the effects."""
        from scipy.special import ndtri

        places = keys(_EFFECTS, np.arange(len(self.values) + 2))
        uniform = scaled(keys(replicates, _EFFECTS)[:, None], places, 1.0)
        drift = np.full((len(replicates), 1), change.drift)
        chance = np.full((len(replicates), 1), change.chance)
        if change.uncertain:  # most waves change less than the average, and a few much more
            drift = uniform[:, -1:] ** (1 / change.drift - 1) if change.drift else drift
            chance = 2 * chance * uniform[:, -2:-1]
        by_drift = (1 - (1 - drift) ** 2) * self.between
        by_chance = np.maximum(2 * chance, self.sampled) * self.variances
        variance = np.where(self.new, self.variances, by_drift + by_chance)
        fading = (self.values - self.values[~self.lasting].mean()) * ~self.lasting * ~self.new
        return np.asarray(np.sqrt(variance) * ndtri(uniform[:, :-2].clip(1e-12)) - drift * fading)


@dataclass(frozen=True, eq=False)
class Drift:
    """Gives every replicate a population of its own, by moving the areas' levels."""

    effects: AreaEffects
    change: Change

    def move(self, batch: Batch, totals: Floats) -> tuple[Batch, Floats, Floats]:
        """The samples after the move, the true totals (R, D + 1), and what errors are shares of."""
        shift = self.effects.shifts(self.change, batch.keys)
        size = batch.population
        before = totals[:-1]
        levels = self.effects.levels
        if self.effects.link is Link.IDENTITY:
            moved = replace(batch, y=batch.y + batch.areas.spread(shift))
            return moved, _with_sum(before + size * shift), np.abs(totals)[None]
        assert levels is not None
        if self.effects.link is Link.LOG:
            factor = np.exp(shift)
            y = batch.raw_y * batch.areas.spread(factor)
            truth = before * factor
            expected = levels * factor
        else:
            levels = levels.clip(1e-9, 1 - 1e-9)
            expected = Link.LOGIT.mean(np.log(levels / (1 - levels)) + shift)
            y, truth = _flipped(batch, before, levels, expected)
        # A total that is near 0 by chance must not steer the plan.
        scale = _with_sum(np.maximum(truth, size * expected / 2))
        return replace(batch, y=y - batch.offset * batch.present), _with_sum(truth), scale


def _flipped(batch: Batch, ones: Floats, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """0/1 values of which enough have flipped to move each share, and the totals that follow."""
    areas = batch.areas
    y = batch.raw_y.round()
    up = ((after - before) / (1 - before)).clip(0)
    down = (1 - after / before).clip(0)
    # A record can stand for many units, so the place in the sample takes part in the draw.
    uniform = scaled(keys(batch.keys, _FLIPS)[:, None], keys(_FLIPS, np.arange(y.shape[1])), 1.0)
    moved = np.where(y > 0, uniform >= areas.spread(down), uniform < areas.spread(up)) * 1.0
    rest = ones - areas.sum(y)
    rest = rest * (1 - down) + (batch.population - batch.counts - rest) * up
    return moved, areas.sum(moved) + rest


def _with_sum(totals: Floats) -> Floats:
    return np.column_stack([totals, totals.sum(axis=1)])


def measure_drift(proxy: Population, earlier: Population) -> tuple[AreaEffects, float]:
    """The proxy's additive effects, and 1 less their correlation with those of an earlier wave.

    An effect now counts as lasting only if it was already there in the earlier wave.
    """
    found = locate(proxy.labels, earlier.labels)
    require_shared_areas(found >= 0, proxy.source)
    effects = AreaEffects.of(proxy)
    now = effects.standardised
    before = AreaEffects.of(earlier).standardised[found]
    lasting = effects.lasting & ((found < 0) | (before * np.sign(now) > _OUTLYING / 2))
    compared = (found >= 0) & ~lasting
    drift = drift_between(now[compared], before[compared])
    return AreaEffects._additive(effects.values, effects.variances, lasting), drift


def drift_between(now: Floats, before: Floats) -> float:
    """1 less the correlation of two waves' centred effects, drawn a little toward the default."""
    scale = np.sqrt((now @ now) * (before @ before))
    seen = 1 - max(float(now @ before / scale), 0.0) if scale > 0 else DEFAULT_DRIFT
    return (len(now) * seen + _PRIOR_AREAS * DEFAULT_DRIFT) / (len(now) + _PRIOR_AREAS)
