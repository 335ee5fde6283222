# Each target sets up what it needs in a folder of its own, given Python, make and a C compiler.
PYTHON ?= python3
SOURCES := pyproject.toml meson.build \
	$(shell find ustattest plugins r_bridge -type f -not -path '*/__pycache__/*')

# rpy2 is built against R, with the headers and libraries that come with R's development package.
export USTATTEST_R_EXTRA ?= $(shell R CMD config --ldflags >/dev/null 2>&1 && echo r)

.PHONY: demo test test-slow develop benchmarks

demo: .venv/installed
	@.venv/bin/ustattest demo

test: .venv-tox/installed
	.venv-tox/bin/tox

test-slow: .venv-tox/installed
	.venv-tox/bin/tox -e asan,dist

benchmarks: .venv/installed
	.venv/bin/pip install --quiet '.[r]'
	.venv/bin/python benchmarks/run.py $(SECTIONS)

# An editable installation, which compiles again on import when a source has changed.
develop:
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet 'pip>=25.1'
	.venv-dev/bin/pip install --quiet --group build --group lint --group test
	PATH="$(CURDIR)/.venv-dev/bin:$$PATH" pip install --quiet --no-build-isolation \
		--editable '.[dask$(if $(USTATTEST_R_EXTRA),$(comma)r)]'
	@echo "Now run: . .venv-dev/bin/activate"
comma := ,

.venv/installed: $(SOURCES)
	@echo "Building ustattest in .venv, which takes a minute or two."
	@$(PYTHON) -m venv .venv
	@.venv/bin/pip install --quiet .
	@touch $@

.venv-tox/installed:
	$(PYTHON) -m venv .venv-tox
	.venv-tox/bin/pip install --quiet 'tox>=4.22'
	@touch $@
