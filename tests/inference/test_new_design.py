"""A new design is one small class and one line, and every question then allows for it."""

import numpy as np
import pytest

import ustattest as ut
from tiny_studies import NULLS, SETS
from ustattest.inference import designs
from ustattest.inference.designs.clusters import Clusters

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
REPETITIONS, ALPHA = 50, 0.1


class Twins(Clusters):
    """Takes each two rows for one unit."""

    name = "twins"

    @classmethod
    def suits(cls, samples):
        return samples.design in ("independent", cls.name)

    @classmethod
    def unit_sizes(cls, samples):
        return tuple(np.full(n // 2, 2) for n in samples.nobs)


def twins(rng, families):
    return rng.normal(size=(families, 8)).repeat(2, axis=0) + rng.normal(0, 0.1, (2 * families, 8))


def rejections():
    """Of true nulls, by question."""
    found = []
    for rng in map(np.random.default_rng, range(REPETITIONS)):
        x, y, pvalues = twins(rng, 20), twins(rng, 30), {}
        for null in NULLS:
            result = ut.compare(
                x, y, independent=True, null=null, alternative="any", n_resamples=19, rng=rng
            )
            pvalues |= {(null, name): p for name, p in result.tests.pvalue.items()}
        pvalues["modules"] = min(result.modules(ALPHA, n_resamples=19).pvalue_fwer, default=1)
        pvalues["sets"] = result.sets(SETS, True, n_resamples=39).summary_frame().qvalue.min()
        found.append(pvalues | dict(result.overall().pvalue))
    return {name: sum(each[name] <= ALPHA for each in found) for name in found[0]}


def test_a_new_design_holds_its_level_in_every_question(monkeypatch):
    ignored = rejections()
    monkeypatch.setattr(designs, "DESIGNS", [Twins, *designs.DESIGNS])
    known = rejections()
    # Five are expected, and more than ten has a chance of 1%.
    assert {name: count for name, count in known.items() if count > 10} == {}
    assert {name: count for name, count in ignored.items() if count <= 10} == {}


def test_a_design_must_say_how_its_rows_add_up(monkeypatch):
    class Unfinished(designs.Design):
        name = "independent"

    monkeypatch.setattr(designs, "DESIGNS", [Unfinished])
    with pytest.raises(TypeError, match="unit_influence"):
        ut.compare(*np.random.default_rng(0).normal(size=(2, 20, 3)))
