"""The closed loop of a team: its coordinator, its robots, and the network between them."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.fleet.outcome import Tick
from stl_mpc_ros.mission.activations import Events, event_steps, first_step_from
from stl_mpc_ros.mission.call_verdicts import Notes
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.piloted import as_simulated
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.script import SignalChanges, daily_starts, run_length, signal_steps
from stl_mpc_ros.sim.team.crew import Crew
from stl_mpc_ros.sim.team.ending import Ending
from stl_mpc_ros.sim.team.host import Host
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.waits import TrafficWait, Waits

_GREETINGS = 2  # rounds of reports and briefings that it takes to join

# Gets the time and what the coordinator has just said, and gives the texts of new orders.
OnTick = Callable[[float, Tick], Iterable[str]]


@dataclass(frozen=True, eq=False)
class TeamRun:
    """Each answer and result comes as (time in s, robot, itself), as the coordinator gave it."""

    runs: Mapping[str, Run]  # by robot, all of one length; the tasks are those of its view
    waits: Mapping[str, Sequence[TrafficWait]] = field(default_factory=dict)
    admissions: Sequence[tuple[float, str, Admission]] = ()
    results: Sequence[tuple[float, str, TaskResult]] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # the coordinator's, when first
    answer_seconds: Sequence[float] = ()  # the coordinator's compute time for each answer
    is_interrupted: bool = False
    is_cut_short: bool = False  # the wall clock's deadline ended it
    notes: Notes = field(default_factory=Notes)  # for the verdict


def simulate_team(
    team: Mission,
    events: Events | None = None,
    duration: float | None = None,
    signals: SignalChanges = (),
    rehearsals: Mapping[str, Rehearsal] | None = None,
    on_step: Callable[[], object] = lambda: None,
    seed: int = 0,
    snr_db: float = math.inf,
    noise: float = 0.0,
    orders: Sequence[tuple[float, str]] = (),
    deadline: float = math.inf,
    mishaps: Mishaps | None = None,
    on_tick: OnTick = lambda *_: (),
) -> TeamRun:
    """A robot with no rehearsal is the double integrator itself, and its position has the noise
    of `position_noise`. Each order is a time and the text of a `task` message. If it is
    interrupted, or the wall clock reaches `deadline`, it returns the run so far."""
    rehearsals, mishaps = rehearsals or {}, mishaps or Mishaps()
    # The robots share a frame, so one with no localiser gets exact poses.
    team = as_simulated(team, has_poses=True) if rehearsals else team
    calls = event_steps(team, events)[::-1]
    coming = sorted(orders, key=lambda each: each[0])[::-1]
    steps = run_length(team, events, duration, signals)
    ending = None if duration is not None else _ending(team, events, signals, orders, mishaps)
    crew = Crew(team, rehearsals, mishaps, signals, seed, snr_db, noise)
    host, waits = Host(team, mishaps, seed), Waits(team)
    step, is_interrupted, is_cut_short = 0, True, False
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(host):
        for tick in itertools.count():
            now, is_sample = crew.time_of(tick), tick % crew.ticks == 0
            crew.move_to(tick)
            crew.sense()
            step = tick // crew.ticks
            if tick == 0:
                introduce(crew, host)
            while calls and calls[-1][0] <= step:
                host.events.append(calls.pop()[1])
            while coming and coming[-1][0] <= now + 1e-9:
                host.orders.append(coming.pop()[1])
            host.send(crew.reports(), now)
            host.orders += on_tick(now, host.tick(now))
            crew.take(host.arrived(now))
            crew.act()
            if not is_sample:
                continue
            if tick:  # a node is still starting until its first sample
                host.note_diagnostics(now)
            waits.note(now, crew.robots, host.coordinator)
            if step >= steps if ending is None else ending.is_over(step, crew.robots, host):
                break
            if is_cut_short := time.monotonic() >= deadline:
                break
            on_step()
        host.send(crew.reports(), now)  # with the results of the last step
        host.tick(now)
        is_interrupted = False
    runs = crew.finish(is_interrupted, step)
    return TeamRun(
        {name: replace(run, is_cut_short=is_cut_short) for name, run in runs.items()},
        waits.by_robot,
        host.admissions,
        host.results,
        host.diagnostics,
        host.answer_seconds,
        is_interrupted,
        is_cut_short,
        host.log.notes,
    )


def introduce(crew: Crew, host: Host) -> None:
    """Let the robots join before the run begins, as far as the network allows."""
    for _ in range(_GREETINGS):
        host.send(crew.reports(), 0.0)
        host.tick(0.0)
        crew.take(host.arrived(0.0))


def _ending(
    team: Mission,
    events: Events | None,
    signals: SignalChanges,
    orders: Sequence[tuple[float, str]],
    mishaps: Mishaps,
) -> Ending:
    cuts = mishaps.network.cuts if mishaps.network else ()
    times = [
        *(seconds for _, seconds in daily_starts(team)),
        *(seconds for seconds, _ in orders),
        *(back for _, back in mishaps.outages),
        *(cut.end for cut in cuts),
    ]
    steps = [
        *(first_step_from(each, team.dt) for each in times if each < math.inf),
        *(step for step, _ in event_steps(team, events)),
        *(step for step, _, _ in signal_steps(team, signals)),
    ]
    return Ending(team, max(steps, default=0), len(steps))
