import doctest
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import prsolve

NOISE = np.random.default_rng(0).exponential(size=128)


def error(x, truth, ambiguity="fourier"):
    return np.linalg.norm(prsolve.align(x, truth, ambiguity) - truth) / np.linalg.norm(truth)


def gaussian_problem():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(96, 12)) + 1j * rng.normal(size=(96, 12))
    truth = rng.normal(size=12) + 1j * rng.normal(size=12)
    y = abs(matrix @ truth) ** 2
    y[[3, 40]] = 3 * y.max()
    return matrix, truth, y


def test_the_docstring_example():
    assert tuple(doctest.testmod(prsolve)) == (0, 3)


def test_a_signal_made_with_numpy_is_recovered():
    truth = np.zeros(100, complex)
    truth[[3, 10, 42, 71]] = [1, 0.5j, -0.8, 0.7 + 0.2j]
    y = abs(np.fft.fftshift(np.fft.fft(truth)))
    y[[5, 60]] = [0, 40]
    result = prsolve.reconstruct(y, power=1, centered=True, norm="backward")
    assert (result.verdict, result.outliers.tolist(), result.sparsity) == ("solved", [5, 60], 4)
    assert error(result.x, truth) < 1e-8


@pytest.mark.parametrize(
    "options",
    [{}, {"seed": 7, "sparsity": 5}, {"method": "mm", "beta": 0.3, "restarts": 5, "mu": 2.0}],
)
def test_the_command_line_gives_the_same_answer(cli, options):
    y = prsolve.simulate(snr=40, seed=2).y
    x, report = cli(y, *(f"--{name}={value}" for name, value in options.items()))
    result = prsolve.reconstruct(y, **options)
    assert np.array_equal(result.x, x)
    listed = report["frames"][0].pop("points", [])
    assert result.points.position.tolist() == [point["position"] for point in listed]
    for name, value in report["frames"][0].items():
        assert np.array_equal(np.ravel(getattr(result, name)), np.ravel(value)), name


def test_every_option_of_the_command_line_has_a_keyword(binary):
    text = subprocess.run([binary, "reconstruct", "--help"], capture_output=True, text=True).stdout
    flags = {
        line.split("--")[1].split()[0] for line in text.splitlines() if line[:8].endswith("--")
    }
    files = {"output", "report", "plot", "coefficients", "size", "resume", "help"}
    # These are properties of a result, and the arguments of `Crystal`.
    files |= {"points", "pupil", "phase", "transmission", "geometry", "scan", "lab"}
    known = {*prsolve.Settings.__annotations__, *prsolve.Problem.__annotations__, "threads"}
    assert len(flags) > 30
    assert {flag.removeprefix("no-").replace("-", "_") for flag in flags - files} <= known


def test_the_reported_objective_is_the_papers():
    y = prsolve.simulate(seed=3).y
    result = prsolve.reconstruct(y, method="mm", beta=0.3, restarts=4)
    misfit = np.nansum(abs(y - abs(np.fft.fft(result.x, norm="ortho")) ** 2))
    assert result.objective == pytest.approx(misfit + 0.3 * abs(result.x).sum(), rel=1e-12)


def test_any_real_array_like_works_and_is_left_unchanged():
    y = np.round(2e4 * prsolve.simulate(measurements=128, seed=4).y).astype(np.int64)
    expected = prsolve.reconstruct(y.astype(float)).x
    spaced = np.repeat(y, 2)[::2]
    spaced.flags.writeable = False
    for form in [y.tolist(), spaced, y[::-1].copy()[::-1], y[None], y.astype(">u2")] + [
        y.astype(dtype) for dtype in (np.float32, np.float64, np.longdouble, np.int32)
    ]:
        before = np.array(form)
        assert np.array_equal(prsolve.reconstruct(form, saturation=1e9).x, expected)
        assert np.array_equal(form, before)


def test_masks_nan_and_gap_markers_agree():
    y = np.round(2e4 * prsolve.simulate(seed=5).y)
    bad, expected = np.isnan(y), prsolve.reconstruct(y).x
    filled = np.where(bad, 7.0, y)
    assert np.array_equal(prsolve.reconstruct(np.ma.array(filled, mask=bad)).x, expected)
    assert np.array_equal(prsolve.reconstruct(filled, mask=bad).x, expected)
    assert np.array_equal(prsolve.reconstruct(filled, valid=~bad).x, expected)
    assert not np.isnan(filled).any()
    with pytest.warns(UserWarning, match="64 values are negative"):
        assert np.array_equal(prsolve.reconstruct(np.where(bad, -1, y).astype(int)).x, expected)


def test_an_atom_gives_the_image_and_its_coefficients():
    test = prsolve.simulate("star", size=96)
    result = prsolve.reconstruct(test.y, atom=test.atom)
    assert prsolve.psnr(prsolve.align(result.x, test.truth), test.truth) > 160
    assert np.count_nonzero(result.coefficients) == 30


def test_matrices_and_operators_recover_a_dense_signal():
    matrix, truth, y = gaussian_problem()
    operator = LinearOperator(matrix.shape, matrix.dot, matrix.conj().T.dot, dtype=complex)
    for form in [matrix, np.asfortranarray(matrix), operator, scipy.sparse.csr_array(matrix)]:
        result = prsolve.reconstruct(y, operator=form)
        assert (result.verdict, result.outliers.tolist()) == ("solved", [3, 40])
        assert error(result.x, truth, "phase") < 1e-8


