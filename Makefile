PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: help install system browser demo test test-lowest lint bench screenshots docs starter

help:
	@echo "make demo    install into .venv, run the loop on simulated data, open the viewer"
	@echo "make test    install, then run the tests"
	@echo "make test-lowest  the same, with the lowest version that pyproject.toml allows of each library"
	@echo "make lint    ruff, mypy, and the manual as a site in build/site"
	@echo "make starter train the model that ships in the package, on the simulator"
	@echo "make bench   measure the figures in docs/benchmarks.md (ONLY=name picks some)"

install: system $(INSTALLED)

system:
	@sh .ci/system-packages

browser: system
	@sh .ci/system-packages browser

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14) and "Stridemark needs Python 3.11 to 3.13. Try: make PYTHON=python3.11")'
	@PYTHON="$(PYTHON)" sh .ci/system-packages venv
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $@

demo: install
	@PATH="$(CURDIR)/$(BIN):$$PATH" stridemark demo
	@echo "To use the stridemark command in this shell, run: . $(BIN)/activate"

# Many tests start the command, and PYTHONDONTWRITEBYTECODE would have each compile it anew.
test: install browser
	@$(BIN)/python -m compileall -q annotator datasets models pipeline
	$(ONE_THREAD) $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# In an environment of its own. The tools of the tests may have any version.
test-lowest: system browser
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > build/lowest.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest.txt --editable ".[dev]"
	$(ONE_THREAD) build/lowest/bin/pytest -n 2 --dist loadfile $(ARGS)

# mypy cannot follow setuptools' package-dir, so it reads the four packages through links.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/typing/stridemark
	@for p in annotator datasets models pipeline; do ln -sfn ../../../$$p build/typing/stridemark/$$p; done
	$(BIN)/mypy -p stridemark
	$(BIN)/mkdocs build --strict

bench: install
	PYTHONPATH=tests:tests/helpers $(BIN)/python -m benchmarks $(ONLY)

starter: install
	$(ONE_THREAD) $(BIN)/python -m stridemark.pipeline.simulated.make_starter models/starter/model.npz

screenshots: install browser
	PYTHONPATH=tests:tests/helpers $(BIN)/python -m benchmarks.screenshots

docs: $(INSTALLED)
	PYTHONPATH=tests:tests/helpers $(BIN)/python -m benchmarks.manual
