"""The [fleet] settings, and the demonstration that `tools/dev fleet` runs."""

import json
import os
import subprocess
import sys

import workload
from fleet_harness import needs
from harness import PROGRAM, EdgeTest

JOIN = '[fleet]\netcd = "127.0.0.1:1"\nsecret = "sixteen bytes or more"\n'
LINK = JOIN + "[[fleet.shared.link]]\n"


class Settings(EdgeTest):
    def check(self, settings):
        node = self.make_node(settings)
        (node.folder / "secret").write_text("sixteen bytes or more\n")
        return subprocess.run([PROGRAM, "--check", node.file], capture_output=True, text=True)

    def test_address_and_secret_are_enough(self):
        for settings in JOIN, '[fleet]\netcd = ["http://a:1", "b:2"]\nsecret_file = "secret"':
            self.assertEqual(self.check(settings).returncode, 0)

    def test_under_systemd_an_unreadable_secret_comes_with_the_way_out(self):
        node = self.make_node('[fleet]\netcd = "a:1"\nsecret_file = "absent"')
        checked = subprocess.run([PROGRAM, "--check", node.file], capture_output=True, text=True,
                                 env={**os.environ, "INVOCATION_ID": "1"})
        self.assertIn("LoadCredential", checked.stderr)

    def test_mistakes_are_named_with_their_line(self):
        for settings, complaint in {
            '[fleet]\nsecret = "sixteen bytes or more"': "etcd",
            '[fleet]\netcd = "a:1"\nsecret = "short"': "16 to 4096 bytes",
            '[fleet]\netcd = "a:1"\nsecret_file = "absent"': "cannot read",
            '[fleet]\netcd = "a:1"\nsecret_file = "."': "cannot read",
            JOIN + 'etcd_ca_file = "secret"': "needs https",
            JOIN + 'etcd_ca_file = "absent"': "cannot read",
            JOIN + 'etcd_password = "p"\netcd_user = ""': "give both",
            JOIN + 'name = "a b"': "letters, digits",
            JOIN + 'url = "http://a/path"': "no path",
            JOIN + 'lease = "1s"': "from 2s",
            JOIN + "captive = true": "needs ranges",
            JOIN + "steer = true": "steer",
            JOIN + '[fleet.shared]\norigin_site = "nowhere"': "no link",
            LINK + 'between = ["a", "a"]\ncapacity = "1MB"': "two different sites",
            LINK + 'between = ["a", "b"]': "bytes a second",
        }.items():
            with self.subTest(settings):
                checked = self.check(settings)
                self.assertEqual(checked.returncode, 2)
                self.assertRegex(checked.stderr, rf"edge.toml:\d+: .*{complaint}")


@needs("etcd", "haproxy")
class Demonstration(EdgeTest):
    def demonstrate(self, trace):
        file = self.folder / "trace.csv"
        file.write_text(trace)
        main = os.path.join(os.path.dirname(workload.__file__), "main.py")
        return subprocess.run(
            [sys.executable, "-B", main, "--edge", PROGRAM, "--trace", file, "--json"],
            capture_output=True, text=True, env={**os.environ, "TMPDIR": str(self.folder)})

    def test_no_request_fails_around_a_kill_and_peers_spare_the_origin(self):
        rows = [f"site,{item.path},{item.size}\n" for item in workload.generate(1500, 200)]
        ran = self.demonstrate("directory,key,size\n" + "".join(rows))
        self.assertEqual(ran.returncode, 0, ran.stdout + ran.stderr)
        figures = json.loads(ran.stdout)
        self.assertEqual(figures["requests"], 1500)
        self.assertEqual((figures["failed_requests"], figures["wrong_bodies"]), (0, 0))
        self.assertLess(figures["origin_bytes"], 0.7 * figures["origin_bytes_without_peers"])
        self.assertEqual(os.listdir(self.folder), ["trace.csv"])

    def test_bad_trace_is_refused_with_its_line(self):
        ran = self.demonstrate("directory,key,size\na,b,1\na,c,12.5\n")
        self.assertEqual(ran.returncode, 2)
        self.assertIn("trace.csv:3: size '12.5'", ran.stderr)
