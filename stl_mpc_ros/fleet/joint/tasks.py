"""Takes the team's tasks from the order desk, and gives each one answer and one result."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import InputError, plain, quoted
from stl_mpc_ros.fleet.joint.casting import Job, Staff
from stl_mpc_ros.fleet.joint.monitor import Tracks
from stl_mpc_ros.fleet.joint.parts import Parts
from stl_mpc_ros.fleet.joint.run import JointRun
from stl_mpc_ros.fleet.joint.splitting import ways_to_meet
from stl_mpc_ros.fleet.joint.steps import Rule
from stl_mpc_ros.fleet.joint.supervision import Supervision
from stl_mpc_ros.fleet.messages import silence_of
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Ask, Hindrance
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import Workload, undecided
from stl_mpc_ros.mission.model import TEAM, Mission
from stl_mpc_ros.stl.semantics.monitor import Verdict

_TURN_WAIT = 4.0  # s for which a task waits for the answer to the one before it
_RULES_PERIOD = 2.0  # s between two looks at a task that has only rules, and no end


class JointTasks:
    def __init__(
        self,
        team: Mission,
        works: Mapping[str, Workload],
        tasks: TeamTasks,
        desk: OrderDesk,
        traffic: Traffic,
        news: News,
        removed: Collection[str],
    ) -> None:
        """Raises InputError."""
        check_team_tasks(team)
        self._team, self._tasks, self._desk, self._news = team, tasks, desk, news
        parts = Parts(team, works, desk, news)
        self._staff = Staff(team, parts, desk.assigner, traffic, news, removed)
        self.tracks, self._supervision = Tracks(team, removed), Supervision(self._staff)
        self._jobs: dict[JointRun, Job] = {}
        self._asks: dict[Ask, JointRun] = {}  # that are yet to be answered
        self._causes: dict[JointRun, str] = {}  # why they are to end early
        self._standing = [e for e in team.tasks if e.robot == TEAM and e.is_standing_rule]
        for task in self._standing:
            run = JointRun(self._staff, self.tracks, task, news.now, is_quote=False)
            run.way, self._jobs[run] = ways_to_meet(task)[0], self._carry_out(run)
            tasks.joint.append(task)
        self._set_limits()

    @property
    def are_running(self) -> bool:
        return any(each not in self._standing for each in self._tasks.joint)

    def why_kept(self, robot: str) -> str:
        return self._supervision.kept.get(robot, "")

    def advance(self, unfitness: Hindrance, why_stalled: Callable[[str], str] | None) -> bool:
        """Call it in each tick. True if the desk has more to do: new parts, or followers."""
        staff, parts = self._staff, self._staff.parts
        staff.unfitness, parts.are_new = unfitness, False
        tick = self._news.tick
        told = len(tick.admissions) + len(tick.results)
        parts.take_news()
        parts.cancel_orphans()
        for ask in [each for each in self._asks if each not in self._desk.joint]:  # cancelled
            self._drop(self._asks.pop(ask))
        for run in list(self._jobs):
            self._resume(run)
        for ask in [each for each in self._desk.joint if each not in self._asks]:
            self._begin(ask)
        admitted = (each for each in self._jobs if each not in self._asks.values())
        self._supervision.advance(admitted, why_stalled)
        self._set_limits()
        return parts.are_new or len(tick.admissions) + len(tick.results) > told

    def cancel(self, name: str | None) -> None:
        """That task, or all but the standing rules."""
        for run in self._jobs:
            if run.task.name == name or (name is None and run.task not in self._standing):
                self._causes[run] = "it was cancelled"
                run.release()

    def remove(self, robot: str, reason: str) -> None:
        """The tasks end that cannot do without it."""
        for run in self._jobs:
            if any(e.role.robots == (robot,) and not s.step.is_rule for s, e in run.open_posts):
                self._causes[run] = reason

    def _begin(self, ask: Ask) -> None:
        """Unless it has to wait: for a run of the same name, or for the robots' first positions."""
        task, now = ask.task, self._news.now
        is_queued = not ask.is_quote and any(each.task.name == task.name for each in self._jobs)
        robots = {name for each in task.specification.counts for name in each.robots}
        patience = (self._staff.unfitness(e)[1] for e in robots if self.tracks.is_awaited(e))
        if is_queued or now - ask.came < max(patience, default=0.0):
            ask.called = ask.called if task.strict else None
            return
        run = JointRun(self._staff, self.tracks, task, now - ask.waited(now), ask.is_quote)
        self._asks[ask], self._jobs[run] = run, self._admit(run, ask)
        self._resume(run)

    def _resume(self, run: JointRun) -> None:
        try:
            next(self._jobs[run])
        except StopIteration:
            self._drop(run)
        except Exception as error:  # nothing that a sender writes may stop the node
            self._fail(run, plain(f"it failed ({type(error).__name__}: {error})"))

    def _admit(self, run: JointRun, ask: Ask) -> Job:
        run.casting.may_be_late = run.task.finish_late and ask.is_due
        ahead, came = list(self._asks)[:-1], self._news.now

        def must_wait() -> bool:
            """For those before it, so that its quotes count on them."""
            return any(each in self._asks for each in ahead) and self._news.now - came < _TURN_WAIT

        admitting = run.admit(self._rules, must_wait)
        while True:
            try:
                next(admitting)
            except StopIteration as stop:
                answer: Admission = stop.value
                break
            run.monitor.advance(self._news.now)  # before the reports are forgotten
            yield
        del self._asks[ask]
        self._desk.answer(ask, answer)
        if answer.accepted and not ask.is_quote:
            self._tasks.ended.pop(run.task.name, None)
            self._tasks.joint.append(run.task)
            run.casting.may_be_late = run.task.finish_late
            yield from self._carry_out(run)

    def _carry_out(self, run: JointRun) -> Job:
        news, looked_at = self._news, -math.inf
        while run not in self._causes and not run.is_over():
            is_endless_rule = run.task.specification.endless and not run.stages
            if not is_endless_rule or news.now - looked_at >= _RULES_PERIOD:
                looked_at = news.now
                if (broken := run.observe()) is not None:
                    news.tell_result(TEAM, broken, run.start, None)
            if not run.is_over():
                yield
        run.note_missing()
        run.release()
        # What a robot says of its part may yet cast doubt on the whole.
        is_met = run.result("").verdict is Verdict.SATISFIED
        ends_at = news.now + silence_of(self._team) * is_met
        while any(self.tracks.has_seen(e, news.now) for e in run.observe_parts()):
            if news.now >= ends_at:
                break
            yield
        self._end(run, self._causes.get(run, ""))

    def _end(self, run: JointRun, cause: str) -> None:
        news, result = self._news, run.result(cause)
        self._tasks.joint.remove(run.task)
        news.tell_result(TEAM, result, run.start, news.now)
        self._tasks.note_end(TEAM, result, run.task, news.now)

    def _fail(self, run: JointRun, cause: str) -> None:
        self._drop(run)
        for ask in [ask for ask, each in self._asks.items() if each is run]:
            del self._asks[ask]
            self._desk.refuse(ask, cause)
        if run.task in self._tasks.joint:
            self._tasks.joint.remove(run.task)
            self._news.tell_end(TEAM, undecided(run.task, cause))

    def _drop(self, run: JointRun) -> None:
        run.release()
        del self._jobs[run]
        self._causes.pop(run, None)

    def _rules(self) -> Iterator[tuple[Rule, float, float]]:
        dt = self._team.dt
        for run in self._jobs:
            yield from ((e, run.start + a * dt, run.start + b * dt) for e, a, b in run.way.rules)

    def _set_limits(self) -> None:
        self._staff.traffic.set_occupancy_limits([e for run in self._jobs for e in run.limits])


def check_team_tasks(team: Mission) -> None:
    """Raises InputError if the file has one that cannot be carried out."""
    for task in (each for each in team.tasks if each.robot == TEAM):
        try:
            ways_to_meet(task)
        except InputError as error:
            place = f"task {quoted(task.name)}"
            raise InputError(error.cause, source=team.source, place=place) from None
