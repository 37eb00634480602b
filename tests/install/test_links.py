"""The manual's relative links lead somewhere, and every page can be reached from the README."""

import re

from doc_blocks import FENCED, TOP, pages

LINK = re.compile(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)")


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    """The file and the anchor, which may be empty, of each relative link."""
    found = LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    return [
        f"{page.name}: {file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def test_every_link_leads_to_a_file_and_a_heading():
    every = [*pages(), TOP / "CHANGELOG.md", TOP / "bindings/README.md"]
    assert [link for page in every for link in broken_links(page)] == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# MPI's `level`\n\n```sh\n# comment\n```\n\n"
        "[1](#mpis-level) [2](page.md#comment) ![3](lost.png) [4](https://example.invalid) `f[5](x)`\n"
    )
    assert broken_links(page) == ["page.md: page.md#comment", "page.md: lost.png#"]


def test_every_page_is_within_two_clicks_of_the_readme():
    near = {file for file, _ in links(TOP / "README.md")} & set(pages())
    reached = near | {file for page in near for file, _ in links(page)}
    assert [page.name for page in pages()[1:] if page not in reached] == []
