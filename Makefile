PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# The matrices are small, and the tests already run side by side.
TESTING := OPENBLAS_NUM_THREADS=1 MPLBACKEND=Agg
# The tutorials that take longest.
LONG := _real_furnace|_from_a_log|_a_can|_a_cascade_furnace|_an_autoclave

.PHONY: demo test test-slow test-browser test-walls test-furnaces test-boxes test-logs test-loops test-instruments test-specifications test-blocks test-newest test-minimum export figures bench docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.stamp: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%.stamp: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

demo: .venv/base.stamp
	$(BIN)/glosolpde p2 --out out

test: .venv/with-dev.stamp
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python tools/check_export.py
	$(TESTING) $(BIN)/nbdev-test --n-workers 2 --skip-file-re '^[_.]|$(LONG)'
	$(TESTING) $(BIN)/pytest --quiet --numprocesses 2

test-slow: .venv/with-dev.stamp
	$(TESTING) $(BIN)/nbdev-test --n-workers 2 --file-re '$(LONG)'
	$(TESTING) $(BIN)/pytest --quiet --numprocesses 2 -m slow

test-browser: .venv/with-dev.stamp .venv/with-browser.stamp
	$(BIN)/pytest --quiet -m browser

FIRST ?= 0
# From this seed on, the boxes, the logs and the loops are of harder kinds.
HARDER ?= 1000
SEEDS ?= 2000
test-walls: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_walls.py $(FIRST) $(SEEDS) --workers 2

test-furnaces: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_furnaces.py $(FIRST) 300 --workers 2
	$(TESTING) $(BIN)/python tests/three_way.py $(FIRST) 1000 --workers 2

test-boxes: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_boxes.py $(FIRST) 200 --workers 2
	$(TESTING) $(BIN)/python tests/random_boxes.py $(HARDER) 100 --workers 2

test-logs: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_logs.py $(FIRST) 150 --workers 2
	$(TESTING) $(BIN)/python tests/random_logs.py $(HARDER) 50 --workers 2

test-blocks: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_blocks.py $(FIRST) 100 --workers 2

test-loops: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_loops.py $(FIRST) 150 --workers 2
	$(TESTING) $(BIN)/python tests/random_loops.py $(HARDER) 50 --workers 2

test-instruments: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_instruments.py $(FIRST) 200 --workers 2

test-specifications: .venv/base.stamp
	$(TESTING) $(BIN)/python tests/random_specifications.py $(FIRST) 200 --workers 2

# An ordinary install, with the newest of everything. The tests of the sources and of packaging run in `make test`.
NEWEST_PYTHON ?= $(CURDIR)/.venv-conda/bin/python
$(CURDIR)/.venv-conda/bin/python:
	bash tools/newest_python.sh $(CURDIR)/.venv-conda

test-newest: $(filter $(CURDIR)/%,$(NEWEST_PYTHON))
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet '.[test]'
	rm -rf build
	.venv-newest/bin/python --version
	PATH="$(CURDIR)/.venv-newest/bin:$$PATH" $(TESTING) pytest --quiet --numprocesses 2 \
		--ignore tests/test_installation.py --ignore tests/test_browser.py -k "not dask"

# Its own environment, with every requirement at the minimum that settings.ini declares.
test-minimum:
	$(PYTHON) -m venv --clear .venv-minimum
	.venv-minimum/bin/pip install --quiet --editable '.[test]' $$($(PYTHON) tools/minimum_versions.py)
	$(TESTING) .venv-minimum/bin/pytest --quiet --numprocesses 2 \
		--ignore tests/test_installation.py --ignore tests/test_browser.py -k "not dask"

export: .venv/with-dev.stamp
	$(BIN)/ruff format --quiet nbs tests tools benchmarks
	$(BIN)/nbdev-clean </dev/null
	$(BIN)/nbdev-export

figures: .venv/with-dev.stamp
	PATH="$(BIN):$$PATH" $(BIN)/python tools/run_notebooks.py
	$(BIN)/nbdev-clean </dev/null

bench: .venv/with-bench.stamp .venv/with-dev.stamp .venv/with-browser.stamp
	$(BIN)/python benchmarks/run.py

docs: .venv/with-dev.stamp
	@command -v quarto >/dev/null || { echo "make docs needs quarto on the PATH: see quarto.org, or conda-forge"; exit 1; }
	PATH="$(BIN):$$PATH" $(BIN)/python tools/build_site.py
