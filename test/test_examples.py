"""The scripts in examples/."""

import runpy

from support import ROOT


def test_the_greenhouse_is_kept_well(capsys):
    runpy.run_path(ROOT / "examples" / "greenhouse.py")
    _, *rows, verdict = capsys.readouterr().out.splitlines()
    air = [float(row.split()[1]) for row in rows]
    assert verdict == "satisfied"
    assert 15 <= min(air[12:]) <= 19 < 22 <= max(air[12:]) <= 26


def test_the_papers_figures_are_drawn(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / "paper_figures.py")
    assert capsys.readouterr().out.startswith("clean: satisfied, DASR 1.00\nnoisy: ")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "paper_clean.png",
        "paper_noisy.png",
    ]
