"""Noticing a frame, a unit of measure or a covariate's scale that is not the one planned for.

A later wave differs from the earlier one in any case. So a column counts as changed only where it
has moved as a new unit of measure would move it, and by more than a sample's error explains.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.areas import fingerprint
from allocate.data.columns import column_key, find_column, numbers, source_of
from allocate.data.covariates import covariate_names
from allocate.data.labels import label_text, locate, name_some
from allocate.data.register import build_register
from allocate.data.scales import Scale
from allocate.data.variables import is_binary
from allocate.errors import InputError, quietly, warn
from allocate.estimators.survey.drawn.weights import given_weights
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.models.carryover import Learnt
from allocate.results import number

_OTHER_UNIT = 4.0  # a factor that few variables move by between waves
_OTHER_UNIT_EXACT = 1.5  # the same where a whole frame's mean and spread move alike
_ALIKE = 1.1
_SHIFTED = 4.0  # standard deviations
_CHANCE = 3.0  # standard errors
_NEARER = 0.25  # how far the weights' sums may be from the plan's sizes, over that from the frame's
_NEARER_IN_SHARES = 0.6


@dataclass(frozen=True, eq=False)
class Planned:
    """What a plan knows of its data. One from an older release, or from a table, knows less."""

    area: tuple[str, ...] = ()  # the columns; none where `population` is not by area
    y: tuple[str, ...] = ()
    population: pd.Series | None = None
    scales: Mapping[str, Scale] = field(default_factory=dict)
    fingerprint: str | None = None


def notice_changes(
    sample: pd.DataFrame,
    listed: tuple[Ints, pd.Index],
    y: dict[str, Floats],
    known: SurveyFrame | None,
    columns: SurveyColumns,
    planned: Planned | None,
    learnt: Learnt | None,
) -> list[str]:
    """Warn of each change that may spoil the estimates, and return notes on a harmless one.

    It is for a sample and a frame that have been matched. `listed` are the rows' area numbers and
    the labels, and `y` has the values of each study variable.
    """
    if planned is None and not columns.x and learnt is None:
        return []
    with quietly():  # the estimation has said all that there is to say of the tables
        rows = _Rows.of(sample, listed, y, columns)
    for name, values in rows.y.items():
        _check_variable(name, values, rows, planned, learnt)
    if known is None:
        return []
    agree = [_check_covariate(name, rows, known, planned, learnt) for name in rows.x]
    if planned is None:
        return []
    return _check_frame(rows, known, columns, planned, compare_rows=all(agree))


@dataclass(frozen=True, eq=False)
class _Rows:
    """The sample's rows, with NaN for a gap."""

    source: str
    area: Ints
    labels: pd.Index
    weight: Floats | None
    y: dict[str, Floats]
    x: dict[str, Floats]  # the covariates that are numbers

    @classmethod
    def of(
        cls,
        sample: pd.DataFrame,
        listed: tuple[Ints, pd.Index],
        y: dict[str, Floats],
        columns: SurveyColumns,
    ) -> "_Rows":
        source = source_of(sample, "the sample")
        headers = {name: find_column(sample.columns, name, source) for name in columns.x}
        x = {
            name: numbers(sample, header)
            for name, header in headers.items()
            if header is not None and pd.api.types.is_numeric_dtype(sample[header])
        }
        answered = np.asarray(~np.isnan(list(y.values())).all(axis=0))
        weight = None
        with suppress(InputError):  # the estimation has judged the weights
            weight = given_weights(sample, columns.weight, answered)
        return cls(source, *listed, weight, y, x)

    def scale(self, values: Floats) -> Scale | None:
        """None for a column that can have no unit."""
        weight = np.ones(len(values)) if self.weight is None else self.weight
        used = ~np.isnan(values) & (weight > 0)
        if not used.any() or is_binary(values[used]):
            return None
        return Scale.of(values[used], weight[used])


def _factor(new: Scale, old: Scale, *, signed: bool) -> float | None:
    """By how much the values have been multiplied, if that is beyond doubt.

    The root mean square must have moved, and for a variable that is not `signed` the mean too. The
    first alone would be at the mercy of a few giants, and a mean near 0 tells nothing.
    """
    if not (new.magnitude > 0 and old.magnitude > 0):
        return None
    factors = [new.magnitude / old.magnitude]
    noise = new.error / new.magnitude
    if not signed and new.mean > 0 and old.mean > 0:
        factors.append(new.mean / old.mean)
        noise = new.error / new.mean
    logs = np.log(factors)
    least = np.log(_OTHER_UNIT) + _CHANCE * noise
    return factors[-1] if (logs > least).all() or (logs < -least).all() else None


def _times(factor: float) -> str:
    """For "... is about 1,000 times what ...", or "... about 1/11 of what ..."."""
    rounded = number(float(f"{max(factor, 1 / factor):.2g}"))
    return f"about {rounded} times" if factor > 1 else f"about 1/{rounded} of"


def _figures(new: Scale, old: Scale) -> str:
    return (
        f"mean {number(new.mean, 3)} against {number(old.mean, 3)}, standard deviation "
        f"{number(new.sd, 3)} against {number(old.sd, 3)}"
    )


