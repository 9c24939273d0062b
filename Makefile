PYTHON ?= python3
SIZE ?= 1e8

# An editable install rebuilds on import, so ninja and Cython must be on the PATH.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
INSTALL = .venv/bin/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint bench validate docs clean

demo: .venv/.package
	.venv/bin/python examples/demo.py

test: .venv/.extra-test
	.venv/bin/python -m pytest -q -n 2 --dist worksteal

lint: .venv/.extra-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint $$(find fptdist tests -name '*.pyx' -o -name '*.pxd')
	.venv/bin/mypy

bench: .venv/.extra-bench
	.venv/bin/python -m benchmarks $(CASES)

validate: .venv/.package
	.venv/bin/python -m validation --size $(SIZE) $(CASES)

docs: .venv/.extra-docs
	.venv/bin/python -m sphinx -q -W -b html docs docs/_build

clean:
	rm -rf .venv build dist docs/_build

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) meson-python ninja Cython
	$(INSTALL) --no-build-isolation --editable .
	touch $@

.venv/.extra-%: .venv/.package
	$(INSTALL) --no-build-isolation --editable '.[$*]'
	touch $@
