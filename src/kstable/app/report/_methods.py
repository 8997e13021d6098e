"""The paragraph of methods, fit for a paper: every step, setting and version."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from kstable.app.jobs._explaining import Explanation
from kstable.preparation._recipe import Recipe
from kstable.selection._thresholds import p_text
from kstable.selection.choice._result import Choice, ks_text
from kstable.selection.choice.auto import _racing
from kstable.selection.stability._result import Stability

# What a step did, by its name or by its name and value.
_STEPS = {
    "min_count": "a value counted as seen from {} on",
    "min_seen": "columns were kept if seen in at least {} of the rows",
    "normalize total": "each row was scaled to the median total",
    "normalize median-ratio": "each row was divided by its median-of-ratios size factor",
    "normalize clr": "each row was turned into centred log ratios",
    "floor": "values were raised to at least {:g}",
    "log2": "values were replaced by their logarithm to base 2",
    "log1p": "values were replaced by ln(1 + x)",
    "missing drop": "rows with missing values were dropped",
    "missing mean": "missing values were replaced by the column's mean",
    "missing min": "missing values were replaced by the column's least value",
    "remove_batch": "each column was centred within each {}, on its overall mean",
    "top_variance": "the {:,} columns of the highest variance were kept",
    "scale zscore": "columns were standardised",
    "scale minmax": "columns were scaled to run from 0 to 1",
    "scale_rows zscore": "rows were standardised",
    "scale_rows unit": "rows were scaled to unit length",
    "pca": "the columns were replaced by {} principal components",
}
_ALGORITHMS = {
    "euclidean": "k-means, with the squared Euclidean distance",
    "euclidean with gaps": "k-means, with the squared distance over each row's observed values",
    "cosine": "spherical k-means, with the cosine distance",
    "spearman": "spherical k-means, with the Spearman correlation distance",
    "correlation": "spherical k-means, with the Pearson correlation distance",
    "matching": "k-modes, with the simple matching distance",
    "asd": "k-modes, with the allele sharing distance",
    "mixed": "k-prototypes",
}
_INDICES = {
    "mca": "maximum cluster agreement",
    "cramers_v": "Cramér's V",
    "ari": "adjusted Rand index",
}


def paragraph(about: Explanation) -> str:
    function, given = _call(about.fit._provenance.call)
    parts = _preparing(about.fit._provenance.recipe), _clustering(about, function, given)
    return " ".join(
        [
            *parts[0],
            *parts[1],
            *_judging(about, function, given),
            *_explaining(about),
            _versions(about, given),
        ]
    )


def _call(call: str | None) -> tuple[str, dict[str, Any]]:
    """The function and the arguments. One that is no literal is its name."""
    node: Any = ast.parse(call or "ks.kmeans()", mode="eval").body
    calls = [call for call in ast.walk(node) if isinstance(call, ast.Call)][::-1]
    given = {
        keyword.arg: keyword.value.value
        if isinstance(keyword.value, ast.Constant)
        else ast.unparse(keyword.value)
        for call in calls  # SeCo's ``at`` overrules what ``seco`` was given
        for keyword in call.keywords
    }
    return calls[0].func.attr, given  # type: ignore[attr-defined, return-value]


def _preparing(recipe: Recipe | None) -> Iterator[str]:
    if recipe is None:
        return
    yield from _preparing(recipe.earlier)
    said = []
    for name, value in (recipe.steps or {}).items():
        shown = value
        if name.startswith("min_"):
            shown = f"{100 * value:g}%" if name == "min_seen" and value < 1 else f"{value:g}"
        elif name == "top_variance":
            shown = len(recipe.columns or ())
            if shown < value:  # there were no more than that
                continue
        elif name == "pca":
            shown = len(recipe.axes or ())
        said.append(_STEPS.get(name, _STEPS.get(f"{name} {value}", "")).format(shown))
    if steps := "; ".join(filter(None, said)):
        yield f"The table was prepared in this order: {steps}."


def _clustering(about: Explanation, function: str, given: Mapping[str, Any]) -> Iterator[str]:
    fit = about.fit
    coding = about.fit._coding
    table = f"The {about.n:,} rows of {fit._exact_centers.shape[1]:,} columns were clustered by"
    if (resolution := getattr(fit, "resolution", None)) is not None:
        yield (
            f"{table} Leiden's method (Traag et al. 2019) at a resolution of {resolution:.2g}, on "
            "a graph of each row's nearest neighbours on up to 50 principal axes, weighted by the "
            "neighbours that two rows share."
        )
        return
    if method := getattr(fit, "_method", None):
        yield f"{table} {method}."
        return
    metric = coding.metric
    algorithm = _ALGORITHMS.get(coding.metric.name, coding.metric.name)
    if metric.name == "mixed":
        scaled = "" if coding.shift is None else "numbers at unit variance and "
        algorithm += f", with {scaled}a weight of {metric.layout.gamma:.4g} for the categories"
    center = f" and the {metric.center} as the centre" if metric.name == "asd" else ""
    yield f"{table} {algorithm}{center}."
    published = given.get("rule") == "mckmeans"
    start = given.get("init", "random" if published or function == "seco" else "k-means++")
    starts = {"random": "random rows", "init": "given centres"}.get(start, f"{start} seeds")
    if given.get("algorithm") == "sampled":
        yield (
            "The centres were learned by Lloyd's iterations on random samples of growing size, and "
            "each row was then given to its nearest centre."
        )
        return
    if given.get("algorithm") == "swap":
        starts += ", swapped centres between clusters while that lowered the inertia,"
    moves = metric.kernels.sum_of_squares and not published and given.get("algorithm") != "lloyd"
    moves = moves and about.k > 1 and not given.keys() & {"size_min", "size_max"}
    then = ", followed by Hartigan's moves" if moves else ""
    end = f"a relative shift of {given['tol']:g}" if given.get("tol") else "convergence"
    yield (
        f"Each run started from {starts} and made Lloyd's iterations until {end} (at most "
        f"{given.get('max_iter', 300)}){then}"
        f"{(', with weighted rows' if 'sample_weight' in given else '')}."
    )
    yield from fit._notes
    if fit._from_a_sample:
        yield "These fits were made on a random sample of the rows, and then extended to all."
    elif not fit.converged:
        yield "The final fit was stopped at that limit, before it had converged."
    if given.get("n_init", 1) > 1:
        more = (
            ", and of up to five times as many on all rows" if given.get("rule") == "auto" else ""
        )
        yield f"Each fit was the best of {given['n_init']} runs{more}."
    if isinstance(about.result, Choice) and about.result._raced:
        yield _racing_sentence(about.result._resample_size or about.n, fit.centers.shape[1])


def _racing_sentence(resample_size: int, d: int) -> str:
    where = ", in its leading principal components" if d >= _racing.PROJECTED_FROM else ""
    ending = "Lloyd's iterations alone, until a relative shift of 0.0001"
    if _racing.needs_moves(resample_size, d):
        most = _racing.WIDE_ITERATIONS
        ending = f"up to {most} of Lloyd's iterations and {most} rounds of Hartigan's moves"
    return (
        "To save time, those runs were ranked after a few iterations on a lightweight coreset "
        f"(Bachem et al. 2018){where}, and only the best went on: on all rows as described, and "
        f"on a subsample by {ending}."
    )


def _judging(about: Explanation, function: str, given: Mapping[str, Any]) -> Iterator[str]:
    result = about.result
    ks = [k for k in about.fits if k > 1] or [1]
    tried = ks_text(ks)
    if function == "seco":
        kept = getattr(about.fit, "kept", None)  # the run of the lowest inertia has no such field
        yield (
            f"For {tried}, SeCo (Lisboa et al. 2013) made {given['n_runs']} runs, "
            + (
                "of which this is the one of the lowest inertia."
                if kept is None
                else f"kept the best {kept.size} by separation, and chose the one with the highest "
                f"median {_INDICES[given['index']]} with the others."
            )
        )
    if not isinstance(result, Stability):
        yield f"The partition has {about.k} clusters."
        return
    resampled = about.fits[ks[0]]
    yield (
        f"Stability at {tried} was measured on {_resamples(resampled, given, about.n)}, by their "
        f"{_INDICES[result.baseline.index]}, each cluster's Jaccard index (Hennig 2007) and each "
        "row's share of agreeing resamples."
    )
    if isinstance(result, Choice) and result.rule == "auto":
        terms = (
            "its silhouette, its agreement with the communities of a neighbour graph, "
            "and the valleys between its clusters"
            if "plausibility" in result._names
            else "separation, borders and stability"  # in a result of an older format
        )
        yield (
            f"The number of clusters, {about.k}, was chosen by kstable's rule auto, which "
            f"{_outliers(result.outliers.size)}tested the data against a single cloud "
            f"({p_text(result.p_value)}), and scored each k by {terms}."
        )
    elif isinstance(result, Choice):
        yield f"The number of clusters, {about.k}, followed the rule of Kraus and Kestler (2010)."


def _resamples(fit: Stability, given: Mapping[str, Any], n: int) -> str:
    count = fit._resampled[0].shape[0] if fit._resampled else given.get("n_resamples")
    if given.get("resampling") == "bootstrap":
        return f"{count} bootstrap resamples"
    if fit._resample_size is None:  # in a result of an older format
        return f"{count} subsamples of the rows"
    return f"{count} subsamples of {fit._resample_size:,} of the {n:,} rows"


def _outliers(count: int) -> str:
    if not count:
        return ""
    return f"set {count} outlying {'row' if count == 1 else 'rows'} aside, "


def _explaining(about: Explanation) -> Iterator[str]:
    if found := about.markers(about.k):
        sample = f", on a random {about.rows.size:,} rows" if about.rows.size < about.n else ""
        yield (
            f"Markers were ranked among {found._features.table.values.shape[1]:,} columns by the "
            f"area under the ROC curve of each cluster against the other rows{sample}, without "
            "tests, since the clusters came from the same data."
        )
    if (tests := about.associations(about.k)) and tests.table.size:
        yield (
            f"Relations to {tests.table.size} annotation(s) were tested by Pearson's χ² or "
            "Fisher's test for categories and by the Kruskal-Wallis test for numbers, by "
            "permutation where counts were small, with Holm's correction."
        )


def _versions(about: Explanation, given: Mapping[str, Any]) -> str:
    provenance = about.fit._provenance
    seed = f", with the seed {given['rng']}" if isinstance(given.get("rng"), int) else ""
    if provenance.versions is None:  # in a result of an older format
        return f"The analysis used kstable on its {about.fit.backend} backend{seed}."
    versions = {pair[0]: pair[1] for pair in provenance.versions}
    recipe = provenance.recipe
    if not (getattr(about.fit, "_method", None) or (recipe and recipe.axes)):
        versions.pop("scikit-learn", None)
    kstable = versions.pop("kstable", "")
    libraries = ", ".join(f"{name} {number}" for name, number in versions.items())
    return (
        f"The analysis used kstable {kstable} on its {about.fit.backend} backend "
        f"({libraries}){seed}."
    )
