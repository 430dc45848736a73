"""Background subtraction after measuring, against subtraction on the full frames."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from expandercs.experiments.grid import Cell, Point, RawClip, Trial
from expandercs.experiments.rows import RAISED, unpack_pictures
from expandercs.experiments.settings import BaseSettings, Count, Fraction
from expandercs.experiments.summary import bootstrap
from expandercs.sensing.expander import expander

TITLE = "Background subtraction from sketches of raw frames"
CAPTION = (
    "Whole frames are measured, and the foreground is found from the measurements alone. F1 compares its mask with "
    "that of subtracting the median from the full frames. The median of the measurements is a biased background, "
    "since every row sees some foreground. Only the estimated one also follows changes of light. "
    "Bands are 95% intervals over the frames."
)

_BACKGROUNDS = ("estimated", "median", "true")
# Each baseline gets what suits it. Against the true background, further sweeps only fit changes of light.
_SWEEPS = {"true": 16, "median": 100}


class Settings(BaseSettings):
    shape: tuple[Count, Count]
    # Frames that are measured, spread over the clip, and how many of those are scored.
    frames: Annotated[int, Field(ge=3)]
    scored: Count
    threshold: Fraction
    d: Count
    # Values of m / n.
    rates: list[Fraction]


def cells(settings: Settings) -> Iterator[Cell]:
    shared = settings.model_dump(include={"shape", "frames", "scored", "threshold", "d"})
    n = np.prod(settings.shape)
    for rate in settings.rates:
        for background in _BACKGROUNDS:
            sweeps = 30 * settings.scored + (40 * min(settings.frames, 32) if background == "estimated" else 0)
            yield Cell(
                None,
                {**shared, "rate": rate, "background": background},
                needs={"clip": RawClip("vtest")},
                seconds=float(2.5e-8 * sweeps * n * settings.d),
                memory_mb=float(100 + 4e-5 * n * settings.frames),
            )


def observe(point: Point, trial: Trial) -> dict[str, Any]:
    from expandercs.decoders.recovery import recover
    from expandercs.decoders.video.background import subtract_background
    from expandercs.models.clusters import Clusters

    clip, shape, threshold = trial.inputs["clip"], tuple(point["shape"]), point["threshold"]
    frames = _frames(clip.value, shape, point["frames"])
    median, n = np.median(frames, axis=0), frames.shape[1]
    A = expander(round(point["rate"] * n), n, point["d"], trial.shared_seed(rate=point["rate"]))
    y = A @ frames.T
    count = min(point["scored"], len(frames))
    scored = (2 * np.arange(count) + 1) * len(frames) // (2 * count)

    if point["background"] == "estimated":
        scene = subtract_background(A, y, shape, threshold)
        results = [scene[frame] for frame in scored.tolist()]
    else:
        background = A @ median if point["background"] == "true" else np.median(y, axis=1)
        changes = (y[:, frame] - background for frame in scored)
        options: dict[str, Any] = {"noise": 1e-3, "attempts": 1, "max_iterations": _SWEEPS[point["background"]]}
        results = [recover(A, change, "belief", model=Clusters(shape), **options) for change in changes]

    found = np.array([np.abs(result.x) >= threshold for result in results])
    truth = np.abs(frames[scored] - median) >= threshold
    sizes = found.sum(axis=1) + truth.sum(axis=1)
    f1 = np.where(sizes > 0, 2 * (found & truth).sum(axis=1) / np.maximum(sizes, 1), 1.0)
    values = {"source": clip.source, "f1": f1, "foreground": truth.mean()}
    if point["background"] != "estimated":
        return values
    shown = count // 2
    images = {"frame": frames[scored[shown]], "truth": truth[shown], f"{point['rate']:g}": found[shown]}
    return values | {
        "unverified": sum(result.failed for result in results),
        "pictured_f1": f1[shown],
        "pictures": {name: image.reshape(shape).astype(float) for name, image in images.items()},
    }


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    rows = []
    for trial in trials.sort_values(["background", "rate"]).to_dict("records"):
        f1 = [] if trial["status"] == RAISED else trial["f1"]
        mean = bootstrap(np.mean, f1)
        rows.append(
            {
                name: trial.get(name)
                for name in ("background", "rate", "source", "foreground", "unverified", "pictured_f1")
            }
            | {"raised": int(trial["status"] == RAISED), "scored": len(f1), "least_f1": min(f1, default=np.nan)}
            | {"f1": mean.value, "f1_low": mean.low, "f1_high": mean.high}
        )
    return pd.DataFrame(rows)


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return {name: image for packed in trials.pictures for name, image in unpack_pictures(packed).items()}


@lru_cache(maxsize=1)
def _frames(path: Path | None, shape: tuple[int, int], count: int) -> np.ndarray:
    """One flat frame a row."""
    from expandercs.signals.street import street
    from expandercs.signals.video import Frames

    frames = street(shape, count, np.random.default_rng(0)) if path is None else list(Frames(path, shape, count))
    return np.reshape(frames, (len(frames), -1)).astype(np.float64)
