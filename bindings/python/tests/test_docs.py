"""Runs the Python blocks of every page."""

import pytest

from doc_blocks import pages, run_python


@pytest.mark.parametrize("page", pages("python"), ids=lambda page: page.name)
def test_the_page_prints_what_it_shows(page, tmp_path):
    run_python(page, "python", tmp_path)
