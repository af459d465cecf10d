"""Real servers on free loopback ports, for `tools/dev edge`, its benchmarks and its tests."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def reserve_port() -> int:
    """A port left in TIME_WAIT: a server can bind it, and the kernel gives it to nobody else."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(listener.getsockname()):
            listener.accept()[0].close()
        return int(listener.getsockname()[1])


def find_program(name: str) -> str:
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or name


class Server:
    """A process that listens on `port`. It logs to a file in `folder`."""

    def __init__(self, folder: Path, port: int, command: Sequence[str | Path]) -> None:
        self.folder, self.port, self.command = folder, port, command
        self.url = f"http://127.0.0.1:{port}"
        folder.mkdir(parents=True, exist_ok=True)
        self.start()

    def start(self) -> None:
        log = self.folder / "output.log"
        with log.open("w") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=output)
        deadline = time.monotonic() + 60
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.005)
        self.stop()
        raise RuntimeError(f"{self.command[0]} did not start:\n{log.read_text()}")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def sent(self) -> tuple[int, int]:
        """An origin's requests and body bytes, in all. It stops the origin, to flush its log."""
        self.stop()
        return self.logged()

    def logged(self) -> tuple[int, int]:
        """The same, but for the last tenth of a second, while the origin runs."""
        sizes = (self.folder / "sizes.log").read_text().split()
        return len(sizes), sum(map(int, sizes))


@contextmanager
def running(folder: Path, port: int, command: Sequence[str | Path]) -> Iterator[Server]:
    server = Server(folder, port, command)
    try:
        yield server
    finally:
        server.stop()


@contextmanager
def nginx(folder: Path, http: str, site: str, prefix: Sequence[str] = ()) -> Iterator[Server]:
    """One worker. `http` and `site` are directives for the http and server blocks."""
    port = reserve_port()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"""daemon off; pid nginx.pid; {f"user {getpass.getuser()};" if os.geteuid() == 0 else ""}
        worker_processes 1; worker_rlimit_nofile 20000; events {{ worker_connections 16000; }}
        http {{
          {scratch} access_log off; sendfile on; keepalive_requests 100000000;
          {http}
          server {{ listen 127.0.0.1:{port} backlog=4096; {site} }}
        }}"""
    )
    command = [
        *prefix,
        find_program("nginx"),
        "-e",
        "stderr",
        "-p",
        str(folder),
        "-c",
        "nginx.conf",
    ]
    with running(folder, port, command) as server:
        yield server


@contextmanager
def nginx_origin(
    folder: Path, files: Path, site: str = "", prefix: Sequence[str] = ()
) -> Iterator[Server]:
    """Serves `files`, cacheable for an hour."""
    http = "log_format sizes $body_bytes_sent; include /etc/nginx/mime.types;"
    # A link spares the folder's name from nginx's syntax.
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "files").symlink_to(files.resolve())
    site += "root files; autoindex on; expires 1h;"
    site += "access_log sizes.log sizes buffer=64k flush=100ms;"
    with nginx(folder, http, site, prefix) as server:
        yield server


@contextmanager
def allot_edge(
    folder: Path, program: Path, origin: Server, flags: Sequence[str], prefix: Sequence[str] = ()
) -> Iterator[Server]:
    port = reserve_port()
    command = [*prefix, str(program), "--store", str(folder / "store"), "--origin", origin.url]
    with running(folder, port, [*command, "--listen", f"127.0.0.1:{port}", *flags]) as server:
        yield server


@contextmanager
def nginx_cache(
    folder: Path, origin: Server, size: int, prefix: Sequence[str] = ()
) -> Iterator[Server]:
    """nginx's proxy cache, set up for speed.

    Its manager evicts only when it wakes, every ten seconds. Steady requests for /tick keep a
    second cache about to expire, which wakes it every two.
    """
    http = f"""
        proxy_cache_path cache levels=1:2 keys_zone=main:128m max_size={size} inactive=30d
          use_temp_path=off manager_files=100000 manager_threshold=5s;
        proxy_cache_path ticks keys_zone=ticks:1m inactive=2s;
        open_file_cache max=4000;
        upstream origin {{
          server 127.0.0.1:{origin.port} max_fails=0; keepalive 128; keepalive_requests 100000000;
        }}"""
    site = """
        proxy_http_version 1.1; proxy_set_header Connection ""; proxy_cache_revalidate on;
        proxy_buffers 16 16k; add_header Cache-Status $upstream_cache_status;
        location / { proxy_pass http://origin; proxy_cache main; }
        location = /tick { proxy_pass http://origin; proxy_cache ticks; }"""
    with nginx(folder, http, site, prefix) as server:
        yield server


@contextmanager
def varnish(
    folder: Path, origin: Server, size: int, prefix: Sequence[str] = ()
) -> Iterator[Server]:
    """With no made-up lifetime or grace, and stale objects kept for revalidation."""
    port = reserve_port()
    command = [*prefix, find_program("varnishd"), "-F", "-j", "none", "-T", "none"]
    command += ["-n", str(folder), "-s", f"malloc,{size}"]
    command += ["-a", f"127.0.0.1:{port}", "-b", f"127.0.0.1:{origin.port}"]
    # At its default limit of 50 evictions for one object, large responses fail in a full cache.
    for parameter in ("default_ttl=0", "default_grace=0", "default_keep=3600", "nuke_limit=10000"):
        command += ["-p", parameter]
    with running(folder, port, command) as server:
        yield server


@contextmanager
def traffic_server(
    folder: Path, origin: Server, size: int, prefix: Sequence[str] = ()
) -> Iterator[Server]:
    """Traffic Server 9, with one network thread, no log, and its RAM cache at the default size."""
    port = reserve_port()
    records = {
        "http.server_ports": f"STRING {port}:ip-in=127.0.0.1",
        "admin.user_id": "STRING #-1",
        "exec_thread.autoconfig": "INT 0",
        "exec_thread.limit": "INT 1",
        "exec_thread.affinity": "INT 0",
        "http.wait_for_cache": "INT 2",
        "log.logging_enabled": "INT 0",
        "crash_log_helper": "STRING NULL",
    }
    places = ["sysconfdir", "localstatedir", "runtimedir", "logdir", "cachedir", "datadir"]
    files = {
        "runroot.yaml": "prefix: /usr\n" + "".join(f"{each}: {folder}\n" for each in places),
        "records.config": "".join(f"CONFIG proxy.config.{k} {v}\n" for k, v in records.items()),
        "remap.config": f"map / {origin.url}/\n",
        "storage.config": f"{folder} {size}\n",
        "ip_allow.yaml": "ip_allow: [{apply: in, ip_addrs: 127.0.0.1, action: allow}]\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [*prefix, find_program("traffic_server"), f"--run-root={folder}/runroot.yaml"]
    with running(folder, port, command) as server:
        yield server
