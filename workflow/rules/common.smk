from dataclasses import asdict

from expandercs.experiments.grid import CLIPS
from expandercs.figures import TEMPLATE
from expandercs.pipeline.fingerprint import drawing, hooks
from expandercs.pipeline.plan import MEASURE, OWN_CLIP, Cost
from expandercs.pipeline.workflow import Pipeline
from expandercs.signals import datasets

pipeline = Pipeline(workflow, HOME, config)
plan, code, resources_for = pipeline.plan, pipeline.code, pipeline.resources_for
module_name, section = plan.config.module_name, plan.config.section

SCALE = plan.config.scale
SELECTED = plan.config.selected
JUDGED = [experiment for experiment in SELECTED if hasattr(plan.config.module(experiment), "claims")]
CONDA = "../../envs/environment.yaml"


wildcard_constraints:
    scale=SCALE,
    experiment="|".join(plan.config.settings),
    dataset="|".join(datasets.names()),


def files_of(experiment):
    """What an experiment's target builds."""
    return [
        *multiext(f"results/{SCALE}/figures/{experiment}", ".png", ".pdf"),
        *multiext(f"results/{SCALE}/tables/{experiment}", ".tsv", ".tex"),
        f"results/{SCALE}/trials/{experiment}.parquet",
        f"results/{SCALE}/config.yaml",
    ]


def chunk_of(decoder):
    """A function from a job's wildcards to the cells that the planner has packed into it."""
    return lambda w: plan.chunks(w.experiment)[f"{decoder}.{w.chunk}"]


def has_pictures(w):
    return hasattr(plan.config.module(w.experiment), "pictures")
