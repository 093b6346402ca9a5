"""Which workers may be given jobs: those that have shown our version, and have not stalled since."""

import uuid
from concurrent.futures import Future
from typing import Any, NamedTuple

from gridcalc.cluster import limits
from gridcalc.cluster.jobs import Program
from gridcalc.cluster.link import Link, check_silence
from gridcalc.cluster.processes import Processes
from gridcalc.errors import InputError, RunError


class _Survey(NamedTuple):
    workers: dict[str, dict[str, Any]]  # as the scheduler knows them, by address
    paused: dict[str, list[str]]  # the keys of the jobs that each paused worker holds


class Roster:
    """It asks, and reads the answer at a later look, so a frozen worker or scheduler holds nothing up."""

    def __init__(self, link: Link, program: Program, local: Processes | None) -> None:
        self._link, self._program, self._local = link, program, local
        self._threads: dict[str, int] = {}  # of each accepted worker
        self._refused: dict[str, str] = {}  # with its version
        self._asked: dict[str, Future[Any]] = {}  # for its version
        self._stalled: set[str] = set()
        self._given_up: set[str] = set()
        self._heartbeats, self._pauses = limits.Stalls[str](), limits.Stalls[str]()
        self._survey, self._silence = link.begin(self._ask_scheduler()), limits.AwakeClock()
        self.stuck: set[str] = set()  # the keys of the jobs on workers that stay paused

    @property
    def threads(self) -> dict[str, int]:
        unusable = self._stalled | self._given_up
        return {address: count for address, count in self._threads.items() if address not in unusable}

    @property
    def is_asking(self) -> bool:
        return bool(self._asked.keys() - self._stalled)

    def distrust(self) -> None:
        """All must show their version again."""
        self._threads.clear()

    def give_up(self, address: str) -> None:
        """A worker on which a job hung would get it again, being the idle one. Local ones all share our mounts."""
        if not self._local:
            self._given_up.add(address)

    def look(self) -> None:
        self.check_connection()
        if not self._survey.done():
            check_silence(self._silence())
            return
        answer, self._survey = self._survey, self._link.begin(self._ask_scheduler())
        if isinstance(answer.exception(), OSError):
            check_silence(self._silence())
            return
        self._silence = limits.AwakeClock()
        self._find_stalled(answer.result())
        self._check_versions(answer.result().workers)

    def check_connection(self) -> None:
        if self._link.client.status != "running":
            raise RunError("the scheduler was lost. Finished tiles are kept: run again when it is back.")

    async def _ask_scheduler(self) -> _Survey:
        scheduler = self._link.client.scheduler
        workers = (await scheduler.identity())["workers"]
        paused = [address for address, worker in workers.items() if worker["status"] != "running"]
        held = await scheduler.processing() if paused else {}
        return _Survey(workers, {address: held.get(address, []) for address in paused})

    def _find_stalled(self, survey: _Survey) -> None:
        """A worker's heartbeat has a thread of its own, and goes on however long a job takes."""
        if self._local:
            self._local.tend({worker["name"]: worker["last_seen"] for worker in survey.workers.values()})
            return
        frozen = self._heartbeats.among({address: worker["last_seen"] for address, worker in survey.workers.items()})
        paused = self._pauses.among(dict.fromkeys(survey.paused))
        for address in (frozen | paused) - self._stalled:
            state = "silent" if address in frozen else "paused, which dask does when its memory is nearly full,"
            self._program.warn(
                f"worker {address} has been {state} for {limits.STALLED_WORKER_SECONDS} s. Its tiles go to the others."
            )
            if address in frozen:
                self._link.begin(self._restart(address))
        self._stalled = frozen | paused
        self.stuck = {key for address in paused for key in survey.paused[address]}

    async def _restart(self, address: str) -> None:
        """As the scheduler would by itself, but only after five to ten minutes. Without a nanny it is removed."""
        await self._link.client.scheduler.restart_workers(
            workers=[address], wait_for_workers=False, on_error="return", stimulus_id=f"gridcalc-{uuid.uuid4().hex}"
        )

    def _check_versions(self, workers: dict[str, dict[str, Any]]) -> None:
        ours = self._program.version()
        self._threads = {address: count for address, count in self._threads.items() if address in workers}
        self._refused = {address: version for address, version in self._refused.items() if address in workers}
        self._asked = {address: answer for address, answer in self._asked.items() if address in workers}
        for address in workers.keys() - self._threads.keys() - self._refused.keys():
            if address not in self._asked:
                self._asked[address] = self._link.begin(self._ask_version(address))
            elif self._asked[address].done():
                answer = self._asked.pop(address)
                version = answer.exception() or answer.result()
                if version == ours:
                    self._threads[address] = workers[address]["nthreads"]
                elif not isinstance(version, OSError):  # else it is leaving
                    theirs = version if isinstance(version, str) else f"no working gridcalc ({version})"
                    self._refused[address] = theirs
                    self._program.warn(f"worker {address} is refused: it has {theirs}, not {ours}.")

        if workers and self._refused.keys() == workers.keys():
            raise InputError(
                f"no worker has our version ({ours}), so their levels might differ.\n  "
                + "".join(f"{address} has {version}.\n  " for address, version in list(self._refused.items())[:3])
                + "Install the same gridcalc on the client and on all workers, and restart them."
            )

    async def _ask_version(self, address: str) -> str:
        return (await self._link.client.run(self._program.version, workers=[address]))[address]
