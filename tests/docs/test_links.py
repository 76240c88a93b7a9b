"""Whatever a page points to exists."""

import re

import pytest

from docs.generators.markdown import anchor
from tests.docs.pages import PAGES, ROOT, blocks, inline_tokens, tokens


def anchors(page):
    parsed = tokens(page)
    return {anchor(parsed[i + 1].content) for i, t in enumerate(parsed) if t.type == "heading_open"}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    broken = []
    for token in inline_tokens(page):
        address = token.attrs.get("href") or token.attrs.get("src")
        if not address or re.match(r"[a-z]+:", address):
            continue
        path, _, heading = address.partition("#")
        target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
        if not target.exists() or (heading and heading not in anchors(target)):
            broken.append(address)
    assert not broken


def test_the_tests_that_pages_name_exist():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    code = [block.text for block in blocks("", "sh")]
    code += [t.content for page in PAGES for t in inline_tokens(page) if t.type == "code_inline"]
    text = "\n".join(code)
    paths = re.findall(r"pytest (tests/[\w/.]+)", text)
    keywords = re.findall(r"pytest .*-k (\w+)", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert [word for word in keywords if not re.search(rf"def test_\w*{word}", source)] == []
