"""Files in and out, what a result offers, keywords, operators and starts."""

import dataclasses
import inspect
import pickle
import pydoc
import runpy
import subprocess
import sys
import warnings

import dask.array as da
import h5py
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import prsolve
from prsolve.dask import reconstruct_stack


def error(result, truth, ambiguity="fourier"):
    gap = prsolve.align(result.x, truth, ambiguity) - truth
    return np.linalg.norm(gap) / np.linalg.norm(truth)


def test_a_file_is_read_with_its_mask_and_header(cli, tmp_path):
    test = prsolve.simulate(measurements=128, seed=4)
    mask = np.zeros(128, "u4")
    mask[test.outliers[0]] = 1
    path = tmp_path / "run.cxi"
    with h5py.File(path, "w") as file:
        image = file.create_group("entry_1/image_1")
        image.update(data=np.fft.fftshift(test.y), mask=np.fft.fftshift(mask), is_fft_shifted=0)
        file["entry_1/data_1/data"] = h5py.SoftLink("/entry_1/image_1/data")
    with pytest.warns(UserWarning, match="main array"):
        result = prsolve.reconstruct(path)
    assert error(result, test.truth) < 1e-6 and len(result.outliers) == 4
    assert np.array_equal(result.x, cli(path)[0])
    np.save(tmp_path / "stack.npy", [test.y] * 3)
    assert prsolve.reconstruct(f"{tmp_path}/stack.npy[1:2]", stack=True).x.shape == (1, 128)
    with pytest.raises(FileNotFoundError):
        prsolve.reconstruct(tmp_path / "none.npy")


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("method", ["auto", "mm"])
def test_the_fitted_pattern_is_what_the_detector_should_have_read(power, method):
    test = prsolve.simulate(sparsity=3, measurements=100, power=power)
    dark, flat = np.linspace(1, 2, 128), np.linspace(0.8, 1.2, 128)
    clean = abs(np.fft.fft(test.truth, norm="ortho")) ** power * flat + dark
    y = test.y * flat + dark
    result = prsolve.reconstruct(y, power=power, dark=dark, flat=flat, method=method)
    assert np.allclose(result.fitted, clean, atol=1e-4)
    assert np.array_equal(np.flatnonzero(result.outlier_mask), test.outliers)
    assert np.array_equal(np.isnan(result.residual), np.isnan(y))


def test_the_residual_of_a_frame_is_its_noise():
    test = prsolve.simulate("frame", size=96, seed=3)
    result = prsolve.reconstruct(test.y, bin=1, crop="auto")
    lit = (result.fitted > 20) & ~result.outlier_mask & np.isfinite(result.residual)
    poisson = (test.y - result.fitted)[lit] / np.sqrt(result.fitted[lit])
    assert lit.sum() > 500 and np.corrcoef(poisson, result.residual[lit])[0, 1] > 0.9
    assert 0.6 < result.residual[lit].std() < 1.3
    assert np.shares_memory(result.real, result.x) and result.x.dtype == complex
    assert result.support.sum() == result.sparsity


def test_a_result_is_short_to_print_and_whole_when_pickled_or_saved(tmp_path):
    test = prsolve.simulate()
    result = pickle.loads(pickle.dumps(prsolve.reconstruct(test.y)))
    assert repr(result).startswith("Result(solved") and len(repr(result)) < 80
    with pytest.raises(ValueError, match="complex"):
        _ = result.real
    result.save(tmp_path / "x.npy")
    assert np.array_equal(np.load(tmp_path / "x.npy"), result.x)
    with pytest.raises(ValueError, match="extension"):
        result.save(tmp_path / "x.doc")
    with pytest.raises(OSError):
        result.save(tmp_path / "no/x.npy")


@pytest.mark.parametrize("stack", [False, True])
def test_a_saved_file_holds_what_the_command_writes(binary, tmp_path, stack):
    y = np.array([prsolve.simulate(seed=seed).y for seed in range(2)])[... if stack else 0]
    np.save(tmp_path / "y.npy", y)
    command = [binary, "reconstruct", "y.npy", "-o", "a.h5", *["--stack"] * stack]
    subprocess.run(command, cwd=tmp_path, check=True)
    prsolve.reconstruct(y, stack=stack).save(tmp_path / "b.h5")
    with h5py.File(tmp_path / "a.h5") as a, h5py.File(tmp_path / "b.h5") as b:
        assert set(a) == set(b) and len(a) >= 4
        assert all(np.array_equal(a[name], b[name]) for name in set(a) - {"report"})


def test_help_and_editors_know_every_keyword(root):
    text = pydoc.render_doc(prsolve.reconstruct, renderer=pydoc.plaintext)
    parameters = inspect.signature(prsolve.reconstruct).parameters
    fields = [*dataclasses.fields(prsolve.Settings), *dataclasses.fields(prsolve.Problem)[2:]]
    for field in fields:
        assert field.name in parameters and f" {field.name} (" in text
    assert "effort (float): Scales the budget" in text and "):\n" not in text.split("Args:")[1]
    script = runpy.run_path(root / "crates/prpython/write_keywords.py")
    assert script["STUB"].read_text() == script["stub"](), "run write_keywords.py"


