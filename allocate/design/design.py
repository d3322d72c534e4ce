"""The design of a sample, which planning, drawing, estimating and simulating all share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.checks import positive_number, real_number, whole_number
from allocate.data.columns import as_names
from allocate.data.constraints import PerArea, per_area
from allocate.data.labels import name_some
from allocate.design.predicted import Predictor
from allocate.design.selection import SELECTIONS
from allocate.design.selection.base import Selection
from allocate.design.strata import PlainStrata, SizeStrata, Strata
from allocate.errors import InfeasibleError, InputError, warn

SELECTION_OPTIONS = (
    "selection",
    "size_measure",
    "reserve",
    "sort",
    "spread",
    "prn",
    "prn_start",
    "top_up",
)
LISTS_OF_COLUMNS = ("sort", "spread")
"""The fields of a `Design` that say how its units are selected, and not how many."""


@dataclass(frozen=True)
class Stage:
    """One round of selecting: of clusters, or of units."""

    selection: Selection
    sizes: PerArea | None  # how many from each stratum, or from each selected cluster
    by_size: bool  # whether the probabilities are in proportion to size


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """How a sample is drawn: its strata, and one stage of selection or two.

    A plan holds one in `Plan.design`, and a drawn sample in `Sample.design`.

    Parameters
    ----------
    sizes : int, or mapping by label
        Units per area, or per stratum with `strata`.
    n : int
        In place of `sizes`: units from the whole population, without strata.
    size_measure : str
        A column. Units are drawn in proportion to it.
    sort : str or list of str
        Draw systematically along these columns.
    spread : str or list of str
        Draw a sample that is well spread over these columns, such as coordinates.
    prn : str
        A column of permanent random numbers between 0 and 1, or the identifiers to make them from.
    prn_start : float
        Where the sample starts among them. The default is 0.
    selection : str
        The selection method: "simple", "sampford", "systematic", "spread" or "permanent". By
        default it follows from the options above. "sorted" and "size" follow the `predictor`.
    reserve : int, float or str
        A reserve in random order: this many units per stratum, or a share such as 0.2 or "20%".
    top_up : int
        Adds to every area, from units not yet drawn, until it has this many (Brus 2022, 14.4).
    already_sampled, response_rate : float, or mapping by label
        The units of an earlier wave, and the share that answers in a simulation.
    psus, take : int, or mapping by label
        Two stages: clusters per area, and units per cluster.
    psu : str
        The frame's column of clusters.
    psu_selection : {"size", "equal", "multiple"}
        Whether clusters are drawn in proportion to their size. With "multiple" they are, and one
        that is certain gets a take for each sampling interval in its size.
    self_weighting : bool
        Whether a cluster that is certain gets the larger take that keeps the weights equal.
    psu_count : int, or mapping by label
        The clusters per area that a plan counted on.
    icc : float, or mapping by label
        The intraclass correlation from which a simulation builds clusters, where it has none.
    strata
        The cuts of a plan from `stratify`.
    predictor
        What a plan from `recommend` predicts of each unit.

    Raises
    ------
    InputError
        If no size is given, or the parts contradict each other.

    Examples
    --------
    >>> import allocate
    >>> allocate.Design(sizes=20, sort="street", reserve="20%").selection_options
    {'reserve': '20%', 'sort': ('street',)}
    """

    sizes: PerArea | None = None
    n: int | None = None
    size_measure: str | None = None
    sort: str | Sequence[str] = ()
    spread: str | Sequence[str] = ()
    prn: str | None = None
    prn_start: float | None = None
    selection: str | None = None
    reserve: float | str | None = None
    top_up: int | None = None
    already_sampled: PerArea | None = None
    response_rate: PerArea | None = None
    psus: PerArea | None = None
    take: PerArea | None = None
    psu: str | None = None
    psu_selection: Literal["size", "equal", "multiple"] = "size"
    self_weighting: bool = False
    psu_count: PerArea | None = None
    icc: PerArea | None = None
    strata: Strata | None = None
    predictor: Predictor | None = field(default=None, repr=False)
    _fingerprint: str | None = field(default=None, repr=False)  # of the data that it was planned on
    stages: tuple[Stage, ...] = field(init=False, repr=False)
    """The selection of units, after that of clusters if there is one."""

    def __post_init__(self) -> None:
        for name in LISTS_OF_COLUMNS:
            object.__setattr__(self, name, tuple(as_names(getattr(self, name))))
        for name in ("n", "top_up"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), name))
        self._check_sizes()
        self._give_way()
        self._check_selection()
        object.__setattr__(self, "stages", self._stages())

    def _check_sizes(self) -> None:
        if self.sizes is not None and self.n is not None:
            raise InputError("Give either a plan or n, not both.", parameter="n")
        if (self.psus is None) != (self.take is None):
            raise InputError("Two stages need both `psus=` and `take=`.")
        if all(size is None for size in (self.sizes, self.n, self.top_up, self.psus)):
            raise InputError("Say how much to draw: give a plan (`plan=`), `n=` or `top_up=`.")
        if self.psu_selection not in ("size", "equal", "multiple"):
            raise InputError(
                f"`psu_selection=` is size, equal or multiple, not '{self.psu_selection}'."
            )
        if self.psus is not None and (self.n or self.top_up or self.strata):
            raise InputError("Two stages are drawn area by area. Leave out `n=` and `top_up=`.")
        if not isinstance(self.strata, Strata | None):
            raise InputError(
                "`strata=` takes the cuts of a plan from `stratify()`. Use its design."
            )
        if self.strata is not None and self.top_up is not None:
            raise InputError("A stratified plan cannot be topped up. Leave out `top_up=`.")

    def _give_way(self) -> None:
        """A selection that `recommend` chose yields to any option that it cannot honour."""
        method = SELECTIONS.get(self.selection or "")
        if method is None or not method.predicted:
            return
        if self.sizes is None or self.is_clustered or self.strata is not None:
            raise InputError(
                f"`selection='{self.selection}'` is for a plan from `recommend()` in one stage. "
                "Leave it out."
            )
        if others := self.selection_options.keys() - method.takes - {"selection"}:
            warn(
                f"`{min(others)}=` takes the place of the plan's way of selecting units, so the "
                "errors will differ from those that it was recommended for."
            )
            object.__setattr__(self, "selection", None)

    def at_random(self, reason: str) -> "Design":
        """Without a selection that follows predictions, and with a warning if it had one."""
        if not self.stages[-1].selection.predicted:
            return self
        warn(
            f"The plan selects its units by their predictions, but {reason}. They are drawn as a "
            "simple random sample, whose errors can be larger than the plan says."
        )
        return replace(self, selection=None)

    def _check_selection(self) -> None:
        if self.sort and self.prn is not None:
            raise InputError("Each of `sort=` and `prn=` decides the order. Give one of them.")
        if self.prn_start is not None:
            if self.prn is None:
                raise InputError("`prn_start=` needs permanent random numbers. Name `prn=`.")
            real_number(self.prn_start, "prn_start", least=0, most=1)
        if self.top_up is not None:
            if self.size_measure is not None:
                raise InputError("A top-up needs equal probabilities. Leave out `size_measure=`.")
            self.check_adds_at_random("top_up")
        if self.reserve is not None:
            reserve_amount(self.reserve)
            if self.size_measure is not None and not self.is_clustered:
                raise InputError(
                    "A reserve needs equal probabilities. Leave out `reserve=` and draw more "
                    "units, or leave out `size_measure=`."
                )

    def check_adds_at_random(self, option: str) -> None:
        """Units can be added only to a simple random sample. `option` is what would add them."""
        others = [name for name in self.selection_options if name not in ("selection", "top_up")]
        if not others and "top_up" not in SELECTIONS[self.selection_name].takes:
            others = ["selection"]
        if others:
            raise InputError(f"`{option}=` adds units at random. Leave out `{others[0]}=`.")

    def _stages(self) -> tuple[Stage, ...]:
        method = SELECTIONS[self.selection_name]
        if not self.is_clustered:
            sizes = self.n if self.sizes is None else self.sizes
            return (Stage(method, sizes, by_size=self.size_measure is not None),)
        first = Stage(method.for_clusters(), self.psus, by_size=self.psu_selection != "equal")
        if first.by_size and "size_measure" not in first.selection.takes:
            raise InputError(
                f"`selection='{self.selection}'` cannot draw clusters by size. Choose another, or "
                "give `psu_selection='equal'`."
            )
        return first, Stage(method, self.take, by_size=False)

    @property
    def selection_name(self) -> str:
        """What selects the units. In two stages, a size measure is that of the clusters."""
        of_clusters = {"size_measure"} if self.is_clustered else set()
        options = self.selection_options.keys() - {"selection"} - of_clusters
        if self.selection is None:
            for name, method in SELECTIONS.items():
                if options <= method.takes:
                    return name
            given = " with ".join(f"`{name}=`" for name in sorted(options))
            raise InputError(f"No selection method takes {given}. Leave one of them out.")
        if self.selection not in SELECTIONS:
            raise InputError(
                f"Unknown selection {name_some([self.selection], near=SELECTIONS)}. Choose from: "
                f"{', '.join(SELECTIONS)}.",
                parameter="selection",
            )
        if refused := options - SELECTIONS[self.selection].takes:
            raise InputError(
                f"`{min(refused)}=` does not apply to `selection='{self.selection}'`. Leave one of "
                "them out."
            )
        return self.selection

    @property
    def is_clustered(self) -> bool:
        return self.psus is not None or self.psu is not None

    @property
    def stratification(self) -> Strata:
        """The strata of the sample. Given its counts, one that is topped up is by area."""
        if self.strata is not None:
            return self.strata
        return PlainStrata.AREAS if self.n is None or self.top_up else PlainStrata.NONE

    @property
    def size_strata(self) -> SizeStrata | None:
        """The cuts, if the design is that of a plan from `stratify`."""
        return self.strata if isinstance(self.strata, SizeStrata) else None

    @property
    def selection_options(self) -> dict[str, Any]:
        """The options that were given for how the units are selected."""
        given = {name: getattr(self, name) for name in SELECTION_OPTIONS}
        return {name: value for name, value in given.items() if value not in (None, ())}

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns whose numbers give the units' probabilities, strata or places."""
        measure = None if self.is_clustered else self.size_measure
        cut = () if self.size_strata is None else self.size_strata.numeric_columns
        return tuple(name for name in (measure, *cut, *self.spread) if name is not None)

    @property
    def category_columns(self) -> tuple[str, ...]:
        """The columns whose categories give the units' strata."""
        return () if self.size_strata is None else self.size_strata.category_columns

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that a register must keep for the design to be simulated on it."""
        return tuple(dict.fromkeys((*self.numeric_columns, *self.category_columns, *self.sort)))

    def reserves(self, population: Ints, sizes: Ints) -> Ints:
        """Reserve units per stratum: none where the sample has none, and at most all the rest."""
        if self.reserve is None:
            return np.zeros_like(sizes)
        amount, is_share = reserve_amount(self.reserve)
        wanted = np.ceil(sizes * amount - 1e-9) if is_share else amount * (sizes > 0)
        return np.asarray(np.minimum(wanted, population - sizes), dtype=np.int64)


def reserve_amount(reserve: float | str) -> tuple[float, bool]:
    """A number of units or a share of the sample, and whether it is a share."""
    text = str(reserve).strip()
    try:
        amount = positive_number(float(text.removesuffix("%").replace(",", ".")), "reserve")
    except ValueError:
        raise InputError(
            f"`reserve=` is a number of units such as 5, or a share such as 20%, not '{text}'."
        ) from None
    if text.endswith("%"):
        return amount / 100, True
    return (amount, True) if amount < 1 else (whole_number(amount, "reserve"), False)


class HasDesign(Protocol):
    @property
    def design(self) -> Design: ...


DesignLike: TypeAlias = Design | HasDesign | Mapping[Any, int] | pd.Series
"""A Design, a Plan, or sample sizes by area label."""


def as_design(given: DesignLike) -> Design:
    if isinstance(given, Design):
        return given
    if isinstance(given, Mapping | pd.Series):
        return Design(sizes=given)
    if isinstance(design := getattr(given, "design", None), Design):
        return design
    raise InputError(f"Expected a Plan, a Design or sizes by area, not {type(given).__name__}.")


def whole_per_area(given: PerArea | None, labels: pd.Index, name: str, source: str) -> Ints:
    """A count for every area of `labels`. `name` starts the sentence of a message."""
    values = per_area(given, labels, name, source)
    if (missing := np.isnan(values)).any():
        raise InputError(
            f"{name} is missing for {name_some(labels[missing])} of {source}. "
            "List every area, with 0 if it gets no sample."
        )
    if (wrong := (values < 0) | (values > 2**53) | (values != np.round(values))).any():
        raise InputError(f"{name} of {name_some(labels[wrong])} is not a whole number.")
    return values.astype(np.int64)


def planned_sizes(
    sizes: PerArea,
    labels: pd.Index,
    room: Ints,
    name: str,
    source: str,
    remedy: str = "Plan again with this file as `frame=`.",
) -> Ints:
    """A size for every area of `labels`, none above its `room`."""
    values = whole_per_area(sizes, labels, f"{name}: the size", source)
    if (over := values > room).any():
        first = int(over.argmax())
        raise InputError(
            f"{name} asks for more units than {source} has left in {name_some(labels[over])} "
            f"({values[first]:,} of {room[first]:,}). {remedy}"
        )
    return values


def check_total(n: int, population: int, source: str) -> int:
    if n > population:
        raise InfeasibleError(
            f"n = {n:,} is more than the {population:,} units of {source}. "
            f"The largest possible n is {population:,}.",
            population,
        )
    return n
