"""A Dask cluster in this process."""

import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from distributed.protocol import dumps
from support import normals

import worstdep as wd


class Sizes(SchedulerPlugin):
    """The bytes of each task that the scheduler is given."""

    name = "sizes"

    def __init__(self):
        self.sizes = []

    def update_graph(self, scheduler, *, keys, **_):
        self.sizes += [sum(memoryview(part).nbytes for part in dumps(scheduler.tasks[key].run_spec)) for key in keys]


@pytest.mark.slow
def test_a_cluster_may_start_without_workers_and_no_job_carries_the_model(capsys):
    ballast = bytes(range(256)) * 4000
    problem = normals(model=lambda x: x.sum(axis=1) + ballast[0])
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp://",
        "threads_per_worker": 1,
    }
    with LocalCluster(n_workers=0, **local) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.scheduler.add_plugin(tasks := Sizes())
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert wd.scan(problem, n=1000, points=5, client=client) == wd.scan(problem, n=1000, points=5)
        assert not cluster.scheduler.worker_plugins.keys() - {"shuffle"}
    assert "no worker yet" in capsys.readouterr().err
    assert len(tasks.sizes) > 2 and max(tasks.sizes) < len(ballast) / 10
