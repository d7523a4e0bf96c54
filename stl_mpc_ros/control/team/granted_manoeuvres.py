"""Begins a manoeuvre once its path is granted: the schedule's next, or an idle robot's way out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.control.navigation.manoeuvring import Manoeuvring
from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.control.team.tenure import Tenure
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.manoeuvres.ways import Stance, WayFinder
from stl_mpc_ros.routing.roadmap import Restrictions, Roadmap
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.world.frames import pose_difference

_WAIT = 2.0  # s for which it stands before a granted manoeuvre that it cannot begin
_SAME = 0.05  # m plus rad between two poses that have one way out
_EFFORT = 6000


class GrantedManoeuvres:
    def __init__(
        self,
        manoeuvring: Manoeuvring,
        tenure: Tenure,
        settings: RouteSettings,
        roadmap: Callable[[], Roadmap],
    ) -> None:
        """`roadmap` gives the one for the latest map and limits."""
        self._manoeuvring, self._tenure = manoeuvring, tenure
        self._settings, self._roadmap = settings, roadmap
        manoeuvring.is_granted, manoeuvring.yields_to_new_tasks = self._is_granted, False
        self._begun: tuple[str, int] | None = None  # the grant in which it last began one
        # The last way out, as the search is costly.
        self._way_out: tuple[Roadmap, Stance, Manoeuvre] | None = None

    @property
    def is_due(self) -> bool:
        tenure = self._tenure
        return tenure.is_under_way and not tenure.is_on_lane and tenure.extent != self._begun

    def is_in_vain(self, now: int) -> bool:
        """For a robot that stands on a granted manoeuvre: it has broken off, or cannot begin."""
        return not self.is_due or self._tenure.seconds_still(now) > _WAIT

    def begin(self, own: Schedule, halt: Stand | None, position: complex) -> bool:
        """`halt` is the first of the schedule. False if the manoeuvre does not fit."""
        if halt is not None and halt.is_manoeuvre:
            moves = own.itinerary.manoeuvres[0][1] if own.itinerary.manoeuvres else ()
        else:
            moves = self.way_out_from_here(position)
        # The traffic grants nothing beyond a manoeuvre before its very end.
        if not self._manoeuvring.begin(tuple(replace(e, run_out=0.0) for e in moves), own):
            return False
        self._begun = self._tenure.extent
        return True

    def way_out_from_here(self, position: complex) -> Manoeuvre:
        if self._manoeuvring.is_under_way or not (outset := self._manoeuvring.outset()).is_confined:
            return ()
        return self.way_out(Stance(position, outset.yaw, outset.dock))

    def way_out(self, stance: Stance) -> Manoeuvre:
        """To the open floor. Empty if that is where it is, or if there is none."""
        if stance.yaw is None:
            return ()
        roadmap = self._roadmap()
        if self._way_out is not None:
            known_in, start, moves = self._way_out
            if known_in is roadmap and sum(pose_difference(start.pose, stance.pose)) <= _SAME:
                return moves
        roadmap.budget = Budget(_EFFORT)
        moves = WayFinder(roadmap, Restrictions(), self._settings).to_open_floor(stance)
        self._way_out = roadmap, stance, moves
        return moves

    def _is_granted(self, points: Complexes) -> bool:
        area = self._tenure.area
        return area is not None and bool(area.depth(points).min() >= 0)
