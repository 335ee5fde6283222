# Each target sets up what it needs in a folder of its own, given Python, make and a C compiler.
PYTHON ?= python3
SOURCES := pyproject.toml meson.build \
	$(shell find ustattest plugins r_bridge -type f -not -path '*/__pycache__/*')

# rpy2 is built against R, with the headers and libraries that come with R's development package.
# Its version must suit R's, so there is one extra for R before 4.5 and one for the later ones.
export USTATTEST_R_EXTRA ?= $(shell R CMD config --ldflags >/dev/null 2>&1 && \
	Rscript --vanilla -e 'cat(format(getRversion()))' | \
	awk -F. '{ print ($$1 * 100 + $$2 < 405 ? "r" : "r45") }')
export USTATTEST_LOCK := locks/$(or $(USTATTEST_R_EXTRA),r).txt
RPY2 = $(shell $(PYTHON) -c 'import tomllib; \
	project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*project["optional-dependencies"]["$(USTATTEST_R_EXTRA)"])')

.PHONY: demo test test-slow docs wheel develop benchmarks lock

demo: .venv/installed
	@.venv/bin/ustattest demo

test: .venv-tox/installed
	.venv-tox/bin/tox $(if $(PYTEST_OPTIONS),-- $(PYTEST_OPTIONS))

test-slow: .venv-tox/installed
	.venv-tox/bin/tox -e asan,builds,combinations,dist,lowest,newest

docs: .venv-tox/installed
	.venv-tox/bin/tox -e docs
	@echo "Open build/docs/index.html"

wheel: .venv-tox/installed
	.venv-tox/bin/tox -e wheel

benchmarks: .venv/installed
	.venv/bin/pip install --quiet nilearn anndata dcor '.[$(or $(USTATTEST_R_EXTRA),r)]'
	.venv/bin/python benchmarks/run.py $(SECTIONS)

# An editable installation, which compiles again on import when a source has changed. That rules
# out build isolation, which rpy2 needs, so rpy2 is installed first.
develop:
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet 'pip>=25.1'
	.venv-dev/bin/pip install --quiet --constraint $(USTATTEST_LOCK) \
		--group build --group lint --group test
	$(if $(USTATTEST_R_EXTRA),.venv-dev/bin/pip install --quiet '$(RPY2)')
	PATH="$(CURDIR)/.venv-dev/bin:$$PATH" pip install --quiet --no-build-isolation \
		--constraint $(USTATTEST_LOCK) --editable '.[dask]'
	@echo "Now run: . .venv-dev/bin/activate"

.venv/installed: $(SOURCES)
	@echo "Building ustattest in .venv, which takes a minute or two."
	@$(PYTHON) -m venv .venv
	@.venv/bin/pip install --quiet .
	@touch $@

# Moves the versions that `make test` uses to the newest ones. The two extras for R exclude each
# other, so each has a file.
lock: .venv-tox/installed
	.venv-tox/bin/pip install --quiet uv
	for extra in r r45; do \
		.venv-tox/bin/uv pip compile --quiet --upgrade --universal --python-version 3.11 \
			--no-annotate --custom-compile-command 'make lock' pyproject.toml \
			--extra dask --extra $$extra --group build --group docs --group lint --group test \
			--group tox --output-file locks/$$extra.txt || exit 1; \
	done

.venv-tox/installed: $(USTATTEST_LOCK)
	$(PYTHON) -m venv .venv-tox
	.venv-tox/bin/pip install --quiet --constraint $(USTATTEST_LOCK) tox
	@touch $@
