"""Does the node last? Loops a rendered drive over DDS, with dropped, corrupt and blank frames mixed in.

An IMU and wheels run along, and now and then fall silent or send nonsense.

Exits 1 if memory or latency grows after the warm-up, or if a frame goes unaccounted for.
"""

import argparse
import sys
import time

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rig import Robot, listening_robot, megabytes
from sensor_msgs.msg import Imu
from verdicts import judge

from mef_ros import Camera
from mef_ros.ros.conversions import MESSAGES
from mef_ros.simulation import IMU, imu_samples, street, twist_samples

CHANCES = {"good": 0.93, "dropped": 0.04, "corrupt": 0.02, "black": 0.005, "noise": 0.005}
FRAMES = {"imu": "imu_link", "speed": "base_link"}


def send_corrupt(robot: Robot, image: np.ndarray, stamp: int, rng: np.random.Generator) -> None:
    message = MESSAGES.image(MESSAGES.header(stamp, ""), image)
    damages = [("data", message.data[:999]), ("encoding", "h264"), ("width", 0), ("height", 60_000)]
    setattr(message, *damages[rng.integers(len(damages))])
    robot.send(message, stamp)


def send_readings(robot: Robot, tables: dict[str, np.ndarray], time: float, rng: np.random.Generator) -> None:
    """Those of the tenth of a second that ends just after the frame."""
    for topic, table in tables.items():
        rows = table[(time - 0.08 <= table[:, 0]) & (table[:, 0] < time + 0.02)]
        gain = rng.choice([1.0, None, np.nan, 50.0], p=[0.97, 0.02, 0.005, 0.005])
        for stamp, *values in rows.tolist() if gain is not None else []:
            a, b = (Vector3(x=gain * x, y=gain * y, z=gain * z) for x, y, z in (np.reshape(values, (2, 3))))
            header = MESSAGES.header(round((1 + stamp) * 1e9), FRAMES[topic])
            if topic == "imu":
                robot.publish(topic, Imu(header=header, angular_velocity=a, linear_acceleration=b))
            else:
                robot.publish(topic, TwistStamped(header=header, twist=Twist(linear=a, angular=b)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000)
    parser.add_argument("--loop", type=int, default=300, help="frames after which the stamps jump back")
    parser.add_argument("--width", type=int, default=640, help="of the images, in pixels")
    parser.add_argument("--config", default="default")
    parser.add_argument("--map-frame", nargs="?", const="map", default="", help="run with an atlas")
    options = parser.parse_args()

    rng = np.random.default_rng(0)
    drive = street(
        min(options.loop, options.frames), Camera.from_fov(options.width, options.width * 3 // 8, 80)
    )
    images = [drive.image(index) for index in range(len(drive))]
    tables = {"imu": imu_samples(drive), "speed": twist_samples(drive)}
    fates = rng.choice(list(CHANCES), options.frames, p=list(CHANCES.values()))
    latency, memory, broken = [], [], 0
    with listening_robot() as robot:
        robot.mount("base_link", "optical", drive.mounting)
        robot.mount("base_link", "imu_link", drive.mounting @ IMU.T_cam_imu)
        atlas = {"map_frame": options.map_frame} if options.map_frame else {}
        robot.start(
            base_frame="base_link", config=options.config, camera_height=drive.mounting[2, 3], **atlas
        ).connected()
        for count, fate in enumerate(fates):
            image, stamp = images[count % len(images)], 10**9 + count % len(images) * 10**8
            robot.send_info(drive.camera, stamp)
            send_readings(robot, tables, count % len(images) / 10, rng)
            if fate == "corrupt":
                send_corrupt(robot, image, stamp, rng)
            elif fate != "dropped":
                if fate != "good":
                    image = rng.integers(256 if fate == "noise" else 1, size=image.shape, dtype=np.uint8)
                sent = time.monotonic()
                answer = robot.step(image, stamp)
                latency.append(1e3 * (time.monotonic() - sent))
                memory.append(megabytes(robot, "VmRSS"))
                place = answer.pose.pose.position
                broken += not np.isfinite([place.x, place.y, place.z, *answer.pose.covariance]).all()
                robot.heard["~/odom"].clear()
            if (count + 1) % 1000 == 0:
                print(
                    f"{count + 1:6} frames: {memory[-1]:.1f} MB, {np.median(latency[-900:]):.1f} ms",
                    flush=True,
                )
        robot.status(lambda _: True)
        status = robot.status(lambda _: True)  # one that was surely written after the last frame
        exit_code = robot.stop()

    # Of five equal parts, the first is the warm-up.
    memories, latencies = (
        [np.median(part) for part in np.array_split(each, 5)] for each in (memory, latency)
    )
    rejected = (
        status["frames skipped"] + status["frames dropped"]
    )  # the next frame may overtake a corrupt one
    met = judge(
        [
            ("resident memory after warm-up, MB", memories[1], None),
            ("growth from there to the last fifth, %", 100 * (memories[4] / memories[1] - 1), 5),
            ("from sending to odometry after warm-up, ms", latencies[1], None),
            ("growth from there to the last fifth, %", 100 * (latencies[4] / latencies[1] - 1), 10),
            ("corrupt frames not accounted for", abs(np.sum(fates == "corrupt") - rejected), 0),
            ("poses that are not finite", broken, 0),
            ("messages of the IMU", status["imu messages"], None),
            ("messages of the wheels", status["speed messages"], None),
            ("faults in the node", status["faults"], 0),
            ("its exit code", abs(exit_code), 0),
        ]
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
