"""Runs the blocks of every page that need PyTorch or JAX."""

import pytest

from doc_blocks import pages, run_python

LANGUAGE = "python frameworks"


@pytest.mark.parametrize("page", pages(LANGUAGE), ids=lambda page: page.name)
def test_the_page_prints_what_it_shows(page, tmp_path):
    run_python(page, LANGUAGE, tmp_path)
