"""The summary figure, read back as XML and as a picture."""

import base64
import io
import os
import pty
import re
import signal
import subprocess
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import prsolve

GEOMETRY = {"energy": 9, "distance": 0.5, "pixel": 55e-6}
BAD = (235, 50, 35)


def texts(figure):
    return [node.text for node in ElementTree.fromstring(figure.svg()).iterfind("{*}text")]


def pictures(figure):
    """Those that are not colour bars."""
    nodes = ElementTree.fromstring(figure.svg()).iterfind("{*}image")
    links = (node.get("{http://www.w3.org/1999/xlink}href").split(",")[1] for node in nodes)
    found = (np.array(Image.open(io.BytesIO(base64.b64decode(link)))) for link in links)
    return [picture for picture in found if picture.shape[1] > 1]


def points(shape, places):
    truth = np.zeros(shape)
    truth[tuple(np.transpose(places))] = np.linspace(1, 0.6, len(places))
    return abs(np.fft.fftn(truth, norm="ortho")) ** 2


@pytest.fixture(scope="module")
def frame():
    y = prsolve.simulate("frame", size=96, seed=2).y
    return y, prsolve.reconstruct(y, **GEOMETRY)


def test_a_frame_shows_its_verdict_scale_and_curve(frame):
    result = frame[1]
    words = texts(result.plot())
    assert words[0].startswith(f"Solved, estimated error {result.relative_error:.1%}, resolution ")
    assert "Correlation of two halves of the data" in words
    assert f"{len(result.outliers)} bad" in words
    amplitude = pictures(result.plot())[3]
    bar, unit = next(word.split() for word in words if re.fullmatch(r"\d+ [nµ]m", word))
    drawn = ElementTree.fromstring(result.plot().svg())
    line = drawn.find("{*}polyline[@stroke-width='4']").get("points").split()
    length = float(line[1].split(",")[0]) - float(line[0].split(",")[0])
    width = [float(node.get("width")) for node in drawn.iterfind("{*}image")][6]
    metres = float(bar) * {"nm": 1e-9, "µm": 1e-6}[unit]
    assert length / width * amplitude.shape[1] * result.pixel_size[1] == pytest.approx(metres, 0.01)


def test_the_command_draws_the_same_figure(frame, cli, tmp_path):
    y, result = frame
    cli(y, "--plot", tmp_path / "a.svg", *(f"--{name}={value}" for name, value in GEOMETRY.items()))
    assert (tmp_path / "a.svg").read_text() == result.plot().svg()
    result.save(tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes() == result._repr_png_()
    assert Image.open(tmp_path / "a.png").width == 2400


def test_bad_pixels_are_marked_where_they_are_and_the_object_fills_its_panel():
    y = points((40, 48), [(3, 5), (9, 12), (4, 11), (7, 6)])
    y[38, 7] = 5
    measured, fitted, _, amplitude = pictures(prsolve.reconstruct(y).plot())
    assert np.argwhere((measured == BAD).all(axis=2)).tolist() == [[18, 31]]
    assert np.argwhere((measured != fitted).any(axis=2)).tolist() == [[18, 31]]
    assert max(amplitude.shape) < 16
    assert (amplitude != amplitude[0, 0]).any(axis=2).sum() == 4


def test_a_volume_has_three_slices_and_a_signal_has_stems():
    volume = prsolve.reconstruct(points((8, 10, 12), [(1, 2, 3), (2, 5, 4), (4, 3, 9)]))
    slices = [word[-6:] for word in texts(volume.plot()) if word.startswith("Amplitude")]
    assert slices == ["axis 0", "axis 1", "axis 2"]
    line = prsolve.reconstruct(prsolve.simulate(sparsity=5).y).plot()
    assert pictures(line) == []
    assert line.svg().count('r="3"') == 2 * 5


def test_a_stack_is_a_contact_sheet_and_users_text_stays_text():
    y = prsolve.simulate().y
    stack = prsolve.reconstruct([y, y * np.nan, y], stack=True)
    assert {"3 frames: 2 solved, 1 unusable", "1: unusable"} <= set(texts(stack.plot()))
    assert texts(stack[1].plot())[0] == "Unusable"
    result = stack[0]
    result.advice.append("<b>&\x01</b>")
    assert "<b>& </b>" in texts(result.plot())


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_any_scale_is_drawn(scale):
    assert prsolve.reconstruct(prsolve.simulate().y * scale).plot().png()


def test_a_long_run_shows_its_progress_and_refreshes_the_plot(binary, tmp_path):
    np.save(tmp_path / "y.npy", prsolve.simulate(sparsity=40, measurements=64).y)
    terminal, other_end = pty.openpty()
    command = [binary, "reconstruct", "y.npy", "-o", "x.npy", "--plot", "p.svg", "--effort", "1000"]
    environment = {**os.environ, "TERM": "xterm"}
    run = subprocess.Popen(command, cwd=tmp_path, stderr=other_end, env=environment)
    os.close(other_end)
    plot, shown, began = tmp_path / "p.svg", b"", time.monotonic()
    try:
        while not (plot.exists() and b"R factor" in shown) and time.monotonic() < began + 120:
            shown += os.read(terminal, 4096)
        assert re.search(rb"searching, best R factor \d", shown)
        assert "Still running" in plot.read_text()
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 0
        assert "Interrupted" in plot.read_text()
    finally:
        run.kill()
        os.close(terminal)


def test_bash_completes_options(binary):
    script = f"""source <('{binary}' completions bash)
    COMP_WORDS=(prsolve reconstruct --shr) COMP_CWORD=2
    _prsolve prsolve --shr reconstruct; echo $COMPREPLY"""
    assert subprocess.check_output(["bash", "-c", script], text=True) == "--shrinkwrap\n"
