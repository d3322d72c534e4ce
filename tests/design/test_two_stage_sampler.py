"""The two-stage sampler, against Sampford's formula."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate import Design, InputError
from allocate.design.rows import Rows
from allocate.design.sampler import Sampler
from allocate.design.streams import replicate_keys


def sampler_of(areas, psus, take, **options):
    """On a frame whose rows come cluster after cluster."""
    sizes = np.concatenate(areas)
    area = np.arange(len(areas)).repeat([len(clusters) for clusters in areas]).repeat(sizes)
    table = pd.DataFrame({"psu": np.arange(len(sizes)).repeat(sizes), "size": sizes.repeat(sizes)})
    design = Design(psus=dict(enumerate(psus)), take=take, psu="psu", **options)
    return Sampler(design, Rows(table, area, pd.RangeIndex(len(areas)), None, 0))


def drawn(sampler, replicates):
    """The units of each sample, with -1 in an empty place."""
    units, samples = sampler.draw_many(replicate_keys(0, "test", replicates))
    return np.where(samples.weight > 0, units, -1)


def test_every_set_of_clusters_has_sampfords_probability():
    sizes, count = np.array([9, 7, 6, 3, 2, 1]), 60_000
    chance = 3 * sizes / sizes.sum()
    sets = [list(s) for s in itertools.combinations(range(6), 3)]
    exact = np.array([np.prod(chance[s] / (1 - chance[s])) * (1 - chance[s]).sum() for s in sets])
    exact /= exact.sum()
    clusters = np.arange(6).repeat(sizes)[drawn(sampler_of([sizes], [3], 1), range(count))]
    seen = np.bincount((2**clusters).sum(axis=1), minlength=64)[
        [sum(2 ** np.array(s)) for s in sets]
    ]
    assert ((seen - count * exact) ** 2 / (count * exact)).sum() < 51  # chi-square(19) at 1e-4


@pytest.mark.parametrize(
    ("options", "first", "takes"),
    [
        ({}, [1, 0.9, 0.7, 0.3, 0.1], [4, 4, 4, 3, 1]),
        ({"self_weighting": True}, [1, 0.9, 0.7, 0.3, 0.1], [20, 4, 4, 3, 1]),
        ({"psu_selection": "equal"}, [0.6] * 5, [4, 4, 4, 3, 1]),
    ],
)
def test_units_are_drawn_as_often_as_both_stages_say(options, first, takes):
    sizes, count = np.array([50, 9, 7, 3, 1, 6]), 20_000
    units = drawn(sampler_of([sizes[:5], sizes[5:]], [3, 1], 4, **options), range(count))
    chance = (np.append(first, 1) * np.append(takes, 4) / sizes).repeat(sizes)
    seen = np.bincount(units[units >= 0]) / count
    assert (np.abs(seen - chance) <= 4.5 * np.sqrt(chance * (1 - chance) / count)).all()


@given(
    st.lists(st.lists(st.integers(1, 40), min_size=1, max_size=9), min_size=1, max_size=4),
    st.integers(1, 12),
    st.booleans(),
    st.randoms(),
)
def test_a_sample_has_its_clusters_and_takes_whatever_the_batch(areas, take, enlarged, random):
    psus = [random.randint(area == 0, len(sizes)) for area, sizes in enumerate(areas)]
    sampler = sampler_of(areas, psus, take, self_weighting=enlarged)
    sizes = np.concatenate(areas)
    area = np.arange(len(areas)).repeat([len(clusters) for clusters in areas])
    assert np.bincount(area, sampler.first.probability) == pytest.approx(psus)
    units = drawn(sampler, range(6))
    home = np.arange(len(sizes)).repeat(sizes)
    for row in units:
        chosen, taken = np.unique(home[row[row >= 0]], return_counts=True)
        assert len(set(row[row >= 0])) == (row >= 0).sum()
        assert np.bincount(area[chosen], minlength=len(psus)).tolist() == psus
        assert np.array_equal(taken, sampler.second.sizes[chosen])
        assert enlarged or np.array_equal(taken, np.minimum(sizes[chosen], take))
    assert np.array_equal(drawn(sampler, range(4, 6)), units[4:])


def test_more_clusters_than_the_frame_has_are_refused():
    with pytest.raises(InputError, match=r"more clusters than the frame has .*\(3 of 2\)"):
        sampler_of([[4, 5]], [3], 2)
