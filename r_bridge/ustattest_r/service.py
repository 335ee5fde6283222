"""Answers the R package's requests. Nothing is raised: errors and warnings go back as data."""

import hashlib
import io
import pickle
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ustattest
from ustattest.api.conformance import verdict
from ustattest.cures import written_in
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.results.plain import members
from ustattest.results.storing import releases
from ustattest.results.text.description import renamed
from ustattest.results.text.phrases import measure_name
from ustattest_r import convert, study, wire
from ustattest_r.convert import for_r, position, scalar
from ustattest_r.messages import RSyntax

PROTOCOL = 5
Request = dict[str, Any]
_OPENED: set[bytes] = set()


def _between(given: Any) -> Any:
    """Two lists for a test, and a flag for sets."""
    return (*map(convert.variables, given), None)[:2] if isinstance(given, list) else scalar(given)


def _options(request: Request) -> dict[str, Any]:
    special: dict[str, Callable[[Any], Any]] = {
        "kernel": convert.kernel,
        "row": position,
        "between": _between,
        "coordinates": lambda given: given,
    }
    given = request["options"] or {}
    return {name: special.get(name, scalar)(value) for name, value in given.items()}


def _restored(request: Request) -> Any:
    """R opens a result for each question, and should hear only once that it was corrected."""
    digest = hashlib.sha256(request["stored"]).digest()
    with warnings.catch_warnings(action="ignore") if digest in _OPENED else nullcontext():
        _OPENED.add(digest)
        if releases.is_pickle_in_r(request["stored"]):
            return pickle.loads(request["stored"])
        return ustattest.load(io.BytesIO(request["stored"]), kernel=_own_kernel(request))


def _own_kernel(request: Request) -> Any:
    return convert.kernel(request.get("own_kernel"))


def _named(result: Any, request: Request) -> Any:
    return result.relabel(renamed(result.groups, request["study"]["names"] or ()))


def _call(function: Callable[..., Any], request: Request, *more: Any, **named: Any) -> Any:
    samples, options = study.arguments(request["study"])
    return function(*samples, *more, **named, **options, **_options(request))


def _compare(function: Callable[..., Any], request: Request) -> dict[str, Any]:
    return _for_r(_named(_call(function, request), request))


def _levels_for_r(result: ustattest.LevelComparison) -> dict[str, Any]:
    levels = {str(level): convert.comparison(each) for level, each in result.items()}
    own = {"by": result.by, "table": for_r(result.summary_frame()), "n_pairs": result.n_pairs}
    return own | {"levels": levels, "seed": result.seed, "stored": convert.stored(result)}


def _confirm(request: Request) -> Any:
    new = _restored(request | {"stored": request["new"]})
    return _restored(request).confirm(new, **_options(request))


def _within_one_sample(method: str, request: Request) -> dict[str, Any]:
    result = _restored(request)
    if method == "test":
        given = request["study"] and study.arguments(request["study"])[0][0]
        return dict(result.test(given)._asdict(), measure=measure_name(result.kernel))
    two = map(convert.variables, request["pairs"])
    return dict(
        result.difference(*two, **_options(request))._asdict(), measure=measure_name(result.kernel)
    )


def _sets_for_r(result: ustattest.SetComparison) -> dict[str, Any]:
    table, stored = for_r(result.summary_frame()), convert.stored(result)
    return {"table": table, "notes": list(result.notes), "stored": stored} | convert.decided(result)


def _compare_sets(request: Request) -> dict[str, Any]:
    result = _call(ustattest.compare_sets, request, sets=study.sets(request["sets"]))
    return _sets_for_r(_named(result, request))


def _options_for(result: Any, request: Request) -> dict[str, Any]:
    """R knows the groups by their names as text."""
    if (groups := request.get("groups")) is None:
        return _options(request)
    known = {str(each): each for each in result.groups}
    return _options(request) | {"groups": [known.get(each, each) for each in groups]}


def _ask(method: str, request: Request, *arguments: Any, **named: Any) -> Any:
    result = _restored(request)
    return getattr(result, method)(*arguments, **named, **_options_for(result, request))


