"""Private S3 buckets, against an origin that checks signatures and shows what it was sent."""

import hashlib
import hmac
import os
import re
import subprocess
from urllib.parse import parse_qsl, quote, unquote

from harness import KIB, MIB, PROGRAM, EdgeTest, content, wait_until

KEYS = {"made-up-id": "made/up+secret", "second-id": "second-secret"}
CREDENTIALS = ("[default]\naws_access_key_id = made-up-id\naws_secret_access_key = made/up+secret\n"
               "aws_session_token = made-up-session\n")


def is_signed(method, target, headers):
    """By AWS's description of version 4."""
    said = re.fullmatch(r"AWS4-HMAC-SHA256 Credential=([^/]+)/(\d+/eu-west-1/s3/aws4_request), "
                        r"SignedHeaders=(\S+), Signature=(\S+)", headers.get("Authorization", ""))
    if not said or said[1] not in KEYS:
        return False
    names = said[3].split(";")
    if names != sorted(name.lower() for name in headers if re.match("(?i)host$|x-amz-", name)):
        return False
    path, _, query = target.partition("?")
    request = "\n".join([
        method, quote(unquote(path)),
        "&".join(f"{name}={quote(value, '')}" for name, value in sorted(parse_qsl(query, True))),
        *(f"{name}:{headers[name]}" for name in names), "", said[3],
        headers["x-amz-content-sha256"]])
    key = b"AWS4" + KEYS[said[1]].encode()
    for piece in (*said[2].split("/"), "\n".join([
            "AWS4-HMAC-SHA256", headers["x-amz-date"], said[2],
            hashlib.sha256(request.encode()).hexdigest()])):
        key = hmac.digest(key, piece.encode(), "sha256")
    return key.hex() == said[4]


