import os
import subprocess
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import pytest

from support import ROOT, SCREENER

COUNT_SOUNDS = """window.sounds = [];
const start = AudioScheduledSourceNode.prototype.start;
OscillatorNode.prototype.start = function (at) { sounds.push(this.type); start.call(this, at) }"""


class Reply(NamedTuple):
    status: int
    headers: object
    text: str


class Server:
    """A real `screener serve`, with a client that by default sends what the page would send."""

    def __init__(self, *flags):
        self.process = subprocess.Popen(
            [*SCREENER, "serve", "--no-browser", *map(str, flags or ("--port", 0))],
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )
        self.address = self.process.stdout.readline().split()[-1]
        self.port = urlsplit(self.address).port
        self.origin, self.cookie, self.db = f"http://127.0.0.1:{self.port}", "", ""

    def stop(self):
        self.process.kill()
        self.process.communicate()

    def request(self, method, path, body=None, **headers):
        defaults = {"Cookie": self.cookie, "Origin": self.origin if method != "GET" else None}
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(
            method,
            path,
            body,
            {name: value for name, value in (defaults | headers).items() if value},
        )
        reply = connection.getresponse()
        result = Reply(reply.status, reply.headers, reply.read().decode())
        connection.close()
        self.cookie = reply.headers.get("Set-Cookie", self.cookie).split(";")[0]
        return result

    def get(self, path, **headers):
        return self.request("GET", path, **headers)

    def post(self, path, form=(), db=None, **headers):
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        return self.request("POST", f"{path}?db={db or self.db}", urlencode(form), **headers)

    def upload(self, plate, name, data):
        head = f'--edge\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        body = head.encode() + data + b"\r\n--edge--\r\n"
        kind = {"Content-Type": "multipart/form-data; boundary=edge"}
        return self.request("POST", f"/results/{plate}?db={self.db}", body, **kind)

    def sign_in(self, operator="tech"):
        self.get(self.address.removeprefix(self.origin))
        assert self.post("/operator", {"operator": operator}).status == 303
        self.db = self.get("/").text.split('data-db="')[1].split('"')[0]
        return self


@pytest.fixture
def serve():
    servers = []

    def started(*flags):
        servers.append(Server(*flags))
        return servers[-1]

    yield started
    for server in servers:
        if server.process.returncode is None:
            server.stop()


@pytest.fixture
def visit(browser):
    context, problems = browser.new_context(viewport={"width": 1366, "height": 650}), []
    context.add_init_script(COUNT_SOUNDS)
    context.on("weberror", lambda error: problems.append(error.error))
    context.on(
        "console", lambda line: "Security Policy" in line.text and problems.append(line.text)
    )
    context.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or problems.append(r.url))

    def go(server, path=None, operator="tech"):
        page = context.new_page()
        page.goto(server.address)
        page.get_by_label("Who is at the bench?").fill(operator)
        page.keyboard.press("Enter")
        page.wait_for_url(lambda url: "/operator" not in url)
        if path:
            page.goto(server.origin + path)
        return page

    yield go
    context.close()
    assert problems == []


@pytest.fixture
def look(axe):
    """Check a screen's accessibility and width. With SCREENER_SCREENS=FOLDER, save its picture."""

    def look(page, name):
        if folder := os.environ.get("SCREENER_SCREENS"):
            page.screenshot(path=Path(folder, f"{name}.png"))
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        page.evaluate(axe)
        found = page.evaluate("axe.run()")["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(name, each["id"], each["nodes"][0]["html"]) for each in serious] == []

    return look
