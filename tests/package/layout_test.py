"""The library's folders include one another in one direction only."""

import pathlib
import re
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]

# A folder may include itself and those before it. docs/architecture.md has the same order.
ORDER = ("format util io index meta ram policy allocator log objects reclaim control recovery "
         "request engine backend api local queue remote client open c inspect").split()
# The folder that defines what a public header declares. The others have only plain types.
DEFINED_IN = {"store.h": "api", "directory.h": "api", "stream.h": "api", "queue.h": "queue",
              "allot.h": "c"}


def includes(path):
    return re.findall(r'^#include "(\w+)/', path.read_text(), re.MULTILINE)


def public_includes(path):
    names = re.findall(r"^#include <allot/(\S+)>", path.read_text(), re.MULTILINE)
    return [DEFINED_IN[name] for name in names if name in DEFINED_IN]


class Layout(unittest.TestCase):
    def test_every_folder_of_the_library_has_a_place_in_the_order(self):
        folders = {path.name for path in (ROOT / "lib").iterdir() if path.is_dir()}
        self.assertEqual(folders - {"include"}, set(ORDER) - {"format"})

    def test_a_folder_includes_only_those_before_it(self):
        seen = 0
        for place, name in enumerate(ORDER):
            folder = ROOT / name if name == "format" else ROOT / "lib" / name
            for path in [*folder.rglob("*.h"), *folder.rglob("*.cc")]:
                for included in includes(path) + public_includes(path):
                    seen += 1
                    with self.subTest(str(path.relative_to(ROOT))):
                        self.assertIn(included, ORDER[:place + 1])
        self.assertGreater(seen, len(ORDER))

    def test_headers_of_plain_types_include_no_handle(self):
        for path in (ROOT / "lib" / "include").rglob("*.h"):
            if path.name not in DEFINED_IN:
                self.assertEqual(public_includes(path), [], path)

    def test_what_reaches_far_is_named_in_few_files(self):
        texts = [path.read_text() for path in (ROOT / "lib").rglob("*") if path.is_file()]
        for name in (r"\bObjects&", r"\bVolume\b", r"\bDirectoryState\b"):
            with self.subTest(name):
                self.assertIn(sum(bool(re.search(name, text)) for text in texts), range(1, 21))

    def test_public_headers_include_nothing_internal(self):
        for path in (ROOT / "lib" / "include").rglob("*.h"):
            self.assertEqual(includes(path), [], path)

    def test_code_includes_the_headers_that_the_newest_fmt_asks_for(self):
        # Older releases, and unity builds, hide a missing one.
        for folder in ("bench", "fuzz", "tests", "tools"):
            for path in [*(ROOT / folder).rglob("*.h"), *(ROOT / folder).rglob("*.cc")]:
                text = path.read_text()
                with self.subTest(str(path.relative_to(ROOT))):
                    self.assertFalse("<fmt/core.h>" in text, "include <fmt/format.h> instead")
                    self.assertFalse("fmt::join" in text and "<fmt/ranges.h>" not in text,
                                     "fmt::join needs <fmt/ranges.h>")


if __name__ == "__main__":
    unittest.main()
