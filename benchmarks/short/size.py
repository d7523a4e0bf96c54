"""The lines and the tuning constants of the code that plans, against those of a release."""

import ast

from benchmarks.common import ROOT, header, row

PACKAGES = "schedule", "routing", "scheduling", "mpc", "planning", "control"
LP = "lp", "problem.py"  # in a release that has no mpc/, these stand beside the packages


def sources(checkout):
    paths = (p for name in PACKAGES for p in (checkout / "stl_mpc_ros" / name).rglob("*.py"))
    return {path: path.read_text() for path in paths if not set(LP) & set(path.parts[-2:])}


def numbers_bound(statements):
    """How many names these statements bind to something with a number in it."""
    count = 0
    for each in statements:
        if isinstance(each, ast.Assign | ast.AnnAssign) and each.value is not None:
            values = (node.value for node in ast.walk(each.value) if isinstance(node, ast.Constant))
            if any(type(value) in (int, float) for value in values):
                target = each.targets[0] if isinstance(each, ast.Assign) else each.target
                count += len(target.elts) if isinstance(target, ast.Tuple) else 1
    return count


def counts(checkout):
    """Lines, global constants, and the fields of settings."""
    texts = sources(checkout).values()
    modules = [ast.parse(text).body for text in texts]
    classes = (each for body in modules for each in body if isinstance(each, ast.ClassDef))
    return (
        sum(text.count("\n") for text in texts),
        sum(map(numbers_bound, modules)),
        sum(numbers_bound(each.body) for each in classes if each.name.endswith("Settings")),
    )


def main(options):
    header("Code", "Lines", "Global constants", "Settings")
    row("This checkout", *(ours := counts(ROOT)))
    if options.release:
        row("The release", *(theirs := counts(options.release)))
        lines, constants = ours[0] / theirs[0], sum(ours[1:]) / sum(theirs[1:])
        print(f"\nRatios: {lines:.2f} in lines, {constants:.2f} in constants and settings together")
