import numpy as np
import pytest
from support import box
from team_missions import CART, team_contents, team_file

from stl_mpc_ros import Controller, InputError, load_mission
from stl_mpc_ros.limits import MAX_ROBOTS
from stl_mpc_ros.mission.parsing.orders import is_quote, read_order
from stl_mpc_ros.mission.team import able_robots, call_event, member_view, team_fingerprint

SKILLED = {"a": {"can": ["lift"]}, "b": {"can": ["tow"]}}


def team(**changes):
    return load_mission(team_contents(**changes))


def go(**keys):
    return {"go": {"formula": "F[0,20] east"} | keys}


def test_a_robots_own_keys_beat_the_shared_ones():
    robots = {
        "a": {"start": [0, 0], "max_speed": 2, "home": "west", "can": ["lift"]},
        "b": {"start": [4, 2], "radius": 0.2},
    }
    shared = {"max_acceleration": 1, "max_speed": 1, "footprint": CART}
    a, b = team(robot=shared, robots=robots).robots.values()
    assert (a.model.max_speed, len(a.model.corners), a.home, a.can) == (2, 4, "west", ("lift",))
    assert (b.model.max_speed, b.model.corners, b.model.radius, b.home) == (1, (), 0.2, None)


def test_robots_are_merged_by_name_and_need_no_shared_entry(tmp_path):
    full = {"max_acceleration": 1}
    team_file(tmp_path, "site.yaml", robot=None, robots={"a": full, "b": full | {"radius": 1}})
    more = {"b": full | {"start": [7, 7]}, "c": full}
    loaded = load_mission(team_file(tmp_path, robot=None, include="site.yaml", robots=more))
    models = {name: (each.model.start, each.model.radius) for name, each in loaded.robots.items()}
    assert models == {"a": (None, 0), "b": ((7, 7), 0), "c": (None, 0)}


@pytest.mark.parametrize("rule", ["G !east", "G[5,9] !east", "G[0,9] (east -> speed <= 0.2)"])
def test_a_task_with_no_goal_is_for_all(rule):
    assert team(tasks=go(formula=rule)).tasks[0].robot == "all"


@pytest.mark.parametrize("keys", [{}, {"robot": "any"}, {"formula": "G[5,9] east"}])
def test_a_goal_with_no_robot_is_for_any_that_has_the_skills(keys):
    mission = team(robots=SKILLED, tasks=go(needs="tow", **keys))
    assert mission.tasks[0].is_unassigned
    assert able_robots(mission.tasks[0], mission) == ["b"]


def test_a_team_of_one_needs_no_names():
    assert team(robots={"solo": {}}, tasks=go()).tasks[0].robot == "solo"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tasks": go(needs=["lift"])}, r"go.needs\): unknown skill 'lift', which no robot has"),
        ({"robots": SKILLED, "tasks": go(needs="lfit")}, "unknown skill.*did you mean 'lift'"),
        ({"robots": SKILLED, "tasks": go(needs=["lift", "tow"])}, "no robot has all of 'lift'"),
        ({"robots": SKILLED, "tasks": go(needs="lift", robot="b")}, "'b' .* lacks the skill"),
        ({"tasks": go(when="west")}, r"go.when\): .*not known whose.*name the robot"),
        ({"tasks": go(robot="aa")}, r"go.robot\): unknown robot 'aa'; did you mean 'a'"),
        ({"robots": None}, r"out.robot\): the mission has one robot"),
        ({"robots": {}}, "a team needs a robot"),
        ({"robots": {"robot-1": {}}}, "'robot-1' cannot name a ROS namespace"),
        ({"robots": {"1": {}}}, "'1' cannot name a ROS namespace"),
        ({"robots": {"all": {}}}, "'all' has a meaning"),
        ({"robots": {"a": {"home": "wset"}}}, r"a.home\): unknown region 'wset'; did you mean"),
        ({"robot": {"radius": 1}}, r"robots.a\): the key 'max_acceleration' is missing"),
        (
            {"robots": {"a": {"start": [0, 0]}, "b": {"start": [0.5, 0]}}},
            r"robots.b.start\): 'b' and 'a' overlap at their starts, by 0.10 m",
        ),
        (
            {"obstacles": ["west"], "robots": {"a": {}, "b": {"start": [0.7, 2]}}},
            r"robots.b.start\): a robot of radius 0.3 m that starts here overlaps 'west'",
        ),
        (
            {"tasks": go(robot="a", suspends="back") | {"back": go(robot="b")["go"]}},
            r"go.suspends\): 'back' is a task of 'b'",
        ),
        (
            {
                "robots": {"a": {"capacity": 1}, "b": {"capacity": 3}},
                "actions": {"pick": {"load": 2}},
                "tasks": go(robot="a", formula="F (east & pick)"),
            },
            "a load of 2, but 'a' has a capacity of 1",
        ),
        (
            {"robots": {f"r{at}": {} for at in range(MAX_ROBOTS + 1)}, "map": "not_read.yaml"},
            f"{MAX_ROBOTS + 1} robots are past the limit of {MAX_ROBOTS}",
        ),
    ],
)
def test_a_mistake_names_its_file_and_its_line(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"team.yaml: line \d+ .*{message}"):
        load_mission(team_file(tmp_path, **changes))


