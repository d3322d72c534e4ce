"""From the options of a command to the library's objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import allocate
from allocate.cli.options import Dialect, Limits, ModelOptions, Source, Target
from allocate.data.constraints import WHOLE_POPULATION
from allocate.data.labels import label_key
from allocate.errors import InputError
from allocate.files.source import FileOptions
from allocate.methods.catalog import takes
from allocate.planning.merge import Data


def file_options(dialect: Dialect, *, first: bool = False) -> FileOptions:
    """--sheet and --totals-row speak of one file. The rest settles any file's ambiguity."""
    shared: FileOptions = {
        "encoding": dialect.encoding,
        "decimal": dialect.decimal,
        "cv_unit": dialect.cv_unit,
    }
    if first:
        return {**shared, "sheet": dialect.sheet, "totals_row": dialect.totals_row}
    return {**shared, "totals_row": False if dialect.totals_row is False else None}


@dataclass(frozen=True)
class Inputs:
    source: Source
    dialect: Dialect
    limits: Limits
    options: ModelOptions
    frame_file: str | None = None
    budget: float | None = None
    target: Target | None = None

    @property
    def files(self) -> dict[str, str]:
        named = {
            "data": self.source.data,
            "frame": self.frame_file,
            "population": self.target and self.target.population,
            "side table": self.limits.side_table,
            "limits": self.limits.limits,
            "model file": self.options.model,
            "earlier wave": self.options.earlier,
        }
        return {role: path for role, path in named.items() if path}

    def described(self) -> dict[str, Any]:
        """For a report, which may be passed on, so without folders."""
        columns = {"area": self.source.area, "y": self.source.y, "x": self.source.x}
        later = {"population y": self.target and self.target.population_y}
        return {role: Path(path).name for role, path in self.files.items()} | columns | later

    def recorded(self, plan: allocate.Plan, seed: int) -> allocate.Plan:
        """The plan with all that it takes to make it again."""
        inputs = {name: value for name, value in self.described().items() if value}
        return replace(plan, options={**plan.options, "inputs": inputs}, seed=seed)

    def _register(self, path: str, y: Sequence[str], **more: Any) -> allocate.Register:
        source, first = self.source, path == self.source.data
        options = file_options(self.dialect, first=first and not self._totals_in_frame)
        if first:
            options["sheet"] = self.dialect.sheet
        columns = {"x": source.x or (), "categorical": source.categorical or ()}
        return allocate.read_register(path, area=source.area, y=y, **columns, **options, **more)

    @property
    def _totals_in_frame(self) -> bool:
        return bool(self.source.y and self.frame_file and self.dialect.totals_row)

    @cached_property
    def data(self) -> Data:
        source = self.source
        known = (*WHOLE_POPULATION, "area", "stratum", label_key(source.area))
        levels = list(
            dict.fromkeys(
                k.level for k in self.constraints.limits if label_key(k.level) not in known
            )
        )
        if source.y:
            side = self.constraints.side_table
            given = (
                []
                if side is None
                else [label_key(name.removeprefix("column:")) for name in side.columns]
            )
            return self._register(
                source.data, source.y, levels=[k for k in levels if label_key(k) not in given]
            )
        if (source.x or source.categorical) and not (self.target and self.target.population):
            raise InputError(
                "Covariates need a register with one row per unit. Name its study variable with "
                "--y."
            )
        return allocate.read_areas(
            source.data, area=source.area, **file_options(self.dialect, first=True)
        )

    @cached_property
    def frame(self) -> Data | None:
        if self.frame_file is None:
            return None
        options = file_options(self.dialect)
        if self._totals_in_frame:
            options["totals_row"] = True
        return allocate.read_frame(self.frame_file, area=self.source.area, **options)

    def population(self, keep: Sequence[str] = ()) -> allocate.Register:
        target = self.target or Target()
        if not (y := [target.population_y] if target.population_y else self.source.y):
            raise InputError(
                "A simulation needs a register with one row per unit. Name --y or --population-y."
            )
        if not (target.population or target.population_y or keep) and isinstance(
            self.data, allocate.Register
        ):
            return self.data
        return self._register(target.population or self.source.data, y, keep=keep)

    def running(self) -> dict[str, Any]:
        target = self.target or Target()
        given = {
            "replicates": target.reps,
            "workers": target.workers,
            "chunk_size": target.chunk_size,
            "cluster": target.cluster,
        }
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def constraints(self) -> allocate.Constraints:
        given, options = dict(vars(self.limits)), file_options(self.dialect)
        if (path := given.pop("side_table")) is not None:
            given["side_table"] = allocate.read_side_table(path, area=self.source.area, **options)
        if (path := given.pop("limits")) is not None:
            own = label_key(self.source.area)
            given["limits"] = [
                replace(k, level="area") if label_key(k.level) == own else k
                for k in allocate.read_limits(path, **options)
            ]
        return allocate.Constraints(
            budget=self.budget, **{k: v for k, v in given.items() if v is not None}
        )

    @cached_property
    def given(self) -> dict[str, Any]:
        """The method options that were set, under the library's names."""
        given = {name: value for name, value in vars(self.options).items() if value is not None}
        if "model" in given:
            given["model"] = allocate.read_model(given["model"])
        if "earlier" in given or "earlier_y" in given:
            y = [given.pop("earlier_y")] if "earlier_y" in given else self.source.y
            given["earlier"] = self._register(given.get("earlier", self.source.data), y or ())
        if "weights" in given:
            given["weights"] = [_number(part, "--weights") for part in given["weights"].split(",")]
        if "variable_weight" in given:
            pairs = [pair.rpartition("=") for pair in given.pop("variable_weight")]
            given["variable_weights"] = {
                name: _number(value, "--variable-weight") for name, _, value in pairs
            }
        if "points" in given:
            given["points"] = (
                "all" if given["points"].lower() == "all" else _number(given["points"], "--points")
            )
        return given

    def options_for(
        self, methods: Sequence[str], *, spare: Sequence[str] = ()
    ) -> dict[str, dict[str, Any]]:
        """Each method's options. One that none takes is refused, unless it is `spare`."""
        for name in self.given:
            if name not in spare and not any(takes(method, name) for method in methods):
                raise InputError(
                    f"`{name}=` does not apply to {' or '.join(methods) or 'given plans'}. Leave "
                    "it out."
                )
        return {
            m: {name: value for name, value in self.given.items() if takes(m, name)}
            for m in methods
        }


def _number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number. See --help.") from None
    return int(value) if value.is_integer() else value
