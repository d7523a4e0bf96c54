"""The robot's state in the mission's frame, or the reason why it cannot be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.state.clocks import ClockSkew
from stl_mpc_ros.sensing.state.conflict import ConflictCheck
from stl_mpc_ros.sensing.state.correction import CorrectionFilter, Match
from stl_mpc_ros.sensing.state.jumps import MAX_TURN, JumpCheck
from stl_mpc_ros.sensing.state.localisation import Localisation, Shift
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.sensing.state.twist import TwistCheck
from stl_mpc_ros.world.frames import EXACT, Odometry, Pose, Spread, pose_difference

_USUAL_MAP_FRAME = "map"
_CORRECTION_FACTOR = 2.0  # a localiser may correct by this multiple of what odometry may jump
_CHECKING = 6.0  # s for a scan to bear out a jump; SLAM's new map can come 5 s after it
_BORNE_OUT = 0.5  # the share of that scan's hits that must fit


@dataclass(frozen=True)
class StateSettings:
    odom_timeout: float = 0.5  # s
    max_jump: float = 0.5  # m
    pose_distance: float = 1.0  # m
    max_angular_speed: float = RobotModel.spin_rate  # rad/s


class StateSource:
    """The checks work on the robot's stamps. Only `state` is on the node's clock."""

    def __init__(self, mission: Mission, settings: StateSettings) -> None:
        self._settings, timeout = settings, settings.odom_timeout
        self._skew, self._twist = ClockSkew(timeout), TwistCheck(timeout)
        self._jumps = JumpCheck(settings.max_jump, timeout, settings.max_angular_speed)
        self._localisation, self._conflict = Localisation(settings.pose_distance), ConflictCheck()
        self._latest: Odometry | None = None
        self._odometry_frame: str | None = None
        self._pose_frame: str | None = None
        self._received_at = self._accepted_at = -math.inf
        self._is_invalid = self._is_pose_outdated = self._has_tf = False
        self._jump = ""
        self._unchecked: tuple[str, float] | None = None  # a localiser's jump, and its time
        self.can_check_jumps = False  # a laser looks at known obstacles
        # Whether something publishes poses; None while it may yet be discovered.
        self.has_localiser: bool | None = False
        self.map_frame: str | None = None  # of a map that arrived on the topic
        self.set_mission(mission)

    def set_mission(self, mission: Mission) -> None:
        self._mission, self._was_in_odometry = mission, False

    @property
    def frame(self) -> str | None:
        """The mission's frame; None until known. If the mission names none, its map decides."""
        if self._mission.frame is not None:
            return self._mission.frame
        if self.map_frame is not None:
            is_localised = self._pose_frame == self.map_frame or (
                self._pose_frame is None and self.has_localiser is not False
            )
            if is_localised or self.map_frame == self._odometry_frame:
                return self.map_frame
        if self._mission.map is not None and (self._pose_frame or self.has_localiser is not False):
            return self._pose_frame or _USUAL_MAP_FRAME
        return self._odometry_frame

    @property
    def odometry_frame(self) -> str | None:
        return self._odometry_frame

    @property
    def lead(self) -> float:
        """By how many seconds the robot's stamps are ahead of the node's clock."""
        return self._skew.lead

    @property
    def correction(self) -> Pose:
        """The transform from the odometry's frame to the mission's."""
        is_in_odometry = self.frame == self._odometry_frame
        return Pose() if is_in_odometry else self._localisation.correction or Pose()

    @property
    def localiser(self) -> CorrectionFilter | None:
        """None if the mission is in the odometry's frame, or no pose has come."""
        is_used = self.frame != self._odometry_frame and self._localisation.correction is not None
        return self._localisation.filter if is_used and self._pose_frame == self.frame else None

    @property
    def unchecked_jump(self) -> str:
        """Why the robot must stand although it has a state; empty if it need not."""
        if self._unchecked is None:
            return ""
        return f"{self._unchecked[0]}, so the robot stands until a scan fits the map there"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Warnings about conditions under which the robot can still drive."""
        texts = [self._twist.warning, "" if self._skew.is_excessive else self._skew.warning]
        frame = self.frame
        is_settled = self._latest is not None and (
            self._pose_frame or self.has_localiser is not None
        )
        if self._mission.frame is None and is_settled:
            if frame != self._odometry_frame:
                texts.append(
                    f"the mission names no frame, so it is taken to be in its map's, '{frame}'; "
                    f"put 'frame: {frame}' in the mission"
                )
            elif self._mission.map is not None and frame not in (self._pose_frame, self.map_frame):
                texts.append(
                    "the mission has a map but no frame, and there is no localiser, so its walls "
                    f"are laid in '{frame}'; start a localiser and put 'frame: map' in the "
                    f"mission, or put 'frame: {frame}' if that is meant"
                )
        return [Diagnostic(text) for text in texts if text]

    def add_odometry(self, odometry: Odometry, frame: str, now: float) -> None:
        self._received_at, self._is_invalid = now, not odometry.is_finite
        if self._is_invalid:
            return
        self._skew.add(odometry.time - now)
        before, timeout = self._latest, self._settings.odom_timeout
        if abs(odometry.time - now) > timeout:
            return
        self._check_conflict(odometry, now)
        if before and odometry.time <= before.time:
            return
        if before is not None:
            # Either clock may have been set meanwhile, and time is unknown after a jump of ours.
            seconds = max(odometry.time - before.time, now - self._accepted_at)
            if seconds == math.inf:
                seconds = 2 * timeout
            self._check_step(before, odometry, frame, seconds)
        self._latest = self._twist.corrected(odometry)
        self._odometry_frame, self._accepted_at = frame, now
        self._localisation.add_odometry(self._latest)
        self._check_correction()

    def add_pose(self, time: float, pose: Pose, frame: str, spread: Spread = EXACT) -> None:
        """Keep a localiser's pose. One in another frame is kept too, for a later mission, unless
        poses in this mission's frame arrive."""
        if frame == self.frame or self._pose_frame is None:
            self._localisation.filter.stated = spread  # which tf lacks
        if not pose.is_finite or not frame or self._localisation.follows_tf:
            return
        if frame != self._pose_frame:
            if self._pose_frame is not None and self._pose_frame == self.frame:
                return
            self._localisation.forget_poses()
        self._pose_frame, self._is_pose_outdated = frame, False
        self._localisation.add_pose(time, pose)
        self._check_correction()

    def add_match(self, match: Match | None) -> None:
        self._localisation.add_match(match)
        if match is not None and match.is_localisers and match.share >= _BORNE_OUT:
            self._unchecked = None

    def read_tf(self, lookup: Lookup) -> None:
        """Take the correction from tf, if it has one. While it does, poses are ignored."""
        self._has_tf, frame = True, self._mission.frame or self.map_frame
        if frame is None and self._mission.map is not None:
            frame = self._pose_frame or _USUAL_MAP_FRAME
        if frame is None or self._odometry_frame is None or frame == self._odometry_frame:
            return
        transform = lookup(frame, self._odometry_frame)
        if transform is None or not transform.pose.is_finite:
            return
        if frame != self._pose_frame:
            self._localisation.forget_poses()
            self._pose_frame = frame
        self._localisation.add_transform(transform)
        self._is_pose_outdated &= self._localisation.correction is None
        self._check_correction()

    def forget_times(self) -> None:
        """Call it when the node's clock has jumped."""
        self._skew = ClockSkew(self._settings.odom_timeout)
        self._localisation.forget_times()
        self._received_at = self._accepted_at = -math.inf
        if self._latest is not None:
            self._latest = replace(self._latest, time=-math.inf)

    def take_jump(self) -> str:
        """The message for a jump since the last call, or empty. A jump voids the running tasks."""
        jump, self._jump = self._jump, ""
        return jump

    def state(self, now: float) -> tuple[Odometry | None, str]:
        """The state, or why there is none. Call `take_jump` before acting on it."""
        if fault := self._odometry_fault(now) or self._conflict.fault(now) or self._pose_fault():
            return None, fault
        assert self._latest is not None
        state = replace(self._latest, time=self._latest.time - self._skew.lead)
        is_in_odometry = self.frame == self._odometry_frame
        correction = self._localisation.correction
        if not is_in_odometry and correction is not None:
            state = state.seen_from(correction)
            shift, turn = pose_difference(state.pose, self._latest.pose)
            if self._was_in_odometry and (shift > self._settings.max_jump or turn > MAX_TURN):
                self._jump = self._jump or (
                    f"the robot's pose jumped by {shift:.2f} m and {turn:.2f} rad as the mission "
                    f"moved to its map's frame; put 'frame: {self.frame}' in the mission"
                )
        self._was_in_odometry = is_in_odometry
        return state, ""

    def odometry(self, now: float) -> Odometry | None:
        """The latest in the odometry's own frame, if its velocity is good enough to brake by."""
        if self._latest is None or self._odometry_fault(now):
            return None
        return replace(self._latest, time=self._latest.time - self.lead)

    def dead_reckoning(self, now: float) -> Odometry | None:
        """The state, if all that is wrong with it is an overdue localiser."""
        if self._conflict.fault(now) or not self._localisation.is_overdue:
            return None
        odometry = self.odometry(now)
        return odometry and odometry.seen_from(self.correction)

    def take_shift(self) -> Shift | None:
        """The localiser's corrections since the last call, with times on the node's clock."""
        shift = self._localisation.take_shift()
        if shift is None or self.frame == self._odometry_frame:
            return None
        return shift._replace(path=[replace(e, time=e.time - self.lead) for e in shift.path])

    def state_at(self, stamp: float, now: float) -> Odometry | None:
        """Like `state`, but at a recent stamp on the robot's clock."""
        if self.state(now)[0] is None or (then := self._localisation.odometry_at(stamp)) is None:
            return None
        return replace(then, time=stamp - self.lead).seen_from(self.correction)

    def path_since(self, stamp: float, now: float) -> PoseHistory | None:
        """In the odometry's frame, from a stamp on the robot's clock. Its times are the node's."""
        path = None if self.state(now)[0] is None else self._localisation.path_since(stamp)
        return path and replace(path, times=path.times - self.lead)

    def _check_conflict(self, odometry: Odometry, now: float) -> None:
        was_found = self._conflict.fault(now)
        self._conflict.add(odometry, now)
        if fault := self._conflict.fault(now):
            self._jump = self._jump if was_found else fault
            self._twist = TwistCheck(self._settings.odom_timeout)  # the pose cannot judge it now

    def _check_step(self, before: Odometry, after: Odometry, frame: str, seconds: float) -> None:
        jump = self._jumps.find(before, after, seconds, self._mission.robot)
        if frame != self._odometry_frame:
            jump = f"odometry jumped from frame '{self._odometry_frame}' to '{frame}'"
        if jump:
            self._jump = (
                f"{jump}; check where the robot is, and that one driver publishes 'odom', "
                "before you start a task again"
            )
            self._localisation.forget_odometry()
            self._is_pose_outdated = self._pose_frame is not None
        if jump or seconds > self._settings.odom_timeout:
            self._twist.reset_history()

    def _check_correction(self) -> None:
        jump = self._localisation.take_jump(
            _CORRECTION_FACTOR * self._settings.max_jump, _CORRECTION_FACTOR * MAX_TURN
        )
        if jump is not None and self._pose_frame == self.frame != self._odometry_frame:
            text = f"the localiser's pose jumped by {jump[0]:.2f} m and {jump[1]:.2f} rad"
            self._unchecked = self._unchecked or (text, self._accepted_at)
        if self._unchecked is None:
            return
        text, since = self._unchecked
        if not (self.can_check_jumps and 0 <= self._accepted_at - since < _CHECKING):
            text += ", and no scan fits the map there" * self.can_check_jumps
            self._unchecked = None
            self._jump = f"{text}; check that it has found the robot before you start a task again"

    def _odometry_fault(self, now: float) -> str:
        latest, timeout = self._latest, self._settings.odom_timeout
        is_arriving = now - self._received_at <= timeout
        if is_arriving and self._skew.is_excessive:
            return self._skew.warning
        if latest is None or now - min(self._accepted_at, latest.time - self._skew.lead) > timeout:
            if is_arriving and self._is_invalid:
                return "odometry holds NaN, or a quaternion that is no rotation; check its driver"
            if latest is None:
                return "no odometry has arrived on 'odom'; start the base, or remap that topic"
            return (
                f"odometry is older than odom_timeout ({timeout:g} s); check the base and network"
            )
        if self._twist.is_pose_frozen:
            return "the odometry's pose is frozen while its twist shows motion; restart its driver"
        return ""

    def _pose_fault(self) -> str:
        frame = self.frame
        if frame == self._odometry_frame:
            return ""
        if self._pose_frame == frame and self._localisation.correction is not None:
            if not self._localisation.is_overdue:
                return ""
            return (
                "the localiser has given no usable pose while the robot went "
                f"{self._settings.pose_distance:g} m (pose_distance); check that it runs, and that "
                "its stamps are on the odometry's clock"
            )
        need = (
            f"the mission is in frame '{frame}' and odometry in '{self._odometry_frame}', "
            f"so a localiser must publish on 'pose'{' or on tf' * self._has_tf}"
        )
        remedy = "give it its initial pose, or drive the robot half a metre by hand"
        if self._pose_frame is None:
            silent = f"; one is there, but may be silent until the robot moves: {remedy}"
            return need + (silent if self.has_localiser else "; start one, or remap that topic")
        if self._pose_frame != frame:
            return f"{need}; the poses that arrive are in '{self._pose_frame}'"
        if self._is_pose_outdated:
            return f"the localiser's last pose is void, since odometry jumped: {remedy}"
        return (
            f"{need}; the poses that arrive match no odometry stamp: check its clock, or {remedy}"
        )
