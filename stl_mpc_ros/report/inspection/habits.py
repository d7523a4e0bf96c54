"""Findings on what the node would learn of a recorded robot's lasers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_mpc_ros.report.inspection.finding import Remark, percent
from stl_mpc_ros.sensing.field_of_view import BEARINGS
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sensing.laser.sight import LaserSight
from stl_mpc_ros.sensing.sensors import Sensor
from stl_mpc_ros.traces.replay.inspection import Inspection

_LEARNT = 0.02  # s; the standard deviation of a timing that is worth stating


def each_laser(inspection: Inspection) -> Iterator[Remark]:
    sensors = inspection.robot.sensors
    for topic, scan in sensors.scans.items():
        sight = inspection.player.stack.pilot.perception.lasers[topic]
        parameter = "scan_timing" if sensors.has_one_laser else Sensor(topic).parameter("timing")
        for each in (*_readings(scan, sight), *_sweep_timing(sight, parameter)):
            yield each if sensors.has_one_laser else replace(each, text=f"on {topic}, {each.text}")


def _readings(scan: Scan, sight: LaserSight) -> Iterator[Remark]:
    raw = scan.ranges
    codes = {
        "+inf": raw == math.inf,
        "NaN": np.isnan(raw),
        "0": raw == 0,
        "range_max or more": (raw >= scan.range_max) & (raw < math.inf),
        "an error code under range_min": (raw > 0) & (raw < scan.range_min),
    }
    if found := [f"{percent(each.mean())} {code}" for code, each in codes.items() if each.any()]:
        yield Remark(f"the first scan has {', '.join(found)}; none of those is a hit")
    if sight.sweep is not None:
        noise = sight.sweeper.noise
        yield Remark(f"ranges within 3 m have about {noise * 1e3:.0f} mm of noise")


def view(inspection: Inspection) -> Iterator[Remark]:
    if not inspection.player.has_seen:
        return
    field = inspection.player.stack.pilot.perception.field_of_view
    if not (blind := field.is_seen.count(False) * 360 // len(BEARINGS)):
        yield Remark("it sees all round")
    elif not field.sees(1):
        yield Remark("it is blind ahead, so it cannot drive forwards; check its mount", True)
    else:
        rear = "" if field.sees(-1) else ", and will not reverse"
        yield Remark(f"it is blind over about {blind} degrees{rear}")


def _sweep_timing(sight: LaserSight, parameter: str) -> Iterator[Remark]:
    aligner = sight.sweeper.aligner
    if aligner.timing is None:
        return
    if aligner.timing_spread > _LEARNT:
        yield Remark("the robot turns too little to show when each beam is measured")
        return
    delay, duration = (round(each, 3) + 0.0 for each in aligner.timing)
    order = ", and is stored backwards" if duration < -_LEARNT else ""
    yield Remark(
        f"a sweep takes {abs(duration) * 1e3:.0f} ms{order}; its stamp is {abs(delay) * 1e3:.0f} "
        f"ms {'after' if delay >= 0 else 'before'} its middle. The node learns that in its first "
        f"turns, or from {parameter}",
        parameters={parameter: [delay, duration]},
    )
