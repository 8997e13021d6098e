"""Generated tables whose clusters are known. Each function returns ``(X, labels)``."""

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._arguments import cluster_count, non_negative, positive_integer, share
from kstable.inputs._seed import Seed, SeedLike

__all__ = ["genotypes", "microarray", "overlapping_mixture"]

_BLOCK = 2**20  # values that are drawn at once


def microarray(
    n_genes: int = 1000,
    n_arrays: int = 100,
    k: int = 3,
    *,
    between: float = 4.0,
    within: float = 0.005,
    correlated: float = 0.05,
    rng: SeedLike = None,
) -> tuple[HostArray, HostArray]:
    """Genes (rows) by arrays, after the generator of Kraus and Kestler (2010).

    A gene's mean is normal about its cluster's level, and its variance is χ² over its
    ``n_arrays - 1`` degrees of freedom.

    Parameters
    ----------
    n_genes, n_arrays, k : int
    between : float
        The variance of the k equally spaced levels.
    within : float
        The variance of the genes' means about their level.
    correlated : float
        The share of genes that are paired with another of their cluster, at a correlation that is
        uniform on (-1, 1). No gene is in two pairs, so any draw is a valid covariance.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import kstable as ks
    >>> X, labels = ks.datasets.microarray(300, 20, 3, rng=0)
    >>> X.shape, ks.ari(ks.kmeans(X, 3, rng=0), labels)
    ((300, 20), 1.0)
    """
    n = positive_integer(n_genes, "n_genes")
    d = positive_integer(n_arrays, "n_arrays")
    k = cluster_count(k, n)
    stream = Seed.of(rng)(0)
    labels = stream.permutation(n).astype(np.int32) % k
    levels = np.arange(k) - (k - 1) / 2
    levels *= non_negative(between, "between") ** 0.5 / (levels.std() or 1)
    means = stream.normal(levels[labels], non_negative(within, "within") ** 0.5)
    X = stream.standard_normal((n, d))
    paired = share(correlated, "correlated") if correlated else 0
    for cluster in range(k):
        genes = stream.permutation(np.flatnonzero(labels == cluster))
        first, second = genes[: int(paired * genes.size / 2) * 2].reshape(2, -1)
        r = stream.uniform(-1, 1, (first.size, 1))
        X[second] = r * X[first] + np.sqrt(1 - r * r) * X[second]  # the pair's Cholesky factor
    X *= np.sqrt(stream.chisquare(max(d - 1, 1), (n, 1)) / max(d - 1, 1))
    X += means[:, None]
    return X, labels


# Each cluster's share, centre, spreads, and correlations (xy, xz, yz). The last one lies apart.
_MIXTURE = np.array(
    [
        [0.16, 0.0, 0.0, 0.0, 1.0, 0.8, 0.7, 0.5, 0.1, 0.2],
        [0.14, 3.6, 0.4, 0.3, 0.8, 1.0, 0.7, -0.4, 0.2, 0.0],
        [0.12, 0.2, 3.8, -0.5, 0.9, 0.7, 0.9, 0.0, 0.5, -0.3],
        [0.11, 3.9, 4.2, 1.0, 0.7, 0.8, 1.0, 0.3, -0.3, 0.3],
        [0.10, 1.8, 1.9, 3.4, 1.0, 0.9, 0.6, -0.5, 0.0, 0.2],
        [0.09, -2.6, 1.5, 2.4, 0.7, 0.9, 0.8, 0.2, 0.4, 0.4],
        [0.08, 1.9, 1.6, -3.2, 0.9, 0.9, 0.6, 0.4, -0.2, -0.4],
        [0.07, 5.6, 1.2, 3.3, 0.6, 0.8, 0.8, 0.0, 0.3, -0.5],
        [0.07, 1.4, -2.7, 2.2, 0.8, 0.6, 0.8, -0.3, -0.4, 0.1],
        [0.06, 10.0, 9.0, -6.0, 0.8, 0.7, 0.6, 0.6, 0.3, 0.3],
    ]
)


def overlapping_mixture(n: int = 10_000, *, rng: SeedLike = None) -> tuple[HostArray, HostArray]:
    """Ten correlated Gaussians of unequal size in three dimensions: nine overlap, one is apart.

    It is like the mixture of Lisboa et al. (2013), but its parameters are kstable's own.

    Examples
    --------
    >>> import kstable as ks
    >>> X, labels = ks.datasets.overlapping_mixture(500, rng=0)
    >>> X.shape, int(labels.max())
    ((500, 3), 9)
    """
    stream = Seed.of(rng)(0)
    places = (stream.permutation(positive_integer(n, "n")) + 0.5) / n
    labels = np.searchsorted(np.cumsum(_MIXTURE[:-1, 0]), places).astype(np.int32)
    X = stream.standard_normal((n, 3))
    for cluster, row in enumerate(_MIXTURE):
        xy, xz, yz = row[7:]
        factor = np.linalg.cholesky([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]])
        X[labels == cluster] = X[labels == cluster] @ factor.T * row[4:7] + row[1:4]
    return X, labels


def genotypes(
    n_people: int = 200,
    n_snps: int = 10_000,
    k: int = 3,
    *,
    fst: float = 0.1,
    missing: float = 0.0,
    rng: SeedLike = None,
) -> tuple[HostArray, HostArray]:
    """People (rows) by SNPs, as int8 counts of one allele, from k populations of equal size.

    Each population's allele frequencies have drifted from shared ones, which are uniform from
    0.05 to 0.95, by the model of Balding and Nichols.

    Parameters
    ----------
    n_people, n_snps, k : int
    fst : float
        How far the populations have drifted: from 0 (not at all) to below 1.
    missing : float
        The share of calls that are missing. They hold -1, so pass ``missing=-1`` on.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import kstable as ks
    >>> G, labels = ks.datasets.genotypes(30, 2000, 3, rng=0)
    >>> G.shape, sorted(set(G.ravel().tolist()))
    ((30, 2000), [0, 1, 2])
    """
    n = positive_integer(n_people, "n_people")
    d = positive_integer(n_snps, "n_snps")
    k = cluster_count(k, n)
    stream = Seed.of(rng)(0)
    if non_negative(fst, "fst") >= 1:
        raise ValueError(f"fst must be below 1, not {fst}")
    missing = share(missing, "missing") if missing else 0
    labels = stream.permutation(n).astype(np.int32) % k
    p = np.tile(stream.uniform(0.05, 0.95, d), (k, 1))
    if fst:
        p = stream.beta(p * (1 - fst) / fst, (1 - p) * (1 - fst) / fst)
    none = ((1 - p) ** 2).astype(np.float32)
    at_most_one = (1 - p * p).astype(np.float32)
    G = np.empty((n, d), dtype=np.int8)
    step = max(1, _BLOCK // d)
    for first in range(0, n, step):
        rows = G[first : first + step]
        block_labels = labels[first : first + step]
        draws = stream.random(rows.shape, dtype=np.float32)
        np.add(
            draws >= none[block_labels], draws >= at_most_one[block_labels], out=rows, dtype=np.int8
        )
        if missing:
            rows[stream.random(rows.shape, dtype=np.float32) < missing] = -1
    return G, labels
