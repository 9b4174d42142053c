"""Every example, and every Python block of the manual, runs and prints what is shown."""

import re
import subprocess
import sys

import pytest

from benchmarks import nudge
from tests.support import CHECKOUT, optional

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
NUMBER = r"\d+\.\d+"


def fenced(page, language):
    pattern = rf"^```{language}\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def python_blocks(page):
    return fenced(page, "python")


def run(*arguments, folder):
    launcher = [] if nudge.seed is None else ["-P", nudge.__file__, str(nudge.seed)]
    command = [sys.executable, *launcher, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("script", sorted(CHECKOUT.glob("examples/*.py")), ids=lambda p: p.name)
def test_example(script, tmp_path):
    assert "CONVERGED" in run(script, folder=tmp_path)


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda p: p.name)
def test_page(page, tmp_path):
    blocks, skipped = [], None
    for block in python_blocks(page):
        try:
            for name in re.findall(r"^import (torch|jax)", block, re.MULTILINE):
                optional(name)
            blocks.append(block)
        except pytest.skip.Exception as skip:
            skipped = skip
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks), "utf-8")
    printed = run(script, folder=tmp_path)
    if skipped:
        raise skipped
    # A bootstrap's numbers depend a little on NumPy's generator.
    if shown := "".join(fenced(page, "text")):
        assert re.sub(NUMBER, "", shown).split() == re.sub(NUMBER, "", printed).split()
        expected = [float(number) for number in re.findall(NUMBER, printed)]
        assert [float(number) for number in re.findall(NUMBER, shown)] == pytest.approx(
            expected, 0.15
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("table2 --seeds 1", "| 0.85 |"),
        ("compare cb2 --plot profile.png", "| genprox | 1 |"),
        ("invariance --count 2", "| all | 2 |"),
        ("regularizers --largest 2", "| log |"),
        ("verdicts --count 3", "| all | 3 |"),
        ("em death", "| death notices |"),
        ("large crew_pairing_150 --plot gaps.png", "| certified | 1 |"),
        ("large depots_300 --sum", "| certified | 1 |"),
        ("image --side 20", "| denoising_400 |"),
        ("structure --rows 300 --variables 200 --count 2", "| lasso | 200 |"),
        ("losses trend sensors --size 100", "| solved and certified | 2 |"),
        ("growth --points 100 1000 --nodes 50", "| points | 10.0 |"),
        ("decomposition --seeds 1 --largest 10 --projects 6 --vertices 20", "| Inexact |"),
        ("feasibility --seeds 1 --plants 4 --scenarios 2", "| unit ball |"),
        ("values cb2 --noise 1e-4 --plot values.png", "| plain functions, 1e-04 | 0 | 1 |"),
        ("coverage --fits 2", "| Huber | Student's t, tripling | 2 |"),
        ("--help", "coverage"),
        ("scale --sizes 600", "| chained_lq_600 |"),
        ("tuning probes --seeds 1 --families traps", "| probes | off | -"),
        ("--nudges 2 invariance --count 2", "| all | 2 |"),
    ],
)
def test_benchmark_command(command, expected, tmp_path):
    assert expected in run(CHECKOUT / "benchmarks", *command.split(), folder=tmp_path)


def test_cutest_command(tmp_path):
    optional("optiprofiler")
    table = run(CHECKOUT / "benchmarks", "cutest", "BROWNBS", "RAT42", folder=tmp_path)
    assert "| smooth | 2 | 2 | 0 |" in table and "| l1 | 2 | 2 | 0 |" in table


def test_squares_command(tmp_path):
    optional("optiprofiler")
    table = run(CHECKOUT / "benchmarks", "squares", "RAT42", "--curves", "5", folder=tmp_path)
    assert "| squares | 1 | 1 |" in table and "| Huber | 17 | True |" in table
