"""Clusters, journals, Ctrl-C and the kernel cache, with real processes."""

import json
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from distributed import LocalCluster

import placement
from ckt_core import Runner
from ckt_core.kernels import jit
from placement.cli.cluster import connect

OUTAGES = {"network": "case300", "target": {"k": 2, "outages": "single"}, "meters": "flows"}
MANY_OUTAGES = {**OUTAGES, "network": "case1354pegase"}
SWEEP = {"network": "case14", "meters": "none", "costs": {"injection": 3}}

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def python(code, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@posix_only
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        connect(cluster.scheduler_address) as pool,
    ):
        victims, killed_at = [worker.pid for worker in cluster.workers.values()][:1], []

        def kill(label, done, total):
            if victims and 0 < done < total:
                os.kill(victims.pop(), signal.SIGKILL)
                killed_at.append(done)

        shared = placement.check(MANY_OUTAGES, runner=Runner(progress=kill, executor=pool))
        sweep = placement.compare(SWEEP, sweep=[2, 3], runner=Runner(executor=pool))
        big_m = placement.analyze(
            "case6ww", method="bigm", meters=["P1"], runner=Runner(executor=pool)
        )
    assert killed_at
    assert shared.violations == placement.check(MANY_OUTAGES).violations != ()
    assert [design.cost for design in sweep.designs] == [17, 28]
    assert big_m.k == 7


@posix_only
def test_a_killed_run_resumes_from_its_journal(tmp_path):
    code = f"""
        import os, signal, sys, placement
        from ckt_core import Runner
        def die(label, done, total):
            if done >= 2:
                os.kill(os.getpid(), signal.SIGKILL)
        placement.check({OUTAGES}, runner=Runner(1, die, journal=sys.argv[1]))
    """
    assert python(code, tmp_path).returncode == -signal.SIGKILL
    saved = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*.json")}
    resumed = placement.check(OUTAGES, runner=Runner(journal=tmp_path))
    assert resumed.violations == placement.check(OUTAGES).violations
    assert 2 <= len(saved) < len(list(tmp_path.glob("*.json")))
    assert all(file.stat().st_mtime_ns == time for file, time in saved.items())


def test_a_journal_serves_only_the_same_problem_and_survives_damage(tmp_path, caplog):
    def costs(scenario):
        designs = placement.compare(scenario, sweep=[2, 3], runner=Runner(journal=tmp_path)).designs
        return [design.cost for design in designs]

    assert costs(SWEEP) == costs(SWEEP) == [17, 28]
    next(tmp_path.glob("*.json")).write_text('{"cut sh')
    assert costs(SWEEP) == [17, 28]
    assert "unreadable" in caplog.text
    assert costs({**SWEEP, "costs": {"injection": 1}}) == [14, 16]


def test_a_runner_recalls_the_last_value_saved_for_the_same_problem(tmp_path):
    for cost in (9, 7):
        Runner(journal=tmp_path).limited(5).save("one", {"cost": cost})
    later = Runner(journal=tmp_path)
    assert (later.recall("one"), later.recall("other")) == ({"cost": 7}, None)
    assert Runner().recall("one") is None


def test_reports_carry_the_cost_and_the_bound():
    calls = []
    runner = Runner(progress=lambda *call: calls.append(call))
    runner.report("Dropping", 1, 4)
    runner.limited(5).show(1831.0, 1800.5)
    runner.report("Adding", 0, 0)
    figures = " (cost 1,831, bound 1,800.5)"
    assert calls == [("Dropping", 1, 4), (f"Dropping{figures}", 1, 4), (f"Adding{figures}", 0, 0)]


@posix_only
def test_ctrl_c_stops_scip_and_keeps_what_is_finished():
    code = """
        import json, os, signal, placement
        from ckt_core import Runner
        sent = []
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
        def press(label, done, total):
            if label == "Solving MILPs" and done and not sent:
                sent.append(os.kill(os.getpid(), signal.SIGINT))
        result = placement.analyze("case57", method="bigm", runner=Runner(1, press))
        print(json.dumps([result.stop, len(result.warnings), len(result.meters)]))
    """
    done = python(code)
    stop, unfinished, meters = json.loads(done.stdout)
    assert stop == "interrupted"
    assert 0 < unfinished < meters


def test_kernels_are_cached_outside_a_read_only_install(tmp_path, monkeypatch):
    package, writable = Path(jit.__file__).parent, jit._writable
    monkeypatch.setattr(jit, "_writable", lambda f: package not in f.parents and writable(f))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert jit._cache_home.__wrapped__() == tmp_path / "meter-placement"


def test_only_a_first_run_or_a_damaged_cache_compiles(tmp_path):
    code = """
        import os, sys
        os.environ["NUMBA_CACHE_DIR"] = sys.argv[1]
        from ckt_core.model.equations import components
        print(components(3, [0], [2]).tolist())
    """
    first, second = python(code, tmp_path), python(code, tmp_path)
    assert "Compiling" in first.stderr
    assert (second.stdout, second.stderr) == ("[0, 1, 0]\n", "")
    for file in tmp_path.rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    third = python(code, tmp_path)
    assert "Compiling" in third.stderr and third.stdout == second.stdout
