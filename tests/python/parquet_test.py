"""pyarrow and DuckDB read Parquet from rclone's S3 server. `tools/dev test conda` has them."""

import importlib.util
import multiprocessing
import os
import shutil
import socket
import socketserver
import threading
import unittest
from concurrent.futures import ProcessPoolExecutor

from harness import FolderTest, MiB, disk_bytes, eventually, free_port, is_listening

HAS_ALL = shutil.which("rclone") and all(
    map(importlib.util.find_spec, ("pyarrow", "duckdb", "s3fs", "pandas")))
ROWS = 1_500_000


def sums(port, cache, size_limit, check_interval):
    import duckdb
    import fsspec
    import pandas
    import pyarrow.parquet

    options = {"allot": {"path": cache, "size_limit": size_limit, "check_interval": check_interval},
               "s3": {"key": "made-up", "secret": "made-up",
                      "client_kwargs": {"endpoint_url": f"http://127.0.0.1:{port}"}}}
    url = "allot::s3://bucket/sales.parquet"
    fs, _ = fsspec.core.url_to_fs(url, **options)
    database = duckdb.connect(config={"autoinstall_known_extensions": False,
                                      "autoload_known_extensions": False})
    database.sql("set enable_progress_bar = false")
    database.register_filesystem(fs)
    table = pyarrow.parquet.read_table("bucket/sales.parquet", columns=["a"], filesystem=fs)
    return (sum(table["a"].to_pylist()),
            database.sql(f"select sum(b) from read_parquet('{url}')").fetchone()[0],
            int(pandas.read_parquet(url, columns=["c"], storage_options=options)["c"].sum()))


class CountingRelay(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.origin)) as origin:
            threading.Thread(target=self.relay, args=(self.request, origin, [])).start()
            self.relay(origin, self.request, self.server.sent)

    @staticmethod
    def relay(source, to, sizes):
        try:
            while piece := source.recv(MiB):
                sizes.append(len(piece))
                to.sendall(piece)
            to.shutdown(socket.SHUT_WR)
        except OSError:
            pass


@unittest.skipUnless(HAS_ALL, "it needs conda-forge's packages: tools/dev test conda")
class Parquet(FolderTest):
    def setUp(self):
        super().setUp()
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        os.makedirs("origin/bucket")
        self.relay = self.enterContext(
            socketserver.ThreadingTCPServer(("127.0.0.1", 0), CountingRelay))
        self.relay.daemon_threads = True
        self.relay.origin = free_port()
        threading.Thread(target=self.relay.serve_forever, daemon=True).start()
        self.addCleanup(self.relay.shutdown)
        self.start("rclone", "serve", "s3", "--quiet", "--config=", "--dir-cache-time=0s",
                   "--auth-key=made-up,made-up", f"--addr=127.0.0.1:{self.relay.origin}", "origin")
        eventually(lambda: is_listening(self.relay.origin))

    def write(self, seed):
        import numpy
        import pyarrow.parquet
        pick = numpy.random.default_rng(seed)
        columns = {name: pick.integers(2**40, size=ROWS) for name in "abcd"}
        pyarrow.parquet.write_table(pyarrow.table(columns), "origin/bucket/sales.parquet",
                                    row_group_size=100_000)
        return tuple(int(columns[name].sum()) for name in "abc")

    def sent_to(self, processes, expected, cache, size_limit=256 * MiB, check_interval=10):
        self.relay.sent = []
        arguments = self.relay.server_address[1], cache, size_limit, check_interval
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            for result in [pool.submit(sums, *arguments) for _ in range(processes)]:
                self.assertEqual(result.result(300), expected)
        self.assertLessEqual(disk_bytes(cache), size_limit)
        return sum(self.relay.sent)

    def test_four_processes_fetch_what_one_does_and_notice_a_change(self):
        expected = self.write(1)
        alone = self.sent_to(1, expected, "one")
        together = self.sent_to(4, expected, "four", check_interval=0)
        print(f"the origin sent {alone} bytes to one process, and {together} to four")
        self.assertLess(together, 1.1 * alone)
        self.assertLess(self.sent_to(1, expected, "four", check_interval=0), alone / 100)
        expected = self.write(2)
        self.sent_to(4, expected, "four", check_interval=0)
        self.sent_to(4, expected, "small", size_limit=16 * MiB)
