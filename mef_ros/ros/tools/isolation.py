"""A ROS network for a demo, test or benchmark, which reaches no robot and no other run. Imports no ROS."""

import os
import socket
from importlib import metadata

DOMAINS = range(60, 101)  # above those that people pick; their ports lie below Linux's ephemeral ones
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")

_claims: list[socket.socket] = []  # held until this process ends


def private_network() -> dict[str, str]:
    """Environment variables that keep DDS on this machine, in a domain that nobody else here uses."""
    humble = os.environ.get("ROS_DISTRO") == "humble"  # it knows only the switch that later ones warn of
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if humble else "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "RMW_IMPLEMENTATION": "",  # the default one; another may want a router, or ignore the above
        "ROS_DOMAIN_ID": str(_claim_domain()),
    }


def profile_variable() -> str:
    """The one that names Fast DDS's profile here. Kilted renamed it, and complains if both are set."""
    return PROFILE_VARIABLES[int(metadata.version("rclpy").partition(".")[0]) >= 9]


def _claim_domain() -> int:
    for domain in DOMAINS:
        # RTPS gives each domain 250 ports: it never uses the 9th, and its first participant takes the 10th.
        ports = 7400 + 250 * domain
        try:
            _bind(ports + 10).close()
            _claims.append(_bind(ports + 9))
        except OSError:
            continue
        return domain
    raise OSError(f"the ROS domains {DOMAINS[0]} to {DOMAINS[-1]} are all in use")


def _bind(port: int) -> socket.socket:
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        raise
    return claim
