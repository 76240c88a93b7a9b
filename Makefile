# Each target sets up what it needs in .venv, given Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
DEVELOPMENT := .[test,lint]
LINKS := $(addprefix lifeledger/,estimation lifetable_models orchestration sql)

.PHONY: demo test quick lint docs benchmark

demo: .venv/.product
	$(BIN)/lifeledger demo

test: .venv/.development
	$(BIN)/pytest -n auto --dist loadfile $(PYTEST_OPTIONS)

quick: .venv/.development
	$(BIN)/pytest -n auto --dist loadfile -m "not slow" $(PYTEST_OPTIONS)

lint: .venv/.development | $(LINKS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.product
	$(BIN)/python -m docs.generate

benchmark: .venv/.product
	$(BIN)/python -m benchmarks

# These folders install inside `lifeledger`. Tools that read code and do not run it need a link.
$(LINKS):
	ln -s ../$(notdir $@) $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Lifeledger needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# uv installs in seconds what takes pip minutes. Where it cannot, as behind some proxies, pip does.
$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

install = UV_SYSTEM_CERTS=1 $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '$(1)' \
	|| $(BIN)/python -m pip install --quiet -e '$(1)'

.venv/.product: pyproject.toml | $(BIN)/uv
	$(call install,.)
	touch $@

.venv/.development: pyproject.toml | $(BIN)/uv
	$(call install,$(DEVELOPMENT))
	touch $@ .venv/.product
