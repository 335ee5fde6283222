"""Shows that a restructuring changes no number, for any design, null or alternative.

    python -P tests/same_bits.py FILE

Run it before the change, when it writes FILE, and after, when it lists the answers that moved.
"""

import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import ustattest as ut

sys.path.insert(0, str(Path(__file__).parent))
import tiny_studies as tiny


def _wider_calls():
    """The paths that tiny studies do not reach: other kernels, many rows and many variables."""
    rng = np.random.default_rng(0)
    product_of = ut.kernel(order=1, symmetric=True)(lambda x, y: x[0] * y[0])
    outer = ut.matrix_kernel(order=1)(lambda x: x[0][..., :, None] * x[0][..., None, :])
    kernels = ["spearman", "pearson", "covariance", "normal-scores", product_of, outer]
    methods = [{"kernel": each} for each in kernels] + [{"row": 2}]
    methods += [{"variance": each} for each in ("jackknife", "plugin", "pseudo")]
    methods += [{"variance": "clx-standardized", "kernel": "covariance"}]
    methods += [{"kernel": product_of, "n_subsets": 20}]
    for design, (at, method), null in product(tiny.SIZES, enumerate(methods), tiny.NULLS[::2]):
        if design != "matrices" or "row" in method:
            function, table, options = tiny.Study(design).arguments()
            yield (design, at, null), function, table, options | method | {"null": null}
    for values, paired, covariates in product(tiny.VALUES, (False, True), (False, True)):
        table = rng.poisson(np.exp(rng.normal(size=(4400, 1)) / 2 + np.zeros(6))) * 1.0
        options = {"groups": np.arange(4400) // 2200, "paired": paired} | tiny.VALUES[values]
        options["covariates"] = rng.normal(size=4400) if covariates else None
        yield ("many rows", values, paired, covariates), ut.compare, table, options
    for design in tiny.SIZES:
        function, table, options = tiny.Study(design).arguments(width=270)
        yield ("many variables", design), function, table, options
        if design != "matrices":
            function, table, options = tiny.Study(design).arguments()
            table[rng.random(table.shape) < 0.05] = np.nan
            yield ("missing", design), function, table, options | {"null": "permutation"}


def _calls():
    for study, null in product(tiny.studies(), tiny.NULLS):
        function, table, options = study.arguments()
        yield (str(study), null), function, table, options | {"null": null}
    yield from _wider_calls()


def _answer(question):
    try:
        answer = question()
    except ut.InputError:
        return "refused"
    except AttributeError as error:
        return repr(error)
    if isinstance(answer, pd.DataFrame):
        return {name: repr(column.tolist()) for name, column in answer.items()}
    return answer


def answers():
    found = {}
    for (name, function, table, options), alternative in product(_calls(), ("sparse", "any")):
        try:
            result = function(table, alternative=alternative, n_resamples=19, rng=1, **options)
        except ut.InputError:
            found[*name, alternative] = "refused"
            continue
        questions = tiny.questions_of_the_test(result)
        if alternative == "any":
            questions = {"tests": questions["tests"]}
        elif result.null in ("sidak", "permutation"):
            questions |= tiny.questions_of_the_study(result)
            if result.n_variables > 100 or result.nobs[0] > 1000:
                del questions["dense rows"]
        found |= {(*name, alternative, key): _answer(each) for key, each in questions.items()}
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ut.UStatWarning)
    path, now = Path(sys.argv[1]), answers()
    if not path.exists():
        path.write_bytes(pickle.dumps(now))
        sys.exit(print(f"Wrote {len(now):,} answers."))
    before = pickle.loads(path.read_bytes())
    moved = sorted((key for key in before | now if before.get(key) != now.get(key)), key=str)
    for key in moved:
        print(*key, f"(was {before[key]})" if str(before.get(key)).startswith("Attr") else "")
    print(f"{len(moved):,} of {len(now):,} answers moved.")
    sys.exit(bool(moved))
