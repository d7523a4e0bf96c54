"""What goes wrong for a simulated team, beside the flaws of each robot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stl_mpc_ros.sim.team.network import NetworkSettings


@dataclass(frozen=True)
class Mishaps:
    """Times are in s of the run. By default nothing goes wrong."""

    network: NetworkSettings | None = None  # None for one that is instant
    # By robot: what its clock reads at the start. The coordinator's reads 0.
    clock_offsets: Mapping[str, float] = field(default_factory=dict)
    # By robot: when its base stops dead and its node falls silent, for good.
    breakdowns: Mapping[str, float] = field(default_factory=dict)
    outages: Sequence[tuple[float, float]] = ()  # when the coordinator is killed, and restarted
    journal: Path | None = None  # the coordinator's
