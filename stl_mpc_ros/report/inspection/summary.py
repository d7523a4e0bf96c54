"""All findings on a recording, as text that ends with a parameter file, or as JSON."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import yaml

from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.inspection import behaviour, clouds, habits, timing, wiring
from stl_mpc_ros.report.inspection.finding import Remark
from stl_mpc_ros.traces.replay.inspection import Inspection
from stl_mpc_ros.traces.replay.tallies import MessageLog

SECTIONS: dict[str, list[Callable[[Inspection], Iterable[Remark]]]] = {
    "Topics and frames": [wiring.file_state, wiring.odometry, wiring.lasers, wiring.localiser],
    "Timing": [timing.sensors, timing.localiser],
    "The laser": [habits.each_laser],
    "Point clouds": [clouds.each_cloud],
    "The robot": [behaviour.base, habits.view, behaviour.inside_hits],
    "The node": [behaviour.faults, behaviour.sight],
}


@dataclass(frozen=True)
class Summary:
    inspection: Inspection
    sections: dict[str, list[Remark]]

    @property
    def findings(self) -> list[Remark]:
        return [finding for section in self.sections.values() for finding in section]

    @property
    def parameters(self) -> dict[str, Any]:
        """What the user has given beats what was seen."""
        seen = {name: value for each in self.findings for name, value in each.parameters.items()}
        return seen | dict(self.inspection.given)

    @property
    def remappings(self) -> dict[str, str]:
        return {name: topic for each in self.findings for name, topic in each.remappings.items()}

    def text(self) -> str:
        lines = [plain(f"{self.inspection.robot.path}: {self.inspection.player.seconds:.0f} s")]
        for title, findings in self.sections.items():
            lines += ["", title, *map(_line, findings)] if findings else []
        if self.remappings:
            rules = " ".join(f"-r {name}:={topic}" for name, topic in self.remappings.items())
            lines += ["", "Remappings", plain(f"  --ros-args {rules}")]
        lines += ["", "# Parameters: save from here on, and pass the file as params_file"]
        lines += ["/**/stl_mpc:", "  ros__parameters:"]
        for name, value in self.parameters.items():
            # In a list, so that each value is dumped in flow style and on one line.
            dumped = yaml.safe_dump([value], default_flow_style=True, width=math.inf)
            lines.append(f"    {name}: {dumped[1:-2]}")
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        player = self.inspection.player
        return {
            "seconds": round(player.seconds, 2),
            "scans": player.scans,
            "scans_used": player.sweeps,
            "clouds": player.clouds,
            "clouds_used": player.clouds_used,
            "tracks_per_minute": round(player.tracks_per_minute, 2),
            "contacts": player.contacts.count,
            "held_back": round(player.held_back.share, 4),
            "faults": sorted(
                _entries(player.faults, "stop") + _entries(player.jumps, "jump"),
                key=lambda each: each["first"],
            ),
            "findings": [{"text": f.text, "warning": f.is_warning} for f in self.findings],
            "remappings": self.remappings,
            "parameters": self.parameters,
        }


def summary_of(inspection: Inspection) -> Summary:
    sections = {
        title: [finding for look in looks for finding in look(inspection)]
        for title, looks in SECTIONS.items()
    }
    return Summary(inspection, sections)


def _line(finding: Remark) -> str:
    return textwrap.fill(
        plain(finding.text),
        100,
        initial_indent="  ! " if finding.is_warning else "  - ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _entries(log: MessageLog, kind: str) -> list[dict[str, Any]]:
    return [
        {
            "kind": kind,
            "text": text,
            "first": round(each.first, 2),
            "count": each.count,
            "share": round(each.share, 4),
        }
        for text, each in log.episodes.items()
    ]
