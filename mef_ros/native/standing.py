"""A map's columns as the ground sees them. mapping/columns.py has the formulas, and standing.c the loops."""

import numpy as np

from mef_ros.native import kernels


def classified(scene: np.ndarray, d: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, ...]:
    """q, the floor's q, and the masks sure, near, level and ground. σ grows in place beneath the ground."""
    return kernels.classify(scene, d, sigma)


def projected(
    scene: np.ndarray, first: int, views: np.ndarray, shift: np.ndarray, q: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """x and y of `views`·(u, v, 1) + `shift`·d, with q for the rows from the `first` on."""
    return kernels.project_columns(scene, first, views, shift, q)


def footing(
    *maps: np.ndarray, fringe: int, feet: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The q of each foot, and whether it is grounded; from q, floor, near, ground and the horizon."""
    return kernels.footing(*maps, fringe, feet, columns)


def stand(
    scene: np.ndarray, q: np.ndarray, sure: np.ndarray, *strips: np.ndarray, d: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """Changes d and σ in place, and gives the new q; from the strips' columns, tops, feet, q and shares."""
    return kernels.stand_strips(scene, q, sure, *strips, d, sigma)
