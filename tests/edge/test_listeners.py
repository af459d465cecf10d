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
