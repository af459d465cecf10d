"""Where the resolver and libcurl would hold a node up."""

import os
import shutil
import ssl

from harness import EdgeTest, wait_until


class Libraries(EdgeTest):
    def test_a_resolver_that_hangs_holds_up_neither_a_client_nor_a_stop(self):
        attempts = self.folder / "attempts"
        attempts.touch()
        node = self.make_node('[limits]\norigin_timeout = "200ms"\n[origin.main]\n'
                              'url = "http://origin.invalid"\nmanifest = "/manifest"', origin=None)
        node.start(env={**os.environ, "LD_PRELOAD": os.environ["ALLOT_STALL_RESOLVER"],
                        "ALLOT_STALL": str(attempts)})
        wait_until(attempts.read_text, "the manifest's poll")
        self.assertEqual(node.get("/d/x").status, 504)
        node.stop()

    def test_a_ca_file_that_has_changed_counts_for_the_next_manifest(self):
        self.certify("other.test")
        self.certify("localhost")
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self.folder / "localhost.pem", self.folder / "localhost.key")
        origin = self.start_origin(tls)
        origin.put("/manifest", b"/d/x 1 1\n")
        trusted = shutil.copy(self.folder / "other.test.pem", self.folder / "trusted.pem")
        settings = (f'[origin.main]\nurl = "https://localhost:{origin.port}"\n'
                    f'ca_file = "{trusted}"\nmanifest = "/manifest"')
        node = self.start_node(settings, origin=None)
        wait_until(lambda: "certificate" in node.log())
        shutil.copy(self.folder / "localhost.pem", trusted)
        self.assertTrue(node.reload(settings))
        wait_until(lambda: origin.count("/manifest"))
