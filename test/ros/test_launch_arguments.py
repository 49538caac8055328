"""What the launch files make of their arguments. This much runs without `launch`."""

from pathlib import Path

import pytest
import yaml
from manual import ROOT, plan_of

from mef_ros import InputError
from mef_ros.ros.tools import launching
from mef_ros.ros.tools.launching import transport
from mef_ros.ros.tools.launching.bags import replayed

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
        ({"map_frame": "/odom"}, "odom_frame and map_frame must differ"),
        ({"atlas_file": "home.db"}, "atlas_file needs map_frame"),
        ({"map_frame": "map", "mapping": "false"}, "atlas_file must name"),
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
    assert next(d for d in manager["Displays"] if d["Name"] == "Robot")["Reference Frame"] == "base_link"


def programs(words):
    return plan_of(f"ros2 launch mef_ros {words}").programs


def test_rviz_follows_the_camera_from_a_distance_that_suits_its_height(tmp_path):
    (tmp_path / "car.yaml").write_text("camera_height: 1.6")
    small, large = (
        programs(f"mef.launch.py rviz:=true namespace:=front image:=a/compressed {height}")["rviz"].view
        for height in ("camera_height:=0.4", f"config:={tmp_path}/car.yaml")
    )
    near, far = (config["Visualization Manager"]["Views"]["Current"] for config in (small, large))
    assert far["Distance"] == pytest.approx(4 * near["Distance"])
    assert near["Target Frame"] == "front/mef_view" and near["Class"].endswith("ThirdPersonFollower")
    assert small["Visualization Manager"]["Displays"][0]["Topic"]["Value"] == "mef/depth/camera_image"


def test_with_a_map_frame_rviz_stands_in_it_and_can_give_a_hint():
    node, rviz = programs("mef.launch.py rviz:=true map_frame:=site atlas_file:=a.db mapping:=false").values()
    assert node.parameters == {"map_frame": "site", "atlas_file": "a.db", "mapping": False}
    manager = rviz.view["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "site"
    topics = [display["Topic"]["Value"] for display in manager["Displays"][-3:]]
    assert topics == ["mef/pose", "mef/map", "mef/map_points"]
    assert manager["Tools"][-1]["Topic"]["Value"] == "initialpose"


def test_a_launch_ends_with_its_player_unless_rviz_is_open_and_never_without_one():
    demo, blind, live = (
        plan_of(f"ros2 launch mef_ros {words}")
        for words in ("demo.launch.py", "demo.launch.py rviz:=false", "mef.launch.py rviz:=true")
    )
    assert blind.over({"player"}) and demo.over({"player", "rviz"}) and demo.over({"node"})
    assert not (demo.over({"player"}) or demo.over({"rviz"}) or live.over({"node", "rviz"}))


def test_a_missing_package_is_named_before_anything_starts():
    plan = plan_of("ros2 launch mef_ros nav2_demo.launch.py")
    with pytest.raises(InputError, match="rviz2, or give rviz:=false"):
        plan.check({"mef_ros"})
    with pytest.raises(InputError, match="ROS_DISTRO-nav2-costmap-2d"):
        plan.check({"mef_ros", "rviz2"})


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
    (bag / "0.mcap").touch()
    assert launching.camera_of_bag(bag) == launching.camera_of_bag(bag / "0.mcap") == "/a/image/compressed"


def test_a_bag_without_one_clear_camera_asks_for_the_topic(tmp_path):
    (tmp_path / "0.mcap").touch()
    with pytest.raises(InputError, match="give image:="):
        launching.camera_of_bag(tmp_path / "0.mcap")
    with pytest.raises(InputError, match="no Image"):
        launching.camera_of_bag(bag_with(tmp_path, ("/imu", "Imu", 9)))
    with pytest.raises(InputError, match="/a/image, /b/image"):
        launching.camera_of_bag(bag_with(tmp_path, ("/a/image", IMAGE, 9), ("/b/image", IMAGE, 9)))


@pytest.mark.parametrize(("file", "storage"), [("a_0.mcap", "mcap"), ("a_0.db3", "sqlite3")])
@pytest.mark.parametrize("image", ["", "image:=/a"])
def test_a_killed_recording_is_told_how_to_get_its_metadata(tmp_path, file, storage, image):
    (bag := tmp_path / "my bag").mkdir()
    (bag / file).touch()
    with pytest.raises(InputError, match=f"ros2 bag reindex '{bag}' -s {storage}"):
        programs(f"replay.launch.py 'bag:={bag}' {image}")


def test_a_replay_has_a_clock_and_takes_the_tf_of_the_bags_robot(tmp_path):
    tree = [
        (f"/robot{n}/{name}", "tf2_msgs/msg/TFMessage", 9) for n in (1, 2) for name in ("tf", "tf_static")
    ]
    copies = [(f"/robot1/cam/image_raw/{transport}", COMPRESSED, 9) for transport in ("compressed", "zstd")]
    command = f"replay.launch.py bag:={bag_with(tmp_path, *tree, *copies)} rate:=0.5 rviz:=true"
    node, rviz, relay, player = programs(command).values()
    assert player.arguments[:6] == ["bag", "play", str(tmp_path), "--clock", "--rate", "0.5"]
    assert node.parameters["use_sim_time"] and rviz.parameters["use_sim_time"]
    assert node.remappings["image"] == "/robot1/cam/image_raw/compressed"
    assert {each.remappings["/tf_static"] for each in (node, rviz, relay)} == {"/robot1/tf_static"}
    assert "/robot1/tf_static" in player.arguments and "/robot2/tf_static" not in player.arguments
    for kept in "old_poses:=true", "publish_tf:=false":
        plan = programs(f"{command} {kept}")
        assert "relay" not in plan and "--remap" not in plan["player"].arguments
    relay = programs(f"{command} publish_tf:=false map_frame:=map")["relay"]
    assert relay.parameters == {"odom_frame": "odom", "map_frame": "map", "publish_tf": False}
    for slip, named in ("image:=/cam", "no messages on /cam"), ("rate:=fast", "rate must be"):
        with pytest.raises(InputError, match=named):
            programs(f"{command} {slip}")


def test_a_replay_plays_only_what_the_node_reads_unless_asked():
    arguments = {
        "namespace": "car",
        "image": "front/image_raw/compressed",
        "imu": "/imu/data",
        "topics": "/scan",
    }
    assert set(replayed(arguments)[1:]) == {
        *("/car/gyro", "/car/accel"),
        *("/car/front/image_raw/compressed", "/car/front/camera_info", "/car/speed", "/imu/data"),
        *(
            f"{ns}/{name}"
            for ns in ("", "/car", "/car/front", "/car/front/image_raw")
            for name in ("tf", "tf_static")
        ),
        "/scan",
    }
    assert replayed({**arguments, "topics": "all"}) == []


def test_large_messages_get_room_unless_the_user_has_chosen_or_memory_is_short(tmp_path, monkeypatch):
    pytest.importorskip("rclpy")
    monkeypatch.chdir(tmp_path)

    def added(given, processes=1):
        return transport.environment(given, ROOT / "config", processes, str(tmp_path))

    ((variable, profile),) = added({}).items()
    assert f"<segment_size>{transport.SEGMENT}<" in Path(profile).read_text()
    assert not (added({variable: ""}) or added({"ROS_LOCALHOST_ONLY": "1"}) or added({}, 10**9))
    Path("DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert not added({})
