"""etcd, HAProxy and edge nodes as child processes."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Callable, Sequence

sys.path.append(str(Path(__file__).resolve().parents[3] / "dev.d"))
from edge_servers import reserve_port as reserve_port  # noqa: E402

PATIENCE = 60
HOST = "127.0.0.1"


class DemoError(Exception):
    pass


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise DemoError(f"gave up waiting for {what}")
        time.sleep(0.02)


def get_json(host: str, port: int, target: str, token: str = "") -> dict[str, Any]:
    """Empty unless the server gives a 200."""
    connection = http.client.HTTPConnection(host, port, timeout=PATIENCE)
    try:
        connection.request("GET", target, headers={"Authorization": f"Bearer {token}"})
        response = connection.getresponse()
        return dict(json.load(response)) if response.status == 200 else {}
    except (OSError, http.client.HTTPException):
        return {}
    finally:
        connection.close()


def accepts(host: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


class Service:
    """A program that can be killed and started again, with its output in `folder`."""

    def __init__(self, folder: Path, command: Sequence[str], ready: Callable[[], object]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.log = folder / "log"
        self.command = command
        self.ready = ready
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        name = self.command[0]
        program = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin")
        if not program:
            raise DemoError(f"{name} is not installed")
        with self.log.open("w") as log:
            process = subprocess.Popen([program, *self.command[1:]], stdout=log, stderr=log)
        self.process = process
        wait_for(lambda: process.poll() is not None or self.ready(), f"{name} to start")
        if process.poll() is not None:
            output = self.log.read_text(errors="replace").strip()
            raise DemoError(f"{name} ended with status {process.returncode}: {output}")

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None


class Etcd(Service):
    def __init__(self, folder: Path, host: str = HOST) -> None:
        self.port = reserve_port()
        self.url = f"http://{host}:{self.port}"
        self.data = folder / "data"
        peer = f"http://{HOST}:{reserve_port()}"
        command = [
            "etcd", f"--data-dir={self.data}", f"--initial-cluster=default={peer}",
            f"--listen-client-urls={self.url}", f"--advertise-client-urls={self.url}",
            f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}",
            "--heartbeat-interval=20", "--election-timeout=100",
        ]
        super().__init__(folder, command, lambda: get_json(host, self.port, "/health"))


class Haproxy(Service):
    def __init__(self, folder: Path, configuration: str, port: int) -> None:
        file = folder / "haproxy.cfg"
        command = ["haproxy", "-db", "-n", "1000", "-f", str(file)]
        super().__init__(folder, command, lambda: accepts(HOST, port))
        file.write_text(configuration)


class Edge(Service):
    def __init__(self, folder: Path, program: str, settings: str, token: str) -> None:
        self.port, self.admin_port = reserve_port(), reserve_port()
        self.token = token
        file = folder / "edge.toml"
        command = [program, "--config", str(file)]
        super().__init__(folder, command, lambda: b"serving on" in self.log.read_bytes())
        file.write_text(
            f'store = "store"\nlisten = "{HOST}:{self.port}"\nadmin_token = "{token}"\n'
            f'admin_listen = "{HOST}:{self.admin_port}"\n{settings}'
        )

    def healthy_members(self) -> int:
        members = get_json(HOST, self.admin_port, "/fleet", self.token).get("members", [])
        return sum(member["health"] >= 0.5 for member in members)
