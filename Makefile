# Needs only Python 3.11 or later. If uv is not on the path, it is installed into .tools.
PYTHON ?= python3
UV := $(shell uv --version >/dev/null 2>&1 && echo uv || echo .tools/bin/uv)
NEEDS_UV := $(filter .tools/%,$(UV))
RUN := $(UV) run --frozen
TEST_THREADS := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest -n auto --maxprocesses 4 --dist loadfile
OLDEST ?= .venv-oldest

.PHONY: demo test test-oldest lint wheel-test benchmark browser

demo: $(NEEDS_UV)
	$(RUN) --no-dev calib demo

test: $(NEEDS_UV) browser
	$(TEST_THREADS) $(RUN) $(PYTEST)

# Each dependency at the floor that pyproject.toml declares. `uv sync` would rewrite the lock file.
test-oldest: $(NEEDS_UV) browser
	$(UV) venv --quiet --clear --python $(PYTHON) $(OLDEST)
	$(UV) pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable . --group test
	$(TEST_THREADS) $(OLDEST)/bin/python -m $(PYTEST)

lint: $(NEEDS_UV)
	$(UV) lock --check
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

wheel-test: $(NEEDS_UV)
	UV=$(UV) PYTHON=$(PYTHON) bash .ci/try-install

# One of the peers has no wheel for Python 3.13.
benchmark: $(NEEDS_UV)
	UV_PROJECT_ENVIRONMENT=.venv-peers $(RUN) --python '>=3.11,<3.13' --group peers python -m benchmarks

# The report is tested in Chromium. Without it that test is skipped, except in CI.
browser:
	@command -v chromium || command -v chromium-browser || command -v google-chrome || \
	if [ "$$(id -u)" = 0 ] && command -v apt-get; then \
	    apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
	    apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core; \
	else echo "Install Chromium (on Debian: sudo apt-get install chromium) to test the report."; fi

.tools/bin/uv:
	$(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv \
	    || $(PYTHON) -m pip install --quiet --upgrade --target .tools uv
