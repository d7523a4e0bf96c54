"""Tasks at run time, on the real node. test/robot/inputs has the many cases."""

import json
import math

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from probe import HELD
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import box
from visualization_msgs.msg import MarkerArray
from world import World

from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.world.frames import yaw_of

PARK = """
regions: {bay: {center: [3, 2], heading: 1.5}}
tasks: {park: {formula: F bay}}
"""


def order(name, formula, **keys):
    return json.dumps({"tasks": {name: {"formula": formula, **keys}}})


def test_tasks_are_admitted_refused_paused_and_cancelled(probes, mission_file):
    dock = {"dock": {"center": [5, 5], "heading": -1.0}}
    world, markers = probes(World, mission_file("F[0,15] A", regions=dock)), {}
    world.node.create_subscription(
        MarkerArray, "markers", lambda m: markers.update({e.ns: e for e in m.markers}), 10
    )
    cancels = world.node.create_publisher(String, "stl_mpc/cancel_task", 10)
    world.until_ready()
    park_at_a_heading(world, markers)
    refuse_and_cancel_beside_a_running_task(world, cancels)
    pause_until_it_is_late(world)


def park_at_a_heading(world, markers):
    admission = world.offer(PARK)
    assert (admission["accepted"], admission["order"]) == (True, order_id(PARK))
    world.until(lambda: "finish_in/park" in world.keys and "visit_headings" in markers)
    assert 0 <= float(world.keys["finish_in/park"]) <= admission["finish_in"] + 1
    assert markers["deadlines"].text == "bay: no deadline"
    for group, yaw in (("headings", -1.0), ("visit_headings", 1.5)):
        turn = markers[group].pose.orientation
        assert yaw_of(turn.x, turn.y, turn.z, turn.w) == pytest.approx(yaw)
    result = world.result_of("park")
    assert (result["verdict"], result["late"], result["order"]) == ("satisfied", 0, order_id(PARK))
    took = result["end_time"] - result["start_time"]
    assert took == pytest.approx(admission["finish_in"], abs=2)
    assert abs(math.remainder(world.base.truth.pose.yaw - 1.5, math.tau)) <= 0.15


def refuse_and_cancel_beside_a_running_task(world, cancels):
    world.set_off()
    refusal = world.offer(order("rush", "F[0,2] C"))
    assert (refusal["accepted"], refusal["bad_input"], refusal["finish_in"]) == (False, False, None)
    assert f"{refusal['earliest_deadline']:g} s" in refusal["reason"]
    refusal = world.offer("{map: office.yaml, tasks: {a: {formula: F B}}}")
    assert (refusal["task"], refusal["bad_input"]) == ("a", True)
    assert "unknown key 'map'" in refusal["reason"]
    assert world.offer(order("extra", "F C"))["accepted"]
    world.until(cancels.get_subscription_count, HELD)
    for name in ("extar", "extra"):
        cancels.publish(String(data=name))
    assert world.result_of("extra")["verdict"] == "undecided"
    assert "unknown task 'extar'" in world.log

    for text in ["tasks: [", "\x1b[2J", "[" * 5000, "#" * 300_000, *map(str, range(300))]:
        world.tasks.publish(String(data=text))
    assert world.result_of("go")["verdict"] == "satisfied"
    world.until(lambda: world.admissions[-1]["order"] == order_id("299"))
    assert world.log.count("is refused") < 100 and "\x1b[2J" not in world.log
    assert world.status.level == DiagnosticStatus.OK


def pause_until_it_is_late(world):
    assert world.offer(order("slow", "F[0,6] x < 4", finish_late=True))["accepted"]
    world.until(lambda: world.velocity > 0.3)
    assert world.call(Trigger, "pause").success
    world.until(lambda: world.keys["state"] == "paused" and world.velocity < 0.01)
    place = world.base.truth.pose.position
    world.run(4)
    assert world.base.truth.pose.position == pytest.approx(place, abs=0.02)
    assert world.call(Trigger, "resume").success
    result = world.result_of("slow")
    assert (result["verdict"], result["late"] > 0) == ("violated", True)
    assert world.base.truth.pose.position.real < 4


def test_a_marker_shows_a_stay_in_seconds(probes, mission_file):
    """Ten seconds are twenty of this mission's steps."""
    mission = mission_file("F[0,30] G[0,10] bay", regions={"bay": box(5, 1)})
    world, labels = probes(World, mission), []

    def take(message):
        labels.extend(each.text for each in message.markers if each.ns == "deadlines")

    world.node.create_subscription(MarkerArray, "markers", take, latched())
    world.until_ready()
    world.fire()
    world.until(lambda: labels)
    assert labels[0].startswith("G[0,10] bay: ")
