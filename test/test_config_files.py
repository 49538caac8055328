from pathlib import Path

import pytest

from mef_ros import InputError, Settings
from mef_ros.cli import main
from mef_ros.config import load_settings, read_node_options, reference_page
from mef_ros.settings import PRESETS


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_text(text, encoding)
        return load_settings(tmp_path / "mine.yaml", overrides)

    return load


@pytest.mark.parametrize("name", PRESETS)
def test_the_printed_settings_read_back_as_the_same(name, load, capsys):
    assert main(["settings", "--config", name]) == 0
    assert load(capsys.readouterr().out) == load_settings(name) == Settings.named(name)


def test_overrides_beat_the_file_which_beats_its_base(load):
    settings = load("config: fast\ncamera_height: 2\nmask_top: 1e-1", "camera_height = 1.5")
    assert settings == Settings.named("fast").replace(camera_height=1.5, mask_top=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "/**:\n  ros__parameters: {camera_height: 2, odom_frame: o, use_sim_time: true}",
        "front:\n  ros__parameters: {camera_height: 2, qos_overrides./image.subscription.depth: 1}",
        "robot:\n  mef:\n    ros__parameters: {camera_height: 2}\nekf:\n  ros__parameters: {frequency: 30}",
        "/mef:\n  ros__parameters: {camera_height: 2}\n/**:\n  ros__parameters: {camera_height: 1}",
    ],
)
def test_ros_parameter_files_give_their_settings(load, text):
    assert load(text) == Settings(camera_height=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("camera_heigth: 1", "did you mean camera_height"),
        ("/**:\n  ros__parameters: {camera_heigth: 1}", "did you mean camera_height"),
        ("camera_height: 1,65", "must be a number, not '1,65'"),
        ("camera_height: .nan", "camera_height must lie between"),
        ("camera_height:", "camera_height has no value"),
        ("mask_file: grün.png", "save the file as UTF-8"),
        ("camera_height=1", "setting: value"),
        ("a: {mef: {ros__parameters: {}}}\nb: {mef: {ros__parameters: {}}}", "/a/mef, /b/mef"),
    ],
)
def test_faults_name_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=f"mine.yaml: .*{cause}"):
        load(text, encoding="cp1252")


def test_the_nodes_options_are_kept_apart(load, tmp_path):
    assert load("config: fast\nbase_frame: base_link") == Settings.named("fast")
    assert read_node_options(tmp_path / "mine.yaml") == {"base_frame": "base_link"}
    assert read_node_options("fast") == {}


def test_the_reference_page_is_current():
    page = Path(__file__).parents[1] / "docs" / "settings.md"
    assert page.read_text("utf-8") == reference_page(), "run `make generate`"
