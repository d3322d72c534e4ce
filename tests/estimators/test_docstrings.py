"""A statistician can read each estimator's formula and source where it is defined."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from allocate.estimators.catalog import ESTIMATORS

NOTATION = Path(__file__).parents[2] / "docs" / "notation.md"
SOURCES = re.findall(r"^\| (\w+) \| \1, .*\(\d{4}\)", NOTATION.read_text("utf-8"), re.MULTILINE)
MODELS = ["nested_error", "fay_herriot", "logistic", "scaled", "variogram", "carryover.learning"]


def names_a_source(text):
    """One of the notation page's short names, authors with a year, or a claim that it is ours."""
    _, _, source = text.partition("\nSource: ")
    return re.search(rf"{'|'.join(SOURCES)}|\(\d{{4}}\)|our own", source) is not None


def test_the_notation_lists_the_texts_whose_equations_are_cited():
    assert SOURCES == ["Keto", "Lehtonen", "Brus"]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_gives_its_formula_its_variance_and_its_source(name):
    entry = ESTIMATORS[name]
    module, _, function = entry.function.rpartition(".")
    text = inspect.getdoc(getattr(import_module(f"allocate.estimators.{module}"), function)) or ""
    assert re.search(r"^    Yhat_d += ", text, re.MULTILINE)
    assert re.search(r"^    .*\b(var|mse)_d += ", text, re.MULTILINE)
    assert names_a_source(text)
    assert [variance for variance in entry.variances[1:] if not explains(text, variance)] == []


def explains(text, variance):
    return variance.removesuffix("-ratio") in text


@pytest.mark.parametrize("module", MODELS)
def test_a_model_gives_its_formula_and_its_source(module):
    text = import_module(f"allocate.models.{module}").__doc__
    assert re.search(r"^    \S", text, re.MULTILINE)
    assert names_a_source(text)
