"""Fitting the earlier wave by penalised quasi-likelihood, with shrunken area effects.

    link(m_k) = intercept + sum_j term_j(x_kj) + bends(x_k) + v_d,  v_d ~ N(0, sigma2_v)
    var(y_k)  = dispersion_d z_k^(2 power)

m_k is the mean of y_k, and z_k its slope in the linear predictor: 1, m_k or m_k (1 - m_k) under the
identity, log and logit links. Each step fits the working variable link(m_k) + (y_k - m_k) / z_k by
`fit_scaled`. The power is estimated under the log link, and is otherwise 1/2. `bends.py` fits the
bends, in turn with the rest.

Source: Breslow and Clayton (1993) for the method of fitting.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.areas import fingerprint
from allocate.data.labels import label_text
from allocate.data.register import Register
from allocate.design.groups import Groups
from allocate.errors import InputError
from allocate.models.carryover.bends import WorkingData, choose_bends, fit_bends
from allocate.models.carryover.learnt import Bend, Learnt, Link, Regression, Term, VariableFit
from allocate.models.scaled import ScaledSums, fit_scaled, spread_power

_UNITS_PER_CURVE = 100  # a covariate gets a curvature where the wave has this many units for each
_UNLIMITED = 1e12


@dataclass(frozen=True, eq=False)
class Wave:
    """The units to learn from, area after area."""

    labels: tuple[str, ...]
    covariates: tuple[str, ...]
    area: Ints  # (M,)
    x: Floats  # (p, M)
    y: Floats  # (M,)
    weight: Floats  # (M,) sampling weights

    @classmethod
    def of(cls, register: Register, variable: int) -> "Wave":
        """A weighted sample's real respondents, not the population that is built from them."""
        units = register.sample or register
        area = np.arange(len(units.counts)).repeat(units.counts)
        labels = tuple(label_text(label) for label in register.areas.labels)
        weight = np.ones(len(area)) if register.sample is None else register.sample.weights
        return cls(labels, register.covariates, area, units.x, units.y[variable], weight)

    def only(self, rows: Mask) -> "Wave":
        area = self.area[rows]
        x = self.x[:, rows]
        y = self.y[rows]
        weight = self.weight[rows]
        return Wave(self.labels, self.covariates, area, x, y, weight)

    @property
    def link(self) -> Link:
        """The link that suits the values of y."""
        if ((self.y == 0) | (self.y == 1)).all() and 0 < self.y.mean() < 1:
            return Link.LOGIT
        return Link.LOG if self.y.min() >= 0 and self.y.max() > 0 else Link.IDENTITY


def learn(register: Register, *, bending: bool = True) -> Learnt:
    """What `carryover` needs of an earlier wave, for each of its study variables."""
    if not isinstance(register, Register):
        raise InputError(
            "The earlier wave must have one row per unit, and come from `read_register()`.",
            parameter="proxy",
        )
    fits = []
    names = register.areas.variables
    for row, name in enumerate(names):
        wave = Wave.of(register, row)
        if len(wave.y) <= len(wave.x) + 2:
            raise InputError(
                f"{register.areas.source} has too few units to learn from. Use fewer covariates, "
                "or `estimator='eblup'`."
            )
        best = regress(wave, wave.link, None if bending else ())
        if best.link is Link.IDENTITY and not best.bends:
            fits.append(VariableFit(name, best, None))
        else:
            fits.append(VariableFit(name, regress(wave, Link.IDENTITY), best))
    digests = tuple(fingerprint(register.areas, row) for row in range(len(names)))
    return Learnt(wave.labels, tuple(fits), digests)


def regress(wave: Wave, link: Link, bends: Sequence[Bend] | None = ()) -> Regression:
    """Alternate between the mean, which is a weighted nested-error fit, and the spread.

    The `bends` get new values. With None, cross-validation chooses them.
    """
    y = wave.y
    areas = Groups(wave.area, len(wave.labels))
    terms = [_term(name, x, link) for name, x in zip(wave.covariates, wave.x, strict=True)]
    columns, curved_terms = _design(terms, wave.x, link)
    # Within an area the weights add up to the number of equally weighted units that they are worth.
    sums = [np.bincount(wave.area, w, areas.count) for w in (wave.weight, wave.weight**2)]
    weight = wave.weight * ratio(sums[0], sums[1])[wave.area]

    level = float(np.average(y, weights=wave.weight))
    mean, predictor = _start(y, level, link)
    power = 0.5
    dispersion = np.full(areas.count + 1, _overall_dispersion(y, level, link))
    bent: Floats | float = 0.0
    area_ratio = 0.0
    for step in range(3 if link is Link.IDENTITY else 12):
        slope = link.slope(mean)
        root_weight = slope ** (1 - power) * np.sqrt(weight / dispersion[wave.area])
        origin = float(np.average(predictor, weights=root_weight**2))
        working = predictor - origin + (y - mean) / slope
        if step in ((1,) if link is Link.IDENTITY else (7, 9)) and (bends is None or bends):
            standardised = columns[1 : len(terms) + 1]
            data = WorkingData(
                columns, standardised, working, root_weight**2, wave.area, area_ratio
            )
            bends = choose_bends(data) if bends is None else bends
            bends = bends and fit_bends(data, bends)
            bent = sum((bend.part(standardised) for bend in bends), np.zeros(1))
        scaled = [(root_weight * column)[None] for column in (*columns, working - bent)]
        # A faint prior keeps a category with no cases, or no units, from running off.
        ridge = np.append(0.0, np.full(len(columns) - 1, 0.0 if link is Link.IDENTITY else 0.5))
        fit = fit_scaled(ScaledSums.of(scaled, root_weight[None], areas), ridge=ridge)
        beta = fit.beta[:, 0]
        effects = fit.effects[0]
        area_ratio = float(fit.common_ratio[0])
        predictor = origin + beta @ columns + bent + effects[wave.area]
        mean = link.mean(predictor)
        if link is Link.LOG:
            mean = mean.clip(1e-6 * level, 10 * y.max())
            predictor = np.log(mean)
        if link is Link.LOGIT or (link is Link.LOG and step not in (3, 6, 9)):
            continue
        squares = (y - mean) ** 2
        if link is Link.LOG:
            power = float(spread_power(squares[None], predictor[None], weight[None])[0])
        pearson = squares / link.slope(mean) ** (2 * power)
        dispersion = _dispersions(pearson, weight, wave.area, fit.shrinkage[0], dispersion[-1])

    between = float(fit.common_ratio[0] * fit.sigma2_e[0])
    slopes = beta[1 : len(terms) + 1]
    curvatures = np.zeros(len(terms))
    curvatures[curved_terms] = beta[len(terms) + 1 :]
    fitted = zip(terms, slopes.tolist(), curvatures.tolist(), strict=True)
    return Regression(
        link,
        float(origin + beta[0]),
        tuple(replace(term, slope=b, curvature=c) for term, b, c in fitted),
        power,
        (*effects.tolist(), 0.0),
        (*(between * (1 - fit.shrinkage[0])).tolist(), between),
        tuple(dispersion.tolist()),
        _total_factors(wave, mean, root_weight**2)
        if link is Link.LOG
        else (1.0,) * (areas.count + 1),
        tuple(bends or ()),
    )


