"""Shows an adaptive cluster how much work is waiting. It sees only tasks, and we send few at a time."""

import uuid

from distributed import Future

from gridcalc.cluster.link import Link

MOST_TASKS = 2000
NAME = "gridcalc-demand"


class Demand:
    """Tasks that no worker can take. dask counts half a second for each, and by default starts a worker for ten.

    One always stays: it starts the first worker, and keeps it while its version is checked and between our jobs.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._tasks: list[Future] = []
        link.finish(self._resize(1))
        link.callback(lambda: link.begin(self._resize(0)))

    def show(self, waiting_jobs: int) -> None:
        self._link.begin(self._resize(min(1 + waiting_jobs, MOST_TASKS)))

    async def _resize(self, count: int) -> None:
        if keys := [f"{NAME}-{uuid.uuid4().hex}" for _ in range(len(self._tasks), count)]:
            self._tasks += self._link.client.map(str, [0] * len(keys), key=keys, resources={NAME: 1})
        while len(self._tasks) > count:
            self._tasks.pop().release()
