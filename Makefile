VENV ?= .venv
PYTHON = $(VENV)/bin/python
# Only the system's own Python can import QGIS and GDAL.
SYSTEM_PYTHON = /usr/bin/python3
SHIPPED = __init__.py __main__.py plugin.py core geodata report workflows cli algorithms ui
BENCHMARKS = warp accuracy change dock dock_blunders strips flight_logs geolocation camera matching matching_search
export VENV

.PHONY: demo test lint test-trixie test-quick zip wheel bench docs tools

demo:
	@scripts/setup.sh run
	@$(SYSTEM_PYTHON) -m scripts.demo

# With a thread pool each, the workers would only fight over the cores. Without bytecode, every
# program that a test starts would compile the package again. Without the reordering, the few long
# tests of the dock start early instead of last.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(PYTHON) -m pytest --numprocesses=auto \
	--maxprocesses=4 --dist=loadfile --no-loadscope-reorder

test: lint
	$(PYTEST)

test-quick: tools
	$(PYTHON) -m ruff check .
	$(PYTEST) -m "not slow"

lint: tools
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	scripts/typecheck.sh
	$(PYTHON) -m bandit --quiet --recursive --ignore-nosec $(SHIPPED)
	$(PYTHON) -m detect_secrets.pre_commit_hook --no-verify \
		$$(find $(SHIPPED) resources metadata.txt README.md -type f ! -name '*.pyc')
	$(PYTHON) -m flake8 --select=QGS1,QGS4 --extend-ignore=QGS105 $(SHIPPED)

test-trixie:
	scripts/test_on_trixie.sh

zip:
	@python3 -m scripts.package $(ADDRESS)

wheel: tools
	$(PYTHON) -m hatchling build --target wheel

bench: tools
	@for name in $(BENCHMARKS); do $(PYTHON) -m benchmarks.$$name || exit; done

docs: tools
	$(PYTHON) -m scripts.make_reference
	$(PYTHON) -m scripts.make_example_models
	$(PYTHON) -m scripts.make_tutorial

tools:
	@scripts/setup.sh test