def test_a_real_operator_is_never_handed_complex_values():
    matrix, truth, _ = gaussian_problem()

    def real_only(matrix):
        return lambda x: matrix @ x.astype(float, casting="safe")

    operator = LinearOperator(
        (96, 12), real_only(matrix.real), real_only(matrix.real.T), dtype=float
    )
    result = prsolve.reconstruct((matrix.real @ truth.real) ** 2, matrix=operator, real=True)
    assert error(result.x, truth.real, "phase") < 1e-8


@pytest.mark.parametrize("stack", [False, True])
@pytest.mark.parametrize("fail_at", [1, 100])
def test_an_operators_exception_reaches_the_caller(fail_at, stack):
    matrix, _, y = gaussian_problem()
    calls = []

    def forward(x):
        calls.append(1)
        if len(calls) == fail_at:
            raise ZeroDivisionError("mine")
        return matrix @ x

    operator = LinearOperator(matrix.shape, forward, matrix.conj().T.dot, dtype=complex)
    with pytest.raises(ZeroDivisionError, match="mine"):
        prsolve.reconstruct([y, y] if stack else y, matrix=operator, stack=stack)
    assert len(calls) == fail_at


@pytest.mark.parametrize(
    ("y", "options", "kind", "cause"),
    [
        ([], {}, ValueError, "empty"),
        (3.0, {}, ValueError, "single value"),
        (["y.npy"], {}, TypeError, "numbers"),
        (None, {}, TypeError, "numbers"),
        (NOISE + 0j, {}, TypeError, "complex"),
        (NOISE * np.nan, {}, ValueError, "NaN"),
        (NOISE * np.inf, {}, ValueError, "infinite"),
        (NOISE, {"method": "best"}, ValueError, "method.*best"),
        (NOISE, {"betta": 1}, TypeError, "betta"),
        (NOISE, {"beta": 1}, ValueError, "mm"),
        (NOISE, {"method": "mm", "beta": np.nan}, ValueError, "beta"),
        (NOISE, {"seed": -1}, ValueError, "seed"),
        (NOISE, {"restarts": 2.5}, TypeError, "restarts"),
        (NOISE, {"threads": 0}, ValueError, "threads"),
        (NOISE, {"real": "no"}, TypeError, "real"),
        (NOISE, {"matrix": np.ones((3, 128))}, ValueError, "3 rows"),
        (NOISE, {"support": np.zeros(128)}, ValueError, "empty"),
        (NOISE, {"start": np.ones(3)}, ValueError, "start"),
        (NOISE.reshape(8, 16), {"mask": np.eye(16, 8)}, ValueError, "transposed"),
    ],
)
def test_bad_input_names_its_cause(y, options, kind, cause):
    with pytest.raises(kind, match=cause):
        prsolve.reconstruct(y, **options)


def test_a_bad_frame_does_not_lose_the_others():
    frames = np.array([prsolve.simulate(seed=seed).y for seed in range(3)])
    frames[1] = np.nan
    results = prsolve.reconstruct(frames, stack=True)
    assert results.verdict.tolist() == ["solved", "failed", "solved"]
    assert "NaN" in results[1].error and np.isnan(results.x[1]).all()
    assert np.array_equal(results.x[2], prsolve.reconstruct(frames[2]).x)


def test_problems_settings_and_results_survive_pickling():
    problem = prsolve.Problem(prsolve.simulate().y, support=np.ones(128))
    settings = prsolve.Settings(seed=3, sparsity=5)
    result = prsolve.reconstruct(problem, settings)
    problem, same, copy = pickle.loads(pickle.dumps((problem, settings, result)))
    assert same == settings and copy.verdict == result.verdict
    assert np.array_equal(prsolve.reconstruct(problem, same).x, copy.x)


def test_other_threads_run_during_a_solve():
    running, stop, ticks = threading.Event(), threading.Event(), []

    def progress(fraction):
        running.set()
        if stop.is_set():
            raise InterruptedError

    def solve():
        with pytest.raises(InterruptedError):
            prsolve.reconstruct(NOISE, effort=1e6, progress=progress)

    solver = threading.Thread(target=solve)
    solver.start()
    running.wait(60)
    ticks.append(prsolve.reconstruct(prsolve.simulate().y).verdict)
    assert solver.is_alive() and ticks == ["solved"]
    stop.set()
    solver.join()


def test_progress_rises_to_one(capsys):
    seen = []
    prsolve.reconstruct(NOISE, effort=0.2, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1
    prsolve.reconstruct(prsolve.simulate().y, progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_ends_an_endless_solve():
    script = """
import signal, threading, numpy, prsolve
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
prsolve.reconstruct(numpy.random.default_rng(0).exponential(size=128), effort=1e6)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert b"KeyboardInterrupt" in done.stderr and b"native.run" in done.stderr


def test_a_picture_behind_masks_is_the_same_as_on_the_command_line(cli):
    rng = np.random.default_rng(4)
    truth = np.exp(rng.normal(0, 0.3, (12, 15)) + 1j * rng.normal(0, 1, (12, 15)))
    masks = 1j ** rng.integers(4, size=(6, 12, 15))
    y = abs(np.fft.fftshift(np.fft.fft2(masks * truth), axes=(1, 2))) ** 2
    result = prsolve.reconstruct(y, modulation=masks, centered=True, norm="backward")
    turn = np.vdot(result.x, truth)
    assert result.verdict == "solved"
    assert np.allclose(result.x * turn / abs(turn), truth, atol=1e-6)
    assert np.array_equal(
        cli(y, "--modulation", masks, "--centered", "--norm", "backward")[0], result.x
    )
