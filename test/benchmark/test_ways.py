"""The recordings on which each way in is timed are ones that their files follow."""

import numpy as np
import pytest

from adamhe_ros.benchmark.recordings.playback import play, read_records, shipped_fusion
from adamhe_ros.benchmark.speed import ways


@pytest.mark.parametrize("name", ways.SUBJECTS)
def test_a_timed_recording_is_followed(tmp_path, name):
    subject = ways.SUBJECTS[name]
    (tmp_path / ways.TABLES).mkdir()
    subject.write(tmp_path, 5.0, 0)
    records = read_records(subject.config, tmp_path / ways.TABLES)
    path = play(shipped_fusion(subject.config, subject.changes), records)
    truth = np.loadtxt(tmp_path / ways.TRUTH, delimiter=",", skiprows=1)[-1]
    assert path.at(truth[0]) == pytest.approx(truth[1:3], abs=1.0)
