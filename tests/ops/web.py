"""What the tests of the monitor share."""

import json
import shutil
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np

from ops.config import Monitor
from ops.folder import ResultFolder
from ops.metrics import Metrics
from ops.web.server import monitoring
from ops.web.site import Site
from tests.support import free_port


class Visitor:
    def __init__(self, port):
        self.port, self.address = int(port), f"http://127.0.0.1:{port}"

    @classmethod
    def of(cls, service):
        return cls(service.said(r"monitor at http://\S+:(\d+)"))

    def ask(self, route, body=None, **headers):
        """The status and the bytes. A dict is sent as JSON."""
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content_Type": "application/json"} | headers
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", route, body, named)
            answer = connection.getresponse()
            return answer.status, answer.read()
        finally:
            connection.close()

    def json(self, route, body=None, status=200, **values):
        got, text = self.ask(f"/api/{route}?{urlencode(values)}", body)
        assert got == status, text
        return json.loads(text)

    def samples(self, route, body=None, **values):
        """The header, and each block's channel, start and samples."""
        status, data = self.ask(f"/api/{route}?{urlencode(values)}", body)
        assert status == 200, data
        at, blocks = 4 + int.from_bytes(data[:4], "little"), []
        header = json.loads(data[4:at])
        for channel, start, _, count, offset, _ in header["blocks"]:
            blocks.append((channel, start, np.frombuffer(data, "<f4", count, at).astype(float) + offset))
            at += 4 * count
        return header, blocks

    def events(self):
        found = self.json("events")
        return sorted((dict(zip(found["columns"], row, strict=True)) for row in found["rows"]), key=lambda e: e["time"])

    def edit(self, event, action, status=200, **values):
        change = {"id": event["id"], "version": event.get("version", ""), "edit": {"action": action} | values}
        return self.json("event", change, status)


@contextmanager
def visiting(site, **settings):
    """A monitor in this process, on a site or a folder."""
    port = free_port()
    with monitoring(
        site if isinstance(site, Site) else Site(ResultFolder(site), Metrics()), Monitor(port=port, **settings)
    ):
        yield Visitor(port)


def copied(result, folder):
    return shutil.copytree(result, folder / "out")