def _modules(request: Request) -> dict[str, Any]:
    frame, lists = _ask("modules", request), ["variables", "reversed"]
    names = {name: [np.array(list(map(str, x)), object) for x in frame[name]] for name in lists}
    return {"table": frame.drop(columns=lists)} | names


def _report(request: Request) -> None:
    # The call in Python would mean nothing to the reader.
    result = _restored(request).relabel(call=scalar(request.get("call")))
    result.report(**_options_for(result, request))


def _summary_tables(request: Request) -> dict[str, Any]:
    result = _restored(request)
    options = _options_for(result, request)
    summary, alpha = result.summary(**options), options.pop("alpha")
    pairs = result.pairs(**options | {"fdr": None})
    if alpha is not None:
        ends = result.conf_int(alpha, simultaneous=True, **options | {"fdr": None})
        # With more than two groups there are several intervals a pair.
        pairs = pairs.join(ends[["lower", "upper"]]) if len(ends) == len(pairs) else pairs
    study = pd.DataFrame(summary.tables[0].data, columns=["item", "value"])
    return {"text": summary.as_text(), "pairs": for_r(pairs), "study": study}


def _is_unlimited(request: Request) -> bool:
    return request["options"]["top"] is None and request["options"]["fdr"] is None


def _pairs(method: str, request: Request) -> Any:
    """R says itself that a table is cut."""
    if _is_unlimited(request):
        request["options"]["top"] = np.array([DEFAULT_TOP])
    return for_r(_ask(method, request))


def _conf_int(request: Request) -> Any:
    """Unless some are asked for, all pairs in the order of coef(), contrast by contrast."""
    if not _is_unlimited(request):
        return for_r(_ask("conf_int", request))
    result = _restored(request)
    frame = result.conf_int(**_options_for(result, request) | {"top": "all"})
    places = result.params.index.get_indexer(pd.MultiIndex.from_frame(frame[["var1", "var2"]]))
    contrasts = frame.groupby(["var1", "var2"], sort=False).cumcount()
    return for_r(frame.iloc[np.lexsort([places % (len(frame) + 1), contrasts])])


def _check_kernel(request: Request) -> str:
    data = request["study"] and study.arguments(request["study"])[0][0].densified().frame
    return verdict(data=data, **_options(request))


def _solve_power(request: Request) -> float:
    pilot = request["study"] and study.arguments(request["study"])[0][0]
    return ustattest.solve_power(pilot=pilot, **_options(request))


def _means_for_r(result: ustattest.MeanComparison) -> dict[str, Any]:
    texts = {"variable": str(result.variable), "notes": list(result.notes)}
    return (
        members(result)
        | convert.decided(result)
        | texts
        | {"groups": None, "stored": convert.stored(result)}
    )


def _corr(request: Request) -> dict[str, Any]:
    # Unlike two groups, two tables do not lend each other their columns' names.
    tables, options = study.arguments(request["study"], share_names=False)
    return _matrix(ustattest.corr(tables[0], (*tables, None)[1], **options, **_options(request)))


def _matrices(request: Request) -> dict[str, Any]:
    found = _restored(request).matrices(convert.variables(request["variables"]))
    return {str(group): _matrix(each) for group, each in found.items()}


def _matrix(matrix: pd.DataFrame) -> dict[str, Any]:
    rows, names = (list(map(str, each)) for each in matrix.axes)
    return {"values": matrix.to_numpy(), "rows": rows, "names": names}


def _estimate_for_r(result: ustattest.Estimate, fdr: float | None = None) -> dict[str, Any]:
    table = for_r(result.pairs(fdr))
    return {"table": table, "stored": convert.stored(result)} | convert.decided(result)


def _correlated(request: Request) -> Any:
    return _estimate_for_r(_call(ustattest.estimate, request), scalar(request["fdr"]))


def _calibrate(request: Request) -> dict[str, Any]:
    sizes = [scalar([size]) for size in np.ravel(request["sizes"]).tolist()]
    return _calibration_for_r(_call(ustattest.calibrate, request, sizes))


