import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def binary():
    command = ["cargo", "build", "--workspace", "--bin", "prsolve", "--message-format", "json"]
    built = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True)
    paths = [json.loads(line).get("executable") for line in built.stdout.splitlines()]
    return Path(next(filter(None, paths)))


@pytest.fixture
def cli(binary, tmp_path):
    """Runs `prsolve reconstruct` and returns the estimate and the report. Arrays become files."""

    def run(*words):
        words = list(words)
        for i, word in enumerate(words):
            if isinstance(word, np.ndarray):
                words[i] = tmp_path / f"argument{i}.npy"
                np.save(words[i], word)
        x, report = tmp_path / "x.npy", tmp_path / "report.json"
        command = [binary, "reconstruct", "-o", x, "--report", report, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return np.load(x), json.loads(report.read_text())

    return run


@pytest.fixture
def command(binary, tmp_path, monkeypatch):
    """Runs `prsolve` in an empty folder, and returns what it said. `memory` caps it, in MiB."""
    monkeypatch.chdir(tmp_path)

    def run(words, status=0, memory=None):
        cap = ["sh", "-c", f'ulimit -v {(memory or 0) << 10}; exec "$@"', "sh"] * bool(memory)
        words = words.split() if isinstance(words, str) else words
        done = subprocess.run([*cap, binary, *words], capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr

    return run
