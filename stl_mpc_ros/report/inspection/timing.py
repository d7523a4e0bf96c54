"""Findings on how often a recorded robot's messages come, and how late."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.report.inspection.finding import Remark, counted
from stl_mpc_ros.sensing.cloud.source import OWN_CLOCK, OWN_CLOCK_REMEDY, loss_remedy
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.sensing.state.source import StateSettings
from stl_mpc_ros.traces.replay.inspection import Inspection
from stl_mpc_ros.traces.replay.survey import TopicTiming

_AHEAD = 0.15  # s by which a stamp may lead its arrival before the clocks are blamed
_LONGEST_TIMEOUT = 2.0  # s; a robot should not drive blind for longer
_RESERVE = 1.3  # of the longest wait, for a timeout


def sensors(inspection: Inspection) -> Iterator[Remark]:
    robot = inspection.robot
    if robot.is_simulated:
        yield Remark(
            "stamps count from 0, as a simulator's do, so delays cannot be measured; on a real "
            "robot, set its clock and leave out use_sim_time",
            parameters={"use_sim_time": True},
        )
    watched = [("odometry", robot.odometry_timing, "odom_timeout", StateSettings.odom_timeout, "")]
    for noun, each_kind, timeout in (
        ("scan", robot.sensors.scans, ScanSettings.scan_timeout),
        ("cloud", robot.sensors.clouds, Sensors.cloud_timeout),
    ):
        for topic in each_kind:
            name, parameter = f"{noun}s", f"{noun}_timeout"
            if len(each_kind) > 1:
                name, parameter = f"{name} on {topic}", Sensor(topic).parameter("timeout")
            network = loss_remedy(Sensor(topic)) if noun == "cloud" else ""
            watched.append((name, robot.survey.timing[topic], parameter, timeout, network))
    for name, timing, parameter, timeout, network in watched:
        yield Remark(f"{name}: {_described(timing, robot.is_simulated)}")
        yield from _against_timeout(name, timing, parameter, timeout, robot.is_simulated, network)


def localiser(inspection: Inspection) -> Iterator[Remark]:
    robot = inspection.robot
    if robot.pose_topic is not None:
        timing = robot.survey.timing[robot.pose_topic]
        yield Remark(f"poses: {_described(timing, robot.is_simulated)}")
    if transforms := robot.correction_timing:
        yield Remark(f"the localiser's transforms: {_described(transforms, robot.is_simulated)}")


def _described(timing: TopicTiming, is_simulated: bool) -> str:
    intervals = timing.steps if is_simulated else timing.gaps
    if not intervals.mean > 0:
        return f"{counted(timing.count, 'message')}, with no time between"
    text = f"{1 / intervals.mean:.3g} Hz, with gaps of up to {intervals.quantile(1):.2f} s"
    if is_simulated:
        return text
    delay = timing.delays.quantile(0.5)
    size = f"{abs(delay) * 1e3:.0f} ms" if abs(delay) < 1 else f"{abs(delay):,.1f} s"
    return f"{text}, stamped {size} {'before' if delay >= 0 else 'after'} they arrive"


def _against_timeout(
    name: str, timing: TopicTiming, parameter: str, timeout: float, is_simulated: bool, network: str
) -> Iterator[Remark]:
    """`network` is the advice for lost clouds; empty for any other message."""
    delay = 0.0 if is_simulated else timing.delays.quantile(0.5)
    if not -_AHEAD <= delay <= timeout:
        remedy = "synchronise the machines' clocks, and record again"
        remedy = OWN_CLOCK_REMEDY if network and abs(delay) > OWN_CLOCK else remedy
        yield Remark(
            f"the stamps of {name} are {abs(delay):,.1f} s {'behind' if delay > 0 else 'ahead of'} "
            f"the recorder's clock; {remedy}",
            is_warning=True,
        )
        return
    # Odometry ages from its stamp, and a scan from its arrival.
    waits = timing.ages if parameter == "odom_timeout" else timing.gaps
    waits = timing.steps if is_simulated else waits
    if not (count := waits.count_above(timeout)):
        return
    longest = waits.quantile(1)
    text = (
        f"the wait for fresh {name} is past {parameter} ({timeout:g} s) {counted(count, 'time')}, "
        f"and up to {longest:.2f} s; the robot would stop each time"
    )
    text += f"; {network}" * bool(network)
    enough = math.ceil(10 * _RESERVE * longest) / 10
    if enough > _LONGEST_TIMEOUT:
        yield Remark(f"{text}; check the driver and the network", is_warning=True)
    else:
        text += f"; mend that, or raise {parameter}, which also delays the stop when they fail"
        yield Remark(text, is_warning=True, parameters={parameter: enough})