def _calibration_for_r(result: ustattest.Calibration) -> dict[str, Any]:
    rates = {"conf_int": np.array(result.conf_int()), "too_high": result.too_high}
    return members(result) | convert.decided(result) | rates | {"stored": convert.stored(result)}


def _save(request: Request) -> None:
    _restored(request).relabel(call=scalar(request.get("call"))).save(**_options(request))


def _load(request: Request) -> dict[str, Any]:
    return _for_r(ustattest.load(scalar(request["file"]), kernel=_own_kernel(request)))


def _for_r(result: Any) -> dict[str, Any]:
    kinds: list[tuple[type, Callable[[Any], dict[str, Any]]]] = [
        (ustattest.Comparison, convert.comparison),
        (ustattest.LevelComparison, _levels_for_r),
        (ustattest.SetComparison, _sets_for_r),
        (ustattest.MeanComparison, _means_for_r),
        (ustattest.Estimate, _estimate_for_r),
        (ustattest.Calibration, _calibration_for_r),
    ]
    kind, in_r = next(each for each in kinds if isinstance(result, each[0]))
    return {"kind": kind.__name__, "fields": in_r(result)}


def _plot(request: Request) -> dict[str, Any]:
    chosen = {name: convert.variables(request[name]) for name in ("pair", "variables")}
    return vars(_ask("plot_data", request, **chosen))


_HANDLERS: dict[str, Callable[[Request], Any]] = {
    "compare": partial(_compare, ustattest.compare),
    "compare_matrices": partial(_compare, ustattest.compare_matrices),
    "compare_sets": _compare_sets,
    "compare_means": lambda request: _means_for_r(_call(ustattest.compare_means, request)),
    "plot_sets": lambda request: vars(_ask("plot_data", request)),
    "corr": _corr,
    "correlated": _correlated,
    "calibrate": _calibrate,
    "calibrate_result": lambda request: _calibration_for_r(_ask("calibrate", request)),
    "plot": _plot,
    "kernels": lambda request: ustattest.list_kernels(),
    "pairs": partial(_pairs, "pairs"),
    "contrasts": partial(_pairs, "contrasts"),
    "confirm": _confirm,
    "matrix_test": partial(_within_one_sample, "test"),
    "difference": partial(_within_one_sample, "difference"),
    "rows": lambda request: for_r(_ask("rows", request)),
    "conf_int": _conf_int,
    "params": lambda request: for_r(_restored(request).params.reset_index()),
    "variables": lambda request: for_r(_ask("variables", request)),
    "matrices": _matrices,
    "check_kernel": _check_kernel,
    "bound": partial(_ask, "bound"),
    "overall": lambda request: _ask("overall", request).reset_index(),
    "modules": _modules,
    "sets": lambda request: _sets_for_r(_ask("sets", request, study.sets(request["sets"]))),
    "solve_power": _solve_power,
    "report": _report,
    "save": _save,
    "load": _load,
    "summary": lambda request: _ask("summary", request).as_text(),
    "summary_tables": _summary_tables,
}


def _answer(request: Request) -> Any:
    if scalar(request["protocol"]) != PROTOCOL:
        raise ustattest.InputError(
            "The R package and the Python package are of different versions. Install both from "
            "the same source, the Python one with install_ustattest()."
        )
    return _HANDLERS[scalar(request["action"])](request)


def handle(message: wire.Message, callback: convert.Callback) -> list[bytearray]:
    """`callback` evaluates the request's R kernel, if it has one."""
    reply: dict[str, Any] = {}
    with (
        warnings.catch_warnings(record=True) as caught,
        convert.calling_back(callback),
        written_in(RSyntax()),
    ):
        warnings.simplefilter("always", ustattest.UStatWarning)
        try:
            reply["value"] = _answer(wire.decode(message))
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except ustattest.InputError as error:
            reply["input_error"] = str(error)
        except Exception as error:
            reply["error"] = f"{type(error).__name__}: {error}"
    return wire.encode(reply | {"warnings": [str(each.message) for each in caught]})
