"""Whether a target's trials are those that today's code would give, by the hashes that decide on reruns."""

import hashlib
from pathlib import Path

from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config
from expandercs.pipeline.fingerprint import fingerprint
from expandercs.pipeline.plan import Plan
from manual import CHECKOUT

_SCRIPT = (str(CHECKOUT / "workflow" / "scripts" / "decode.py"), None)


def plan_of(results: Path) -> Plan:
    return Plan(resolve([read_config(results / "config.yaml")]))


def job_codes(plan: Plan, target: str) -> list[str]:
    return [fingerprint([_SCRIPT, *chunk.symbols]) for chunk in plan.chunks(target).values()]


def signature(plan: Plan, target: str) -> str:
    """Changes with the target's cells, and with the code that its trials can reach."""
    digests = [chunk.digest for chunk in plan.chunks(target).values()]
    return hashlib.sha256("".join(digests + job_codes(plan, target)).encode()).hexdigest()[:16]
