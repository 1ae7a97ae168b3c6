# PYTHON names the interpreter to build on. If it has Firedrake, nothing is built.
PYTHON ?= python3
TIER ?= standard
CLAIM ?=
JOBS ?= auto

BIN := .venv/bin

.PHONY: verify test lint bench faults compare baseline setup

verify: setup
	$(BIN)/mixverify verify $(CLAIM) --tier $(TIER) -n $(JOBS)

test: setup
	$(BIN)/pytest tests cases --tier quick -n $(JOBS) --dist loadgroup -p no:benchmark -q

# Did an upgrade change anything? The comparison is shown even when a claim fails.
compare: setup
	$(BIN)/mixverify verify -n $(JOBS); $(BIN)/mixverify compare baseline reports/results.json

baseline: verify
	$(BIN)/python scripts/baseline.py reports/results.json

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mixverify.cli.lint

setup:
	@PYTHON="$(PYTHON)" bash scripts/setup.sh
