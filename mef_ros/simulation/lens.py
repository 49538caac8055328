"""From pixels to viewing rays, for every distortion model."""

import cv2
import numpy as np

from mef_ros.vision.camera import Camera
from mef_ros.vision.lenses import UNIFIED


def rays_of(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """The normalised coordinates (x, y) of n×2 pixels."""
    if camera.is_pinhole or not len(pixels):
        return (pixels - (camera.cx, camera.cy)) / (camera.fx, camera.fy)
    if camera.model in UNIFIED:
        return camera.undistort(pixels.T.astype(float)).T
    points = np.ascontiguousarray(pixels, float)[:, None]
    D = np.array(camera.distortion) if any(camera.distortion) else np.zeros(4)
    if camera.model == "equidistant":
        return cv2.fisheye.undistortPoints(points, camera.matrix, D).reshape(-1, 2)
    # The default of five iterations leaves whole pixels in the corners. OpenCV 5 merged the two names.
    undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    criteria = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-4
    return undistort(points, camera.matrix, D, R=np.eye(3), P=np.eye(3), criteria=criteria).reshape(-1, 2)
