"""The table of estimators, and the choice of one with its options."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields

from allocate.data.checks import real_number, whole_number
from allocate.data.labels import name_some
from allocate.errors import InputError
from allocate.estimators import direct, greg, regression
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.eblup import eblup
from allocate.estimators.kriging import kriging
from allocate.models.variogram import Variogram, check_shape


@dataclass(frozen=True)
class _Entry:
    function: Callable[[Batch, Settings], Result]
    variances: tuple[str, ...]  # the first is the default
    options: tuple[str, ...] = ()
    covariates: bool = True
    design_based: bool = True  # whether its variance comes from the design


_TABLE = {
    "ht": _Entry(direct.horvitz_thompson, ("design",), covariates=False),
    "hajek": _Entry(direct.hajek, ("design",), covariates=False),
    "greg": _Entry(greg.greg_mixed, ("residual",)),
    "greg-area": _Entry(greg.greg_area, ("g-weighted", "residual")),
    "greg-common": _Entry(
        greg.greg_common, ("g-weighted", "residual", "domain-sample", "refit", "extended-y")
    ),
    "greg-ratio": _Entry(greg.greg_ratio, ("residual",)),
    "dampened": _Entry(greg.dampened, ("residual",)),
    "composite": _Entry(greg.composite, ("g-weighted",), ("composite_weight",)),
    "synthetic": _Entry(regression.synthetic, ("sandwich",), design_based=False),
    "regression": _Entry(
        regression.regression,
        ("sandwich", "external", "sandwich-ratio", "external-ratio"),
        design_based=False,
    ),
    "extended": _Entry(regression.extended, ("sandwich", "external"), design_based=False),
    "eblup": _Entry(
        eblup,
        ("prasad-rao", "bootstrap", "area-specific", "area-specific-mean"),
        ("fit", "finite", "bootstrap"),
        design_based=False,
    ),
    "kriging": _Entry(kriging, ("kriging",), ("finite", "variogram"), design_based=False),
}


@dataclass(frozen=True)
class Estimator:
    """An estimator with its options. Wherever one is asked for, its name alone will do."""

    name: str
    _: KW_ONLY
    variance: str | None = None  # which variance or MSE formula
    fit: str | None = None  # eblup: "reml" (default) or "ml"
    finite: bool | None = None  # eblup, kriging: sampled units count as known (default)
    bootstrap: int | None = None  # eblup: replicates of the bootstrap MSE (default 500)
    composite_weight: float | None = None  # composite: the GREG's weight; default gamma_d
    variogram: Variogram | str | None = None  # kriging: a shape to fit, or a fixed variogram

    def __post_init__(self) -> None:
        if self.name not in _TABLE:
            raise InputError(
                f"Unknown estimator {name_some([self.name], near=_TABLE)}. "
                f"Choose from: {', '.join(_TABLE)}."
            )
        entry = _TABLE[self.name]
        for option in (field.name for field in fields(self)[2:]):
            if getattr(self, option) is not None and option not in entry.options:
                raise InputError(f"'{option}' does not apply to '{self.name}'. Leave it out.")
        if self.variance not in (None, *entry.variances):
            raise InputError(
                f"'{self.name}' has no variance '{self.variance}'. "
                f"Choose from: {', '.join(entry.variances)}."
            )
        if self.fit not in (None, "reml", "ml"):
            raise InputError(f"Unknown fit '{self.fit}'. Choose reml or ml.")
        if self.bootstrap is not None:
            whole_number(self.bootstrap, "bootstrap", least=2, most=1_000_000)
            if self.variance not in (None, "bootstrap"):
                raise InputError(f"'bootstrap' does not apply to the variance '{self.variance}'.")
        if self.composite_weight is not None:
            real_number(self.composite_weight, "composite_weight", least=0, most=1)
        if isinstance(self.variogram, str):
            check_shape(self.variogram)


def as_estimator(given: Estimator | str) -> Estimator:
    return given if isinstance(given, Estimator) else Estimator(str(given).strip().lower())


def check_coordinates(estimators: Iterable[Estimator], coordinates: Sequence[str]) -> None:
    if len(coordinates) != (2 if any(e.name == "kriging" for e in estimators) else 0):
        raise InputError("Kriging, and no other estimator, needs two columns in `coordinates=`.")


def settings_of(estimator: Estimator) -> Settings:
    default = "bootstrap" if estimator.bootstrap else _TABLE[estimator.name].variances[0]
    return Settings(
        estimator.variance or default,
        estimator.fit != "ml",
        estimator.finite is not False,
        estimator.bootstrap or Settings.bootstrap,
        estimator.composite_weight,
        estimator.variogram or Settings.variogram,
    )


def label_of(estimator: Estimator) -> str:
    """The name, followed by the options that were set."""
    chosen = [f"{k}={v}" for k, v in vars(estimator).items() if k != "name" and v is not None]
    return f"{estimator.name} ({', '.join(chosen)})" if chosen else estimator.name


def uses_covariates(estimator: Estimator) -> bool:
    return _TABLE[estimator.name].covariates


def is_design_based(estimator: Estimator) -> bool:
    return _TABLE[estimator.name].design_based


def run(estimator: Estimator, batch: Batch) -> Result:
    return _TABLE[estimator.name].function(batch, settings_of(estimator))
