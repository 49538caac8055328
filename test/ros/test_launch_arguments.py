"""What the launch files make of their arguments. This much runs without `launch`."""

from pathlib import Path

import pytest
import yaml

from mef_ros import InputError
from mef_ros.ros import launching

TEMPLATE = Path(__file__).parents[2] / "config/mef.rviz"
IMAGE, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"


def test_arguments_take_their_parameters_types_and_empty_ones_are_left_out():
    given = launching.parameters(
        {"camera_height": "1", "publish_tf": "False", "odom_frame": "7", "base_frame": "", "rviz": "true"}
    )
    assert given == {"camera_height": 1.0, "publish_tf": False, "odom_frame": "7"}
    assert type(given["camera_height"]) is float


def test_a_tilde_means_home(monkeypatch):
    monkeypatch.setenv("HOME", "/home/robot")
    assert launching.parameters({"camera_file": "~/é a.yaml"}) == {"camera_file": "/home/robot/é a.yaml"}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"camera_height": "1,2"}, "camera_height"),
        ({"config": "fsat"}, "fsat"),
        ({"base_frame": "odom"}, "base_frame"),
    ],
)
def test_a_bad_argument_is_named(arguments, named):
    with pytest.raises(InputError, match=named):
        launching.options(launching.parameters(arguments))


def test_a_misspelt_argument_is_pointed_out_but_a_foreign_one_is_not():
    (warning,) = launching.misspellings({"camera_hieght": "1", "map": "a.yaml"}, list(launching.PARAMETERS))
    assert "camera_hieght" in warning and "did you mean camera_height" in warning


def test_rviz_gets_the_frames_of_the_config_file_unless_an_argument_overrides_them(tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text("/**:\n  ros__parameters:\n    odom_frame: vo\n    base_frame: chassis\n")
    options = launching.options({"config": str(config), "base_frame": "/base_link"})
    manager = launching.rviz_config(TEMPLATE, "image", options)["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "vo"
    assert manager["Views"]["Current"]["Target Frame"] == "base_link"


@pytest.mark.parametrize(
    ("image", "transport", "shown"),
    [
        ("/a/raw", "auto", "/a/raw"),
        ("a", "compressed", "a/compressed"),
        ("a/compressed", "compressed", "a/compressed"),
    ],
)
def test_rviz_shows_the_image_that_the_node_reads(image, transport, shown):
    config = launching.rviz_config(TEMPLATE, image, launching.options({"image_transport": transport}))
    assert config["Visualization Manager"]["Displays"][0]["Topic"]["Value"] == shown


def bag_with(folder, *topics):
    entries = [{"topic_metadata": {"name": n, "type": t}, "message_count": count} for n, t, count in topics]
    metadata = {"rosbag2_bagfile_information": {"topics_with_message_count": entries}}
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder


def test_a_bags_only_camera_is_found(tmp_path):
    bag = bag_with(
        tmp_path, ("/a/image/compressed", COMPRESSED, 9), ("/b/image", IMAGE, 0), ("/imu", "Imu", 9)
    )
    assert launching.camera_of_bag(bag) == launching.camera_of_bag(bag / "0.mcap") == "/a/image/compressed"


def test_a_bag_without_one_clear_camera_asks_for_the_topic(tmp_path):
    with pytest.raises(InputError, match="give image:="):
        launching.camera_of_bag(tmp_path)
    with pytest.raises(InputError, match="no Image"):
        launching.camera_of_bag(bag_with(tmp_path, ("/imu", "Imu", 9)))
    with pytest.raises(InputError, match="/a/image, /b/image"):
        launching.camera_of_bag(bag_with(tmp_path, ("/a/image", IMAGE, 9), ("/b/image", IMAGE, 9)))


def test_a_replay_plays_only_what_the_node_reads_unless_asked():
    arguments = {
        "namespace": "car",
        "image": "front/image_raw/compressed",
        "imu": "/imu/data",
        "topics": "/scan",
    }
    assert set(launching.replayed(arguments)[1:]) == {
        *("/car/front/image_raw/compressed", "/car/front/camera_info", "/car/speed", "/imu/data"),
        *("/tf", "/tf_static", "/scan"),
    }
    assert launching.replayed({**arguments, "topics": "all"}) == []
