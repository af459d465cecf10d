"""The example with forked workers. Sanitizers cannot follow a fork of a process with threads."""

import subprocess
from pathlib import Path

from harness import ALLOT, CommandTest

EXAMPLES = Path(ALLOT).parents[1] / "examples"


class Workers(CommandTest):
    def test_each_page_is_rendered_once(self):
        for expected in (100, 0):
            said = subprocess.run([EXAMPLES / "workers", "s"], capture_output=True, check=True,
                                  timeout=60).stdout.split()
            self.assertEqual((len(said), sum(map(int, said[1::2]))), (8, expected))
