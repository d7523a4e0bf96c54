"""A simulated base together with the node's settings for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import DriveSettings, drive_for
from stl_mpc_ros.robot.solver.service import Submit
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.flaws.localiser import Localiser, LocaliserSettings
from stl_mpc_ros.sim.flaws.sets import Flaws
from stl_mpc_ros.sim.piloted import BaseRecorder, IsOver, run_alone
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.script import Script, SignalChanges
from stl_mpc_ros.sim.sensors.feeds import built_in_feeds
from stl_mpc_ros.sim.sensors.mounted import MountedSensor, on_body


@dataclass(frozen=True)
class Rehearsal:
    base: BaseSettings
    settings: DriveSettings
    yaw: float = 0.0  # at the start
    world: World | None = None  # the robot has sensors only if this is given
    laser: LaserSettings = field(default_factory=LaserSettings)
    localiser: LocaliserSettings | None = None  # None for exact poses
    slowdown: float = 0.0  # of the solver's processor; 0 for a solver that takes no time
    scan: ScanSettings = field(default_factory=ScanSettings)  # the node's
    journal: Path | None = None
    sensors: tuple[MountedSensor, ...] = ()  # in place of `laser`

    def with_flaws(self, flaws: Flaws) -> Rehearsal:
        """They are seeded by the base's seed. A base that lags by more keeps its lag."""
        base = replace(self.base, wheels=flaws.wheels, lag=max(self.base.lag, flaws.lag))
        return replace(self, base=base, laser=flaws.laser, localiser=flaws.localiser)

    def planned_as(self, mission: Mission) -> Mission:
        """The mission with the robot limits that the node would plan with."""
        return replace(
            mission, robot=drive_for(mission.robot, self.settings).planning_limits(self.yaw)
        )

    def run(
        self,
        mission: Mission,
        events: Events | None = None,
        duration: float | None = None,
        on_step: Callable[[], object] = lambda: None,
        signals: SignalChanges = (),
        submit: Submit | None = None,
        is_over: IsOver = lambda *_: False,
    ) -> Run:
        script = Script(mission, events, duration, signals)
        return run_alone(self.recorder(mission, script, submit), on_step, is_over)

    def recorder(
        self,
        mission: Mission,
        script: Script,
        submit: Submit | None = None,
        team: Mission | None = None,
    ) -> BaseRecorder:
        base = base_for(mission, self.base, self.yaw, script.clock_offset)
        laser, feeds = None, []
        if self.world is not None and self.sensors:
            sensors = on_body(self.sensors, mission.robot)
            feeds = built_in_feeds(sensors, self.world, mission.docks, self.base.seed)
        elif self.world is not None:
            laser = Laser(self.laser, self.world, self.base.seed)
        localiser = Localiser(self.localiser, self.base.seed) if self.localiser else None
        return BaseRecorder(
            mission,
            script,
            base,
            self.settings,
            submit,
            laser,
            localiser,
            self.slowdown,
            self.scan,
            None if self.journal is None else Journal(self.journal),
            feeds,
            team,
        )


# The bases to try if the user names none, with the more demanding one first.
USUAL_BASES = tuple(
    Rehearsal(
        BaseSettings(drive, max_angular_speed=DriveSettings.max_angular_speed, lag=0.3),
        DriveSettings(drive),
    )
    for drive in ("differential", "holonomic")
)
