"""Nodes in network namespaces, joined by links that tc shapes.

Run it as a program: it first moves into a namespace of its own, which is the site "origin". It
prints its figures. ROUNDS in the environment sets the length of the workload, and adds a run that
chooses sources but does not use the cost policy.
"""

import itertools
import os
import random
import subprocess
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor

import harness
from fleet_harness import FleetTest, status
from harness import KIB, MIB, PROGRAM, content, wait_until

MB = 1_000_000
ORIGIN = "10.0.0.1"
CONTROL = "10.0.0.2"


class Site:
    """A namespace that lasts as long as the process that holds it."""

    def __init__(self, name, address):
        self.name, self.address, self.holder, self.enter = name, address, None, []
        if name != "origin":
            self.holder = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; exec cat"],
                                           stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self.holder.stdout.readline()
            self.enter = ["nsenter", f"--net=/proc/{self.holder.pid}/ns/net"]
            self.run(f"ip link set lo up; ip address add {address} dev lo; "
                     "echo 1 >/proc/sys/net/ipv4/ip_forward; "
                     "tee /proc/sys/net/ipv4/conf/*/rp_filter <<<0")
        self.pid = self.holder.pid if self.holder else os.getpid()

    def run(self, script):
        command = [*self.enter, "bash", "-ec", script]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    def sent_bytes(self, device):
        rows = map(str.split, self.run("tr : ' ' </proc/net/dev").splitlines())
        return next(int(row[9]) for row in rows if row[0] == device)


class Network:
    """A tree of sites. Clients and etcd reach each node by a way of their own, unshaped."""

    serials = itertools.count(1)

    def __init__(self, links):
        self.links, self.serial = links, next(self.serials)
        names = sorted({name for link in links for name in link} - {"origin"})
        self.sites = {name: Site(name, f"10.{self.serial}.0.{number}")
                      for number, name in enumerate(names, 1)}
        self.sites["origin"] = Site("origin", ORIGIN)
        for number, (ends, rate) in enumerate(links.items()):
            self.join(self.device(ends), *ends, f"10.{self.serial}.1", number)
            for index, (near, far) in enumerate([ends, ends[::-1]]):
                gateway = f"10.{self.serial}.1.{2 * number + 1 - index}"
                site = self.sites[near]
                site.run(f"tc qdisc add dev {self.device(ends)} root "
                         f"tbf rate {rate}bps burst 64k limit 2m")
                site.run("\n".join(
                    f"ip route add {self.sites[name].address} via {gateway} src {site.address}"
                    for name in self.beyond(near, far)))

    def device(self, ends):
        return f"link{self.serial}-{list(self.links).index(ends)}"

    def join(self, device, one, other, subnet, number):
        self.sites[one].run(f"ip link add name {device} type veth "
                            f"peer name {device} netns {self.sites[other].pid}")
        for index, name in enumerate([one, other]):
            self.sites[name].run(f"ip address add {subnet}.{2 * number + index}/31 dev {device}; "
                                 f"ip link set {device} up")

    def beyond(self, near, far):
        onward = [name for ends in self.links if far in ends for name in ends
                  if name not in (near, far)]
        return [far] + [name for site in onward for name in self.beyond(far, site)]

    def door(self, name):
        """Adds the unshaped way to a site, and returns the site's address on it."""
        number, subnet = list(self.sites).index(name), f"10.{self.serial}.2"
        self.join(f"door{self.serial}-{number}", "origin", name, subnet, number)
        self.sites[name].run(f"ip route add {CONTROL} via {subnet}.{2 * number}")
        return f"{subnet}.{2 * number + 1}"

    def traffic(self):
        """The bytes that have crossed each link, both ways, as the kernel counts them."""
        return {"/".join(sorted(ends)): sum(self.sites[name].sent_bytes(self.device(ends))
                                            for name in ends) for ends in self.links}

    def described(self):
        return 'origin_site = "origin"\n' + "".join(
            f"[[fleet.shared.link]]\nbetween = {list(ends)}\ncapacity = {rate}\n"
            for ends, rate in self.links.items())

    def close(self):
        for site in self.sites.values():
            if site.holder:
                site.holder.communicate()


class SiteNode(harness.Node):
    host = None

    def write_settings(self, settings):
        super().write_settings(settings)
        self.file.write_text(self.file.read_text().replace('"127.0.0.1:', '"0.0.0.0:'))

    def request(self, method, target, headers=None, body=None, port=None):
        connection = harness.http.client.HTTPConnection(self.host, port or self.port, timeout=60)
        connection.request(method, target, body, headers or {})
        return harness.finish(connection)

    def admin(self, method, target):
        headers = {"Authorization": f"Bearer {harness.ADMIN_TOKEN}"}
        return self.request(method, target, headers, port=self.admin_port)


