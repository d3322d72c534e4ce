"""The sample with its final weights and its design, for R survey, svy and Stata."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import source_of
from allocate.data.labels import name_some
from allocate.design.groups import renumbered
from allocate.design.nonresponse import certain_clusters, certain_units
from allocate.errors import InputError
from allocate.estimators.estimator import Estimator, entry_of
from allocate.estimators.survey.sample import Survey

MAX_CELLS = 100_000_000
"""Of a sample that is saved with its weights."""

WEIGHT = "final_weight"
_NUMBERED = re.compile(
    r"(.*(?:wgtp?|wt[sp]?|weights?|rep|repw|replicate|jkn?|brr|boot|bsw|wtbs))[_.]?\d+",
    re.IGNORECASE,
)
_LEAST_REPLICATES = 2
_SINGLE_UNIT = {  # the rule for lonely strata in svy and in Stata
    "average": ("scale", "scaled"),
    "adjust": ("center", "centered"),
    "certainty": ("skip", "certainty"),
    "remove": ("skip", "certainty"),
}


@dataclass(frozen=True, eq=False)
class Handover:
    table: pd.DataFrame
    notes: tuple[str, ...]
    code: str  # lines that are shown as they are


def check_handover_size(sample: pd.DataFrame) -> None:
    if sample.size > MAX_CELLS:
        raise InputError(
            f"{source_of(sample, 'the sample')} has {len(sample):,} rows of {sample.shape[1]:,} "
            f"columns, and `weights_out=` saves at most {MAX_CELLS:,} cells. Give a file with only "
            "an id and the columns that the estimate uses, and join the weights by that id."
        )


def hand_over(
    sample: pd.DataFrame,
    kept: Mask,
    survey: Survey,
    weights: Mapping[str, Floats],
    in_scope: Mask | None,
    estimator: Estimator,
    path: str,
    *,
    is_scaled: bool,
) -> Handover:
    """Every row of the sample. `kept` are the survey's, and a row that does not count gets 0."""

    def of_all_rows(values: Floats) -> Floats:
        full = np.zeros(len(sample), dtype=values.dtype)
        full[kept] = values
        return full

    (first, weight), *others = weights.items()
    own = {name: w for name, w in others if not np.array_equal(w, weight)}
    cluster = survey.samples.cluster
    draw = np.arange(len(weight)) if cluster is None else renumbered(cluster.of_place)[1]
    added = {WEIGHT: weight} | {f"{WEIGHT}_{name}": w for name, w in own.items()}
    added |= {"design_stratum": 1 + renumbered(survey.strata.codes)[1], "design_psu": 1 + draw}
    if in_scope is not None:
        added["in_scope"] = in_scope.astype(np.int64)
    replaced = {name: f"earlier_{name}" for name in added if name in sample.columns}
    table = sample.rename(columns=replaced)
    table = table.assign(**{name: of_all_rows(values) for name, values in added.items()})

    notes = [f"'{old}' was in the sample, and is now '{new}'." for old, new in replaced.items()]
    if own:
        notes.append(
            f"'{WEIGHT}' is for '{first}'. Other units answered {name_some(own)}, so each has a "
            f"column of its own, such as '{WEIGHT}_{next(iter(own))}'."
        )
    notes += _on_differences(survey, estimator, is_scaled=is_scaled)
    rule = survey.lonely_rule if _has_lonely(survey.strata.codes, draw, weight > 0) else None
    return Handover(table, tuple(notes), _declarations(path, rule, has_scope=in_scope is not None))


def _has_lonely(stratum: Ints, draw: Ints, counts: Mask) -> bool:
    first_rows = np.flatnonzero(counts)[np.unique(draw[counts], return_index=True)[1]]
    return bool((np.bincount(stratum[first_rows]) == 1).any())


