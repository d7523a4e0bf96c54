"""Finds a robot for each role of a way, and the time at which those of a meeting can all be there.

Each answer takes a robot a tick or more. So these are generators, which yield until the next tick.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Generator, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.joint.parts import Part, Parts
from stl_mpc_ros.fleet.joint.seats import least_distance, seats_in
from stl_mpc_ros.fleet.joint.stages import Post, Stage
from stl_mpc_ros.fleet.joint.steps import Way, grouped, own_text, places_of, window_text
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Hindrance
from stl_mpc_ros.fleet.orders.assigner import Assigner, Request
from stl_mpc_ros.fleet.orders.tender import MOST_ASKED
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.mission.model import ANY, Mission, Task
from stl_mpc_ros.stl.sampling import Obligation
from stl_mpc_ros.world.geometry import best_margin

EARLIEST = "; the earliest deadline that would work is"

Job = Generator[None, None, None]


class RefusalError(Exception):
    def __init__(self, reason: str, deadline: float | None = None) -> None:
        super().__init__(reason)
        self.reason, self.deadline = reason, deadline


@dataclass
class Staff:
    """What all of a coordinator's team tasks work with."""

    team: Mission
    parts: Parts
    assigner: Assigner
    traffic: Traffic
    news: News
    removed: Collection[str]  # the robots that are off the floor
    unfitness: Hindrance = lambda _: ("", 0.0)


