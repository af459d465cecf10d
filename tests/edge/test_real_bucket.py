"""pyarrow reads Parquet through a node from rclone's S3 server. `tools/dev test conda` has them."""

import os
import tempfile
import unittest
from pathlib import Path

import pyarrow
import pyarrow.fs
import pyarrow.parquet

from admin.control import metrics
from harness import Node, reserve_port, running

KEYS = ("tables/sales/day=1/part 1+ñ.parquet", "tables/sales/day=2/日本語.parquet")


class RealBucket(unittest.TestCase):
    def setUp(self):
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="allot-edge-")))
        self.table = pyarrow.table({"a": range(400_000), "b": range(1, 800_001, 2)})
        for key in (*KEYS, "private/pay.parquet"):
            file = self.folder / "files/lake" / key
            file.parent.mkdir(parents=True)
            pyarrow.parquet.write_table(self.table, file)
        port = reserve_port()
        self.s3 = self.enterContext(running(self.folder / "s3", port, [
            "rclone", "serve", "s3", "--quiet", "--config=", "--auth-key=made-up,made-up-secret",
            f"--addr=127.0.0.1:{port}", str(self.folder / "files")]))

    def start_node(self, secret="made-up-secret"):
        settings = (f'[origin.lake]\nurl = "{self.s3.url}"\n[origin.lake.s3]\nbucket = "lake"\n'
                    'prefix = "tables/"\nlisting = true\ntokens = "reader"')
        node = Node(self.folder / "node", None, settings).start(
            env={"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": secret})
        self.addCleanup(node.stop)
        return node

    def read(self, node, path, token="reader"):
        files = pyarrow.fs.S3FileSystem(
            endpoint_override=node.url, region="us-east-1", access_key="any", secret_key="any",
            session_token=token, retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(1))
        return pyarrow.parquet.read_table("lake/" + path, columns=["a", "b"], filesystem=files)

    def test_a_second_read_fetches_no_data(self):
        node, fetched = self.start_node(), []
        for _ in range(2):
            self.assertTrue(all(self.read(node, key) == self.table for key in KEYS))
            fetched.append(metrics(node)["allot_edge_origin_bytes_total"])
        self.assertGreater(fetched[0], 1_000_000)
        self.assertEqual(fetched[1], fetched[0])
        self.assertEqual(self.read(node, "tables/sales").num_rows, 2 * self.table.num_rows)

    def test_a_client_gets_nothing_without_leave_or_outside_the_prefix(self):
        node = self.start_node()
        self.read(node, KEYS[0])
        self.assertRaises(OSError, self.read, node, KEYS[0], token="other")
        self.assertRaises(OSError, self.read, node, "private/pay.parquet")

    def test_the_server_does_check_signatures(self):
        node = self.start_node(secret="another")
        self.assertRaises(OSError, self.read, node, KEYS[0])
        self.assertIn("SignatureDoesNotMatch", node.log())
