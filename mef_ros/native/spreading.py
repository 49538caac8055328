"""A weighted mean over each pixel's surroundings that stops at the image's edges. See spreading.c."""

import cv2
import numpy as np

from mef_ros.native.library import call_briefly, floats


def spread(
    weighted: np.ndarray, weights: np.ndarray, guide: np.ndarray, links: np.ndarray, reach: float
) -> np.ndarray:
    """`weighted` is the values times their weights.

    `links` has the strength, up to 1, of a link across each step in the uint8 `guide`.
    Where they are 1, a value reaches about `reach` pixels far.
    """
    planes, scratch = [floats(weighted), floats(weights)], np.empty(weights.size, np.float32)
    strengths = [
        cv2.LUT(cv2.absdiff(each, np.roll(each, -1, 0)), floats(links))
        for each in (cv2.transpose(guide), guide)
    ]
    for share in 0.8, 0.2:  # the second round wipes out the first one's streaks
        for strength in strengths:
            planes = [cv2.transpose(plane) for plane in planes]
            call_briefly(
                "spread_down", *strength.shape[::-1], strength, float(share * reach**2), *planes, scratch
            )
    return planes[0] / planes[1]
