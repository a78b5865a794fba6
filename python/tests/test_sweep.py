"""Sweeps on local cores, and on a real scheduler with two worker processes."""

import os
import shutil
import signal
import threading
import time
from contextlib import closing

import pytest
import sarl
from distributed import Client, LocalCluster

VARY = {"scale": [1, 2], "seed": range(12)}


@pytest.fixture
def model(tmp_path):
    """Its files are gone by the time that it is solved."""
    folder = tmp_path / "own"
    (folder / "parts").mkdir(parents=True)
    (folder / "parts/p.csv").write_text("0.9,0.1\n0.4,0.6\n")
    (folder / "parts/chain.mdp").write_text(
        'states 2; actions a, b; transition[a] = csv("p.csv"); transition[b] = uniform'
    )
    (folder / "m.mdp").write_text(
        'use "parts/chain.mdp"; const scale = 1; minimize average(scale * (state + 0.3 * (action == a)))'
    )
    own = sarl.load(folder / "m.mdp")
    shutil.rmtree(folder)
    return own


def results(rows):
    return [{key: own for key, own in row.items() if key != "seconds"} for row in rows]


def test_rows_are_in_order_and_a_bad_point_spoils_only_its_own():
    rows = sarl.sweep(["models:tandem", "models:tandem_discounted"], {"N": [9, -1]})
    assert [(row["N"], row["status"]) for row in rows] == [(9, "optimal"), (-1, "error")] * 2
    assert rows[0]["value"] == pytest.approx(6.315086706) and rows[2]["model"] == "models:tandem_discounted"


def test_a_sweep_resumes_and_takes_no_row_of_another(model, tmp_path):
    file = tmp_path / "kept.jsonl"
    first = sarl.sweep(model, {"scale": "1..3"}, keep=file)
    file.write_text(file.read_text()[:-20])
    again = sarl.sweep(model, {"scale": "1..4"}, keep=file)
    assert again[:2] == first[:2] and results(again[:3]) == results(first) and len(file.read_text().splitlines()) == 6
    assert (
        sarl.sweep(model, {"scale": "1..1"}, keep=file, algorithm="value_iteration")[0]["algorithm"]
        == "value_iteration"
    )
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="left as it is"):
        sarl.sweep(model, keep=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_dask_gives_the_same_rows_though_a_worker_dies_midway(model, tmp_path):
    settings, file, done_at_death = {"algorithm": "primal_dual", "steps": 4_000_000}, tmp_path / "kept.jsonl", []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def end_a_worker():
            while not file.exists() or len(file.read_text().splitlines()) < 4:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            done_at_death.append(len(file.read_text().splitlines()) - 1)

        threading.Thread(target=end_a_worker, daemon=True).start()
        rows = sarl.sweep(model, VARY, client=client, keep=file, **settings)
    assert 0 < done_at_death[0] < len(rows) == 24 and {row["status"] for row in rows} == {"finished"}
    assert results(rows) == results(sarl.sweep(model, VARY, **settings))
    assert sarl.sweep(model, VARY, keep=file, **settings) == rows


def test_a_point_that_ends_its_workers_loses_only_itself_on_a_client_that_is_not_the_default():
    def install_crash():
        from sarl import _sweep

        unpatched = _sweep._Study.open

        class Crashing:
            def __init__(self, study):
                self.sweep = unpatched(study)

            def each(self, watch, points, take):
                if points == [2]:
                    os._exit(1)
                self.sweep.each(watch, points, take)

        _sweep._Study.open = lambda study: Crashing(study)

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"allowed_failures": 0},
        ) as cluster,
        # Entering a client would make it the current one.
        closing(Client(cluster, set_as_default=False)) as client,
    ):
        client.register_worker_callbacks(install_crash)
        model = sarl.loads("const k = 0; states 1; transition = identity; minimize average(k)")
        rows = sarl.sweep(model, {"k": range(6)}, client=client)
    assert [row["status"] for row in rows] == ["optimal", "optimal", "lost", "optimal", "optimal", "optimal"]
    assert [row["value"] for row in rows] == [0, 1, None, 3, 4, 5]
