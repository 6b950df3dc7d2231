"""What the Snakefile does around its rules: claim the folder, read the config and plan."""

import atexit
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pftvp.errors import PftvpError
from pftvp.study.store.cluster import follow_jobs, wait_for_earlier_jobs
from pftvp.study.store.jobs import JobList
from pftvp.study.store.layout import PROVENANCE, RESULTS, STAMP_PREFIX
from pftvp.study.store.lock import claim_folder

# How `pftvp study` names its configs, since Snakemake's own reader knows only UTF-8 and YAML 1.1.
CONFIG_VARIABLE = "PFTVP_CONFIG"


class Session:
    """One reading of the Snakefile. On a cluster each job reads it again, and does not plan."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        with _without_traceback():
            self.job_list = self._plan(workflow) if workflow.is_main_process else JobList.load()

    def begin(self) -> None:
        """Called when there are jobs to run."""
        from pftvp.study.design.config import remember

        with _without_traceback():
            remember(self.study)
            self.job_list.save()
            follow_jobs(self.workflow)

    def _plan(self, workflow: Any) -> JobList:
        from pftvp.study.design.config import default_config, load_study
        from pftvp.study.design.plan import Plan

        named = filter(None, os.environ.get(CONFIG_VARIABLE, "").split(os.pathsep))
        files = [*map(Path, named), *workflow.overwrite_configfiles] or [default_config("config")]
        self.study = load_study(files, workflow.config_settings.config)
        if not workflow.output_settings.dryrun:
            atexit.register(claim_folder().close)
            wait_for_earlier_jobs()
        plan = Plan(self.study)
        plan.check_room()
        print(plan.describe(), file=sys.stderr)
        job_list = plan.job_list()
        for path in plan.damaged():
            print(f"{path} is damaged, and is to be made again.", file=sys.stderr)
            if workflow.output_settings.dryrun:
                # It stays, so Snakemake must be shown another way that the tables are due.
                job_list = replace(job_list, stamps=job_list.stamps | {"tables": STAMP_PREFIX})
            else:
                path.unlink()
        # Snakemake has no hook for the case that there is nothing to do.
        atexit.register(_point_to_results, RESULTS.resolve(), job_list)
        return job_list


def _point_to_results(results: Path, job_list: JobList) -> None:
    tables, report = results / "tables", results / "report"
    if (tables / job_list.stamps["tables"]).exists() and (tables / PROVENANCE).exists():
        about = json.loads((tables / PROVENANCE).read_text(encoding="utf-8"))
        if about["failures"]:
            print(
                f"{about['failures']:,} of {about['runs']:,} runs failed. For the causes, type: "
                "pftvp show runs --where 'status!=ok' --columns method,seed,status,message",
                file=sys.stderr,
            )
        print(f"Tables: {tables}", file=sys.stderr)
    if (report / job_list.stamps["report"]).exists():
        print(f"Report: {report / 'index.html'}", file=sys.stderr)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (PftvpError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
