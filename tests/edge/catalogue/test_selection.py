"""What a directory with a catalogue holds, and the policy that it ends on."""

import random

from admin.control import (fixed, held, is_held, notify, overtake_a_fetch, policy_of,
                           wait_for_selection)
from harness import KIB, EdgeTest, content, wait_until

OFTEN = '[selection]\ninterval = "20ms"\n[preload]\nrate = "1GiB"\n'
SIZE = 500 * KIB
NAMES = [f"/news/{number:02}" for number in range(30)]


class Selection(EdgeTest):
    def start_with_catalogue(self, policy, more=""):
        node = self.start_node(OFTEN + fixed("news", policy) + more)
        for name in NAMES:
            self.origin.put(name, content(SIZE))
        notify(node, [{"name": name, "size": SIZE, "updated": 1000 + number}
                      for number, name in enumerate(NAMES)])
        return node

    def test_last_update_holds_the_newest_that_fit_and_then_rests(self):
        node = self.start_with_catalogue("last-update")
        wait_for_selection(node, "news")
        selected = held(node, "news")
        self.assertIn(len(selected), range(10, 17))
        self.assertEqual(selected, set(NAMES[-len(selected):]))
        wait_for_selection(node, "news")
        self.assertEqual(len(self.origin.requests), len(selected))

    def test_what_is_held_but_not_selected_is_dropped(self):
        node = self.start_with_catalogue("last-update")
        wait_for_selection(node, "news")
        before = held(node, "news")
        node.get(NAMES[0])
        notify(node, {"name": NAMES[1], "size": SIZE})
        wait_for_selection(node, "news")
        self.assertEqual(held(node, "news"), before - {min(before)} | {NAMES[1]})

    def test_last_request_fetches_what_was_asked_for_again_after_its_update(self):
        node = self.start_with_catalogue("last-request")
        for name in NAMES[:3]:
            node.get(name)
        self.origin.put(NAMES[0], content(SIZE, seed=1))
        notify(node, {"name": NAMES[0], "size": SIZE, "updated": 1})
        wait_for_selection(node, "news")
        selected = held(node, "news")
        self.assertEqual(selected, {*NAMES[:3], *NAMES[3 - len(selected):]})
        self.assertTrue(node.get(NAMES[0]).body == content(SIZE, seed=1))

    def test_an_object_is_fetched_again_when_a_notice_overtakes_its_fetch(self):
        node = self.start_node(OFTEN + fixed("news", "last-request"))
        overtake_a_fetch(node, self.origin, "/news/a",
                         lambda: notify(node, {"name": "/news/a", "size": 3}))
        wait_until(lambda: held(node, "news"), "a second fetch")
        self.assertEqual(node.get("/news/a").body, b"new")

    def test_an_old_object_that_redirected_clients_ask_for_becomes_a_hit(self):
        node = self.start_node(OFTEN + '[defaults]\non_miss = "redirect"\n', capacity="8MiB")
        for name in NAMES:
            self.origin.put(name, content(SIZE))
        notify(node, [{"name": name, "size": SIZE, "updated": 1000 + number}
                      for number, name in enumerate(NAMES)])
        wait_for_selection(node, "news")
        self.assertEqual(node.get(NAMES[0]).status, 302)
        wait_until(lambda: any(node.get(NAMES[0]).status == 200 for _ in range(50)), "a hit")

    def test_an_object_is_stored_with_the_time_of_its_update(self):
        node = self.start_node("[directory.news]\nselect = false\n")
        for name in ("/news/dated", "/news/listed"):
            self.origin.put(name, b"body", {"Last-Modified": "Wed, 01 May 2024 12:00:00 GMT"})
        notify(node, {"name": "/news/listed", "size": 4, "updated": 60})
        for name in ("/news/dated", "/news/listed"):
            node.get(name)
            wait_until(lambda: is_held(node, name))
        node.stop()
        self.assertEqual(sorted(row["updated"] for row in node.inspect("list", "news")),
                         ["1970-01-01T00:01:00Z", "2024-05-01T12:00:00Z"])

    def test_a_partial_catalogue_does_not_empty_its_directory(self):
        node = self.start_node(OFTEN)
        self.origin.put("/news/unlisted", b"body")
        node.get("/news/unlisted")
        notify(node, {"name": "/news/missing", "size": 1})
        wait_for_selection(node, "news")
        attempts = self.origin.count("/news/missing")
        wait_for_selection(node, "news")
        self.assertTrue(is_held(node, "/news/unlisted"))
        self.assertEqual(self.origin.count("/news/missing"), attempts)

    def test_selection_can_be_turned_off_for_a_directory(self):
        node = self.start_with_catalogue("last-update", "select = false")
        notify(node, {"name": "/other/a", "size": 1})
        wait_for_selection(node, "other")
        self.assertEqual(held(node, "news"), set())


class PolicyChoice(EdgeTest):
    """Both directories get new objects at the same pace. Only their readers differ."""

    SIZE = 24 * KIB

    def setUp(self):
        super().setUp()
        body = content(self.SIZE)
        self.origin.fallback = lambda exchange: exchange.reply(
            200, body, {"Cache-Control": "max-age=3600"})
        self.node = self.start_node(OFTEN, capacity="8MiB")
        self.random = random.Random(1)
        self.published = 0

    def run_round(self, readers):
        new = range(self.published, self.published + 20)
        self.published += len(new)
        notify(self.node, [{"name": f"/{directory}/{number}", "size": self.SIZE}
                           for directory in readers for number in new])
        for directory, reader in readers.items():
            for number in reader(new):
                self.node.get(f"/{directory}/{number}")

    def want_the_new(self, new):
        return [*new, *new]

    def repeat(self, new):
        return [self.random.randrange(60) for _ in range(2 * len(new))]

    def policies(self):
        return [policy_of(self.node, directory) == "last-update" for directory in ("a", "b")]

    def check_ends_on(self, readers, expected):
        steady = 0
        for _ in range(150):
            self.run_round(readers)
            steady = steady + 1 if self.policies() == expected else 0
            if steady == 10:
                return
        self.fail(f"the policies are {policy_of(self.node, 'a')} and {policy_of(self.node, 'b')}")

    def test_readers_of_the_new_get_last_update_and_readers_who_repeat_do_not(self):
        self.check_ends_on({"a": self.want_the_new, "b": self.repeat}, [True, False])
        # The hit table must now credit last-update in b for objects that b does not fetch.
        self.check_ends_on({"a": self.repeat, "b": self.want_the_new}, [False, True])
