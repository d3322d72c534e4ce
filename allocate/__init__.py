"""Sample allocation for small-area estimation: how many units to sample in each area.

The names load on first use, so `import allocate` and the command's help are quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from allocate.version import __version__

if TYPE_CHECKING:
    from allocate.analysis.curve import Curve, precision_curve
    from allocate.analysis.forecast import forecast
    from allocate.analysis.front import recommended_front
    from allocate.analysis.sensitivity import Sensitivity
    from allocate.analysis.size import sample_size
    from allocate.api.compare import compare
    from allocate.api.curve import curve
    from allocate.api.demo import demo
    from allocate.api.draw import draw
    from allocate.api.estimate import estimate
    from allocate.api.evaluate import evaluate
    from allocate.api.front import front
    from allocate.api.plan import plan
    from allocate.api.recommend import recommend
    from allocate.api.sensitivity import sensitivity
    from allocate.api.size import size
    from allocate.api.stratify import stratify
    from allocate.data.areas import Areas
    from allocate.data.constraints import Constraints, Limit
    from allocate.data.register import Register
    from allocate.design.design import Design
    from allocate.design.sample import Sample
    from allocate.errors import AllocateError, AllocateWarning, InfeasibleError, InputError
    from allocate.estimators.estimates import Estimates
    from allocate.estimators.estimator import Estimator
    from allocate.files.plans import read_model, read_plan
    from allocate.files.readers import (
        read_areas,
        read_frame,
        read_limits,
        read_register,
        read_side_table,
        read_table,
    )
    from allocate.files.writing.results import save
    from allocate.finland.synthetic import finnish_register
    from allocate.methods.box import box
    from allocate.methods.costa import costa
    from allocate.methods.equal import equal
    from allocate.methods.molefe_clark import molefe_clark
    from allocate.methods.nlp import nlp
    from allocate.methods.pareto.acv import amse
    from allocate.methods.pareto.front import Front, pareto_front
    from allocate.methods.pareto.method import pareto
    from allocate.methods.power import power
    from allocate.methods.proportional import proportional
    from allocate.methods.tuned.method import tuned, tuned_front
    from allocate.models.mse import Model
    from allocate.models.variogram import Variogram
    from allocate.planning.plan import Plan
    from allocate.report.page import save_report
    from allocate.simulation.simulate import simulate
    from allocate.simulation.study import Study

_HOMES = {
    "api.compare": "compare",
    "api.curve": "curve",
    "api.demo": "demo",
    "api.draw": "draw",
    "api.estimate": "estimate",
    "api.evaluate": "evaluate",
    "api.front": "front",
    "api.plan": "plan",
    "api.recommend": "recommend",
    "api.sensitivity": "sensitivity",
    "api.size": "size",
    "api.stratify": "stratify",
    "analysis.curve": "Curve precision_curve",
    "analysis.forecast": "forecast",
    "analysis.front": "recommended_front",
    "analysis.sensitivity": "Sensitivity",
    "analysis.size": "sample_size",
    "data.areas": "Areas",
    "data.constraints": "Constraints Limit",
    "data.register": "Register",
    "errors": "AllocateError AllocateWarning InfeasibleError InputError",
    "estimators.estimator": "Estimator",
    "estimators.estimates": "Estimates",
    "files.plans": "read_model read_plan",
    "files.readers": "read_areas read_frame read_limits read_register read_side_table read_table",
    "files.writing.results": "save",
    "finland.synthetic": "finnish_register",
    "methods.box": "box",
    "methods.costa": "costa",
    "methods.equal": "equal",
    "methods.molefe_clark": "molefe_clark",
    "methods.nlp": "nlp",
    "methods.pareto.acv": "amse",
    "methods.pareto.front": "Front pareto_front",
    "methods.pareto.method": "pareto",
    "methods.power": "power",
    "methods.proportional": "proportional",
    "methods.tuned.method": "tuned tuned_front",
    "models.mse": "Model",
    "models.variogram": "Variogram",
    "planning.plan": "Plan",
    "report.page": "save_report",
    "design.design": "Design",
    "design.sample": "Sample",
    "simulation.simulate": "simulate",
    "simulation.study": "Study",
}

# These work on what has been read, so their public names first read any table or saved plan.
_TAKING_TABLES = {
    *("box", "costa", "equal", "molefe_clark", "nlp", "pareto", "power", "proportional", "tuned"),
    *("pareto_front", "recommended_front", "tuned_front"),
    *("forecast", "precision_curve", "sample_size", "save_report", "simulate"),
}

__all__ = [
    "AllocateError",
    "AllocateWarning",
    "Areas",
    "Constraints",
    "Curve",
    "Design",
    "Estimates",
    "Estimator",
    "Front",
    "InfeasibleError",
    "InputError",
    "Limit",
    "Model",
    "Plan",
    "Register",
    "Sample",
    "Sensitivity",
    "Study",
    "Variogram",
    "__version__",
    "amse",
    "box",
    "compare",
    "costa",
    "curve",
    "demo",
    "draw",
    "equal",
    "estimate",
    "evaluate",
    "finnish_register",
    "forecast",
    "front",
    "molefe_clark",
    "nlp",
    "pareto",
    "pareto_front",
    "plan",
    "power",
    "precision_curve",
    "proportional",
    "read_areas",
    "read_frame",
    "read_limits",
    "read_model",
    "read_plan",
    "read_register",
    "read_side_table",
    "read_table",
    "recommend",
    "recommended_front",
    "sample_size",
    "save",
    "save_report",
    "sensitivity",
    "simulate",
    "size",
    "stratify",
    "tuned",
    "tuned_front",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            found = getattr(import_module(f"allocate.{module}"), name)
            if name in _TAKING_TABLES:
                found = import_module("allocate.api.tables").taking_tables(found)
            globals()[name] = found
            return found
    raise AttributeError(f"module 'allocate' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
