"""From files to problems: a sparse signal x, a matrix Φ, and y = Φx + ε."""


rule fetch:
    """Download one of the authors' files, and verify it. No edit to the code discards it."""
    output:
        "data/downloads/{file}.mat",
    wildcard_constraints:
        file=one_of(PLAN["fetch"]),
    localrule: True
    log:
        f"{OUT}/logs/fetch/{{file}}.log",
    params:
        order=order("fetch", "data.fetch:run", follow_code=False),
    priority: 100
    resources:
        **needs("fetch"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule sparsify:
    """Turn a fetched, bundled or own file into the sparse signal x."""
    input:
        file=source_files("sparsify"),
    output:
        f"{OUT}/work/signals/{{dataset}}.npy",
    log:
        f"{OUT}/logs/sparsify/{{dataset}}.log",
    params:
        order=order("sparsify", "data.sparsify:run"),
    priority: 100
    resources:
        **needs("sparsify"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule measure:
    """Build Φ and y for each draw of a problem. Keep y, and of Φ only a checksum."""
    input:
        signal=signal_files("measure"),
        matrix=source_files("measure"),
    output:
        f"{OUT}/work/measurements/{{problem}}.npz",
    log:
        f"{OUT}/logs/measure/{{problem}}.log",
    params:
        order=order("measure", "data.measure:run"),
    threads: threads_of("measure")
    priority: 90
    resources:
        **needs("measure"),
    conda:
        ENVIRONMENT
    shell:
        RUN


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
    params:
        order=order("export_problem", "data.export:run"),
    threads: threads_of("export_problem")
    resources:
        **needs("export_problem"),
    conda:
        ENVIRONMENT
    shell:
        RUN
