# PYTHON names the interpreter to build on. If it has Firedrake, nothing is built.
PYTHON ?= python3
# FIREDRAKE names another release or a checkout, and SETUP the route: conda or source.
FIREDRAKE ?=
SETUP ?=
TIER ?= standard
ENGINE ?= numpy
CLAIM ?=
FAULT ?=
MUTANTS ?=
VARIATION ?=
JOBS ?= auto

# These belong to the user's own Firedrake, and would mislead another.
ifneq ($(FIREDRAKE),)
unexport PETSC_DIR PETSC_ARCH PYTHONPATH
endif

SET_UP := PYTHON="$(PYTHON)" FIREDRAKE="$(FIREDRAKE)" SETUP="$(SETUP)" bash tools/setup.sh
# Tools run as modules: one that comes with a borrowed Firedrake has no script in .venv/bin.
BIN := $(if $(FIREDRAKE),$(shell $(SET_UP) folder 2>/dev/null),.venv)/bin

.PHONY: verify test lint bench robustness faults mutants compare upgrade baseline setup

verify: setup
	$(BIN)/mixverify verify $(CLAIM) --tier $(TIER) --engine $(ENGINE) -n $(JOBS)

test: setup
	@$(SET_UP) browser
	$(BIN)/python -m pytest tests cases --tier quick -n $(JOBS) --dist loadgroup -p no:benchmark -q

# Did an upgrade change anything? A failed claim is compared too; a run that writes nothing leaves nothing to compare.
# Then every claim runs on the Firedrake engine. The comparison with NGSolve has no quick case.
compare: setup
	rm -rf reports/compare
	-$(BIN)/mixverify verify -n $(JOBS) --out reports/compare
	@status=0; \
	$(BIN)/mixverify verify -n $(JOBS) --tier quick --engine both --out reports/compare/engines || status=1; \
	$(BIN)/mixverify verify peers.ngsolve -n 1 --tier full --engine firedrake --out reports/compare/ngsolve || status=1; \
	$(BIN)/mixverify compare baseline reports/compare || status=1; \
	[ $$status = 0 ] || echo "make compare: not as expected; see above, and the reports in reports/compare."; \
	exit $$status

upgrade: setup
	@PYTHON="$(PYTHON)" SETUP="$(SETUP)" $(BIN)/python -m tools.upgrade "$(FROM)" "$(TO)" \
		$(CLAIM) --tier $(TIER) --engine $(ENGINE) -n $(JOBS)

baseline: verify
	$(BIN)/python -m tools.baseline reports/results.json
	$(BIN)/python -m tools.findings
	$(BIN)/python -m tools.readme_figure

# NGSolve is a peer to compare with. Where it cannot be installed, its figures are null.
bench: setup
	@$(BIN)/python -c 'import ngsolve' 2>/dev/null || $(BIN)/python -m pip install -q -e '.[peers]' || \
		echo "NGSolve could not be installed; going on without it."
	$(BIN)/python -m tools.benchmarks
	@if [ -f reports/results.json ]; then $(BIN)/mixverify report reports/results.json; fi

robustness: setup
	$(BIN)/python -m tools.robustness $(VARIATION) $(addprefix --claim ,$(CLAIM)) -n $(JOBS)

faults: setup
	$(BIN)/python -m tools.faults $(FAULT)

mutants: setup
	$(BIN)/python -m tools.mutants $(MUTANTS)

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python -c 'from importlinter.cli import lint_imports_command as lint; lint()'
	$(BIN)/python -m tools.traceability

setup:
	@$(SET_UP)
