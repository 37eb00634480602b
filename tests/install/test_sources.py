"""What has to compile the crate again, from a git URL or a packed crate. `make test-sources` runs it."""

import pytest

from clients import build_project, check_answers
from doc_blocks import blocks, pages
from outside import VERSION, run
from reader import compiles_the_crate, follow_page

FETCHING = """
include(FetchContent)
FetchContent_Declare(conot GIT_REPOSITORY "{url}" GIT_TAG main)
FetchContent_MakeAvailable(conot)
"""


@pytest.fixture(scope="session")
def crate(repository, tmp_path_factory):
    """What `cargo package` packs. Its own check would compile every dependency again, so the Rust blocks stand in."""
    folder = tmp_path_factory.mktemp("crate")
    run(["cargo", "package", "--locked", "--no-verify", "--target-dir", folder], repository)
    # Its dates are from 2006, and cargo would take an earlier build for current.
    run(["tar", "--touch", "-xf", f"package/conot-{VERSION}.crate"], folder)
    return folder / f"conot-{VERSION}"


@pytest.fixture(scope="session")
def fetched(repository, quick_cargo, tmp_path_factory):
    """A project that has cloned conot and compiled it. Later builds of the same files find that work done."""
    folder = tmp_path_factory.mktemp("fetched")
    build_project(folder, FETCHING.format(url=repository.as_uri()), **quick_cargo)
    return folder


@pytest.mark.parametrize("kind", ["conot", "static"])
def test_each_language_gives_a_first_answer_from_a_git_url(fetched, kind):
    check_answers(fetched, kind)


@pytest.mark.usefixtures("fetched")
@pytest.mark.parametrize(
    "page", [page for page in pages() if any(map(compiles_the_crate, blocks(page)))], ids=lambda page: page.name
)
def test_the_page_does_all_that_it_shows(page, tmp_path, request):
    follow_page(blocks(page), tmp_path, request.getfixturevalue)
