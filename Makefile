# Each target sets up what it needs in a virtual environment.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FUZZ_SECONDS ?= 120
# Compiling every dependency to bytecode takes a minute; let imports cache the little they use.
INSTALL := $(BIN)/pip install -q --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test linters lint bench sanitize fuzz check-install clean
.SECONDARY:

demo: $(VENV)/.extra-cli $(VENV)/.kernels
	$(BIN)/fastvol chain examples/chain.csv -o out.csv --plot smile.png

# Everything on the best CPU level, then the kernels' tests on each of the others.
test: export OPENBLAS_NUM_THREADS = 1
test: $(VENV)/.extra-test $(VENV)/.kernels
	$(BIN)/pytest -q -n auto --dist worksteal
	for level in $$($(BIN)/python -c \
	    "from fastvol._core import available_levels; print(*available_levels()[:-1])"); do \
	    FASTVOL_CPU=$$level $(BIN)/pytest -q -n auto --dist worksteal -m kernels tests || exit 1; \
	done

linters: $(VENV)/.extra-test $(VENV)/.extra-lint

lint: linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $$(find src -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

bench: $(VENV)/.extra-test $(VENV)/.extra-bench $(VENV)/.kernels
	$(BIN)/pytest -q bench --benchmark-autosave --benchmark-quiet
	$(BIN)/python -m bench.report

sanitize: $(VENV)/.extra-test
	tools/sanitize.sh $(BIN)/python

fuzz: $(VENV)/.extra-test $(VENV)/.extra-fuzz $(VENV)/.kernels
	$(BIN)/python tools/fuzz_readers.py --seconds $(FUZZ_SECONDS)

check-install: $(VENV)/.extra-test $(VENV)/.kernels
	tools/check_install.sh $(BIN)/python

clean:
	rm -rf build dist $(VENV)/.kernels
	find src -name '*.so' -delete

$(VENV)/.tools:
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) "setuptools>=77" "Cython>=3.1" "numpy>=2.0"
	touch $@

# pip would compile everything again for each extra, so it builds just the smallest module.
$(VENV)/.extra-%: pyproject.toml $(VENV)/.tools
	FASTVOL_BUILD_MODULES=cpu $(INSTALL) --no-build-isolation -e ".[$*]"
	touch $@

$(VENV)/.kernels: setup.py $(wildcard src/fastvol/*.pxd src/fastvol/_core/*.p[xy][dx]) $(VENV)/.tools
	$(BIN)/python setup.py -q build_ext --inplace
	touch $@
