import re
from pathlib import Path

import pytest

from adamhe_ros import load_parameters
from adamhe_ros.cli import api_reference
from adamhe_ros.cli.reference import reference
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{i}")
        for page in PAGES
        if page.parent.name != "tutorials"  # test_tutorials.py follows those step by step
        for i, block in enumerate(re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S))
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs_and_its_own_assertions_hold(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert "assert " in code
    exec(code, {"__name__": "example"})


@pytest.mark.parametrize(
    "text",
    [
        *blocks("yaml"),
        *(pytest.param(p.read_text(), id=p.name) for p in sorted(ROOT.glob("config/*.yaml"))),
    ],
)
def test_a_parameter_file_builds_an_estimator(text, tmp_path):
    (path := tmp_path / "example.yaml").write_text(text)
    assert Fusion(make_kind(load_parameters(path))).estimator.estimate().status == "waiting"


def test_the_parameter_reference_is_that_of_the_schema():
    assert (ROOT / "docs/reference/parameters.md").read_text() == reference()


def test_the_python_reference_is_that_of_the_docstrings():
    assert (ROOT / "docs/reference/api.md").read_text() == api_reference.reference()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