def _on_differences(survey: Survey, estimator: Estimator, *, is_scaled: bool) -> list[str]:
    """Why another program's figures can differ from those of this table."""
    notes = []
    if entry_of(estimator).covariates or estimator.benchmark is not None:
        notes.append(
            "The weights give the estimates of `estimator='ht'`, and not those of this table."
        )
    if is_scaled:
        notes.append(
            "The weights are scaled to the areas' sizes. Another program does not know that, and "
            "gives a total a larger standard error. The areas' means agree."
        )
    if not survey.with_replacement:
        samples = survey.samples
        certain = certain_clusters(samples) if survey.is_clustered else certain_units(samples)
        notes.append(
            "Another program takes the sample as drawn with replacement, like "
            "`design_variance='with-replacement'`."
            + " Part of it was certain, so the errors can be far too large."
            * bool(certain.any())
        )
    return notes


def _declarations(path: str, rule: str | None, *, has_scope: bool) -> str:
    """The lines that read the file and declare its design. `rule` is for strata of one draw."""
    name = PurePath(path).as_posix().replace('"', '\\"')
    suffix = PurePath(path).suffix.lower()
    in_r, in_svy, in_stata = {
        ".csv": (
            f'read.csv("{name}", fileEncoding = "UTF-8-BOM")',
            f'pl.read_csv("{name}", infer_schema_length=None)',
            f'import delimited "{name}", case(preserve) asdouble clear',
        ),
        ".tsv": (
            f'read.delim("{name}", fileEncoding = "UTF-8-BOM")',
            f'pl.read_csv("{name}", separator="\\t", infer_schema_length=None)',
            f'import delimited "{name}", delimiters(tab) case(preserve) asdouble clear',
        ),
        ".xlsx": (
            f'readxl::read_excel("{name}")',
            f'pl.read_excel("{name}")',
            f'import excel "{name}", firstrow clear',
        ),
        ".json": (
            f'jsonlite::fromJSON("{name}")$rows',
            f'pl.DataFrame(pl.read_json("{name}")["rows"][0]).unnest(pl.first())',
            "* Stata needs the file as .csv or .xlsx",
        ),
    }[suffix]
    r = [
        "library(survey)",
        f"rows <- subset({in_r}, {WEIGHT} > 0)",
        f"design <- svydesign(~design_psu, strata = ~design_stratum, weights = ~{WEIGHT}, "
        "data = rows)",
    ]
    svy = [
        "import polars as pl, svy",
        f'rows = {in_svy}.filter(pl.col("{WEIGHT}") > 0)',
        f'design = svy.Design(psu="design_psu", stratum="design_stratum", wgt="{WEIGHT}")',
        "sample = svy.Sample(rows, design)",
    ]
    stata = [
        in_stata,
        f"keep if {WEIGHT} > 0",
        f"svyset design_psu [pweight = {WEIGHT}], strata(design_stratum)",
    ]
    if rule in _SINGLE_UNIT:
        r.insert(1, f'options(survey.lonely.psu = "{rule}")')
        svy[2] = f'{svy[2][:-1]}, singleton="{_SINGLE_UNIT[rule][0]}")'
        stata[-1] += f" singleunit({_SINGLE_UNIT[rule][1]})"
    if has_scope:
        r.append("design <- subset(design, in_scope == 1)")
        svy.append('scope = svy.col("in_scope") == 1  # give each estimate where=scope')
        stata.append("* begin each estimate with svy, subpop(in_scope):")
    programs = {"R survey": r, "Python svy": svy, "Stata": stata}
    return "\n".join("\n  ".join([f"{title}:", *lines]) for title, lines in programs.items())


def on_replicate_weights(sample: pd.DataFrame) -> list[str]:
    """A note, if the sample has a run of numbered weights."""
    matches = [match for header in sample.columns if (match := _NUMBERED.fullmatch(str(header)))]
    stems = Counter(match[1] for match in matches)
    headers = [match[0] for match in matches if stems[match[1]] >= _LEAST_REPLICATES]
    if not headers:
        return []
    return [
        f"{source_of(sample, 'The sample')} seems to have replicate weights ('{headers[0]}' to "
        f"'{headers[-1]}'). They are not used. The standard errors come from the strata and "
        "clusters alone, and can be too small if the file hides those. R survey, svy and Stata can "
        "use replicate weights."
    ]
