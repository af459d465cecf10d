"""Cache.memoize."""

import asyncio
import time

from harness import FolderTest, MiB

import allot


class Memoize(FolderTest):
    def setUp(self):
        super().setUp()
        self.cache = self.enterContext(allot.Cache("c", size_limit=16 * MiB))
        self.calls = []

    def test_each_set_of_arguments_is_computed_once_until_the_cache_is_cleared(self):
        @self.cache.memoize(ignore={1, "log"})
        def double(text, ignored=None, log=None, times=2):
            self.calls.append(text)
            return text * times or None

        long = "x" * 20_000
        for round in range(2):
            self.assertEqual([double("a", round), double(""), double("a", times=3, log=round)],
                             ["aa", None, "aaa"])
            self.assertEqual(double(long), long * 2)
        self.assertEqual((len(self.calls), double.__name__, self.cache.clear()), (4, "double", 4))
        double("")
        self.assertEqual(len(self.calls), 5)

    def test_an_exception_is_not_kept_and_a_call_may_ask_for_itself(self):
        @self.cache.memoize()
        def flaky():
            self.calls.append(1)
            if len(self.calls) == 1:
                raise LookupError
            return flaky() if len(self.calls) == 2 else "done"

        self.assertRaises(LookupError, flaky)
        self.assertEqual((flaky(), flaky(), len(self.calls)), ("done", "done", 3))

    def test_processes_that_miss_together_share_one_call(self):
        @self.cache.memoize(expire=600)
        def slow(number):
            self.cache.incr("calls")
            time.sleep(0.002)
            return [number]

        expected = [[number] for number in range(50)]
        self.assertEqual(self.in_forks(4, lambda: list(map(slow, range(50)))), [expected] * 4)
        self.assertEqual(self.cache["calls"], 50)

    def test_so_do_tasks_and_one_that_is_cancelled_leaves_it_to_the_next(self):
        @self.cache.memoize()
        async def slow(number):
            self.calls.append(number)
            await asyncio.sleep(3600 if len(self.calls) == 1 else 0.01)
            return number

        async def race():
            tasks = [asyncio.create_task(slow(7)) for _ in range(10)]
            await asyncio.sleep(0)
            tasks[0].cancel()
            return await asyncio.gather(*tasks[1:])

        self.assertEqual((asyncio.run(race()), self.calls), ([7] * 9, [7, 7]))

    def test_a_result_that_is_too_large_to_keep_is_still_returned(self):
        self.assertEqual(len(self.cache.memoize()(lambda: bytes(20 * MiB))()), 20 * MiB)
