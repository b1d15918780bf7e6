import os
import subprocess
import sys

from earmark import compiled

KERNEL = """
from earmark.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def run_from_read_only_install(folder):
    """A file in the place of __pycache__ keeps even an administrator from writing there."""
    script = folder / "kernels.py"
    if not script.exists():
        script.write_text(KERNEL)
        (folder / "__pycache__").touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    return subprocess.check_output([sys.executable, script], env=environment, text=True).split()


def test_a_read_only_install_caches_in_the_users_folder(tmp_path):
    assert run_from_read_only_install(tmp_path) == ["42", "0"]
    assert run_from_read_only_install(tmp_path) == ["42", "1"]


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "home").touch()
    assert run_from_read_only_install(tmp_path) == ["42", "0"]


def test_threads_keep_the_order_and_look_only_a_little_ahead(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    items = iter(range(100))
    squares = compiled.in_threads(lambda k: k * k, items)
    assert [next(squares) for _ in range(5)] == [0, 1, 4, 9, 16]
    assert next(items) == 11
