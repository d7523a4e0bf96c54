"""Actions, the battery and the journal, on the real node."""

import json
import signal

import pytest
import yaml
from deliveries import delivery, site
from probe import HELD, RACING, Probe
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import box
from world import World

from stl_mpc_ros.ros.topics import latched


class Ward(World):
    def __init__(self, folder, contents, **parameters):
        self.mission = folder / "mission.yaml"
        self.mission.write_text(yaml.safe_dump(contents))
        self.parameters = {"use_sim_time": True, "enable_stamped_cmd_vel": True, "lockstep": True}
        self.parameters |= parameters
        super().__init__(self.mission, **parameters)
        self.arrivals, self.risks = [], []
        for topic, heard in (("arrival", self.arrivals), ("at_risk", self.risks)):
            self.node.create_subscription(
                String,
                f"stl_mpc/{topic}",
                lambda m, to=heard: to.append(json.loads(m.data)),
                latched(10),
            )
        self.answers = {
            e: self.node.create_publisher(String, f"action_{e}", 10) for e in ("done", "failed")
        }

    def order(self, formula):
        return self.offer(json.dumps({"tasks": {"go": {"formula": formula}}}))

    def arrival(self, number):
        self.until(lambda: self.arrivals[number:], RACING)
        return self.arrivals[number]

    def answer(self, request, kind="done"):
        self.until(self.answers[kind].get_subscription_count, HELD)
        self.answers[kind].publish(String(data=request))

    def restart(self, how=signal.SIGKILL):
        self.planner.send_signal(how)
        self.until(lambda: self.planner.poll() is not None, RACING)
        # What a dead node has announced lingers in DDS, so the topics are made anew.
        self.keys, self.services, self.reported_at = {}, {}, self.time
        self.planner = self.start("stl_mpc_node", mission=self.mission, **self.parameters)


def test_actions_are_confirmed_by_topic_and_by_service(probes, tmp_path):
    ward = probes(Ward, tmp_path, site(actions={"drop": {"service": "drawer/open"}}))
    ward.until_ready()
    assert ward.order(delivery())["accepted"]
    pick = ward.arrival(0)
    assert pick == {
        "id": pick["id"],
        "task": "go",
        "goal": "a",
        "time": pick["time"],
        "action": "pick",
    }
    assert pick["time"] - 0.01 <= ward.time < pick["time"] + 60
    ward.answer("no such id")
    ward.until(lambda: "'no such id'" in ward.log)
    assert (abs(ward.position - (8 + 1j)) < 0.3, ward.keys["load"]) == (True, "0")
    ward.answer(pick["id"])
    ward.until(lambda: ward.says("waits for someone to offer the service drawer/open"))
    calls = []
    ward.node.create_service(
        Trigger, "drawer/open", lambda *_: calls.append(1) or Trigger.Response(success=True)
    )
    assert (ward.result()["verdict"], calls) == ("satisfied", [1])


@pytest.mark.parametrize("is_service", [False, True])
def test_a_failed_action_ends_its_task(probes, tmp_path, is_service):
    ward = probes(Ward, tmp_path, site(actions={"pick": {"service": "grip"}} if is_service else {}))
    ward.node.create_service(Trigger, "grip", lambda *_: Trigger.Response(message="nothing there"))
    ward.until_ready()
    ward.order(delivery())
    if not is_service:
        ward.answer(ward.arrival(0)["id"], "failed")
    assert ward.result()["verdict"] == "violated"
    assert (
        ward.result()["reason"]
        == "the action 'pick' at 'a' failed" + ": nothing there" * is_service
    )


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_delivery_outlasts_a_restart(probes, tmp_path, cli, how):
    ward = probes(Ward, tmp_path, site(), journal=tmp_path / "robot.db")
    ward.until_ready()
    answer = ward.order(delivery(seconds=900))
    request = ward.arrival(0)["id"]
    ward.restart(how)
    ward.until(lambda: ward.keys.get("state") == "paused" and ward.risks)
    assert (ward.arrival(1)["id"], ward.risks[0]["order"]) == (request, answer["order"])
    ward.answer(request)
    ward.until(lambda: ward.keys["load"] == "1")
    assert ward.call(Trigger, "resume").success
    ward.answer(ward.arrival(2)["id"])
    result = ward.result()
    assert (result["reason"], result["verdict"], result["order"]) == (
        None,
        "satisfied",
        answer["order"],
    )
    assert len(ward.results) == 1
    assert cli("report", tmp_path / "robot.db", "--json").json["on_time"] == 1