def _planned_scale(planned: Planned | None, name: str) -> Scale | None:
    scales = {} if planned is None else planned.scales
    return next((s for key, s in scales.items() if column_key(key) == column_key(name)), None)


def _check_variable(
    name: str, values: Floats, rows: _Rows, planned: Planned | None, learnt: Learnt | None
) -> None:
    if learnt is not None:
        old = _learnt_scale(learnt, name)
    else:
        old = _planned_scale(planned, name)
        if old is None and planned is not None and not planned.y and len(rows.y) == 1:
            old = _planned_scale(planned, "y")  # a table of areas does not name its variable
    if old is None or (new := rows.scale(values)) is None:
        return
    if (factor := _factor(new, old, signed=bool((values < 0).any()))) is None:
        return
    found = f"{rows.source}: '{name}' is {_times(factor)} what"
    if learnt is None:
        warn(
            f"{found} the plan was made for ({_figures(new, old)}). Check its unit of measure. The "
            "estimates are in the sample's unit."
        )
    else:
        warn(
            f"{found} the estimator learnt from ({_figures(new, old)}). In another unit of measure "
            "the estimates can be far off. Convert it to the earlier wave's unit, or use "
            "`estimator='eblup'`, which needs no earlier wave."
        )


def _learnt_scale(learnt: Learnt, name: str) -> Scale | None:
    """From the linear regression, whose covariates are standardised."""
    try:
        regression = learnt.of(name).fits[0].linear
    except InputError:
        return None
    explained = sum(term.slope**2 for term in regression.terms)
    variance = explained + regression.effect_variances[-1] + regression.dispersions[-1]
    return Scale(regression.intercept, float(np.sqrt(variance)))


def _check_covariate(
    name: str, rows: _Rows, known: SurveyFrame, planned: Planned | None, learnt: Learnt | None
) -> bool:
    """Whether the sample and the frame measure it alike. It warns of any change."""
    if (of_sample := rows.scale(rows.x[name])) is None or known.levels.get(name) is not None:
        return True
    signed = bool((rows.x[name] < 0).any())
    if known.units is not None:
        of_frame = Scale.of(_frame_column(known, name))
        new = of_frame
    else:  # a table of areas gives only the mean, so the spread is taken to follow it
        row = covariate_names(known.levels).index(name)
        mean = float(np.average(known.x_means[row], weights=known.population))
        sd = of_sample.sd * (1.0 if signed or of_sample.mean <= 0 else mean / of_sample.mean)
        of_frame = Scale(mean, abs(sd))
        new = of_sample
    if (factor := _factor(of_sample, of_frame, signed=signed)) is not None:
        warn(
            f"{rows.source}: the covariate '{name}' is {_times(factor)} what it is in "
            f"{known.source} (mean {number(of_sample.mean, 3)} against {number(of_frame.mean, 3)})"
            ". The estimates are wrong unless both have it in the same unit of measure."
        )
        return False
    old = _planned_scale(planned, name)
    if learnt is not None:
        terms = learnt.fits[0].linear.terms
        same = (term for term in terms if column_key(term.name) == column_key(name))
        old = next((Scale(term.centre, term.scale) for term in same), None)
    if old is not None and (moved := _movement(new, old, signed=signed)) is not None:
        found = f"{known.source}: the covariate '{name}' is {moved} what"
        if learnt is None:
            warn(
                f"{found} the plan was made with ({_figures(new, old)}). Check that it is the same "
                "variable. Another unit of measure does no harm here, as the sample has it too."
            )
        else:
            warn(
                f"{found} the estimator learnt from ({_figures(new, old)}). On another scale it "
                "spoils the estimates. Convert it to the earlier wave's unit of measure in both "
                "the sample and the frame, or use `estimator='eblup'`, which needs no earlier wave."
            )
    return True


def _frame_column(known: SurveyFrame, name: str) -> Floats:
    """Each unit's value. A gap has its area's mean."""
    assert known.x is not None
    return np.asarray(known.x[covariate_names(known.levels).index(name)])


def _movement(new: Scale, old: Scale, *, signed: bool) -> str | None:
    """How a covariate has moved, in words, if it has."""
    factor = _factor(new, old, signed=signed)
    if factor is None and new.error == 0 and min(new.sd, old.sd) > 0 and new.mean * old.mean > 0:
        stretch = new.sd / old.sd
        are_alike = abs(np.log(new.mean / old.mean / stretch)) < np.log(_ALIKE)
        factor = stretch if are_alike and abs(np.log(stretch)) > np.log(_OTHER_UNIT_EXACT) else None
    if factor is not None:
        return _times(factor)
    if abs(new.mean - old.mean) > _SHIFTED * max(new.sd, old.sd) > 0:
        return "far above" if new.mean > old.mean else "far below"
    return None


