"""A paragraph for the methods section of a paper, and the works that it cites."""

import math
from collections import Counter
from collections.abc import Collection
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np

from ustattest.columns import is_sparse
from ustattest.errors import counted
from ustattest.inference.models import Model
from ustattest.inference.pairs.distribution import PooledDistribution
from ustattest.inference.variances import VARIANCES
from ustattest.kernels.sampled import SampledKernel
from ustattest.results.questions.choice import ChosenPairs
from ustattest.results.text.description import names_groups
from ustattest.results.text.phrases import listed, which_pairs

_WORKS = {
    "Zhou et al., 2019": "Zhou, C., Han, F., Zhang, X.-S. and Liu, H. (2019). An extreme-value "
    "approach for testing the equality of large U-statistic based correlation matrices. Bernoulli "
    "25, 1472–1503. doi:10.3150/18-BEJ1027",
    "Andersen et al., 2003": "Andersen, P. K., Klein, J. P. and Rosthøj, S. (2003). Generalised "
    "linear models for correlated pseudo-observations, with applications to multi-state models. "
    "Biometrika 90, 15–27.",
    "Cai et al., 2013": "Cai, T., Liu, W. and Xia, Y. (2013). Two-sample covariance matrix testing "
    "and support recovery in high-dimensional and sparse settings. Journal of the American "
    "Statistical Association 108, 265–277.",
    "Šidák, 1967": "Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate "
    "normal distributions. Journal of the American Statistical Association 62, 626–633.",
    "Liu and Xie, 2020": "Liu, Y. and Xie, J. (2020). Cauchy combination test: a powerful test "
    "with analytic p-value calculation under arbitrary dependency structures. Journal of the "
    "American Statistical Association 115, 393–402.",
    "Besag and Clifford, 1991": "Besag, J. and Clifford, P. (1991). Sequential Monte Carlo "
    "p-values. Biometrika 78, 301–304.",
    "Stephens, 2017": "Stephens, M. (2017). False discovery rates: a new deal. Biostatistics 18, "
    "275–294.",
    "Benjamini and Hochberg, 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289–300.",
}
_FURTHER = {
    "overall": "The mean and the root mean square over all pairs were compared by t-tests.",
    "modules": "Modules were found by a search for the variables whose correlations changed most "
    "together, and their p-values came from the same search on {} shuffles.",
}
_NULLS = {
    "sidak": "Šidák's correction (Šidák, 1967)",
    "gumbel": "its extreme-value limit",
    "permutation": "{:,} permutations",
    "bootstrap": "{:,} draws of a multiplier bootstrap",
}


def _missing(model: Model) -> list[str]:
    values = model.samples.values
    gaps = sum(int(np.isnan(each).sum()) for each in values if not is_sparse(each))
    if not gaps or model.samples.missing_is_lowest or not model.design.has_observations:
        return []
    share = gaps / sum(math.prod(each.shape) for each in values)
    return [
        f"Of the values, {gaps:,} ({100 * share:.2g}%) were missing. Each pair of variables used "
        "the rows in which both were observed."
    ]


def about_the_study(model: Model) -> list[str]:
    samples, kernel, sentences = (
        model.samples,
        model.variance.kernel,
        [model.design.wording.methods],
    )
    if done := model.estimator.facts():
        sentences.append(f"The values were taken as {'; '.join(done)}.")
    if samples.has_row_model:
        what = samples.term.name if samples.term else "the groups"
        where = (
            f"the linear model {samples.term.formula.strip()}" if samples.term else "a linear model"
        )
        sentences.append(
            f"We tested {what} in {where} of the correlations' jackknife pseudo-values (Andersen "
            "et al., 2003), with HC2 variances."
        )
    elif (term := samples.term) and not term.is_one_way:
        of_what = (
            "the subjects' Fisher's z"
            if model.design.matrix_per_unit
            else "those cells' Fisher's z"
        )
        sentences.append(
            f"We tested {term.name} in the linear model {term.formula.strip()} of {of_what}."
        )
    if samples.unit_ids is not None:
        sentences.append("Variances allowed for clusters that occurred more than once.")
    if samples.paired:
        sentences.append("The groups held the same units, and were compared as paired.")
    if isinstance(kernel, SampledKernel):
        count = kernel.sampling.count
        sentences.append(f"Estimates were means over {count:,} random subsets of the rows.")
    if samples.adjusted_for:
        curves = f", with a curve for {listed(list(samples.curved))}" if samples.curved else ""
        sentences.append(f"We adjusted for {listed(list(samples.adjusted_for))}{curves}.")
    return sentences + _missing(model)


