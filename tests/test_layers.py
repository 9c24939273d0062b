"""Imports run one way: down."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "fptdist"
RANK = {"_numerics": 0, "methods": 1, "_models": 2, "_laws": 3, "_samplers": 3, "_distributions": 4}
TOP = 5
# Unindented lines only: the shorthands that reach up do so inside their functions.
IMPORT = re.compile(r"^from (?:\.\.|fptdist\.)(\w+)", re.MULTILINE)
INVERSION = {"inversion.py", "inverse_table.py", "interval.py"}


@pytest.mark.parametrize("layer", [name for name in RANK if name != "methods"])
def test_imports_go_down(layer):
    files = [path for path in (PACKAGE / layer).iterdir() if path.is_file()]
    assert files
    for path in files:
        imported = set(IMPORT.findall(path.read_text("utf-8"))) - {layer}
        if layer == "_samplers" and path.name in INVERSION:
            imported.discard("_laws")
        assert all(RANK.get(name, TOP) < RANK[layer] for name in imported), (path.name, imported)
