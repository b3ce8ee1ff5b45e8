VENV ?= .venv
PYTHON = $(VENV)/bin/python
export VENV

.PHONY: test lint zip

test: lint
	$(PYTHON) -m pytest

lint:
	scripts/setup.sh test
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	scripts/typecheck.sh

zip:
	/usr/bin/python3 -m scripts.package
