import hashlib
import http.server
import threading
import time

import pytest

from lifeledger import InputError
from lifeledger.pipeline import downloads
from lifeledger.settings.service import ServiceSettings
from lifeledger.store.disk import partial_beside
from tests.small_project import counts, revised_counts

pytestmark = pytest.mark.slow


@pytest.fixture
def server(monkeypatch):
    """Serves `body`, after first going through `faults`."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "_FIRST_WAIT", 0)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            running.requests += 1
            running.asked = self.path
            fault = running.faults.pop(0) if running.faults else None
            if fault == "silence":
                time.sleep(1.5)
            elif isinstance(fault, dict):
                self.send_response_only(429)
                for name, value in fault.items():
                    self.send_header(name, value)
                self.end_headers()
            elif isinstance(fault, int):
                self.send_error(fault)
            else:
                self.send_response(200)
                self.send_header("Content-Length", str(len(running.body)))
                self.end_headers()
                self.wfile.write(running.body[: 100 if fault == "cut short" else None])

        def log_message(self, *_):
            pass

    running = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    running.body, running.faults, running.requests = counts().write_csv().encode(), [], 0
    running.url = f"http://127.0.0.1:{running.server_port}/counts.csv"
    threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
    yield running
    running.shutdown()
    running.server_close()


def reading(project, url):
    project.settings(f"[counts.a]\npath = '{url}'\n[service]\ndownload_timeout = 1")
    return project


@pytest.mark.slow
def test_passing_faults_are_retried_and_a_revision_makes_a_new_version(project, server):
    server.faults = [503, "cut short", "silence"]
    assert reading(project, server.url).refresh() == ["counts.a"]
    assert server.requests == 4
    assert project.query("SELECT sum(deaths) FROM counts").item() == counts()["deaths"].sum()
    server.body = revised_counts().write_csv().encode()
    assert project.refresh() == ["counts.a"]


@pytest.mark.slow
@pytest.mark.parametrize(("faults", "said"), [([404], "404"), ([503] * 4, "in 4 tries")])
def test_a_failed_download_is_named_without_its_secret(project, server, faults, said):
    server.faults = list(faults)
    with pytest.raises(InputError, match=f"counts.csv could not be downloaded.*{said}"):
        reading(project, f"{server.url}?token=SECRET").refresh()
    assert server.requests == len(faults)
    assert "SECRET" not in project.query("SELECT reason FROM status").item()


@pytest.mark.slow
def test_a_checksum_is_enforced_and_saves_a_second_download(project, server):
    with pytest.raises(InputError, match=hashlib.sha256(server.body).hexdigest()):
        reading(project, f"{server.url}#sha256={'0' * 64}").refresh()
    reading(project, f"{server.url}#sha256={hashlib.sha256(server.body).hexdigest()}").refresh()
    assert project.refresh() == []
    assert server.requests == 2


@pytest.mark.slow
def test_refresh_asks_the_server_before_it_says_that_nothing_changed(project, server, command):
    reading(project, server.url).refresh()
    assert command(project, "refresh")[1].startswith("Nothing to compute")
    assert server.requests == 2


def test_clean_removes_a_download_that_was_cut_off(project, server, command):
    reading(project, server.url).refresh()
    (whole,) = project.folder.glob(".lifeledger/downloads/*/*")
    partial_beside(whole).write_text("year,se")
    assert command(project, "clean")[0] == 0
    assert list(whole.parent.iterdir()) == [whole]


def test_a_download_over_the_limit_is_refused(project, server, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="is over"):
        reading(project, server.url).refresh()


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry-After": "7"}, 7),
        (
            {
                "Retry-After": "Wed, 21 Oct 2015 07:28:30 GMT",
                "Date": "Wed, 21 Oct 2015 07:28:00 GMT",
            },
            30,
        ),
        ({"Retry-After": "Wed, 21 Oct 2015 07:28:30 GMT"}, 0),
        ({"Retry-After": "soon"}, 0),
    ],
)
def test_a_retry_waits_as_long_as_the_server_asks(server, tmp_path, monkeypatch, headers, seconds):
    waits = []
    monkeypatch.setattr(downloads.time, "sleep", waits.append)
    server.faults = [headers]
    downloads.fetch(server.url, tmp_path, ServiceSettings())
    assert waits == [seconds]


def test_a_wait_of_hours_is_reported_and_not_sat_out(server, tmp_path):
    server.faults = [{"Retry-After": "7200"}]
    with pytest.raises(InputError, match="a wait of 120 minutes"):
        downloads.fetch(server.url, tmp_path, ServiceSettings())
    assert server.requests == 1


def test_an_address_may_have_accents_and_spaces(server, tmp_path):
    url = server.url.replace("counts.csv", "décès 2019%2B.csv?ville=Łódź&a=1")
    downloads.fetch(url, tmp_path, ServiceSettings())
    assert server.asked == "/d%C3%A9c%C3%A8s%202019%2B.csv?ville=%C5%81%C3%B3d%C5%BA&a=1"
    assert downloads.local_copy(url, tmp_path).read_bytes() == server.body
