"""What rules do to requests and answers."""

from harness import MIB, EdgeTest, content

UNSTATED = {"Cache-Control": None}


class Treatment(EdgeTest):
    def test_each_host_that_is_passed_on_has_its_own_copy(self):
        node = self.start_node("[[rule]]\npass_host = true")
        self.origin.fallback = lambda x: x.reply(
            200, x.headers["Host"].encode(), {"Cache-Control": "max-age=3600"})
        for held in (False, True):
            for host in ("a.test:81", "a.test", "b.test", "a.test:82"):
                reply = node.get("/d/x", {"Host": host})
                self.assertEqual((reply.body.decode(), reply.hit), (host, held))
        self.assertEqual(node.request("POST", "/d/x", {"Host": "c.test:9"}).body, b"c.test:9")

    def test_a_reload_is_ignored_where_the_suffix_matches(self):
        node = self.start_node('[[rule]]\nsuffix = [".png"]\nignore_client_reload = true')
        for target, held in (("/d/a.PNG?v=1", True), ("/d/a.html?b.png", False)):
            self.origin.put(target, b"body")
            node.get(target)
            for reload in ({"Cache-Control": "max-age=0"}, {"Pragma": "no-cache"}):
                self.assertEqual(node.get(target, reload).hit, held)

    def test_parts_are_joined_by_date_where_tags_are_ignored(self):
        node = self.start_node("[[rule]]\nignore_etag = true")
        body, date = content(MIB), {"Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}
        self.origin.put("/d/x", body, date)
        node.get("/d/x", {"Range": "bytes=0-99"})
        self.origin.put("/d/x", body, date)
        self.assertTrue(node.get("/d/x").body == body)

    def test_the_key_has_the_chosen_parameters_and_the_origin_gets_all(self):
        node = self.start_node('[[rule]]\ndrop_query = ["utm_*"]\nsort_query = true\n'
                               '[[rule]]\nprefix = "/k/"\nkeep_query = ["v"]')
        for path in ("/d/x", "/k/x"):
            self.origin.put(path, b"body")
        for target, held in (("/d/x?b=1&utm_a=1&a=2&a=1", False), ("/d/x?a=2&a=1&b=1", True),
                             ("/d/x?a=1&a=2&b=1", False), ("/k/x?sig=1", False), ("/k/x", True),
                             ("/k/x?v=1&sig=1", False), ("/k/x?sig=2&v=1", True)):
            self.assertEqual((node.get(target).hit, self.origin.count(target)), (held, not held))

    def test_a_path_cookie_or_header_bypasses_the_cache(self):
        node = self.start_node('[[rule]]\nbypass_cookies = ["login_*"]\n'
                               'bypass_headers = "X-Draft"\n'
                               '[[rule]]\nprefix = "/admin/"\nbypass = true')
        for target, headers, bypassed in (("/admin/x", {}, True), ("/d/x", {"x-draft": ""}, True),
                                          ("/d/x", {"Cookie": "a=1; login_7=2"}, True),
                                          ("/d/x", {"Cookie": "a=login_7"}, False)):
            self.origin.put(target, b"body")
            self.assertEqual("fwd=bypass" in node.get(target, headers).cache_status, bypassed)

    def test_lifetimes_go_by_status_and_type_where_the_origin_states_none(self):
        node = self.start_node('[[rule]]\nttl_by_status = {302 = "1h", 4xx = "1h", 403 = 0}\n'
                               '[[rule]]\ntype = "image/*"\nttl_by_status = {200 = "1h"}')
        for number, (status, headers, held) in enumerate((
                (302, {}, True), (404, {}, True), (403, {}, False), (200, {}, False),
                (200, {"Content-Type": "Image/png; a=b"}, True),
                (404, {"Cache-Control": "no-store"}, False))):
            self.origin.fallback = lambda exchange: exchange.reply(status, b"", headers)
            node.get(f"/d/{number}")
            self.assertEqual(node.get(f"/d/{number}").hit, held, (status, headers))

    def test_headers_are_set_and_stripped_before_the_cache_judges_them(self):
        node = self.start_node(
            '[[rule]]\nstrip_request_headers = "Cookie"\nstrip_response_headers = "Set-Cookie"\n'
            'set_request_headers = {Authorization = "key"}\n'
            'set_response_headers = {Cache-Control = "max-age=3600"}')
        self.origin.put("/d/x", b"body", {**UNSTATED, "Set-Cookie": "a=b"})
        first = node.get("/d/x", {"Cookie": "a=b", "Authorization": "mine"})
        sent = self.origin.requests[0].headers
        self.assertEqual((sent["Cookie"], sent.get_all("Authorization")), (None, ["key"]))
        self.assertEqual(first.headers["Set-Cookie"], None)
        self.assertTrue(node.get("/d/x").hit)
        self.assertEqual(node.get("/d/absent").headers["Cache-Control"], None)

    def test_redirects_are_followed_only_so_far_and_only_to_listed_hosts(self):
        listed, unlisted = self.start_origin(), self.start_origin()
        node = self.start_node(
            f'[[rule]]\nfollow_redirects = 2\nredirect_hosts = ["127.0.0.1:{listed.port}"]')
        listed.put("/blob", b"blob")
        for source, target, headers in (
                ("/d/far", "near", {}), ("/d/near", listed.url + "/blob?sig=%7e", {}),
                ("/d/loop", "/d/loop", {}), ("/d/away", unlisted.url + "/x", {}),
                ("/d/mine", listed.url + "/blob", {"Cache-Control": "private"})):
            fields = {"Location": target, **headers}
            self.origin.scripts[source] = lambda x, fields=fields: x.reply(307, b"", fields)
        self.assertEqual(node.get("/d/far", {"Authorization": "a", "Cookie": "b"}).body, b"blob")
        sent = listed.seen("/blob?sig=%7e")[0].headers
        self.assertEqual((sent["Authorization"], sent["Cookie"]), (None, None))
        self.assertEqual([node.get("/d/far").hit for _ in range(2)], [False, True])
        self.assertEqual([node.get("/d/mine").hit for _ in range(2)], [False, False])
        self.assertEqual((node.get("/d/loop").status, self.origin.count("/d/loop")), (307, 3))
        self.assertEqual((node.get("/d/away").status, unlisted.requests), (307, []))

    def test_a_rule_that_cannot_work_is_refused_with_its_reason(self):
        node = self.start_node()
        for keys, reason in (('type = "a/b"\nbypass = true', "once the origin has answered"),
                             ('suffix = ".a"\ndirectory = "d"', "where a request goes"),
                             ('suffix = "*.a"', "the end of a path"),
                             ('ttl_by_status = {99 = "1s"}', "from 200 to 599"),
                             ('set_response_headers = {A = "b\\r\\nC: d"}', "line breaks"),
                             ('strip_response_headers = "content-length"', "cannot be changed"),
                             ('redirect_hosts = "http://a"', "is not a host")):
            self.assertFalse(node.reload("[[rule]]\n" + keys))
            self.assertIn(reason, node.log())
