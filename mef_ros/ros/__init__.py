"""The ROS 2 node, and in tools/ what feeds and launches it. The only package that imports ROS."""

import os

# The odometer's matrices are small: BLAS threads would only spin on the cores that OpenCV needs.
# NumPy reads these when it loads.
for _pool in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_pool, "1")
