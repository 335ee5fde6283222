"""What the dense test and sets cost, against the default test."""

from functools import partial

import numpy as np

import ustattest as ut
from harness import Report, in_own_process, print_table, seconds
from speed.scale import all_probes


def on_the_demo(report: Report) -> None:
    compare = partial(ut.compare, ut.datasets.leukemia(), groups="lineage")
    default, both = seconds(compare, partial(compare, alternative="any", rng=0), repeats=9)
    print_table(["default", '`"any"`'], [[f"{default:.3g}", f"{both:.3g}"]])
    report.at_most('the demo: "any" ÷ default', both / default, 30)


def time_any(path: str) -> float:
    data = ut.read_table(path)
    return seconds(lambda: ut.compare(data, groups="lineage", alternative="any", rng=0), repeats=1)[
        0
    ]


def on_all_probes(report: Report) -> None:
    data, rng = ut.read_table(all_probes()), np.random.default_rng(0)
    sets = {at: rng.permutation(12_625)[: rng.integers(15, 201)] for at in range(2000)}
    (default,) = seconds(partial(ut.compare, data, groups="lineage"), repeats=3)
    (by_set,) = seconds(
        partial(ut.compare_sets, data, groups="lineage", sets=sets, rng=0), repeats=1
    )
    both, peak = in_own_process(time_any, all_probes())
    row = [*map("{:.3g}".format, (default, by_set, both)), f"{peak:.2f}"]
    print_table(["default", "2,000 sets", '`"any"`', "its peak GB"], [row])
    report.at_most("2,000 sets ÷ the default on all probes", by_set / default, 30)
    report.at_most('all probes, "any": peak GB', peak, 1)
