"""Help, the man page and shell completion, which the build puts beside the command."""

import re
import subprocess
from pathlib import Path

from harness import ALLOT, ROOT, CommandTest

BUILT = Path(ALLOT).parent


class Manual(CommandTest):
    def options_by_command(self):
        names = re.findall(r"^  ([a-z]+) ", self.allot("--help").stdout.decode(), re.MULTILINE)
        self.assertIn("replay", names)
        helps = {name: self.allot(name, "--help").stdout.decode() for name in names}
        return {name: re.findall(r"^  (--\S+)", text, re.MULTILINE) for name, text in helps.items()}

    def test_the_man_page_and_the_docs_name_every_command_and_option(self):
        command = ["groff", "-man", "-ww", "-Tascii", "-P-cbou", BUILT / "allot.1"]
        page = subprocess.run(command, capture_output=True, text=True, check=True)
        self.assertEqual(page.stderr, "")
        docs = "".join((ROOT / "docs" / name).read_text() for name in ("commands.md", "replay.md"))
        for name, options in self.options_by_command().items():
            for word in (f"allot {name}", *options):
                self.assertTrue(word in page.stdout and word in docs, word)

    def complete_in_bash(self, *words):
        script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _allot'
        script += '; printf "%s\\n" "${COMPREPLY[@]}"'
        command = ["bash", "-c", script, BUILT / "allot.bash", ALLOT, *words]
        return subprocess.check_output(command, text=True).splitlines()

    def test_bash_completes_commands_options_choices_and_directories(self):
        self.create("store")
        self.allot("put", "store", "a $(touch ran)", "k")
        self.assertEqual(self.complete_in_bash("imp"), ["import"])
        self.assertEqual(self.complete_in_bash("replay", "t", "--cap"), ["--capacity"])
        self.assertEqual(self.complete_in_bash("replay", "--goal", ""), ["hits", "bytes", "cost"])
        self.assertEqual(self.complete_in_bash("dump", "--json", "store", "hit"), ["hit-table"])
        self.assertEqual(self.complete_in_bash("stat", "st"), ["store"])
        self.assertEqual(self.complete_in_bash("get", "store", "a"), [r"a\ \$\(touch\ ran\)"])
        self.assertFalse(Path("ran").exists())

    def test_zsh_completes_commands_options_choices_and_directories(self):
        self.create("store")
        self.allot("put", "store", "images", "k")
        # An interactive shell on a pseudo-terminal completes each line, and logs it unrun.
        self.write(
            "setup",
            f"fpath=('{BUILT}' $fpath); path=('{BUILT}' $path); autoload compinit; compinit -uD\n"
            "log() { print -r -- $BUFFER >> log; BUFFER=; print logged }\n"
            "zle -N log; bindkey -e '^B' log; PS1=ready",
        )
        script = """
            zmodload zsh/zpty
            zpty shell TERM=xterm zsh -fi
            zpty -w shell source ./setup
            zpty -r shell seen '*ready*'
            for line; do
                zpty -wn shell $line$'\\t\\C-b'
                zpty -r shell seen '*logged*'
            done
        """
        lines = ["allot imp", "allot replay t --goal b", "allot set s d --we", "allot get store i"]
        subprocess.run(["zsh", "-fc", script, "zsh", *lines], check=True, timeout=60)
        self.assertEqual(
            [line.split()[-1] for line in Path("log").read_text().splitlines()],
            ["import", "bytes", "--weight=", "images"],
        )
