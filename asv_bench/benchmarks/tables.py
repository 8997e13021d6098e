"""The data that the benchmarks run on."""

import gzip
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import kstable as ks

FASHION_MNIST = Path(os.environ.get("FASHION_MNIST", "/usr/share/datasets/fashion-mnist"))
PUBLIC = Path(os.environ.get("KSTABLE_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def public(name: str) -> Path:
    if not (PUBLIC / name).exists():
        raise NotImplementedError(f"put {name} in KSTABLE_TEST_DATA (docs/internals/test-data.md)")
    return PUBLIC / name


def cardiotocography() -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The 21 features scaled to [0, 1], as in Lisboa et al. (2013), and the ten classes."""
    values = np.loadtxt(public("ctg/CTG.csv"), delimiter=",", skiprows=1, usecols=range(22))
    X = values[:, :21]
    return (X - X.min(axis=0)) / np.ptp(X, axis=0), values[:, 21].astype(np.int64)


def categories(name: str) -> NDArray[np.str_]:
    """Soybean, votes or mushroom, without the class."""
    files = {"votes": "house-votes-84.data", "mushroom": "agaricus-lepiota.data"}
    cells = np.loadtxt(public(f"categorical/{files.get(name, 'soybean.csv')}"), str, delimiter=",")
    return cells[:, 1:] if name in files else cells[:, :-1]


def hapmap() -> tuple[Any, NDArray[np.str_]]:
    """The CEU, YRI, CHB and JPT people of HapMap 3, and their populations."""
    panel = ks.read(public("hapmap3/HM3_thinned_autosomal_overlap.bed"))
    known = np.loadtxt(public("hapmap3/relationships_w_pops_121708.txt"), str, usecols=(1, 6))
    populations = np.array([*map(dict(known).get, panel.row_names)])
    rows = np.isin(populations, ["CEU", "YRI", "CHB", "JPT"])
    return replace(panel, values=panel.values[rows], row_names=None), populations[rows]


def wide(
    k: int = 16, spread: float = 0.3, shape: tuple[int, int] = (465, 22_277)
) -> NDArray[np.float64]:
    """Faint groups, by default in the shape of Kraus and Kestler's expression profiles."""
    rng = np.random.default_rng(0)
    centers = rng.normal(scale=spread, size=(k, shape[1]))
    return rng.normal(size=shape) + centers[rng.integers(k, size=shape[0])]


def fashion_mnist(dtype: Any) -> NDArray[Any]:
    """All 70,000 images. asv skips a benchmark whose setup raises NotImplementedError."""
    paths = [FASHION_MNIST / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k")]
    if not all(path.exists() for path in paths):
        raise NotImplementedError("install dataset-fashion-mnist, or set FASHION_MNIST")
    parts = [np.frombuffer(gzip.decompress(p.read_bytes()), np.uint8, offset=16) for p in paths]
    return np.concatenate(parts, dtype=dtype).reshape(-1, 784)


def standardised_fashion_mnist() -> NDArray[np.float32]:
    X = fashion_mnist(np.float32)
    X -= X.mean(axis=0)
    X /= X.std(axis=0)
    return X


def blobs(n: int, d: int, k: int) -> NDArray[np.float32]:
    """Unit Gaussians whose centres lie about 5.7 apart on average, so that neighbours overlap."""
    rng = np.random.default_rng(0)
    centers = rng.normal(scale=4 / np.sqrt(d), size=(k, d)).astype(np.float32)
    return rng.standard_normal((n, d), dtype=np.float32) + centers[rng.integers(k, size=n)]


def uniform(n: int, d: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).random((n, d), dtype=np.float32)


def tf_idf() -> Any:
    """100,000 unit rows of about 100 words in 100,000, by Zipf's law and half of them by topic."""
    from scipy.sparse import csr_array
    from sklearn.feature_extraction.text import TfidfTransformer

    rng, n, size = np.random.default_rng(0), 100_000, 110
    ranks = (n ** rng.random((n, size))).astype(np.int64) - 1
    topics = rng.integers(n, size=50)[rng.integers(50, size=(n, 1))] * (np.arange(size) % 2)
    words = rng.permutation(n)[(ranks + topics) % n].astype(np.int32)
    firsts = np.arange(n + 1, dtype=np.int32) * size
    (counts := csr_array((np.ones(n * size), words.ravel(), firsts), (n, n))).sum_duplicates()
    return csr_array(TfidfTransformer().fit_transform(counts))


def log_counts() -> Any:
    """50,000 cells of 20 kinds by 2000 genes, of which 8% are not 0."""
    from scipy.sparse import csr_array, vstack

    rng = np.random.default_rng(0)
    rates = rng.lognormal(-3.3, 1.4, 2000) * rng.lognormal(0, 0.5, (20, 2000))
    parts = (rng.poisson(rates[rng.integers(20, size=5000)]) for _ in range(10))
    return vstack([csr_array(np.log1p(own, dtype=np.float32)) for own in parts], format="csr")


def spaced_rows(X: NDArray[Any], k: int) -> NDArray[Any]:
    """The start that every contestant gets."""
    return X[:: X.shape[0] // k][:k].copy()


def pixels() -> NDArray[np.float32]:
    """The 273,280 colours of a photograph that comes with scikit-learn."""
    from sklearn.datasets import load_sample_image

    return load_sample_image("china.jpg").reshape(-1, 3).astype(np.float32) / 255


def benchmark_set(name: str) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """One of Fränti and Sieranoja's (2018), with its true labels."""
    X = np.loadtxt(next(public("benchmarks").rglob(f"{name}.data*")))
    return X, np.loadtxt(next(public("benchmarks").rglob(f"{name}.labels*")), np.int64)


TOKEN_TABLES = {
    "BERT": ("google-bert/bert-base-uncased", "bert.embeddings.word_embeddings.weight"),
    "distilgpt2": ("distilbert/distilgpt2", "transformer.wte.weight"),
    "MiniLM": (
        "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        "embeddings.word_embeddings.weight",
    ),
}


def tokens(name: str) -> NDArray[np.float32]:
    """A language model's token embeddings: 30,522 x 768, 50,257 x 768, or 250,037 x 384."""
    model, tensor = TOKEN_TABLES[name]
    try:
        from huggingface_hub import hf_hub_download
        from safetensors import safe_open

        path = hf_hub_download(model, "model.safetensors")
    except (ImportError, OSError) as error:
        raise NotImplementedError(f"{model} could not be downloaded: {error}") from None
    with safe_open(path, "numpy") as weights:
        return np.array(weights.get_tensor(tensor), np.float32)
