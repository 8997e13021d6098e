"""Files that R wrote, by make.R."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from tests import support

HERE = Path(__file__).parent
COUNTS = (np.arange(20) % 7).reshape(4, 5)
GENES, CELLS = [f"g{i}" for i in range(1, 6)], [f"c{i}" for i in range(1, 5)]
OBJECTS = sorted(path.name for path in HERE.glob("s[ei]*.rds"))


def test_matrices_are_as_written():
    dense, sparse = (ks.read(HERE / name) for name in ("matrix.rds", "sparse.rds"))
    expected = COUNTS.T.astype(float)
    assert_array_equal(sparse.values.toarray(), expected)
    expected[1, 2] = np.nan
    assert_array_equal(dense.values, expected)
    assert (dense.row_names, dense.column_names) == (sparse.row_names, CELLS) == (GENES, CELLS)


def test_the_choices_are_named_where_a_file_has_several():
    with pytest.raises(ValueError, match=r"one of counts, known, fit\$counts"):
        ks.read(HERE / "several.RData")
    assert ks.read(HERE / "several.RData", layer="fit$counts").values.shape == (5, 4)
    frame = ks.read(HERE / "several.RData", layer="known")
    assert (frame.row_names, frame.annotations["plate"]) == (CELLS, ["b", "a", "NA", "b"])
    assert_array_equal(frame.values[:, 0], [1.5, 2, 3, np.nan])


@pytest.mark.parametrize("name", OBJECTS)
def test_objects_bring_their_counts_annotations_and_embeddings(name):
    cells = ks.read(HERE / name)
    assert_array_equal(cells.values.toarray(), COUNTS)
    assert (cells.row_names, cells.column_names) == (CELLS, GENES)
    assert cells.annotations["plate"] == ["b", "a", "NA", "b"]
    umap = ks.read(HERE / name, layer="umap" if name.startswith("seurat") else "UMAP")
    assert_allclose(umap.values, np.arange(1, 9).reshape(2, 4).T / 2)
    assert {*ks.markers(umap, [0, 0, 1, 1]).table["column"]} == {*GENES}


@pytest.mark.parametrize("name", ["sparse.rds", "seurat.rds"])
def test_a_file_that_is_cut_off_is_refused(name, tmp_path):
    content = (HERE / name).read_bytes()
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    for end in range(0, len(content) - 4, len(content) // 23):
        (tmp_path / name).write_bytes(content[:end])
        with pytest.raises(ValueError, match="damaged"):
            ks.read(tmp_path / name)


def test_methylation_with_its_sheet():
    folder = support.public_data("pipelines") / "methylation"
    table = ks.read(folder / "beta.RData", transpose=True, samples=folder / "covariate.RData")
    assert (table.values.shape, np.isnan(table.values).sum()) == ((334, 1000), 516)
    assert_allclose(np.nansum(table.values), 158816.143)
    assert np.unique(table.annotations["group"], return_counts=True)[1].tolist() == [38, 296]
