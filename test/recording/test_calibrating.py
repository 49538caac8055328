"""`mef calibrate` on drawn checkerboards, whose camera is known."""

import cv2
import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.cli import main
from mef_ros.simulation.lens import rays_of
from mef_ros.vision.camera import bearings_of

TRUE = Camera(480, 360, 400, 402, 244, 176, (-0.2, 0.06, 0, 0, 0))
RAYS = np.c_[rays_of(TRUE, np.indices((360, 480))[::-1].reshape(2, -1).T), np.ones(360 * 480)]


def board(turn, place, rays=RAYS):
    """9×6 inner corners, a unit apart, with its middle at `place`."""
    R = cv2.Rodrigues(np.array(turn, float))[0]
    x, y, w = np.linalg.solve(np.c_[R[:, :2], place], rays.T)
    x, y = x / w + 5, y / w + 3.5
    squares = np.tanh(6 * np.sin(np.pi * x)) * np.tanh(6 * np.sin(np.pi * y))
    inside = (w > 0) & (x > 0) & (x < 10) & (y > 0) & (y < 7)
    return np.rint(128 + 90 * np.where(inside, squares, 1)).astype(np.uint8).reshape(360, 480)


def views(tilt=0.5, reach=(4.5, 3.5), count=14):
    for angle in np.linspace(0, 2 * np.pi, count, endpoint=False):
        turn = tilt * np.cos(3 * angle), tilt * np.sin(3 * angle), 0.1 * np.sin(angle)
        yield board(turn, (reach[0] * np.cos(angle), reach[1] * np.sin(angle), 19))


def calibrate(folder, images, *more):
    (folder / "in").mkdir(exist_ok=True)
    for number, image in enumerate(images):
        cv2.imwrite(str(folder / "in" / f"{number}.png"), image)
    return main(
        ["calibrate", str(folder / "in"), "--board", "9x6", "--out", str(folder / "camera.yaml"), *more]
    )


def test_the_camera_is_found_and_a_file_is_not_replaced_unasked(tmp_path, capsys):
    assert calibrate(tmp_path, [*views(), np.zeros((360, 480), np.uint8)]) == 0
    camera, (out, err) = Camera.from_file(tmp_path / "camera.yaml"), capsys.readouterr()
    np.testing.assert_allclose(camera.matrix, TRUE.matrix, atol=2)
    np.testing.assert_allclose(camera.distortion, TRUE.distortion, atol=0.02)
    assert "result good" in out and not err
    assert calibrate(tmp_path, []) == 2 and "--overwrite" in capsys.readouterr().err


def test_a_fisheye_of_170_degrees(tmp_path, capsys):
    true = Camera(480, 360, 162, 163, 243, 177, (0.02, -0.01, 0, 0), "equidistant")
    rays = bearings_of(true, np.indices((360, 480))[::-1].reshape(2, -1)).T

    def aside(angle, reach):
        towards = cv2.Rodrigues(reach * np.array([0.6 * np.sin(angle), np.cos(angle), 0]))[0]
        tilt = cv2.Rodrigues(0.4 * np.array([np.cos(3 * angle), np.sin(3 * angle), 0]))[0]
        return board(cv2.Rodrigues(towards @ tilt)[0].ravel(), 10 * towards[:, 2], rays)

    images = [aside(angle, 0.9 if n % 3 else 0.3) for n, angle in enumerate(np.linspace(0, 6, 18))]
    assert calibrate(tmp_path, images, "--model", "equidistant") == 0
    camera, pixels = Camera.from_file(tmp_path / "camera.yaml"), np.array([[40, 440, 243], [177, 177, 20]])
    np.testing.assert_allclose(camera.matrix, true.matrix, atol=1)
    np.testing.assert_allclose(bearings_of(camera, pixels), bearings_of(true, pixels), atol=0.005)


def test_parts_of_the_image_that_the_board_has_missed_are_named(tmp_path, capsys):
    assert (
        calibrate(
            tmp_path,
            (board((0.5 * np.cos(a), 0.5 * np.sin(a), 0), (a / 3 - 6, a - 4, 22)) for a in range(9)),
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "middle right" in err and "middle left" not in err and "see the warnings" in out


@pytest.mark.parametrize(
    ("images", "more", "words"),
    [
        (lambda: views(tilt=0), [], "face-on"),
        (lambda: [board((0.4, 0, 0), (0, 0, 19))] * 9, [], "move it"),
        (lambda: views(count=2), ["--board", "10x7"], "not the squares"),
        (list, ["--board", "9"], "as in 9x6"),
    ],
    ids=["no tilt", "one view", "squares counted", "no size"],
)
def test_views_that_cannot_tell_the_camera_give_no_file(tmp_path, capsys, images, more, words):
    assert calibrate(tmp_path, images(), *more) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "camera.yaml").exists()
