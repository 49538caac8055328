"""One random stereo rig, written as each tool writes it, gives the same camera and the same IMU."""

import json
import logging
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mef_ros import Camera, InputError
from mef_ros.filter import se3
from mef_ros.sensors.imu_calibration import read_figures
from mef_ros.vision.calibration import read_calibration
from mef_ros.vision.rigs import NOISES, VINS_RATE

TOPICS = "/stereo/left/image_raw", "/stereo/right/image_raw"
LENSES = {
    "plumb_bob": (-0.28, 0.07, 0.002, -0.001),
    "equidistant": (0.003, 0.01, -0.002, 0.0002),
    "double_sphere": (-0.17, 0.59),
    "extended_unified": (0.62, 1.04),
    "omnidirectional": (1.7, -0.05, 0.17, 0.001, -0.002),
}


@dataclass
class Rig:
    cameras: list
    T_cam_imu: list
    noises: list
    shift: float

    @classmethod
    def drawn(cls, random, model):
        def camera():
            K, D = np.multiply([300, 300, 320, 240], random.uniform(0.9, 1.1, 4)), LENSES[model]
            return Camera(
                640, 480, *K.tolist(), tuple((D * random.uniform(0.9, 1.1, len(D))).tolist()), model
            )

        poses = [se3.exp(random.normal(size=6) * np.repeat([0.1, 1], 3)) for _ in TOPICS]
        return cls([camera(), camera()], poses, random.uniform(1e-4, 1e-2, 4).tolist(), random.normal() / 50)


def pinhole(camera):
    return [camera.fx, camera.fy, camera.cx, camera.cy]


def matrix(values):
    rows, columns = np.atleast_2d(values).shape
    return f"!!opencv-matrix\n  rows: {rows}\n  cols: {columns}\n  dt: d\n  data: {np.ravel(values).tolist()}"


def lines(entries):
    return "%YAML:1.0\n" + "".join(f"{name}: {value}\n" for name, value in entries.items())


def kalibr(rig, folder):
    def entry(camera, topic):
        name, own, distortion = {
            "plumb_bob": ("pinhole", 0, "radtan"),
            "equidistant": ("pinhole", 0, "equidistant"),
            "double_sphere": ("ds", 2, "none"),
            "extended_unified": ("eucm", 2, "none"),
            "omnidirectional": ("omni", 1, "radtan"),
        }[camera.model]
        return {
            "camera_model": name,
            "intrinsics": [*camera.distortion[:own], *pinhole(camera)],
            "distortion_model": distortion,
            "distortion_coeffs": list(camera.distortion[own:]),
            "resolution": [640, 480],
            "rostopic": topic,
            "timeshift_cam_imu": rig.shift,
        }

    left, right = map(entry, rig.cameras, TOPICS)
    left["T_cam_imu"] = rig.T_cam_imu[0].tolist()
    right["T_cn_cnm1"] = (rig.T_cam_imu[1] @ se3.inverse(rig.T_cam_imu[0])).tolist()
    return lines({"cam0": left, "cam1": right, "imu0": dict(zip(NOISES, rig.noises))})


def basalt(rig, folder):
    kind, names = {
        "equidistant": ("kb4", "k1 k2 k3 k4"),
        "double_sphere": ("ds", "xi alpha"),
        "extended_unified": ("eucm", "alpha beta"),
    }[rig.cameras[0].model]
    terms = [dict(zip(f"fx fy cx cy {names}".split(), [*pinhole(c), *c.distortion])) for c in rig.cameras]
    poses = [[*T[:3, 3], *Rotation.from_matrix(T[:3, :3]).as_quat()] for T in map(se3.inverse, rig.T_cam_imu)]
    noises = "gyro_noise_std", "gyro_bias_std", "accel_noise_std", "accel_bias_std"
    document = {
        "T_imu_cam": [dict(zip(("px", "py", "pz", "qx", "qy", "qz", "qw"), pose)) for pose in poses],
        "intrinsics": [{"camera_type": kind, "intrinsics": each} for each in terms],
        "resolution": [[640, 480]] * 2,
        "cam_time_offset_ns": round(rig.shift * 1e9),
    } | {name: [value] * 3 for name, value in zip(noises, rig.noises)}
    return json.dumps({"value0": document}, indent=4)


