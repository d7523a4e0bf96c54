"""What the benchmarks share."""

import contextlib
import signal
import tempfile
from pathlib import Path

import yaml

from stl_mpc_ros import load_mission

ROOT = Path(__file__).resolve().parents[1]
CONFIG = ROOT / "config"
SCENARIOS = ROOT / "test" / "data" / "scenarios"


def example(name):
    """An example mission's contents, to be changed."""
    return yaml.safe_load((CONFIG / f"{name}.yaml").read_text())


def loaded(contents):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mission.yaml"
        path.write_text(yaml.safe_dump(contents, sort_keys=False))
        return load_mission(path)


def best_robustness(scenario):
    return float(scenario.read_text().splitlines()[0].split()[-1])


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def scaled(count, options):
    return max(1, round(count * options.scale))


def seeds_from(first, count, options):
    """`first` is that of the published figures."""
    first = first if options.first_seed is None else options.first_seed
    return range(first, first + scaled(count, options))


@contextlib.contextmanager
def until_interrupted():
    """Ctrl-C or SIGTERM ends only this block, so that a long run still prints what it has."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        print("The run was interrupted.\n")
    finally:
        signal.signal(signal.SIGTERM, before)
