import pytest

TEXT = """
[structure]
type = "shear"
mass = [1000, 1000]
stiffness = [12000, 10000]
damping = [100, 100]

[ground]
column = "base"

[[sensors]]
column = "roof"
floor = 2
noise = 0.01
"""


@pytest.fixture
def text():
    return TEXT


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "my case.toml"
    path.write_text(TEXT)
    return path
