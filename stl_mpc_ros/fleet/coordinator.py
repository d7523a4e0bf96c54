"""Takes the robots' reports, events and orders, and briefs each robot."""

from __future__ import annotations

import uuid
from dataclasses import replace

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.fleet.briefer import Briefer
from stl_mpc_ros.fleet.channel import Channel
from stl_mpc_ros.fleet.chargers import ChargerQueue
from stl_mpc_ros.fleet.joint.tasks import JointTasks
from stl_mpc_ros.fleet.journal.archive import Archive
from stl_mpc_ros.fleet.messages import Instruction, Notice, Report, Verb, silence_of
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.orders.reassignment import Reassignment
from stl_mpc_ros.fleet.outcome import RobotView, Tick
from stl_mpc_ros.fleet.reconcile import reconcile
from stl_mpc_ros.fleet.roster import Roster, no_order
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission


class Coordinator:
    """Call `tick` several times a second, and soon after any other call. The time of day is `now`
    plus the mission's epoch."""

    def __init__(
        self,
        team: Mission,
        journal: Journal | None = None,
        resume_on_start: bool = False,
        now: float = 0.0,
    ) -> None:
        """Raises InputError."""
        if not team.is_team:
            raise InputError("the mission has no 'robots' to coordinate", source=team.source)
        self.team, self.id, self.is_paused = team, uuid.uuid4().hex[:12], False
        self._archive = archive = None if journal is None else Archive(journal, team)
        found = archive.found if archive else None
        self._news = news = News(is_recorded=archive is not None)
        # Its own clock never goes back, and goes on from the journal's.
        news.now = found.time + max(now + team.epoch - found.time_of_day, 0.0) if found else now
        self._offset, silence = news.now - now, silence_of(team)
        self.traffic = Traffic(team)
        self._whereabouts = Whereabouts(team, self.traffic, silence)
        self._works = works = {
            name: Workload(name, team, Channel(self.id, silence), news) for name in team.robots
        }
        self._roster = Roster(team, works, self._whereabouts, news.now)
        self._tasks = TeamTasks(team, works, news)
        self._desk = OrderDesk(team, works, self._tasks, self.traffic, news)
        self._reassignment = Reassignment(works, self._desk, self.traffic, news)
        removed = self._whereabouts.removed
        self._joint = JointTasks(team, works, self._tasks, self._desk, self.traffic, news, removed)
        self._chargers = ChargerQueue(team, self.traffic)
        parts = self._roster, self._whereabouts, self.traffic, self._chargers
        self._briefer = Briefer(self.id, works, *parts)
        self._reconciled: dict[str, object] = {}  # the tasks that each robot then had
        if archive is not None and found is not None:
            archive.restore_ledgers(works)
            self._whereabouts.restore(found.stretches, found.removed)
            self.is_paused = not resume_on_start and any(each.work for each in works.values())
        for name in (each for each in works if not (found and each in found.robots)):
            works[name].begin()
        news.begin(replace(team, epoch=team.epoch - self._offset), list(works))
        if found is not None:
            news.note_restart("", news.now - found.time)
        if archive is not None:
            archive.restore_rest(works, self._tasks, self._desk, news)

    @property
    def state(self) -> str:
        if self.is_paused:
            return "paused"
        if self._joint.are_running or any(each.ledger.running for each in self._works.values()):
            return "running"
        is_waiting = any(each.work for each in self._works.values()) or any(self._desk.asks)
        return "waiting" if is_waiting or self._tasks.backlog.calls else "idle"

    @property
    def events(self) -> list[str]:
        """Those of the mission, and of orders."""
        return self._tasks.events

    @property
    def robots(self) -> dict[str, RobotView]:
        views, now = {}, self._news.now
        for name, work in self._works.items():
            (state, why), grant = self._roster.standing(name, now), self._briefer.grants.get(name)
            seen = self._whereabouts.seen[name][0] if name in self._whereabouts.seen else None
            waits_for = grant.waits_for if grant and not why else ""
            views[name] = RobotView(
                seen.position if seen else None,
                seen.yaw if seen else 0.0,
                state,
                waits_for,
                work.channel.is_silent(now),
                why or (grant.obstruction if grant else ""),
                work.work,
            )
        return views

    def diagnostics(self, now: float) -> list[Diagnostic]:
        found = self._roster.diagnostics(self._set_time(now), self.is_paused)
        found += self._reassignment.diagnostics()
        for name in self._works:
            if why := self.traffic.why_stuck(name):
                found.append(Diagnostic(no_order(name, why)[0]))
        return [Diagnostic(self._fault, Level.ERROR), *found] if self._fault else found

    def take_report(self, report: Report, now: float) -> None:
        now, name = self._set_time(now), report.robot
        if (work := self._works.get(name)) is None:
            self._roster.note_unknown(report, now)
            return
        channel = work.channel
        session, term = channel.session, channel.term
        if not channel.take(report, now):
            if channel.stranger is report:
                self._roster.note(report, self.id, now)
                self._whereabouts.take_rumour(report, now)
            return
        self._roster.note(report, self.id, now)
        if is_new := (session, term) != (channel.session, channel.term):
            self._news.changed.add(name)
            self._reconciled.pop(name, None)
            self._desk.ask_again(name)
            if session and session != channel.session:
                self._news.note_restart(name)
        self._whereabouts.take(report, now, bool(channel.term), is_new)
        self._joint.tracks.note(report, now)
        if channel.term:
            self._take_tasks(work, report)
        is_wanted = channel.term and report.intent_number != channel.intent
        if is_wanted and report.intent is not None and not work.is_outdated(report.intent):
            channel.intent, channel.has_news = report.intent_number, True
            if not self._roster.refusal(report):
                self.traffic.intend(name, report.intent, now - report.intent_age)

    def trigger(self, event: str, now: float) -> None:
        """Raises InputError for an unknown event."""
        self._set_time(now)
        self._tasks.trigger(event)

    def order(self, text: str, now: float) -> None:
        """A later tick has an answer for each of its tasks and robots."""
        self._set_time(now)
        self._desk.take(text, self._fault)

    def set_paused(self, is_paused: bool) -> None:
        """A resume also ends the pause of a robot that was paused by itself, and gives one that is
        stuck another try."""
        self.is_paused = is_paused
        self.traffic.forget_standstills()
        for name, work in self._works.items():
            work.channel.withdraw(None, Verb.RESUME)
            if not is_paused:
                work.channel.instruct(Instruction(0, Verb.RESUME))
            work.channel.has_news = True
            self._news.changed.add(name)

    def cancel(self, task: str | None = None) -> None:
        """Raises InputError for an unknown task."""
        self._desk.cancel(task)
        self._joint.cancel(task)
        self._tasks.cancel(task)

    def remove(self, robot: str) -> None:
        """It is off the floor, so its space is free and its tasks end. Raises InputError."""
        if (work := self._works.get(robot)) is None:
            raise InputError(f"unknown robot {quoted(robot)}; {suggestion(robot, self._works)}")
        if work.channel.addressee(self._news.now) is not None:
            raise InputError(f"robot {quoted(robot)} still reports; stop its node first")
        reason = f"robot {quoted(robot)} was taken off the floor"
        self._desk.cancel(None, robot, reason)
        self._joint.remove(robot, reason)
        work.abandon(reason)
        self._reassignment.offer_dropped(work)
        self._reconciled.pop(robot, None)
        self._whereabouts.remove(robot)

    def tick(self, now: float) -> Tick:
        """What it gives is in the journal. While that cannot be written, robots get nothing new."""
        time_of_day, now, news = now + self.team.epoch, self._set_time(now), self._news
        is_told = self._archive is not None and not self._fault and self._archive.note_told()
        standstill = self._fault or self._roster.why_no_grants(now)
        self._advance_orders(standstill, time_of_day)
        for name, work in self._works.items():
            channel, why = work.channel, self._roster.standing(name, now)[1]
            is_paused = self.is_paused or (channel.report is not None and channel.report.is_paused)
            self._whereabouts.stall(
                name, why or "it is paused" * is_paused or self._joint.why_kept(name)
            )
            if channel.unsent and self._listens(work):
                channel.release()
                news.changed.add(name)
        if not standstill:
            self.traffic.update(now)
        has_grown = self._briefer.take_grants(now, is_frozen=bool(standstill))
        if (logbook := news.logbook) is not None:
            logbook.look(now, self._whereabouts.seen, self._briefer.grants, self._why_out)
        if is_told or has_grown or news.changed or self._fault or (logbook and logbook.pages):
            self._write(time_of_day)
        news.changed.clear()
        tick = news.take_refusals() if self._fault else news.take_tick()
        tick.briefings = self._briefer.briefings(now, time_of_day, self.is_paused, self._fault)
        return tick

    def close(self) -> None:
        """Once the last tick is published."""
        if self._archive is not None:
            if not self._fault:
                self._archive.note_told()
            if self._news.logbook is not None:
                self._news.logbook.hand_over()
            self._write(self._news.now - self._offset + self.team.epoch)
            self._archive.close()
            self._archive = None

    @property
    def _fault(self) -> str:
        return self._archive.fault if self._archive else ""

    def _set_time(self, now: float) -> float:
        news = self._news
        if now + self._offset < news.now - 1.0:
            self._offset = news.now - now
        news.now = max(news.now, now + self._offset)
        return news.now

    def _write(self, time_of_day: float) -> None:
        if self._archive is not None:
            parts = self._works, self._tasks, self._desk, self._whereabouts, self._news
            self._archive.write(*parts, time_of_day)

    def _advance_orders(self, standstill: str, time_of_day: float) -> None:
        now, roster = self._news.now, self._roster

        def hindrance(name: str) -> tuple[str, float]:
            own = roster.hindrance(name, now)
            return own if own[0] or not standstill else (standstill, 4 * silence_of(self.team))

        def unfitness(name: str) -> tuple[str, float]:
            found = hindrance(name)
            return found if found[0] else no_order(name, self._why_stalled(name))

        self._tasks.backlog.note_time(time_of_day, now, self.team.dt)
        why_stalled = None if standstill or self.is_paused else self._why_stalled
        is_ready = not standstill and roster.is_ready(now)
        self._reassignment.advance(why_stalled)
        self._desk.advance(hindrance, unfitness, is_ready)
        if self._joint.advance(unfitness, why_stalled):
            self._desk.advance(hindrance, unfitness, is_ready)

    def _why_stalled(self, name: str) -> str:
        """Empty unless that robot stands while the team drives."""
        why, report = (
            self._roster.standing(name, self._news.now)[1],
            self._works[name].channel.report,
        )
        is_paused = report is not None and report.is_paused and not self.is_paused
        return why or "it is paused" * is_paused or self.traffic.why_stuck(name)

    def _why_out(self, name: str) -> str:
        """Empty unless that robot is out of service. A pause or a blocked way is not its fault."""
        why, grant = self._roster.standing(name, self._news.now)[1], self._briefer.grants.get(name)
        return why or (self.traffic.why_stuck(name) if grant and not grant.obstruction else "")

    def _listens(self, work: Workload) -> bool:
        """Whether an instruction would be followed now, and in the light of what the robot has."""
        channel, report = work.channel, work.channel.report
        is_ready = (
            report is not None and report.tasks is not None and work.robot in self._reconciled
        )
        return is_ready and bool(channel.term) and not channel.is_silent(self._news.now)

    def _take_tasks(self, work: Workload, report: Report) -> None:
        channel, name = work.channel, work.robot
        is_news = channel.take_done(report.done)
        for notice in report.notices:
            if notice.number > channel.notice:
                channel.notice, channel.has_news, is_news = notice.number, True, True
                self._take_notice(work, notice, report)
        if is_news:
            self._news.changed.add(name)
        if report.tasks is None or self._roster.refusal(report):
            self._reconciled.pop(name, None)
        elif is_news or self._reconciled.get(name) != report.tasks:
            self._reconciled[name] = report.tasks
            self._news.changed.add(name)
            if not work.has_begun:
                work.take_begun(report.begun)
                self._tasks.backlog.withdraw_first(report.begun)
            reconcile(work, report.tasks)
        self._reassignment.offer_dropped(work)

    def _take_notice(self, work: Workload, notice: Notice, report: Report) -> None:
        name, time = work.robot, self._news.now - notice.age
        if notice.arrival is not None:
            if notice.arrival.action is not None:
                work.note_action(notice.arrival.task)
            if self._news.logbook is not None:
                self._news.logbook.note_arrival(name, notice.arrival, time)
            self._news.tick.arrivals.append(
                (name, notice.arrival._replace(time=time - self._offset))
            )
        elif notice.result is not None:
            task = work.ledger.tasks.get(notice.result.task)
            if (result := work.take_result(notice, notice.result)) is not None:
                self._tasks.note_end(name, result, task, time)
        elif notice.quotes and self._chargers.is_outdated(name, notice.intent, self._news.now):
            self._desk.ask_again(name)
        elif notice.quotes:
            self._desk.take_quote(name, notice, self.is_paused or report.is_paused, self._fault)
        elif notice.admission is not None:
            work.take_admission(notice.admission)
