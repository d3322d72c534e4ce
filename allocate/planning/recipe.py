"""What a plan was made from, and the one way to use that again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from allocate.data.columns import Roles
from allocate.data.constraints import Constraints, Limit
from allocate.errors import InputError, warn
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.planning.catalog import PRECISION, Method, line_of, method_named

TARGETS = frozenset({"power", "wave_correlation", "direction", *(limit.key for limit in PRECISION)})
"""The constraints that state a precision to reach."""

_OF_THE_VARIABLES = ("model", "variable_weights")  # these mean nothing for other study variables


@dataclass(frozen=True)
class Recipe:
    """All that makes a plan again, apart from the data. `Plan.recipe` gives it.

    Attributes
    ----------
    method : Method
        The method's line in the table. Its `name` is the plan's `method`.
    n : int or None
        The size that was asked for. Without one, `constraints` has a budget or limits.
    options : mapping
        The method's keyword arguments. Costa's `k`, Molefe and Clark's `rho` and a measured
        `drift` are kept as they were found. A `model` is kept only if it was given.
    constraints : Constraints
    roles : Roles
        The columns that the data were read with.
    estimator : Estimator or None
        The one that the sizes were chosen for.
    seed : int or None
    selection : mapping
        How the units are selected: the options of `Plan.with_selection`.
    """

    method: Method
    n: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    constraints: Constraints = field(default_factory=Constraints)
    roles: Roles = field(default_factory=Roles)
    estimator: Estimator | None = None
    seed: int | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        method: str,
        record: Mapping[str, Any],
        estimator: Estimator | None,
        seed: int | None,
        selection: Mapping[str, Any],
    ) -> "Recipe":
        """From a plan's options, of which the method's line says which to keep."""
        line = line_of(method)
        if "measured_drift" in record:
            record = {**record, "drift": record["measured_drift"]}
        return cls(
            method=line,
            n=record.get("n"),
            options={name: record[name] for name in line.keeps if name in record},
            constraints=_constraints_from(record.get("constraints", {})),
            roles=Roles.from_dict(record.get("columns", {})),
            estimator=estimator,
            seed=seed,
            selection=selection,
        )

    @property
    def budget(self) -> float | None:
        return self.constraints.budget

    def replay(
        self,
        *,
        method: str | None = None,
        n: int | None = None,
        constraints: Constraints | None = None,
        options: Mapping[str, Any] | None = None,
        estimator: Estimator | str | None = None,
        seed: int | None = None,
        keep_size: bool = True,
        keep_targets: bool = True,
        keep_selection: bool = True,
        same_variables: bool = True,
    ) -> "Recipe":
        """The recipe for a new request. What the request gives replaces what the plan had.

        An `n` or a budget replaces both of the plan's, and a precision limit replaces all of its
        limits. Another `method` gets none of its options. An `estimator` with the name of the
        plan's is the plan's, with what it has learnt.

        Without `keep_size` the plan's n and budget are left out, and without `keep_targets` its
        precision limits. Unless the data have the `same_variables`, so are its model and its
        variables' weights. The selection holds for any method and size, unless `keep_selection` is
        False.
        """
        if not self.method.repeatable:
            raise InputError(
                f"A plan for the {self.method.label} cannot be made again at another size. Name a "
                "`method=`."
            )
        line = self.method if method is None else method_named(method)
        same_method = line is self.method
        given = _fields_set(constraints or Constraints())
        options = dict(options or {})

        kept_constraints = _fields_set(self.constraints)
        new_targets = bool(given.keys() & TARGETS)
        if new_targets or not keep_targets:
            kept_constraints = _without_targets(kept_constraints)
        keep_size = keep_size and n is None and "budget" not in given
        if not keep_size:
            kept_constraints.pop("budget", None)

        kept_options = dict(self.options) if same_method else {}
        if "earlier" in options:  # the drift is then measured again
            kept_options.pop("drift", None)
        if not same_variables:
            _leave_out(kept_options, _OF_THE_VARIABLES, options, "it is for other study variables")
        if new_targets and not keep_targets:
            _leave_out(kept_options, line.picks, options, "the limits now choose the plan")

        own = self.estimator if same_method or self.method.chooses_estimator else None
        if estimator is not None and (own is None or estimator != own.name):
            own = as_estimator(estimator)
        return replace(
            self,
            method=line,
            n=self.n if keep_size else n,
            options=kept_options | options,
            constraints=Constraints(**kept_constraints | given),
            estimator=own,
            seed=self.seed if seed is None else seed,
            selection=self.selection if keep_selection else {},
        )

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `sample_size`, `precision_curve` and `sensitivity`, but n."""
        return {
            "method": self.method.name,
            "constraints": self.constraints,
            "estimator": self.estimator,
            "rng": self.seed or 0,
            **self.options,
            **self.selection,
        }


def _leave_out(
    kept: dict[str, Any], names: Sequence[str], given: Mapping[str, Any], why: str
) -> None:
    for name in names:
        if kept.pop(name, None) is not None and name not in given:
            warn(f"The plan's `{name}=` is left out, as {why}.")


def _fields_set(constraints: Constraints) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(constraints).items()
        if value is not None and not (isinstance(value, tuple) and not value)
    }


def _without_targets(given: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in given.items() if name not in TARGETS}
    if "side_table" in kept:
        kept["side_table"] = kept["side_table"].drop(columns=list(TARGETS), errors="ignore")
    return kept


def _constraints_from(record: Mapping[str, Any]) -> Constraints:
    """The reverse of `Constraints.to_dict`, also after a passage through JSON."""
    if unknown := record.keys() - {known.name for known in fields(Constraints)}:
        raise InputError(
            f"The plan was made with `{min(unknown)}=`, which this version of allocate does not "
            "know. Upgrade allocate, or name a `method=` in place of the plan."
        )
    given = dict(record)
    if "limits" in given:
        given["limits"] = [Limit(**limit) for limit in given["limits"]]
    if "side_table" in given:
        table = pd.DataFrame(given["side_table"])
        numeric = [name for name in table if not str(name).startswith("column:")]
        given["side_table"] = table.astype(dict.fromkeys(numeric, float))
    return Constraints(**given)
