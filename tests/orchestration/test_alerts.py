"""Alerts, sent to servers that these tests run on loopback."""

import email
import json
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler

import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.orchestration.alerts import send_alerts
from lifeledger.pipeline.runs import finish_run, start_run
from tests.small_project import SETTINGS, patients, revised_counts

pytestmark = pytest.mark.slow


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.server.status == 200:
            self.server.received.append(json.loads(body))
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


class Mail(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(text))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


def listening(handler):
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        server.received, server.status, server.port = [], 200, server.server_address[1]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def hook():
    yield from listening(Hook)


@pytest.fixture
def mail():
    yield from listening(Mail)


@pytest.fixture
def watched(small, hook, mail, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{hook.port}/secret-token")
    small.text = SETTINGS + (
        '[service.alerts]\nwebhook_env = "HOOK"\nstale_hours = 2\n[service.alerts.email]\n'
        f'host = "127.0.0.1"\nport = {mail.port}\nsecurity = "none"\n'
        'sender = "ledger@example.org"\nto = "registry@example.org"\n'
    )
    small.settings(small.text)
    send_alerts(small.folder)
    return small


def heard(hook):
    return [(each["kind"], each["state"]) for each in hook.received]


def test_a_failure_is_told_once_without_patients_values_and_so_is_recovery(
    watched, hook, mail, command
):
    watched.write("patients.csv", patients().with_columns(sex=pl.lit("MARKED-VALUE")))
    assert command(watched, "refresh")[0] == 2
    send_alerts(watched.folder)
    assert heard(hook) == [("run", "failing")]
    assert hook.received[0]["entries"] == ["cohorts.patients"]
    assert "MARKED" not in f"{hook.received} {mail.received[0]}"
    watched.write("patients.csv", patients())
    assert command(watched, "refresh")[0] == 0
    assert heard(hook) == [("run", "failing"), ("run", "recovered")]
    assert [each["Subject"].partition(": ")[2] for each in mail.received] == [
        "run failing",
        "run recovered",
    ]


def test_broken_settings_are_told_through_their_last_good_form(watched, hook, command):
    watched.settings(watched.text.replace("[service.alerts]", "[service.alerts"))
    assert command(watched, "refresh")[0] == 2
    watched.settings(watched.text)
    send_alerts(watched.folder)
    assert heard(hook) == [("settings", "failing"), ("settings", "recovered")]


def test_a_stale_result_is_told_only_after_its_hours(watched, hook, monkeypatch):
    watched.write("counts.csv", revised_counts())
    send_alerts(watched.folder)
    assert heard(hook) == []
    later = time.time() + 3 * 3600
    monkeypatch.setattr("lifeledger.orchestration.alerts.time.time", lambda: later)
    send_alerts(watched.folder)
    assert "life_tables.nation" in hook.received[0]["entries"]
    watched.write("counts.csv", revised_counts(0))
    send_alerts(watched.folder)
    assert heard(hook) == [("stale", "failing"), ("stale", "recovered")]


def test_a_result_that_a_test_holds_back_grows_stale_too(watched, hook, monkeypatch):
    watched.write("sql/tests/never.sql", "SELECT 1")
    watched.write("patients.csv", patients().head(500))
    watched.refresh()
    send_alerts(watched.folder)
    later = time.time() + 3 * 3600
    monkeypatch.setattr("lifeledger.orchestration.alerts.time.time", lambda: later)
    send_alerts(watched.folder)
    assert heard(hook) == [("stale", "failing")]
    assert "net_survival.patients" in hook.received[0]["entries"]
    assert "life_tables.nation" not in hook.received[0]["entries"]


@pytest.mark.parametrize("name", ["refresh", "serve"])
@pytest.mark.parametrize("fault", ["crn = '0 6 * * 1'", "cron = 'Mondays'"])
def test_a_command_that_wrong_settings_stop_says_so(watched, hook, command, name, fault):
    watched.settings(f"{watched.text}[schedules.weekly]\n{fault}")
    assert command(watched, name)[0] == 2
    assert heard(hook) == [("settings", "failing")]


def test_an_alert_that_is_not_delivered_is_sent_later_and_only_there(watched, hook, mail, capsys):
    start_run(watched.open().ledger, "killed", "schedule")
    hook.status = 503
    send_alerts(watched.folder)
    said = capsys.readouterr().err
    assert "answered 503" in said
    assert "secret-token" not in said
    hook.status = 200
    send_alerts(watched.folder)
    assert (heard(hook), len(mail.received)) == ([("run", "failing")], 1)
    finish_run(watched.open(), "killed")
    send_alerts(watched.folder)
    assert heard(hook)[-1] == ("run", "recovered")


@pytest.mark.parametrize(
    ("cron", "fires"),
    [
        ("0 6 30 2 *", False),
        ("0 6 31 apr,jun *", False),
        ("0 6 30-31 2 *", False),
        ("0 6 29 2 *", True),
        ("0 6 31 2 1", True),
        ("0 6 31 */2 *", True),
        ("@weekly", True),
    ],
)
def test_a_cron_line_that_can_never_fire_is_refused(project, cron, fires):
    project.settings(f'[schedules.x]\ncron = "{cron}"')
    if fires:
        assert project.open().settings.schedules["x"].cron == cron
    else:
        with pytest.raises(InputError, match="would never fire"):
            project.open()