def _term(name: str, values: Floats, link: Link) -> Term:
    """The identity link keeps a covariate as it is, so that its area means are enough."""
    if link is Link.IDENTITY:
        centre = float(values.mean())
        scale = float(values.std()) or 1.0
        return Term(name, False, centre, scale, -_UNLIMITED, _UNLIMITED)
    logged = bool(values.min() > 0) and _varied(values)
    values = np.log(values) if logged else values
    centre = float(values.mean())
    scale = float(values.std()) or 1.0
    low = (values.min() - centre) / scale
    high = (values.max() - centre) / scale
    return Term(name, logged, centre, scale, float(np.floor(low - 0.5)), float(np.ceil(high + 0.5)))


def _varied(values: Floats) -> bool:
    """Whether there are more than two values."""
    return bool(((values > values.min()) & (values < values.max())).any())


def _design(terms: Sequence[Term], x: Floats, link: Link) -> tuple[Floats, list[int]]:
    """The columns of the intercept, the slopes and the curvatures, and which terms have one."""
    straight = [term.standardised(values) for term, values in zip(terms, x, strict=True)]
    curved_terms = [k for k, t in enumerate(straight) if link is not Link.IDENTITY and _varied(t)]
    curved_terms = curved_terms if x.shape[1] >= _UNITS_PER_CURVE * len(curved_terms) else []
    squares = [terms[k].square(straight[k]) for k in curved_terms]
    return np.array([np.ones(x.shape[1]), *straight, *squares]), curved_terms


def _start(y: Floats, level: float, link: Link) -> tuple[Floats, Floats]:
    if link is Link.IDENTITY:
        return y, y
    if link is Link.LOG:
        mean = (y + level) / 2
        return mean, np.log(mean)
    return np.full(len(y), level), np.full(len(y), np.log(level / (1 - level)))


def _overall_dispersion(y: Floats, level: float, link: Link) -> float:
    if link is Link.LOGIT:
        return 1.0
    variance = max(float(y.var()), 1e-18 * level**2) or 1.0
    return variance / level if link is Link.LOG else variance


def _dispersions(
    pearson: Floats, weight: Floats, area: Ints, shrinkage: Floats, before: float
) -> Floats:
    """Each area's mean Pearson square, drawn toward the overall one, which comes last."""
    units = np.bincount(area, weight, len(shrinkage))
    degrees = (units - shrinkage).clip(0)
    sums = np.bincount(area, weight * pearson, len(units))
    overall = max(sums.sum() / max(degrees.sum(), 1.0), 1e-6 * before)
    own = ratio(sums / overall, degrees, 1.0)
    sampling_variance = ratio(
        np.average((pearson / overall - 1) ** 2, weights=weight).clip(1), degrees, 1e9
    )
    between = max(
        float(np.average((own - 1) ** 2 - sampling_variance, weights=degrees + 1e-12)), 0.0
    )
    relative = 1 + between / (between + sampling_variance) * (own - 1)
    return np.append(overall * relative.clip(0.05), overall)


def _total_factors(wave: Wave, mean: Floats, precision: Floats) -> tuple[float, ...]:
    """The fit weighs relative errors, while a total is made mostly of the large units.

    An area's own gap between the two lasts if its units do, as firms and counties do, and is noise
    if they are replaced, as sales are. Taking half of it gains much in one case and costs little
    in the other. A sample's gaps are all noise.
    """
    count = len(wave.labels)
    weight = wave.weight

    def gap(group: Ints, groups: int) -> Floats:
        y, scores, relative, information = (
            np.bincount(group, weight * values, groups)
            for values in (wave.y, mean, precision * wave.y / mean, precision)
        )
        return ratio(y * information, scores * relative, 1.0)

    overall = float(gap(np.zeros_like(wave.area), 1)[0])
    if (weight != 1).any():
        return (overall,) * (count + 1)
    own = np.sqrt((gap(wave.area, count) / overall).clip(0.25, 4))
    own *= overall * mean.sum() / (mean @ own[wave.area])
    return (*own.tolist(), overall)