class Buckets(EdgeTest):
    def setUp(self):
        super().setUp()
        self.file = self.folder / "credentials"
        self.file.write_text(CREDENTIALS)
        self.objects = {}
        self.origin.fallback = self.answer

    def answer(self, exchange):
        if not is_signed(exchange.command, exchange.path, exchange.headers):
            echo = f"<Code>SignatureDoesNotMatch</Code>{exchange.headers}"
            return exchange.reply(403, echo.encode())
        path = unquote(exchange.path.split("?")[0])
        if path.endswith("denied"):
            return exchange.reply(403, f"<Code>AccessDenied</Code>{exchange.headers}".encode())
        exchange.serve(self.objects.get(path, exchange.path.encode()),
                       {"ETag": '"v"', "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"})

    def settings(self, s3="public = true", origin="", before="", path=""):
        return (f'{before}\n[origin.main]\nurl = "{self.origin.url}{path}"\n{origin}\n'
                f'[origin.main.s3]\nbucket = "lake"\nregion = "eu-west-1"\n'
                f'credentials = "{self.file}"\n{s3}')

    def start(self, *arguments, **more):
        return self.start_node(self.settings(*arguments, **more), origin=None)

    def check(self, settings, **environment):
        node = self.make_node(settings, origin=None, name="checked")
        inherited = {name: value for name, value in os.environ.items() if "AWS_" not in name}
        return subprocess.run([PROGRAM, "--config", node.file, "--check"], capture_output=True,
                              text=True, env={**inherited, **environment}).stderr

    def test_ranges_that_a_client_has_signed_for_itself_are_cached(self):
        node = self.start(before='[defaults]\non_miss = "redirect"')
        body = self.objects["/lake/big"] = content(MIB)
        asked = {"Range": "bytes=500000-500099", "Authorization": "AWS4-HMAC-SHA256 any",
                 "X-Amz-Date": "x", "Cookie": "a=b", "X-Goog-Any": "x", "If-Match": '"v"'}
        replies = [node.get("/lake/big", asked) for _ in range(2)]
        self.assertEqual([(reply.body, reply.hit) for reply in replies],
                         [(body[500000:500100], False), (body[500000:500100], True)])
        self.assertNotRegex(str(self.origin.requests[0].headers), "(?i)cookie|goog|any")
        node.get("/lake/big", {**asked, "If-Match": '"gone"'})
        self.assertEqual(self.origin.requests[-1].headers["If-Match"], '"gone"')

    def test_any_key_is_signed_as_the_bucket_reads_it(self):
        node = self.start(path="/lake/site")
        for key in ("a b", "año/日本語.csv", "day=1/a+b&c:(d)'*~", "100%", "a//b", "a?b#c"):
            self.objects["/lake/site/" + key] = key.encode()
            for kept in ("/", "/=+&:()'*"):
                self.assertEqual(node.get(f"/{quote(key, kept)}?v=1").body, key.encode())
        self.assertEqual(node.request("HEAD", "/x", {"If-Unmodified-Since": "x"}).status, 200)

    def test_nothing_is_signed_but_reads_inside_the_prefix(self):
        node = self.start('public = true\nprefix = "open"')
        for target in ("/other/open/x", "/lake/opener", "/lake/open/../x", "/lake/open/%2e%2e/x",
                       "/lake/open%2F..%2Fx", "/lake/open/..%5Cx", "/", "/lake",
                       "/lake/?prefix=open/", "/lake/open/x?acl", "/lake/open/x?versionId=1",
                       "//lake/open/x"):
            self.assertIn(node.get(target).status, (400, 403, 404), target)
        for method in ("PUT", "POST", "DELETE", "OPTIONS"):
            self.assertEqual(node.request(method, "/lake/open/x").status, 405)
        self.assertEqual(self.origin.requests, [])
        self.assertEqual(node.get("/lake/open/x?response-content-type=a").body, b"/lake/open/x")
        self.assertTrue(node.reload(self.settings('public = true\nprefix = "open/y"')))
        self.assertEqual(node.get("/lake/open/x?response-content-type=a").status, 404)

    def test_a_listing_stays_inside_the_prefix(self):
        node = self.start('public = true\nprefix = "open/"\nlisting = true')
        self.assertEqual(node.get("/lake?prefix=open/a+b&list-type=2&delimiter=/").body,
                         b"/lake?delimiter=%2F&list-type=2&prefix=open%2Fa%20b")
        for query in ("", "?prefix=", "?prefix=op", "?prefix=open/&prefix=", "?policy&prefix=open/",
                      "?versions&prefix=open/", "?prefix=open/../"):
            self.assertEqual(node.get("/lake" + query).status, 403, query)
        self.assertEqual(len(self.origin.requests), 1)

    def test_a_client_without_leave_gets_nothing_even_of_what_is_held(self):
        node = self.start('allow = "192.0.2.0/24"\ntokens = "reader"')
        replies = [node.get("/lake/x", headers) for headers in (
            {"Authorization": "Bearer reader"}, {"X-Amz-Security-Token": "reader"}, {},
            {"X-Amz-Security-Token": "made-up-session"})]
        self.assertEqual([(reply.status, reply.hit) for reply in replies],
                         [(200, False), (200, True), (401, False), (401, False)])
        self.assertNotIn("reader", str(self.origin.requests[0].headers))
        playlist = node.request("POST", "/_allot/playlists/a", body='{"items": ["/lake/x"]}')
        self.assertEqual(playlist.status, 403)

    def test_no_secret_is_shown_and_a_reload_brings_new_credentials(self):
        self.file.write_text(CREDENTIALS.replace("made/up", "made/wrong"))
        node = self.start(before='access_log = "log"')
        shown = [node.get("/lake/x"), node.admin("GET", "/")]
        self.assertEqual(shown[0].status, 502)
        self.assertIn(b"requests with SignatureDoesNotMatch", shown[1].body)
        self.file.write_text(CREDENTIALS)
        self.assertTrue(node.reload(self.settings(before='access_log = "log"')))
        wait_until(lambda: "up again" in node.log())
        shown += [node.get("/lake/denied"), node.get("/lake/x"), node.admin("GET", "/metrics")]
        self.assertEqual([reply.status for reply in shown[2:]], [403, 200, 200])
        node.stop()
        written = node.log() + (node.folder / "log").read_text()
        written += str([(str(reply.headers), reply.body) for reply in shown])
        self.assertNotRegex(written, "made[-/]")
        self.assertFalse([file for file in (node.folder / "store").iterdir()
                          if b"made-up" in file.read_bytes()])

    def test_a_wrong_region_is_named_in_the_log_but_not_for_each_request(self):
        node = self.start()
        self.origin.fallback = lambda exchange: exchange.reply(
            301, b"<Code>PermanentRedirect</Code>")
        self.assertEqual({node.get("/lake/x").status for _ in range(9)}, {502})
        self.assertIn(node.log().count("PermanentRedirect"), (2, 3))

    def test_a_redirect_that_is_followed_takes_no_signature_along(self):
        elsewhere = self.start_origin()
        node = self.start(before=f'[[rule]]\nfollow_redirects = 1\n'
                                 f'redirect_hosts = "127.0.0.1:{elsewhere.port}"')
        self.origin.scripts["/lake/x"] = lambda exchange: exchange.reply(
            307, b"", {"Location": elsewhere.url + "/x"})
        node.get("/lake/x")
        self.assertNotRegex(str(elsewhere.requests[0].headers), "(?i)amz|made")

    def test_a_manifest_and_what_it_lists_are_fetched_from_the_bucket(self):
        self.objects = {"/lake/the list": b"/d/x 2048 1\n", "/lake/d/x": bytes(2 * KIB)}
        node = self.start(origin='manifest = "/the%20list"', path="/lake")
        wait_until(lambda: node.get("/d/x", {"Cache-Control": "only-if-cached"}).hit)

    def test_the_settings_must_say_who_may_read_and_what(self):
        for settings, cause in (
                (self.settings(""), "give allow or tokens here, or say public = true"),
                (self.settings('public = true\ntokens = "t"'), "cannot be true beside"),
                (self.settings(path="/other"), "leads outside"),
                (self.settings().replace("127.0.0.1", "lake.test"), 'say "host" if')):
            self.assertIn(cause, self.check(settings))

    def test_credentials_as_people_save_them_are_read_or_refused_with_the_cause(self):
        flat = "AWS_ACCESS_KEY_ID=second-id\nAWS_SECRET_ACCESS_KEY=second-secret\n"
        for text in ("\ufeff# mine\r\n" + CREDENTIALS.replace("\n", " \r\n"), flat,
                     flat.replace("\n", "\r")):
            self.file.write_bytes(text.encode())
            node = self.start()
            self.assertEqual(node.get("/lake/x", {"Cache-Control": "no-cache"}).status, 200)
            node.stop()
        for saved, cause in ((CREDENTIALS.encode("utf-16"), "not UTF-8"),
                             (CREDENTIALS.replace("default", "mine").encode(), "under [default]"),
                             (CREDENTIALS.replace("= made/", '= "made/').encode(), "in quotes"),
                             (CREDENTIALS.replace("= made/", "made/").encode(), "credentials:3")):
            self.file.write_bytes(saved)
            said = self.check(self.settings())
            self.assertIn(cause, said)
            self.assertNotIn("made", said)
        bare = re.sub("credentials = .*", "", self.settings())
        self.assertIn("the environment has no AWS_ACCESS_KEY_ID", self.check(bare))
        self.assertEqual(self.check(bare, AWS_ACCESS_KEY_ID="a", AWS_SECRET_ACCESS_KEY="b"), "")
