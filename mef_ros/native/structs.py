"""The C types that the kernels take, and the sizes that they are built for. A test holds them to C."""

import numpy as np

# Of the window. A frame's tangent is its pose, and a turn during its readout.
VIEWS, FRAME, OPTICS, WIDE, PADDED = 12, 9, 7, 20, 12
SIDE, CUT, PAD = 12, 14, 8  # pixels: of a patch, of one with its rim, and about an image that shows them
GROUP = 4  # pixels side by side that a sweep matches as one
RIM = 3  # pixels about a map that is interpolated cubically
FRINGE = 5  # pixels about an outline in which the map is vague
NEIGHBOURS = 5  # of a point
MOST_ROWS = 16  # of a matrix that is applied to planes

VIEW = np.dtype([("y", "f4", 2), ("weight", "f4", 3), ("misfit", "f4"), ("frame", "i4")])  # Q⁻¹: xx, xy, yy
LANDMARK = np.dtype(
    [
        ("origin", "f8", 3),
        ("ray", "f8", 3),  # of unit length
        ("d", "f8"),
        ("prior_d", "f8"),
        ("prior_p", "f8"),
        ("p", "f8"),  # the variance of d once the frames are known
        ("L", "f8", 6),  # L·Lᵀ is its own block of Z: of two steps across the ray, and of d
        ("views", VIEW, VIEWS),
    ]
)
RECORD = np.dtype((np.void, LANDMARK.itemsize))  # copied whole, which is much quicker than field by field
INCREMENT = np.dtype([("R", "f8", (3, 3)), ("v", "f8", 3), ("p", "f8", 3), ("J", "f8", (9, 6))])

NUMBERS = {
    "bool": np.dtype(bool),  # uint8_t in C
    "float": np.dtype("f4"),
    "double": np.dtype("f8"),
    "ptrdiff_t": np.dtype(np.intp),
    **{f"{name}_t": np.dtype(name) for name in ("int8", "uint8", "int16", "int32", "uint32", "int64")},
}
# One that holds numbers of one type is a row of them.
STRUCTS = {
    "View": VIEW,
    "Landmark": LANDMARK,
    "Increment": INCREMENT,
    "CloudPoint": np.dtype(("u1", 16)),
    "Constants": np.dtype(("f8", OPTICS + 3)),
    "Coupling": np.dtype(("f8", 3 * PADDED + 1)),
    "Image": np.dtype((np.uintp, 3)),
    "JointModel": np.dtype(("f4", 66)),
    "Judge": np.dtype(("f4", 7)),
    "Map": np.dtype(("f4", 5)),
    "Model": np.dtype(("f4", 18)),
    "Noise": np.dtype(("f4", 7)),
    "Odds": np.dtype(("f4", 4)),
    "Pinhole": np.dtype(("f8", 7)),
    "Point": np.dtype(("f8", 7)),  # a landmark's origin, ray and d
    "Relief": np.dtype(("f4", 8)),
    "Sample": np.dtype(("f8", 7)),
    "Scene": np.dtype(("f4", 12)),
    "Shares": np.dtype(("f4", 3)),
    "Square": np.dtype(("f8", (FRAME, PADDED))),
    "vec4": np.dtype(("f4", 4)),
}
