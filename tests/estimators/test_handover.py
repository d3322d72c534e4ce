"""The weights that are handed over, read back by the very lines that `estimate` prints."""

import textwrap

import numpy as np
import pandas as pd
import pytest

import allocate


def synthetic_frame():
    rng = np.random.default_rng(0)
    village = np.arange(120).repeat(25)
    y = 50 + rng.normal(0, 6, 120)[village] + rng.normal(0, 8, len(village))
    return pd.DataFrame(
        {
            "area": village // 40,
            "village": village % 40,
            "size": rng.lognormal(2, 0.6, len(village)),
            "kind": rng.integers(0, 3, len(village)),
            "y": y,
        }
    )


FRAME = synthetic_frame()
SIZES = dict.fromkeys(range(3), 80)
TWO_STAGES = allocate.Design(psus=10, take=8, psu="village")
CASES = {
    "simple": (allocate.Design(sizes=SIZES), {}, ".csv"),
    "by size": (allocate.Design(sizes=SIZES, size_measure="size"), {}, ".tsv"),
    "classes": (allocate.Design(sizes=SIZES), {"response_class": "kind"}, ".json"),
    "two stages": (TWO_STAGES, {"psu": "village"}, ".csv"),
    "scope": (TWO_STAGES, {"psu": "village", "where": "kind!=0"}, ".csv"),
    "one cluster": (
        allocate.Design(psus={0: 10, 1: 10, 2: 1}, take=8, psu="village"),
        {"psu": "village"},
        ".csv",
    ),
}


def answers(design):
    rows = allocate.draw(FRAME, design).to_frame()
    return rows.assign(y=rows["y"].mask(np.random.default_rng(1).random(len(rows)) < 0.25))


@pytest.mark.parametrize(("design", "options", "suffix"), CASES.values(), ids=CASES)
def test_svy_repeats_the_total_and_its_standard_error(design, options, suffix, tmp_path):
    ours = allocate.estimate(
        answers(design),
        FRAME,
        "ht",
        strata="area",
        design_variance="with-replacement",
        weights_out=tmp_path / f"weights{suffix}",
        **options,
    )
    names = {"scope": None}
    exec(textwrap.dedent(ours.declarations.split("Python svy:")[1].split("Stata:")[0]), names)
    theirs = names["sample"].estimation.total("y", where=names["scope"]).to_polars()
    assert theirs["est"][0] == pytest.approx(ours.overall["total"])
    assert theirs["se"][0] == pytest.approx(ours.overall["total_se"], rel=0.01)


def test_every_row_is_kept_and_each_variable_has_the_weights_of_its_respondents(run, tmp_path):
    rows = answers(allocate.Design(sizes=SIZES))
    rows.to_csv(tmp_path / "s.csv", index=False)
    shown = run("estimate s.csv --y y --y size --weights-out w.csv")
    assert "svyset design_psu [pweight = final_weight], strata(design_stratum)" in shown.out
    handed = pd.read_csv(tmp_path / "w.csv")
    assert (handed["final_weight"] == 0).tolist() == rows["y"].isna().tolist()
    assert handed["final_weight"].sum() == pytest.approx(len(FRAME))
    assert handed["final_weight_size"].tolist() == pytest.approx(rows["weight"].tolist())
    piped = run("estimate s.csv --y y --weights-out w.csv --format csv")
    assert "svydesign(" in piped.err


def test_replicate_weights_get_a_note():
    rows = answers(allocate.Design(sizes=SIZES)).assign(PWGTP1=1.0, PWGTP2=2.0, q1=1, q2=2)
    assert "replicate weights ('PWGTP1' to 'PWGTP2')" in " ".join(allocate.estimate(rows).notes)
