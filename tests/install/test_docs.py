"""Every code block of the README and the manual is run, here or by the tests of its language."""

import pytest

from doc_blocks import TOP, blocks, pages
from reader import RUNNERS, compiles_the_crate, follow_page

# `make test-pip`, `make test-frameworks` and `make test-julia` run the first three. Text is not code.
OTHERS = {"python", "python frameworks", "julia", "text"}


def test_no_block_is_in_a_language_that_nobody_runs():
    assert [str(block) for page in pages() for block in blocks(page) if block.language not in {*RUNNERS, *OTHERS}] == []


@pytest.mark.parametrize(
    "page", sorted({page for language in RUNNERS for page in pages(language)}), ids=lambda page: page.name
)
def test_the_page_does_what_it_shows(page, tmp_path, request):
    """test_sources.py adds the blocks that take long."""
    follow_page([block for block in blocks(page) if not compiles_the_crate(block)], tmp_path, request.getfixturevalue)


def test_the_cpp_page_shows_the_example_that_is_drawn():
    example = (TOP / "bindings/cpp/examples/drift.cpp").read_text()
    assert example in [block.code for block in blocks(TOP / "docs/cpp.md", "cpp")]
