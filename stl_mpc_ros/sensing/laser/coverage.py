"""Decides whether a silent beam shows free space, or is masked or blinded."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.sensing.laser.beams import Beams

SECTORS = 72
DIRECTIONS = np.exp(1j * (np.arange(SECTORS) + 0.5) * math.tau / SECTORS)  # in the body's frame
SURE = 0.7  # of its stated reach, within which a laser should see a wall

_IS_AHEAD = DIRECTIONS.real > 0.5  # nobody masks the way in which a robot drives
_COVERED = 12  # sectors; nothing this wide leaves the view between two scans
_FEW = 0.1  # of the last scan's hits
_PERSON, _APART, _MOST_PEOPLE = 0.6, 0.2, 8  # m wide, and m between two hits on different things
_EDGE = 3  # sectors by which a late stamp can misplace a hit
_WALLED = 0.25  # of the sectors
_BLINDED = "so it must be blinded; uncover it, or check its driver"

Expectation = Callable[[], Bools]  # the sectors that have something in reach


def sectors_of(angles: Floats, count: int = SECTORS) -> Ints:
    return np.asarray((angles % math.tau * (count / math.tau)).astype(int) % count)


class Coverage:
    """A sector that has echoed works, and its silence is free space. It is blind if it lacks what
    the last scan had. One that has never echoed is blind, unless it points ahead, or its driver
    says +inf and nothing is known to be there."""

    def __init__(self, stated: tuple[float, float] | None = None) -> None:
        """`stated` is a blind sector, anticlockwise from one angle to the other."""
        self._is_stated = np.zeros(SECTORS, dtype=bool)
        if stated is not None:
            first, last = stated
            self._is_stated = (np.angle(DIRECTIONS) - first) % math.tau < (last - first) % math.tau
        self._has_echoed, self._is_lost = np.zeros((2, SECTORS), dtype=bool)
        self.forget()

    def forget(self) -> None:
        """Call it when the robot is somewhere else."""
        self._last_echoes = np.zeros(SECTORS, dtype=bool)

    def blinding(
        self, beams: Beams, is_echo: Bools, last: Complexes, mapped: Expectation | None
    ) -> str:
        """Why the whole scan cannot be believed; empty if it can.

        `last` has what stood in the last scan, as offsets from the laser along the body's axes.
        """
        echoes = np.count_nonzero(is_echo)
        if echoes < _FEW * len(last):
            sure = last[self._is_in_view(beams)[sectors_of(np.angle(last))]]
            sure = sure[np.abs(sure) < SURE * beams.reach]
            if echoes < _FEW * len(sure) and not _may_be_people(sure):
                return f"the laser has lost all that it saw a moment ago, {_BLINDED}"
        if echoes:
            return ""
        if mapped is not None:
            is_walled = mapped().mean() > _WALLED
            return f"the laser sees none of the map's walls, {_BLINDED}" if is_walled else ""
        if not (self._has_echoed.any() or beams.says_far.any()):
            return (
                "the laser has given no reading yet; uncover it, or if nothing is in its reach, "
                "set scan_silence_is_far"
            )
        return ""

    def blind_beams(self, beams: Beams, is_echo: Bools, turn: float, seen: Expectation) -> Bools:
        """`turn` is the robot's since the last scan."""
        sectors = sectors_of(beams.angles)
        echoes = np.bincount(sectors[is_echo], minlength=SECTORS) > 0
        vanished, self._last_echoes = self._last_echoes & ~echoes, echoes
        if np.count_nonzero(vanished) >= _COVERED + abs(turn) / math.tau * SECTORS:
            self._is_lost |= ndimage.grey_opening(vanished, _COVERED, mode="wrap")
        self._has_echoed |= echoes
        is_untried = ~(self._has_echoed | _IS_AHEAD)[sectors]
        if (is_untried & beams.says_far & ~self._is_lost[sectors]).any():
            self._is_lost |= ~(self._has_echoed | _IS_AHEAD) & seen()
        self._is_lost &= ~echoes
        is_blind = (self._is_lost[sectors] | (is_untried & ~beams.says_far)) & ~is_echo
        return np.asarray((is_blind & (beams.ranges == math.inf)) | self._is_stated[sectors])

    def _is_in_view(self, beams: Beams) -> Bools:
        """The sectors that work, and are not at the edge of those that do."""
        works = np.bincount(sectors_of(beams.angles), minlength=SECTORS) > 0
        works &= self._has_echoed | _IS_AHEAD | beams.says_far.any()
        works &= ~(self._is_lost | self._is_stated)
        return np.asarray(ndimage.grey_erosion(works, 2 * _EDGE + 1, mode="wrap"))


def _may_be_people(hits: Complexes) -> bool:
    """With nothing else in reach, the loss of a few people proves nothing."""
    things = np.split(hits, np.flatnonzero(np.abs(np.diff(hits)) > _APART) + 1)
    return len(things) <= _MOST_PEOPLE and all(abs(e[-1] - e[0]) < _PERSON for e in things)
