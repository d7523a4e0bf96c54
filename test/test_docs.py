"""Runs the examples in the manual, and holds its tables against the code."""

import ast
import re
import shlex

import pytest
import yaml
from support import CONFIG, ROOT, blocks, judged

from stl_mpc_ros import limits, load_mission
from stl_mpc_ros.sim.closed_loop import simulate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MISSIONS = (ROOT / "docs" / "missions.md").read_text()
RECIPES = (ROOT / "docs" / "recipes.md").read_text()
FORMULAS = re.findall(r"`(.+)` \|$", RECIPES, re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(sh|python)", p.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    (tmp_path / "config").symlink_to(CONFIG)
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, options, body in blocks(page.read_text()):
        if "file" in options or language == "yaml":
            head = (tmp_path / options["after"]).read_text() if "after" in options else ""
            (tmp_path / options["file"]).write_text(head + body)
        elif language == "python":
            exec(body, {})
        elif language == "sh":
            for program, *arguments in (
                shlex.split(line, comments=True) for line in body.splitlines()
            ):
                result = cli(*arguments)
                assert (program, result.status) == ("stl-mpc", int(options.get("status", 0))), (
                    result.err
                )
                printed = result.out
        elif language == "text":
            assert f"\n{body}" in f"\n{printed}"


def test_the_manual_shows_printed_output():
    assert "text" in {language for language, _, _ in blocks(RECIPES)}


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_recipe_is_met(formula, mission_file):
    site = yaml.safe_load(next(blocks(RECIPES))[2])
    mission = load_mission(mission_file(formula.replace("\\|", "|"), **site))
    assert judged(mission, simulate(mission)).verdict == "satisfied"


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text().lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]+`", "", page.read_text())
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_troubleshooting_quotes_real_messages():
    strings = "\n".join(
        node.value
        for path in (ROOT / "stl_mpc_ros").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    first_cells = "".join(re.findall(r"^\| (`.+?`) \|", page, re.MULTILINE))
    quoted = [part.strip() for each in first_cells.split("`")[1::2] for part in each.split("…")]
    assert quoted
    assert [each for each in quoted if each not in strings] == []


def test_the_limits_are_stated():
    stated = (
        MISSIONS.split("## Limits")[1]
        .replace(",", "")
        .replace("10\u2079", "1000000000")
        .replace(" MB", "000000")
    )
    values = {int(value) for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert values == set(map(int, re.findall(r"\d+", stated)))