class ShapedLinks(FleetTest):
    etcd_host = CONTROL

    def start_origin(self, tls=None):
        origin = harness.Origin(tls, host=ORIGIN)
        self.addCleanup(origin.stop)
        return origin

    def deploy(self, links, names, described, policy="auto", capacity="64MiB", shared=""):
        network = Network(links)
        self.addCleanup(network.close)
        nodes = []
        for name in names:
            site = network.sites[name]
            fleet = f'site = "{name}"\nurl = "{site.address}:8080"\nprefix = "/{network.serial}"'
            settings = self.settings(name, fleet, top=f'[defaults]\npolicy = "{policy}"',
                                     shared=shared + (network.described() if described else ""))
            node = SiteNode(self.folder / site.address, self.origin, settings, capacity, port=8080)
            node.host = network.door(name)
            self.addCleanup(node.stop)
            nodes.append(node.start([*site.enter, PROGRAM, "--config", node.file]))
        self.form(*nodes)
        if described and "network" not in status(nodes[0]):
            self.skipTest("built without network_placement")
        return network, nodes

    def test_faster_source_is_taken_though_it_is_further_away(self):
        links = {("origin", "slow"): 1 * MB, ("slow", "seeker"): 2 * MB,
                 ("seeker", "hub"): 40 * MB, ("hub", "fast"): 40 * MB}
        _, nodes = self.deploy(links, ["seeker", "slow", "fast"], described=True)
        seeker, slow, fast = nodes
        bodies = {f"/site/{n}": self.spread(f"/site/{n}", content(20 * KIB, n), [slow, fast], nodes)
                  for n in range(12)}
        before = [status(node)["lent_bytes"] for node in (slow, fast)]
        for target, body in bodies.items():
            self.assertEqual(seeker.get(target).body, body)
        self.assertEqual([status(node)["lent_bytes"] for node in (slow, fast)],
                         [before[0], before[1] + 12 * 20 * KIB])

    def test_large_object_is_split_between_the_links_of_two_peers(self):
        links = {("a", "seeker"): 3 * MB, ("seeker", "b"): 3 * MB, ("origin", "a"): 100 * MB}
        network, nodes = self.deploy(links, ["seeker", "a", "b"], described=False)
        film = self.spread("/site/film", content(6 * MIB), nodes[1:], nodes)
        before = network.traffic()
        self.assertEqual(nodes[0].get("/site/film").body, film)
        carried = {link: total - before[link] for link, total in network.traffic().items()}
        print(f"\nbytes on each link, for 6 MiB from two peers: {carried}")
        self.assertGreater(carried["a/seeker"] + carried["b/seeker"], len(film))
        self.assertLess(max(carried.values()), len(film))
        self.assertEqual(self.origin.count("/site/film"), 1)

    def link_traffic(self, described, policy):
        """Two regions of three nodes. Each node's clients draw from one Zipf library."""
        links = {("origin", "core"): 15 * MB, ("core", "west"): 30 * MB, ("core", "east"): 20 * MB}
        links |= {(region, f"{region}{n}"): 100 * MB for region in ("west", "east") for n in "123"}
        network, nodes = self.deploy(links, [ends[1] for ends in links][3:], described, policy,
                                     "8MiB", "max_sources = 1\n")
        library = {f"/site/{n}": content(60 * KIB, n) for n in range(400)}
        for target, body in library.items():
            self.origin.put(target, body)
        weights = [rank ** -0.7 for rank in range(1, len(library) + 1)]
        draw = random.Random(3)

        def fetch(node, target):
            self.assertEqual(node.get(target).body, library[target])

        with ThreadPoolExecutor(len(nodes)) as clients:
            for _ in range(int(os.environ.get("ROUNDS", 500))):
                list(clients.map(fetch, nodes, draw.choices(list(library), weights, k=len(nodes))))
        traffic = network.traffic()
        total, busiest = sum(traffic.values()), max(traffic.values())
        print(f"\n{'best' if described else 'random'} source, {policy}: {total / MIB:.0f} MiB on "
              f"all links, {busiest / MIB:.0f} MiB on {max(traffic, key=traffic.get)}")
        if described:
            wait_until(lambda: 0.85 < status(nodes[0])["network"]["link_bytes"] / total < 1,
                       "the report to agree with the kernel")
        for node in nodes:
            node.stop()
        return total, busiest

    def test_placement_lowers_total_traffic_and_that_of_the_busiest_link(self):
        placed = self.link_traffic(described=True, policy="cost")
        baseline = self.link_traffic(described=False, policy="last-request")
        if "ROUNDS" in os.environ:
            self.link_traffic(described=True, policy="last-request")
        self.assertLess(placed[0], baseline[0])
        self.assertLess(placed[1], baseline[1])


if __name__ == "__main__":
    os.environ["PATH"] += ":/usr/sbin"
    if not os.environ.get("IN_OWN_NAMESPACE"):
        unshare = ["unshare", "--net"] + (["--map-root-user"] if os.geteuid() else [])
        probe = "ip link add name one type veth && tc qdisc add dev one root tbf rate 1mbit " \
                "burst 64k limit 1m"
        if subprocess.run([*unshare, "sh", "-c", probe]).returncode:
            print("skipped: this needs network namespaces, veth and tc's tbf")
            sys.exit(77)
        os.execvpe("unshare", [*unshare, sys.executable, "-B", *sys.argv],
                   {**os.environ, "IN_OWN_NAMESPACE": "1"})
    Site("origin", ORIGIN).run(f"ip link set lo up; ip address add {ORIGIN} dev lo; "
                               f"ip address add {CONTROL} dev lo")
    unittest.main()