def _left_out(result: SimpleNamespace) -> list[str]:
    reasons = Counter((result.dropped or {}).values())
    parts = [f"{counted(count, 'variable')} as {why}" for why, count in reasons.items()]
    sentences = [f"We left out {listed(parts)}."] if parts else []
    return [*sentences, *result.exclusions]


def _largest(result: SimpleNamespace, model: Model) -> str:
    form = "in the form of " + VARIANCES[result.variance].description
    if result.variance == "stabilized" or model.design.matrix_per_unit:
        form = f"with {model.design.wording.variances}"
    if model.variance.uses_fisher:
        form = f"on Fisher's z scale and {form}"
    if model.variance.learns_floors and result.n_pairs > 1:
        form += " that were raised to their median where they lay below it"
    if model.variance.pooled:
        form += " that were raised to at least each pair's pooled variance"
    null = _NULLS.get(result.null, f"the {result.null} null").format(result.n_resamples)
    source = "; Cai et al., 2013" * result.variance.startswith("clx")
    if result.n_pairs == 1:
        return (
            f"We tested the pair's standardised difference (Zhou et al., 2019{source}), {form}"
            + (f", and took its p-value from {null}." if result.null != "sidak" else ".")
        )
    return (
        f"We tested the largest standardised difference of any pair (Zhou et al., 2019{source}), "
        f"{form}, and took its p-value from {null}."
    )


def _with_works(sentences: list[str]) -> tuple[str, list[str]]:
    paragraph = " ".join(sentences)
    return paragraph, sorted(work for key, work in _WORKS.items() if key in paragraph)


def _compared(result: SimpleNamespace, measure: str, over: str, names_groups: bool = True) -> str:
    (_, groups), *_ = result.study
    groups = f"groups {groups}" if names_groups else groups
    return (
        f"We compared {measure} between the {groups}, {over}, with ustattest "
        f"{version('ustattest')}."
    )


def methods(
    result: SimpleNamespace,
    model: Model,
    chosen: ChosenPairs,
    fdr: float,
    further: Collection[str],
    shuffles: int,
) -> tuple[str, list[str]]:
    """`further` names the other questions that were answered, and `shuffles` are the modules'."""
    pairs = counted(result.n_pairs, "pair") + which_pairs(result)
    among = "" if result.between else f" among {result.n_variables:,} variables"
    sentences = [_compared(result, result.measure, f"over {pairs}{among}", names_groups(model))]
    sentences += [*result.reasons, *about_the_study(model), *_left_out(result)]
    if result.alternative != "dense":
        sentences.append(_largest(result, model))
    if result.alternative != "sparse":
        how = "shuffles of the" if model.can_pool else "sign changes of blocks of the"
        sentences.append(
            "We tested the sum of squared differences over all pairs with "
            f"{result.n_resamples:,} random {how} {model.design.wording.units}."
        )
    if result.alternative == "any":
        sentences.append("The two p-values were joined by the Cauchy method (Liu and Xie, 2020).")
    sentences += chosen.method
    if isinstance(chosen.analysis.search.distribution, PooledDistribution):
        sentences.append(
            "Each pair's p-value came from the statistics of all pairs in all permutations."
        )
    if result.n_pairs > 1:
        sentences.append(
            f"Single pairs were called different at a false discovery rate of {fdr:g} (Benjamini "
            "and Hochberg, 1995), and their differences were shrunken by empirical Bayes "
            "(Stephens, 2017). A 95% bound on all differences is the farthest end of any pair's "
            "own 90% interval."
        )
    return _with_works(
        sentences + [text.format(shuffles) for name, text in _FURTHER.items() if name in further]
    )


def methods_of_sets(result: SimpleNamespace, measure: str) -> tuple[str, list[str]]:
    over = (
        f"within{' and between' * result.between} {counted(len(result.sets), 'set')} of variables"
    )
    tested = (
        "For each we tested the sum of squared differences over its pairs, with up to "
        f"{result.n_resamples:,} random shuffles (Besag and Clifford, 1991), and called it "
        f"different at a false discovery rate of {result.alpha:g} (Benjamini and Hochberg, "
        "1995)."
    )
    study = result.methods or [f"{name}: {fact}." for name, fact in result.study[1:]]
    return _with_works(
        [_compared(result, measure, over), *result.reasons, *study, *_left_out(result), tested]
    )
