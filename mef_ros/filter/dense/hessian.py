"""The full Riemannian Hessian of the data term: Gauss-Newton plus the curvature of φ and of h.

It is the second derivative along the geodesics (R·exp(tω), w + t·R·u, d ∘ Exp(ts)) of the
Levi-Civita connection, which is how the connection enters H in the paper's Lemma 2.
"""

from functools import cached_property

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.observation import DataTerm, rotate


class CurvedDataTerm(DataTerm):
    """Its H may be indefinite; the correction makes it positive semi-definite."""

    @cached_property
    def H_EE(self) -> np.ndarray:
        outer = self._lifted @ self.at.rays.T  # ∂²(exp(ω) z̄) = ω × (ω × z̄)
        turning = np.zeros((len(self.G_E),) * 2)
        turning[3:6, 3:6] = (outer + outer.T) / 2 - np.trace(outer) * np.eye(3)
        G, (depth, _) = self.G_E, self._log_depth
        return super().H_EE + (self._bend * G - depth) @ G.T - G @ depth.T + turning

    @cached_property
    def H_Ed(self) -> np.ndarray:
        depth_E, depth_d = self._log_depth
        H = super().H_Ed + self.G_E * (self._bend * self.G_d - depth_d) - depth_E * self.G_d
        H[:3] += self._lifted * group.slope(self.at.d)  # d multiplies the translation
        return H

    @cached_property
    def H_dd(self) -> np.ndarray:
        of_exp = 4 * (1 - 2 * self.at.d)  # Exp″ / Exp′
        return super().H_dd + self.G_d * (self._bend * self.G_d - 2 * self._log_depth[1] + of_exp)

    @cached_property
    def _lifted(self) -> np.ndarray:
        return self.at.lift(self.force)

    @cached_property
    def _bend(self) -> np.ndarray:
        """φ″ / φ′², the factor of G · Gᵀ."""
        return self.phi.curvature(self.misfit) / self.robust**2

    @cached_property
    def _log_depth(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives, by E and by d, of the logarithm of what π divides by."""
        at = self.at
        c = rotate(at.E.T, np.stack([np.zeros_like(at.zoom), np.zeros_like(at.zoom), at.zoom]))
        by_E = np.zeros_like(self.G_E)
        by_E[:3], by_E[3:6] = c * at.d, np.cross(at.rays, c, axis=0)
        return by_E, at.w[2] * at.zoom * group.slope(at.d)
