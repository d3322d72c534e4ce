"""The estimator that a plan was sized for. Its forecast and its estimates both use this one."""

from allocate.estimators.estimator import Estimator
from allocate.estimators.survey.defaults import default_estimator
from allocate.planning.catalog import CONTRASTS, MARGINS, PRECISION
from allocate.planning.plan import Plan


def plans_estimator(plan: Plan) -> Estimator:
    """The plan's own, or else a direct one if its method or its limits are about those.

    A margin is always the direct estimate's. So is a limit on a CV, unless the method bounds the
    model's errors by it.
    """
    if plan.estimator is not None:
        return plan.estimator
    recipe = plan.recipe
    direct_limits = MARGINS | CONTRASTS if recipe.method.on_acv else PRECISION
    given = plan.options.get("constraints", {})
    has_limit = any(limit.key in given for limit in direct_limits)
    for_direct = has_limit or recipe.method.for_direct
    return Estimator(default_estimator(plan.design, areas=len(plan.sizes), for_direct=for_direct))
