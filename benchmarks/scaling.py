"""Two ranks against one, searches far larger than their memory, and the cost model they give."""

import argparse
from typing import NamedTuple

from benchmarks.measuring import Measured, print_header, print_row, run_peptile
from benchmarks.workloads import Workload, generated, speed_workload

MANY_FORMS = 'variable_mods=["Oxidation (M)", "Phospho (STY)", "Deamidated (NQ)"]'
HICOPS_FORMS, CORES_PER_NODE = 3.9e9, 24


class CostModel(NamedTuple):
    """HiCOPS's three terms, in seconds."""

    serial: float
    parallel_per_form: float  # of one core
    overhead_per_form: float  # every rank takes part in exchanging the unmodified peptides
    overhead_per_rank: float  # each further rank's matches are sent and merged

    def terms(self, forms: float, nodes: int) -> tuple[float, float, float]:
        overhead = self.overhead_per_form * forms + self.overhead_per_rank * (nodes - 1)
        return (
            self.serial,
            self.parallel_per_form * forms / nodes / CORES_PER_NODE,
            overhead * (nodes > 1),
        )


def spent(run: Measured, activity: str, *steps: str) -> float:
    """By the rank that spent most."""
    return max(
        sum(rank[step][activity] for step in steps or rank)
        for rank in run.summary["timings"]["ranks"]
    )


def engine_seconds(run: Measured) -> float:
    return sum(step["seconds"] for step in run.summary["timings"]["steps"].values())


def one_and_two_ranks(workload: Workload) -> tuple[Measured, Measured]:
    """Back to back, and with a core for each rank as under SLURM."""
    one, two = (run_peptile(workload, "--threads=1", f"--ranks={n}", cores=n) for n in (1, 2))
    return one, two


def parallel_efficiency(pair: tuple[Measured, Measured]) -> float:
    return pair[0].seconds / pair[1].seconds / 2


def efficiency() -> None:
    print_header(
        "Two ranks of one thread against one, open search",
        *(
            "Database",
            "One rank",
            "Two ranks",
            "Efficiency",
            "Without start-up",
            "Stall",
            "Communication",
            "MB a rank",
        ),
    )
    pairs = []
    for workload, runs in ((speed_workload(), 7), (speed_workload().setting(MANY_FORMS), 3)):
        measured = sorted(
            (one_and_two_ranks(workload.opened()) for _ in range(runs)), key=parallel_efficiency
        )
        one, two = measured[runs // 2]
        worst, best = parallel_efficiency(measured[0]), parallel_efficiency(measured[-1])
        print_row(
            f"{one.summary['database']['forms']:,} forms",
            f"{one.seconds:.1f} s",
            f"{two.seconds:.1f} s",
            f"{parallel_efficiency((one, two)):.0%} ({worst:.0%} to {best:.0%})",
            f"{engine_seconds(one) / engine_seconds(two) / 2:.0%}",
            *(
                f"{spent(two, activity) / two.seconds:.1%}"
                for activity in ("stall", "communication")
            ),
            f"{one.peak_mb} to {two.peak_mb}",
        )
        pairs.append((one, two))
    project(fit(*pairs[0], *pairs[1]))


def fit(
    small: Measured, small_on_two: Measured, large: Measured, large_on_two: Measured
) -> CostModel:
    """One rank's time is a line in the forms; what two fail to halve of step 1 is overhead."""
    few, many = (run.summary["database"]["forms"] for run in (small, large))
    slope = (large.seconds - small.seconds) / (many - few)
    alone, shared = (
        spent(run, "compute", "database") + spent(run, "communication", "database")
        for run in (large, large_on_two)
    )
    per_form = max(shared - alone / 2, 0) / many
    per_rank = spent(small_on_two, "communication", "assembly")
    return CostModel(small.seconds - slope * few, slope, per_form, per_rank)


def project(model: CostModel) -> None:
    print(f"\nFitted, in seconds: {model}")
    title = f"PROJECTION: {HICOPS_FORMS / 1e9} billion forms, {CORES_PER_NODE} threads a node"
    print_header(title, "Nodes", "Serial", "Parallel", "Overhead", "Total")
    for nodes in (1, 8, 24, 72):
        terms = model.terms(HICOPS_FORMS, nodes)
        print_row(nodes, *(f"{seconds:.1f} s" for seconds in (*terms, sum(terms))))


def within_memory() -> None:
    print_header("Under --memory 2G", "Search", "Forms", "Spectra", "Slices", "Time", "Peak MB")
    many = speed_workload().setting(MANY_FORMS)
    searches = [
        ("closed", many),
        ("open", many.opened()),
        *(("closed", generated(count)) for count in (10**5, 10**6)),
    ]
    for kind, workload in searches:
        run = run_peptile(workload, "--memory=2G")
        size = run.summary["database"]["forms"], run.summary["spectra"]["searched"]
        print_row(
            kind,
            *size,
            run.summary["execution"]["by_rank"][0]["slices"],
            f"{run.seconds:.1f} s",
            run.peak_mb,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["efficiency", "memory"])
    only = parser.parse_args().only
    if only != "memory":
        efficiency()
    if only != "efficiency":
        within_memory()
