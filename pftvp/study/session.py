"""What the Snakefile does around its rules: claim the folder, read the config and plan."""

import atexit
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from pftvp.errors import PftvpError
from pftvp.study.design.duration import Cores
from pftvp.study.store.cluster import follow_jobs, wait_for_earlier_jobs
from pftvp.study.store.jobs import JobList
from pftvp.study.store.layout import PROVENANCE, RESULTS, STAMP_PREFIX
from pftvp.study.store.lock import claim_folder

# How `pftvp study` names its configs, since Snakemake's own reader knows only UTF-8 and YAML 1.1.
CONFIG_VARIABLE = "PFTVP_CONFIG"


class Session:
    """One reading of the Snakefile. On a cluster each job reads it again, and does not plan."""

    # For `pftvp study`, which runs Snakemake in its own process and shows how far it is.
    current: ClassVar["Session"]

    def __init__(self, workflow: Any) -> None:
        Session.current, self.workflow, self.results = self, workflow, RESULTS.resolve()
        with _without_traceback():
            self.job_list = self._plan(workflow) if workflow.is_main_process else JobList.load()

    def begin(self) -> None:
        """Called when there are jobs to run."""
        from pftvp.study.design.config import remember

        with _without_traceback():
            remember(self.study)
            self.job_list.save()
            follow_jobs(self.workflow)

    @property
    def cores(self) -> Cores:
        given = self.workflow.resource_settings
        if not given.nodes:
            return Cores(given.cores or 1, given.cores or 1)
        # --jobs, as on a cluster, where it may be unlimited.
        total = min(given.nodes, len(self.job_list.jobs)) * self.study.config.threads
        if not self.workflow.output_settings.dryrun:  # which sets --cores 1 if there is none
            total = min(total, given.cores or total)
        return Cores(total, min(total, given.local_cores or total))

    @property
    def tables(self) -> Path | None:
        """The folder of the study's tables, if they are up to date."""
        folder = self.results / "tables"
        parts = self.job_list.stamps["tables"], PROVENANCE
        return folder if all((folder / part).exists() for part in parts) else None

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
        job_list = self.job_list = plan.job_list()
        print(plan.describe(job_list, self.cores), file=sys.stderr)
        for path in plan.damaged():
            print(f"{path} is damaged, and is to be made again.", file=sys.stderr)
            if workflow.output_settings.dryrun:
                # It stays, so Snakemake must be shown another way that the tables are due.
                job_list = replace(job_list, stamps=job_list.stamps | {"tables": STAMP_PREFIX})
            else:
                path.unlink()
        # Snakemake has no hook for the case that there is nothing to do.
        atexit.register(self._point_to_results)
        return job_list

    def _point_to_results(self) -> None:
        if tables := self.tables:
            about = json.loads((tables / PROVENANCE).read_text(encoding="utf-8"))
            if about["failures"]:
                print(
                    f"{about['failures']:,} of {about['runs']:,} runs failed. For the causes, "
                    "type: pftvp show runs --where 'status!=ok' "
                    "--columns method,seed,status,message",
                    file=sys.stderr,
                )
            print(f"Tables: {tables}", file=sys.stderr)
        report = self.results / "report"
        if (report / self.job_list.stamps["report"]).exists():
            print(f"Report: {report / 'index.html'}", file=sys.stderr)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (PftvpError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