def vins(rig, folder):
    kind, names = {
        "plumb_bob": ("PINHOLE", "fx fy cx cy k1 k2 p1 p2"),
        "equidistant": ("KANNALA_BRANDT", "mu mv u0 v0 k2 k3 k4 k5"),
        "omnidirectional": ("MEI", "gamma1 gamma2 u0 v0 xi k1 k2 p1 p2"),
    }[rig.cameras[0].model]
    entries = dict(zip(("gyr_n", "gyr_w", "acc_n", "acc_w"), np.multiply(rig.noises, VINS_RATE**0.5)))
    for n, (camera, T) in enumerate(zip(rig.cameras, rig.T_cam_imu)):
        terms = [*zip(names.split(), [*pinhole(camera), *camera.distortion])]
        lens = {"projection_parameters": dict(terms[:4]), "distortion_parameters": dict(terms[4:])}
        (folder / f"{n}.yaml").write_text(
            lines({"model_type": kind, "image_width": 640, "image_height": 480} | lens)
        )
        entries |= {f"image{n}_topic": TOPICS[n], f"cam{n}_calib": f"{n}.yaml"}
        entries[f"body_T_cam{n}"] = matrix(se3.inverse(T))
    return lines(entries | {"num_of_cam": 2, "estimate_extrinsic": 0, "td": rig.shift})


def orb_slam(rig, folder):
    fisheye, (left, right) = rig.cameras[0].model == "equidistant", rig.T_cam_imu
    names = "fx fy cx cy k1 k2 " + ("k3 k4" if fisheye else "p1 p2")
    entries = {"Camera.type": "KannalaBrandt8" if fisheye else "PinHole"}
    for n, c in enumerate(rig.cameras, 1):
        entries |= {f"Camera{n}.{k}": v for k, v in zip(names.split(), [*pinhole(c), *c.distortion])}
    entries |= dict(zip(("IMU.NoiseGyro", "IMU.GyroWalk", "IMU.NoiseAcc", "IMU.AccWalk"), rig.noises))
    entries |= {"IMU.T_b_c1": matrix(se3.inverse(left)), "Stereo.T_c1_c2": matrix(left @ se3.inverse(right))}
    return lines(entries | {"Camera.width": 640, "Camera.height": 480})


WRITTEN = [
    *((kalibr, model) for model in LENSES),
    *((basalt, model) for model in ("equidistant", "double_sphere", "extended_unified")),
    *((vins, model) for model in ("plumb_bob", "equidistant", "omnidirectional")),
    *((orb_slam, model) for model in ("plumb_bob", "equidistant")),
]
SAVED = ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")


def assert_same(camera, true):
    assert (camera.model, camera.width, camera.height) == (true.model, true.width, true.height)
    np.testing.assert_allclose(pinhole(camera), pinhole(true))
    np.testing.assert_allclose(np.trim_zeros(camera.distortion, "b"), true.distortion)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tool, model", WRITTEN)
def test_lens_mounting_noise_and_shift_are_of_one_camera(tool, model, seed, tmp_path, caplog):
    rig, path = Rig.drawn(np.random.default_rng(seed), model), tmp_path / "rig"
    path.write_text(tool(rig, tmp_path), SAVED[seed][0], newline=SAVED[seed][1])
    for topic, camera, T_cam_imu in zip(TOPICS, rig.cameras, rig.T_cam_imu):
        source = topic if tool is not basalt else f"mav0/cam{TOPICS.index(topic)}/data"
        assert_same(read_calibration(path, source=source), camera)
        figures = read_figures(path, source=source)
        np.testing.assert_allclose(figures["T_cam_imu"], T_cam_imu, atol=1e-9)
        np.testing.assert_allclose([figures[name] for name in NOISES], rig.noises)
        assert figures.get("timeshift_cam_imu") == (
            None if tool is orb_slam else pytest.approx(rig.shift, abs=1e-9)
        )
    assert not caplog.records


@pytest.mark.parametrize("tool, model", WRITTEN[::2])
def test_a_damaged_file_is_read_or_refused_in_words(tool, model, tmp_path):
    random = np.random.default_rng(0)
    words = tool(Rig.drawn(random, model), tmp_path).split(" ")
    refused = 0
    for place in random.choice(np.flatnonzero([bool(word) for word in words]), 25):
        slip = random.choice(["", "[]", "x", "1e999", "-1", "{a: 1}", "null", "0"])
        (tmp_path / "rig").write_text(
            " ".join([*words[:place], slip + "," * words[place].endswith(","), *words[place + 1 :]])
        )
        try:
            read_calibration(tmp_path / "rig", source=TOPICS[1])
            read_figures(tmp_path / "rig", source=TOPICS[1])
        except InputError as error:
            refused += str(tmp_path) in str(error)
    assert refused >= 5


def test_a_camera_that_no_name_picks_and_errors_that_are_not_applied_are_named(tmp_path, caplog):
    text = kalibr(Rig.drawn(np.random.default_rng(0), "plumb_bob"), tmp_path)
    scaled = {"gyroscopes": {"M": np.diag([1.02, 1, 1]).tolist()}, "model": "scale-misalignment"}
    (tmp_path / "rig").write_text(text.replace("imu0: {", f"imu0: {str(scaled)[:-1]}, "))
    with caplog.at_level(logging.WARNING):
        read_figures(tmp_path / "rig", source="/front/image")
    assert "taking the first" in caplog.text and "scale and misalignment" in caplog.text


