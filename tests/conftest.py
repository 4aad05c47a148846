import os

import pytest

# The tests run side by side, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Whatever a test writes by default stays out of the checkout."""
    monkeypatch.chdir(tmp_path)
