import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import prsolve
from prsolve.dask import reconstruct_stack


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def frames():
    frames = np.array([prsolve.simulate(snr=40, seed=seed).y for seed in range(12)])
    frames[4] = np.nan
    return frames


def assert_same(ours, theirs):
    assert np.array_equal(ours.x, theirs.x, equal_nan=True)
    assert ours.reports == theirs.reports


@pytest.mark.parametrize("chunks", [(1, 128), (5, 50), (12, 128), ((3, 0, 9), 128)])
def test_chunking_does_not_change_the_results(frames, chunks):
    options = {"seed": 3, "mask": np.arange(128) == 9}
    lazy = reconstruct_stack(da.from_array(frames, chunks), **options)
    local = prsolve.reconstruct(frames, stack=True, **options)
    assert_same(lazy.compute(scheduler="threads"), local)
    assert lazy.verdict.compute(scheduler="threads").tolist() == local.verdict.tolist()
    assert local[4].error and local[5].verdict == "solved"


def test_nothing_is_read_before_it_is_needed(frames):
    def only_the_first(block, block_id=None):
        assert block_id[0] == 0
        return block

    source = da.from_array(frames, (3, 128)).map_blocks(only_the_first, meta=frames[:0])
    first = reconstruct_stack(source).x[0].compute(scheduler="synchronous")
    assert np.array_equal(first, prsolve.reconstruct(frames[0]).x)
    with pytest.raises(ValueError, match="mask"):
        reconstruct_stack(source, mask=np.zeros(5))


def test_a_stack_survives_a_killed_worker(client, frames, tmp_path):
    def die_once(block, block_id=None):
        if block_id[0] == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    source = da.from_array(frames, (2, 128)).map_blocks(die_once, meta=frames[:0])
    assert_same(reconstruct_stack(source).compute(), prsolve.reconstruct(frames, stack=True))
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("options", [{"effort": 0.03}, {"method": "mm", "beta": 0.4}])
def test_spread_starts_equal_a_local_run(client, options):
    y = prsolve.simulate(sparsity=14, snr=30).y
    spread, local = (prsolve.reconstruct(y, client=c, **options) for c in (client, None))
    assert np.array_equal(spread.x, local.x)
    assert spread.iterations == local.iterations and spread.starts == local.starts > 20


def test_spread_starts_survive_a_killed_worker(client):
    client.wait_for_workers(2)
    y, victims = np.random.default_rng(0).exponential(size=128), []

    def kill_once(fraction):
        if 0 < fraction < 1 and not victims:
            victims.append(next(iter(client.run(os.getpid).values())))
            os.kill(victims[0], signal.SIGKILL)

    spread = prsolve.reconstruct(y, effort=0.1, client=client, progress=kill_once)
    assert victims and np.array_equal(spread.x, prsolve.reconstruct(y, effort=0.1).x)


def test_workers_read_their_own_frames_from_a_file(tmp_path):
    frames = np.array([prsolve.simulate(seed=seed).y for seed in range(9)])
    np.save(tmp_path / "run.npy", frames)
    lazy = reconstruct_stack(f"{tmp_path}/run.npy[2:]", chunk=3)
    assert lazy.x.chunks[0] == (3, 3, 1)
    assert np.array_equal(lazy.compute().x, prsolve.reconstruct(frames[2:], stack=True).x)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_unreadable_frame_costs_only_itself(tmp_path):
    x = np.zeros((5, 32))
    x[:, [0, 3, 11]] = np.random.default_rng(2).uniform(1, 2, (5, 3))
    for number, frame in enumerate(abs(np.fft.fft(x)) ** 2):
        np.save(tmp_path / f"f{number}.npy", frame)
    (tmp_path / "f0.npy").write_bytes(b"\x93NUMPY")
    (tmp_path / "f3.npy").write_bytes(b"\x93NUMPY")
    lazy = reconstruct_stack(tmp_path, chunk=3).compute()
    for result in (lazy, prsolve.reconstruct(tmp_path, stack=True)):
        assert np.isnan(result.x).any(axis=1).tolist() == [True, False, False, True, False]
        assert "f3.npy" in result[3].error
        assert result[4].verdict == "solved"
