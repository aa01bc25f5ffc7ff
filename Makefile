PYTHON ?= python3
BIN := .venv/bin
# Tests start many Python processes. Each would compile the source again, and keep idle threads spinning for NumPy.
unexport PYTHONDONTWRITEBYTECODE
test test-long: export OPENBLAS_NUM_THREADS = 1

.PHONY: install demo test test-long lint bench constraints

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "emclab needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q libs services cli
	touch $@

demo: install
	$(BIN)/emclab demo

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m 'not long'

# An OpenID Connect provider to test against. It has an environment of its own, so that its pins do not limit ours.
build/canaille/installed: | install
	$(BIN)/python -m venv build/canaille
	build/canaille/bin/python -m pip install --quiet 'canaille[front,oidc]==0.3.6'
	touch $@

test-long: install build/canaille/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_javascript.py

bench: install
	$(BIN)/python -m bench

# Pins the newest versions that work on Python 3.11 and later, on any system. Names and versions only.
constraints: install
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		--upgrade --output-file constraints.txt pyproject.toml
