"""Figures that an operator alerts on."""

from admin.control import metrics
from harness import EdgeTest, wait_until


class Figures(EdgeTest):
    def test_answers_are_counted_by_status_and_outcome_and_origins_by_their_state(self):
        node = self.start_node('access_log = "log"\naccess_log_format = "timed"')
        self.origin.put("/d/x", b"body", delay=0.03)
        self.origin.scripts["/d/bad"] = lambda exchange: exchange.reply(500)
        for target in ("/d/x", "/d/x", "/d/bad"):
            node.get(target)
        self.assertEqual(metrics(node)['allot_edge_origin_up{origin="main"}'], 1)
        self.origin.stop()
        node.get("/d/away")
        wait_until(lambda: (node.folder / "log").read_text().count("\n") == 4)
        self.assertRegex((node.folder / "log").read_text(), r' 200 4 "-" "-" hit \d+\.\d{3}\n')
        figures = metrics(node)
        for name, value in {'responses_total{status="2xx",outcome="hit"}': 1,
                            'responses_total{status="5xx",outcome="miss"}': 1,
                            'responses_total{status="5xx",outcome="refused"}': 1,
                            'response_seconds_bucket{outcome="miss",le="+Inf"}': 2,
                            'response_seconds_count{outcome="miss"}': 2,
                            'origin_errors_total{origin="main"}': 2,
                            'origin_up{origin="main"}': 0}.items():
            self.assertEqual(figures["allot_edge_" + name], value, name)
        self.assertGreater(figures['allot_edge_response_seconds_sum{outcome="miss"}'], 0.03)
