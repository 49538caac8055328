"""The executable `mef_node`. The node itself is in odometry_node.py."""

from __future__ import annotations

import os
import signal
import sys

from mef_ros.allocator import keep_freed_memory
from mef_ros.errors import InputError


def main() -> int:
    """Exit code 0 after Ctrl-C or SIGTERM, and 2 after one line that names a bad argument."""
    for number in (signal.SIGINT, signal.SIGTERM):  # while the imports below last, nothing needs tidying
        signal.signal(number, lambda *_: os._exit(0))
    keep_freed_memory()
    try:
        from mef_ros.ros.odometry_node import OdometryNode
        from mef_ros.ros.process import running

        with running("mef", sys.argv[1:], automatically_declare_parameters_from_overrides=True) as (
            node,
            stop,
        ):
            OdometryNode(node, sys.argv[1:]).spin(stop)
    except ModuleNotFoundError as error:
        print(f"mef_node: {error.name} is missing; source ROS 2, or run `make setup`", file=sys.stderr)
        return 2
    except InputError as error:
        print(f"mef_node: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
