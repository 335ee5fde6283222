"""Run by test_r.py in a process of its own, since an embedded R cannot be ended."""

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from rpy2.robjects import r

import ustattest as ut
import ustattest_r


def test_r_tables():
    expected = np.array(r("cor(airquality, method = 'kendall', use = 'pairwise')"))
    for code in ("airquality", "as.matrix(airquality)"):
        np.testing.assert_allclose(ut.corr(ustattest_r.from_r(r(code))), expected, atol=1e-12)
    with pytest.raises(ut.InputError, match="matrix or a data frame"):
        ustattest_r.from_r(r("1:3"))


def test_a_result_becomes_an_htest():
    result = ut.compare(ustattest_r.from_r(r("iris")), groups="Species")
    htest = ustattest_r.to_htest(result)
    assert list(htest.rclass) == ["ustattest", "htest"]
    assert htest.rx2("p.value")[0] == result.pvalue == r("ustat_test(. ~ Species, iris)$p.value")[0]
    assert list(r("ustat_pairs")(htest).rx2("qvalue")) == list(result.pairs().qvalue)


def test_an_r_function_as_a_kernel():
    x = np.random.default_rng(0).random((20, 3))
    function = r("function(x, y) (x[1, ] - x[2, ]) * (y[1, ] - y[2, ]) / 2")
    np.testing.assert_allclose(ut.corr(x, kernel=ustattest_r.r_kernel(function, 2)), np.cov(x.T))
    with pytest.raises(ut.KernelError, match="'mine' failed: oops"):
        ut.corr(x, kernel=ustattest_r.r_kernel("function(x, y) stop('oops')", 2, name="mine"))


def test_notebook_cells(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = InteractiveShell.instance()
    shell.run_line_magic("load_ext", "ustattest_r")
    shell.run_cell_magic("R", "-o tau", "tau <- ustat_cor(cars)[1, 2]")
    assert shell.user_ns["tau"][0] == pytest.approx(r("cor(cars, method = 'kendall')[1, 2]")[0])
