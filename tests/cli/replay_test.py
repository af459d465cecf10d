"""replay, demo, and what dump shows after a replay."""

import gzip
import os
import pty
import random
import re
import subprocess
import sys
from pathlib import Path

from harness import ALLOT, ROOT, CommandTest, MiB, skewed_trace, tree

HEADER = "time,directory,key,size\n"
TRACE = skewed_trace(12000, ["a", "b", "c", "d"])


def changing_trace(seed):
    """Rows of time, key, size, operation and lifetime, and the misses of a plain map."""
    pick = random.Random(seed)
    operations = ["get"] * 8 + ["set", "set", "add", "replace", "append", "incr", "delete"]
    rows, held, misses = [], {}, 0
    for step in range(8000):
        time, key, operation = step // 4, pick.randrange(150), pick.choice(operations)
        size = pick.choice((1, 40, 900, 5000) * 20 + (300_000,))
        lifetime = pick.choice((0, 1, 20, 100))
        if key in held and held[key][1] <= time:
            del held[key]
        found = key in held
        if operation == "get":
            misses += not found
            size = pick.choice((held[key][0] if found else size, 0))
        puts = {"get": size and not found, "set": True, "add": not found, "replace": found}
        if puts.get(operation):
            held[key] = (size, time + (lifetime or 10**9))
        elif operation == "append" and found:
            held[key] = (held[key][0] + size, held[key][1])
        elif operation == "delete":
            held.pop(key, None)
        rows.append((time, key, size, operation, lifetime))
    return rows, misses


