"""A UM-Bridge server that goes away, refuses, or fails at one point."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from recording_study import recorded, use_recording
from requests.adapters import TimeoutSauce

import symdist as sd
from symdist import _waiting
from symdist.kernels import Gaussian

BOX = sd.Uniform(0, 1, dim=2)
FIXED = {"design": sd.sparse_grid(2, 2), "kernel": Gaussian(1.0), "retries": 0}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status, text = self.server.trouble(request) or (200, None)
        if status == "hang up":
            return
        if text is None and self.path == "/Evaluate":
            self.server.served.append(request["input"][0])
            text = json.dumps({"output": [[sum(request["input"][0]) ** 2]]})
        self.send_response(status)
        self.end_headers()
        self.wfile.write((text or '{"inputSizes": [2]}').encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(_waiting, "_FIRST_DELAY", 0.01)
    made = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    made.served, made.trouble = [], lambda request: None
    made.model = sd.UMBridge(f"http://127.0.0.1:{made.server_port}")
    threading.Thread(target=made.serve_forever, args=(0.01,)).start()
    yield made
    made.shutdown()
    made.server_close()


@pytest.mark.parametrize("spelling", ["-inf", "-Infinity"])
def test_a_log_likelihood_may_be_minus_infinity(spelling, server, monkeypatch):
    use_recording(monkeypatch)
    reply = 200, f'{{"output": [[{spelling}]]}}'
    server.trouble = lambda request: reply if "input" in request else None
    assert (recorded(sd.infer, server.model, sd.Normal(2)).told["fixed"] == -float("inf")).all()


@pytest.mark.parametrize("status", [503, 500, "hang up"])
def test_an_outage_is_waited_out_and_costs_no_point_a_retry(status, server):
    refusals = [(status, "busy")] * 4
    server.trouble = lambda _: refusals.pop() if refusals and len(server.served) > 4 else None
    result = sd.integrate(server.model, BOX, **FIXED)
    assert not refusals
    assert len(server.served) == result.n_evaluations
    assert result.estimate == sd.integrate(lambda x: x.sum(axis=1) ** 2, BOX, **FIXED).estimate


@pytest.mark.parametrize("options", [{}, {"timeout": 30, "on_failure": "drop"}])
def test_a_long_outage_ends_the_run_in_the_servers_words(options, server, store, caplog):
    asked = []

    def trouble(request):
        if len(server.served) > 4:
            asked.append(request)
            return 503, "<h1>Down for\x1b maintenance</h1>"
        return None

    server.trouble = trouble
    with pytest.raises(ConnectionError, match="outage.*HTTP 503 Down for maintenance.*worker_t"):
        sd.integrate(server.model, BOX, **FIXED, **options, store=store, worker_timeout=1.1)
    assert "waiting for the UM-Bridge server" in caplog.text
    assert len(asked) < 12  # The pauses double.
    server.trouble = lambda request: None
    result = sd.integrate(server.model, BOX, **FIXED, store=store)
    assert (len(server.served), result.failures) == (result.n_evaluations, ())


def test_a_load_balancer_may_queue_a_job_to_give_the_sizes(server, monkeypatch):
    """Every limit on an answer is made to run out, however long it is."""
    usual, asked = TimeoutSauce.read_timeout.fget, []
    short = property(lambda limits: usual(limits) and 0.01)
    monkeypatch.setattr(TimeoutSauce, "read_timeout", short)

    def queue(request):
        if "input" not in request:
            asked.append(request)
            time.sleep(0.2)

    server.trouble = queue
    result = sd.integrate(server.model, BOX, **FIXED, worker_timeout=0.1)
    assert (len(asked), len(server.served)) == (1, result.n_evaluations)


def test_a_server_that_is_not_there(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(ConnectionError, match="unavailable: ConnectionRefusedError"):
        sd.integrate(server.model, BOX, **FIXED, worker_timeout=0.05)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((500, '{"error": {"type": "InvalidOutput", "message": "no mesh"}}'), "Output: no mesh"),
        ((200, '{"output": [[nan]]}'), "not finite"),
    ],
)
def test_a_failure_at_one_point_is_that_points(reply, message, server):
    server.trouble = lambda request: reply if request.get("input") == [[1, 1]] else None
    with pytest.raises(sd.IntegrandError, match=message) as caught:
        sd.integrate(server.model, BOX, **FIXED)
    assert [failure.point for failure in caught.value.failures] == [(1, 1)]


@pytest.mark.parametrize("reply", [(403, "no token"), (400, '{"error": {"message": "no token"}}')])
def test_a_refusal_ends_the_run_at_once(reply, server):
    server.trouble = lambda request: reply
    with pytest.raises(sd.IntegrandError, match="cannot serve.*no token") as caught:
        sd.integrate(server.model, BOX, **FIXED)
    assert not caught.value.failures
