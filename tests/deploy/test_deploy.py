"""Each file through its validator, and the local stack for real. A test skips where its tool is not installed."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
import yaml
from shapely import LineString

from tests.engine import reference
from tests.projects import command, layer, street, write_project
from tests.servers import WEED, Server, is_listening, wait_until

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
MANIFESTS = sorted(path for path in (DEPLOY / "kubernetes").glob("*.yaml") if path.name != "kustomization.yaml")
COMPOSE_VARIABLES = dict.fromkeys(
    ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "GRIDCALC_TOKEN", "GRIDCALC_DATA"), "/x"
)


def tool(name, *arguments, environment=None):
    path = shutil.which(name, path=os.pathsep.join([str(BIN), str(ROOT / ".tools/bin"), os.environ["PATH"]]))
    if not path:
        pytest.skip(f"{name} is not installed")
    run = subprocess.run([path, *arguments], env=os.environ | (environment or {}), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout + run.stderr


def test_the_compose_file_is_valid_and_opens_only_the_api_to_this_machine():
    arguments = ["--file", DEPLOY / "compose.yaml", "--profile", "nightly", "config"]
    services = yaml.safe_load(tool("docker-compose", *arguments, environment=COMPOSE_VARIABLES))["services"]
    assert set(services) == {"store", "bucket", "scheduler", "worker", "api", "refresh"}
    opened = [(name, port["host_ip"]) for name, service in services.items() for port in service.get("ports", ())]
    assert opened == [("api", "127.0.0.1")]


def test_the_kubernetes_manifests_are_valid():
    objects = sum(len(list(yaml.safe_load_all(path.read_text()))) for path in MANIFESTS)
    assert tool("kubernetes-validate", "--strict", *MANIFESTS).count("passed") == objects
    listed = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    assert sorted(listed) == [path.name for path in MANIFESTS]


def test_the_systemd_units_are_valid(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/gridcalc/bin", str(BIN)))
    assert "gridcalc-" not in tool("systemd-analyze", "verify", *tmp_path.iterdir())


def test_each_deployment_has_a_deadline_and_prunes():
    deadlines = {
        "compose.yaml": r"timeout .*20h gridcalc refresh",
        "kubernetes/refresh.yaml": r"activeDeadlineSeconds: \d+",
    }
    for name, deadline in (deadlines | {"systemd/gridcalc-refresh.service": "TimeoutStartSec=20h"}).items():
        text = (DEPLOY / name).read_text()
        assert re.search(deadline, text) and "gridcalc versions prune" in text


def test_the_cron_job_publishes_on_its_first_night_and_prunes_on_later_ones(tmp_path):
    pod = yaml.safe_load((DEPLOY / "kubernetes/refresh.yaml").read_text())["spec"]["jobTemplate"]["spec"]["template"]
    *shell, script = pod["spec"]["containers"][0]["command"]
    script = script.replace("/data", str(tmp_path)).replace('--draw --scheduler "$SCHEDULER"', "")
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "STORE": str(tmp_path / "store"), "KEEP": "1"}
    for night, houses in enumerate((1, 2, 3)):
        project = write_project(tmp_path, **street(houses))
        if night == 1:
            assert command("refresh", project, "--store", tmp_path / "store").status == 0
        else:
            subprocess.run([*shell, script], env=environment, check=True)
    assert sorted(path.name for path in (tmp_path / "store/versions").iterdir()) == ["2.json", "3.json"]


def test_the_units_have_options_of_their_own_and_a_folder_to_write_in():
    refresh, serve = ((DEPLOY / f"systemd/gridcalc-{name}.service").read_text() for name in ("refresh", "serve"))
    assert [re.findall(r"\$(\w*OPTIONS)", unit) for unit in (refresh, serve)] == [
        ["REFRESH_OPTIONS"],
        ["SERVE_OPTIONS"],
    ]
    assert all(
        "StateDirectory=gridcalc" in unit and "WorkingDirectory=/var/lib/gridcalc" in unit for unit in (refresh, serve)
    )


def test_all_pods_that_trace_share_their_compiled_kernels():
    objects = {
        each["metadata"]["name"] + each["kind"]: each
        for path in MANIFESTS
        for each in yaml.safe_load_all(path.read_text())
    }
    cache = objects["gridcalcConfigMap"]["data"]["GRIDCALC_CACHE"]
    nightly = objects["gridcalc-refreshCronJob"]["spec"]["jobTemplate"]
    for owner in (objects["gridcalc-workerDeployment"], objects["gridcalc-apiDeployment"], nightly):
        pod = owner["spec"]["template"]["spec"]
        assert {"name": "kernels", "mountPath": cache} in pod["containers"][0]["volumeMounts"]
        assert {"name": "kernels", "persistentVolumeClaim": {"claimName": "gridcalc-kernels"}} in pod["volumes"]


def test_the_dockerfile_is_valid():
    assert tool("hadolint", DEPLOY / "Dockerfile") == ""


def test_every_option_in_the_deploy_files_exists():
    text = "\n".join(path.read_text() for path in DEPLOY.rglob("*") if path.is_file())
    calls = re.findall(r"gridcalc,? (serve|refresh|versions prune),? (.*)", text)
    assert len(calls) == 10
    for name, rest in calls:
        known = command(*shlex.split(name), "--help").stdout
        assert [option for option in re.findall(r"--[a-z-]+", rest) if option not in known] == []


@pytest.mark.skipif(not WEED, reason="SeaweedFS is not installed")
@pytest.mark.thorough
def test_the_local_stack_publishes_a_map_and_leaves_nothing_running(tmp_path):
    road = layer([LineString([(0, 0), (60, 0)])], height=0.5, **reference.POWER)
    write_project(tmp_path / "data", **street(2, sources=[road], buildings=None))
    x, step_m = reference.midpoints(0, 60)
    expected_db = reference.level(reference.energy(np.hypot(x - 25, 5), 0.5, 4) * step_m)
    port = next(port for port in range(21_000, 30_000, 10) if not any(map(is_listening, range(port, port + 10))))
    path = os.pathsep.join([str(BIN), str(Path(WEED).parent), os.environ["PATH"]])
    environment = {"PORT": str(port), "WORKERS": "1", "PATH": path}
    stack = Server([DEPLOY / "local-stack", tmp_path / "data", "state"], tmp_path, environment)
    try:
        wait_until(lambda: "The API is at" in (tmp_path / "log.txt").read_text() or stack.process.poll() is not None)
        token = re.search(r"GRIDCALC_TOKEN=(\w+)", (tmp_path / "state/secrets.env").read_text())[1]
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False) as http:
            place = http.post("/jobs", json={"map": "region", "project": "project.toml"}).headers["Location"]
            job = wait_until(lambda: (job := http.get(place).json())["ended"] and job, 300)
            assert job["state"] == "done", job["log"]
            cell = http.get("/maps/region/versions/1/levels?x=25&y=5").json()["cell"]
            assert cell["levels"]["laeq"] == pytest.approx(expected_db, abs=0.1)
        parts = psutil.Process(stack.process.pid).children(recursive=True)
        hosts = set()
        for part in parts:
            with contextlib.suppress(psutil.NoSuchProcess):  # the script's own `sleep` comes and goes
                hosts |= {each.laddr.ip for each in part.net_connections() if each.status == "LISTEN"}
        assert hosts == {"127.0.0.1"}
        assert httpx.get(f"http://127.0.0.1:{port + 2}/maps/region/latest.json", trust_env=False).status_code == 403
        stack.process.terminate()
        assert stack.process.wait(60) == 0
        assert psutil.wait_procs(parts, 5)[1] == []
    finally:
        stack.kill()
