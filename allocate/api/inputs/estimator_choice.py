"""Which estimator a request to estimate gets: the one it names, its plan's, or a default."""

from dataclasses import dataclass, replace

from allocate.api.requests import EstimateRequest
from allocate.api.requests.fields import chosen
from allocate.design.design import Design
from allocate.errors import InputError, warn
from allocate.estimators.catalog import ESTIMATORS, Need, estimator_label
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.estimators.survey import defaults
from allocate.estimators.survey.tables.breakdown import Breakdown
from allocate.planning.plan import Plan
from allocate.planning.plan_estimator import plans_estimator


@dataclass(frozen=True, eq=False)
class EstimatorChoice:
    request: EstimateRequest
    plan: Plan | None
    design: Design | None
    breakdown: Breakdown
    has_frame: bool

    @property
    def _planned(self) -> Estimator | None:
        return None if self.plan is None else self.plan.estimator

    @property
    def _asks_for_a_model(self) -> bool:
        """Whether the request has options that a direct estimator would refuse or ignore."""
        request = self.request
        choices = chosen(request.choices)
        choices.pop("benchmark", None)
        direct = ESTIMATORS[defaults.WEIGHTED_MEAN]
        if choices.get("intervals") in direct.intervals:
            del choices["intervals"]
        return bool(choices or request.x or request.categorical)

    @property
    def is_default(self) -> bool:
        """Whether the estimator may give way to one that the sample can support."""
        request = self.request
        named = request.estimator or self._planned or request.proxy is not None
        return not named and chosen(request.choices).keys() <= {"intervals", "benchmark"}

    def _default(self) -> str:
        if self.needs_direct is not None:
            return defaults.direct_estimator(self.design)
        if self.plan is not None and not self._asks_for_a_model:
            return plans_estimator(self.plan).name
        if self._asks_for_a_model and (self.design is None or self.design.size_strata is None):
            return defaults.MODEL
        return defaults.default_estimator(self.design)

    @property
    def needs_direct(self) -> str | None:
        """Why only a direct estimator will do, as the start of a sentence."""
        if self.request.sampling_variance is not None:
            return None
        if (option := self.breakdown.option) is not None:
            return f"With {option}"
        return None if self.has_frame else "Without `frame=`"

    def estimator(self, default: str | None = None) -> Estimator:
        """The estimator that is named, or else the plan's, with the options that were given."""
        request = self.request
        planned = self._planned
        why = self.needs_direct
        default = default or self._default()
        if request.sampling_variance is not None:
            default = "fay-herriot"
            planned = None
        elif request.proxy is not None:
            default = "carryover"
        if why and planned is not None and not _is_direct(planned):
            if request.estimator is None and request.proxy is None:
                warn(
                    f"{why} the estimates are direct ones, by the {estimator_label(default)}. The "
                    f"plan was made for the {entry_of(planned).label}, so the errors can be larger "
                    "than it promised."
                )
            planned = None
        found = as_estimator(request.estimator or planned or default)
        if isinstance(request.estimator, str) and planned and planned.name == found.name:
            found = planned
        if found.learnt is None and Need.LEARNT in entry_of(found).needs and planned is not None:
            intervals = found.intervals or (planned.intervals if planned.learnt else None)
            found = replace(found, learnt=planned.learnt, intervals=intervals)
        found = replace(found, **chosen(request.choices))
        if why and not _is_direct(found):
            self._refuse_for_domains(why, found)
        return found

    def _refuse_for_domains(self, why: str, estimator: Estimator) -> None:
        remedy = "give the population with `frame=`"
        if self.breakdown.option is not None:
            remedy = f"leave out {self.breakdown.option}"
            if self.breakdown.by:
                remedy += " and name the groups in `area=`, with a frame that has them"
        if entry_of(estimator).covariates:
            needs = f"the {entry_of(estimator).label}"
            instead = "Leave out `proxy=` and use" if self.request.proxy is not None else "Use"
            instead += " `estimator='hajek'`"
        else:
            needs = "`benchmark=`" if estimator.benchmark is not None else "`intervals='area'`"
            instead = "Leave that out"
        raise InputError(
            f"{why} the sizes of the groups are not known, and {needs} needs them. {instead}, or "
            f"{remedy}."
        )


def _is_direct(estimator: Estimator) -> bool:
    """Whether it needs nothing but the sample's weights."""
    needs_sizes = estimator.benchmark is not None or estimator.intervals == "area"
    return not (entry_of(estimator).covariates or needs_sizes)
