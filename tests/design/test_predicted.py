"""Selecting units by their predictions, against plain formulas and counted frequencies."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from allocate.design.predicted import FLOOR, PredictedUnits
from allocate.design.selection import SELECTIONS
from allocate.design.streams import replicate_keys
from allocate.methods.recommend.by_spread import SpreadGains


def by_root_finding(spread, n, max_weight=np.inf):
    if n in (0, len(spread)):
        return np.full(len(spread), float(n > 0))
    floor = min(max(FLOOR * n / len(spread), 1 / max_weight), n / len(spread))

    def at(log_scale):
        return (np.exp(log_scale) * spread).clip(floor, 1)

    if at(-60).sum() >= n - 1e-12:
        return at(-60)
    return at(brentq(lambda log_scale: at(log_scale).sum() - n, -60, 60, xtol=1e-13))


def frame_of(spreads, sizes, max_weight=None):
    population = np.array([len(own) for own in spreads])
    spread = np.concatenate(spreads)
    units = PredictedUnits(population, spread, spread, max_weight)
    return units.stage_frame(np.array(sizes), by_spread=True)


def samples_of(frame, count):
    return SELECTIONS["size"].batch(frame)(replicate_keys(0, "test", range(count)))


AREAS = st.lists(
    st.tuples(
        st.lists(st.sampled_from([1e-6, 0.5, 1, 1, 2, 7, 40, 1e5]), min_size=1, max_size=12),
        st.floats(0, 1),
    ),
    min_size=1,
    max_size=4,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(AREAS, st.sampled_from([None, 2.0, 5.0]))
def test_probabilities_follow_the_spread_between_the_floor_and_one(areas, max_weight):
    spreads = [np.array(own) for own, _ in areas]
    sizes = [round(share * len(own)) for own, share in areas]
    frame = frame_of(spreads, sizes, max_weight)
    pairs = zip(spreads, sizes, strict=True)
    expected = np.concatenate([by_root_finding(own, n, max_weight or np.inf) for own, n in pairs])
    assert frame.probability == pytest.approx(expected, rel=1e-6)
    for sample in samples_of(frame, 20):
        assert len(set(sample)) == sum(sizes)
        assert frame.stratum[sample].tolist() == np.arange(len(sizes)).repeat(sizes).tolist()
        assert set(np.flatnonzero(frame.probability == 1)) <= set(sample)


def pivotal_design(probability):
    """Every sample of the ordered pivotal method with its probability, duel by duel."""
    states = {(0, probability[0], frozenset()): 1.0}
    for unit, own in enumerate(probability[1:], 1):
        after = {}
        for ((holder, held, taken), mass), wins in product(states.items(), (True, False)):
            both = held + own
            if both < 1 - 1e-12:
                state = (holder if wins else unit, both, taken)
                chance = (held if wins else own) / both
            else:
                state = (unit if wins else holder, both - 1, taken | {holder if wins else unit})
                chance = (1 - (own if wins else held)) / (2 - both)
            after[state] = after.get(state, 0) + mass * chance
        states = after
    design = {}
    for (_, _, taken), mass in states.items():
        design[taken] = design.get(taken, 0) + mass
    return design


def test_whole_samples_have_the_probabilities_of_the_ordered_pivotal_method():
    spread = np.array([2.0, 3, 4, 5, 6, 7, 8])
    frame = frame_of([np.ones(3), spread], [1, 4])
    count = 40_000
    drawn = np.sort(samples_of(frame, count)[:, 1:] - 3)
    seen = dict(zip(*np.unique((2**drawn).sum(axis=1), return_counts=True), strict=True))
    design = pivotal_design(4 * spread / spread.sum())
    assured = norm.isf(0.001 / len(design) / 2)
    for sample, chance in design.items():
        found = seen.pop(sum(2**unit for unit in sample), 0) / count
        assert abs(found - chance) <= assured * np.sqrt(chance * (1 - chance) / count)
    assert not seen


def test_the_tabulated_design_variance_is_that_of_godambe_and_joshi():
    spread = np.random.default_rng(0).lognormal(0, 1.3, 500)
    units = PredictedUnits(np.array([500]), spread, spread)
    gains = SpreadGains.of(units, [spread], [spread**2])
    for n in (3, 40, 250):
        probability = by_root_finding(spread, n)
        expected = np.average(1 / probability - 1, weights=spread**2) / (500 / n - 1)
        assert gains.at(np.array([n * 1.0]))[2, 0, 0] == pytest.approx(expected, rel=0.03)
