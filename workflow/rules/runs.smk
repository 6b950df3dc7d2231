# The jobs that fill the store, which all studies in a folder share.


rule simulate:
    """Solve a scenario's true path, and draw the data sets of a span of seeds."""
    output:
        layout.DATA / "{name}.parquet",
    log:
        layout.LOGS / "simulate" / "{name}.log",
    priority: 10**9
    localrule: True
    shell:
        command("simulate/{wildcards.name:q} {output:q}")


rule compile_engine:
    """Compile the kernels that all scenarios share, while other cores simulate."""
    output:
        temp(layout.ENGINE),
    log:
        layout.LOGS / "compile_engine.log",
    priority: 2 * 10**9
    resources:
        mem_mb=mem_mb("compile_engine"),
        runtime=runtime("compile_engine"),
    shell:
        command("compile_engine {output:q}")


rule compile:
    """Compile a scenario's model once, before its batches."""
    input:
        inputs("compile"),
    output:
        temp(layout.COMPILED / "{name}"),
    log:
        layout.LOGS / "compile" / "{name}.log",
    priority: 10**9
    resources:
        mem_mb=mem_mb("compile"),
        runtime=runtime("compile"),
    shell:
        command("compile/{wildcards.name:q} {output:q}")


rule run:
    """Run a batch of settings and seeds on one scenario."""
    input:
        inputs("run"),
    output:
        layout.BATCHES / "{name}.parquet",
    log:
        layout.LOGS / "run" / "{name}.log",
    # The longest first, so that no core is left waiting at the end.
    priority: lambda wildcards: round(planned("run", wildcards).seconds)
    threads: lambda wildcards: planned("run", wildcards).threads
    resources:
        mem_mb=mem_mb("run"),
        runtime=runtime("run"),
    shell:
        command("run/{wildcards.name:q} {output:q} {threads}")
