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


def test_tasks_that_name_no_robot_are_explained(cli, tmp_path):
    tasks = {
        "heavy": {"needs": "lift", "formula": "F east"},
        "meet": {"formula": "F[0,9] (a.east & !b.west & west) & G count(east) < 2"},
    }
    robots = {"a": {"start": [0, 0]}, "b": {"start": [4, 2], "can": ["lift"]}}
    text = cli("explain", team_file(tmp_path, tasks=tasks, robots=robots)).out
    assert "It needs the skill lift, so only 'b' can do it." in text
    assert "warning" not in text
    for words in ("robot 'a' is in east", "robot 'b' is outside west", "some robot is in west"):
        assert f"- {words}\n" in text
    assert "for ever, at most 1 robot is in east" in text


@pytest.mark.parametrize(
    ("formula", "warning"),
    [
        ("G count(east) <= 2", "'count(east) <= 2' always holds"),
        ("F count(spot) >= 2", "'spot' has room for only one robot"),
        ("G count(y < 5) < 2", "is broken where the robots start"),
        ("G !a.east", "is broken where the robots park"),
        ("F b.buried", "task 'go': goal 'buried' lies inside an obstacle"),
        ("F buried", "task 'go': goal 'buried' lies inside an obstacle"),
    ],
)
def test_a_task_that_names_no_robot_gets_its_warnings(cli, tmp_path, formula, warning):
    regions = {"east": box(4, 0), "spot": box(2, 1, 0.1), "rock": box(9, 9, 2), "buried": box(9, 9)}
    robots = {"a": {"start": [0, 0], "home": "east"}, "b": {"start": [4, 2]}}
    tasks = {"go": {"formula": formula}}
    path = team_file(tmp_path, regions=regions, obstacles=["rock"], robots=robots, tasks=tasks)
    assert warning in cli("explain", path).out
