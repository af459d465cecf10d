"""Runs the examples of each page, in order, in one scratch folder, against an installation.

A block is left out if the line above it is "<!-- not run: REASON -->".
"""

import re
import unittest

import manual
from outside import Installation, run, scratch_folder

PAGES = ["README.md", "CONTRIBUTING.md"] + sorted(
    f"docs/{page.name}" for page in manual.SOURCE.glob("docs/*.md"))
# Output, and the build files that the installation and subproject tests use.
NOT_PROGRAMS = {"", "text", "json", "csv", "cmake", "meson", "ini"}
# These build or install allot itself, or change the system.
SET_UP = re.compile(r"(?m)^(tools/dev|sudo|meson|git clone|pip) (.*\\\n)*.*$")
WARNINGS = "-Wall -Wextra -pedantic -Werror"
FRAGMENTS = """
#include <allot/store.h>
#include <iostream>
%s
int main() {
  auto opened = allot::Store::open("fragments", {.capacity = 32 * allot::MiB});
  allot::Store& store = *opened;
  const allot::Directory directory = *store.directory("thumbnails");
  %s
}
"""


def as_program(fragments):
    """One program for all the C++ fragments of a page, each in a scope of its own."""
    include = re.compile("(?m)^#include.*$")
    body = "".join(f"{{\n{include.sub('', text)}}}\n" for text in fragments)
    return FRAGMENTS % ("\n".join(include.findall("".join(fragments))), body)


def compile_and_run(compiler, name, text):
    package = "allot-rocksdb" if "<allot/rocksdb.h>" in text else "allot"
    return (f"{compiler} {WARNINGS} {name} -o example $(pkg-config --cflags --libs {package})\n"
            "./example")


def command_for(language, name, text):
    return {
        "cpp": compile_and_run("c++ -std=c++20 -x c++", name, text),
        "c": compile_and_run("cc -std=c99 -x c", name, text),
        "python": f"PYTHONPATH=$ALLOT_BUILD/adapters/python /usr/bin/python3 -B {name}",
        "toml": f"allot-edge --check {name}",
        "sh": SET_UP.sub("", text),
    }[language]


def anchors(page):
    headings = re.findall("(?m)^#+ (.*)$", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Manual(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.installed = Installation.by_meson(scratch_folder(cls.addClassCleanup))

    def run_examples(self, page):
        folder = scratch_folder(self.addCleanup)
        for source in ("README.md", page):
            manual.save_named_blocks(source, folder)
        examples, fragments = [], []
        for block in manual.blocks(page):
            if not block.runs or block.language in NOT_PROGRAMS:
                continue
            if block.language == "cpp" and "int main(" not in block.text:
                fragments.append(block.text)
            else:
                examples.append((block.language, block.text))
        if fragments:
            examples.append(("cpp", as_program(fragments)))

        for number, (language, text) in enumerate(examples):
            name = f"example{number}.{language}"
            (folder / name).write_text(text)
            run(command_for(language, name, text), folder, self.installed.environment)

    def test_links_between_pages_resolve(self):
        for page in (manual.SOURCE / name for name in PAGES):
            for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
                target = page.parent / path if path else page
                with self.subTest(page=page.name, path=path, anchor=anchor):
                    self.assertTrue(target.exists())
                    self.assertTrue(not anchor or anchor in anchors(target))

    def test_every_public_call_is_in_the_manual(self):
        text = "".join((manual.SOURCE / page).read_text() for page in PAGES)
        headers = manual.SOURCE / "lib/include/allot"
        calls = re.findall(r"(?m)^ALLOT_EXPORT [^(]*\ballot_(\w+)\(",
                           (headers / "allot.h").read_text())
        for name in ("store", "directory", "queue", "stream"):
            calls += re.findall(r"(?m)^  (?:\[\[nodiscard\]\] )?[\w:<>&][\w:<>& ]* ([a-z_]+)\(",
                                (headers / f"{name}.h").read_text())
        self.assertGreater(len(calls), 150)
        self.assertEqual([call for call in calls if not re.search(rf"[`.>:]{call}[`(]", text)], [])

    def test_every_tools_dev_command_named_exists(self):
        for page in PAGES:
            for command in re.findall(r"tools/dev ([\w-]+)", (manual.SOURCE / page).read_text()):
                self.assertTrue((manual.SOURCE / f"tools/dev.d/{command}.sh").exists(),
                                f"{page}: {command}")


for each in PAGES:
    if any(block.runs and block.language not in NOT_PROGRAMS for block in manual.blocks(each)):
        setattr(Manual, "test_the_examples_run_in_" + re.sub(r"\W", "_", each),
                lambda self, page=each: self.run_examples(page))

if __name__ == "__main__":
    unittest.main()
