"""From a planning request to the data, the frame, the constraints and the method's options."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from allocate.api.inputs.files import file_options, one_or_all
from allocate.api.requests.fields import Points, chosen, file_name
from allocate.api.requests.method_options import SearchOptions
from allocate.api.requests.options import Target
from allocate.api.requests.planning import Request
from allocate.data.areas import Areas
from allocate.data.columns import column_key
from allocate.data.constraints import WHOLE_POPULATION, Constraints
from allocate.data.labels import label_key
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.files.plans import read_model
from allocate.files.readers import (
    read_areas,
    read_frame,
    read_limits,
    read_register,
    read_side_table,
    share_columns,
)
from allocate.planning.catalog import CONTRASTS, MARGINS
from allocate.planning.merge import Data, areas_of
from allocate.planning.plan import Plan


@dataclass(frozen=True)
class Inputs:
    """Each file is read once, when it is first needed. What is already read is taken as it is."""

    request: Request
    options: SearchOptions = field(default_factory=SearchOptions)
    frame_file: Any = None
    budget: float | None = None
    target: Target = field(default_factory=Target)

    @property
    def area(self) -> Any:
        return one_or_all(self.request.source.area)

    def described(self) -> dict[str, Any]:
        """The files and columns, for a report."""
        source, limits = self.request.source, self.request.limits
        files = {
            "data": source.data,
            "frame": self.frame_file,
            "clusters": source.psu_list,
            "population": self.target.population,
            "side table": limits.side_table,
            "limits": limits.limits,
            "model file": chosen(self.options).get("model"),
            "earlier wave": self.options.earlier,
        }
        columns = {
            "area": self.area,
            "y": list(source.y),
            "x": list(source.x),
            "population y": self.target.population_y,
            "proportion": source.proportion,
            "weight": source.weight,
            "psu": source.psu,
            **chosen(self.request.columns),
        }
        names = {role: file_name(file) for role, file in files.items() if file is not None}
        return names | {role: value for role, value in columns.items() if value}

    def recorded(self, plan: Plan) -> Plan:
        """The plan with all that it takes to make it again."""
        options = {**plan.options, "inputs": self.described()}
        return replace(plan, options=options, seed=self.request.seed)

    def register(self, file: Any, y: Sequence[str], **more: Any) -> Register:
        """The data or another wave, with the request's columns."""
        if isinstance(file, Register):
            return file
        source, dialect = self.request.source, self.request.dialect
        first = file is source.data or (isinstance(file, str) and file == source.data)
        options = file_options(dialect, first=first and not self._totals_in_frame)
        if first:
            options["sheet"] = dialect.sheet
        columns: dict[str, Any] = {"x": source.x, "categorical": source.categorical, **more}
        columns.setdefault("weight", source.weight if first else None)
        return read_register(file, area=self.area, y=y, psu=source.psu, **columns, **options)

    @cached_property
    def columns(self) -> defaultdict[str, dict[str, Any]]:
        """For each table of areas, the options that name one of its columns."""
        request = self.request
        source, named = request.source, chosen(request.columns)
        given: dict[str, Any] = {
            "data": None if source.y else source.data,
            "frame": self.frame_file,
            "side_table": request.limits.side_table,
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
        request = self.request
        return bool(request.source.y and self.frame_file is not None and request.dialect.totals_row)

    def _levels(self) -> list[str]:
        """The columns of the data that the limits group the areas by."""
        side = self.constraints.side_table
        known = {*WHOLE_POPULATION, "area", "stratum", *map(label_key, self.request.source.area)}
        if side is not None:
            known |= {label_key(name.removeprefix("column:")) for name in side.columns}
        levels = dict.fromkeys(limit.level for limit in self.constraints.limits)
        return [level for level in levels if label_key(level) not in known]

    @cached_property
    def data(self) -> Data:
        data = self._read_data()
        limits, areas = chosen(self.request.limits), areas_of(data)
        points = [name for name, value in limits.items() if isinstance(value, Points)]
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

    def _has_cvs(self, areas: Areas) -> bool:
        side, frame = self.constraints.side_table, self.frame
        headers = [*areas.headers, *(() if frame is None else areas_of(frame).headers)]
        headers += [*chosen(self.request.columns), *(() if side is None else side.columns)]
        return bool(self.constraints.limits) or any("cv" in column_key(h) for h in headers)

    def _read_data(self) -> Data:
        source = self.request.source
        file: Any = source.data
        if isinstance(file, Register | Areas):
            return file
        if source.y:
            if unused := chosen(source).keys() & {"proportion", "psu_list"}:
                raise InputError(
                    f"`{min(unused)}=` is for a table of areas. With `y=` the units give it, so "
                    "leave one of them out."
                )
            _ = self.columns  # refuses a column that no table has
            return self.register(file, source.y, levels=self._levels())
        if (source.x or source.categorical) and self.target.population is None:
            raise InputError(
                f"`{'x' if source.x else 'categorical'}=` needs a register with one row per unit. "
                "Name its study variable with `y=`."
            )
        return read_areas(
            file,
            area=self.area,
            proportion=source.proportion,
            weight=source.weight,
            psu=source.psu,
            clusters=source.psu_list,
            **file_options(self.request.dialect, first=True),
            **self.columns["data"],
        )

    @cached_property
    def frame(self) -> Data | None:
        if self.frame_file is None or isinstance(self.frame_file, Register | Areas):
            return self.frame_file
        options = file_options(self.request.dialect)
        if self._totals_in_frame:
            options["totals_row"] = True
        source = self.request.source
        roles = {"x": source.x, "psu": source.psu, **self.columns["frame"]}
        return read_frame(self.frame_file, area=self.area, **roles, **options)

    def population(self, keep: Sequence[str] = ()) -> Register:
        """The register to simulate on, with the further columns in `keep`."""
        target, source = self.target, self.request.source
        if target.population is None and not (target.population_y or keep):
            if isinstance(self.data, Register):
                return self.data
        elif isinstance(target.population, Register):
            return target.population
        if not (y := [target.population_y] if target.population_y else source.y):
            raise InputError(
                "A simulation needs a register with one row per unit. Name `y=` or `population_y=`."
            )
        file = source.data if target.population is None else target.population
        return self.register(file, y, keep=keep)

    def simulation_options(self) -> dict[str, Any]:
        given = {
            "replicates": self.target.reps,
            "workers": self.target.workers,
            "chunk_size": self.target.chunk_size,
            "cluster": self.target.cluster,
        }
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def constraints(self) -> Constraints:
        given, options = chosen(self.request.limits), file_options(self.request.dialect)
        if "side_table" in given:
            given["side_table"] = read_side_table(
                given["side_table"], area=self.area, **options, **self.columns["side_table"]
            )
        if "limits" in given:
            own = label_key(" / ".join(self.request.source.area))
            given["limits"] = [
                replace(limit, level="area") if label_key(limit.level) == own else limit
                for limit in read_limits(given["limits"], **options)
            ]
        return Constraints(budget=self.budget, **given)

    def warn_of_plan_only_options(self) -> None:
        """For a result that is no plan, and so shows neither margins nor costs."""
        given = chosen(self.request.limits) | chosen(self.request.columns)
        needs = dict.fromkeys(("power", "wave_correlation"), "a change or difference to detect")
        if given.keys() & {feature.key for feature in CONTRASTS}:
            needs = {}
        if not self.has_margins:
            needs["confidence"] = "a margin"
        if self.budget is None and "psu_cost" not in given:
            needs |= dict.fromkeys(("cost", "cost_column"), "`budget=`")
        for name in sorted(given.keys() & needs.keys()):
            warn(f"`{name}=` has no effect here without {needs[name]}.")

    @property
    def has_margins(self) -> bool:
        """Whether an option or a column limits a margin of error, or asks for a power."""
        tables = [self.constraints.side_table, areas_of(self.data).columns]
        tables += [] if self.frame is None else [areas_of(self.frame).columns]
        named = [str(name) for table in tables if table is not None for name in table.columns]
        asked = {name.partition(":")[0] for name in [*named, *chosen(self.request.limits)]}
        by_domain = any(limit.margin is not None for limit in self.constraints.limits)
        return by_domain or any(feature.key in asked for feature in MARGINS | CONTRASTS)

    @cached_property
    def method_options(self) -> dict[str, Any]:
        """Those that were set, with their files read."""
        given, source = chosen(self.options), self.request.source
        if "variable_weights" in given and len(areas_of(self.data).variables) == 1:
            warn("`variable_weights=` has no effect on one study variable.")
        if "model" in given:
            given["model"] = read_model(given["model"])
        if "earlier" in given or "earlier_y" in given:
            y = [given.pop("earlier_y")] if "earlier_y" in given else source.y
            given["earlier"] = self.register(
                given.get("earlier", source.data), y, weight=source.weight
            )
        return given
