# The Python package. Its tests run against the wheel, installed in target/python/site.

PIP_FOLDER := target/python
PIP_PYTHON := PYTHONPATH=$(CURDIR)/$(PIP_FOLDER)/site:tests:tests/python:tests/install PYTHONDONTWRITEBYTECODE=1 $(TOOLS)/python

.PHONY: test-pip bench-pip figure-pip pip-site wheel test-wheel

pip-site: library
	@scripts/setup test
	rm -rf $(PIP_FOLDER)/wheel $(PIP_FOLDER)/site
	$(PYTHON) -m pip wheel -q --no-deps --no-index --no-build-isolation --wheel-dir $(PIP_FOLDER)/wheel ./bindings/python
	$(PYTHON) -m pip install -q --no-deps --no-index --target $(PIP_FOLDER)/site $(PIP_FOLDER)/wheel/*.whl

test-pip: pip-site
	$(TOOLS)/ruff check --no-cache bindings/python
	$(TOOLS)/ruff format --no-cache --check bindings/python
	MYPYPATH=tests $(TOOLS)/mypy --cache-dir $(PIP_FOLDER)/mypy --config-file bindings/python/pyproject.toml \
		$(addprefix bindings/python/,src/conot hatch_build.py examples overhead.py tests/typed_client.py)
	$(PIP_PYTHON) -m pytest -q -p no:cacheprovider bindings/python/tests

wheel: library
	@scripts/setup wheel
	scripts/build-wheel target/dist

# The slow checks of the packages.
test-wheel: wheel
	@scripts/setup test
	$(PYTHON) -m pytest -q -p no:cacheprovider tests/install/wheel_checks.py $(ARGS)

bench-pip: pip-site
	$(PIP_PYTHON) bindings/python/overhead.py

# The pages' own blocks draw their pictures.
figure-pip: pip-site
	$(PIP_PYTHON) -m pytest -q -p no:cacheprovider --basetemp $(PIP_FOLDER)/figure \
		bindings/python/tests/test_docs.py
	$(PYTHON) scripts/copy_pictures.py $(PIP_FOLDER)/figure/*[0-9]/*.png docs/figures
