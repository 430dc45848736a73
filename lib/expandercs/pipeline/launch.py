"""Start the pipeline in any folder, from a checkout or from an installed package."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from expandercs.checks import suggestion
from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config, write_config
from expandercs.experiments.grid import CLIPS, STAND_IN, seed_of
from expandercs.threads import usable_cores

_PACKAGE = Path(__file__).parents[1]


def pipeline_folder() -> Path:
    """The folder with the Snakefile: inside the package in a wheel, and above lib/ in a checkout."""
    bundled = _PACKAGE / "pipeline" / "bundled"
    return bundled if bundled.is_dir() else _PACKAGE.parents[1]


def reproduce(
    targets: Sequence[str] = (),
    *,
    scale: str | None = None,
    directory: str | Path = ".",
    cores: int | None = None,
    configfile: str | Path | None = None,
    profile: str | Path | None = None,
    dry_run: bool = False,
) -> int:
    """Run Snakemake in `directory` and return its exit status. A config.yaml there overrides the defaults."""
    shipped, folder = pipeline_folder(), Path(directory).resolve()
    files = [shipped / "config.yaml"]
    files += [folder / "config.yaml"] if folder != shipped.resolve() and (folder / "config.yaml").is_file() else []
    files += [Path(configfile)] if configfile else []
    layers = [_anchored(read_config(file), file.resolve().parent) for file in files]
    config = resolve([*layers, {"scale": scale}])
    known = ["all", "claims", "report", *config.settings]
    for target in targets:
        if target not in known and not target.startswith("results/"):
            raise ValueError(f"there is no target {target!r}; {suggestion(target, known)}")

    command = [sys.executable, "-m", "snakemake", *targets, "--snakefile", str(shipped / "Snakefile")]
    if profile:
        bundled = shipped / "workflow" / "profiles" / profile
        command += ["--profile", str(Path(profile).resolve() if Path(profile).is_dir() else bundled)]
    if cores or not profile:
        command += ["--cores", str(cores or usable_cores())]
    command += ["--dry-run"] if dry_run else []
    environment = dict(os.environ)
    if mirror := environment.get("EXPANDERCS_DATA_MIRROR"):
        environment["EXPANDERCS_DATA_MIRROR"] = str(Path(mirror).resolve())
    with tempfile.TemporaryDirectory() as scratch:
        # A cluster's jobs read the config too, so a real run keeps it in the shared folder.
        place = Path(scratch) if dry_run else folder / ".snakemake" / "expandercs"
        resolved = _relative(config.resolved(), folder)
        write_config(resolved, file := place / f"config-{seed_of(resolved):x}.yaml")
        command += ["--configfile", str(file)]
        # Standard output stays free for the caller's own result.
        done = subprocess.run(command, cwd=folder if folder.is_dir() else scratch, env=environment, stdout=2)
    return done.returncode


def _relative(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Paths inside the working folder become relative to it, so that moving the folder reruns nothing."""

    def inside(path: str) -> str:
        short = str(Path(path).relative_to(folder)) if Path(path).is_relative_to(folder) else path
        return path if short in (*CLIPS, STAND_IN) else short

    video = config["video"] | {"source": inside(config["video"]["source"])}
    return config | {"plugins": [inside(path) for path in config["plugins"]], "video": video}


def _anchored(layer: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Paths of files that stand beside a config file become absolute, since the pipeline may run elsewhere."""

    def anchor(path: Any) -> Any:
        named = path in (*CLIPS, STAND_IN)
        return str(folder / path) if isinstance(path, str) and not named and (folder / path).exists() else path

    plugins, video = layer.get("plugins"), layer.get("video")
    if isinstance(video, dict) and "source" in video:
        video = video | {"source": anchor(video["source"])}
    plugins = [anchor(path) for path in plugins] if isinstance(plugins, list) else anchor(plugins)
    return layer | {"plugins": plugins, "video": anchor(video)}
