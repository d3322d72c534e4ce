"""From a planning request to the data, the frame, the constraints and the method's options."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from allocate.api.inputs.constraints import constraints_of, unread_side_table
from allocate.api.inputs.files import can_be_read_twice, file_options, is_file, is_table, one_or_all
from allocate.api.requests.fields import PercentagePoints, chosen, file_name
from allocate.api.requests.method_options import SearchOptions
from allocate.api.requests.options import DataSource, SelectionOptions, Simulation
from allocate.api.requests.planning import Request
from allocate.data.areas import Areas
from allocate.data.columns import as_names, column_key, require_column, standard_columns
from allocate.data.constraints import WHOLE_POPULATION, Constraints
from allocate.data.labels import label_key
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.files.plans import read_model
from allocate.files.readers import (
    read_areas,
    read_frame,
    read_headers,
    read_register,
    read_table,
    share_columns,
)
from allocate.planning.catalog import CONTRASTS, MARGINS
from allocate.planning.merge import Data, areas_of
from allocate.planning.plan import Plan

WHOLE = "All"
"""The one area of data that have none."""

_COLUMNS_TO_DRAW_BY = ("size_measure", "sort", "spread", "prn")


@dataclass(frozen=True)
class Inputs:
    """Each file is read once, when it is first needed. What is already read is taken as it is."""

    request: Request
    options: SearchOptions = field(default_factory=SearchOptions)
    frame_file: Any = None
    budget: float | None = None
    simulation: Simulation = field(default_factory=Simulation)
    keep: Sequence[str] = ()  # further columns of the data, which a design is drawn by
    keep_in_earlier: Sequence[str] = ()  # and of the wave before them

    @cached_property
    def source(self) -> DataSource:
        """The data and their columns, with any stratum as the last of the areas'.

        Data that are already read say which columns they were read with.
        """
        source = self._source_as_read()
        if source.stratum is None or _keys(source.area[-1:]) == _keys(source.stratum):
            return source
        if _keys(source.stratum) <= _keys(source.area):
            raise InputError(f"`area=` and `stratum=` both name '{source.stratum}'. Keep one.")
        return replace(source, area=(*source.area, source.stratum))

    def _source_as_read(self) -> DataSource:
        source = self.request.source
        if isinstance(source.data, Register):
            roles = vars(source.data.roles)
            if source.x and not source.categorical:  # only those that are still covariates
                roles = roles | {
                    "categorical": tuple(n for n in roles["categorical"] if n in source.x)
                }
        elif isinstance(source.data, Areas):
            roles = {"area": source.data.area_columns or source.area}
        else:
            return source
        named = chosen(source)
        return replace(source, **{role: own for role, own in roles.items() if role not in named})

    @property
    def data_were_read(self) -> bool:
        """Whether the data came as a Register or as Areas, and are used as they came."""
        given = self.request.source.data
        if not isinstance(given, Register):
            return isinstance(given, Areas)
        return all(
            _keys(getattr(self.source, role)) == _keys(own)
            for role, own in vars(given.roles).items()
        )

    @property
    def area(self) -> Any:
        return one_or_all(self.source.area)

    @property
    def cluster_sizes(self) -> str | None:
        """The sizes in a list of clusters. Without clusters, a size measure is a unit's."""
        source = self.source
        return None if source.psu is None and source.psu_list is None else source.size_measure

    def described(self) -> dict[str, Any]:
        """The files and columns, for a report."""
        source = self.source
        limits = self.request.limits
        files = {
            "data": source.data,
            "frame": self.frame_file,
            "clusters": source.psu_list,
            "population": self.simulation.population,
            "side table": limits.side_table,
            "limits": limits.limits,
            "model file": chosen(self.options).get("model"),
            "earlier wave": self.options.earlier,
        }
        columns = {
            "area": self.area,
            "y": list(source.y),
            "x": list(source.x),
            "population y": self.simulation.population_y,
            "proportion": source.proportion,
            "weight": source.weight,
            "psu": source.psu,
            "cluster sizes": self.cluster_sizes,
            "stratum": source.stratum,
            **chosen(self.request.columns),
        }
        names = {role: file_name(file) for role, file in files.items() if file is not None}
        return names | {role: value for role, value in columns.items() if value}

    def recorded(self, plan: Plan) -> Plan:
        """The plan with the names of its files, if it was made from a file."""
        if not is_file(self.source.data):
            return plan
        options = {**plan.options, "inputs": self.described()}
        return replace(plan, options=options, seed=self.request.seed)

    def register(self, file: Any, y: Sequence[str], **more: Any) -> Register:
        """The data or another wave, with the request's columns."""
        source = self.source
        dialect = self.request.dialect
        if isinstance(file, Register) and (file is not source.data or self.data_were_read):
            return file
        first = file is source.data or (isinstance(file, str) and file == source.data)
        options = file_options(dialect, first=first and not self._totals_in_frame)
        if first:
            options["sheet"] = dialect.sheet
        columns: dict[str, Any] = {"x": source.x, "categorical": source.categorical, **more}
        columns.setdefault("weight", source.weight if first else None)
        if source.area:
            return read_register(file, area=self.area, y=y, psu=source.psu, **columns, **options)
        numeric = [*source.x, *columns.get("keep", ()), *as_names(columns["weight"])]
        table = read_table(file, area=None, y=y, numeric=numeric, **options)
        return read_register(table.assign(area=WHOLE), y=y, psu=source.psu, **columns)

    def wave(self, file: Any, keep: Sequence[str] = ()) -> Register:
        """Another wave of the data, which is read as they are."""
        return self.register(file, self.source.y, weight=self.source.weight, keep=keep)

    @cached_property
    def columns(self) -> defaultdict[str, dict[str, Any]]:
        """For each table of areas, the options that name one of its columns."""
        request = self.request
        source = self.source
        named = chosen(request.columns)
        given: dict[str, Any] = {
            "data": None if source.y else source.data,
            "frame": self.frame_file,
            "side_table": unread_side_table(request.limits.side_table, request.constraints),
        }
        tables = {k: v for k, v in given.items() if not isinstance(v, Register | Areas | None)}
        if named and not tables:
            raise InputError(
                f"`{next(iter(named))}=` names a column of a table of areas, and none is given. "
                "Give one as `frame=` or `side_table=`, or leave it out."
            )
        options = file_options(request.dialect, first="data" in tables)
        shares = share_columns(named, list(tables.values()), area=self.area, **options)
        return defaultdict(dict, zip(tables, shares, strict=True))

    @property
    def _totals_in_frame(self) -> bool:
        """Beside a list of units, a totals row is taken to be the frame's."""
        has_both = self.source.y and self.frame_file is not None
        return bool(has_both and self.request.dialect.totals_row)

    def _levels(self) -> list[str]:
        """The columns of the data that the limits group the areas by."""
        side = self.constraints.side_table
        known = {*WHOLE_POPULATION, "area", "stratum", *map(label_key, self.source.area)}
        if side is not None:
            known |= {label_key(name.removeprefix("column:")) for name in side.columns}
        levels = dict.fromkeys(limit.level for limit in self.constraints.limits)
        return [level for level in levels if label_key(level) not in known]

    @cached_property
    def data(self) -> Data:
        self._check_size_measure()
        data = self._with_strata(self._read_data())
        limits = chosen(self.request.limits)
        areas = data.areas if isinstance(data, Register) else data
        points = [name for name, value in limits.items() if isinstance(value, PercentagePoints)]
        if points and not all(areas.is_proportion or [False]):
            relative = "cv_total" if points[0].endswith("total") else "cv_area"
            raise InputError(
                f"`{points[0]}=` is in percentage points, which only a proportion has. Give it in "
                f"the variable's own units, name a `proportion=`, or use `{relative}=` for a "
                "relative limit."
            )
        if self.request.dialect.cv_unit and not self._has_cvs(areas):
            warn("`cv_unit=` has no effect: no table here has a column of CVs.")
        return data

    def _check_size_measure(self) -> None:
        source = self.source
        if source.size_measure is None:
            return
        draws_by_it = isinstance(getattr(self.request, "selection", None), SelectionOptions)
        if self.cluster_sizes is None and not draws_by_it:
            raise InputError(
                "`size_measure=` names the sizes in a list of clusters here. Name the clusters "
                "with `psu=`, or leave it out."
            )
        has_list = source.psu_list is not None or is_table(self.frame_file)
        if self.cluster_sizes and not has_list and (source.y or self.data_were_read):
            raise InputError(
                "The data give each cluster's size already. Leave out `size_measure=`."
            )

    def check_drawn_by(self, selection: Mapping[str, Any]) -> None:
        """Refuse a column to select by that the frame lacks, if its units or clusters are at hand.

        Without `frame=`, the data are the frame, unless they are a sample or a table of areas.
        """
        names = {option: as_names(selection.get(option)) for option in _COLUMNS_TO_DRAW_BY}
        if not any(names.values()):
            return
        frame = self.data if self.frame is None else self.frame
        areas = areas_of(frame)
        if isinstance(frame, Register):
            is_at_hand = frame.sample is None
        elif self.cluster_sizes is not None:
            is_at_hand = self.source.psu_list is None
        else:
            is_at_hand = self.frame is not None and _lists_units(areas, self.columns["frame"])
        if is_at_hand and areas.headers:
            for option, own in names.items():
                for name in own:
                    require_column(areas.headers, name, areas.source, option)

    def _with_strata(self, data: Data) -> Data:
        if (stratum := self.source.stratum) is None:
            return data
        areas = data.areas if isinstance(data, Register) else data
        if len(areas.area_columns) < 2 or _keys(areas.area_columns[-1]) != _keys(stratum):
            raise InputError(
                f"`stratum=` needs areas to lie in, and data that were read with '{stratum}' as "
                "the last column of `area=`. Name the areas, and give the data as a table."
            )
        areas = replace(areas, stratum=areas.area_columns[-1])
        return replace(data, areas=areas) if isinstance(data, Register) else areas

    def _has_cvs(self, areas: Areas) -> bool:
        side = self.constraints.side_table
        frame = self.frame
        headers = [*areas.headers, *(() if frame is None else areas_of(frame).headers)]
        headers += [*chosen(self.request.columns), *(() if side is None else side.columns)]
        return bool(self.constraints.limits) or any("cv" in column_key(h) for h in headers)

    def _read_data(self) -> Data:
        source = self.source
        file: Any = source.data
        if self.data_were_read:
            self._refuse_reading_options()
            read: Data = file
            return read
        if source.y:
            if unused := chosen(source).keys() & {"proportion", "psu_list"}:
                raise InputError(
                    f"`{min(unused)}=` is for a table of areas. With `y=` the units give it, so "
                    "leave one of them out."
                )
            _ = self.columns  # refuses a column that no table has
            return self._read_units()
        if (source.x or source.categorical) and self.simulation.population is None:
            raise InputError(
                f"`{'x' if source.x else 'categorical'}=` needs a register with one row per unit. "
                "Name its study variable with `y=`."
            )
        return read_areas(
            file,
            area=self.area,
            proportion=source.proportion,
            weight=source.weight,
            psu=None if self._only_the_frame_has_clusters() else source.psu,
            clusters=source.psu_list,
            size_measure=None if self._frame_lists_clusters else self.cluster_sizes,
            **file_options(self.request.dialect, first=True),
            **self.columns["data"],
        )

    def _read_units(self) -> Register:
        source = self.source
        try:
            return self.register(source.data, source.y, levels=self._levels(), keep=self.keep)
        except InputError as error:
            is_to_select_by = isinstance(error.got, str) and error.got in self.keep
            if self.frame_file is None or not is_to_select_by or error.parameter is not None:
                raise
            can_skip = hasattr(self.request, "no_forecast")
            raise InputError(
                f"{error} The errors to expect are simulated on these data and not on the frame, "
                f"so they too need the column that the units are selected by. Add it to them"
                f"{', or give `no_forecast=True`' * can_skip}.",
                got=error.got,
                expected=error.expected,
            ) from None

    @property
    def _frame_lists_clusters(self) -> bool:
        return (
            self.source.psu is not None
            and self.source.psu_list is None
            and is_table(self.frame_file)
        )

    def _only_the_frame_has_clusters(self) -> bool:
        if not self._frame_lists_clusters or not can_be_read_twice(self.source.data):
            return False
        return not self._has_header(self.source.data, self.source.psu, first=True)

    def _has_header(self, table: Any, name: str | None, *, first: bool = False) -> bool:
        options = file_options(self.request.dialect, first=first)
        return column_key(name) in map(column_key, read_headers(table, self.area, **options))

    def _refuse_reading_options(self) -> None:
        _ = self.columns  # refuses a column that no table has
        idle = {"proportion", "psu_list", "sheet"}
        if isinstance(self.source.data, Areas) and self.simulation.population is None:
            idle |= {"y", "x", "categorical", "weight"}
        given = chosen(self.request.source) | chosen(self.request.dialect)
        if unused := idle & given.keys():
            raise InputError(
                f"`{min(unused)}=` says how to read the data, and these have been read already. "
                "Leave it out, or give their table."
            )

    @cached_property
    def frame(self) -> Data | None:
        if self.frame_file is None or isinstance(self.frame_file, Register | Areas):
            return self.frame_file
        options = file_options(self.request.dialect)
        if self._totals_in_frame:
            options["totals_row"] = True
        source = self.source
        roles = {"x": source.x, "psu": source.psu, **self.columns["frame"]}
        sizes = self.cluster_sizes if self._frame_lists_clusters else None
        return read_frame(self.frame_file, area=self.area, size_measure=sizes, **roles, **options)

    def population(self, keep: Sequence[str] = ()) -> Register:
        """The register to simulate on, with the further columns in `keep`."""
        target = self.simulation
        source = self.source
        if target.population is None and not (target.population_y or set(keep) - set(self.keep)):
            if isinstance(self.data, Register):
                return self.data
        elif isinstance(target.population, Register):
            return target.population
        if not (y := [target.population_y] if target.population_y else source.y):
            raise InputError(
                "A simulation needs a register with one row per unit. Name `y=` or `population_y=`."
            )
        file = source.data if target.population is None else target.population
        if isinstance(file, Register):  # which has only the variables that it was read with
            return (
                read_register(file, **vars(replace(file.roles, y=tuple(y))))
                if target.population_y
                else file
            )
        return self.register(file, y, keep=keep)

    def simulation_options(self) -> dict[str, Any]:
        given = {
            "replicates": self.simulation.reps,
            "workers": self.simulation.workers,
            "chunk_size": self.simulation.chunk_size,
            "scheduler": self.simulation.scheduler,
        }
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def constraints(self) -> Constraints:
        """Those that hold for the plan. A large village of a list holds several clusters."""
        given = self.own_constraints
        if self.cluster_sizes is None or given.psu_selection or given.self_weighting:
            return given
        return replace(given, psu_selection="multiple")

    @cached_property
    def own_constraints(self) -> Constraints:
        """Those that the request gives."""
        return constraints_of(
            chosen(self.request.limits) | ({} if self.budget is None else {"budget": self.budget}),
            self.request.constraints,
            self.source.area,
            file_options(self.request.dialect),
            self.columns["side_table"],
            has_strata=self.source.stratum is not None,
        )

    @property
    def stated_limits(self) -> set[str]:
        """The fields of the constraints that are set."""
        return {name for name, value in vars(self.constraints).items() if _is_set(value)}

    def warn_of_plan_only_options(self) -> None:
        """For a result that is no plan, and so shows neither margins nor costs."""
        given = self.stated_limits | chosen(self.request.columns).keys()
        contrasts = ("power", "wave_correlation", "direction")
        needs = dict.fromkeys(contrasts, "a change or difference to detect")
        if given & {feature.key for feature in CONTRASTS}:
            needs = {}
        if not self.has_margins:
            needs |= dict.fromkeys(("confidence", "interval"), "a margin")
        if not given & {"budget", "psu_cost"}:
            needs |= dict.fromkeys(("cost", "cost_column"), "`budget=`")
        for name in sorted(given & needs.keys()):
            warn(f"`{name}=` has no effect here without {needs[name]}.")

    @property
    def has_margins(self) -> bool:
        """Whether an option or a column limits a margin of error, or asks for a power."""
        asked = self._settings
        by_domain = any(limit.margin is not None for limit in self.constraints.limits)
        return by_domain or any(feature.key in asked for feature in MARGINS | CONTRASTS)

    @property
    def is_for_direct_estimates(self) -> bool:
        """Whether the request holds what only a plan for direct estimates can have."""
        if self.has_margins or self.cluster_sizes or self.source.stratum:
            return True
        return "eligible_per_unit" in self._settings

    @cached_property
    def _settings(self) -> set[str]:
        """The names of those that an option or a column gives."""
        tables = [self.constraints.side_table, areas_of(self.data).columns]
        tables += [] if self.frame is None else [areas_of(self.frame).columns]
        named = [str(name) for table in tables if table is not None for name in table.columns]
        return {name.partition(":")[0] for name in [*named, *self.stated_limits]}

    @cached_property
    def method_options(self) -> dict[str, Any]:
        """Those that were set, with their files read."""
        given = chosen(self.options)
        source = self.source
        weighs_variables = "variable_weights" in given and not self.data_were_read
        if weighs_variables and len(areas_of(self.data).variables) == 1:
            warn("`variable_weights=` has no effect on one study variable.")
        if is_file(given.get("model")):
            given["model"] = read_model(given["model"])
        if "earlier" in given or "earlier_y" in given:
            y = [given.pop("earlier_y")] if "earlier_y" in given else source.y
            given["earlier"] = self.register(
                given.get("earlier", source.data),
                y,
                weight=source.weight,
                keep=self.keep_in_earlier,
            )
        return given


def selection_of(request: Any) -> dict[str, Any]:
    """The options for selecting units. With clusters, a size measure is one of their list."""
    given = chosen(request.selection)
    if request.source.psu is not None or request.source.psu_list is not None:
        given.pop("size_measure", None)
    return given


def _lists_units(frame: Areas, named: Mapping[str, Any]) -> bool:
    """Whether the areas' sizes were counted from rows, and not given in a column."""
    return not named and "population" not in standard_columns(frame.headers, (), frame.source)


def _keys(names: str | Sequence[str] | None) -> set[str]:
    return set(map(column_key, as_names(names)))


def _is_set(value: object) -> bool:
    return len(value) > 0 if isinstance(value, tuple) else value is not None
