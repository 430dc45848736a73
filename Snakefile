# The pipeline of expandercs. docs/pipeline.md lists the targets, and docs/configuration.md the settings.
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# A checkout runs its own lib/, also when another copy of the package is installed.
HOME = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve()
if (HOME / "lib" / "expandercs").is_dir():
    sys.path.insert(0, str(HOME / "lib"))

from expandercs.pipeline.workflow import Pipeline

pipeline = Pipeline(workflow, HOME / "config.yaml", config)
RESULTS = pipeline.root


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        f"{RESULTS}/report.html",
        [pipeline.plan.files(experiment) for experiment in pipeline.config.selected],
        multiext(f"{RESULTS}/tables/claims", ".tsv", ".tex"),


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/matrices.smk"
include: "workflow/rules/decode.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/targets.smk"