@pytest.mark.parametrize("stella", [False, True])
def test_a_stereo_file_gives_the_raw_lens_unless_the_images_are_rectified(stella, tmp_path):
    raw = Rig.drawn(np.random.default_rng(0), "equidistant" if stella else "plumb_bob").cameras[0]
    ideal = {"fx": 62, "fy": 62, "cx": 320, "cy": 240, "cols": 640, "rows": 480}
    if stella:
        lens = {"model": "fisheye", "K_left": raw.matrix.ravel().tolist(), "D_left": list(raw.distortion)}
        entries = {"Camera": ideal | {"model": "perspective"}, "StereoRectifier": lens}
    else:
        entries = {f"Camera.{name}": value for name, value in ideal.items()}
        entries |= {"LEFT.K": matrix(raw.matrix), "LEFT.D": matrix(raw.distortion)}
    (tmp_path / "rig").write_text(lines(entries))
    assert_same(read_calibration(tmp_path / "rig"), raw)
    assert read_calibration(tmp_path / "rig", rectified=True) == Camera(640, 480, 62, 62, 320, 240)


@pytest.mark.parametrize("rectified", [False, True])
@pytest.mark.parametrize("baseline", [{"Stereo.b": 0.11}, {"Camera.bf": 0.11 * 300}])
def test_each_camera_of_a_rectified_pair_has_its_own_mounting(baseline, rectified, tmp_path):
    body, *turns = (se3.exp(np.r_[0, 0, 0, turn]) for turn in np.random.default_rng(0).normal(size=(3, 3)))
    entries = {"Camera.fx": 300, "Tbc": matrix(body), **baseline}
    for side, turn in zip(("LEFT", "RIGHT"), turns):
        entries |= {f"{side}.K": matrix(np.eye(3)), f"{side}.D": [0] * 5, f"{side}.R": matrix(turn[:3, :3])}
    (tmp_path / "rig").write_text(lines(entries))
    left, right = (read_figures(tmp_path / "rig", source=t, rectified=rectified)["T_cam_imu"] for t in TOPICS)
    if not rectified:
        left, right = turns[0] @ left, turns[1] @ right
    np.testing.assert_allclose(left, turns[0] @ se3.inverse(body), atol=1e-9)
    np.testing.assert_allclose(left @ se3.inverse(right), se3.compose(np.eye(3), [0.11, 0, 0]), atol=1e-9)


@pytest.mark.parametrize(
    "tool, source, number",
    [(kalibr, "right", 1), (kalibr, "/left/image", 0), (orb_slam, "/upright/image", 0)],
)
def test_a_part_of_a_topic_picks_the_camera(tool, source, number, tmp_path, caplog):
    rig = Rig.drawn(np.random.default_rng(0), "plumb_bob")
    (tmp_path / "rig").write_text(tool(rig, tmp_path))
    assert_same(read_calibration(tmp_path / "rig", source=source), rig.cameras[number])
    assert not caplog.records


def test_the_settings_of_openvins_lead_to_its_files_and_a_further_imu_is_named(tmp_path, caplog):
    rig = Rig.drawn(np.random.default_rng(0), "equidistant")
    (tmp_path / "chain").write_text(kalibr(rig, tmp_path).partition("imu0")[0])
    (tmp_path / "imus").write_text(lines({"imu0": {NOISES[0]: 0.01, "time_offset": 0.02}, "imu1": {}}))
    (tmp_path / "rig").write_text(lines({"relative_config_imu": "imus", "relative_config_imucam": "chain"}))
    assert_same(read_calibration(tmp_path / "rig"), rig.cameras[0])
    assert read_figures(tmp_path / "rig")[NOISES[0]] == 0.01
    assert "several IMUs" in caplog.text and "(time_offset) is not applied" in caplog.text


def test_a_fisheye_from_the_calibration_tool_of_ros(tmp_path):
    (tmp_path / "ost.txt").write_text(
        "# oST version 5.0 parameters\n[image]\nwidth\n640\nheight\n480\n[narrow_stereo]\n"
        "camera matrix\n300 0 320\n0 301 240\n0 0 1\ndistortion\n0.003 0.01 -0.002 0.0002\n"
    )
    ideal = Camera(640, 480, 300, 301, 320, 240)
    assert read_calibration(tmp_path / "ost.txt") == replace(
        ideal, distortion=LENSES["equidistant"], model="equidistant"
    )
