"""report.html, read back with an HTML parser."""

import base64
import dataclasses
import pickle
import re
from html.parser import HTMLParser

import cv2
import numpy as np
import pytest

from mef_ros import Camera, Estimate, State
from mef_ros.evaluation.charts import STATE_COLORS, path_chart
from mef_ros.evaluation.map_picture import Scenery, map_pictures
from mef_ros.evaluation.report import Report
from mef_ros.filter import se3

MAP = np.full((32, 48), 0.2, np.float32)
STEP = se3.exp(np.array([0, 0, 0.5, 0, -np.pi / 200, 0]))  # 5 m/s, and left by 90° in 100 frames
FIRST = Estimate(
    stamp=0.0,
    state=State.TRACKING,
    pose=np.eye(4),
    pose_covariance=np.eye(6),
    motion=STEP,
    motion_covariance=np.eye(6),
    interval=0.1,
    disparity=MAP,
    disparity_sigma=MAP / 20,
    image=np.zeros(MAP.shape, np.uint8),
    camera=Camera.from_fov(48, 32, 80),
    scale_source="height",
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.labels = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)
        if self.lasttag == "text":
            self.labels.append((self.tags[-1][1], data))

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def reported(frames, lost=(), **changes):
    report, pose = Report(), np.eye(4)
    for index in range(frames):
        state = State.LOST if index in lost else State.TRACKING
        image = np.full((*MAP.shape, 3), index % 256, np.uint8)
        report.add(index, dataclasses.replace(FIRST, pose=pose, state=state, **changes), image.copy)
        pose = pose @ STEP
    return report


def page_of(report, folder, title="drive", facts=None, warnings=()):
    report.write(folder / "report.html", title, facts or {}, warnings)
    return Page(folder / "report.html")


def test_it_shows_the_turn_the_speed_and_the_right_frames(tmp_path):
    page = page_of(reported(101), tmp_path)
    path, speed = (
        np.array([p.split(",") for p in line["points"].split()], float) for line in page.all("polyline")
    )
    across, down = path[-1] - path[0]
    assert across == pytest.approx(down, abs=0.2) and down < -200
    ticks = [(float(tag["y"]) - 4, float(text)) for tag, text in page.labels if tag.get("class") == "y"]
    (low, slow), (high, fast) = ticks[-2:]  # of the speed's axis
    assert slow + (speed[:, 1] - low) / (high - low) * (fast - slow) == pytest.approx(5, abs=0.02)
    assert "speed (m/s)" in page.texts
    images = {tag["alt"]: tag["src"] for tag in page.all("img")}
    assert len(images) == 3 * 7
    for index in (15, 63, 100):
        data = base64.b64decode(images[f"image of frame {index}"].removeprefix("data:image/jpeg;base64,"))
        assert cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR).mean() == pytest.approx(
            index, abs=1
        )


def test_names_stay_text_and_nothing_is_loaded(tmp_path):
    name = '</title><script>x</script><img src="a.png"> &amp; café'
    page = page_of(reported(3), tmp_path, name, {name: name, "bytes": "caf\udce9"}, [name])
    assert page.texts.count(name) == 5
    assert not page.all("script")
    links = [value for _, tag in page.tags for key, value in tag.items() if key in ("src", "href")]
    assert links and all(link.startswith("data:") for link in links)


def test_a_long_run_stays_small_and_keeps_a_single_loss(tmp_path):
    short, long = reported(4000), reported(16_000, lost={7777})
    assert len(pickle.dumps(long)) < 1.1 * len(pickle.dumps(short))
    page = page_of(long, tmp_path, warnings=["again"] * 10_000)
    assert (tmp_path / "report.html").stat().st_size < 300_000
    tracking, _, lost = page.all("rect")
    assert lost["fill"] == STATE_COLORS[State.LOST]
    assert float(tracking["width"]) / 634 == pytest.approx(7777 / 16_000, abs=0.002)
    assert {"lost: 1", "tracking: 15999", "and 9980 more"} <= set(page.texts)


def test_lengths_without_scale_are_not_called_metres(tmp_path):
    text = " ".join(page_of(reported(5, scale_source="none"), tmp_path).texts)
    assert "not metric" in text and "(m" not in text


@pytest.mark.parametrize("frames", [0, 1])
def test_the_shortest_runs_have_a_page(tmp_path, frames):
    page = page_of(reported(frames, motion=np.eye(4)), tmp_path)
    assert len(page.all("img")) == 3 * frames
    assert "nan" not in str(page.all("polyline"))


def test_doubts_come_first_and_a_sound_run_has_none(tmp_path):
    doubtful = page_of(reported(20, lost={4, 5}), tmp_path, facts={"path": "9 m"}, warnings=["glare"]).texts
    assert doubtful.index("glare") < doubtful.index("9 m")
    assert "lost in 2 of 20 frames" in doubtful[doubtful.index("glare") - 1]
    assert not page_of(reported(20), tmp_path).all("li")


def test_metres_that_came_late_are_a_doubt(tmp_path):
    report = reported(10, scale_source="none")
    report.add(10, FIRST)
    assert "10 of 11 tracked frames were not metric" in " ".join(page_of(report, tmp_path).texts)


@pytest.mark.parametrize("depth", [0.03, 0.7, 5, 140])
def test_the_colour_bar_has_its_metres_where_their_colours_are(tmp_path, depth):
    page = page_of(reported(1, disparity=np.full_like(MAP, 1 / depth)), tmp_path)
    ticks = re.findall(r'left:([\d.]+)%">([\d.]+) m<', (tmp_path / "report.html").read_text())
    shares, metres = np.array(ticks, float).T
    assert len(ticks) >= 4 and (np.diff(shares) < -11).all() and page.all("figure")
    np.testing.assert_allclose(shares / 100, depth / metres, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_labels_of_a_tangled_path_keep_apart_and_inside(seed):
    places = np.random.default_rng(seed).normal(0, [0.05, 1], (12, 2))
    marks = {str(1000 + index): place for index, place in enumerate(places)}
    svg = path_chart(places, [State.TRACKING] * 12, marks, "m")
    corners = np.array(re.findall(r'class="mark" x="([\d.]+)" y="([\d.]+)"', svg), float)
    near = (np.abs(corners[:, None] - corners) < (29, 12)).all(axis=2)
    assert len(corners) >= 6 and near.sum() == len(corners) and corners[:, 0].max() < 392 - 29


def test_the_fused_map_shows_the_floor_and_a_box_but_no_ceiling():
    x, y = np.mgrid[0:8:0.05, -1:1:0.05].reshape(2, -1)
    box = (np.abs(x - 4) < 0.5) & (y > 0.3)
    layers = {
        (0, 200, 0): (x, y, 0 * x - 1),
        (200, 0, 0): (x[box], y[box], 0 * x[box] - 0.5),
        (0, 0, 200): (x, y, 0 * x + 1.5),
    }
    places = np.hstack([np.array(layer) for layer in layers.values()]).T[::-1]
    colours = np.repeat(list(layers), [len(layer[0]) for layer in layers.values()], axis=0)[::-1]
    keep = (places[:, 2] < 0) | (np.arange(len(places)) % 2 == 0)
    picture = map_pictures(
        Scenery(places[keep], colours[keep], 0.05, np.array([[0, 0, 0], [8, 0, 0.0]]), "m")
    )["from above"]
    floor, top, ceiling = ((picture == colour[::-1]).all(axis=2).sum() for colour in layers)
    assert ceiling == 0 and top / (floor + top) == pytest.approx(box.mean(), rel=0.25)
