"""Takes the noise out of a mesh: walls become flat, and corners stay."""

from __future__ import annotations

import numpy as np
from scipy import sparse

ROUNDS, STEPS = 4, 5  # of choosing the neighbours that lie on a vertex's surface, and of averaging with them
CORNER = 0.9  # the cosine between two normals below which they belong to different surfaces
TAUBIN = 0.5, -0.53  # steps towards the neighbours and back, which do not shrink it


def smoothed(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    if not len(faces):
        return vertices
    all_around = _means(edges_of(faces).astype(np.float32))
    return _relaxed(_flattened(_relaxed(vertices, all_around), faces, all_around), all_around)


def edges_of(faces: np.ndarray) -> sparse.csr_matrix:
    ends, count = (faces.ravel(), np.roll(faces, 1, 1).ravel()), faces.max(initial=0) + 1
    edges = sparse.csr_matrix((np.ones(faces.size, bool), ends), (count, count))
    return edges + edges.T


def _relaxed(vertices: np.ndarray, means: sparse.csr_matrix) -> np.ndarray:
    for share in TAUBIN * STEPS:
        vertices = vertices + share * (means @ vertices - vertices)
    return vertices


def _flattened(vertices: np.ndarray, faces: np.ndarray, means: sparse.csr_matrix) -> np.ndarray:
    """The normals are averaged over each surface, and then the vertices move along them."""
    normals, means = _normals(vertices, faces), means.copy()
    for _ in range(ROUNDS):
        cosines = sum(axis.repeat(means.getnnz(1)) * axis[means.indices] for axis in normals.T.copy())
        means.data = np.maximum(cosines - CORNER, 0.01) ** 4
        means = _means(means)
        for _ in range(STEPS):
            normals = _unit(means @ normals)
    for _ in range(ROUNDS * STEPS):
        vertices = (
            vertices + 0.8 * normals * np.einsum("ij,ij->i", normals, means @ vertices - vertices)[:, None]
        )
    return vertices


def _normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    a, b = ((vertices[faces[:, k]] - vertices[faces[:, 0]]).astype(np.float32) for k in (1, 2))
    sums = [sum(np.bincount(ends, each, len(vertices)) for ends in faces.T) for each in np.cross(a, b).T]
    return _unit(np.column_stack(sums).astype(np.float32))


def _means(weights: sparse.csr_matrix) -> sparse.csr_matrix:
    return (sparse.diags(1 / np.asarray(weights.sum(1)).ravel()) @ weights).tocsr()


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors) + 1e-20)[:, None]
