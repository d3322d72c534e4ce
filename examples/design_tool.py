"""The core of a design tool: tables in, a plan and its evidence out. The data are synthetic."""

import json
import sys
import warnings

import pandas as pd

import allocate


def design(units: pd.DataFrame, budget: float, costs: dict[str, float]) -> dict:
    """An answer that a web service could return as it is."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", allocate.AllocateWarning)
        try:
            register = allocate.read_register(units, y="price", x=["size", "age"])
            money = allocate.Constraints(budget=budget, cost=costs)
            plan = allocate.pareto(register, constraints=money)
            plan = allocate.forecast(register, plan, progress=show_progress)
        except allocate.InfeasibleError as error:
            return {"error": str(error), "try_budget": error.nearest}
        except allocate.InputError as error:
            return {"error": str(error)}
    return {
        "sizes": plan.sizes.to_dict(),
        "cost": plan.cost,
        "optimality": str(plan.optimality),
        "expected_area_error": plan.forecast.mean_rrmse,
        "warnings": [str(warning.message) for warning in caught],
    }


def show_progress(done: int, total: int) -> None:
    print(f"{done} of {total} samples", file=sys.stderr)


if __name__ == "__main__":
    units = allocate.finnish_register("april").to_frame()
    costs = dict.fromkeys(units["area"], 40.0) | {"Lapland": 95.0, "Uusimaa": 25.0}
    print(json.dumps([design(units, budget, costs) for budget in (9000, 500)], indent=1))
