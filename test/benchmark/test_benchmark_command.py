import csv

import pytest

from adamhe_ros.benchmark import calibration, figures, noise, stability
from adamhe_ros.benchmark.suite import Request
from adamhe_ros.cli.main import main


def benchmark(folder, *flags):
    return main(["benchmark", "--trials", "2", "--jobs", "1", "--out", str(folder), *flags])


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return {row[0]: row[1:] for row in csv.reader(file)}


@pytest.mark.slow
def test_the_tables_are_printed_and_saved_with_the_figures(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(figures, "LONG_RUN", 200)
    assert benchmark(tmp_path / "new") == 0
    printed = capsys.readouterr()
    assert (tmp_path / "new" / "paper.md").read_text(encoding="utf-8") in printed.out
    assert "2/2" in printed.err
    row = table(tmp_path / "new" / "paper_x1.csv")["variable_forgetting, as printed"]
    assert (row[1], row[-1]) == ("20.44 / 17.77 / 15.28", "1.55 / 1.34 / 1.16")
    full = float(table(tmp_path / "new" / "paper_x1.csv")["full_information"][0])
    assert float(row[2].split()[0]) == pytest.approx(float(row[0].split()[0]) / full, abs=0.01)
    for name in ("example1", "example2", "overview"):
        assert (tmp_path / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_further_suites_run_together(tmp_path, monkeypatch):
    for name, value in {"LONG_SAMPLES": 10, "PRINTED_SAMPLES": 20, "RANDOM_SAMPLES": 20}.items():
        monkeypatch.setattr(stability, name, value)
    for name, value in {"MISMATCH_SAMPLES": 10, "SAMPLES": 10, "LONG_SAMPLES": 5}.items():
        monkeypatch.setattr(noise, name, value)
    for name, value in {"SAMPLES": 20, "LONG_SAMPLES": 5}.items():
        monkeypatch.setattr(calibration, name, value)
    monkeypatch.setattr(noise, "CHANGING", noise.CHANGING[-2:])
    assert benchmark(tmp_path, "--stability", "--calibration", "--noise") == 0
    assert table(tmp_path / "stability_other_plants.csv")["moment_matching"] == [*"11111", "0"]
    assert float(table(tmp_path / "calibration.csv")["moment_matching"][0].rstrip("%")) > 50
    assert len(table(tmp_path / "noise_mismatched.csv")["Kalman filter"]) == len(noise.CASES)
    assert not (tmp_path / "paper.md").exists()


def test_several_processes_give_the_results_of_one(tmp_path):
    tasks = [(variant, 3, 0, 20) for variant in stability.VARIANTS]
    alone, shared = (
        Request(2, tmp_path, jobs=jobs).map("", stability.long_run, tasks) for jobs in (1, 2)
    )
    assert shared == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("trials", ["1", "-3", "many"])
def test_a_bad_number_of_trials_is_refused(trials, capsys):
    with pytest.raises(SystemExit):
        main(["benchmark", "--trials", trials])
    assert "expected a whole number from 2" in capsys.readouterr().err


def test_a_file_in_place_of_the_folder_is_one_message(tmp_path, capsys):
    (tmp_path / "taken").write_text("kept")
    assert benchmark(tmp_path / "taken") == 1
    assert "taken" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "kept"
