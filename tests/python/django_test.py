"""Django under gunicorn, with four workers on one full cache."""

import json
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

from harness import FolderTest, eventually, free_port, is_listening


class Site(FolderTest):
    options = ()

    def setUp(self):
        super().setUp()
        self.port = free_port()
        self.start(sys.executable, "-m", "gunicorn", "--workers=4", "--log-level=error",
                   "--max-requests=150", f"--bind=127.0.0.1:{self.port}", *self.options,
                   "django_site")
        eventually(lambda: is_listening(self.port))
        self.browser = urllib.request.build_opener(urllib.request.ProxyHandler({}),
                                                   urllib.request.HTTPCookieProcessor())
        self.call("fill", 1500)

    def ask(self, name, *arguments):
        with self.browser.open(f"http://127.0.0.1:{self.port}/{name}",
                               json.dumps(arguments).encode(), 60) as response:
            return json.load(response)

    def call(self, *request):
        return self.ask(*request)["result"]

    def test_sessions_locks_counters_and_timeouts_work_while_workers_are_recycled(self):
        self.call("set", "count", 0, None)
        with ThreadPoolExecutor(8) as pool:
            for round in range(1, 41):
                self.call("fill", 5)
                self.assertEqual(self.call("visit"), round)
                self.assertEqual(
                    sum(pool.map(lambda _: self.call("add", f"lock{round}", 1), range(8))), 1)
                self.assertEqual(max(pool.map(lambda _: self.call("incr", "count"), range(8))),
                                 8 * round)
        self.call("set", "count", "gone at once", 0)
        self.assertEqual((self.call("has_key", "count"), self.call("touch", "count")),
                         (False, False))

    def test_no_stale_value_and_no_error_while_workers_are_killed(self):
        def use(key):
            hits = 0
            for version in range(100):
                try:
                    self.call("set", key, version)
                    seen = self.call("get", key)
                except urllib.error.HTTPError:
                    raise
                except OSError:
                    continue  # Its own worker was killed.
                self.assertIn(seen, (version, None))
                hits += seen is not None
            return hits

        with ThreadPoolExecutor(4) as pool:
            users = [pool.submit(use, key) for key in "abcd"]
            for _ in range(6):
                self.kill_a_worker()
            self.assertGreater(sum(user.result() for user in users), 200)

    def kill_a_worker(self):
        try:
            # It kills itself, so that no other process can have come to have its id.
            self.call("die")
        except ConnectionError:
            return
        self.fail("the worker has survived")


class PreloadedSite(Site):
    options = ("--preload",)
