"""What the tests of catalogues, preloading, playlists and accounts share."""

import threading
from urllib.parse import urlencode

from harness import ORIGIN_TOKEN, PATIENCE, wait_until

OTHER_TOKEN = "other-token-for-tests"


def fixed(directory, policy, capacity="8MiB"):
    """Settings that leave the allocator no say in a directory."""
    return f'[directory.{directory}]\npolicy = "{policy}"\nmin = "{capacity}"\nmax = "{capacity}"\n'


def origin_table(name, origin, more="", token=ORIGIN_TOKEN):
    return f'[origin.{name}]\nurl = "{origin.url}"\ntoken = "{token}"\n{more}\n'


def rule(prefix, directory, *origins):
    return f'[[rule]]\nprefix = "{prefix}"\ndirectory = "{directory}"\norigins = {list(origins)}\n'


def notify(node, notices, token=ORIGIN_TOKEN):
    reply = node.admin("POST", "/notices", notices, token)
    assert reply.status == 200, reply.body


def overtake_a_fetch(node, origin, name, start_fetch):
    """Announces b"new" while the origin still owes b"old" to the fetch that the caller starts."""
    gate = threading.Event()
    origin.scripts[name] = lambda exchange: (
        gate.wait(PATIENCE), exchange.reply(200, b"old", {"Cache-Control": "max-age=3600"}))
    try:
        start_fetch()
        wait_until(lambda: origin.count(name))
        origin.put(name, b"new")
        notify(node, {"name": name, "size": 3})
    finally:
        gate.set()


def listing(node, route, directory, **query):
    """All rows, by name."""
    rows, query = {}, {"directory": directory, **query}
    while True:
        reply = node.admin("GET", f"/{route}?{urlencode(query)}")
        assert reply.status == 200, reply.body
        page = reply.json()
        rows.update((row["name"], row) for row in page["objects"])
        if page["next"] is None:
            return rows
        query["after"] = page["next"]


def held(node, directory):
    return {name for name, row in listing(node, "catalogue", directory).items() if row["held"]}


def metrics(node, token=None):
    lines = node.admin("GET", "/metrics", token=token).body.decode().splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in samples}


def policy_of(node, directory):
    start = f'allot_directory_policy{{directory="{directory}",policy="'
    return next(name[len(start):-2] for name in metrics(node) if name.startswith(start))


def wait_for_fetches(node):
    wait_until(lambda: metrics(node)["allot_edge_preload_waiting"] == 0, "background fetches")


def wait_for_selection(node, directory):
    """Until a selection that began after this call has been carried out."""
    name = f'allot_edge_selection_timestamp_seconds{{directory="{directory}"}}'
    seen = {metrics(node).get(name)}
    wait_until(lambda: seen.add(metrics(node).get(name)) or len(seen) > 2, "a selection")
    wait_for_fetches(node)


def is_held(node, target):
    """Counts as a request, but fetches nothing."""
    return node.get(target, {"Cache-Control": "only-if-cached"}).status == 200
