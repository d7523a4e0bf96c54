import json
from dataclasses import replace

import numpy as np
import pytest
from depot import EPOCH, Depot, depot, job

from benchmarks.cases.puppets import Puppet
from stl_mpc_ros import load_mission
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.messages import Report, decode_briefing, decode_report, encode
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.routing.grant import Stretch
from stl_mpc_ros.routing.intent import Halt, Intent, Mobility
from stl_mpc_ros.stl.sampling import conditions


def test_a_report_comes_back_as_it_was_and_equal_rules_are_one_object():
    task = task_of("rule", "G ((A | y < 2) -> speed <= 0.4)", load_mission(depot()))
    (rule,) = conditions(task.specification.obligations[0].formula)
    intent = Intent(Mobility(1, 0.5), (Halt("A", (1 + 2j,), rules=(rule,), dwell=np.inf),), (rule,))
    stretch = Stretch("lease", 3, (0j, np.complex128(1j)), (np.float64(0.5), 0))
    report = Report("a", "s", 1, position=1j, stretch=stretch, intent=intent)
    read = decode_report(encode(report))
    assert replace(read, intent=intent) == report
    (copy,) = read.intent.rules
    assert copy is read.intent.halts[0].rules[0] is decode_report(encode(report)).intent.rules[0]
    states = np.random.default_rng(0).uniform(0, 10, (200, 4)) * [1, 0.1, 0.4, 0.1]
    assert np.array_equal(copy.truth(states), rule.truth(states))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"number": "1"}, "str in place of int"),
        ({"colour": 1}, "unknown field 'colour'"),
        ({"position": [1, float("nan")]}, "NaN"),
        ({"yaw": float("inf")}, "infinite"),
        ({"robot": ""}, "whose"),
        ({"stretch": {"lease": "", "first": 0, "points": [], "rooms": []}}, "no sense"),
        ({"intent": {"mobility": {"speed": 1, "acceleration": 1}, "rules": ["[]"]}}, "no tree"),
    ],
)
def test_a_damaged_report_is_bad_input(change, cause):
    fields = json.loads(encode(Report("a", "s", 1)))
    with pytest.raises(InputError, match=cause):
        decode_report(json.dumps(fields | {"report": fields["report"] | change}))


@pytest.mark.parametrize(
    "text", ["", "null", "[" * 10**5, '{"briefing": {}, "version": 9}'], ids=len
)
def test_junk_is_bad_input(text):
    with pytest.raises(InputError, match="a briefing is ignored"):
        decode_briefing(text)


def test_a_robot_gets_the_time_of_day_and_its_near_teammates():
    contents = depot()
    contents["robots"]["c"]["start"] = [1, 30]
    floor = Depot(contents).run(2)
    node = floor.nodes["a"]
    assert node.epoch + node.skew == pytest.approx(EPOCH, abs=0.01)
    assert [(each.name, each.position) for each in node.teammates] == [("b", 1 + 4j)]
    assert floor.said_by() == floor.said_by("a") == ""


def test_nothing_is_granted_until_all_have_joined_or_a_while_has_passed():
    floor = Depot(depot({"go": job("a")}), absent="c").run(5)
    assert floor.bodies["a"].position == 1 + 1j
    assert "not joined yet: 'c'" in floor.said_by()
    assert floor.finish().done == {("a", "go"): 1}


def test_a_robot_that_has_a_task_does_not_set_off_for_its_home_first():
    contents = depot({"go": job("a")})
    contents["robots"]["a"]["home"] = "E"
    floor = Depot(contents)
    while not floor.done:
        assert max(each.imag for each in floor.bodies["a"].stretch.points) < 1.5
        floor.step()


