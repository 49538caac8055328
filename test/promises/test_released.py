"""What a release offered still works, and what it stored still opens. The stored files never change."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
import yaml

from mef_ros import Atlas, Camera, simulation
from mef_ros.cli import main
from mef_ros.config import load_settings, read_node_options
from mef_ros.evaluation import evaluate
from mef_ros.evaluation.occupancy import grid_figures
from mef_ros.node_options import OPTIONS
from mef_ros.products.outputs import TOPICS
from mef_ros.settings import SPECS

STORED = Path(__file__).with_name("format_1")


def lines(name):
    return [line.split() for line in (STORED / name).read_text().splitlines() if not line.startswith("#")]


def test_every_name_takes_the_calls_that_it_took():
    for path, *words in lines("names.txt"):
        module, _, name = path.partition(":")
        owner, _, last = f"{module}.{name}".rpartition(".")
        if last in getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", ()):
            continue
        thing = pkgutil.resolve_name(f"{module}.{name}")
        if not words:
            continue
        signature, names = inspect.signature(thing), [word.rstrip("=") for word in words if word != "*"]
        positional = names[: words.index("*")] if "*" in words else names
        assert list(signature.bind_partial(*positional).arguments)[: len(positional)] == positional, path
        assert set(names) <= set(signature.parameters), path
        required = {
            p.name
            for p in signature.parameters.values()
            if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        assert required <= set(words), path


def test_every_flag_parameter_and_topic_is_there(capsys):
    for kind, name, *more in lines("words.txt"):
        if kind == "mef":
            with pytest.raises(SystemExit):
                main([name, "--help"])
            assert more[0] in capsys.readouterr().out.replace(",", " ").split(), (name, more)
        else:
            assert TOPICS[name] == more[0] if kind == "topic" else name in SPECS | OPTIONS


@pytest.mark.parametrize("name", ["default", "fast", "paper"])
def test_a_config_opens_whole(name):
    path = STORED / "config" / f"{name}.yaml"
    stored = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    assert stored and stored.items() <= (load_settings(path).as_dict() | read_node_options(path)).items()


def test_results_score_as_they_did_and_can_be_replaced(tmp_path):
    copy = shutil.copytree(STORED, tmp_path / "copy")
    street = simulation.write_sequence(
        simulation.street(6, Camera.from_fov(160, 60, 80)), tmp_path / "street"
    )
    shutil.copytree(street / "images", copy / "images")
    then, now = (
        json.loads((copy / "evaluation.json").read_text())["figures"],
        evaluate(copy / "results", copy).figures,
    )
    assert {name: now[name] for name in then} == pytest.approx(then, rel=1e-3, abs=1e-5) and "p3" in then
    assert main(["run", str(street), "--out", str(copy / "results"), "--overwrite"]) == 0
    assert not (copy / "results/poses.kitti").exists()


def test_an_atlas_opens_whole_and_stays_so(tmp_path):
    """That a camera still finds itself in it is tested in test/slam/test_visits.py."""
    stored = STORED.with_name("atlas_1") / "room.db"
    Atlas.load(stored).save(tmp_path / "again.db")
    for atlas in map(Atlas.load, (stored, tmp_path / "again.db")):
        assert [place.stamp for place in atlas.places] == [0.5, 1.0, 1.5, 2.0, 2.4, 2.8]
        assert len(atlas.edges) == 5 and atlas.metric and atlas.places[-1].image().shape == (240, 320)
        truth = simulation.tour(0.3, seed=2)
        true_places = (truth.base_poses @ truth.mounting)[[5, 10, 15, 20, 24, 28]]
        assert atlas.origin @ atlas.poses == pytest.approx(true_places, abs=0.05)


def test_an_atlas_with_a_grid_opens_whole_and_stays_so(tmp_path):
    stored = STORED.with_name("atlas_2") / "flat.db"
    Atlas.load(stored).save(tmp_path / "again.db")
    for atlas in map(Atlas.load, (stored, tmp_path / "again.db")):
        assert (len(atlas), len(atlas.edges), len(atlas.submaps)) == (4, 3, 4)
        figures = grid_figures(atlas.grid(), simulation.apartment(0.15, seed=3))
        assert figures["walls_within_2"] > 95 and figures["floor_found"] > 5
