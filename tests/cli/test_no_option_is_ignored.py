"""Every option of every command changes the result, or is named in a warning or a refusal."""

import json
import re
from functools import cached_property
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.api.requests.options import AreaHeaders
from allocate.api.requests.parsing import options_of
from allocate.cli.commands import COMMANDS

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
    "--selection": "sorted",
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
    "--answer": "other",
    "--interval": "wilson",
    "--direction": "rise",
    "--stratum": "half",
    "--variable-weight": "y=2",
    "--weights": "99,1",
    "--scale": "range",
    "--point": "1",
    "--points": "2",
    "--area-measure": "worst",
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
    "--where": "code=1",
    "--sheet": "Second",
    "--encoding": "cp1251",
    "--decimal": ",",
    "--missing": "9",
    "--cv-unit": "percent",
    "--format": "csv",
    "--table": "areas",
    "--out": "out.csv",
    "--report": "page.txt",
    "--map-key": "name",
}
# These say where the work is done, and the manual promises that they change no figure.
WHERE = {"--workers", "--chunk-size", "--scheduler"}
# Where nothing is simulated or drawn, these are met without any change.
OF_A_SIMULATION = {"--seed", "--no-forecast"}
RANDOM = ("demo", "plan units", "compare", "draw")
# One piece of code handles these for every command, so `plan` stands for the others.
IN_ONE_PLACE = {"--format", "--out", *(o.flags[0] for o in options_of(AreaHeaders))} - {
    "--max-column"
}
# The same holds for these among the planning commands.
OF_READING = {"--encoding", "--decimal", "--missing", "--cv-unit"}
# The requests above cannot show these options at work, so each has one that does.
AT_STAKE = [
    ("front areas.csv -n 200 --points 12", "--bounded total"),
    ("size units.csv --y y --mean-rrmse 20% --method box --reps 4", "--details"),
    ("recommend areas.csv -n 60 --estimator ht --reps 4", "--time-limit 1e-9"),
    ("recommend areas.csv -n 60 --estimator eblup --reps 4", "--design-based"),
    ("stratify coded.csv --x size --strata 2 -n 6 --decimal ,", "--missing 9"),
    ("stratify coded.csv --x staff --strata 2 -n 6", "--decimal ."),
    ("draw coded.csv -n 6 --size-measure size --decimal ,", "--missing 9"),
    ("draw coded.csv -n 6 --size-measure staff", "--decimal ."),
    ("estimate lone.csv --frame units.csv --estimator ht", "--lonely remove"),
    ("estimate later.csv --frame units.csv --estimator ht", "--plan other.json"),
]
TRIED = {command.name: command for command in COMMANDS if command.name != "app"}


@pytest.fixture(autouse=True)
def _files(run):
    for name, seed in (("units.csv", 0), ("later.csv", 1)):
        units = unit_table(seed).drop(columns="id").iloc[seed * 9 :]
        place = pd.Series(range(len(units)), units.index)
        units = units.assign(other=units["x"] ** 2 + 1, half=place % 2, code=place % 4, town="Åre")
        units.loc[units.index[-1], "y"] = 9
        units.to_csv(name, index=False, encoding="cp1252", float_format="%.2f")
    counts = unit_table().groupby("area").size()
    areas = {"N": counts, "mean": [9, 30.5, 20, 70, 44], "sd": [4, 19, 3, 40, 11]}
    more = {"other": [3, 14, 9, 5, 12], "half": list("vwxyz"), "town": "Åre"}
    pd.DataFrame(areas | more).to_csv("areas.csv", encoding="cp1252", float_format="%.3f")
    pd.DataFrame({"n": 12}, counts.index).to_csv("sizes.csv")
    pd.DataFrame({"n": [4, 8, 12, 16, 20]}, counts.index).to_csv("mine.csv")
    pd.DataFrame({"min": 11, "response_rate": 0.9}, counts.index).to_csv("side.csv")
    pd.concat([counts // 2, counts - counts // 2]).rename("size").to_csv("clusters.csv")
    Path("limits.csv").write_text("level,cv\nnational,0.1%\n")
    unit_table().groupby("area").head(3).iloc[2:].to_csv("lone.csv", index=False)
    Path("coded.csv").write_text("size;staff\n" + "".join(f"{k};{k}.000\n" for k in range(1, 13)))
    register = allocate.read_register(units, y="other")
    allocate.save(allocate.equal(register, 60), "other.json")
    model = {"sigma2_v": 50, "sigma2_e": 90}
    Path("model.json").write_text(json.dumps(model))


def test_every_command_is_walked():
    assert {request.split()[0] for request in REQUESTS} == TRIED.keys()


class Trial:
    """A request, to be run again with one more option."""

    def __init__(self, run, asked):
        self.run, self.asked = run, asked
        self.plain = run(asked, "--format json")

    @cached_property
    def screen(self):
        return self.run(self.asked).out

    def notices(self, flag, value=""):
        """An option that the request has already is thereby tried as a repeated one."""
        existed = Path(value).exists()
        tried = self.run(self.asked, flag, value, *["--format json"] * (flag != "--format"))
        said = "".join(set(tried.err.splitlines()) ^ set(self.plain.err.splitlines()))
        if tried.status != self.plain.status or flag == "--format":
            return tried.status in (0, 2) and tried.out != self.plain.out
        return bool(
            Path(value).exists() > existed
            or re.search(rf"{flag}(?![\w-])", said)
            or substance(tried) != substance(self.plain)
            or self.run(self.asked, flag, value).out != self.screen
        )


def substance(outcome):
    """The result as data, without what only repeats the request."""
    if isinstance(record := outcome.json, list):
        return record
    return {key: value for key, value in record.items() if key not in ("options", "seed")}


@pytest.mark.parametrize("asked", REQUESTS)
def test_each_option_has_an_effect_or_is_named(run, asked):
    trial, command = Trial(run, asked), asked.split()[0]
    assert trial.plain.status == 0, trial.plain.err
    skipped = WHERE | (set() if asked.startswith(RANDOM) else OF_A_SIMULATION)
    skipped |= {more.split()[0] for own, more in AT_STAKE if own.split()[0] == command}
    if asked != REQUESTS[1]:
        skipped |= IN_ONE_PLACE
    if command not in ("plan", "stratify", "draw", "estimate"):
        skipped |= OF_READING
    ignored = []
    for option in TRIED[command].options:
        if option.flags and (flag := option.flags[0]) not in skipped:
            value = "" if option.kind is bool else VALUES.get(flag) or VALUES[option.about.value]
            ignored += [] if trial.notices(flag, value) else [f"{flag} {value}"]
    assert not ignored


@pytest.mark.parametrize(("asked", "more"), AT_STAKE)
def test_an_option_has_an_effect_where_it_is_at_stake(run, asked, more):
    assert Trial(run, asked).notices(*more.split())
