"""The robot's state in the mission's frame, or the reason why it cannot be trusted."""

from __future__ import annotations

from stl_mpc_ros.robot.frames import Localisation, Odometry, Pose

_CLOCK_DISAGREEMENT = 2.0  # s


class StateSource:
    def __init__(self, frame: str | None, timeout: float) -> None:
        """With no `frame`, missions are in the odometry's."""
        self.wanted_frame, self._timeout = frame, timeout
        self.clear()

    def clear(self) -> None:
        self._latest: Odometry | None = None
        self._odometry_frame: str | None = None
        self._localisation, self._localised_in = Localisation(), ""
        self._heard_at = 0.0
        self._complaint = self._pose_complaint = ""

    @property
    def frame(self) -> str | None:
        """The mission's; None until it is known."""
        return self.wanted_frame or self._odometry_frame

    def add_odometry(self, odometry: Odometry, frame: str, now: float) -> None:
        offset = odometry.time - now
        if not odometry.is_finite:
            self._complaint = "odometry holds NaN, or a quaternion that is no rotation"
        elif abs(offset) > max(_CLOCK_DISAGREEMENT, self._timeout):
            side = "ahead of" if offset > 0 else "behind"
            self._complaint = (
                f"odometry stamps are {abs(offset):.0f} s {side} this node's clock; "
                "set use_sim_time alike on all nodes, and synchronise the machines' clocks"
            )
        else:
            if self._odometry_frame not in (None, frame):
                self._localisation = Localisation()
            self._latest, self._odometry_frame, self._complaint = odometry, frame, ""
            self._heard_at = min(now, odometry.time)
            self._localisation.add_odometry(odometry)

    def add_pose(self, time: float, pose: Pose, frame: str) -> None:
        if frame != self.wanted_frame:
            self._pose_complaint = f"; the poses that arrive are in '{frame}'"
        elif pose.is_finite:
            self._localised_in = frame
            self._pose_complaint = "; the poses that arrive match no odometry stamp"
            self._localisation.add_pose(time, pose)

    def state(self, now: float) -> tuple[Odometry | None, str]:
        latest, correction = self._latest, self._localisation.correction
        if latest is None:
            return None, self._complaint or "no odometry has arrived on 'odom'"
        if now - self._heard_at > self._timeout:
            return (
                None,
                self._complaint or f"odometry is older than odom_timeout ({self._timeout:g} s)",
            )
        if self.wanted_frame in (None, self._odometry_frame):
            return latest, ""
        if correction is None or self._localised_in != self.wanted_frame:
            return None, (
                f"the mission is in frame '{self.wanted_frame}' and odometry in "
                f"'{self._odometry_frame}', so a localiser must publish "
                f"on 'pose'{self._pose_complaint}"
            )
        return latest.seen_from(correction), ""