def _check_frame(
    rows: _Rows, known: SurveyFrame, columns: SurveyColumns, planned: Planned, *, compare_rows: bool
) -> list[str]:
    """A frame may be newer than its plan. What matters is that the sample was drawn from it."""
    findings = []
    is_other_frame = False
    if planned.population is not None:
        by_area = bool(columns.area) and _keys(columns.area) == _keys(planned.area)
        sizes = _Sizes.of(planned.population, known, rows, by_area=by_area)
        findings += sizes.findings(known.source)
        is_other_frame = bool(findings) and sizes.weights_follow_plan()
    if compare_rows and (unlisted := _unlisted_rows(rows, known)) > len(rows.area) / 2:
        findings.append(
            f"{unlisted:,} of the sample's {len(rows.area):,} rows have values of "
            f"{name_some(rows.x)} that no unit of their area has in {known.source}."
        )
        is_other_frame = True
    if not findings:
        return []
    if not is_other_frame:
        return [f"{' '.join(findings)} The estimates are for the frame as it is."]
    if _is_planning_data(known, planned):
        findings.append("That file is the earlier wave, which the plan was made from.")
    warn(f"{' '.join(findings)} Give the frame that the sample was drawn from as `frame=`.")
    return []


def _keys(names: Sequence[str]) -> list[str]:
    return [column_key(name) for name in names]


@dataclass(frozen=True, eq=False)
class _Sizes:
    """The numbers of units by area, or in all: 0 where an area is not listed."""

    labels: list[str]
    of_plan: Floats
    of_frame: Floats
    of_weights: Floats | None

    @classmethod
    def of(cls, plan: pd.Series, known: SurveyFrame, rows: _Rows, *, by_area: bool) -> "_Sizes":
        if not by_area:
            weights = None if rows.weight is None else np.array([rows.weight.sum()])
            return cls([], np.array([plan.sum() * 1.0]), known.population.sum()[None], weights)
        dropped = plan.index[locate(plan.index, known.labels) < 0]
        labels = [*known.labels, *dropped]
        of_plan = np.append(plan.to_numpy(np.float64), 0.0)[locate(labels, plan.index)]
        of_frame = np.append(known.population, np.zeros(len(dropped)))
        weights = None
        if rows.weight is not None:
            area = locate(rows.labels, labels)[rows.area]
            weights = np.bincount(area[area >= 0], rows.weight[area >= 0], len(labels))
        return cls([label_text(label) for label in labels], of_plan, of_frame, weights)

    def findings(self, source: str) -> list[str]:
        plan = self.of_plan
        frame = self.of_frame
        if (plan == frame).all():
            return []
        found = []
        if plan.sum() != frame.sum():
            found.append(
                f"{source} has {frame.sum():,.0f} units, where the plan was made for "
                f"{plan.sum():,.0f}."
            )
        if not self.labels:
            return found
        labels = np.array(self.labels, dtype=object)
        if (frame == 0).any():
            found.append(f"{source} lacks the plan's {name_some(labels[frame == 0])}.")
        if (plan == 0).any():
            found.append(f"{source} has {name_some(labels[plan == 0])}, which the plan lacks.")
        if not found:
            worst = np.abs(frame - plan).argmax()
            found.append(
                f"The areas' sizes in {source} are not the plan's: '{labels[worst]}' has "
                f"{frame[worst]:,.0f} units for {plan[worst]:,.0f}."
            )
        return found

    def weights_follow_plan(self) -> bool:
        """Whether the sample seems drawn from the plan's population. Without weights it may be."""
        if self.of_weights is None:
            return True
        # Where nonrespondents are left out, or the weights are relative, only their shares tell.
        sizes = np.array([self.of_weights, self.of_plan, self.of_frame])
        shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        return any(
            np.abs(weights - plan).sum() < limit * np.abs(weights - frame).sum() - 1e-9
            for (weights, plan, frame), limit in ((sizes, _NEARER), (shares, _NEARER_IN_SHARES))
        )


def _unlisted_rows(rows: _Rows, known: SurveyFrame) -> int:
    """How many sampled rows have covariates that no unit of their area has, to five digits."""
    names = [name for name in rows.x if known.levels.get(name) is None]
    if known.units is None or known.codes is None or not names:
        return 0
    area = locate(rows.labels, known.labels)[rows.area]
    of_sample = np.array([rows.x[name] for name in names])
    sampled = pd.Index(_digests(area, list(of_sample)))
    listed = pd.Index(_digests(known.codes, [_frame_column(known, name) for name in names]))
    is_listed = sampled.isin(listed[listed.isin(sampled)])  # which hashes only the sample
    return int((~is_listed & ~np.isnan(of_sample).any(axis=0)).sum())


def _digests(area: Ints, x: Sequence[Floats]) -> Ints:
    """One number for each row's area and rounded values."""
    digest = area.astype(np.uint64)
    for values in x:
        bits = (values + 0.0).view(np.uint64)
        bits += np.uint64(1 << 35)
        bits >>= np.uint64(36)
        digest *= np.uint64(0x9E3779B97F4A7C15)
        digest += bits
    return digest.view(np.int64)


def _is_planning_data(known: SurveyFrame, planned: Planned) -> bool:
    if known.units is None or not planned.y or not planned.area:
        return False
    with quietly(), suppress(InputError):  # a frame need not have y
        register = build_register(known.units, planned.area, planned.y[:1])
        return fingerprint(register.areas) == planned.fingerprint
    return False
