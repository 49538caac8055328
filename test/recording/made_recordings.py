"""Small recordings for the tests. Each picture's brightness tells its number."""

from contextlib import contextmanager
from functools import cache

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from mef_ros import Camera
from mef_ros.products.messages import Messages

CAMERA = Camera(64, 48, 60.0, 61.0, 31.5, 23.5, (-0.1, 0.01, 0.0, 0.0, 0.0))
START = 1_700_000_000_123_456_789
PERIOD = 100_000_000
DELAY = 7_000_000  # from a stamp to its recording


def picture(number, width=64, height=48):
    noise = np.random.default_rng(number).integers(-2, 3, (height, width))
    return (10 + 5 * number + noise).astype(np.uint8)


def numbers(recording):
    """Which picture each frame is; None for an unreadable one."""
    return [None if f.image is None else round((f.image.mean() - 10) / 5) for f in recording]


def write_images(folder, names, **size):
    folder.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(names):
        ending = name[name.rindex(".") :].lower()
        (folder / name).write_bytes(cv2.imencode(ending, picture(number, **size))[1].tobytes())
    return folder


@cache
def typestore(ros1=False):
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)


class Recorder:
    def __init__(self, writer, ros1):
        self.writer, self.ros1, self.store, self.connections = writer, ros1, typestore(ros1), {}
        self.build = Messages(lambda kind: lambda **fields: self.new(kind, **fields))

    def new(self, kind, **fields):
        if self.ros1:
            fields = {name.upper() if name in "dkrp" else name: value for name, value in fields.items()}
            fields |= {"seq": 0} if kind.endswith("Header") else {}
        return self.store.types[kind](**fields)

    def write(self, topic, time, message, keep=None):
        kind = message.__msgtype__
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, kind, typestore=self.store)
        data = (self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr)(message, kind)
        self.writer.write(self.connections[topic], time + DELAY, data[:keep])

    def image(self, topic, number, pixels=None, *, stamp=None, keep=None):
        time = START + number * PERIOD
        header = self.build.header(time if stamp is None else stamp, "camera")
        pixels = picture(number) if pixels is None else pixels
        if topic.endswith("/compressed"):
            data = cv2.imencode(".png", pixels)[1].ravel()
            message = self.new("sensor_msgs/msg/CompressedImage", header=header, format="png", data=data)
        else:
            message = self.build.image(header, pixels)
        self.write(topic, time, message, keep)

    def info(self, topic, number, camera=CAMERA, **changes):
        time = START + number * PERIOD
        message = self.build.camera_info(self.build.header(time, "camera"), camera)
        vars(message).update(changes)
        self.write(topic, time, message)

    def speed(self, topic, number, forward):
        self.twist(topic, START + number * PERIOD, [forward, 0, 0, 0, 0, 0])

    def twist(self, topic, time, values, frame="base"):
        linear, angular = self._vectors(values)
        twist = self.new("geometry_msgs/msg/Twist", linear=linear, angular=angular)
        header = self.build.header(time, frame)
        self.write(topic, time, self.new("geometry_msgs/msg/TwistStamped", header=header, twist=twist))

    def imu(self, topic, time, values):
        level = self.new("geometry_msgs/msg/Quaternion", x=0.0, y=0.0, z=0.0, w=1.0)
        fields = dict(
            zip(("angular_velocity", "linear_acceleration"), self._vectors(values)), orientation=level
        )
        fields |= {f"{name}_covariance": np.zeros(9) for name in fields}
        self.write(
            topic, time, self.new("sensor_msgs/msg/Imu", header=self.build.header(time, "imu"), **fields)
        )

    def _vectors(self, values):
        return [
            self.new("geometry_msgs/msg/Vector3", x=x, y=y, z=z) for x, y, z in np.reshape(values, (2, 3))
        ]

    def camera(self, which, topic="/cam/image_raw", **size):
        for number in which:
            self.info("/cam/camera_info", number, CAMERA.resized(**size) if size else CAMERA)
            self.image(topic, number, picture(number, **size))


@contextmanager
def recorder(path, form="mcap"):
    """`form` is mcap, sqlite3 or ros1, and after a dash the kind of compression."""
    storage, _, compression = form.upper().partition("-")
    if storage == "ROS1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 10_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        yield Recorder(writer, storage == "ROS1")
