"""Which benchmarks the manual shows: from each row's words to the benchmark's name."""

QUALITY = {
    "Fashion-MNIST, 70,000 × 784, k = 10": "Fashion-MNIST, k = 10",
    "Fashion-MNIST, k = 64": "Fashion-MNIST, k = 64",
    "BERT's tokens, 30,522 × 768, k = 256": "embeddings, k = 256",
    "8 of their columns, k = 256": "8 columns of embeddings, k = 256",
    "pixels, 273,280 × 3, k = 64": "pixels, k = 64",
    "Birch1, 100,000 × 2, k = 100": "Birch1, k = 100",
}
RACES = {
    "same start": {
        "Fashion-MNIST, k = 16": "Fashion-MNIST, float32, k = 16",
        "Fashion-MNIST, k = 64": "Fashion-MNIST, float32, k = 64",
        "Fashion-MNIST, standardised, k = 1024": "standardised images, k = 1024",
        "distilgpt2's tokens, 50,257 × 768, k = 100": "distilgpt2 tokens, k = 100",
        "distilgpt2's tokens, k = 1024": "distilgpt2 tokens, k = 1024",
        "blobs, 1,000,000 × 8, k = 32": "blobs, 1,000,000 x 8, k = 32",
        "noise, 100,000 × 500, k = 20": "uniform, 100,000 x 500, k = 20",
        "sparse text, 100,000 × 100,000, k = 20": "sparse tf-idf, 100,000 x 100,000, k = 20",
    },
    "short fits": {
        "blobs, 100 × 20,000, k = 2": "sweep: blobs 100 x 20,000, k = 2",
        "blobs, 100 × 20,000, k = 32": "sweep: blobs 100 x 20,000, k = 32",
        "noise, 100 × 20,000, k = 32": "sweep: uniform 100 x 20,000, k = 32",
        "blobs, 1000 × 1000, k = 256": "sweep: blobs 1,000 x 1,000, k = 256",
        "noise, 1000 × 1000, k = 256": "sweep: uniform 1,000 x 1,000, k = 256",
        "noise, 10,000 × 16, k = 64": "sweep: uniform 10,000 x 16, k = 64",
        "blobs, 10,000 × 256, k = 2": "sweep: blobs 10,000 x 256, k = 2",
        "noise, 10,000 × 256, k = 2": "sweep: uniform 10,000 x 256, k = 2",
    },
    "choosing": {
        "150 × 4": "auto against an elbow plot, 150 x 4",
        "60 × 2000": "auto against an elbow plot, 60 x 2000",
        "300 × 500": "auto against an elbow plot, 300 x 500",
        "950 × 300": "auto against an elbow plot, 950 x 300",
        "1400 × 100": "auto against an elbow plot, 1400 x 100",
        "3000 × 30": "auto against an elbow plot, 3000 x 30",
        "20,000 × 50": "auto against an elbow plot, 20,000 x 50",
        "5000 × 500": "auto against an elbow plot, 5000 x 500",
        "3000 × 2000": "auto against an elbow plot, 3000 x 2000",
        "1350 × 2000 allele counts": "auto against an elbow plot, 1350 x 2000 allele counts",
    },
    "other work": {
        "a new process and its first `kmeans`, 150 × 4": "first kmeans, small table",
        "`partial_fit`, batches of 2000 tokens, k = 256": (
            "partial_fit, batches of 2000 embeddings, k = 256"
        ),
        "size limits, 20,000 × 10, k = 20": "size limits, 20,000 x 10, k = 20",
        "SeCo, 10,000 × 3, k = 2 to 15": "SeCo, 10,000 x 3, k = 2 to 15, 500 runs",
        "k-modes, mushroom, k = 10": "k-modes, mushroom, k = 10, 20 runs",
        "markers, sparse 50,000 × 2000": "markers, sparse 50,000 x 2000, k = 20",
    },
    "two threads": {
        "one fit, 200,000 × 16, k = 2048": "two threads, 200,000 x 16, k = 2048",
        "`choose_k`, 3000 × 30": "two threads, choose_k, 3000 x 30",
    },
}
FIGURES = {
    "memory beyond the table: Fashion-MNIST as float32 (220 MB), k = 64": (
        "extra memory, Fashion-MNIST, float32, k = 64"
    ),
    "the same as uint8 (55 MB)": "extra memory, Fashion-MNIST, uint8, k = 64",
    "size limits: inertia against k-means-constrained": (
        "size limits, inertia against k-means-constrained"
    ),
    "size limits: the time of 20 iterations on 1,000,000 × 16, k = 100": (
        "size limits, 20 iterations on 1,000,000 x 16, k = 100"
    ),
    "`choose_k` on a file of 4 GB, with 1 GB of Dask workers": (
        "Dask, choose_k on a 4 GB file with 1 GB of workers"
    ),
}
CELLS = "100,000 cells from a 10x folder"
CELL_PROGRAMS = {
    "`kstable analyze`, to the report": "kstable",
    "scanpy, to Leiden clusters and markers": "scanpy",
}
CELL_UNITS = {"time": "s", "peak memory": "MB"}
KNOWN_CLUSTERS = "s1", "s3", "a1", "a3", "unbalance", "birch1"
SCALED = {
    "one fit, 500,000 × 128, k = 256": "one fit, 500,000 x 128, k = 256",
    "SeCo, 10,000 × 3": "SeCo, 10,000 x 3",
    "`choose_k`, 3000 × 30": "choose_k, 3000 x 30",
}
SCALING = "serial share", "barriers", "projected for 16 cores", "projected for 64 cores"
