"""The terms that a page explains. It lists those that it uses."""

import re

_TERMS = {
    "Expected error": (
        "The relative root mean square error (RRMSE) in simulated samples: a share of the true "
        "value, not points. The total row has that of the whole population."
    ),
    "RRMSE": (
        "The relative root mean square error in simulated samples: the error to expect. ± is its "
        "Monte Carlo standard error."
    ),
    "Margin": "Half the width of a mean's confidence interval. For a proportion it is in points.",
    "Direct CV": "The relative standard error of an estimate from the area's own sample alone.",
    "SRS": (
        "Simple random sampling. A figure under SRS comes from the variance formula, and leaves "
        "out the plan's own way of selecting units."
    ),
    "ACV": (
        "The planning criterion: the model's approximate relative error. It ranks plans, but it "
        "is not the error to expect."
    ),
    "Weight": "How many units of the population one sampled unit stands for.",
    "Bound": "The rule that holds the area's size where it is.",
    "Clusters": "The number of clusters to draw first. The take is the units to draw in each.",
    "Front": "The plans that no other plan beats on both the population and the areas.",
    "Ideal point": "The best value of each criterion on its own. No single plan reaches it.",
    "Compromise": "The plan on the front that is nearest the ideal point.",
    "ARB": "The absolute relative bias in simulated samples.",
    "Coverage": "How often the 95% interval held the true value.",
    "Zero variance": "The share of samples whose fitted model had no variance between areas.",
    "SE": "The standard error.",
    "CV": "The standard error over the estimate.",
    "Design effect": "The variance over that of a simple random sample of the same size.",
    "Effective n": "The size of a simple random sample that would be as precise.",
    "Shrinkage": "The weight of an area's own sample in its estimate. The model has the rest.",
    "HT": "The Horvitz-Thompson estimator, which uses only the area's sample.",
    "GREG": "The regression estimator, which corrects the area's sample with covariates.",
    "EBLUP": "The model-based predictor, which borrows strength from the other areas.",
    "Carryover": "The predictor that starts from the earlier wave and models each area's change.",
    "Fay-Herriot": "The predictor that smooths the areas' direct estimates with a model.",
}


def terms_in(text: str) -> dict[str, str]:
    lowered = text.lower()
    return {
        term: meaning
        for term, meaning in _TERMS.items()
        if term.lower() in lowered and re.search(rf"(?<![\w-]){term.lower()}\b", lowered)
    }
