"""The coordinator's end of its talk with one robot: which node that is, and what it still owes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from stl_mpc_ros.fleet.messages import Instruction, Report, Verb


@dataclass(frozen=True)
class Duty:
    """An instruction that the robot is not known to have followed."""

    instruction: Instruction
    called: float | None = None  # the time from which its age counts


class Channel:
    """A node joins once the last one is silent, and it has echoed a briefing that was made for it.
    So no late report from a node that is gone can take the place of one that runs."""

    def __init__(self, coordinator: str, silence: float) -> None:
        self._coordinator, self._silence = coordinator, silence
        self.report: Report | None = None  # the latest of the node that has joined
        self.heard_at = -math.inf
        self.session = ""  # of that node, perhaps from the journal
        self.term = 0  # 0 while that node obeys another coordinator
        self.has_restarted = False  # and what it has lost is yet to be found out
        self.stranger: Report | None = None  # the latest of another node with this name
        self._stranger_since = self._stranger_at = -math.inf
        self._invitation = math.inf  # the number of the first briefing for the stranger
        self.unsent: list[Duty] = []
        self.sent: list[Duty] = []
        self.last_instruction = self.notice = self.intent = self.briefings = 0
        self.last_quote = 0  # the number of the instruction that asked for it
        self.has_news = False

    @property
    def duties(self) -> list[Duty]:
        return self.sent + self.unsent

    def is_silent(self, now: float) -> bool:
        report = self.report
        return report is None or report.is_farewell or now - self.heard_at > self._silence

    def has_stranger(self, now: float) -> bool:
        stranger = self.stranger
        is_heard = now - self._stranger_at <= self._silence
        return stranger is not None and is_heard and not stranger.is_farewell

    def twin(self, now: float) -> str:
        """The session of a stranger that has run beside the robot's node for some time."""
        if self.stranger is None or not self.has_stranger(now):
            return ""
        together = min(self._stranger_at, self.heard_at) - self._stranger_since
        return self.stranger.session if together > self._silence and not self.is_silent(now) else ""

    def take(self, report: Report, now: float) -> bool:
        """True if it is the latest word of the node that has joined."""
        if self.report is not None and report.session == self.session:
            if report.number <= self.report.number:
                return False
        elif not self._admits(report, now):
            return False
        self.has_news |= self.is_silent(now)
        self.report, self.heard_at, self._invitation = report, now, math.inf
        if (term := report.term if report.coordinator == self._coordinator else 0) != self.term:
            self.term, self.intent, self.has_news = term, 0, True
        return True

    def take_done(self, done: int) -> bool:
        """True if that is news."""
        self.last_instruction = max(self.last_instruction, done)
        if not self.sent or self.sent[0].instruction.number > done:
            return False
        self.sent = [each for each in self.sent if each.instruction.number > done]
        return True

    def instruct(self, instruction: Instruction, called: float | None = None) -> None:
        self.unsent.append(Duty(instruction, called))
        if instruction.verb is Verb.QUOTE:
            self.last_quote = 0

    def withdraw(self, task: str | None, *verbs: Verb) -> int:
        """Drops those for the task, or for all, that are not yet sent. Gives how many."""
        count = len(self.unsent)
        self.unsent = [
            each
            for each in self.unsent
            if each.instruction.verb not in verbs or task not in (None, each.instruction.task)
        ]
        return count - len(self.unsent)

    def release(self) -> None:
        """From now on the robot may have heard them."""
        for each in self.unsent:
            self.last_instruction += 1
            numbered = replace(each.instruction, number=self.last_instruction)
            self.sent.append(Duty(numbered, each.called))
            if numbered.verb is Verb.QUOTE:
                self.last_quote = numbered.number
        self.unsent, self.has_news = [], True

    def instructions(self, now: float) -> tuple[Instruction, ...]:
        return tuple(
            e.instruction if e.called is None else replace(e.instruction, age=now - e.called)
            for e in self.sent
        )

    def addressee(self, now: float) -> tuple[Report, float] | None:
        """The report that the next briefing answers, and when it came."""
        if self.report is not None and not self.is_silent(now):
            return self.report, self.heard_at
        if self.stranger is None or not self.has_stranger(now):
            return None
        if self._invitation == math.inf:
            self._invitation, self.has_news = self.briefings + 1, True
        return self.stranger, self._stranger_at

    def _admits(self, report: Report, now: float) -> bool:
        if self.stranger is not None and self.stranger.session == report.session:
            if report.number <= self.stranger.number:
                return False
            if not self.has_stranger(now):
                self._stranger_since = now
        elif self.has_stranger(now):
            return False
        else:
            self._stranger_since, self._invitation = now, math.inf
        self.stranger, self._stranger_at = report, now
        is_echo = report.coordinator == self._coordinator and report.heard >= self._invitation
        if not (is_echo and self.is_silent(now)):
            return False
        if report.session != self.session:
            resumes = [each for each in self.sent if each.instruction.verb is Verb.RESUME]
            self.has_restarted |= bool(self.session)
            self.session, self.sent, self.unsent = report.session, [], resumes + self.unsent
            self.last_instruction = self.notice = 0
        self.stranger, self.term = None, 0
        return True
