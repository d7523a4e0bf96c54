"""Notes what each robot does and where, as pages of the coordinator's journal."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stl_mpc_ros.fleet.messages import Report
from stl_mpc_ros.mission.journal.records import (
    CONFIRMATION,
    OUT_OF_SERVICE,
    STARTING,
    TRAFFIC,
    Activity,
    Page,
    Span,
)
from stl_mpc_ros.mission.ledger import ArrivalNotice
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import Grant
from stl_mpc_ros.world.frames import MOVING, wrapped

_PERIOD = 0.5  # s between two looks
_DRAFT, _PAGE = 5.0, 60.0  # s between two writes of a page, and until it is full
_DETOUR = 0.05  # m by which the path of a span may be longer than a straight line
_STEP, _TURN = 0.1, 0.1  # m and rad between two looks, which are more than a localiser's noise
_START = 30.0  # s in which a robot that has yet to join has not broken down
_OVERDUE = 2.0  # s past an action's duration, from which its confirmation is late
_SETTING_OFF = 1.5  # s for which a robot may wait for its route, and not count as held up
_MOST_UNWRITTEN = 1000  # pages that wait for room on the disk
_STANDING = Activity.ACTION, Activity.CHARGING


@dataclass
class _Robot:
    """What it does now, in a span that is still open."""

    began: float
    activity: str = STARTING
    note: str = ""
    origin: complex | None = None
    position: complex | None = None
    yaw: float = 0.0
    metres: float = 0.0
    charge: float | None = None
    has_served: bool = False
    action_due: float = math.inf
    free_at: float = 0.0  # when it last was not held up


class Logbook:
    """A span ends when the activity changes, the path bends, or the page is turned."""

    def __init__(self, team: Mission, now: float) -> None:
        self._actions, self._epoch = team.actions, team.epoch
        self._began = self._page_began = self._looked_at = self._handed_at = now
        self._robots = {name: _Robot(now, free_at=now) for name in team.robots}
        self._spans: dict[str, list[Span]] = {name: [] for name in team.robots}
        self.pages: list[Page] = []  # until the journal has them

    def note_arrival(self, robot: str, arrival: ArrivalNotice, time: float) -> None:
        if (action := self._actions.get(arrival.action or "")) is not None:
            self._robots[robot].action_due = time + action.duration + _OVERDUE

    def look(
        self,
        now: float,
        seen: Mapping[str, tuple[Report, float]],
        grants: Mapping[str, Grant],
        why_stalled: Callable[[str], str],
    ) -> None:
        """Call it in each tick. What it finds is taken to hold since the look before."""
        if now - self._looked_at < _PERIOD - 1e-6:
            return
        for name, robot in self._robots.items():
            report, why = seen[name][0] if name in seen else None, why_stalled(name)
            if why and not robot.has_served and now - self._began < _START:
                self._follow(name, report, STARTING, "")
            elif why or report is None:
                self._follow(name, report, OUT_OF_SERVICE, why)
            else:
                if report.activity is not Activity.HELD_UP or robot.activity == TRAFFIC:
                    robot.free_at = now
                doing = _doing(robot, report, grants.get(name), now)
                robot.has_served = True
                self._follow(name, report, *doing)
        self._looked_at = now
        if now - self._handed_at >= _DRAFT:
            self.hand_over()

    def hand_over(self) -> None:
        """Put the page so far among the `pages`, and turn it if it is full."""
        self._handed_at = now = self._looked_at
        if (seconds := now - self._page_began) > 0:
            spans = {name: own + self._open_span(name) for name, own in self._spans.items()}
            page = Page(self._page_began + self._epoch, seconds, spans)
            self.pages = [e for e in self.pages[-_MOST_UNWRITTEN:] if e.time != page.time] + [page]
        if seconds >= _PAGE:
            for name in self._robots:
                self._end_span(name)
            self._spans, self._page_began = {name: [] for name in self._robots}, now

    def _follow(self, name: str, report: Report | None, activity: str, note: str) -> None:
        robot = self._robots[name]
        if (activity, note) != (robot.activity, robot.note):
            self._end_span(name)
            robot.activity, robot.note = activity, note
        if report is None or (position := report.position) is None:
            return
        if robot.origin is None or robot.position is None:
            robot.origin = robot.position = position
            self._spans[name].append(self._span(robot, robot.began))  # where its path begins
        elif activity == Activity.DRIVING.value:  # a localiser's noise adds no distance
            step = abs(position - robot.position)
            if robot.metres + step > abs(position - robot.origin) + _DETOUR:
                self._end_span(name)
            robot.metres += step
        robot.position, robot.yaw, robot.charge = position, report.yaw, report.charge

    def _end_span(self, name: str) -> None:
        robot = self._robots[name]
        self._spans[name] += self._open_span(name)
        robot.began, robot.origin, robot.metres = self._looked_at, robot.position, 0.0

    def _open_span(self, name: str) -> list[Span]:
        robot = self._robots[name]
        return [self._span(robot, self._looked_at)] if self._looked_at > robot.began else []

    def _span(self, robot: _Robot, until: float) -> Span:
        """Round numbers compress well."""
        at, charge, end = robot.position, robot.charge, until - self._page_began
        x, y = (None, None) if at is None else (round(at.real, 1), round(at.imag, 1))
        charge = None if charge is None else round(min(max(charge, 0.0), 1.0), 3)
        metres = round(robot.metres, 2)
        return Span(round(end, 1), robot.activity, robot.note, x, y, metres, charge)


def _doing(robot: _Robot, report: Report, grant: Grant | None, now: float) -> tuple[str, str]:
    """The activity of a robot that is in service, and whom it waits for."""
    own, before, position = report.activity, robot.position, report.position
    has_moved = (
        before is not None
        and position is not None
        and (abs(position - before) > _STEP or abs(wrapped(report.yaw - robot.yaw)) > _TURN)
    )
    if has_moved or abs(report.velocity) > MOVING:
        return Activity.DRIVING.value, ""
    if own is Activity.ACTION and now > robot.action_due:
        return CONFIRMATION, ""
    if own is not None and own in _STANDING:
        return own.value, ""
    if report.is_paused:
        return Activity.PAUSED.value, ""
    if grant is not None and grant.waits_for:
        return TRAFFIC, grant.waits_for
    if not any(each.is_running for each in report.tasks or ()):
        return Activity.IDLE.value, ""
    if grant is not None and grant.obstruction:
        return Activity.HELD_UP.value, ""
    if own is Activity.HELD_UP and now - robot.free_at < _SETTING_OFF:
        return Activity.DRIVING.value, ""
    return (Activity.WAITING if own is None or own is Activity.PAUSED else own).value, ""
