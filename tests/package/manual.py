"""Reads the code blocks of the manual."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

SOURCE = Path(os.environ["ALLOT_SOURCE"])
FENCE = re.compile(r"(?ms)^( *<!-- not run: [^\n]+ -->\n+)?( *)```(\w*)\n(.*?)^ *```$")


@dataclass
class Block:
    language: str
    text: str
    runs: bool

    @property
    def file_name(self):
        """A block that opens with a comment such as "// hello.cc" stands for that file."""
        named = re.match(r"(?://|#|/\*) ([\w/-]+\.\w+)(?: \*/)?\n", self.text)
        return named and named[1]


def blocks(page):
    return [
        Block(language, re.sub(f"(?m)^{indent}", "", text), runs=not excuse)
        for excuse, indent, language, text in FENCE.findall((SOURCE / page).read_text())
    ]


def save_named_blocks(page, folder):
    for block in blocks(page):
        if block.file_name:
            path = folder / block.file_name
            path.parent.mkdir(exist_ok=True)
            path.write_text(block.text)
