"""The choice of an estimator, with its options."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from typing import Any, get_args

from allocate.data.checks import real_number, whole_number
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.batch import Settings
from allocate.estimators.catalog import ESTIMATORS, Entry, Need, Option
from allocate.models.carryover import Learnt, learn
from allocate.models.variogram import Variogram, check_shape


@dataclass(frozen=True)
class Estimator:
    """An estimator with its options. Wherever one is asked for, its name alone will do.

    Parameters
    ----------
    name : str
        Such as "ht", "greg", "eblup" or "carryover". The manual's page on estimators lists all.
    variance : str, optional
        Which of the estimator's variance or MSE formulas to use.
    fit : {"reml", "ml"}, optional
        How a linear mixed model is fitted. The default is REML.
    finite : bool, optional
        Whether the sampled units count as known (the default) or are predicted like the others.
    bootstrap : int, optional
        Replicates of the bootstrap MSE of "eblup" (default 500).
    composite_weight : float, optional
        The GREG's weight in "composite". The default is the area's shrinkage factor.
    variogram : Variogram or {"spherical", "exponential"}, optional
        For "kriging": a fixed variogram, or the shape to fit.
    learnt : Learnt, optional
        For "carryover": what it learnt from the earlier wave.
    intervals : {"area", "model", "normal", "t", "wilson"}, optional
        "area" intervals aim at their level in each area. "model" intervals, the default of a
        model, cover on average over areas. A design-based estimator has "normal" limits by
        default, and "t" or, for a proportion, "wilson" limits on request.
    benchmark : "direct" or float, optional
        Scale the area totals to add up to the direct estimate of the population total, or to
        this total.

    Raises
    ------
    InputError
        If the name is unknown, or an option is wrong or does not apply to the estimator.

    Examples
    --------
    >>> import allocate
    >>> allocate.Estimator("eblup", intervals="area", benchmark="direct")
    Estimator('eblup', intervals='area', benchmark='direct')
    """

    name: str
    _: KW_ONLY
    variance: str | None = None
    fit: str | None = None
    finite: bool | None = None
    bootstrap: int | None = None
    composite_weight: float | None = None
    variogram: Variogram | str | None = None
    learnt: Learnt | None = None
    intervals: str | None = None
    benchmark: str | float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in ESTIMATORS:
            raise InputError(
                f"Unknown estimator {name_some([self.name], near=ESTIMATORS)}. "
                f"Choose from: {', '.join(ESTIMATORS)}.",
                parameter="estimator",
                got=self.name,
                expected=tuple(ESTIMATORS),
            )
        entry = ESTIMATORS[self.name]
        for option in get_args(Option):
            if getattr(self, option) is not None and option not in entry.options:
                takers = [e.short_label for e in ESTIMATORS.values() if option in e.options]
                raise InputError(
                    f"`{option}=` does not apply to the {entry.label}, only to: "
                    f"{', '.join(takers)}. Leave it out."
                )
        self._choose("variance", entry.variances)
        self._choose("intervals", entry.intervals)
        self._choose("fit", ("reml", "ml"))
        if self.bootstrap is not None:
            count = whole_number(self.bootstrap, "bootstrap", least=2, most=1_000_000)
            object.__setattr__(self, "bootstrap", count)
            if self.variance not in (None, "bootstrap"):
                raise InputError(f"`bootstrap=` does not apply to the variance '{self.variance}'.")
        if self.composite_weight is not None:
            weight = real_number(self.composite_weight, "composite_weight", least=0, most=1)
            object.__setattr__(self, "composite_weight", weight)
        if self.finite not in (None, True, False):
            raise InputError(f"`finite=` is True or False, not {self.finite!r}.")
        if not isinstance(self.variogram, Variogram | None):
            check_shape(self.variogram)
        if not isinstance(self.learnt, Learnt | None):
            raise InputError(
                f"`learnt=` takes what an estimator has learnt, not a {type(self.learnt).__name__}."
                " Give the earlier wave to `estimate()` or `simulate()` as `proxy=`."
            )
        object.__setattr__(self, "benchmark", _benchmark(self.benchmark))

    def _choose(self, option: str, choices: Sequence[str]) -> None:
        if (value := getattr(self, option)) not in (None, *choices):
            raise InputError(
                f"The {ESTIMATORS[self.name].label} has no {option} '{value}'. Choose from: "
                f"{', '.join(choices)}.",
                parameter=option,
                got=value,
                expected=tuple(choices),
            )

    def to_dict(self) -> dict[str, Any]:
        """The name and the options that were set, as plain values for JSON."""
        plain = {"name": self.name} | _options(self)
        if isinstance(self.variogram, Variogram):
            plain["variogram"] = asdict(self.variogram)
        return plain if self.learnt is None else plain | {"learnt": self.learnt.to_dict()}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Estimator":
        """The estimator that `to_dict` described."""
        options = dict(saved)
        known = [field.name for field in fields(cls)]
        if "name" not in options or set(options) - set(known):
            raise InputError(
                f"A saved estimator has a name, and options among {', '.join(known[1:])}. This "
                f"one has {name_some(list(options)) or 'nothing'}. Save it again."
            )
        if isinstance(options.get("variogram"), Mapping):
            options["variogram"] = Variogram(**options["variogram"])
        if options.get("learnt") is not None:
            options["learnt"] = Learnt.from_dict(options["learnt"])
        return cls(**options)

    def __repr__(self) -> str:
        options = [f"{key}={value!r}" for key, value in _options(self).items()]
        learnt = [] if self.learnt is None else ["learnt=..."]
        return f"Estimator({', '.join([repr(self.name), *options, *learnt])})"


def _options(estimator: Estimator) -> dict[str, Any]:
    chosen = vars(estimator).items()
    return {k: value for k, value in chosen if value is not None and k not in ("name", "learnt")}


def _benchmark(given: object) -> str | float | None:
    if given is None or given is False:
        return None
    if given is True or given == "direct":
        return "direct"
    try:
        return real_number(float(given) if isinstance(given, str) else given, "benchmark")
    except ValueError:
        raise InputError(
            f"`benchmark=` is 'direct' or the population total to add up to, not {given!r}.",
            got=given,
        ) from None


def as_estimator(given: Estimator | str) -> Estimator:
    if not isinstance(given, Estimator | str):
        hint = " For a plan's own, pass `plan.estimator`." if hasattr(given, "estimator") else ""
        raise InputError(
            f"`estimator=` takes a name or an Estimator, not {type(given).__name__}.{hint}"
        )
    return given if isinstance(given, Estimator) else Estimator(given.strip().lower())


def entry_of(estimator: Estimator) -> Entry:
    return ESTIMATORS[estimator.name]


def intervals_of(estimator: Estimator) -> str:
    """The kind of interval that the estimator gives."""
    return estimator.intervals or entry_of(estimator).intervals[0]


def label_of(estimator: Estimator) -> str:
    """The name, followed by the options that were set."""
    chosen = [f"{key}={value}" for key, value in _options(estimator).items()]
    return f"{estimator.name} ({', '.join(chosen)})" if chosen else estimator.name


def settings_of(estimator: Estimator, variances: bool = True) -> Settings:
    default = "bootstrap" if estimator.bootstrap else entry_of(estimator).variances[0]
    return Settings(
        estimator.variance or default,
        estimator.fit != "ml",
        estimator.finite in (None, True),
        estimator.bootstrap or Settings.bootstrap,
        estimator.composite_weight,
        estimator.variogram or Settings.variogram,
        estimator.learnt,
        variances,
    )


def ready(estimator: Estimator, variable: str, proxy: Register | None = None) -> Estimator:
    """The estimator for one variable, having learnt from `proxy` if it still has to."""
    if Need.LEARNT not in entry_of(estimator).needs:
        return estimator
    learnt = learn(proxy) if estimator.learnt is None and proxy is not None else estimator.learnt
    return estimator if learnt is None else replace(estimator, learnt=learnt.of(variable))
