"""TLS for clients, the health route, and sockets that outlive the process."""

import http.client
import re
import socket
import ssl
import sys

from harness import MIB, PATIENCE, PROGRAM, EdgeTest, content, finish

# What systemd does, given the descriptor and then the command.
ACTIVATE = """
import os, sys
os.dup2(int(sys.argv[1]), 3)
os.execve(sys.argv[2], sys.argv[2:], {**os.environ, "LISTEN_FDS": "1",
                                      "LISTEN_PID": str(os.getpid())})
"""


class Listeners(EdgeTest):
    def secure_get(self, node, name, target):
        """Trusts only the latest certificate for that name."""
        port = int(re.search(r"TLS on https://\S+:(\d+)", node.log())[1])
        trust = ssl.create_default_context(cafile=self.folder / f"{name}.pem")
        link = http.client.HTTPConnection(name)
        link.sock = trust.wrap_socket(socket.create_connection(("127.0.0.1", port), PATIENCE),
                                      server_hostname=name)
        link.request("GET", target, headers={"X-Forwarded-Proto": "forged"})
        return finish(link)

    def test_each_name_gets_its_certificate_and_a_reload_brings_a_new_one(self):
        settings = 'tls_listen = "127.0.0.1:0"\n' + self.certify("a.test") + self.certify("b.test")
        node = self.start_node(settings)
        body = self.origin.put("/d/x", content(3 * MIB))
        for name, held in (("b.test", False), ("a.test", True)):
            reply = self.secure_get(node, name, "/d/x")
            self.assertTrue(reply.body == body and reply.hit == held)
        self.assertEqual(self.origin.requests[0].headers.get_all("X-Forwarded-Proto"), ["https"])
        self.certify("b.test")
        with self.assertRaises(ssl.SSLCertVerificationError):
            self.secure_get(node, "b.test", "/d/x")
        self.assertFalse(node.reload(settings.replace("b.test.key", "a.test.key")))
        self.assertIn("does not hold this certificate's key", node.log())
        self.assertTrue(node.reload(settings))
        self.assertEqual(self.secure_get(node, "b.test", "/_allot/health").status, 200)

    def shake_hands(self, node, name="a.test", ciphers="DEFAULT", protocols=()):
        client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
        client.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        client.maximum_version = ssl.TLSVersion.TLSv1_2
        client.set_ciphers(ciphers)
        client.set_alpn_protocols(protocols)
        port = int(re.search(r"TLS on https://\S+:(\d+)", node.log())[1])
        return self.enterContext(client.wrap_socket(
            socket.create_connection(("127.0.0.1", port), PATIENCE), server_hostname=name,
            suppress_ragged_eofs=False))

    def test_a_name_can_have_an_ecdsa_and_an_rsa_certificate(self):
        node = self.start_node('tls_listen = "127.0.0.1:0"\n' + self.certify("a.test")
                               + self.certify("b.test", "rsa:2048")
                               + self.certify("a.test", "rsa:2048", "old"))
        for name, ciphers, stem in (("a.test", "ECDHE+ECDSA", "a.test"), ("a.test", "aRSA", "old"),
                                    (None, "aRSA", "old"), ("b.test", "DEFAULT", "b.test")):
            shown = self.shake_hands(node, name, ciphers).getpeercert(binary_form=True)
            pem = (self.folder / f"{stem}.pem").read_text()
            self.assertEqual(shown, ssl.PEM_cert_to_DER_cert(pem), (name, ciphers))
        with self.assertRaises(ssl.SSLError):
            self.shake_hands(node, ciphers="kRSA")

    def test_tls_names_its_protocol_and_says_when_it_closes(self):
        settings = 'tls_listen = "127.0.0.1:0"\n' + self.certify("a.test")
        node = self.start_node(settings + '[limits]\nidle_timeout = "100ms"')
        link = self.shake_hands(node, protocols=["h2", "http/1.1"])
        self.assertEqual(link.selected_alpn_protocol(), "http/1.1")
        link.sendall(b"GET /_allot/health HTTP/1.1\r\nHost: a\r\n\r\n")
        self.assertIn(b" 200 ", b"".join(iter(link.recv, b"")))
        with self.assertRaises(ssl.SSLError):
            self.shake_hands(node, protocols=["h2"])
        self.assertFalse(node.reload(settings + self.certify("b.test", "rsa:1024")))
        self.assertIn("has a key that is too short", node.log())

    def test_a_request_between_two_processes_waits_on_an_inherited_socket(self):
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        node = self.make_node(port=listener.getsockname()[1])
        command = [sys.executable, "-c", ACTIVATE, str(listener.fileno()),
                   PROGRAM, "--config", node.file]
        self.origin.put("/d/x", b"body")
        node.start(command, pass_fds=[listener.fileno()]).get("/d/x")
        node.stop()
        waiting = node.begin("/d/x")
        node.start(command, pass_fds=[listener.fileno()])
        self.assertTrue(finish(waiting).hit)
        self.assertNotIn("the socket unit", node.log())
        node.stop()
        node.listen = 0
        node.write_settings("")
        self.assertIn("the socket unit", node.start(command, pass_fds=[listener.fileno()]).log())
