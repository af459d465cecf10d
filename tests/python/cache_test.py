"""allot.Cache, beside python-diskcache and across processes."""

import datetime
import io
import os
import pickle
import random
import signal
import subprocess
import time

import diskcache
from harness import FORK, FolderTest, MiB, disk_bytes, eventually

import allot

KEYS = ["a", "b", "", "é\0", b"a", b"", b"\xff", 1, 1.0, 2.5, -7, None, ("t", 1), True]
VALUES = [b"", b"\0bytes", "", "text é", 0, -3, 2**70, 1.5, None, True, [1, "a", [b"b"]],
          {"d": {1: (2, None)}, "t": []}, b"x" * 200_000]


def outcome(cache, name, arguments, options):
    try:
        result = getattr(cache, name)(*arguments, **options)
    except Exception as error:
        return type(error)
    if name == "__delitem__":
        return None
    if name == "__iter__":
        return sorted(repr(1 if key == 1.0 and key is not True else key) for key in result)
    if options.get("expire_time"):
        result = result[0], result[1] and round((result[1] - time.time()) / 1000), *result[2:]
    return repr(result)


def random_call(pick):
    key, value, expire = pick.choice(KEYS), pick.choice(VALUES), pick.choice([None, 1000, 5000.5])
    details = {"expire_time": pick.random() < 0.5, "tag": pick.random() < 0.3}
    counter = pick.choice(["n", "m"])
    return pick.choice([
        ("get", (key, "default"), details), ("get", (counter,), details), ("pop", (key,), details),
        ("set", (key, value, expire), {"tag": pick.choice([None, "tag"])}),
        ("set", (counter, pick.choice([5, 0.5, "text"]), expire), {}),
        ("add", (key, value, expire), {}), ("touch", (key, expire), {}), ("delete", (key,), {}),
        ("incr", (counter, 2, pick.choice([0, 10, None])), {}), ("decr", (counter,), {}),
        ("__getitem__", (key,), {}), ("__setitem__", (key, value), {}), ("pop", (counter,), {}),
        ("__delitem__", (key,), {}), ("__contains__", (key,), {}), ("__len__", (), {}),
        ("clear" if pick.random() < 0.1 else "__iter__", (), {})])


