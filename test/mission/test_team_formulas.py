import numpy as np
import pytest
from support import box
from team_missions import team_contents, team_file

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.stl.joint_trace import joint_trace
from stl_mpc_ros.stl.semantics.monitor import judge
from stl_mpc_ros.stl.trace import curved_trace

SITE = {
    "dt": 1,
    "robots": {"a": {"can": ["lift"]}, "b": {"can": ["lift"], "radius": 1}, "c": {}},
    "regions": {
        "dock": box(0, 0),
        "ramp": box(4, 0),
        "count": box(8, 0),
        "a.shelf": box(12, 0),
        "stairs": box(16, 0) | {"keep_out": "outline"},
    },
    "signals": {"door": {}},
    "actions": {"pick": {}},
}
AWAY, LOST = 30, np.nan


def team(formula, **keys):
    return load_mission(team_contents(**SITE, tasks={"go": {"formula": formula} | keys}))


def judged(task, **paths):
    """Each robot drives along the x axis, through these points."""
    states = {name: np.c_[xs, np.zeros((len(xs), 3))] for name, xs in paths.items()}
    traces = {name: curved_trace(1.0, each) for name, each in states.items()}
    return judge(task.specification, joint_trace(task.specification, traces))


@pytest.mark.parametrize(
    ("formula", "a", "b", "c", "verdict", "margin"),
    [
        ("a.dock & b.ramp", 0.1, 4.2, AWAY, "satisfied", 0.3),
        ("a.dock & b.ramp", 4, 0, AWAY, "violated", -3.5),
        ("dock & ramp", 4, AWAY, 0.1, "satisfied", 0.4),
        ("!dock", 4, 2, 0.1, "violated", -0.4),
        ("count(dock) >= 2", 0, 0.2, 0.4, "satisfied", 0.3),
        ("count(dock) <= 2", 0, 0.2, 0.4, "violated", -0.1),
        ("3 > count(dock)", 0, 0.2, 0.7, "satisfied", 0.2),
        ("count(dock) < 3", 0, 0.2, 0.5, "violated", 0),
        ("1 < count(dock | ramp) <= 2.5", 0, 4.1, 5, "satisfied", 0.4),
        ("count(x > 3) > 1", 3, 3, 4, "violated", 0),
        ("count(count) > 0 & a.count", 8, AWAY, AWAY, "satisfied", 0.5),
        ("a.shelf & b.a.shelf", AWAY, 12, AWAY, "satisfied", 0.5),
        ("!stairs", 15, AWAY, AWAY, "satisfied", 0.2),
        ("!stairs", AWAY, 15, AWAY, "violated", -0.5),
        ("count(dock) <= 3", 0, 0, 0, "satisfied", np.inf),
        ("count(dock) <= 1", 2, 3, LOST, "satisfied", 1.5),
        ("count(dock) <= 1", 0, 0.1, LOST, "violated", -0.4),
        ("count(dock) <= 1", 0, 3, LOST, "undecided", np.nan),
        ("dock | ramp", 0, AWAY, LOST, "satisfied", 0.5),
        ("dock & ramp", 0, AWAY, LOST, "undecided", 0.5),
    ],
)
def test_a_margin_is_that_of_the_last_robot_that_is_needed(formula, a, b, c, verdict, margin):
    found = judged(team(formula, robot="team").tasks[0], a=[a], b=[b], c=[c])
    assert (found.verdict, found.robustness) == (verdict, pytest.approx(margin, 0, 1e-8, True))


def test_a_limit_holds_between_samples_too():
    (task,) = team("G count(dock) <= 1").tasks
    assert judged(task, a=[0, 0], b=[2, 1], c=[AWAY] * 2).verdict == "satisfied"
    assert judged(task, a=[0, 0], b=[2, -2], c=[AWAY] * 2).verdict == "violated"


def test_an_absent_robot_spoils_no_visit_of_the_others():
    (task,) = team("F[0,2] dock & F[0,2] ramp", robot="team").tasks
    assert judged(task, a=[2, 0, 2], b=[4]).verdict == "satisfied"
    assert judged(task, a=[2, 0, 2], b=[6]).verdict == "undecided"


def test_only_the_robots_with_the_skills_are_counted():
    (task,) = team("F (dock & c.ramp & count(ramp) < 2)", needs="lift").tasks
    atoms = [(e.robots, e.region, e.bound, e.is_limit) for e in task.specification.counts]
    assert task.robot == "team"
    assert atoms == [
        (("a", "b"), "dock", 1, False),
        (("c",), "ramp", 1, False),
        (("a", "b"), "ramp", 1, True),
    ]


@pytest.mark.parametrize("formula", ["F a.shelf", "F count"])
def test_a_region_keeps_its_name(formula):
    assert team(formula).tasks[0].robot == "*"


def test_a_robot_skips_the_teams_tasks_in_an_order():
    order = "tasks: {meet: {formula: F (a.dock & b.ramp)}, own: {robot: a, formula: F dock}}"
    assert [each.robot for each in read_order(order, team("F dock"))] == ["team", "a"]
    assert [each.name for each in read_order(order, member_view(team("F dock"), "a"))] == ["own"]


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("F aa.dock", {}, "character 3: unknown robot 'aa'; did you mean 'a'"),
        ("F a.dokc", {}, "character 5: unknown region 'dokc'; did you mean 'dock'"),
        ("F a.dock", {"robot": "a"}, "has 'a.dock', which makes it the team's"),
        ("G count(dock) < 2", {"robot": "all"}, "makes it the team's"),
        ("F count(dock) > 3", {}, "can never hold: it counts only 3 robots"),
        ("F count(dock) > 2", {"needs": "lift"}, "it counts only 2 robots"),
        ("F count(dock) < 0", {}, "never negative"),
        ("F count(dock)", {}, "a count must stand alone"),
        ("F count(dock) + 1 > 2", {}, "a count must stand alone"),
        ("F count(dock) > count(ramp)", {}, "a count must stand alone"),
        ("F count(dock) == 2", {}, "2 <= count"),
        ("F count() > 1", {}, "count needs a region"),
        ("F count(", {}, "found the end"),
        ("F count(true) > 1", {}, "count needs a region"),
        ("F count(a.dock) > 0", {}, "the same of each robot"),
        ("F count(F[0,5] dock) > 1", {}, "about one moment"),
        ("F (a.dock & pick)", {}, "the action 'pick' is one robot's"),
        ("F a.door", {}, "each robot has its own 'door'"),
        ("F a.speed < 1", {}, "a region must follow 'a.'"),
        ("G (dock -> speed < 1)", {"robot": "team"}, "whose 'speed'"),
        ("F a.dock", {"when": "door"}, "not known whose"),
        ("F a.dock", {"suspends": "go"}, "only the tasks of one robot suspend"),
    ],
)
def test_a_mistake_in_a_teams_formula_is_named(tmp_path, formula, keys, message):
    with pytest.raises(InputError, match=rf"team.yaml: line \d+ .*{message}"):
        load_mission(team_file(tmp_path, **SITE, tasks={"go": {"formula": formula} | keys}))
