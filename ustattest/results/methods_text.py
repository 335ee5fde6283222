"""A paragraph for the methods section of a paper, and the works that it cites."""

from itertools import takewhile
from types import SimpleNamespace

from ustattest.errors import counted
from ustattest.inference.variances import VARIANCES

_WORKS = {
    "Zhou et al., 2019": "Zhou, C., Han, F., Zhang, X.-S. and Liu, H. (2019). An extreme-value "
    "approach for testing the equality of large U-statistic based correlation matrices. Bernoulli "
    "25, 1472–1503. doi:10.3150/18-BEJ1027",
    "Cai et al., 2013": "Cai, T., Liu, W. and Xia, Y. (2013). Two-sample covariance matrix testing "
    "and support recovery in high-dimensional and sparse settings. Journal of the American "
    "Statistical Association 108, 265–277.",
    "Šidák, 1967": "Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate "
    "normal distributions. Journal of the American Statistical Association 62, 626–633.",
    "Liu and Xie, 2020": "Liu, Y. and Xie, J. (2020). Cauchy combination test: a powerful test "
    "with analytic p-value calculation under arbitrary dependency structures. Journal of the "
    "American Statistical Association 115, 393–402.",
    "Benjamini and Hochberg, 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289–300.",
}
_NULLS = {
    "sidak": "Šidák's correction (Šidák, 1967)",
    "gumbel": "its extreme-value limit",
    "permutation": "{:,} permutations",
    "bootstrap": "{:,} draws of a multiplier bootstrap",
}


def _largest(result: SimpleNamespace) -> str:
    form = VARIANCES[result.variance].description.replace("the paper's", "their")
    if result.variance == "stabilized":
        form = "with stabilized jackknife variances"
    null = _NULLS.get(result.null, f"the {result.null} null").format(result.n_resamples)
    source = "; Cai et al., 2013" * result.variance.startswith("clx")
    return (
        f"We tested the largest standardised difference of any pair (Zhou et al., 2019{source}), "
        f"{form}, and took its p-value from {null}."
    )


def methods(
    result: SimpleNamespace, measure: str, subsets: int | None, version: str
) -> tuple[str, list[str]]:
    groups = dict(result.study)["Groups"]
    pairs = counted(result.n_pairs, "pair") + ("" if result.row is None else f" of {result.row}")
    sentences = [
        f"We compared {measure} between the groups {groups}, over {pairs} among "
        f"{result.n_variables:,} variables, with ustattest {version}.",
        result.wording.methods,
    ]
    if result.values:
        facts = takewhile(lambda fact: not fact[0], result.study[2:])
        done = "; ".join([result.study[1][1], *(text for _, text in facts)])
        sentences.append(f"The values were taken as {done}.")
    if result.paired:
        sentences.append("The groups held the same units, and were compared as paired.")
    if subsets:
        sentences.append(f"Estimates were means over {subsets:,} random subsets of the rows.")
    if result.covariates:
        sentences.append(f"We adjusted for {', '.join(result.covariates)}.")
    if result.alternative != "dense":
        sentences.append(_largest(result))
    if result.alternative != "sparse":
        sentences.append(
            "We tested the sum of squared differences over all pairs, built on the jackknife of "
            f"Zhou et al., 2019, with {result.n_resamples:,} random shuffles."
        )
    if result.alternative == "any":
        sentences.append("The two p-values were joined by the Cauchy method (Liu and Xie, 2020).")
    sentences.append(
        f"Single pairs were called different at a false discovery rate of {result.alpha:g} "
        "(Benjamini and Hochberg, 1995)."
    )
    paragraph = " ".join(sentences)
    return paragraph, sorted(work for key, work in _WORKS.items() if key in paragraph)