class OneProcess(FolderTest):
    def test_the_same_calls_give_what_diskcache_gives(self):
        for serializer in ("plain", "pickle"):
            pick = random.Random(serializer)
            with allot.Cache(serializer, serializer=serializer) as ours, \
                    diskcache.Cache("peer-" + serializer) as peer:
                for step in range(3000):
                    call = random_call(pick)
                    self.assertEqual(outcome(ours, *call), outcome(peer, *call), (step, call[0]))

    def test_what_has_expired_is_absent_for_every_call(self):
        with allot.Cache("c") as cache:
            for expire in (0, -1, 0.001):
                for key in "abcd":
                    self.assertTrue(cache.set(key, 5, expire))
                eventually(lambda: "d" not in cache)
                self.assertEqual(
                    (cache.touch("a"), cache.delete("b"), cache.incr("c"), cache.add("d", 1)),
                    (False, False, 1, True))

    def test_a_counter_keeps_its_expiry_however_often_it_is_raised(self):
        with allot.Cache("c") as cache:
            cache.set("n", 0, 1000)
            before = cache.get("n", expire_time=True)[1]
            for _ in range(3000):
                cache.incr("n")
            self.assertAlmostEqual(cache.get("n", expire_time=True)[1], before, delta=0.5)

    def test_odd_values_come_back_as_they_were(self):
        with allot.Cache("c") as cache:
            for value in ("\ud83d\ude00", ["\ud800"], [7**9000], float("inf"), {"i": "0x1"}, -0.0):
                cache["k"] = value
                self.assertTrue(cache["k"] == value and type(cache["k"]) is type(value))
            cache.set("k", io.BytesIO(b"file"), read=True)
            self.assertEqual(cache.get("k", read=True).read(), b"file")

    def test_a_bad_call_names_its_cause_and_changes_nothing(self):
        circle = []
        circle.append(circle)
        with allot.Cache("c") as cache:
            cache["k"] = "kept"
            for error, cause, arguments in (
                    (TypeError, "date without pickle", ("k", [datetime.date.min])),
                    (ValueError, "contains itself", ("k", circle)),
                    (TypeError, "str", ("k", 1, "soon")),
                    (ValueError, "8 KiB", ("k" * 9000, 1))):
                with self.assertRaisesRegex(error, cause):
                    cache.set(*arguments)
            self.assertEqual((cache["k"], len(cache)), ("kept", 1))
            inner = cache.directory("inner")
        for closed in (cache, inner):
            with self.assertRaisesRegex(ValueError, "closed"):
                closed["k"] = "lost"
        with self.assertRaisesRegex(ValueError, "8 MiB"):
            allot.Cache("small", size_limit=1000)
        with allot.Cache("c") as cache:
            self.assertEqual(cache["k"], "kept")

    def test_a_pickle_is_loaded_only_if_asked_for_and_only_from_a_private_folder(self):
        with allot.Cache("c", serializer="pickle") as cache, allot.Cache("c") as plain:
            cache["k"] = datetime.date.min
            self.assertEqual(cache["k"], datetime.date.min)
            with self.assertWarnsRegex(RuntimeWarning, "pickle"):
                self.assertEqual(plain.get("k", "miss"), "miss")
        self.assertEqual(os.stat("c").st_mode & 0o777, 0o700)
        os.chmod("c", 0o770)
        with self.assertRaisesRegex(PermissionError, "another user"):
            allot.Cache("c", serializer="pickle")

    def test_directories_have_keys_of_their_own(self):
        with allot.Cache("c") as cache:
            cache["k"], cache.directory("a")["k"] = 1, 2
            with cache.directory("a").directory("b") as inner:
                inner["k"] = 3
            self.assertEqual((cache.clear(), cache.directory("a")["k"]), (1, 2))
            with pickle.loads(pickle.dumps(cache.directory("a/b"))) as copy:
                self.assertEqual(copy["k"], 3)

    def test_it_takes_disk_as_it_fills_stays_in_its_limit_and_admits_every_set(self):
        with allot.Cache("c", size_limit=64 * MiB) as cache:
            self.assertLess(disk_bytes("c"), 4 * MiB)
            for number in range(4000):
                cache.get(number)
                self.assertTrue(cache.set(number, bytes(50_000)) and number in cache)
            self.assertFalse(cache.set(3999, bytes(100 * MiB)) or 3999 in cache)
            self.assertTrue(32 * MiB < cache.volume() < disk_bytes("c") <= 64 * MiB)


class ManyProcesses(FolderTest):
    def test_add_incr_and_pop_are_atomic_across_forks(self):
        with allot.Cache("c") as cache:
            for number in range(100):
                cache["job", number] = 1

            def work():
                return [(cache.add(number, "mine"), cache.incr("n"), cache.pop(("job", number), 0))
                        for number in range(100)]

            added, counts, popped = zip(*sum(self.in_forks(4, work), []))
            self.assertEqual((sum(added), sorted(counts), sum(popped)),
                             (100, list(range(1, 401)), 100))

    def test_a_worker_that_never_closes_it_loses_nothing(self):
        def work():
            global kept
            kept = allot.Cache("c")
            kept["k"] = "from a worker"

        worker = FORK.Process(target=work)
        worker.start()
        worker.join(60)
        with allot.Cache("c") as cache:
            self.assertEqual(cache["k"], "from a worker")

    def test_the_interpreter_exits_while_other_threads_use_it(self):
        for _ in range(3):
            program = self.python(
                "import allot, threading, time\n"
                "cache = allot.Cache('c')\n"
                "def work():\n"
                "    while True:\n"
                "        try: cache['k'] = bytes(100_000)\n"
                "        except ValueError: pass\n"
                "for _ in range(4): threading.Thread(target=work, daemon=True).start()\n"
                "time.sleep(0.05)")
            self.assertEqual(program.wait(60), 0)

    def test_ctrl_c_ends_a_wait_for_another_process(self):
        with allot.Cache("c") as cache:
            @cache.memoize("slow")
            def interrupt_the_other():
                other = self.python(
                    "import allot, signal\n"
                    "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
                    "slow = allot.Cache('c').memoize('slow')(print)\n"
                    "print(flush=True)\n"
                    "slow()", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
                other.stdout.readline()
                time.sleep(0.1)
                other.send_signal(signal.SIGINT)
                return other.communicate(timeout=60)[1]

            self.assertIn("KeyboardInterrupt", interrupt_the_other())
