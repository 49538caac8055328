"""Finding places by their descriptors."""

import numpy as np
import pytest

from mef_ros.slam.index import Index

PLACES = np.random.default_rng(0).integers(256, size=(300, 200, 32), dtype=np.uint8)


@pytest.fixture(scope="module")
def indices():
    """After each place."""
    indices = [Index()]
    for number, descriptors in enumerate(PLACES):
        indices.append(indices[-1].extended(descriptors, np.full(len(descriptors), number)))
    return indices


@pytest.mark.parametrize("place", [0, 17, 150, 298, 299])
def test_a_place_is_found_by_half_of_its_features_with_a_tenth_of_their_bits_changed(indices, place):
    flips = np.packbits(np.random.default_rng(place).random((100, 256)) < 0.1, axis=1)
    places, votes = indices[-1].ranked(PLACES[place, :100] ^ flips)
    assert places.tolist() == [place] and votes[0] > 50


def test_an_older_index_stays_as_it_was(indices):
    assert [len(indices[count].ranked(PLACES[100])[0]) for count in (0, 100, 101)] == [0, 0, 1]


def test_a_feature_that_several_places_have_counts_less():
    common, index = PLACES[0, :100], Index()
    for number in range(2):
        index = index.extended(common, np.full(100, number))
    index = index.extended(PLACES[1, :80], np.full(80, 2))
    assert index.ranked(np.concatenate([common, PLACES[1, :80]]))[0][0] == 2