def test_a_misspelling_gets_the_nearest_word():
    y = prsolve.simulate().y
    with pytest.raises(TypeError, match="did you mean 'nonnegative'"):
        prsolve.reconstruct(y, nonegative=True)
    with pytest.raises(TypeError, match="did you mean 'threads'"):
        prsolve.reconstruct(y, thread=3)
    with pytest.raises(ValueError, match="did you mean 'wavelet'"):
        prsolve.reconstruct(y, prior="wavelets")


def test_a_stack_slices_and_every_frames_notices_arrive():
    frames = np.array([prsolve.simulate(measurements=128, seed=seed).y for seed in range(3)])
    frames[2] += 0.02
    lazy = reconstruct_stack(da.from_array(frames, chunks=(1, -1)))
    for solve in [lambda: prsolve.reconstruct(frames, stack=True), lazy.compute]:
        with pytest.warns(UserWarning, match=r"a background .* \(frame 2\)"):
            stack = solve()
        part = stack[:0:-1]
        assert len(part) == 2 and np.array_equal(part[1].x, stack[1].x)
        assert np.array_equal(part[1].outlier_mask, stack[1].outlier_mask)


def test_reconstruct_does_not_need_dask():
    code = "import sys, prsolve; assert not [m for m in sys.modules if 'dask' in m]"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert "_reconstruct " not in inspect.getsource(prsolve.dask)
    assert ".dask import" not in inspect.getsource(inspect.getmodule(prsolve.reconstruct))


@pytest.mark.parametrize(
    ("wrong", "cause"), [(lambda a: a.T, "conjugate"), (lambda a: a.conj().T / 8, "0.125 times")]
)
def test_an_operator_with_a_wrong_adjoint_is_refused(wrong, cause):
    a = np.random.default_rng(0).normal(size=(48, 6, 2)) @ [1, 1j]
    operator = LinearOperator(a.shape, a.dot, wrong(a).dot, dtype=complex)
    with pytest.raises(ValueError, match=f"rmatvec is not the adjoint.*{cause}"):
        prsolve.reconstruct(np.ones(48), operator=operator)


@pytest.mark.parametrize("matrix_free", [False, True])
def test_an_operators_object_has_a_shape(matrix_free):
    a = np.random.default_rng(1).normal(size=(200, 30, 2)) @ [1, 1j]
    truth = np.zeros((5, 6))
    truth[1:4, 2:5] = 1
    y = abs(a @ truth.ravel()) ** 2
    operator = LinearOperator(a.shape, a.dot, a.conj().T.dot, dtype=complex) if matrix_free else a
    for options in [{"shape": (5, 6), "prior": "tv"}, {"support": truth > 0}]:
        result = prsolve.reconstruct(y, operator=operator, **options)
        assert result.x.shape == (5, 6) and error(result, truth, "phase") < 1e-2
    with pytest.raises(ValueError, match="30 columns"):
        prsolve.reconstruct(y, operator=operator, shape=(5, 5))


def test_a_good_start_shortens_a_run_and_a_bad_one_does_no_harm():
    test = prsolve.simulate(sparsity=8, measurements=128, snr=22, seed=5)
    cold = prsolve.reconstruct(test.y)
    warm = prsolve.reconstruct(test.y, start=cold.x)
    assert warm.verdict == "solved" and warm.iterations < cold.iterations / 5
    bad = prsolve.reconstruct(test.y, start=prsolve.simulate(sparsity=8, seed=6).truth)
    assert bad.verdict == "solved" and error(bad, test.truth) < 0.1


def test_a_time_series_starts_each_frame_from_the_last(cli):
    rng = np.random.default_rng(0)
    image = np.zeros((48, 48))
    image[16:30, 18:28], image[20:33, 24:33] = 1, 0.6
    truths = np.array([image] * 3)
    truths[:, 18:22, 20:23] += np.reshape([0.3, 0.4, 0.5], (3, 1, 1))
    frames = rng.poisson(4e4 * abs(np.fft.fft2(truths, norm="ortho")) ** 2).astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        series = prsolve.reconstruct(frames, stack=True, warm_start=True)
    for result, truth in zip(series, truths, strict=True):
        assert result.verdict == "solved" and error(result, 200 * truth) < 0.05
    assert series[2].starts == 1 < series[0].starts
    assert series[2].iterations < series[0].iterations
    assert np.array_equal(cli(frames, "--stack", "--warm-start")[0], series.x)
    with pytest.raises(ValueError, match="warm_start"):
        reconstruct_stack(da.from_array(frames), warm_start=True)
