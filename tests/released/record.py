"""Record a release's interface, and small files written by it: `python tests/released/record.py FOLDER`.

Run it once, with that release installed and `tests` on PYTHONPATH. What it wrote must never be edited.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import scipy.io
import yaml

import expandercs as xcs
import released_interface as interface

# What the manual names, besides what the package exports.
MENTIONED = """
    decoders.registry:BUILT_IN experiments.catalog experiments.fingerprint experiments.plan figures.theme streaming
    experiments.claims:Claim experiments.grid:Cell experiments.grid:Instance experiments.metrics:PSNR_CAP
    experiments.metrics:psnr experiments.rows:unpack_pictures experiments.settings:BaseSettings
    experiments.summary:summarise experiments.transitions:predicted_measurements figures.pictures:picture_grid
    figures.theme:apply_theme figures.theme:label models.base:Model models.boosting:boosted models.degrees:group_degree
    models.degrees:tree_degree sensing.diagnostics:epsilon_from_rip1 sensing.diagnostics:expansion_profile
    signals.cemd:cemd_signal signals.downloads:fetch signals.downloads:Unavailable signals.downloads:ChecksumError
    signals.images:read_grey signals.structured:chain_groups signals.structured:group_signal
    signals.structured:tree_signal signals.synthetic:block_signal signals.video:Foreground signals.video:column_groups
    signals.video:load_frames signals.wavelets:Wavelets threads:split
""".split()  # noqa: SIM905
COMMANDS = [
    "sketch x.npy -o vector.npz -m 60",
    "sketch image.png -o image.npz -m 120",
    "sketch frames -o video.npz -m 120",
    "recover vector.npz",
    "recover video.npz",
    "recover --matrix A.mtx --measurements y.csv --decoder l1",
    "inspect A.mtx -k 2",
    "decoders l0",
]
GRID = """
scale: smoke
experiments: [mine]
custom: {mine: {n: 100, measurements: [50], signals: [{kind: sparse, k: 3}], decoders: [eiht, l1], trials: 2}}
"""


def command(line):
    done = subprocess.run([sys.executable, "-m", "expandercs", *line.split(), "--json"], stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def write_inputs():
    x, image, frames = np.zeros(200), np.zeros((16, 20), np.uint8), np.full((5, 16, 20), 30, np.uint8)
    x[[3, 70, 199]], image[4:6, 7:10] = (1.5, -2.25, 1e3), np.arange(100, 106).reshape(2, 3)
    A = xcs.expander(40, 200, 6, seed=1)
    np.save("x.npy", x)
    np.savetxt("y.csv", A @ x)
    scipy.io.mmwrite("A.mtx", A.tocsc())
    imageio.imwrite("image.png", image)
    os.mkdir("frames")
    for time, frame in enumerate(frames):
        frame[5:7, 3 * time : 3 * time + 2] = [[200, 210], [220, 230]]
        imageio.imwrite(f"frames/{time}.png", frame)


def write_streams():
    for name, n, changes in (("counts", 500, [7, 10**9]), ("floats", 500, [0.1, -2.5]), ("bit_tests", 2**40, [7, -1])):
        sketch = xcs.Sketch(40, n, seed=3, bit_tests=name == "bit_tests")
        sketch.update([11, n - 1], changes)
        sketch.save(f"{name}.npz")


def write_run():
    with tempfile.TemporaryDirectory() as run:
        Path(run, "config.yaml").write_text(GRID)
        command(f"reproduce --directory {run} --cores 1")
        shutil.copy(f"{run}/results/smoke/trials/mine.parquet", "trials.parquet")
        shutil.copy(f"{run}/results/smoke/config.yaml", "resolved.yaml")
    checkout = Path(xcs.__file__).parents[2]
    for config in [checkout / "config.yaml", *checkout.glob("workflow/configs/*.yaml")]:
        shutil.copy(config, config.name)


if __name__ == "__main__":
    os.makedirs(sys.argv[1])
    os.chdir(sys.argv[1])
    write_inputs()
    write_streams()
    write_run()
    guarantees = interface.look_up("models.guarantees")
    formulas = [
        name for name, value in vars(guarantees).items() if getattr(value, "__module__", "") == guarantees.__name__
    ]
    names = [*interface.exported(), *MENTIONED, *(f"models.guarantees:{name}" for name in formulas if name[0] != "_")]
    record = {
        "signatures": interface.signatures(names),
        "decoders": interface.decoder_options(),
        "flags": interface.flags(),
        "targets": list(yaml.safe_load(Path("resolved.yaml").read_text(encoding="utf-8"))["grids"]),
        "json": {line: command(line) for line in COMMANDS},
    }
    Path("interface.json").write_text(json.dumps(record, ensure_ascii=False) + "\n", encoding="utf-8")
