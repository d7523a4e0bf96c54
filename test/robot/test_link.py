import json
from dataclasses import replace

import pytest
from depot import EPOCH, depot, job

from stl_mpc_ros import load_mission
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.messages import decode_briefing, decode_report, encode
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.nav2.goals import NavGoal
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

PERIOD = 0.1


class Linked:
    """The stack of robot 'a' and its coordinator, whose clock says 08:00 UTC at the start."""

    def __init__(self, tasks=(), journal=None):
        self.team = load_mission(depot(tasks, "a", timezone="UTC"))
        self.coordinator = Coordinator(replace(self.team, epoch=EPOCH))
        self.base = base_for(member_view(self.team, "a"), BaseSettings("holonomic"), 0.0)
        self.time, self.journal, self.is_cut = 0.0, journal, False
        self.answers, self.results, self.arrivals, self.own = [], [], [], []
        self.start()

    @property
    def verdicts(self):
        return [(each.task, each.verdict.value) for each in self.results]

    def start(self):
        settings = StackSettings(
            PERIOD, DriveSettings("holonomic"), robot_name="a", resume_on_start=True
        )
        self._file = self.journal and Journal(self.journal)
        self.robot = SimulatedRobot(
            self.team, self.base, settings, self._on_reply, journal=self._file
        )
        self.stack = self.robot.stack

    def restart(self):
        if self._file:
            self._file.close()
        self.base.command(Twist())
        self.time += 2
        self.start()
        return self

    def order(self, **tasks):
        self.coordinator.order(json.dumps({"tasks": tasks}), self.time)
        return self

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / PERIOD)):
            if until():
                break
            self.time = now = round(self.time + PERIOD, 6)
            self.base.advance_to(now)
            self.robot.sense()
            self.robot.tick(now)
            if (report := self.stack.report(now)) and not self.is_cut:
                self.coordinator.take_report(decode_report(encode(report)), now)
            tick = self.coordinator.tick(now)
            self.answers += [each for _, each in tick.admissions]
            self.results += [each for _, each, _ in tick.results]
            self.arrivals += [each for _, each in tick.arrivals]
            for briefing in () if self.is_cut else tick.briefings.values():
                self.stack.take_briefing(decode_briefing(encode(briefing)), now)
        return self

    def finish(self):
        return self.run(1).run(60, lambda: self.coordinator.state == "idle").run(1)

    def _on_reply(self, reply, _):
        assert not reply.error
        self.own.append(reply)


def test_the_stack_quotes_takes_and_ends_an_order():
    linked = Linked().order(go=job("a", "F[0,30] D"), no=job("a", "F[0,2] C")).finish()
    go, no = linked.answers
    assert (go.accepted, no.accepted) == (True, False)
    assert no.earliest_deadline > 2
    assert linked.verdicts == [("go", "satisfied")]
    assert linked.arrivals[0].time == pytest.approx(go.finish_in, abs=3)


def test_a_robot_of_a_team_takes_nothing_but_from_its_coordinator():
    linked, outcomes = Linked({"go": job("a", event="bell")}).run(1), []
    with pytest.raises(InputError, match="coordinator"):
        linked.stack.trigger("call:go")
    linked.stack.offer(read_order("tasks: {on: {formula: F D}}", linked.stack.pilot.mission), 1.0)
    assert "coordinator" in linked.own[-1].admissions[0].reason
    linked.stack.take_goal(NavGoal([], outcomes.append))
    assert "coordinator" in str(outcomes[0])
    assert (linked.run(2).coordinator.state, linked.answers) == ("idle", [])
    with pytest.raises(InputError, match="restart the node"):
        linked.stack.load(linked.stack.pilot.mission)


def test_a_time_of_day_is_the_coordinators():
    tasks = {"due": job("a", "F[0,30] D", at="08:00:05"), "never": job("a", at="00:00:01")}
    linked = Linked(tasks).run(4.5)
    assert linked.coordinator.state == "idle"
    assert linked.finish().verdicts == [("due", "satisfied")]


@pytest.mark.parametrize("has_journal", [False, True])
def test_an_order_outlasts_a_restart(has_journal, tmp_path):
    linked = Linked(journal=(has_journal and tmp_path / "a.db") or None)
    linked.order(go=job("a", "F[0,40] D")).run(3).restart().finish()
    assert linked.verdicts == [("go", "satisfied")]


def test_a_result_stays_in_the_journal_until_the_coordinator_has_it(tmp_path):
    linked = Linked(journal=tmp_path / "a.db").order(go=job("a", "F[0,40] (D & pick)"))
    linked.run(30, lambda: linked.arrivals).is_cut = True
    linked.stack.pilot.confirm(linked.arrivals[0].id)
    linked.run(5).restart().is_cut = False
    assert linked.finish().verdicts == [("go", "satisfied")]
    linked.own.clear()
    assert not any(each.results for each in linked.restart().run(1).own)


def test_a_node_that_is_deactivated_keeps_its_order_in_the_journal(tmp_path):
    linked = Linked(journal=tmp_path / "a.db").order(go=job("a", "F[0,40] D")).run(3)
    linked.stack.deactivate("it is stopped")
    assert "not active" in linked.run(3).coordinator.robots["a"].obstacle
    linked.stack.activate(linked.time)
    assert linked.finish().verdicts == [("go", "satisfied")]


def test_the_task_of_an_order_with_a_when_is_checked_by_its_robot():
    linked = Linked().order(on=job("a", "F[0,30] F", when="x > 4.5"), go=job("a", "F[0,30] D"))
    assert sorted(linked.finish().verdicts) == [("go", "satisfied"), ("on", "satisfied")]
    assert [each.finish_in is None for each in linked.answers if each.task == "on"] == [True, False]
