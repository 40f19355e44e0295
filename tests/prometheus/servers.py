"""Debian's Prometheus and VictoriaMetrics on loopback, and a stand-in for the faults that they lack."""

import json
import subprocess
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from urllib.request import ProxyHandler, build_opener

from tests.brokers import HOST, USER, Broker, find
from tests.queues.clients import wait_until

PASSWORD_HASH = "$2b$04$uv.jR4F1.DEEkTgA2OMNtuANb5uHsqdPDdLHhBBW8o2CM5WeBRy32"  # bcrypt, of PASSWORD


class Prometheus(Broker):
    """`history` has each series' pairs of a time and a value. `settings` are more flags."""

    transport = "prometheus"

    def __init__(self, folder, secure=False, settings=(), history=None, scraped=None):
        super().__init__(folder, secure, settings)
        self.history, self.scraped = history, scraped

    def command(self):
        if self.history and not (self.folder / "data").exists():
            self._backfill()
        job = {"job_name": "test", "scrape_interval": "1s", "static_configs": [{"targets": [self.scraped]}]}
        config = self._write("config.yml", json.dumps({"scrape_configs": [job] if self.scraped else []}))
        command = [find("prometheus"), f"--config.file={config}", f"--web.listen-address={HOST}:{self.port}"]
        command += ["--storage.tsdb.path=data", "--storage.tsdb.retention.time=30d", *self.settings]
        if self.secure:
            tls = {"cert_file": str(self.certificate), "key_file": str(self.key)}
            web = {"tls_server_config": tls, "basic_auth_users": {USER: PASSWORD_HASH}}
            command.append(f"--web.config.file={self._write('web.yml', json.dumps(web))}")
        return command

    def _backfill(self):
        lines = (f"{name} {value} {at}" for name, samples in self.history.items() for at, value in samples)
        path = self._write("history.txt", *lines, "# EOF")
        create = ["tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=1000h", path, "data"]
        subprocess.run([find("promtool"), *create], cwd=self.folder, check=True, capture_output=True)

    def start(self):
        super().start()
        wait_until(lambda: "Server is ready" in (self.folder / "log").read_text(), 180, 0.02)

    def url(self, query, options=""):
        return f"prometheus{'s' * self.secure}://{HOST}:{self.port}/?query={query}&{options}"


class VictoriaMetrics(Broker):
    """`history` and `settings` are as for Prometheus."""

    transport, url = "prometheus", Prometheus.url

    def __init__(self, folder, history, settings=()):
        super().__init__(folder, False, settings)
        self.history = history

    def command(self):
        where = [f"-httpListenAddr={HOST}:{self.port}", "-storageDataPath=data"]
        return [find("victoria-metrics"), *where, "-search.disableCache", *self.settings]

    def start(self):
        super().start()
        lines = [f"{name} {value} {at * 1000}" for name, pairs in self.history.items() for at, value in pairs]
        self._call("api/v1/import/prometheus", "\n".join(lines).encode())
        wait_until(lambda: self._exported() == len(lines), 60, 0.05)

    def _exported(self):
        self._call("internal/force_flush")
        everything = f'match[]={{__name__!=""}}&end={time.time() + 3600:.0f}'
        return self._call(f"api/v1/export/csv?format=__value__&{everything}").count(b"\n")

    def _call(self, path, data=None):
        with build_opener(ProxyHandler({})).open(f"http://{HOST}:{self.port}/{path}", data) as reply:
            return reply.read()


class Mock(ThreadingHTTPServer):
    """`answer` takes a request's fields, and gives a status, a body and any pairs of a header and a value.

    Its clock is `behind` ours.
    """

    def __init__(self, answer, behind=0):
        super().__init__((HOST, 0), _Answering)
        self.answer, self.behind, self.requests = answer, behind, []
        self.address = f"{HOST}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def url(self, options):
        return f"prometheus://{self.address}/?query=up&{options}"

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Answering(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        status, body, *headers = self.server.answer(dict(parse_qsl(urlsplit(self.path).query)))
        if status is None:
            return  # the connection is cut
        self.send_response(status)
        for header in [("Location", "/elsewhere"), *headers]:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def date_time_string(self, timestamp=None):
        return formatdate(time.time() - self.server.behind, usegmt=True)

    def log_message(self, *args):
        pass


def clock_series(fields, **more):
    """A sound reply: one series whose value is its time."""
    times = range(int(float(fields["start"])), int(float(fields["end"])) + 1, int(fields["step"]))
    result = [{"metric": {}, "values": [[at, str(at)] for at in times]}]
    return 200, {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}
