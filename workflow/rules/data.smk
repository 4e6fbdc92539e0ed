# From files to problems: a sparse signal x, a matrix Φ, and y = Φx + ε.


rule fetch:
    """Download one of the authors' files, and verify it. No edit to the code discards it."""
    output:
        "data/downloads/{file}.mat",
    log:
        f"{OUT}/logs/fetch/{{file}}.log",
    wildcard_constraints:
        file=one_of(PLAN["fetch"]),
    priority: 100
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of("fetch"),
    params:
        instructions=instructions("fetch", "data.fetch:run", follow_code=False),
    shell:
        COMMAND


rule sparsify:
    """Turn a fetched, bundled or own file into the sparse signal x."""
    input:
        file=source_files("sparsify"),
    output:
        f"{OUT}/work/signals/{{dataset}}.npy",
    log:
        f"{OUT}/logs/sparsify/{{dataset}}.log",
    priority: 100
    conda:
        ENVIRONMENT
    resources:
        **resources_of("sparsify"),
    params:
        instructions=instructions("sparsify", "data.sparsify:run"),
    shell:
        COMMAND


rule measure:
    """Build Φ and y for each trial of a problem. Keep y, and of Φ only a checksum."""
    input:
        signal=signal_files("measure"),
        matrix=source_files("measure"),
    output:
        f"{OUT}/work/measurements/{{problem}}.npz",
    log:
        f"{OUT}/logs/measure/{{problem}}.log",
    priority: 90
    conda:
        ENVIRONMENT
    threads: threads_of("measure")
    resources:
        **resources_of("measure"),
    params:
        instructions=instructions("measure", "data.measure:run"),
    shell:
        COMMAND


rule export_problem:
    """Write a data set's Φ, x and y for NumPy and for MATLAB."""
    input:
        signal=rules.sparsify.output,
        matrix=source_files("export_problem"),
    output:
        f"{OUT}/export/{{dataset}}.npz",
        f"{OUT}/export/{{dataset}}.mat",
    log:
        f"{OUT}/logs/export/{{dataset}}.log",
    conda:
        ENVIRONMENT
    threads: threads_of("export_problem")
    resources:
        **resources_of("export_problem"),
    params:
        instructions=instructions("export_problem", "data.export:run"),
    shell:
        COMMAND
