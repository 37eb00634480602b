# conot.torch and conot.jax in the real frameworks. PyTorch for CPUs comes from conda-forge, so this needs micromamba.

FRAMEWORKS := target/frameworks
FRAMEWORK_TESTS := bindings/python/frameworks

.PHONY: frameworks test-frameworks

frameworks: $(FRAMEWORKS)/installed

$(FRAMEWORKS)/installed: $(FRAMEWORK_TESTS)/requirements.txt
	[ -x $(FRAMEWORKS)/bin/pip ] || micromamba create -q -y -p $(CURDIR)/$(FRAMEWORKS) -c conda-forge python=3.11 pytorch-cpu pip
	$(FRAMEWORKS)/bin/pip install -q --root-user-action=ignore --no-compile -r $<
	@touch $@

test-frameworks: package frameworks
	$(FRAMEWORKS)/bin/mypy --cache-dir $(FRAMEWORKS)/mypy --strict --follow-imports=silent \
		$(addprefix bindings/python/src/conot/,torch.py jax.py)
	PYTHONPATH=$(CURDIR)/target/package:tests/python $(FRAMEWORKS)/bin/python -m pytest -q -p no:cacheprovider $(FRAMEWORK_TESTS)
