"""Sizes for one estimator: the best of a few starts, then tilted while the simulated error falls.

The search moves all areas at once along a few directions, such as toward the large areas. It cannot
learn the chance features of single areas, which the next wave would not repeat. It needs only
the errors, so it serves any estimator. The method `tuned` instead follows each area's own slope,
which is known for three estimators.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats
from allocate.methods.recommend.candidates import Candidate
from allocate.methods.recommend.evidence import Evidence, Replicates, Strategy
from allocate.planning.shares import simple_rules
from allocate.simulation.tally import standard_error
from allocate.solvers.shares import spend

TUNED = "tuned"
FORMULA = "formula"
FIXED = "fixed"
DIRECT = "direct"
"""How sizes came about, if by no named rule: by simulation, the closed form, the bounds, or the
exact variance of direct estimates."""

_TILTS = (0.3, 0.12)  # standard deviations of the log sizes
_CORRECTIONS = 6  # of the closed form, for the worst area
_GUARD = 0.25  # the loss rises by this much of the share by which the worst area passes its cap


@dataclass(frozen=True, eq=False)
class Loss:
    """The objective, with a penalty on a worst area above `cap`."""

    evidence: Evidence
    cap: float

    def of(self, errors: Floats) -> Floats:
        """(1 + groups,)."""
        worst = self.evidence.worst_area(errors)
        excess = (worst / self.cap - 1).clip(0, 1) if self.cap > 0 else 0.0
        return np.asarray(self.evidence.objective(errors) * (1 + _GUARD * excess))


def first_sizes(evidence: Evidence, candidate: Candidate) -> Floats:
    """The optimum of the estimator's closed form."""
    if evidence.on_worst:
        return evidence.worst_area_front(candidate).best(evidence.total_weight)
    return evidence.anticipated(candidate).best(evidence.weights(), evidence.problem.resource())


def starting_sizes(
    evidence: Evidence, candidate: Candidate, replicates: Replicates, rounds: int = 1
) -> Floats:
    """The first sizes. For the worst area they are corrected by simulating, this many times."""
    real = first_sizes(evidence, candidate)
    if not evidence.on_worst:
        return real
    front = evidence.worst_area_front(candidate)
    sizes = []
    errors = []
    for number in range(rounds):
        strategy = evidence.strategy(candidate, TUNED, real)
        # Fresh samples each time, so that the fit averages their noise and cannot learn it.
        fresh = replace(replicates, purpose=f"recommend worst area {number}")
        sizes.append(strategy.sizes)
        errors.append(evidence.errors(strategy, fresh)[:, 0])
        real = front.fitted_to(sizes, errors).best(evidence.total_weight)
    return real


def tune(
    loss: Loss,
    candidate: Candidate,
    others: Sequence[Floats],
    replicates: Replicates,
    proceed: Callable[[], bool],
) -> tuple[Strategy, Strategy]:
    """The best simple rule and the tuned sizes. `others` are further starts."""
    evidence = loss.evidence
    resource = loss.evidence.problem.resource()
    seen: dict[bytes, Floats] = {}

    def value(real: Floats) -> Floats:
        strategy = evidence.strategy(candidate, TUNED, real)
        if (key := strategy.sizes.tobytes()) not in seen:
            seen[key] = loss.of(evidence.errors(strategy, replicates))
        return seen[key]

    rules = {name: spend(s, resource) for name, s in simple_rules(evidence.problem).items()}
    least = min(value(sizes)[0] for sizes in rules.values())
    rule = next(name for name in rules if value(rules[name])[0] <= 1.01 * least)
    best = starting_sizes(evidence, candidate, replicates, _CORRECTIONS)

    def improves(real: Floats) -> bool:
        gain = value(best) - value(real)
        return bool(gain[0] > 2 * standard_error(gain))

    for start in (rules[rule], *others):
        for real in (start, spend(np.sqrt(start * best), resource)):
            best = real if proceed() and improves(real) else best
    for tilt in _TILTS:
        for direction in _directions(evidence, candidate, best):
            for sign in (1, -1):
                before = best
                factor = np.exp(sign * tilt * direction)
                while proceed() and improves(tilted := spend(best * factor, resource)):
                    best = tilted
                if best is not before:
                    break
    return evidence.strategy(candidate, rule, rules[rule]), evidence.strategy(
        candidate, TUNED, best
    )


def _directions(evidence: Evidence, candidate: Candidate, sizes: Floats) -> list[Floats]:
    """Toward the areas that are large, that vary most, that the model misses, that have most."""
    model = evidence.anticipated(candidate)
    relative = [
        (part / model.mean**2).mean(axis=0) for part in (model.variance, model.squared_bias)
    ]
    traits = [
        np.log(v.clip(1e-3 * v.mean() + 1e-300)) for v in (model.population, *relative, sizes)
    ]
    return [((t - t.mean()) / t.std()).clip(-3, 3) for t in traits if t.std() > 0.05]
