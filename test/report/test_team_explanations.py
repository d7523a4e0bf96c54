import pytest
from support import box
from team_missions import CART, team_contents, team_file

from stl_mpc_ros import load_mission
from stl_mpc_ros.report.lint.team import team_warnings
from stl_mpc_ros.report.pictures.site import site_page

REGIONS = team_contents()["regions"]


def with_homes(a=None, b=None):
    return {"a": {"start": [0, 0], "home": a}, "b": {"start": [4, 2], "home": b}}


def test_explain_says_who_does_what_and_how_the_robots_differ(cli, tmp_path):
    robots = with_homes(a="east")
    robots["b"] |= {"footprint": CART, "drive": "differential"}
    tasks = team_contents()["tasks"] | {"slow": {"formula": "G speed <= 0.5"}}
    result = cli("explain", team_file(tmp_path, robots=robots, tasks=tasks))
    for line in (
        "It is for robot 'b'.",
        "It is for each robot, and each is judged on its own.",
        "Robot 'a' starts at (0, 0), and parks in east. Its own tasks are 'out'.",
        "Robot 'a' has a radius of 0.3 m, limits of 1 m/s and 1 m/s^2.",
        "Robot 'b' has a footprint 0.60 m wide",
    ):
        assert line in result.out
    assert (result.status, "warning" in result.out) == (0, False)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (
            {"robots": with_homes(b="bay"), "regions": REGIONS | {"bay": box(4.2, 0, 0.2)}},
            "b: its home 'bay' lies in 'east', a goal of another robot",
        ),
        ({"robots": with_homes(b="east")}, "b: its home 'east' is a goal of another robot"),
        (
            {"robots": with_homes("bay", "bay"), "regions": REGIONS | {"bay": box(8, 8, 0.2)}},
            "'bay' is the home of a and b, but has room for only one",
        ),
        (
            {
                "robots": with_homes(a="bay"),
                "regions": REGIONS | {"bay": box(8, 8), "pit": box(8, 8, 2)},
                "tasks": team_contents()["tasks"] | {"safe": {"formula": "G !pit"}},
            },
            "a: its home 'bay' lies in 'pit', which it must keep out of",
        ),
        (
            {
                "robots": with_homes(a="bay"),
                "regions": REGIONS | {"bay": box(8, 8), "rock": box(8, 8, 2)},
                "obstacles": ["rock"],
            },
            "a: home 'bay' lies inside an obstacle (rock)",
        ),
        ({"robot": {"max_acceleration": 1}}, "a and b have no radius or footprint"),
    ],
)
def test_a_likely_slip_gets_one_warning(changes, warning):
    (found,) = team_warnings(load_mission(team_contents(**changes)))
    assert found.startswith(warning)


def test_the_picture_of_a_site_names_each_start_and_leads_to_its_home():
    (axes,) = site_page(load_mission(team_contents(robots=with_homes(b="west")))).axes
    assert {"a", "b"} <= {each.get_text() for each in axes.texts}
    assert [[4, 2], [0, 2]] in [each.get_xydata().tolist() for each in axes.lines]
