"""Text and JSON for late finishes, suspensions, waits, and tasks that never started."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.waits import ObservedWait
from stl_mpc_ros.stl.semantics.monitor import Verdict

_MAX_LISTED = 4  # of one kind, for one task


def suspensions(runs: Sequence[Activation], dt: float) -> list[tuple[float, float]]:
    """In seconds. One that outlasts the run ends at infinity."""
    return [(round(a * dt, 9), round(b * dt, 9)) for run in runs for a, b in run.stops]


def lateness_words(seconds: float) -> str:
    if seconds == math.inf:
        return "missed its deadline, and had not finished when the run ended"
    return f"finished {round(seconds, 6):g} s late"


def add_timing(tasks: dict[str, dict[str, Any]], assessment: Assessment, dt: float) -> None:
    """Adds `starts`, `late` and `suspended` to the JSON of each task."""
    for name, fields in tasks.items():
        runs = [run for run, _ in assessment.runs if run.task.name == name]
        late = [assessment.lateness[run] for run in runs if run in assessment.lateness]
        fields["starts"] = [round(run.counted_from * dt, 9) for run in runs]
        fields["late"] = max((round(each, 9) for each in late if each < math.inf), default=None)
        fields["suspended"] = [[a, b if b < math.inf else None] for a, b in suspensions(runs, dt)]
        if late and fields["reason"] is None:
            fields["reason"] = f"it {lateness_words(max(late))}"


def wait_fields(waits: Sequence[ObservedWait]) -> list[dict[str, Any]]:
    return [
        {
            "tasks": list(each.tasks),
            "signal": each.awaited.signal,
            "from": each.begin,
            "until": each.end,
            "came": each.came,
        }
        for each in waits
    ]


def unanswered_waits(
    waits: Sequence[ObservedWait], assessment: Assessment, dt: float
) -> list[ObservedWait]:
    """The last wait for each signal that did not come, if a task that waited was not met."""
    unmet = [run for run, judgement in assessment.runs if judgement.verdict != Verdict.SATISFIED]

    def is_unanswered(wait: ObservedWait) -> bool:
        spans = (run.span for run in unmet if run.task.name in wait.tasks)
        return not wait.came and any(
            each.start * dt <= wait.end and wait.begin <= (each.stop or math.inf) * dt
            for each in spans
        )

    return list({each.awaited: each for each in waits if is_unanswered(each)}.values())


def timing_lines(
    mission: Mission, assessment: Assessment, waits: Sequence[ObservedWait], end: float
) -> Iterator[str]:
    dt = mission.dt
    for task in mission.tasks:
        name, runs = quoted(task.name), [run for run, _ in assessment.runs if run.task is task]
        spans = [_span(*each) for each in suspensions(runs, dt)]
        if spans:
            yield f"{name} was suspended {_first_few(spans)}"
        late = [run for run in runs if run in assessment.lateness]
        for run in sorted(late, key=lambda each: -assessment.lateness[each])[:_MAX_LISTED]:
            which = f" from {run.start * dt:g} s" * (len(runs) > 1)
            yield f"{name}{which} {lateness_words(assessment.lateness[run])}"
        unmet = (run for run, each in assessment.runs if each.verdict is Verdict.VIOLATED)
        for run in [e for e in unmet if e.task is task and e not in late][:_MAX_LISTED]:
            if why := _what_made_it_late(run, assessment, dt):
                yield f"{name} from {run.start * dt:g} s is late: its deadlines ran on {why}"
        if not runs and task.when is not None:
            yield f"{name} never started, as {task.when.body} did not become true by {end:g} s"
        elif not runs and task.after is not None:
            yield f"{name} never started, as {quoted(task.after)} did not end satisfied"
    unanswered = unanswered_waits(waits, assessment, dt)
    for atom in dict.fromkeys(each.awaited for each in waits):
        if spans := [
            _span(e.begin, e.end) for e in waits if e.awaited == atom and e not in unanswered
        ]:
            yield f"the robot waited for {atom} {_first_few(spans)}"
    for each in unanswered:
        yield (
            f"{' and '.join(map(quoted, each.tasks))} waited for {each.awaited} "
            f"{_span(each.begin, each.end)}, and that signal did not come"
        )


def _what_made_it_late(run: Activation, assessment: Assessment, dt: float) -> str:
    """For a strict task; empty if it neither waited nor was suspended."""
    if run.waited:
        return f"for the {run.waited * dt:g} s that it waited for its turn"
    others = (each for each, _ in assessment.runs if run.task.name in each.task.suspends)
    for other in others if run.task.strict else ():
        if run.overlaps(other):
            return f"while {quoted(other.task.name)} suspended it"
    return ""


def _span(begin: float, end: float) -> str:
    return f"from {begin:g} s " + ("on" if end == math.inf else f"to {end:g} s")


def _first_few(spans: Sequence[str]) -> str:
    more = len(spans) - _MAX_LISTED
    return ", ".join(spans[:_MAX_LISTED]) + f", and {more} more, which --json lists" * (more > 0)