def test_the_second_node_with_one_name_gets_nothing_until_the_first_is_gone():
    floor = Depot(depot({"go": job("a")})).run(2)
    body = Puppet("twin", replace(floor.team.robots["a"].model, start=(-3, -3)))
    floor.start("a", label="twin", body=body)
    floor.finish()
    assert all("two nodes have the robot name 'a'" in floor.said_by(e) for e in (None, "a", "twin"))
    assert (floor.done, floor.nodes["twin"].taken, body.position) == ({("a", "go"): 1}, [], -3 - 3j)
    floor.kill("a")
    assert floor.run(8).said_by() == floor.said_by("twin") == ""
    assert floor.ask(on=job("a", "F[0,200] D")).accepted
    assert floor.finish().verdicts[-1] == ("a", "on", "satisfied")


def test_a_restart_is_not_taken_for_a_twin_or_a_rival():
    floor = Depot().run(2)
    floor.kill("a")
    floor.start("a")
    floor.run(5).kill_coordinator()
    floor.start_coordinator()
    for _ in range(40):
        floor.step()
        assert "two " not in floor.said_by() + floor.said_by("a")


def test_with_two_coordinators_nothing_is_granted():
    floor = Depot(depot({"go": job("a", event="bell")})).run(2)
    floor.start_coordinator()
    floor.run(10).coordinator.trigger("bell", floor.now)
    assert floor.run(5).bodies["a"].position == 1 + 1j
    said = [floor.said_by(), floor.said_by("a")]
    floor.coordinators.reverse()
    assert all("two coordinators" in each for each in (*said, floor.said_by()))
    floor.kill_coordinator()
    assert floor.finish().done == {("a", "go"): 1}
    assert floor.said_by() == floor.said_by("a") == ""


def test_a_robot_on_another_mission_does_not_move_and_its_place_is_kept_clear():
    floor = Depot(depot({"go": job("a"), "own": job("b")}), absent="b")
    body = floor.bodies["b"] = Puppet("b", replace(floor.team.robots["b"].model, start=(5, 1)))
    floor.start("b", team=load_mission(depot({"own": job("b", "F[0,9] B")})))
    floor.until(lambda: floor.done)
    assert all("has another mission than" in floor.said_by(each) for each in (None, "b"))
    assert (body.position, floor.nodes["b"].taken) == (5 + 1j, [])
    assert floor.least_gap >= 0
    assert "another mission" in floor.ask(on=job("b")).reason


def test_a_robot_that_the_mission_lacks_is_told_so():
    floor, other = Depot(), load_mission(depot(names="abcd"))
    floor.start("d", team=other, body=Puppet("d", other.robots["d"].model))
    assert all("has no robot 'd'" in floor.run(1).said_by(each) for each in (None, "d"))
    floor.kill("d")
    assert floor.run(4).said_by() == ""


def test_a_robot_that_has_left_keeps_its_space_until_it_is_removed():
    floor = Depot().run(2).order(go=job("a"))
    floor.until(lambda: floor.bodies["a"].position.real > 8.5)
    with pytest.raises(InputError, match="still reports"):
        floor.coordinator.remove("a")
    floor.kill("a", says_farewell=True)
    assert floor.run(0.5).coordinator.robots["a"].state == "left"
    assert "'a' is in the way" in floor.ask(on=job("b")).reason
    floor.coordinator.remove("a")
    floor.bodies["a"].position = -5 + 0j
    floor.bodies["a"].give_back()
    assert floor.ask(on=job("b")).accepted
    floor.finish().start("a", has_journal=True)
    assert floor.run(5).finish().verdicts == [("a", "go", "undecided"), ("b", "on", "satisfied")]
    assert floor.done == {("b", "on"): 1}
    assert floor.coordinator.robots["a"].state == "idle"


@pytest.mark.parametrize("seconds", [-3600, 3600])
def test_the_coordinators_clock_may_be_set_while_a_robot_drives(seconds):
    floor = Depot(depot({"go": job("a")})).run(3)
    floor._skews[floor.coordinator.id] += seconds
    assert floor.finish().verdicts == [("a", "go", "satisfied")]
    node = floor.nodes["a"]
    assert node.epoch + node.skew == pytest.approx(EPOCH + seconds, abs=0.3)
