"""Runs the benchmarks and prints their tables. Each compares figures measured in this one run."""

import argparse
import importlib
import platform
from pathlib import Path

GROUPS = {
    "short": ("peers", "nested", "noise", "steps", "agreement", "size"),
    "long": (
        "maps",
        "carts",
        "patrol",
        "monitor",
        "drawn",
        "tours",
        "everyday",
        "shift",
        "orders",
        "memory",
        "hospital",
    ),
    "contact": (
        "safety",
        "barn",
        "barn_gazebo",
        "burger_gazebo",
        "table_gazebo",
        "crowds",
        "footprints",
        "doors",
        "docks",
        "laser",
        "recordings",
    ),
    "trust": ("faults", "pull", "lockstep", "load", "clouds", "restarts", "journal"),
    "team": (
        "network",
        "aisle_gazebo",
        "warehouse",
        "eight_hours",
        "li_lim",
        "movingai",
        "stlplanning",
        "scale",
    ),
}
NAMES = {name: f"benchmarks.{group}.{name}" for group, names in GROUPS.items() for name in names}

parser = argparse.ArgumentParser("benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; default all")
parser.add_argument(
    "--maps", type=Path, help="a folder to search for Nav2 maps; default: the example's"
)
parser.add_argument(
    "--tours", type=Path, help="a folder of tours with time windows; default: generated ones"
)
parser.add_argument(
    "--everyday",
    type=Path,
    help="a folder of everyday missions; default: some on the example's map",
)
parser.add_argument(
    "--movingai",
    type=Path,
    help="a folder of MovingAI's maps and scenarios; default: a generated one",
)
parser.add_argument(
    "--stlplanning", type=Path, help="a file of STLPlanning's cases; default: generated ones"
)
parser.add_argument(
    "--li-lim", type=Path, help="a folder of Li and Lim's instances; default: generated ones"
)
parser.add_argument("--barn", type=Path, help="a file of BARN worlds; default: generated ones")
parser.add_argument(
    "--crowds", type=Path, help="a folder of recorded pedestrians; default: generated ones"
)
parser.add_argument(
    "--release", type=Path, help="a checkout of an earlier release, for load and size"
)
parser.add_argument(
    "--recordings", type=Path, help="a folder of bags with scans; default: generated ones"
)
parser.add_argument(
    "--scale", type=float, default=1.0, help="share of the runs, missions and steps"
)
parser.add_argument(
    "--first-seed",
    type=int,
    metavar="N",
    help="of the benchmarks that draw their cases; default: that of the published figures",
)
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"unknown benchmark {', '.join(unknown)}")

print(f"Python {platform.python_version()} on {platform.machine()}")
for name in options.names or NAMES:
    print(f"\n## {name}\n", flush=True)
    importlib.import_module(NAMES[name]).main(options)