class Replay(CommandTest):
    def setUp(self):
        super().setUp()
        self.write("t.csv", TRACE)

    def replay(self, *flags, trace="t.csv", capacity="8MiB", **options):
        result = self.json("replay", trace, "--capacity", capacity, *flags, **options)
        del result["seconds"]
        return result

    def test_a_case_worked_out_on_paper(self):
        self.write("t.csv", HEADER + "0,a,x,10\n1,a,x,10\n2,b,x,20\n3,a,x,30\n4,a,x,30\n5,b,x,20\n")
        result = self.replay()
        expected = {"requests": 6, "misses": 3, "requested_bytes": 120, "missed_bytes": 60}
        expected |= {"changed_objects": 1, "wrong_reads": 0, "trace_seconds": 5}
        self.assertEqual({name: result[name] for name in expected}, expected)
        self.assertEqual(
            [(d["name"], d["requests"], d["misses"]) for d in result["directories"]],
            [("a", 4, 2), ("b", 2, 1)],
        )
        self.assertGreater(result["written_bytes"], 60)

    def test_a_store_with_room_misses_what_a_plain_map_does(self):
        layouts = (
            ("time,key,size,op,ttl\n", "{},{},{},{},{}\n", ()),
            ("time,key,size,op,ttl\n", "{},{},{},{},{}\n", ("--simulate",)),
            ("", "{},k{},4,{},1,{},{}\n", ("--live",)),
        )
        for seed, (header, layout, flags) in enumerate(layouts):
            rows, misses = changing_trace(seed)
            self.write("t.csv", header + "".join(layout.format(*row) for row in rows))
            result = self.replay(*flags, capacity="64MiB")
            gets, deletes = (sum(row[3] == name for row in rows) for name in ("get", "delete"))
            expected = {"misses": misses, "requests": gets, "wrong_reads": 0, "changed_objects": 0}
            expected |= {"deletes": deletes, "sets": len(rows) - gets - deletes}
            self.assertEqual({name: result[name] for name in expected}, expected, flags)

    def test_a_write_that_is_dropped_or_of_a_range_ends_the_old_version(self):
        rows = (("get", 0), ("get", 0), ("set", 9 * MiB), ("get", 9 * MiB), ("get", 0))
        table = "".join(f"{operation},k,{offset},10\n" for operation, offset in rows)
        self.write("t.csv", "op,key,offset,length\n" + table)
        self.assertEqual(self.replay()["misses"], 2)
        self.write("t.csv", "op,key,size\nset,k,5\n")
        self.assertEqual(self.replay("--store", "s")["objects"], 1)
        self.assertEqual(self.replay("--store", "s", "--drop-puts", "1")["objects"], 0)

    def test_in_a_log_of_a_cache_a_get_takes_the_size_that_is_held(self):
        self.write("t.csv", f"0,k,1,{17 * MiB},1,set,0\n0,k,1,9,1,get,0\n")
        result = self.replay(capacity="64MiB")
        self.assertEqual((result["hits"], result["wrong_reads"]), (1, 0))
        self.assertEqual(result["ignored_columns"], ["key size", "client id"])
        said = self.allot("replay", "t.csv", "--capacity", "8MiB").stderr
        self.assertIn(b'ignored 2 columns: "key size", "client id"', said)

    def test_costs_are_counted_and_under_their_goal_the_dear_tenant_misses_less(self):
        header, *rows = skewed_trace(30000, ["a", "b", "cheap", "dear"]).splitlines()
        costs = "".join(f"{row},{100 if ',dear,' in row else ''}\n" for row in rows)
        self.write("t.csv", f"{header},Fetch cost\n{costs}")
        by_bytes, by_cost = (self.replay("--simulate", "--goal", g) for g in ("bytes", "cost"))
        self.assertEqual(by_cost["goal"], "cost")
        self.assertGreater(by_cost["requested_cost"], 20 * by_cost["requested_bytes"])
        self.assertLess(by_cost["missed_cost"], 0.95 * by_bytes["missed_cost"])

    def test_a_range_is_a_hit_only_if_all_of_it_is_held(self):
        ranges = ((0, 1000), (MiB, 1000), (2 * MiB + 3, 100_000), (MiB + 1, 10), (2 * MiB, MiB))
        rows = "".join(f"film,{50 * MiB},{offset},{length}\n" for offset, length in ranges)
        self.write("t.csv", "key,size,offset,length\n" + rows + rows)
        for flags in ((), ("--simulate",)):
            result = self.replay(*flags)
            self.assertEqual((result["hits"], result["misses"], result["wrong_reads"]), (6, 4, 0))
            self.assertEqual(result["missed_bytes"], 102_000 + MiB)

    def test_it_says_what_it_assumed_of_the_ranges_in_a_log(self):
        line = '{} - - [01/Jan/2024:00:00:00 +0000] "GET /v/film HTTP/1.1" 206 1048576\n'
        self.write("t.log", line.format("first") * 3 + line.format("second"))
        result = self.replay(trace="t.log")
        self.assertEqual((result["hits"], result["misses"], result["wrong_reads"]), (1, 3, 0))
        self.assertIn("range after range", result["assumed"])

    def test_a_row_with_a_count_is_that_many_requests(self):
        self.write("t.csv", "key,op,op_count,size\nk,GET,3,10\nk,SET,2,20\nk,GET_LEASE,4,20\n")
        result = self.replay()
        figures = [result[name] for name in ("requests", "misses", "sets", "requested_bytes")]
        self.assertEqual(figures, [7, 1, 2, 110])

    def test_sizes_with_headers_may_differ_a_little_without_a_miss(self):
        self.write("t.log", "/a 200 5000\n/a 200 5040\n/a 404 9\n/a 200\n/a 200 7000\n")
        layout = ("--log-format", "$uri $status $n")
        for field, misses in (("sent", 2), ("size", 3)):
            result = self.replay(*layout, "--columns", f"{field}=n", trace="t.log")
            figures = ("misses", "requested_bytes", "wrong_reads", "malformed_lines")
            self.assertEqual([result[name] for name in figures], [misses, 17040, 0, 1])
        said = self.allot("replay", "t.log", "--sweep", "8M", *layout, "--columns", "size=n").stderr
        self.assertIn(b"1 of them could not be read; the first is line 4", said)

    def test_the_busiest_day_is_the_one_with_the_most_writes(self):
        puts = ((100, 1), (86499, 1), (86500, 1), (86501, 2), (900000, 1))
        self.write("t.csv", HEADER + "".join(f"{time},a,{time},{n * MiB}\n" for time, n in puts))
        result = self.replay(capacity="64MiB")
        self.assertEqual(result["written_bytes"] // MiB, 6)
        self.assertEqual(result["busiest_day_written_bytes"] // MiB, 3)

    def test_a_second_run_from_a_pipe_gives_the_same_result(self):
        first = self.replay()
        self.assertGreater(first["evictions"], 0)
        self.assertEqual(self.replay(trace="-", stdin=gzip.compress(TRACE.encode())), first)
        simulated = self.replay("--simulate")
        self.assertEqual(simulated["io_backend"], "none")
        self.assertAlmostEqual(simulated["misses"], first["misses"], delta=first["requests"] / 1000)

    def test_a_live_run_serves_the_same_requests_with_the_right_bytes(self):
        repeatable = self.replay()
        for flags in ((), ("--simulate",), ("--store", "s")):
            live = self.replay("--live", *flags)
            for name in ("requests", "requested_bytes", "trace_seconds", "wrong_reads"):
                self.assertEqual(live[name], repeatable[name], (flags, name))
            self.assertGreater(live["evictions"], 0)
            self.assertGreater(live["hits"], repeatable["hits"] / 2)
        self.assertTrue(self.json("verify", "s")["sound"])

    def test_only_a_live_run_starts_threads(self):
        def threads(*flags):
            command = [ALLOT, "replay", "-", "--capacity", "8MiB", *flags]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as replay:
                # More than the pipe and the reader's buffers hold, so the store is open after it.
                replay.stdin.write((HEADER + f"0,a,{'k' * 1000},1\n" * 8000).encode())
                replay.stdin.flush()
                count = len(os.listdir(f"/proc/{replay.pid}/task"))
                replay.communicate()
            self.assertEqual(replay.returncode, 0)
            return count

        self.assertGreater(threads("--simulate", "--live"), threads("--simulate"))

    def test_an_even_split_fixes_equal_quotas_under_last_request(self):
        result = self.replay("--allocator", "even", trace="-", stdin=TRACE.encode())
        self.assertEqual(len(result["directories"]), 4)
        for directory in result["directories"]:
            self.assertEqual(directory["settings"]["min"], 2 * MiB)
            self.assertEqual(directory["settings"]["max"], 2 * MiB)
            self.assertEqual(directory["policy"], "last-request")

    def test_options_reach_the_store(self):
        result = self.replay("--goal", "bytes", "--decay", "0.5", "--policy", "last-update")
        self.assertEqual((result["goal"], result["decay"]), ("bytes", 0.5))
        self.assertEqual({d["policy"] for d in result["directories"]}, {"last-update"})
        self.assertLessEqual(self.replay("--write-budget", "4MiB")["written_bytes"], 4 * MiB)
        self.assertEqual(self.replay("--drop-puts", "1")["hits"], 0)

    def test_objects_larger_than_a_piece_or_than_the_store_are_streamed(self):
        self.write("t.csv", HEADER + f"0,a,big,{17 * MiB + 3}\n0,a,huge,{2**40}\n" * 2)
        for flags in ((), ("--simulate",)):
            result = self.replay(*flags, capacity="64MiB")
            self.assertEqual((result["hits"], result["wrong_reads"]), (1, 0))

    def test_simulate_sizes_a_store_larger_than_the_disk(self):
        distinct = {line.partition(",")[2] for line in TRACE.splitlines()[1:]}
        self.assertEqual(self.replay("--simulate", capacity="64TiB")["misses"], len(distinct))

    def test_bytes_that_replay_did_not_put_are_wrong_reads(self):
        self.create(capacity="8MiB")
        self.allot("put", "s", "a", "x", stdin=b"abc")
        self.write("t.csv", HEADER + "0,a,x,3\n")
        self.assertEqual(self.replay("--store", "s", status=1)["wrong_reads"], 1)

    def test_a_kept_store_shows_the_same_shares_and_their_evidence(self):
        result = self.replay("--store", "s", "--policies", "last-update,last-request")
        for name in ("name", "capacity", "policy", "requests", "misses", "objects"):
            self.assertEqual(
                [d[name] for d in self.json("stat", "s")["directories"]],
                [d[name] for d in result["directories"]],
            )
        rows = [row for table in self.json("dump", "s", "hit-table") for row in table["rows"]]
        self.assertEqual({row["policy"] for row in rows}, {"last-update", "last-request"})
        moves = self.json("dump", "s", "moves")
        self.assertGreater(len(moves), 0)
        self.assertEqual(self.allot("dump", "s", "moves").stdout.count(b"\n"), len(moves) + 1)
        self.assertRegex(self.allot("dump", "s", "hit-table").stdout, rb"capacity .*last-request")

    def test_a_sweep_gives_what_a_replay_at_each_size_does(self):
        words = ("replay", "-", "--sweep", "12M,8M,12M", "--policy", "last-request")
        rows = self.json(*words, stdin=TRACE.encode())["sweep"]
        table = self.allot(*words, stdin=TRACE.encode()).stdout.decode().splitlines()[1:]
        self.assertEqual((len(rows), len(table)), (2, 2))
        self.assertGreater(table[0].count("#"), table[1].count("#"))
        for row, line, size in zip(rows, table, ("8M", "12M")):
            alone = self.replay("--simulate", "--policy", "last-request", capacity=size)
            self.assertEqual(row, {name: alone[name] for name in row})
            self.assertIn(f" {alone['misses']:,} ", line)
        with_own = self.replay("--sweep", "12M")["sweep"]
        self.assertEqual([row["capacity"] for row in with_own], [8 * MiB, 12 * MiB])

    def test_half_and_twice_in_the_report_are_replays_at_those_sizes(self):
        for flags, missed, requested in (
            (("--allocator", "even"), "misses", "requests"),
            (("--goal", "bytes"), "missed_bytes", "requested_bytes"),
        ):
            self.replay("--simulate", "--report", "r.html", *flags, capacity="16M")
            runs = [self.replay("--simulate", *flags, capacity=f"{n}M") for n in (16, 8, 16, 32)]
            self.assertEqual(
                re.findall(r"<dd><b>([\d.]+%)", Path("r.html").read_text()),
                [f"{1 - run[missed] / run[requested]:.1%}" for run in runs],
            )

    def test_a_store_that_was_in_use_is_not_compared_with_empty_ones(self):
        for estimated in (False, True):
            self.replay("--store", "s", "--report", "r.html")
            self.assertEqual("points, estimated" in Path("r.html").read_text(), estimated)

    def test_the_report_is_written_though_nobody_reads_the_output(self):
        self.write("t.csv", "directory,key,size,note\n" + "".join(f"{n},k,1\n" for n in range(300)))
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        for name in ("replay", "demo"):
            command = [ALLOT, name, "t.csv", "--capacity", "8MiB", "--report", name]
            subprocess.run(command, stdout=writer, stderr=writer)
            self.assertIn("</html>", Path(name).read_text())

    def test_skipped_lines_are_counted_with_the_first_reason(self):
        line = '::1 - - [01/May/2024:12:00:00 +0000] "GET /a/b HTTP/1.1" {} 5\n'
        self.write("log", line.format(200) + line.format(404) + "junk\n" + line.format(200))
        result = self.replay(trace="log")
        self.assertEqual((result["hits"], result["skipped_lines"]), (1, 2))
        self.assertEqual(result["first_skipped"]["line"], 2)
        said = self.allot("replay", "log", "--capacity", "8MiB").stderr.decode()
        self.assertIn("skipped 2 lines; the first is line 2: the status is 404", said)

    def test_bad_input_is_refused_and_leaves_nothing_behind(self):
        self.create(capacity="8MiB")
        self.write("bad.csv", HEADER + '0,a,x,1\n1,a,y,"12,5"\n')
        self.write("untimed.csv", "key,size\nk,1\n")
        self.write("many.csv", HEADER + "".join(f"0,{n},k,1\n" for n in range(100_001)))
        self.write("old.html", "mine")
        before = tree(".")
        for cause, *words in (
            ('bad.csv:3: size "12,5" is not a whole', "bad.csv", "--report", "new.html"),
            ("bad.csv:3", "bad.csv", "--store", "new", "--report", "old.html"),
            ("bad.csv:3", "bad.csv", "--store", "s"),
            ("100,000 directories", "many.csv", "--store", "new"),
            ("no time column", "untimed.csv", "--store", "new", "--write-budget", "1G"),
            ("allot resize", "t.csv", "--store", "s", "--capacity", "9MiB"),
            ("--simulate", "t.csv", "--store", "new", "--simulate"),
            ("from 0 to 1", "t.csv", "--decay", "1.5"),
            ('"lru" is not one of', "t.csv", "--policies", "last-update,lru"),
            ("No such file", "t.csv", "--report", "absent/r.html"),
            ("overwrite", "t.csv", "--report", "t.csv"),
            ("is empty", "-"),
            ("--sweep: 1 KiB is outside the limits", "t.csv", "--sweep", "8M,1K"),
            ("--sweep: ", "t.csv", "--sweep", "8M,"),
            ("limit of 64 sizes", "t.csv", "--sweep", ",".join(["8M"] * 65)),
            ("use --simulate", "t.csv", "--capacity", "64TiB"),
        ):
            environment = os.environ | {"TMPDIR": os.getcwd()}
            capacity = () if "--capacity" in words else ("--capacity", "8MiB")
            self.refused(cause, "replay", *capacity, *words, env=environment)
        self.refused("--capacity is missing", "replay", "t.csv")
        self.refused("--capacity is missing", "replay", "t.csv", "--sweep", "8M", "--store", "new")
        self.assertTrue(tree(".") == before)

    def test_a_flag_given_twice_warns_that_only_the_last_counts(self):
        said = self.allot("create", "s", "--capacity", "8MiB", "--capacity=9MiB").stderr
        self.assertIn(b'--capacity is given 2 times; only the last counts: "9MiB"', said)
        self.assertEqual(self.json("stat", "s")["capacity"], 9 * MiB)
        said = self.allot("stat", "s", "--json", "--json").stderr
        self.assertIn(b"--json is given 2 times", said)

    def test_progress_shows_on_a_terminal_and_a_kill_leaves_no_files(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        os.set_blocking(screen, False)
        with subprocess.Popen(
            [ALLOT, "replay", "-", "--capacity", "8MiB"],
            stdin=subprocess.PIPE,
            stderr=terminal,
            env=os.environ | {"TERM": "xterm", "TMPDIR": os.getcwd()},
        ) as replay:
            shown = b""
            while b"\rreplay " not in shown:
                replay.stdin.write(TRACE.encode())
                replay.stdin.flush()
                try:
                    shown += os.read(screen, 1000)
                except BlockingIOError:
                    pass
            replay.kill()
        os.close(terminal)
        self.assertEqual(os.listdir(), ["t.csv"])

    def test_demo_compares_both_allocators_on_a_trace(self):
        shown = self.allot("demo", "t.csv", "--capacity", "8MiB")
        self.assertEqual(shown.stderr, b"")
        even, gain = (self.replay("--allocator", name)["misses"] for name in ("even", "gain"))
        self.assertIn(f"even split misses {even:,}", shown.stdout.decode())
        self.assertIn(f"allot misses {gain:,}", shown.stdout.decode())

    def test_the_benchmark_sets_misses_against_the_best_peer(self):
        self.write("t.csv.zst", HEADER + "0,a,x,1\n" * 4)
        self.write(
            "reference.tsv",
            "trace\tMiB\tgoal\tlru\tarc\tclairvoyant\n"
            "t\t8\thits\t0.5\t0.25\t0.1\nt\t9\thits\t1\t1\t0.1\n",
        )
        command = [sys.executable, ROOT / "bench/misses.py", "--allot", ALLOT, "--traces", "."]
        table = subprocess.check_output(command, text=True)
        self.assertRegex(table, r"t 8 MiB +0.2500 +0.5000 +0.2500 +arc +0.500 +1.000 ")
        self.assertRegex(table, r"geometric mean +0.354 +0.500 ")
