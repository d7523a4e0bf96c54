import re
from dataclasses import replace

import pytest
from depot import PLACES, Depot, depot, job

from stl_mpc_ros import load_mission, simulate
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.joint.splitting import ways_to_meet
from stl_mpc_ros.fleet.joint.steps import own_text

MEET = {"formula": "F[0,100] G[0,4] (a.A & b.F)"}
TABLE = {"table": {"center": [6, 4], "radius": 1.0}, "lane": {"x": [4, 6], "y": [-9, 19]}}


def site(tasks=(), **keys):
    contents = depot(tasks, **keys)
    return contents | {"regions": contents["regions"] | TABLE}


def team(formula, **keys):
    return job("team", formula, **keys)


def is_at(floor, robot, place):
    return abs(floor.bodies[robot].position - complex(*PLACES[place])) < 0.4


def has_nothing_left(floor):
    is_free = not any(node.status(0).ledger.added for node in floor.nodes.values())
    return is_free and floor.coordinator.state == "idle"


@pytest.mark.parametrize(
    ("formula", "roles", "limits"),
    [
        ("F[0,9] A & F[0,9] (B | C)", [["abc: F[0,9] A"], ["abc: F[0,9] (B | C)"]], []),
        ("F G[0,2] (a.A & B)", [["a: A", "bc: B"]], []),
        ("F (count(table) >= 2 & c.table)", [["c: table", "ab: table"]], []),
        ("sequence(A, b.B)", [["abc: A"], ["b: B"]], []),
        ("G[0,9] !a.A", [["a: G[0,9] !A"]], []),
        ("G !A", [], ["0 of abc"]),
        ("G count(A) < 3", [], ["2 of abc"]),
        ("G[0,9] count(A) >= 1", [], ["2 of abc"]),
        ("G !(a.A & B)", [], ["0 of a", "1 of ab", "1 of ac"]),
    ],
)
def test_a_formula_is_split_into_roles_and_limits(formula, roles, limits):
    way = ways_to_meet(load_mission(site({"t": team(formula)})).tasks[-1])[0]
    found = [
        [f"{''.join(e.robots)}: {own_text(e.formula, 0.5)}" for e in s.roles] for s in way.steps
    ]
    assert found == roles
    assert [f"{each.most} of {''.join(each.outside)}" for each, _, _ in way.rules] == limits


def test_a_robot_stays_at_a_meeting_however_late_the_other_comes_and_is_then_free():
    floor = Depot(site()).run(2)
    answer = floor.ask(meet=MEET)
    assert (answer.accepted, answer.reason) == (True, "'a': A; 'b': F")
    floor.nodes["a"].is_paused = True
    assert is_at(floor.run(40), "b", "F")
    assert floor.coordinator.state == "running"
    floor.nodes["a"].is_paused = False
    assert floor.finish().verdicts == [("team", "meet", "satisfied")]
    assert [(robot, each.task) for robot, each in floor.answers] == [("team", "meet")]
    assert not is_at(floor.run(10), "b", "F")


@pytest.mark.parametrize(
    "formula", ["!b.F U[0,100] a.A & F[0,100] b.F", "sequence[0,100](a.A, b.F)"]
)
def test_precedence_goes_by_progress(formula):
    floor = Depot(site()).run(2)
    assert floor.ask(first={"formula": formula}).accepted
    floor.nodes["a"].is_paused = True
    assert is_at(floor.run(40), "b", "F") == formula.startswith("sequence")
    floor.nodes["a"].is_paused = False
    assert floor.finish().verdicts == [("team", "first", "satisfied")]


def test_a_role_that_names_no_robot_goes_to_another_when_its_own_is_gone():
    slow = {
        "max_speed": 0.8,
        "max_acceleration": 1.5,
        "radius": 0.25,
    }  # so C is not granted at once
    floor = Depot(site(robot=slow)).run(2)
    answer = floor.ask(both=team("F[0,100] (a.A & C)"))
    assert answer.reason == "'a': A; 'c': C"
    floor.kill("c")
    floor.until(lambda: floor.results)
    assert floor.verdicts == [("team", "both", "satisfied")]
    assert is_at(floor, "b", "C")


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("F[0,100] b.F & F[0,2] a.A", "robot 'a' cannot do 'F[0,2] A'"),
        ("F count(A) >= 2", "there is no room for 2 robots in 'A'"),
        ("F (A & B & C & D)", "too few robots"),
        ("G[0,9] count(x < 2) <= 2", "is broken already, or is about to be, by 'a', 'b', 'c'"),
        (
            "F[0,50] count(table) >= 2 & G[0,50] count(table) <= 1",
            "would break 'count(table) <= 1'",
        ),
        ("G (a.A -> F[0,9] b.B)", "start a response with an 'event'"),
    ],
)
def test_a_refusal_gives_its_cause_and_leaves_nothing_behind(formula, cause):
    floor = Depot(site()).run(2)
    answer = floor.ask(t=team(formula))
    assert not answer.accepted
    assert cause in answer.reason
    assert has_nothing_left(floor.run(3))
    assert (len(floor.answers), floor.results) == (1, [])


