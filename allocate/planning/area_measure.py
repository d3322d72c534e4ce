"""What stands for the areas when they are traded against the population."""

from allocate.errors import InputError

MEAN = "mean"
WORST = "worst"


def is_worst(area_measure: str | None) -> bool:
    """Whether it is the worst area's error, and not the mean of the areas' errors."""
    if area_measure not in (None, MEAN, WORST):
        raise InputError(
            f"Unknown `area_measure=` '{area_measure}'. Choose {MEAN} or {WORST}.",
            parameter="area_measure",
        )
    return area_measure == WORST
