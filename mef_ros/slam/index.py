"""Which places have features like these: a forest of sorted hashes, which needs no vocabulary.

Each 32 bits of a descriptor are the key of one table. A query tries a key's neighbours in the order, which
share the longest prefix with it. So a larger atlas gets longer hashes, and a query tries as many as before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.native.hamming import distances

NEIGHBOURS = np.arange(-2, 2)
ALIKE = 50  # bits of 256
GROWTH = 16  # from one run to the next


@dataclass(frozen=True, eq=False)
class _Run:
    words: np.ndarray  # n×8, the descriptors
    places: np.ndarray
    keys: np.ndarray  # 8×n, sorted
    rows: np.ndarray  # of those keys

    @classmethod
    def of(cls, words: np.ndarray, places: np.ndarray) -> _Run:
        both = words.T.astype(np.uint64, order="C") << np.uint64(32) | np.arange(len(words), dtype=np.uint64)
        both.sort()
        return cls(words, places, (both >> np.uint64(32)).astype(np.uint32), both.astype(np.uint32))

    def alike(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a feature and a place."""
        at = np.column_stack([keys.searchsorted(own) for keys, own in zip(self.keys, words.T)])
        at = np.clip(at[..., None] + NEIGHBOURS, 0, len(self.words) - 1)
        rows = self.rows.take(at + len(self.words) * np.arange(len(self.keys))[:, None]).reshape(len(at), -1)
        close = distances(words, self.words, rows) <= ALIKE
        return close.nonzero()[0], self.places[rows[close]]


@dataclass(frozen=True, eq=False)
class Index:
    """Immutable. It is a few sorted runs, so that a new place need not move all the old ones."""

    _runs: tuple[_Run, ...] = ()

    def extended(self, descriptors: np.ndarray, places: np.ndarray) -> Index:
        words, runs = _words(descriptors), self._runs
        while runs and len(runs[-1].words) < GROWTH * len(words):
            words, places = np.concatenate([runs[-1].words, words]), np.concatenate([runs[-1].places, places])
            runs = runs[:-1]
        return Index((*runs, _Run.of(words, places.astype(np.int32)))) if len(words) else self

    def ranked(self, descriptors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places and their votes, the best first. A feature votes less the more places have its like."""
        if not (self._runs and len(descriptors)):
            return np.zeros(0, int), np.zeros(0)
        words = _words(descriptors)
        features, places = map(np.concatenate, zip(*(run.alike(words) for run in self._runs)))
        places, features = np.divmod(np.unique(places.astype(np.int64) * len(words) + features), len(words))
        places, which = np.unique(places, return_inverse=True)
        votes = np.bincount(which, 1 / np.sqrt(np.bincount(features)[features]))
        order = np.argsort(-votes, kind="stable")
        return places[order], votes[order]


def _words(descriptors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(descriptors).view(np.uint32)
