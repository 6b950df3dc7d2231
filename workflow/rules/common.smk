"""What the rules share. A job's inputs and size come from the plan, by its rule and wildcard."""

from pftvp.study.jobs import job_command


wildcard_constraints:
    name=r"[\w-]+",


def planned(rule, wildcards):
    return plan.jobs["/".join([rule, *wildcards])]


def inputs(rule):
    """A stored file's name is the hash of what made it, so its age says nothing."""
    return lambda wildcards: [ancient(path) for path in planned(rule, wildcards).inputs]


def mem_mb(rule):
    return lambda wildcards, attempt: planned(rule, wildcards).mem_mb(attempt)


def runtime(rule):
    return lambda wildcards, attempt: planned(rule, wildcards).minutes(attempt)


def command(arguments):
    """The log gets everything. Errors also go to the terminal, even when the disk is full."""
    return f"{job_command()} {arguments} 2>&1 >{{log:q}} | tee -a {{log:q}} >&2"


def table_files(folder):
    return [folder / "tables" / file for file in layout.TABLE_FILES]