def test_starts_are_judged_by_the_true_outlines():
    def side_by_side(yaw):
        carts = {"a": {"start": [0, 0]}, "b": {"start": [0, 0.7], "start_yaw": yaw}}
        return team(robot={"max_acceleration": 1, "footprint": CART}, robots=carts)

    assert side_by_side(0).is_team
    with pytest.raises(InputError, match=r"overlap at their starts, by 0\.10 m"):
        side_by_side(1.5708)


def test_a_view_leaves_to_the_coordinator_what_its_robot_cannot_know():
    own = {"robot": "a", "formula": "F east"}
    tasks = {
        "first": own,
        "called": own | {"event": "bell"},
        "next": own | {"after": "first"},
        "theirs": {"robot": "b", "formula": "F west"},
        "handed": own | {"after": "theirs"},
        "sensed": own | {"when": "west"},
        "rule": {"formula": "G speed <= 0.5"},
    }
    view = member_view(team(tasks=tasks), "a")
    assert (view.is_team, view.robot_name, view.robot.start) == (False, "a", (0, 0))
    assert {each.name: (each.event, each.after) for each in view.tasks} == {
        "first": (call_event("first"), None),
        "called": (call_event("called"), None),
        "next": (None, "first"),
        "handed": (call_event("handed"), None),
        "sensed": (None, None),
        "rule": (None, None),
    }
    with pytest.raises(InputError, match="unknown robot 'c'; known: a, b"):
        member_view(team(), "c")


def test_a_rule_about_the_outline_follows_each_robots_shape():
    stairs = {"stairs": box(0, 0) | {"keep_out": "outline"}}
    robots = {"a": {}, "b": {"radius": 1}}
    loaded = team(robots=robots, regions=stairs, tasks=go(formula="G !stairs"))
    rules = (member_view(loaded, name).tasks[0].specification.obligations[0] for name in "ab")
    margins = [each.formula.body.margin(np.array([2.0, 0, 0, 0])) for each in rules]
    assert margins == pytest.approx([1.2, 0.5])


def test_the_fingerprint_follows_the_meaning_and_not_the_file(tmp_path):
    usual = team_fingerprint(team())
    assert team_fingerprint(load_mission(team_file(tmp_path))) == usual
    moved = team_fingerprint(team(regions={"east": box(4, 0.1), "west": box(0, 2)}))
    assert (moved["mission"] == usual["mission"], moved["map"] == usual["map"]) == (False, True)


def test_an_order_names_its_robot_and_may_be_a_quote():
    order = "tasks: {job: {robot: b, formula: F east, quote: true}}"
    assert [each.robot for each in read_order(order, team())] == ["b"]
    assert [each.robot for each in read_order(order, member_view(team(), "a"))] == ["b"]
    assert is_quote(order)
    assert not is_quote("{quote: false, tasks: {job: {formula: F east}}}")
    with pytest.raises(InputError, match="unknown robot 'c'"):
        read_order(order.replace("robot: b", "robot: c"), team())


def test_one_robot_does_not_carry_out_a_quote(mission):
    with pytest.raises(InputError, match="unknown key 'quote'"):
        read_order("{quote: true, tasks: {job: {formula: F A}}}", mission("F B"))


def test_a_controller_refuses_a_team():
    with pytest.raises(InputError, match="for a team, and a Controller takes one robot"):
        Controller(team())
