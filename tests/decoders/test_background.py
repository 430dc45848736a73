import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs.signals.street import street

SHAPE, N = (48, 64), 48 * 64


def clip(seed, count=14, noise=0.01):
    frames = street(SHAPE, count, np.random.default_rng(seed), noise).reshape(count, N)
    return frames, frames - np.median(frames, axis=0)


def f1(result, difference, threshold=0.1):
    found, truth = result.x != 0, np.abs(difference) >= threshold
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


@pytest.mark.parametrize(("seed", "white"), [(0, 1), (1, 4095)])
def test_masks_and_background_match_those_from_the_full_frames(seed, white):
    frames, differences = clip(seed)
    A = xcs.expander(N // 5, N, seed=seed)
    y = A @ (white * frames.T)
    scene = xcs.subtract_background(A, y, SHAPE, 0.1 * white)
    results = list(scene)
    assert {result.status for result in results} == {"approximate"}
    assert min(map(f1, results, differences)) > 0.93
    assert np.abs(results[3].x / white - differences[3])[results[3].indices].mean() < 0.03
    truth = A @ (white * np.median(frames, axis=0))
    assert np.linalg.norm(scene.background - truth) < np.linalg.norm(np.median(y, axis=1) - truth) / 3
    assert np.array_equal(scene[5].x, results[5].x)


def test_drifting_light_is_no_foreground_on_a_signed_matrix():
    frames, differences = clip(2)
    time = np.linspace(-1, 1, len(frames))[:, None]
    lit = (1 + 0.3 * time) * frames + 0.15 * np.sin(5 * time) * np.tile(np.linspace(0, 1, SHAPE[1]), SHAPE[0])
    A = xcs.expander(N // 4, N, 6).tocsc()
    A.data *= np.random.default_rng(0).choice([-1, 1], A.nnz)
    assert np.mean(list(map(f1, xcs.subtract_background(A, A @ lit.T, SHAPE), differences))) > 0.93


def test_a_spoilt_frame_fails_alone():
    frames, differences = clip(3)
    frames[4] = np.random.default_rng(0).uniform(size=N)
    A = xcs.expander(N // 5, N)
    results = list(xcs.subtract_background(A, A @ frames.T, SHAPE))
    assert [result.failed for result in results] == [frame == 4 for frame in range(len(frames))]
    assert np.median(list(map(f1, results, differences))) > 0.95


def test_too_few_measurements_are_a_failure():
    A = xcs.expander(N // 50, N)
    assert all(result.failed for result in xcs.subtract_background(A, A @ clip(4, 8)[0].T, SHAPE))


@pytest.mark.parametrize("level", [0.0, 0.5])
def test_a_scene_where_nothing_moves_has_no_foreground(level):
    A = xcs.expander(100, N)
    for result in xcs.subtract_background(A, A @ np.full((N, 3), level), SHAPE):
        assert not result.failed and not result.x.any()


def test_bad_input_is_named():
    A, y = xcs.expander(50, N), np.ones((50, 4))
    for arguments, message in [
        ((A, y[:, :2], SHAPE), "at least 3 frames"),
        ((A, y.T, SHAPE), r"shape \(50, frames\)"),
        ((A, y, (48, 65)), "frames of 3072 pixels"),
        ((A, y, SHAPE, 0), "above 0"),
        ((A, y * np.nan, SHAPE), "NaN"),
        ((scipy.sparse.linalg.aslinearoperator(A.tocsc()), y, SHAPE), "sparse matrix"),
    ]:
        with pytest.raises(ValueError, match=message):
            xcs.subtract_background(*arguments)
