"""The code in the README, the manual, the docstrings and the examples runs."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fptdist

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    *sorted(p for p in ROOT.glob("docs/**/*.md") if "_build" not in p.parts),
]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_doctest(text, namespace, name):
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
    namespace.update(test.globs)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_page(page):
    namespace = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "pycon":
            run_doctest(code, namespace, page.name)
        else:
            exec(compile(code, page.name, "exec"), namespace)


@pytest.mark.parametrize("name", [name for name in fptdist.__all__ if name != "methods"])
def test_docstrings(name):
    public = getattr(fptdist, name)
    assert public.__doc__
    for documented in (public, *vars(public).values()):
        text = getattr(documented, "__doc__", None)
        if isinstance(text, str) and ">>>" in text:
            run_doctest(text, {}, name)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(script, capsys):
    runpy.run_path(script)["main"](size=300)
    assert capsys.readouterr().out
