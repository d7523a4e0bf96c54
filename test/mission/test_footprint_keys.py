"""The keys `footprint`, `approach` and `keep_out`, and Nav2's string for a footprint."""

import pytest
from footprints import CART
from support import box

from stl_mpc_ros import InputError
from stl_mpc_ros.mission.parsing.footprints import footprint_from

BAD = [
    ([[0, 0], [1, 1], [1, 0], [0, 1]], "crosses itself"),
    ([[0, 0]], "this has 1"),
    ([[0, 0], [1, 0]], "this has 2"),
    ([[0, 0], [1, 0], [2, 0]], "no area"),
    ([[0, 0], [1, 0], [float("nan"), 1]], "number"),
    ([[0, 0], [1, 0], [1e30, 1]], "past the limit"),
    ([[0, 0], [1, 0], [float("inf"), 1]], "inf"),
    ([[0, 0], [1, 0], [1, 1, 1]], "2"),
    (0.3, "list"),
]


@pytest.mark.parametrize(("corners", "cause"), BAD)
def test_a_bad_footprint_is_refused_with_its_place(cli, mission_file, corners, cause):
    path = mission_file("F A", robot={"footprint": corners})
    printed = cli("explain", path)
    assert printed.status == 2
    assert all(each in printed.err for each in (path.name, "robot.footprint", cause))
    with pytest.raises(InputError, match=f"parameter footprint.*{cause}"):
        footprint_from(str(corners))


@pytest.mark.parametrize("text", ["", "[]", " [ ] "])
def test_nav2s_default_means_the_radius(mission, text):
    robot = mission("F A", robot={"radius": 0.2}).robot
    assert robot.with_footprint(footprint_from(text)) == robot


def test_nav2s_string_is_taken_with_no_padding(mission):
    footprint = footprint_from("[ [0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3] ]")
    assert footprint == mission("F A", robot={"footprint": CART}).robot.footprint
    assert footprint.least_width == pytest.approx(0.6)
    with pytest.raises(InputError, match="parameter footprint"):
        footprint_from("[[0.5, 0.3], [-0.5")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"approach": 0.5}, "an approach but no heading"),
        ({"heading": 0, "approach": 0.01}, "from 0.1 to 10 m"),
        ({"heading": 0, "approach": -50}, "from 0.1 to 10 m"),
        ({"heading": 0, "approach": "far"}, "number"),
        ({"keep_out": "rim"}, "outline"),
    ],
)
def test_a_bad_region_is_refused(mission, keys, words):
    with pytest.raises(InputError, match=f"regions.dock.*{words}"):
        mission("F dock", regions={"dock": box(3, 3) | keys})
