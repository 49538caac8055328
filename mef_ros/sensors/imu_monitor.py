"""Whether an IMU can be believed, and if not, what is wrong with it."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from mef_ros.filter import so3
from mef_ros.filter.chain import ACCEL_BIAS, GYRO_BIAS, LAG, MISALIGNMENT, Links
from mef_ros.sensors.camera import VisualMotion
from mef_ros.sensors.imu import G, ImuSensor
from mef_ros.sensors.imu_alignment import rotation_between

# Beyond these, what the filter has learnt is no calibration but the trace of a fault.
LIMITS = (GYRO_BIAS, 0.3), (ACCEL_BIAS, 1.5), (MISALIGNMENT, np.radians(10))
LONGEST_LAG = 0.15  # seconds
OUTLIER = 4.0  # the inflation of a link that does not fit
JUDGED = 5  # links, most of which must fit
PROBATION = 2, 10  # links that must have fitted in a row before it is believed: at first, and after a fault
PROVEN = 25  # links, after which a fault is taken to be new
REST = 2.0, 60.0  # seconds for which it is left out after a fault: doubling from the first to the second
REMEMBERED = 200  # links
SHOWN = np.radians(1.5)  # the error of a mounting that is worth printing
STIRRING = 0.02  # rad/s; a slower turn may be a bias
PINNED = 0.05  # the share of the samples that lie at an axis's very extreme if it saturates

UNUSED = "the IMU is not used: "
MISMATCH = "it does not fit what the camera sees; check its mounting, its clock and the signs of its axes"
LAGGING = f"its clock seems to be off by more than {LONGEST_LAG} s; synchronise it, or set timeshift_cam_imu"
CALIBRATE = "Turn it about two axes to be told the mounting, or run `mef calibrate --imu`"
PUSHED = "it turns as the camera does, but feels an acceleration that the camera does not see, as in a lift"
INVERTED = (
    "its acceleration points down in the base's frame, but must point up at rest: check its sign and mounting"
)
APART = "If gyro and accelerometer come as two topics or files, give both"
OTHER_AXES = "it turns about other axes than the camera: its mounting is wrong, or its clock far off"


class ImuMonitor:
    def __init__(self) -> None:
        self.fault: str | None = None
        self.mounted_up: np.ndarray | None = None  # the base's z in the optical frame
        self._fitted, self._rest, self._until = 0, REST[0] / 2, -np.inf
        self._misread: str | None = None
        self._proven = False
        self._rates = np.zeros((0, 2, 3))  # the camera's and the gyro's, in the links that have failed
        self._advice: str | None = None

    @property
    def never_right(self) -> bool:
        return bool(self.warnings) and not self._proven

    @property
    def believed(self) -> bool:
        return not self._misread and self._fitted >= PROBATION[self.fault is not None]

    @property
    def warnings(self) -> list[str]:
        fault = self._misread or (None if self.believed else self.fault)
        advice = f". {self._advice or CALIBRATE}" if fault == OTHER_AXES else ""
        return [UNUSED + fault + advice] if fault else []

    def admits(self, sensor: ImuSensor, now: float) -> bool:
        rows = sensor.samples.rows
        recent = rows[np.searchsorted(rows[:, 0], rows[-1, 0] - 2) :, 4:]
        self._misread = _misread(recent)
        if self.mounted_up is not None and not (
            self._misread or self._proven
        ):  # later, it may have tipped over
            felt_up = sensor.imu.T_cam_imu[:3, :3] @ recent.mean(0)
            self._misread = INVERTED if felt_up @ self.mounted_up < 0 else None
        return not self._misread and not self._until - REST[1] <= now < self._until

    def judge(self, sensor: ImuSensor, links: Links, seen: VisualMotion, inflation: np.ndarray) -> bool:
        """Whether it may stay."""
        compared = seen.valid & np.isfinite(sensor.unsampled(links))
        misfits = np.count_nonzero(inflation[compared][-JUDGED:] > OUTLIER)
        absurd = any(np.linalg.norm(links.later[-1, part]) > limit for part, limit in LIMITS)
        lagging = abs(links.later[-1, LAG]) > LONGEST_LAG
        if not (absurd or lagging or 2 * misfits > JUDGED):
            fits = inflation[-1] <= OUTLIER
            self._fitted = self._fitted + bool(fits and compared[-1]) if fits or self.believed else 0
            self._proven |= self._fitted >= PROVEN
            return True
        earlier = self.fault or MISMATCH
        likeliest = LAGGING if lagging and not absurd and earlier == MISMATCH else earlier
        self.fault, self._fitted = _cause(sensor, links, seen) or likeliest, 0
        rates = np.stack([seen.turn / links.seconds, sensor.samples.mean(links.starts, links.ends)[:, :3]], 1)
        self._rates = np.concatenate([self._rates, rates[compared]])[-REMEMBERED:]
        self._advice = self._advice or _fitting_mounting(self._rates)
        self._rest = min(2 * self._rest, REST[1])
        self._until = links.ends[-1] + self._rest
        return False


def _misread(forces: np.ndarray) -> str | None:
    """On average an accelerometer feels gravity, whatever else it does."""
    blocks = max(len(forces) // 10, 1)
    means = forces[len(forces) % blocks :].reshape(-1, blocks, 3).mean(1)
    sizes = np.sort(np.linalg.norm(means, axis=1))
    usual = sizes[len(sizes) // 2]
    if 0.5 * G < usual < 2 * G:
        return None
    if not forces.any():
        return f"its acceleration is zero. {APART}"
    if 0.85 < usual < 1.15 and np.std(sizes) < 0.15 and np.linalg.norm(means.mean(0)) > 0.8:
        return "its acceleration seems to be in g, not in m/s²"
    if usual < G:
        return "its acceleration lacks gravity, which must not be removed"
    return "its acceleration is far above gravity's 9.8: is it in m/s²?"


def _cause(sensor: ImuSensor, links: Links, seen: VisualMotion) -> str | None:
    """From the raw samples, and the turn rates of the camera."""
    rows, axes = sensor.samples.rows, sensor.imu.T_cam_imu[:3, :3]
    recent = np.abs(rows[rows[:, 0] > links.ends[-1] - 1.5, 1:])
    at_extreme = (recent == recent.max(0, initial=0)).sum(0)
    if ((at_extreme > max(PINNED * len(recent), 3)) & (at_extreme < len(recent))).any():
        return "it saturates; set a wider range"
    valid = seen.valid & np.isfinite(sensor.unsampled(links))
    ours, felt = (seen.turn / links.seconds)[valid], sensor.samples.mean(links.starts, links.ends)[valid, :3]
    if len(felt) and not felt.any():
        return f"its turn rate is zero. {APART}"
    if _size(felt) > 20 * max(_size(ours), STIRRING * len(ours) ** 0.5):
        return "its turn rate seems to be in degrees, not in radians a second"
    if len(ours) < 3:
        return None
    ours, felt = ours - ours.mean(0), felt - felt.mean(0)  # without the bias
    best = so3.nearest(ours.T @ felt)
    stated, turned, inverted = (
        _size(ours - felt @ R.T) / (_size(ours) + 1e-12) for R in (axes, best, axes.T)
    )
    if _size(ours - felt @ axes.T) < STIRRING * len(ours) ** 0.5:
        return PUSHED
    if stated > 0.25 and inverted < 0.2:
        return "its mounting is inverted; T_cam_imu must take points from the IMU's frame into the camera's"
    if stated > 0.15 and turned < stated / 2 and np.linalg.norm(so3.log(best @ axes.T)) > 0.1:
        return OTHER_AXES
    return None


def _fitting_mounting(rates: np.ndarray) -> str | None:
    """In words, once the turns have shown it."""
    R, sigma = rotation_between(rates[:, 0], rates[:, 1])
    if not sigma < SHOWN:
        return None
    yaw, pitch, roll = Rotation.from_matrix(R).as_euler("ZYX")
    rows = ", ".join(str([round(value, 3) + 0.0 for value in row] + [0]) for row in R.tolist())
    return (
        f"This would fit: `T_cam_imu: [{rows}, [0, 0, 0, 1]]`, "
        f"or in tf, from the optical frame, `--roll {roll:.3f} --pitch {pitch:.3f} --yaw {yaw:.3f}`"
    )


def _size(vectors: np.ndarray) -> float:
    return float(np.sqrt(np.square(vectors).sum()))
