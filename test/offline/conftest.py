import pytest

from adamhe_ros.offline.tables import TableOptions, open_table


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def table(tmp_path, warnings):
    def table(content, sample_time=None, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, warnings.append, TableOptions(**options), sample_time)

    return table


@pytest.fixture
def read(table):
    def read(content, column="y", **options):
        return [(row.time, row.values) for row in table(content, **options).rows([column])]

    return read
