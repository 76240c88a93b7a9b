"""The manual's pages, taken apart into their code and their links."""

import functools
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str  # empty for an indented block
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"


@functools.cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse((ROOT / page).read_text(encoding="utf-8"))


def inline_tokens(page):
    return [child for token in tokens(page) for child in token.children or ()]


def blocks(*languages, pages=PAGES):
    """The code blocks in these languages, or all of them, in the order of the pages."""
    return [
        Block(page, token.map[0] + 1, token.info, token.content)
        for page in pages
        for token in tokens(page)
        if token.type in ("fence", "code_block") and (not languages or token.info in languages)
    ]


def command_lines(text):
    """Each command of a shell block, as its words. Quotes and backslashes continue a line."""
    pending = ""
    for line in text.replace("\\\n", " ").splitlines(keepends=True):
        pending += line
        try:
            words = shlex.split(pending, comments=True)
        except ValueError:
            continue
        pending = ""
        if words:
            yield words


def lifeledger_commands(page):
    """The arguments of every call of `lifeledger` on a page, in blocks and in the text."""
    texts = [block.text for block in blocks("", "sh", "bash", "console", pages=[page])]
    texts += [token.content for token in inline_tokens(page) if token.type == "code_inline"]
    for words in (words for text in texts for words in command_lines(text)):
        for position, word in enumerate(words):
            is_program = position == 0 or words[position - 1] in ("$", "&&", "-v")
            if is_program and re.fullmatch(r"(.*bin/)?lifeledger", word):
                yield words[position + 1 :]
