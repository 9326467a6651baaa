from types import SimpleNamespace

import pytest

from adamhe_ros.benchmark.speed import own_models, peers


@pytest.mark.skipif(not peers.is_installed(), reason="needs do-mpc")
def test_we_and_do_mpc_both_follow_each_process():
    (table,) = own_models.run(SimpleNamespace(trials=2, first_seed=0))
    limits = [2.0, 0.05, 0.05, 0.05]  # in the units of each first state
    for limit, ours, theirs in zip(limits, table.rows[::2], table.rows[1::2], strict=True):
        assert theirs[0] == "do-mpc"
        assert max(float(ours[-1]), float(theirs[-1])) < limit
