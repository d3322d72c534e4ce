"""Every option of every command changes the result, or is named in a warning or a refusal."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

from allocate.cli.main import COMMANDS
from allocate.cli.parsing import options_of
from allocate.jobs.requests.fields import Group

UNITS = "units.csv --y y"
REQUESTS = [
    "demo --reps 2",
    "plan areas.csv -n 60 --method box",
    f"plan {UNITS} -n 60 --reps 4",
    "front areas.csv -n 60 --points 5",
    f"compare {UNITS} -n 60 --method box --estimator greg --reps 4",
    "evaluate areas.csv --plan sizes.csv",
    "size areas.csv --cv-area 8% --method box",
    "curve areas.csv -n 40 -n 60 --method box",
    "sensitivity areas.csv -n 60 --method box --resamples 2",
    "recommend areas.csv -n 60 --estimator ht --reps 4",
    "stratify units.csv --x x --strata 2 -n 30",
    "draw units.csv --plan sizes.csv",
    "estimate later.csv --frame units.csv --estimator greg",
]
# An option that is not here gets a value by its placeholder in the help.
VALUES = {
    "FILE": "later.csv",
    "COL": "other",
    "CV": "0.1%",
    "ERROR": "0.1%",
    "AMOUNT": "0.003",
    "K": "3",
    "R": "5",
    "--area": "town",
    "--y": "other",
    "--categorical": "code",
    "--psu": "code",
    "-n": "77",
    "--seed": "1",
    "--method": "equal",
    "--estimator": "synthetic",
    "--proportion": "30%",
    "--plan": "mine.csv",
    "--psu-list": "clusters.csv",
    "--side-table": "side.csv",
    "--limits": "limits.csv",
    "--model": "model.json",
    "--min": "8",
    "--max": "12",
    "--take-all": "a0",
    "--max-weight": "3",
    "--budget": "90",
    "--response-rate": "50%",
    "--design-effect": "3",
    "--confidence": "80%",
    "--power": "90%",
    "--wave-correlation": "0.3",
    "--icc": "0.3",
    "--rho": "0.3",
    "--k": "0.3",
    "--q": "0.3",
    "--drift": "0.9",
    "--total-weight": "0.9",
    "--priority-total": "9",
    "--time-limit": "9",
    "--psu-selection": "equal",
    "--variable-weight": "y=2",
    "--weights": "99,1",
    "--scale": "range",
    "--point": "1",
    "--points": "2",
    "--bounded": "total",
    "--top-up": "12",
    "--reserve": "2",
    "--prn-start": "0.5",
    "--intervals": "t",
    "--benchmark": "900",
    "--variance": "refit",
    "--fit": "ml",
    "--composite-weight": "0.3",
    "--variogram": "exponential",
    "--strata": "none",
    "--lonely": "adjust",
    "--design-variance": "with-replacement",
    "--psus": "2",
    "--sheet": "Second",
    "--encoding": "cp1251",
    "--decimal": ",",
    "--missing": "9",
    "--cv-unit": "percent",
    "--format": "csv",
    "--table": "areas",
    "--out": "out.csv",
    "--report": "page.txt",
}
# These say where the work is done, and the manual promises that they change no figure.
WHERE = {"--workers", "--chunk-size", "--cluster"}
# Where nothing is simulated or drawn, these are met without any change.
OF_A_SIMULATION = {"--seed", "--no-forecast"}
RANDOM = ("demo", "plan units", "compare", "draw")
# Choices for a case that these data do not have.
NOT_AT_STAKE = {
    "front": {"--bounded"},  # the few points are the same along either axis
    "size": {"--details"},  # the limited measure is all there is
    "recommend": {"--time-limit"},  # the search ends sooner
    "stratify": {"--decimal", "--missing"},  # x has no ambiguous number and no code
    "draw": {"--missing"},  # cells are handed on as they are
    "estimate": {"--lonely", "--plan"},  # no one-unit stratum; bare sizes imply the default design
}
TRIED = {command.__name__: command for command in COMMANDS if command.__name__ != "app"}


@pytest.fixture(autouse=True)
def _files(run):
    for name, seed in (("units.csv", 0), ("later.csv", 1)):
        units = unit_table(seed).drop(columns="id").iloc[seed * 9 :]
        place = pd.Series(range(len(units)), units.index)
        units = units.assign(other=units["x"] ** 2 + 1, half=place % 2, code=place % 4, town="Åre")
        units.loc[units.index[-1], "y"] = 9
        units.to_csv(name, index=False, encoding="cp1252", float_format="%.3f")
    counts = unit_table().groupby("area").size()
    areas = {"N": counts, "mean": [9, 30.5, 20, 70, 44], "sd": [4, 19, 3, 40, 11]}
    more = {"other": [3, 14, 9, 5, 12], "half": list("vwxyz"), "town": "Åre"}
    pd.DataFrame(areas | more).to_csv("areas.csv", encoding="cp1252", float_format="%.3f")
    pd.DataFrame({"n": 12}, counts.index).to_csv("sizes.csv")
    pd.DataFrame({"n": [4, 8, 12, 16, 20]}, counts.index).to_csv("mine.csv")
    pd.DataFrame({"min": 11, "response_rate": 0.9}, counts.index).to_csv("side.csv")
    pd.concat([counts // 2, counts - counts // 2]).rename("size").to_csv("clusters.csv")
    Path("limits.csv").write_text("level,cv\nnational,0.1%\n")
    model = {"sigma2_v": 50, "sigma2_e": 90}
    Path("model.json").write_text(json.dumps(model))


def test_every_command_is_walked():
    assert {request.split()[0] for request in REQUESTS} == TRIED.keys()


def substance(outcome):
    """The result as data, without what only repeats the request."""
    record = json.loads(outcome.out)
    if isinstance(record, list):
        return record
    return {key: value for key, value in record.items() if key not in ("options", "seed")}


@pytest.mark.parametrize("asked", REQUESTS)
def test_each_option_has_an_effect_or_is_named(run, asked):
    plain, as_data = run(asked), substance(run(asked, "--format json"))
    assert plain.status == 0, plain.err
    skipped = WHERE | (set() if asked.startswith(RANDOM) else OF_A_SIMULATION)
    skipped |= NOT_AT_STAKE.get(asked.split()[0], set())
    ignored = []
    for option in options_of(TRIED[asked.split()[0]]):
        if not option.flags or (flag := option.flags[0]) in skipped:
            continue
        # These are handed on as one group, so after the first command one stands for all.
        if option.about.group is Group.COLUMNS and asked != REQUESTS[1] and flag != "--max-column":
            continue
        value = "" if option.kind is bool else VALUES.get(flag) or VALUES[option.about.value]
        # An option that the request has already is thereby tried as a repeated one.
        existed = Path(value).exists()
        tried = run(asked, flag, value)
        said = "".join(set(tried.err.splitlines()) ^ set(plain.err.splitlines()))
        refused = tried.status == 2 and "Error: " in said
        if (
            refused
            or Path(value).exists() > existed
            or tried.out != plain.out
            or re.search(rf"{flag}(?![\w-])", said)
        ):
            continue
        if substance(run(asked, flag, value, "--format json")) == as_data:
            ignored.append(f"{flag} {value}")
    assert not ignored
