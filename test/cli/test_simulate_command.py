import pytest

from adamhe_ros.cli.main import main


def tank(folder, seed):
    assert main(["simulate", "tank", "--out", str(folder), "--seed", str(seed)]) == 0
    return (folder / "log.csv").read_text()


def test_the_seed_decides_the_recording(tmp_path):
    assert tank(tmp_path / "a", 3) == tank(tmp_path / "b", 3) != tank(tmp_path / "c", 4)


@pytest.mark.parametrize(("kind", "name"), [("tank", "truth.csv"), ("robot", "bag")])
def test_what_is_there_is_not_replaced(kind, name, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    assert main(["simulate", kind, "--out", str(tmp_path)]) == 1
    assert f"{name} exists" in capsys.readouterr().err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tank --live 5", "expected robot"),
        ("robot --live nan", "expected 1 to 3600 seconds"),
        ("robot --out unused --fault slip", "expected --live"),
        ("robot --live 5 --seed -1", "--seed: found -1"),
    ],
)
def test_a_bad_argument_is_one_message(words, cause, capsys):
    assert main(["simulate", *words.split()]) == 1
    assert cause in capsys.readouterr().err
