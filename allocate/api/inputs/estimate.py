"""From a request to estimate, to the tables, the estimator and the design.

What the request leaves out comes from the plan, or from a Sample or Register among its tables.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from allocate.api.inputs.files import file_options, plan_of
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
from allocate.api.requests.fields import chosen
from allocate.data.areas import is_area_table
from allocate.data.columns import column_key, find_column, require_column, source_of
from allocate.data.crossing import label_columns, with_area_column
from allocate.data.labels import label_key, require_located
from allocate.data.register import Register
from allocate.design.sample import Origin, Sample
from allocate.design.selection import SELECTIONS
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.estimators.survey.design import Provenance, default_estimator
from allocate.estimators.survey.frame import SurveyColumns
from allocate.estimators.survey.sample import VarianceChoice
from allocate.files.readers import read_register, read_table
from allocate.models.carryover import learn
from allocate.planning.plan import Plan

_OF_THE_DESIGN = ("inclusion_probability", "psu_probability", "reserve_order")


class EstimateInputs:
    """`named` is the estimator that the request or its plan names, before it learns anything."""

    def __init__(self, request: EstimateRequest) -> None:
        refuse_sample_as_frame(request.frame)
        given: Any = request.sample
        origin = given._origin if isinstance(given, Sample) else None
        plan = origin and origin.plan
        if request.plan is not None:
            plan = plan_of(request.plan, request.area or ("area",), request.dialect)
        self._request, self._origin = request, origin
        self._plan = plan if isinstance(plan, Plan) else None
        self._plans_estimator = plan.estimator if isinstance(plan, Plan) else None
        carrier = given if isinstance(given, Sample) else self._plan
        self._design = None if carrier is None else carrier.design
        self._strata = self._design and self._design.size_strata
        self._roles = roles_of(plan, given, request.frame, origin and origin.source, request.proxy)
        own = given.roles if isinstance(given, Register) else None
        self._weight = request.design.weight or (own.weight if own else None)
        self._psu = request.design.psu or (own.psu if own else None)
        self._size = request.design.size_measure
        if self._design is not None and self._design.psus is not None:
            self._psu = self._psu or self._design.psu or self._roles.psu
            self._size = self._size or self._design.size_measure
            if self._psu is None:
                raise InputError("The plan has two stages. Name the sample's clusters with `psu=`.")
        self.named = self._choose(default_estimator(self._design))
        self._x, self._categorical = self._covariates()

    def _choose(self, default: str) -> Estimator:
        """The estimator that is named, or else the plan's, with the options that were given."""
        request, planned = self._request, self._plans_estimator
        if request.sampling_variance is not None:
            default, planned = "fay-herriot", None
        elif request.proxy is not None:
            default = "carryover"
        found = as_estimator(request.estimator or planned or default)
        if isinstance(request.estimator, str) and planned and planned.name == found.name:
            found = planned
        return replace(found, **chosen(request.choices))

    def _covariates(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """All covariates and the categorical ones: named, or else planned, or else learnt."""
        request, learnt = self._request, self.named.learnt
        x, categorical = self._roles.x, self._roles.categorical
        option = "x" if request.x else "categorical" if request.categorical else None
        if not entry_of(self.named).covariates:
            if option is not None:
                warn(
                    f"'{self.named.name}' uses no covariates, so `{option}=` has no effect. "
                    "`estimator='greg'` uses them."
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
        more = [self._size, self._strata.variable if self._strata else None]
        return [*self._x, *self._request.coordinates, *filter(None, more)]

    @cached_property
    def _sample(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        request, y = self._request, self._request.y or self._roles.y
        numeric = [*self._shared, *_OF_THE_DESIGN, self._weight or "weight"]
        numeric += filter(None, (method.order_column for method in SELECTIONS.values()))
        numeric += filter(None, [request.sampling_variance, None if y else "y"])
        wanted = Wanted(numeric, self._categorical, y)
        sample, area = self._read(request.sample, request.area, wanted, first=True)
        if not (area or self._origin or self._strata):
            if self._roles.area != ("area",) or not has_columns(sample, _OF_THE_DESIGN[:1]):
                label_columns(sample, self._roles.area)  # raises, with the columns that there are
            warn(
                f"{source_of(sample, 'the sample')} has no column 'area', so only the whole "
                "population is estimated. Name the areas with `area=`."
            )
        return sample, area

    @property
    def y(self) -> tuple[str, ...]:
        if named := self._request.y or self._roles.y:
            return named
        cut = self._strata and not has_columns(self._sample[0], ["y"])
        return (self._strata.variable,) if self._strata and cut else ("y",)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame | None, SurveyColumns]:
        """The sample, the frame if there is one, and the columns that they share."""
        (sample, area), request, x = self._sample, self._request, self._x
        if (frame := self._frame(area)) is not None:
            if self._psu:
                frame = with_cluster_sizes(frame, file_options(request.dialect))
            sample, x = _with_indicators(sample, frame, area, x)
        columns = SurveyColumns(
            area, x, request.coordinates, self._psu, self._size, self._weight, self._identifier
        )
        return sample, frame, columns

    def _frame(self, area: tuple[str, ...]) -> pd.DataFrame | None:
        request, name = self._request, self._request.population_column
        source = self._origin if request.frame is None else request.frame
        if source is None:
            if name is not None:
                raise InputError("`population_column=` is a column of `frame=`. Give that too.")
            return None
        wanted = Wanted([*self._shared, *filter(None, [name])], self._categorical)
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
        request, area = self._request, self._sample[1]
        estimator = self.named if area or self._x or self._strata else self._choose("ht")
        proxy: Any = request.proxy
        if proxy is None:
            if request.proxy_y or request.proxy_weight:
                raise InputError("`proxy_y=` and `proxy_weight=` describe `proxy=`. Give that too.")
            return estimator, []
        if Need.LEARNT not in entry_of(estimator).needs:
            raise InputError(
                f"'{estimator.name}' does not learn from an earlier wave. Leave out `proxy=`, or "
                "use `estimator='carryover'`."
            )
        if request.proxy_y and max(len(self.y), len(request.proxy_y)) > 1:
            raise InputError(
                "`proxy_y=` renames one variable. With several, give them the same names in both "
                "waves."
            )
        notes = []
        if not isinstance(proxy, Register):
            y, weight = request.proxy_y or self.y, request.proxy_weight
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
        return Provenance(self._design, area, self._request.design.strata)

    @property
    def _identifier(self) -> str | None:
        """A file of joint probabilities is labelled by ids."""
        told = self._request.design
        in_a_file = told.joint is not None and not isinstance(told.joint, pd.DataFrame)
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
