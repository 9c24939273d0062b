PYTHON ?= python3
SIZE ?= 1e8

# An editable install rebuilds on import, so ninja and Cython must be on the PATH.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
INSTALL = .venv/bin/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-slow lint bench validate sweep releases docs pictures distcheck sanitize clean

demo: .venv/.package
	.venv/bin/python examples/demo.py

# The tests start many processes, which would each compile the package if its bytecode weren't kept.
PYTEST = PYTHONDONTWRITEBYTECODE= .venv/bin/python -m pytest -q -n 2 --dist worksteal

test: .venv/.extra-test
	$(PYTEST) -m "not slow"

test-slow: .venv/.extra-test
	$(PYTEST) -m slow

lint: .venv/.extra-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint $$(find fptdist tests -name '*.pyx' -o -name '*.pxd')
	.venv/bin/mypy

bench: .venv/.extra-bench
	.venv/bin/python -m benchmarks $(CASES)

validate: .venv/.extra-test
	.venv/bin/python -m validation --size $(SIZE) $(CASES)

sweep: .venv/.package
	.venv/bin/python -m validation.sweep $(CASES)
	$(if $(CASES),,.venv/bin/python -m validation.sweep_solvers)

releases: .venv/.package
	.venv/bin/python tools/releases.py $(CASES)

docs: .venv/.extra-docs
	rm -rf docs/generated
	.venv/bin/python -m sphinx -q -W -b html docs docs/_build

pictures: .venv/.extra-test
	.venv/bin/python tools/manual.py $(PAGES)
	$(if $(PAGES),,.venv/bin/python tools/illustrations.py)

distcheck:
	$(PYTHON) tools/distcheck.py

sanitize: .venv/.extra-test
	$(call test_build,bounds,-Csetup-args=-Dbounds_checks=true,)
	$(call test_build,asan,-Csetup-args=-Db_sanitize=address -Csetup-args=-Db_lundef=false,$(ASAN))

# Python isn't built with the sanitizer, so its runtime is loaded first, and leaks are not sought.
ASAN = ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
	LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(c++ -print-file-name=libstdc++.so)"

# Build a variant in its own environment, which borrows the packages of .venv, and test it.
define test_build
	$(PYTHON) -m venv --clear --without-pip build/$(1)
	echo $(CURDIR)/.venv/lib/python3*/site-packages \
		> "$$(echo build/$(1)/lib/python3*/site-packages)/borrowed.pth"
	build/$(1)/bin/python -m pip install --quiet --no-deps --no-build-isolation $(2) .
	PYTHONSAFEPATH=1 $(3) build/$(1)/bin/python -m pytest -q -n 2 --dist worksteal
endef

clean:
	rm -rf .venv build dist docs/_build docs/generated

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) meson-python ninja Cython
	$(INSTALL) --no-build-isolation --editable .
	touch $@

# An extra is installed by its list of names, since naming the package would compile it again.
.venv/.extra-%: .venv/.package
	.venv/bin/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb")); print(*project["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@
