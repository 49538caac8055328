"""The files in config/ are current, and name only what the node has."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from mef_ros.config import load_settings
from mef_ros.products.outputs import TOPICS
from mef_ros.settings import PRESETS, Settings

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
PUBLISHED = {topic.replace("~", "mef"): kind.rpartition("/")[2] for topic, kind in TOPICS.items()}


def read(name):
    return yaml.safe_load((CONFIG / name).read_text(encoding="utf-8"))


def test_the_named_configs_are_current(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/write_configs.py", tmp_path], check=True)
    for name in PRESETS:
        written, shipped = ((folder / f"{name}.yaml").read_bytes() for folder in (tmp_path, CONFIG))
        assert shipped == written, "run `make generate`"


@pytest.mark.parametrize("name", PRESETS)
def test_a_config_file_means_the_same_as_its_name(name):
    assert load_settings(CONFIG / f"{name}.yaml") == Settings.named(name)


def test_rviz_shows_the_nodes_topics_each_with_the_display_for_its_type():
    displays = read("mef.rviz")["Visualization Manager"]["Displays"]
    shown = {d["Topic"]["Value"]: d["Class"].rpartition("/")[2] for d in displays if "Topic" in d}
    outputs = ("depth/camera_image", "disparity/color", "points", "obstacles", "scan", "path")
    assert shown == {f"mef/{topic}": PUBLISHED[f"mef/{topic}"] for topic in outputs}
    assert "rviz_default_plugins/Axes" in [display["Class"] for display in displays]
    assert all(display["Enabled"] and display["Value"] for display in displays)


def test_rviz_docks_every_picture():
    config = read("mef.rviz")
    docks = bytes.fromhex(config["Window Geometry"]["QMainWindow State"])
    pictures = [
        d["Name"] for d in config["Visualization Manager"]["Displays"] if d["Class"].endswith("/Image")
    ]
    assert [name.encode("utf-16-be") in docks for name in pictures] == [True, True]


def test_the_profile_for_large_images_keeps_the_robot_on_its_network():
    profile = ElementTree.parse(CONFIG / "fastdds_large_images.xml")
    transports = profile.findall(".//{*}transport_descriptor")
    kinds = {each.findtext("{*}transport_id"): each.findtext("{*}type") for each in transports}
    assert [kinds[used.text] for used in profile.find(".//{*}userTransports")] == ["SHM", "UDPv4"]


def test_the_ekf_example_fuses_the_nodes_velocities_and_not_its_pose():
    ekf = read("robot_localization.yaml")["ekf_filter_node"]["ros__parameters"]
    assert PUBLISHED[ekf["odom0"]] == "Odometry"
    assert len(ekf["odom0_config"]) == len(ekf["imu0_config"]) == 15
    assert not any(ekf["odom0_config"][:6]) and any(ekf["odom0_config"][6:12])


def test_the_nav2_example_reads_the_nodes_cloud():
    layer = read("nav2_obstacle_layer.yaml")["local_costmap"]["local_costmap"]["ros__parameters"][
        "camera_layer"
    ]
    sources = [layer[name] for name in layer["observation_sources"].split()]
    assert [PUBLISHED[source["topic"][1:]] for source in sources] == [s["data_type"] for s in sources] != []