def test_a_delivery_outlasts_its_solver_and_an_edit_of_the_mission(probes, tmp_path):
    parameters = {"journal": tmp_path / "robot.db", "keep_tasks_on_reload": True}
    ward = probes(Ward, tmp_path, site(), **parameters)
    ward.until_ready()
    ward.order(delivery())
    ward.answer(ward.arrival(0)["id"])
    ward.until(lambda: ward.velocity > 0.3)
    ward.solver_process.kill()
    ward.until(lambda: "a new solver goes on" in ward.log)
    (edited := tmp_path / "edited.yaml").write_text("include: mission.yaml\nregions: {lab: {}}")
    assert not ward.set_parameter("mission", str(edited)).successful
    edited.write_text("include: mission.yaml\nregions: {lab: {center: [3, 8]}}")
    assert ward.set_parameter("mission", str(edited)).successful
    ward.answer(ward.arrival(1)["id"])
    assert (ward.result()["verdict"], abs(ward.position - (3 + 8j)) < 0.25) == ("satisfied", True)


def test_a_damaged_journal_stops_the_node_from_starting(probes, tmp_path):
    (journal := tmp_path / "robot.db").write_text("yesterday went well")
    ward = probes(Ward, tmp_path, site(), journal=journal)
    ward.until(lambda: ward.planner.poll() is not None, RACING)
    assert (ward.planner.poll(), journal.read_text()) == (2, "yesterday went well")
    assert f"{journal}: this is no journal" in ward.log


def test_a_low_battery_sends_it_to_charge_and_an_unknown_one_is_named(probes, tmp_path):
    signals = {"battery": {"topic": "battery_state", "field": "percentage", "initial": 1.0}}
    contents = site(robot={"start": [4, 1]}, charge=1.0, signals=signals)
    ward = probes(Ward, tmp_path, contents, shutdown_charge=0.3)
    battery = ward.node.create_publisher(BatteryState, "battery_state", 10)
    ward.until_ready()
    assert "turns itself off at 30%" in ward.log
    ward.until(battery.get_subscription_count)
    battery.publish(BatteryState(percentage=float("nan")))
    ward.until(lambda: ward.says("so the charge is a guess"))
    assert ward.keys["charge"] == "1.000"
    battery.publish(BatteryState(percentage=0.1))
    ward.until(lambda: abs(ward.position - (1 + 1j)) < 0.3 and ward.says("under its reserve"))


def test_a_task_starts_at_its_time_on_the_simulated_clock(probes, tmp_path):
    contents = site({"meds": {"at": "01:17", "formula": "F[0,60] a"}}, timezone="Europe/Berlin")
    assert probes(Ward, tmp_path, contents).result()["start_time"] == pytest.approx(
        1020.25, abs=0.3
    )


def test_the_demo_plays_the_staff_and_the_battery(cli, tmp_path):
    contents = site({"go": {"at": "08:00", "formula": delivery(seconds=120)}}, charge=0.3)
    (path := tmp_path / "mission.yaml").write_text(yaml.safe_dump(contents))
    files = "--journal", tmp_path / "day.db", "--plot", tmp_path / "day.png"
    assert cli("demo", path, "--lockstep", "--start-time", "07:59:55", *files).status == 0
    report = cli("report", tmp_path / "day.db", "--json").json
    assert (report["on_time"], report["seconds"]["charging"] > 5) == (1, True)


def test_a_delivery_in_gazebo_outlasts_a_kill_on_the_way(gazebo, probes, tmp_path):
    regions = {"a": box(3, 1, 0.3), "lab": box(3, 5, 0.3), "pillar": box(3, 3, 0.2)}
    contents = site(robot={"radius": 0.2}, regions=regions, obstacles=["pillar"])
    (mission := tmp_path / "mission.yaml").write_text(yaml.safe_dump(contents))
    probe, arrivals, contacts = probes(Probe), [], []
    done, orders = (probe.node.create_publisher(String, e, 10) for e in ("action_done", "task"))

    def confirm(message):
        arrivals.append((json.loads(message.data)["action"], probe.position))
        done.publish(String(data=json.loads(message.data)["id"]))

    probe.node.create_subscription(String, "stl_mpc/arrival", confirm, latched(10))
    probe.node.create_subscription(
        String, "gazebo/contacts", lambda m: contacts.extend(json.loads(m.data)), latched()
    )
    shared = {"mission": mission, "drive": "differential"}
    planner = shared | {"use_sim_time": True, "journal": tmp_path / "a.db", "resume_on_start": True}
    probe.start("gazebo_node", **shared)
    node = probe.start("stl_mpc_node", **planner)
    probe.until(lambda: probe.truth and probe.keys.get("state") == "idle", RACING)
    probe.until(lambda: orders.get_subscription_count() and done.get_subscription_count(), RACING)
    orders.publish(String(data=json.dumps({"tasks": {"go": {"formula": delivery(seconds=200)}}})))
    probe.until(lambda: probe.position.imag > 1.8, RACING)
    node.kill()
    probe.until(lambda: probe.velocity < 1e-3, RACING)
    probe.start("stl_mpc_node", **planner)
    probe.until(lambda: probe.results, RACING)
    assert (probe.results[0]["verdict"], contacts) == ("satisfied", [])
    assert arrivals == [
        ("pick", pytest.approx(3 + 1j, abs=0.3)),
        ("drop", pytest.approx(3 + 5j, abs=0.3)),
    ]
