import numpy as np
import pytest
from scipy.stats import rankdata

import ustattest as ut

SAMPLE = np.random.default_rng(0).standard_normal((30, 3))


@pytest.mark.parametrize("check", ut.kernel_checks("gini", "similarity"))
def test_conformance(check):
    check()


def test_gini_is_the_covariance_of_values_with_ranks():
    one_way = np.cov(SAMPLE.T, rankdata(SAMPLE, axis=0).T / len(SAMPLE))[:3, 3:]
    np.testing.assert_allclose(ut.corr(SAMPLE, kernel="gini"), (one_way + one_way.T) / 2)


def test_similarity_is_the_mean_sine_of_twice_the_angle():
    first, second = np.triu_indices(len(SAMPLE), 1)
    dx, dy, _ = (SAMPLE[first] - SAMPLE[second]).T
    expected = np.sin(2 * np.arctan2(dy, dx)).mean()
    assert ut.corr(SAMPLE, kernel="similarity")[0, 1] == pytest.approx(expected)


def test_json_lines_are_read(tmp_path):
    (tmp_path / "data.jsonl").write_text('{"a": 1.5, "b": 2}\n{"b": 4, "a": 3}\n')
    assert ut.read_table(tmp_path / "data.jsonl").to_dict("list") == {"a": [1.5, 3], "b": [2, 4]}
