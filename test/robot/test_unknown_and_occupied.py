"""Goals beyond what the map knows, and goals on which someone stands."""

import math
from dataclasses import replace

import numpy as np
import pytest
from outing import IDEAL, Outing, at, floor
from PIL import Image
from support import box

from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World

SIGHTED = replace(IDEAL, laser=LASERS["urg_node"])
HALL = floor(10, 5, (6, 6.4, 1.6, 3.2))


def known_up_to(x, y=math.inf):
    unknown = np.ones_like(HALL.blocked)
    unknown[: round(min(y, 5) / 0.05), : round(x / 0.05)] = False
    return replace(HALL, blocked=HALL.blocked | unknown, unknown=unknown)


@pytest.mark.parametrize("goal", [3 + 2.5j, 3.95 + 2.5j, 8 + 2.5j], ids=["seen", "edge", "beyond"])
def test_with_a_laser_it_drives_into_the_unknown_while_the_map_grows(goal):
    outing = Outing(known_up_to(4), at(1, 2.5), HALL, flaws=SIGHTED).send(goal, "F[0,80] goal")
    while not outing.results and outing.time < 80:
        outing.stack.maps.add(known_up_to(max(4, outing.position.real + 1)), "map")
        outing.run(2)
    assert outing.finish(goal) < math.inf


@pytest.mark.parametrize(
    "options",
    [
        {"flaws": replace(IDEAL, laser=None)},
        {"flaws": SIGHTED, "scan": ScanSettings(allow_unknown=False)},
    ],
)
def test_with_no_laser_or_no_leave_it_keeps_to_what_is_known(options):
    outing = Outing(known_up_to(4), at(1, 2.5), HALL, **options)
    assert outing.go(8 + 2.5j) == math.inf
    assert [each.accepted for each in outing.admissions] == [False]


def test_a_known_way_comes_before_a_shorter_one_through_the_unknown():
    unknown = np.zeros_like(HALL.blocked)
    unknown[:70, 50:70] = True
    grid = replace(HALL, blocked=HALL.blocked | unknown, unknown=unknown)
    outing = Outing(grid, at(1, 1), HALL, flaws=SIGHTED)
    assert outing.go(5 + 1j) < math.inf
    assert max(each.pose.position.imag for each in outing.states) > 3.5


def test_a_plan_for_a_base_leads_through_the_unknown_and_says_so(cli, mission_file, tmp_path):
    grey = np.where(floor(10, 3).blocked, 0, 254).astype(np.uint8)
    grey[4:56:4, 100] = 205
    Image.fromarray(grey).save(tmp_path / "hall.png")
    keys = "image: hall.png, resolution: 0.05, origin: [0, 0, 0], free_thresh: 0.196"
    (tmp_path / "hall.yaml").write_text(f"{{{keys}}}")
    world = {"map": str(tmp_path / "hall.yaml"), "frame": "map", "regions": {"A": box(8, 1.5)}}
    path = mission_file("F[0,30] A", robot={"radius": 0.25}, **world)
    assert plan(load_mission(path)).verdict == "violated"
    result = cli("plan", path, "--drive", "differential")
    assert result.status == 0
    assert "only if it has a laser" in result.err


def occupied_for(seconds):
    """Someone steps onto (5, 2.5) as the robot comes."""
    outing = Outing(floor(7, 5), at(1, 2.5), flaws=SIGHTED)
    times = np.array([0, 4, 6, 6 + seconds, 8 + seconds, 900])
    path = 5 + 1j * np.array([4.5, 4.5, 2.5, 2.5, 0.5, 0.5])
    outing.laser.world = World(outing.truth, people := People({"visitor": (times, path)}))
    return outing, people


def driven(outing, since=0.0):
    positions = [each.pose.position for each in outing.states if each.time >= since]
    return np.abs(np.diff(positions)).sum()


@pytest.mark.parametrize("formula", ["F[0,60] goal", "F[0,60] G[0,2] goal", "F goal"])
def test_it_waits_beside_an_occupied_goal_and_goes_in_once_that_is_free(formula):
    outing, people = occupied_for(25)
    outing.send(5 + 2.5j, formula).run(29)
    assert 0.5 < abs(outing.position - (5 + 2.5j)) < 1.5
    assert driven(outing, since=20) < 0.1
    assert outing.finish(5 + 2.5j) < 45
    times, path = np.transpose([(each.time, each.pose.position) for each in outing.states])
    assert people.distances(times.real, path).min() > 0.175


def test_it_gives_up_a_goal_that_stays_occupied_and_its_round_goes_on():
    outing, _ = occupied_for(500)
    outing.send(5 + 2.5j, "F[0,30] goal & F[0,60] (x <= 1 & y >= 4)").run(
        70, lambda: outing.results
    )
    (result,) = outing.results
    assert [margin > 0 for margin in result.margins.values()] == [False, True]
    assert driven(outing) < 14