class Casting:
    def __init__(self, staff: Staff, task: Task, start: float, is_quote: bool) -> None:
        self._staff, self._task, self._start, self._is_quote = staff, task, start, is_quote
        self.parts: list[Part] = []  # that are open, or have a result which nobody has read
        self.may_be_late = False  # a role that nobody can fill in time is then filled all the same
        self._quoted: dict[str, list[str]] = {}  # by robot

    def distance_of(self, way: Way) -> float:
        """As the crow flies, from each of its roles' nearest robot."""
        total = 0.0
        for role in (each for step in way.steps if not step.is_rule for each in step.roles):
            starts = np.concatenate([self._staff.traffic.route(e)[:1] for e in role.robots])
            if not len(starts):
                return math.inf
            total -= best_margin(places_of(role.atoms[0])[role.robots[0]], as_columns(starts)).max()
        return total

    def rank(self, stages: Sequence[Stage]) -> list[Stage]:
        """The first choices of all their roles fit together. Gives them in the order to cast."""
        staff, now = self._staff, self._staff.news.now
        posts = [(s, e) for s in stages for e in s.posts if len(e.role.robots) > 1]
        requests = []
        for stage, post in posts:
            task = staff.parts.task_for(self._task, self.formula(stage, post), ANY)
            fit = tuple(each for each in post.role.robots if not staff.unfitness(each)[0])
            requests.append(Request(task, fit or post.role.robots, now - self._start))
        asked: dict[str, list[Request]] = {}
        for stage, post in ((s, e) for s in stages for e in s.posts if len(e.role.robots) == 1):
            if posts and (post.part is None or not post.part.is_open):
                task = staff.parts.task_for(self._task, self.formula(stage, post), post.ranking[0])
                request = Request(task, post.role.robots, now - self._start)
                asked.setdefault(task.robot, []).extend([request] * bool(task.goal_points))
        turns: dict[Stage, int] = {}
        for choice in staff.assigner.choose(requests, asked, now) if requests else ():
            stage, post = posts[choice.request]
            post.ranking, turns[stage] = choice.robots, len(turns)
        return sorted(stages, key=lambda each: (not each.step.is_rule, turns.get(each, -1)))

    def cast(self, stage: Stage, leader: Stage | None) -> Job:
        """Raises RefusalError."""
        if leader is not None and leader.finish is not None and leader.finish < math.inf:
            stage.opens = min(max(stage.opens, leader.finish), stage.due)
        if len(stage.posts) > 1:
            yield from together(self.fill(stage, each, is_trial=True) for each in stage.posts)
            self._seat(stage)
            # Each robot then plans to stay until the last has come.
            meets = self._finish(stage) - stage.step.dwell
            if meets < math.inf:
                stage.opens = min(max(stage.opens, meets), stage.due)
        yield from together(self.fill(stage, each) for each in stage.posts)
        stage.finish = self._finish(stage)

    def fill(self, stage: Stage, post: Post, is_trial: bool = False) -> Job:
        """Asks the best few in turn. Raises RefusalError, and then leaves the post as it was."""
        try:
            yield from self._ask_round(stage, post, self.formula(stage, post), is_trial)
        except RefusalError:
            if not self.may_be_late:
                raise
            yield from self._ask_round(stage, post, self.formula(stage, post, True), is_trial)

    def _ask_round(self, stage: Stage, post: Post, text: str, is_trial: bool) -> Job:
        staff, before, refusals = self._staff, post.robot, list[RefusalError]()
        is_named = len(post.role.robots) == 1
        for robot in dict.fromkeys(filter(None, [before, *post.ranking, *post.role.robots])):
            is_taken = any(each.robot == robot for each in stage.posts if each is not post)
            if is_taken or len(refusals) >= MOST_ASKED:
                continue
            if staff.unfitness(robot)[0] and not is_named:
                continue
            post.robot = robot
            while any(e.answer is None and e.ask.robot == robot for e in self.parts):
                yield
            # A robot forgets its quotes, so each one must restate those before it.
            whole = " & ".join([*self._quoted.get(robot, ()), text])
            task = staff.parts.task_for(self._task, whole, robot)
            part = staff.parts.ask(task, self._start, self._is_quote or is_trial)
            self.parts.append(part)
            while (answer := part.answer) is None:
                yield
            if answer.accepted:
                post.part = part
                if self._is_quote and not is_trial:
                    self._quoted.setdefault(robot, []).append(text)
                return
            cause = answer.reason.partition(EARLIEST)[0]
            reason = f"robot {quoted(robot)} cannot do '{self.words(post)}': {cause}"
            refusals.append(RefusalError(reason, answer.earliest_deadline))
        post.robot = before
        if not refusals:
            causes = filter(None, (staff.unfitness(each)[0] for each in post.role.robots))
            reason = f"too few robots are free for '{self.words(post)}'"
            raise RefusalError("; ".join([reason, *list(dict.fromkeys(causes))[:3]]))
        raise min(refusals, key=lambda each: each.deadline or math.inf)

    def formula(self, stage: Stage, post: Post, is_late: bool = False) -> str:
        dt, dwell, own = self._staff.team.dt, stage.step.dwell, post.role.formula
        if stage.step.condition is None:
            return own_text(without_deadline(Obligation(own, own)).formula if is_late else own, dt)
        text, due = own_text(own, dt), math.inf if is_late else stage.due
        text = grouped(text if post.seat is None else f"{grouped(text)} & {post.seat}")
        if stage.opens == due:
            return f"G{window_text(stage.due, stage.due + dwell, dt)} {text}"
        stay = f"G{window_text(0, dwell, dt)} " * bool(dwell)
        return f"F{window_text(stage.opens, due, dt)} {stay}{text}"

    def words(self, post: Post) -> str:
        """Its place, or its whole formula."""
        return own_text(post.role.formula, self._staff.team.dt)

    def withdraw(self) -> None:
        self._quoted.clear()
        for part in self.parts:
            self._staff.parts.withdraw(part)

    def _finish(self, stage: Stage) -> float:
        dt, parts = self._staff.team.dt, (each.part for each in stage.posts)
        times = [math.inf if e is None or e.finish is None else e.finish for e in parts]
        steps = (max(times, default=math.inf) - self._start) / dt
        return math.ceil(steps - 1e-6) if steps < math.inf else steps

    def _seat(self, stage: Stage) -> None:
        team, posts = self._staff.team, stage.posts
        radius = max(team.robots[each.robot].model.radius for each in posts)
        # Roles that are alike share one place, so that their robots can swap seats.
        texts = [self.words(each) for each in posts]
        places = {text: each.place_for(each.robot) for text, each in zip(texts, posts, strict=True)}
        if (seats := seats_in([places[each] for each in texts], radius, team)) is None:
            raise RefusalError(
                f"there is no room for {len(posts)} robots in {', '.join(map(quoted, places))}, "
                f"as their centres must be {least_distance(radius):.2f} m apart"
            )
        starts = np.array([self._staff.traffic.route(each.robot)[:1].sum() for each in posts])
        costs = np.abs(starts[:, None] - [each.point if each else 0j for each in seats]) ** 2
        costs[np.array(texts)[:, None] != texts] = math.inf
        for post, at in zip(posts, linear_sum_assignment(costs)[1], strict=True):
            post.seat = seats[at]


def together(jobs: Iterable[Job]) -> Job:
    """If some are refused, so is the whole: for the one that is furthest from being met."""
    running, refusals = list(jobs), []
    while True:
        for job in list(running):
            try:
                next(job)
            except StopIteration:
                running.remove(job)
            except RefusalError as refusal:
                running.remove(job)
                refusals.append(refusal)
        if not running:
            break
        yield
    if refusals:
        raise max(refusals, key=lambda each: each.deadline or math.inf)
