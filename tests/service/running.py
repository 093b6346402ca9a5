"""A real `gridcalc serve` on 127.0.0.1."""

import re

import httpx

from tests.projects import GRIDCALC
from tests.servers import Server, wait_until

TOKEN = "test-token"
WITH_TOKEN = {"Authorization": f"Bearer {TOKEN}"}


class Service:
    def __init__(self, folder, *arguments, token=TOKEN, port=0):
        self._log = folder / "log.txt"
        self.server = Server([*GRIDCALC, "serve", *arguments, "--port", port], folder, {"GRIDCALC_TOKEN": token})
        self._connect(1)

    def restart(self):
        starts = len(self._addresses())
        self.server.start()
        self._connect(starts + 1)

    def _addresses(self):
        return re.findall(r"Serving .* at (\S+)\n", self._log.read_text())

    def _connect(self, starts):
        wait_until(lambda: len(self._addresses()) == starts or self.server.process.poll() is not None)
        assert self.server.process.poll() is None, self._log.read_text()
        self.url = self._addresses()[-1]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def submit(self, **order):
        return self.http.post("/jobs", json={"map": "store"} | order, headers=WITH_TOKEN)

    def job(self, job_id):
        return self.http.get(f"/jobs/{job_id}", headers=WITH_TOKEN).json()

    def await_state(self, job_id, *states):
        return wait_until(lambda: (job := self.job(job_id))["state"] in states and job, 300)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.server.kill()
