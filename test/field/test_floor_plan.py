"""A robot's round of a flat. `benchmarks/floor_plans.py` draws many more."""

from mef_ros import Settings
from mef_ros.evaluation.fixes import visited
from mef_ros.evaluation.occupancy import grid_figures
from mef_ros.simulation import apartment
from mef_ros.simulation.journeys import filmed


def test_walls_are_in_their_place_doors_are_open_and_no_wall_is_free():
    flat = apartment(1.1, seed=0, people=1)
    atlas = visited(filmed(flat, "height"), Settings(threads=1)).slam.atlas
    atlas.origin = flat.mounting
    figures = grid_figures(atlas.grid(), flat)
    assert figures["walls_within_2"] > 97 and figures["wall_in_free"] < 1 and figures["clearance"] > 5
    assert figures["walls_found"] > 50 and figures["floor_found"] > 50
