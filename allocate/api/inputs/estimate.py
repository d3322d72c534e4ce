"""From a request to estimate, to the tables, the estimator and the design.

What the request leaves out comes from the plan, or from a Sample or Register among its tables.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from allocate.api.inputs.answers import read_answers, refuse_field_list, with_answers
from allocate.api.inputs.earlier_units import read_earlier_units, with_earlier_residuals
from allocate.api.inputs.estimator_choice import EstimatorChoice
from allocate.api.inputs.files import file_options, plan_of
from allocate.api.inputs.saved_plan import with_listed_sizes
from allocate.api.inputs.units import (
    Wanted,
    converted,
    has_columns,
    read_units,
    refuse_sample_as_frame,
    roles_of,
    with_cluster_sizes,
)
from allocate.api.requests import EstimateRequest
from allocate.data.areas import is_area_table
from allocate.data.columns import column_key, find_column, require_column, source_of
from allocate.data.crossing import label_columns, with_area_column
from allocate.data.labels import label_key, label_text, require_located
from allocate.data.register import Register
from allocate.data.variables import holds_categories, is_gap, split_variable
from allocate.design.predicted import SPREAD_COLUMN
from allocate.design.sample import Origin, Sample
from allocate.design.selection import SELECTIONS
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of
from allocate.estimators.survey import defaults
from allocate.estimators.survey.drawn.design import Provenance
from allocate.estimators.survey.frame import SurveyColumns
from allocate.estimators.survey.groups import value_codes
from allocate.estimators.survey.sample import VarianceChoice
from allocate.estimators.survey.tables.breakdown import Breakdown
from allocate.files.readers import read_register, read_table
from allocate.models.carryover import Learnt, learn
from allocate.models.carryover.learnt import Panel
from allocate.models.carryover.panel import EarlierUnits
from allocate.planning.plan import Plan

_OF_THE_DESIGN = ("inclusion_probability", "psu_probability", "reserve_order")
_OF_THE_TAKE = ("unit_probability", "take", "planned_psus")
_MOST_LEVELS = 100


class EstimateInputs:
    """`named` is the estimator that the request or its plan names, before it learns anything."""

    def __init__(self, request: EstimateRequest) -> None:
        refuse_sample_as_frame(request.frame)
        groups = request.groups
        across_areas = tuple(map(column_key, request.area)) == ("none",)
        if across_areas:
            request = replace(request, area=())
        self.breakdown = Breakdown(groups.by, groups.where, groups.per, across_areas)
        given: Any = request.sample
        origin = given._origin if isinstance(given, Sample) else None
        plan = origin and origin.plan
        if request.plan is not None:
            plan = plan_of(request.plan, request.area or ("area",), request.dialect)
        self._origin = origin
        self._plan = plan if isinstance(plan, Plan) else None
        carrier = given if isinstance(given, Sample) else self._plan
        self._design = None if carrier is None else carrier.design
        self._strata = self._design and self._design.size_strata
        self._roles = roles_of(plan, given, request.frame, origin and origin.source, request.proxy)
        has_strata = self._plan is not None and "stratum" in self._plan.options.get("columns", {})
        if has_strata and not request.area:  # they lie within the areas, which are reported
            request = replace(request, area=self._roles.area[:-1])
        own = given.roles if isinstance(given, Register) else None
        self._weight = request.design.weight or (own.weight if own else None)
        self._psu = request.design.psu or (own.psu if own else None)
        self._size = request.design.size_measure
        if self._design is not None and self._design.psus is not None:
            self._psu = self._psu or self._design.psu or self._roles.psu
            self._size = self._size or self._design.size_measure
            if self._psu is None:
                raise InputError("The plan has two stages. Name the sample's clusters with `psu=`.")
        elif self._design is not None and self._psu is None:
            self._size = self._size or self._design.size_measure
        y = set(map(column_key, request.y or self._roles.y))
        self._levels = tuple(name for name in request.categorical if column_key(name) in y)
        self._request = replace(
            request, categorical=tuple(n for n in request.categorical if n not in self._levels)
        )
        has_frame = request.frame is not None or origin is not None
        self.choice = EstimatorChoice(
            self._request, self._plan, self._design, self.breakdown, has_frame
        )
        self.named = self.choice.estimator()
        self._x, self._categorical = self._covariates()

    def _covariates(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """All covariates and the categorical ones: named, or else planned, or else learnt."""
        request = self._request
        learnt = self.named.learnt
        x = self._roles.x
        categorical = self._roles.categorical
        option = "x" if request.x else "categorical" if request.categorical else None
        if not entry_of(self.named).covariates:
            if option is not None:
                warn(
                    f"The {entry_of(self.named).label} uses no covariates, so `{option}=` has no "
                    "effect. `estimator='greg'` uses them."
                )
            return (), ()
        if option is not None:
            named = {column_key(name): name for name in (*request.categorical, *request.x)}
            x = tuple(
                dict.fromkeys(named[column_key(n)] for n in (*request.x, *request.categorical))
            )
            return x, (*request.categorical, *(n for n in categorical if column_key(n) in named))
        if not x and learnt is not None:
            x = tuple(dict.fromkeys(name.partition("=")[0] for name in learnt.covariates))
            categorical = tuple(name for name in x if name not in learnt.covariates)
        return x, categorical

    def _read(
        self, source: Any, area: tuple[str, ...], wanted: Wanted, *, first: bool = False
    ) -> tuple[pd.DataFrame, tuple[str, ...]]:
        options = file_options(self._request.dialect, first=first)
        origin = source._origin if isinstance(source, Sample) else source
        if not isinstance(origin, Origin):
            return read_units(source, area, self._roles.area, options, wanted)
        table = source.to_frame() if isinstance(source, Sample) else origin.frame
        # `draw` left a file's cells as they were written.
        as_given = isinstance(origin.source, pd.DataFrame | Register)
        if wanted.categorical or any(options.values()) or not as_given:
            table = converted(table, options, wanted)
        return table, area or origin.area

    @property
    def _shared(self) -> list[str]:
        """The numeric columns of both the sample and the frame."""
        more = [self._size, *(self._strata.numeric_columns if self._strata else ())]
        return [*self._x, *self._request.coordinates, *filter(None, more)]

    @property
    def _shared_categories(self) -> tuple[str, ...]:
        """The columns of categories. One that strata are cut on may be a covariate of numbers."""
        cut = self._strata.category_columns if self._strata else ()
        covariates = set(map(column_key, self._x))
        return (*self._categorical, *(name for name in cut if column_key(name) not in covariates))

    @cached_property
    def _sample(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        request = self._request
        y = self._request.y or self._roles.y
        numeric = [*self._shared, *_OF_THE_DESIGN, self._weight or "weight"]
        numeric += _OF_THE_TAKE if self._psu else ()
        numeric.append(SPREAD_COLUMN)
        numeric += filter(None, (method.order_column for method in SELECTIONS.values()))
        numeric += filter(None, [request.sampling_variance, None if y else "y"])
        per = filter(None, [self.breakdown.per])
        wanted = Wanted(numeric, (*self._shared_categories, *self._levels), (*y, *per))
        wanted = self._with_groups(wanted)
        sample, area = self._with_answers(wanted)
        if not (area or self._origin or self._strata):
            is_whole = self.choice.needs_direct or has_columns(sample, _OF_THE_DESIGN[:1])
            if self._roles.area != ("area",) or not is_whole:
                label_columns(sample, self._roles.area)  # raises, with the columns that there are
            if not (self.breakdown.by or self.breakdown.across_areas):
                warn(
                    f"{source_of(sample, 'the sample')} has no column 'area', so only the whole "
                    "population is estimated. Name the areas with `area=`."
                )
        return sample, area

    def _with_groups(self, wanted: Wanted) -> Wanted:
        """Columns that group the rows are read as categories, so that missing codes are empty."""
        request = self._request
        if isinstance(request.sample, pd.DataFrame | Sample) and not request.dialect.missing:
            return wanted
        tested = [str(test).partition("=")[0].rstrip("! ") for test in self.breakdown.where]
        taken = set(map(column_key, (*wanted.numeric, *wanted.y)))
        names = (*self.breakdown.by, *tested, *request.design.response_class)
        groups = [name for name in names if column_key(name) not in taken]
        return replace(wanted, categorical=(*wanted.categorical, *groups))

    def _with_answers(self, wanted: Wanted) -> tuple[pd.DataFrame, tuple[str, ...]]:
        request = self._request
        if request.answers is None:
            refuse_field_list(request.sample)
            return self._read(request.sample, request.area, wanted, first=True)
        if request.sampling_variance is not None:
            raise InputError("`answers=` is for a sample of units. Leave it out.")
        sample, area = self._read(request.sample, request.area, replace(wanted, y=()), first=True)
        if not (request.y or self._roles.y):
            wanted = replace(wanted, y=("y", *wanted.y))
        answers = read_answers(request.answers, file_options(request.dialect), wanted)
        labels = [*area, *self._roles.area, *filter(None, [self._psu])]
        return with_answers(sample, answers, wanted.y, labels), area

    @cached_property
    def y(self) -> tuple[str, ...]:
        """The study variables. A column of categories stands for each of its levels."""
        sample = self._sample[0]
        coded = set(map(column_key, self._levels))
        return tuple(part for name in self._named_y for part in _with_levels(sample, name, coded))

    @property
    def _named_y(self) -> tuple[str, ...]:
        if named := self._request.y or self._roles.y:
            return named
        measure = self._strata and self._strata.measure
        return (measure,) if measure and not has_columns(self._sample[0], ["y"]) else ("y",)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame | None, SurveyColumns]:
        """The sample, the frame if there is one, and the columns that they share."""
        sample, area = self._sample
        request = self._request
        x = self._x
        if (frame := self._frame(area)) is not None:
            if self._psu:
                frame = self._with_planned_sizes(frame)
                frame = with_cluster_sizes(frame, file_options(request.dialect))
            sample, x = _with_indicators(sample, frame, area, x)
            if (learnt := self._linked) is not None:
                frame = self._with_own_values(frame, area, learnt)
                x = (*x, *learnt.residual_columns)
        columns = SurveyColumns(
            area,
            x,
            request.coordinates,
            self._psu,
            self._size,
            self._weight,
            self._identifier,
            request.design.strata or ("stratum",),
            request.design.response_class,
            (*request.x, *request.categorical) or self._roles.x,
        )
        return sample, frame, columns

    @property
    def _linked(self) -> Learnt | None:
        """What the estimator has learnt, if each unit's own earlier value counts."""
        learnt = self.named.learnt
        return learnt if learnt is not None and learnt.panel is not None else None

    def _with_own_values(
        self, frame: pd.DataFrame, area: tuple[str, ...], learnt: Learnt
    ) -> pd.DataFrame:
        """The sample gets them from the frame, by its ids."""
        request = self._request
        earlier = self._origin and self._origin.earlier
        if request.proxy is not None or not isinstance(earlier, EarlierUnits):
            earlier = read_earlier_units(
                request.proxy, learnt, area, request.dialect, request.proxy_y
            )
        return with_earlier_residuals(frame, area, earlier, learnt, str(self._identifier))

    def _with_planned_sizes(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A list of clusters has its sizes in the column that it was planned on."""
        if self._plan is None or self._design is None or self._size is not None:
            return frame
        self._size = with_listed_sizes(
            self._design, self._plan, frame, self._roles.area
        ).size_measure
        wanted = Wanted(list(filter(None, [self._size])))
        return converted(frame, file_options(self._request.dialect), wanted)

    def _frame(self, area: tuple[str, ...]) -> pd.DataFrame | None:
        request = self._request
        name = self._request.population_column
        source = self._origin if request.frame is None else request.frame
        if source is None:
            if name is not None:
                raise InputError("`population_column=` is a column of `frame=`. Give that too.")
            return None
        wanted = Wanted([*self._shared, *filter(None, [name])], self._shared_categories)
        frame = self._read(source, area, wanted)[0]
        where = source_of(frame, "the frame")
        if name is not None:
            header = require_column(frame.columns, name, where, "population_column")
            others = [h for h in frame.columns if column_key(h) in ("population", "n")]
            taken = "population" in map(column_key, self._x)
            frame = frame.drop(columns=[h for h in others if h != header and h not in self._x])
            frame = frame.assign(**{"N" if taken else "population": frame[header]})
            if area and not self._psu and not is_area_table(frame, area, self._x):
                raise InputError(
                    f"{where} lists units, which give the areas' sizes themselves. Leave out "
                    "`population_column=`."
                )
            return frame
        if not area or self._psu or is_area_table(frame, area, self._x):
            return frame
        table, header = with_area_column(frame, area)
        if not table[header].is_unique or len(self._sample[0]) <= len(frame):
            return frame
        planned = None if self._plan is None else self._plan.to_frame().get("population")
        if planned is None or self._strata:
            raise InputError(
                f"{where} has one row per area, but no column 'population' or 'N'. Name the areas' "
                "sizes with `population_column=`."
            )
        place = require_located(table[header], planned.index, where, "the plan")
        warn(f"{where} has no column 'population', so the areas' sizes are the plan's.")
        return frame.assign(population=planned.to_numpy()[place])

    def estimator(self) -> tuple[Estimator, list[str]]:
        """The estimator, having learnt from any proxy, and notes on that."""
        request = self._request
        area = self._sample[1]
        estimator = self.named
        if not (area or self._x or self._strata or self.choice.needs_direct):
            estimator = self.choice.estimator(defaults.WEIGHTED_SUM)
        proxy: Any = request.proxy
        if proxy is None:
            if request.proxy_y or request.proxy_weight:
                raise InputError("`proxy_y=` and `proxy_weight=` describe `proxy=`. Give that too.")
            return estimator, []
        if self._linked is not None:
            if request.proxy_weight:
                raise InputError(
                    "The plan has learnt from its wave already. Leave out `proxy_weight=`."
                )
            return estimator, []
        if Need.LEARNT not in entry_of(estimator).needs:
            raise InputError(
                f"The {entry_of(estimator).label} does not learn from an earlier wave. Leave out "
                "`proxy=`, or use `estimator='carryover'`."
            )
        if request.proxy_y and max(len(self.y), len(request.proxy_y)) > 1:
            raise InputError(
                "`proxy_y=` renames one variable. With several, give them the same names in both "
                "waves."
            )
        notes = []
        if not isinstance(proxy, Register):
            y = request.proxy_y or self.y
            weight = request.proxy_weight
            usual = weight or self._weight or "weight"
            table = self._read(proxy, area, Wanted([*self._x, usual], self._categorical, y))[0]
            is_free = weight is None and column_key(usual) not in map(column_key, (*y, *self._x))
            if is_free and (weight := find_column(table.columns, usual, source_of(table))):
                notes.append(f"The earlier wave is read as a sample, weighted by '{weight}'.")
            proxy = read_register(
                table, area=area, y=y, x=self._x, categorical=self._categorical, weight=weight
            )
        return replace(estimator, learnt=learn(proxy)), notes

    @property
    def plan(self) -> Plan | None:
        return self._plan

    def provenance(self) -> Provenance:
        area = self._origin.area if self._origin else self._roles.area
        told = self._request.design
        seed = self._origin.seed if self._origin else None
        return Provenance(self._design, area, told.strata, told.psu_selection, seed)

    @property
    def _identifier(self) -> str | None:
        """A file of joint probabilities is labelled by ids."""
        told = self._request.design
        in_a_file = told.joint is not None and not isinstance(told.joint, pd.DataFrame)
        panel = self._linked and self._linked.panel
        if isinstance(panel, Panel):
            return told.identifier or panel.identifier
        return told.identifier or ("id" if in_a_file else None)

    def variance(self) -> VarianceChoice:
        told = self._request.design
        joint = told.joint
        if joint is not None and not isinstance(joint, pd.DataFrame):
            joint = read_table(joint, area=self._identifier, **file_options(self._request.dialect))
        if joint is not None and self._identifier is not None:
            header = find_column(joint.columns, self._identifier, source_of(joint))
            joint = joint if header is None else joint.set_index(header)
        lonely: Any = told.lonely
        return VarianceChoice(told.design_variance, joint, lonely)


def _with_levels(sample: pd.DataFrame, name: str, coded: set[str]) -> list[str]:
    """The name, or `name=level` for each level of a column of words or of `coded` numbers."""
    header, level = split_variable(sample, name)
    if level is not None or not (column_key(header) in coded or holds_categories(sample[header])):
        return [name]
    levels = [one for one in value_codes(sample[header])[1] if not is_gap(label_key(one))]
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"{source_of(sample, 'the sample')}: column '{header}' has {len(levels):,} different "
            f"values, above the limit of {_MOST_LEVELS} levels. Name one, as in "
            f"`y='{header}={label_text(levels[0])}'`."
        )
    return [f"{header}={label_text(one)}" for one in levels] or [name]


def _with_indicators(
    sample: pd.DataFrame, frame: pd.DataFrame, area: tuple[str, ...], x: tuple[str, ...]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A Register holds a category as columns `name=level`. The sample then gets the same."""
    names: list[str] = []
    for name in x:
        key = column_key(name)
        levels = [h for h in map(str, frame.columns) if column_key(h.partition("=")[0]) == key]
        if not levels or has_columns(frame, [name]) or (area and is_area_table(frame, area)):
            names.append(name)
            continue
        names += levels
        if not has_columns(sample, levels):
            cells = sample[require_column(sample.columns, name, source_of(sample), "x")]
            keys = cells.astype(object).map(label_key, na_action="ignore")
            marks = {header: keys == header.partition("=")[2] for header in levels}
            sample = sample.assign(**{h: (1.0 * m).mask(keys.isna()) for h, m in marks.items()})
    return sample, tuple(names)
