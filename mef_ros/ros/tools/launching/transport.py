"""Room for large messages. In Fast DDS's own 512 KB, a cloud on its way to RViz holds tf up for seconds."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path

from mef_ros.ros.tools.isolation import PROFILE_VARIABLES, profile_variable

PROFILE, SEGMENT = "fastdds_large_images.xml", 2**26  # bytes that it takes for each process
OWN_CHOICES = *PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS", "RMW_FASTRTPS_USE_QOS_FROM_XML"
OWN_FILES = "DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"


def environment(
    given: Mapping[str, str], configs: Path, processes: int, memory: str = "/dev/shm"
) -> dict[str, str]:
    """What to add to the `given` one. Nothing if the user has set Fast DDS up, or if memory is short."""
    chosen = any(name in given for name in OWN_CHOICES) or any(Path(name).exists() for name in OWN_FILES)
    confined = given.get("ROS_LOCALHOST_ONLY") == "1"  # on Humble, a profile's UDP would undo that
    if (
        chosen
        or confined
        or not Path(memory).is_dir()
        or shutil.disk_usage(memory).free < 2 * processes * SEGMENT
    ):
        return {}
    return {profile_variable(): str(configs / PROFILE)}
