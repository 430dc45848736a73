# The pipeline of expandercs. docs/pipeline.md lists the targets, and docs/configuration.md the settings.
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# A checkout runs its own lib/, also when another copy of the package is installed.
HOME = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve()
if (HOME / "lib" / "expandercs").is_dir():
    sys.path.insert(0, str(HOME / "lib"))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    input:
        f"results/{SCALE}/report.html",
        [files_of(experiment) for experiment in SELECTED],
        multiext(f"results/{SCALE}/tables/claims", ".tsv", ".tex"),


include: "workflow/rules/data.smk"
include: "workflow/rules/matrices.smk"
include: "workflow/rules/decode.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/targets.smk"


onsuccess:
    pipeline.print_summary()