def test_a_file_with_a_formula_that_cannot_be_carried_out_is_an_error():
    with pytest.raises(InputError, match=re.escape("task 't': the team cannot carry out 'G (a.A")):
        Depot(site({"t": {"formula": "G (a.A -> F[0,9] b.B)"}}))


def test_a_quote_commits_nobody():
    floor = Depot(site()).run(2)
    answer = floor.ask(is_quote=True, meet=MEET)
    assert answer.accepted
    assert 5 < answer.finish_in < 20
    assert has_nothing_left(floor.run(2))
    assert not any(each.taken for each in floor.nodes.values())


def test_a_cancel_ends_it_but_a_standing_rule_binds_on():
    floor = Depot(site({"few": {"formula": "G count(lane) <= 1"}})).run(2)
    assert floor.coordinator.state == "idle"
    floor.ask(meet=MEET)
    floor.coordinator.cancel()
    assert has_nothing_left(floor.run(3))
    assert floor.verdicts == [("team", "meet", "undecided")]
    floor.order(all=team("F[0,100] (a.A & b.B & c.C)"), then=job("a", "F[0,50] D", after="all"))
    while len(floor.results) < 3:
        floor.step()
        assert sum(4 <= each.position.real <= 6 for each in floor.bodies.values()) <= 1
        assert floor.time < 100
    assert floor.verdicts[1:] == [("team", "all", "satisfied"), ("a", "then", "satisfied")]


def test_it_is_not_satisfied_on_positions_that_are_missing():
    floor = Depot(site()).run(2)
    floor.ask(few={"formula": "G[0,20] count(lane) <= 1"})
    floor.cut = {"a", "b"}
    floor.run(2.5).cut = set()
    ((_, result),) = floor.finish().results
    assert result.verdict.value == "undecided"
    assert "the position of robot 'a' was unknown" in result.reason


def test_a_task_with_no_end_frees_the_robots_of_a_meeting_that_was_missed():
    floor = Depot(site()).run(2)
    floor.ask(t={"formula": "G count(lane) <= 1 & F[0,20] (a.A & b.F)"})
    floor.nodes["a"].is_paused = True
    assert is_at(floor.run(15), "b", "F")
    assert not is_at(floor.run(15), "b", "F")
    assert floor.verdicts == [("team", "t", "violated")]


def test_a_robot_that_is_taken_off_the_floor_ends_its_meeting_and_counts_no_more():
    floor = Depot(site()).run(2)
    floor.ask(meet=MEET)
    floor.kill("a")
    floor.run(4).coordinator.remove("a")
    floor.ask(none=team("F[0,3] !C"))
    assert floor.finish().verdicts == [("team", "meet", "undecided"), ("team", "none", "satisfied")]
    assert "taken off the floor" in floor.results[0][1].reason


def test_a_contact_that_a_robot_reports_violates_it():
    floor = Depot(site()).run(2)
    floor.ask(meet=MEET)
    link = floor.nodes["a"].link
    on_reply = link.on_reply

    def touched(reply, now):
        results = [(replace(e, clearance=-0.1, reason="bump"), age) for e, age in reply.results]
        on_reply(replace(reply, results=results), now)

    link.on_reply = touched
    ((_, result),) = floor.finish().results
    assert (result.verdict.value, result.reason) == ("violated", "for robot 'a', bump")


def test_a_restart_ends_it_with_the_reason_and_frees_its_robots(tmp_path):
    floor = Depot(site(), journal=tmp_path / "team.db").run(2)
    floor.ask(meet=MEET)
    floor.ask(few={"formula": "G count(lane) <= 2"})
    floor.run(1).kill_coordinator()
    floor.start_coordinator()
    floor.run(15)
    assert floor.verdicts == [("team", "meet", "undecided"), ("team", "few", "undecided")]
    assert "restarted" in floor.results[0][1].reason
    assert [(each.task, each.accepted) for _, each in floor.answers[2:]] == [("few", True)]
    floor.coordinator.cancel("few")
    assert has_nothing_left(floor.run(1))


def test_real_controllers_meet_at_one_table_through_a_lane_for_one():
    tasks = {
        "meet": {"formula": "F[0,60] G[0,2] (count(far) >= 2 & a.dock)"},
        "few": {"formula": "G count(lane) <= 1"},
    }
    contents = site(tasks)
    contents["regions"]["far"] = {"center": [9, 4], "radius": 1.0}
    contents["regions"]["dock"] = {"center": [9, 0], "radius": 0.4, "heading": 0}
    assert simulate(load_mission(contents)).verdict.value == "satisfied"
