"""A part is never kept as the whole, and a 304 renews only the body that it names."""

import re
from email.utils import formatdate

from harness import KIB, MIB, EdgeTest, content

FRESH = {"Cache-Control": "max-age=999"}
STALE = {"Cache-Control": "max-age=10", "Age": 100}
EARLY, LATE = (formatdate(second, usegmt=True) for second in (1_000_000_000, 1_100_000_000))


class Identity(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node()

    def serve_slices_as_200(self, target, body, label, fields):
        def script(exchange):
            asked = re.fullmatch(r"bytes=(\d+)-(\d*)", exchange.headers.get("Range", ""))
            if not asked:
                return exchange.reply(200, body, FRESH | {"ETag": fields.get("ETag")})
            first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
            stated = label and label.format(first=first, last=last, size=len(body))
            exchange.close_connection = "Content-Length" in fields
            headers = {**FRESH, **fields, "Content-Range": stated}
            exchange.reply(200, body[first:][: last + 1 - first], headers)

        self.origin.scripts[target] = script

    def test_a_slice_with_status_200_is_never_taken_for_the_object(self):
        body, count = content(MIB), 0
        labels = ("bytes {first}-{last}/{size}", "bytes {first}-{last}/*", "{first}-{last}", None)
        for label in labels:
            for fields in ({"ETag": '"e"'}, {}, {"ETag": '"e"', "Content-Length": None}):
                for first, last in ((0, 99), (300_000, 300_099), (900_000, "")):
                    target, case = f"/v/{(count := count + 1)}", (label, fields, first)
                    self.serve_slices_as_200(target, body, label, fields)
                    part = self.node.get(target, {"Range": f"bytes={first}-{last}"})
                    self.assertEqual(part.status, 206, case)
                    self.assertTrue(part.body == body[: (last or MIB) + 1][first:], case)
                    whole = self.node.get(target)
                    self.assertTrue(whole.body == body, case)
                    self.assertIsNone(whole.headers["Content-Range"], case)

    def test_a_whole_body_is_kept_despite_a_stray_content_range(self):
        for i, stray in enumerate((f"bytes {64 * KIB}-{128 * KIB - 1}/{MIB}", "items 0-9/50")):
            body = self.origin.put(f"/v/{i}", content(MIB), {"Content-Range": stray}, ranges=False)
            self.assertTrue(self.node.get(f"/v/{i}").body == body)
            again = self.node.get(f"/v/{i}")
            self.assertTrue(again.hit and again.body == body)

    def test_a_part_that_nobody_asked_for_is_passed_on_and_not_kept(self):
        for status, fields in (
            (200, {"Content-Range": "bytes 0-3/100"}),
            (200, {"Content-Range": "bytes 0-99/100"}),
            (203, {"Content-Range": "bytes 0-3/100"}),
            (200, {"Content-Type": "multipart/byteranges; boundary=b"}),
            (226, {"IM": "vcdiff"}),
        ):
            self.origin.scripts["/v/x"] = lambda e: e.reply(status, b"part", FRESH | fields)
            for _ in range(2):
                reply = self.node.get("/v/x")
                self.assertEqual((reply.status, reply.body, reply.hit), (status, b"part", False))

    def test_a_part_in_another_coding_or_for_one_user_is_not_joined(self):
        for i, fields in enumerate(({"Content-Encoding": "br"}, {"Vary": "Cookie"})):
            self.origin.put(f"/v/{i}", content(MIB, 1), {"ETag": '"e"'})
            self.node.get(f"/v/{i}", {"Range": "bytes=0-99999"})
            other = self.origin.put(f"/v/{i}", content(MIB, 2), {"ETag": '"e"', **fields})
            self.node.get(f"/v/{i}", {"Range": "bytes=500000-"})
            self.assertTrue(self.node.get(f"/v/{i}").body == other, fields)

    def bodies_after_a_304(self, held, said, trusts="If-Modified-Since"):
        """The origin has a new body, yet answers the condition that it trusts with a 304."""
        target = f"/a/{len(self.origin.requests)}"
        self.origin.scripts[target] = lambda exchange: exchange.reply(200, b"old", STALE | held)
        self.node.get(target)

        def script(exchange):
            if trusts in exchange.headers:
                return exchange.head(304, FRESH | said)
            exchange.reply(200, b"new", FRESH)

        self.origin.scripts[target] = script
        return {self.node.get(target).body for _ in range(2)}

    def test_a_304_that_names_another_body_brings_that_body(self):
        for etag, said in (
            ('"a"', {"ETag": '"b"'}),
            ('"a"', {"ETag": 'W/"b"'}),
            ('"a"', {"ETag": '"a"', "Vary": "Cookie"}),
            ('"a"', {"Last-Modified": EARLY}),
            ('"a"', {}),
            ('W/"a"', {"ETag": '"a"'}),
            ('W/"a"', {"ETag": 'W/"a"', "Last-Modified": EARLY}),
            (None, {"ETag": '"b"'}),
            (None, {"Last-Modified": EARLY}),
            (None, {"Content-Length": 77}),
            (None, {"Content-Encoding": "gzip"}),
        ):
            held = {"ETag": etag, "Last-Modified": LATE}
            self.assertEqual(self.bodies_after_a_304(held, said), {b"new"}, (etag, said))

    def test_a_304_that_names_the_held_body_renews_it(self):
        for etag, said in (
            ('"a"', {"ETag": '"a"', "Last-Modified": EARLY, "Content-Length": 77}),
            ('"a"', {"ETag": 'W/"a"'}),
            ('"a"', {}),
            ('W/"a"', {"ETag": 'W/"a"', "Content-Length": 0}),
            (None, {"Last-Modified": LATE, "Content-Length": 3}),
            (None, {}),
        ):
            held = {"ETag": etag, "Last-Modified": LATE}
            trusts = "If-None-Match" if etag else "If-Modified-Since"
            self.assertEqual(self.bodies_after_a_304(held, said, trusts), {b"old"}, (etag, said))

    def test_a_304_to_no_condition_renews_nothing(self):
        fields = {**STALE, "Cache-Control": "max-age=10, must-revalidate"}
        for status in (200, 404):
            self.origin.scripts[f"/a/{status}"] = lambda e: e.reply(status, b"old", fields)
            self.node.get(f"/a/{status}")
            self.origin.scripts[f"/a/{status}"] = lambda exchange: exchange.head(304, FRESH)
            self.assertEqual(self.node.get(f"/a/{status}").status, 502)
