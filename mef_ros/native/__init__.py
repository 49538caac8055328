"""The loops that NumPy is too slow for, in C. Each is tested against its plain formula.

The modules here give them their meaning in Python. All go through kernels.py, which checks every call.
"""

from mef_ros.native.planes import gather, mix, quadratic_form
from mef_ros.native.tracking import align_patches

__all__ = ["align_patches", "gather", "mix", "quadratic_form"]
