"""A kind of model that the package does not know, added as docs/architecture.md says."""

import numpy as np
import pytest

from adamhe_ros import LinearModel, kinds
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.schema import Key, Schema
from adamhe_ros.parameters.sources import sensor_names, sensor_source
from adamhe_ros.plants.decoder import PlantDecoder


class CartKind(Kind):
    keys = (Key("model.drag", "number", 0.0, "Per second."),)

    def __init__(self, parameters):
        super().__init__(parameters)
        A = [[0, 1], [0, -parameters["model.drag"]]]
        self.model = LinearModel(A, [[1, 0]], G=[[0], [1]], states=["x", "v"], continuous=True)
        self.sources = {
            name: sensor_source(parameters, name, self.model.outputs)
            for name in sensor_names(parameters)
        }

    def decoder(self, name):
        return PlantDecoder(self.sources[name], self.model)


class Rail:
    """What a replay asks of a body, for one that has a single position."""

    position, heading = slice(1), 0

    def is_located_by(self, source):
        return True

    def fix(self, source, reading):
        return reading.values[0], 0.0

    def anchor(self, source, reading):
        return None


@pytest.mark.parametrize("body", [None, Rail()])
def test_one_line_in_the_table_makes_a_new_kind_replay(monkeypatch, tmp_path, capsys, body):
    monkeypatch.setitem(kinds.KINDS, "cart", CartKind)
    monkeypatch.setattr(CartKind, "body", body)
    monkeypatch.setattr(kinds, "SCHEMA", Schema({n: k.keys for n, k in kinds.KINDS.items()}))
    (tmp_path / "cart.yaml").write_text(
        "model: {type: cart, drag: 0.0}\ninitial: {state: [50.0, 0.0]}\n"
        "noise: {process_covariance: 0.1, measurement_covariance: 0.01}"
    )
    (tmp_path / "log.csv").write_text(
        "time,y,x\n" + "".join(f"{t},{50 + 2 * t},{50 + 2 * t}\n" for t in range(20))
    )
    arguments = [tmp_path / "cart.yaml", tmp_path / "log.csv", "--out", tmp_path / "out"]
    arguments += ["--truth", tmp_path / "log.csv"]
    assert main(["replay", *map(str, arguments)]) == 0
    rows = np.loadtxt(tmp_path / "out/estimates.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    np.testing.assert_allclose(rows[[0, -1]], [[50, 0], [88, 2]], atol=1e-3)
    assert ("<h2>Path" in (tmp_path / "out/report.html").read_text("utf-8")) == bool(body)
    assert main(["replay", *map(str, arguments), "--align-truth"]) == 1
    assert "a model without x and y" in capsys.readouterr().err


def test_two_kinds_cannot_give_one_key_two_meanings():
    with pytest.raises(ValueError, match=r"cart declares output.rate"):
        Schema(
            {"planar": kinds.KINDS["planar"].keys, "cart": [Key("output.rate", "number", 5, "")]}
        )
