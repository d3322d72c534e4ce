"""The methods section of estimates: what the sample itself shows, and what its design adds."""

from collections.abc import Mapping, Sequence
from typing import Any

from allocate.data.labels import counted, name_some
from allocate.estimators.account import Account, Turnout
from allocate.estimators.catalog import INTERVAL_TITLES, Weights
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, entry_of
from allocate.report.cells import listed, span
from allocate.report.wording.selection_words import first_stage_unit, selection_sentences
from allocate.report.wording.words import variance_in_words
from allocate.results import number
from allocate.version import __version__


def estimation_paragraphs(estimates: Estimates, inputs: Mapping[str, Any]) -> list[list[str]]:
    account = estimates._account
    version = f"The estimates were made with allocate {__version__}."
    if account is None:
        design = estimates.design.rpartition("; variance: ")[0]
        start = (
            f"The data are {design}, for {counted(len(estimates.to_frame(overall=False)), 'area')}."
        )
        how = estimator_sentence(Estimator(estimates.estimator), inputs.get("x", ()), "are")
        return [[start], [how, *_errors(estimates)], [version]]
    return [
        [_frame(account, inputs), _strata(account)],
        _selection(account),
        [*_sizes(account), *_response(account)],
        _weights(account),
        [*_estimation(estimates, account), *_errors(estimates)],
        [*_seeds(account), version],
    ]


def estimator_sentence(estimator: Estimator, covariates: Sequence[str], verb: str) -> str:
    said = f"The estimates {verb} made with the {entry_of(estimator).label}"
    if covariates:
        said += f", using {name_some(covariates, most=20)} as auxiliary data"
    known_as = entry_of(estimator).known_as
    technical = f" That is {known_as}." * bool(known_as)
    if estimator.benchmark is None:
        return f"{said}.{technical}"
    total = estimator.benchmark
    target = "the direct estimate of the total" if isinstance(total, str) else number(total, 12)
    return f"{said}.{technical} The areas are scaled to add up to {target}."


def _frame(account: Account, inputs: Mapping[str, Any]) -> str:
    if account.population is None:
        return "No frame was used, so the population's size is estimated by the sum of the weights."
    file = inputs.get("frame")
    source = f", as given by '{file}'" if "." in str(file) else ""
    areas = f" in {account.areas:,} areas" * (account.areas > 1)
    return f"The population has {counted(account.population, 'unit')}{areas}{source}."


def _strata(account: Account) -> str:
    design = account.design
    is_drawn_so = design is not None and (design.n is None or design.top_up is None)
    verb = "is" if is_drawn_so else "is analysed as"
    count = f", in {account.strata:,} strata" * (account.strata > 1)
    return f"The sample {verb} {account.stratification}{count}."


def _selection(account: Account) -> list[str]:
    if account.design is not None:
        said = selection_sentences(
            account.design, account.cluster_sizes, lists_clusters=account.listed_in_the_field
        )
        if account.draw_seed is None:
            said[0] = f"According to its plan, {said[0][0].lower()}{said[0][1:]}"
        return said
    if account.clusters is None:
        return ["It is analysed as a sample of one stage."]
    return [f"It is analysed as a sample of clusters ('{account.psu}'), with units within them."]


def _sizes(account: Account) -> list[str]:
    first = "cluster" if account.design is None else first_stage_unit(account.design)
    clusters = "" if account.clusters is None else f" in {counted(account.clusters, first)}"
    said = [f"The sample's data hold {counted(account.units, 'unit')}{clusters}."]
    if account.certain:
        what = "units" if account.clusters is None else f"{first}s"
        said.append(f"Of these {what}, {account.certain:,} had a probability of 1.")
    if account.reserve_units:
        said.append(f"The units released from the reserve number {account.reserve_units:,}.")
    if account.has_absent_units:
        said.append("Sampled units that have no row in the data count as nonrespondents.")
    return [*said, *account.fieldwork]


def _response(account: Account) -> list[str]:
    alike: dict[Turnout, list[str]] = {}
    for name, response in account.response.items():
        alike.setdefault(response, []).append(name)
    said = []
    for response, names in alike.items():
        asked = response.answered + response.missing
        scope = " in scope" * (asked < account.units)
        if not response.missing:
            said.append(f"All {asked:,} units{scope} gave a value of {listed(names)}.")
            continue
        said.append(
            f"Of {counted(asked, 'unit')}{scope}, {response.answered:,} gave a value of "
            f"{listed(names)} ({response.answered / asked:.1%})."
        )
    return said


def _weights(account: Account) -> list[str]:
    if account.weight_column is None:
        said = ["The sample has no weights, so they were worked out from the frame's sizes."]
    elif account.has_probabilities:
        said = ["A unit's design weight is the inverse of its probability of selection."]
    else:
        said = [f"The weights are those in the sample's column '{account.weight_column}'."]
    if account.was_rescaled:
        said.append("They were rescaled to add up to the frame's sizes.")
    responses = account.response.values()
    if any(response.missing for response in responses) or account.has_absent_units:
        said.append(_adjustment(account))
    else:
        said.append("No answer is missing in the data, so none had to be made up for.")
    ends = [weight for response in responses for weight in response.weights]
    said.append(f"The respondents' weights are then {span(ends, lambda w: number(w, 3))}.")
    entry = entry_of(account.estimator)
    if entry.weights is Weights.UNUSED:
        said.append("The estimator's model does not use them.")
    elif entry.scales_weights and account.population is not None:
        said.append("The estimator scales them to the known population sizes.")
    return said


def _adjustment(account: Account) -> str:
    within = "each stratum"
    if account.response_classes:
        within = f"the classes of {name_some(account.response_classes)} in each stratum"
    elif account.clusters is not None:
        within = "each cluster, and for a lost cluster within its stratum"
    apart = ", with those that were certain apart" * bool(account.certain)
    return (
        f"For nonresponse, the weights of those who answered were raised within {within}{apart}. "
        "That assumes that they are like those who did not answer."
    )


def _estimation(estimates: Estimates, account: Account) -> list[str]:
    said = [estimator_sentence(account.estimator, account.covariates, "are")]
    if estimates.by:
        said.append(f"They are broken down by {name_some(estimates.by)}.")
    if estimates.where:
        said.append(f"They cover the units where {listed(estimates.where)}.")
    if estimates.per is not None:
        said.append(f"Each is a ratio to the total of {estimates.per}.")
    return said


def _errors(estimates: Estimates) -> list[str]:
    variance = variance_in_words(
        estimates.estimator, estimates.design.rpartition("; variance: ")[2]
    )
    kind: Any = estimates.intervals
    return [
        f"The standard errors come {variance}.",
        f"The {100 * estimates.confidence:g}% intervals are the {INTERVAL_TITLES[kind]} ({kind}).",
    ]


def _seeds(account: Account) -> list[str]:
    said = ["The seed of the draw is not recorded in the sample's data."]
    if account.draw_seed is not None:
        said = [f"The sample was drawn with the seed {account.draw_seed}."]
    if account.bootstrap_seed is not None:
        said.append(f"The bootstrap has the seed {account.bootstrap_seed}.")
    return said
