"""The real node as a process of its own, and a robot that talks to it over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from mef_ros.products.outputs import TOPICS
from mef_ros.ros.conversions import MESSAGES, matrix, message_type, nanoseconds

RELIABLE = QoSProfile(depth=200)
BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMAND = (sys.executable, "-m", "mef_ros.ros.node")
EPOCH = 1_700_000_000_123_456_789  # more digits than a float holds
PATIENCE = 60  # seconds; spent only when something is wrong
FRAME = "optical"

# Humble always checks the types of message fields; later versions only on request.
STRICT = {"ROS_PYTHON_CHECK_FIELDS": "1"}

_numbers = itertools.count()


class Robot:
    """Each has a namespace of its own, with its own tf and diagnostics. Topics are relative to it."""

    def __init__(self, topics=TOPICS, image="front/image_raw", qos=RELIABLE, namespace=None):
        self.namespace = namespace or f"/robot_{os.getpid()}_{next(_numbers)}"
        self.image_topic, self.qos = image, qos
        self.heard = defaultdict(list)
        self.process = None
        self._publishers = {}
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed on exit)
        self._context = rclpy.Context()
        self._context.init(args=[], initialize_logging=False)
        self.node = rclpy.create_node(
            "robot",
            namespace=self.namespace,
            context=self._context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._subscriptions = []
        self.listen("/diagnostics", DiagnosticArray)
        for topic in topics:
            self.listen(topic, message_type(TOPICS[topic]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process:
            try:
                self.stop()
            finally:
                self.process.kill()
        self._log.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def start(self, *arguments, command=COMMAND, **parameters):
        remaps = [f"__ns:={self.namespace}", f"image:={self.image_topic}"]
        remaps += [f"/{topic}:={topic}" for topic in ("tf", "tf_static", "diagnostics")]
        words = [word for remap in remaps for word in ("-r", remap)]
        words += [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        self.process = subprocess.Popen(
            [*command, "--ros-args", *words, *arguments],
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env=STRICT | dict(os.environ),
        )
        self.status(lambda status: True)
        return self

    def stop(self, *signals):
        """The node's exit code."""
        for number in signals or [signal.SIGINT]:
            self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def children(self):
        """The ids of the processes that the node has started."""
        stats = {int(path.parent.name): stat_of(path) for path in Path("/proc").glob("[0-9]*/stat")}
        return [pid for pid, stat in stats.items() if stat[1:2] == [str(self.process.pid)]]

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def listen(self, topic, kind, callback=None, **more):
        name = topic.replace("~", "mef").lstrip("/")
        callback = callback or self.heard[topic].append
        self._subscriptions.append(self.node.create_subscription(kind, name, callback, RELIABLE, **more))

    def spin(self, seconds=0.02):
        self._executor.spin_once(timeout_sec=seconds)

    def until(self, condition):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert not self.process or self.process.poll() is None, f"the node has ended:\n{self.log}"
            assert time.monotonic() < deadline, (
                f"waited in vain:\n{self.heard['/diagnostics'][-1:]}\n{self.log}"
            )
            self.spin()
        return result

    def status(self, condition):
        """The next diagnostics that meet the condition, or whose message holds the text, as a dict."""
        heard = self.heard["/diagnostics"]
        heard.clear()

        def newest():
            if not heard:
                return None
            (status,) = heard[-1].status
            values = {"message": status.message, "level": status.level, "name": status.name}
            values |= {
                pair.key: int(pair.value) if pair.value.isdigit() else pair.value for pair in status.values
            }
            return values if _meets(values, condition) else None

        return self.until(newest)

    def publisher(self, topic, kind, qos=RELIABLE):
        """Once the node, if it runs, has subscribed in the way that suits it."""
        if topic not in self._publishers:
            publisher = self._publishers[topic] = self.node.create_publisher(kind, topic, qos)

            def suited():
                readers = self.node.get_subscriptions_info_by_topic(publisher.topic_name)
                ways = [info.qos_profile.reliability for info in readers if info.node_name == "mef"]
                served = publisher.get_subscription_count()
                return served >= len(readers) and ways and (qos.reliability in ways or topic == "tf")

            if self.process:
                self.until(suited)
        return self._publishers[topic]

    def publish(self, topic, message, qos=RELIABLE):
        self.publisher(topic, type(message), qos).publish(message)

    def send_info(self, camera, stamp=0, frame=FRAME, topic="front/camera_info", qos=RELIABLE, **fields):
        info = MESSAGES.camera_info(MESSAGES.header(stamp, frame), camera)
        for name, value in fields.items():
            setattr(info, name, value)
        self.publish(topic, info, qos)

    def calibrate(self, camera, **fields):
        """Returns when the node has this calibration: it shows that it has by ending its complaint."""
        self.send_info(camera, k=np.zeros(9), p=np.zeros(12))
        self.status("unusable camera_info")
        self.send_info(camera, **fields)
        self.status(
            lambda status: (
                "camera_info:" not in status["message"] and "calibration on" not in status["message"]
            )
        )

    def mount(self, parent, child, T):
        self.publish("tf_static", MESSAGES.tf(MESSAGES.header(0, parent), child, T), LATCHED)

    def send(self, image, stamp, frame=FRAME):
        """An array, or a message ready but for its header."""
        header = MESSAGES.header(stamp, frame)
        message = MESSAGES.image(header, image) if isinstance(image, np.ndarray) else image
        message.header = header
        compressed = hasattr(message, "format") and not self.image_topic.endswith("/compressed")
        self.publish(self.image_topic + "/compressed" * compressed, message, self.qos)

    def step(self, image, stamp, frame=FRAME, answer="~/odom"):
        """Send one frame and wait for its answer, so that no frame is dropped however slow the machine."""
        count = len(self.heard[answer])
        self.send(image, stamp, frame)
        self.until(lambda: len(self.heard[answer]) > count)
        return self.heard[answer][-1]

    def send_first(self, image, stamp):
        """Repeat it until it is answered: best-effort may lose what is sent while DDS still connects."""
        for _ in range(PATIENCE):
            self.send(image, stamp)
            self.status(lambda _: True)
            if self.heard["~/odom"]:
                return
        raise AssertionError(f"no image was answered:\n{self.log}")

    def drive(self, images, start=EPOCH, **more):
        """At 10 Hz by the stamps."""
        return [self.step(image, start + i * 10**8, **more) for i, image in enumerate(images)]

    def send_until(self, condition, image):
        """Repeat a frame until the diagnostics meet the condition, and return them."""
        for _ in range(PATIENCE):
            self.step(image, 10**9, answer="~/points")
            if _meets(status := self.status(lambda _: True), condition):
                return status
        raise AssertionError(f"the diagnostics stay at {status}")

    def connected(self):
        """Wait until the node knows of all our subscriptions, as it publishes only to those."""
        self.until(lambda: all(self.node.count_publishers(s.topic_name) for s in self._subscriptions))
        # Endpoints are announced in order: one that the node has answered follows all before it.
        self.reset()
        return self

    def at(self, topic, stamp):
        """The message with this stamp."""

        def stamp_of(message):
            return nanoseconds((message.transforms[0] if topic == "/tf" else message).header)

        return self.until(lambda: [m for m in self.heard[topic] if stamp_of(m) == stamp])[-1]

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f"mef/{service}")
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def reset(self):
        assert self.call(Trigger, "reset").success
        for topic in TOPICS:
            self.heard[topic].clear()

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]


def stat_of(path):
    """A process's state, its parent and so on; nothing if it is gone."""
    try:
        return Path(path).read_text().rpartition(")")[2].split()
    except OSError:
        return []


def _meets(status, condition):
    return condition in status["message"] if isinstance(condition, str) else condition(status)


def pose_of(message):
    """The 4×4 matrix in an Odometry or a TFMessage."""
    if hasattr(message, "transforms"):
        return matrix(message.transforms[0].transform.translation, message.transforms[0].transform.rotation)
    return matrix(message.pose.pose.position, message.pose.pose.orientation)


def array_of(image):
    dtype, shape = {"32FC1": ("<f4", ()), "bgr8": ("u1", (3,))}[image.encoding]
    return np.frombuffer(image.data, dtype).reshape(image.height, image.width, *shape)
