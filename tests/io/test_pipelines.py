"""Files as pipelines write them. The figures for public files come from other readers."""

import gzip
import shutil

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

import kstable as ks
from tests import support

TURNED = {"transpose": True}


def public(name):
    return support.public_data("pipelines") / name


@pytest.fixture
def read(tmp_path):
    def read(text, name="t.txt", /, **options):
        (tmp_path / name).write_text(text.replace("→", "\t").replace(" / ", "\n") + "\n")
        return ks.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "options", "shape", "total", "gaps"),
    [
        ("featurecounts/featureCounts.txt.gz", TURNED, (6, 1378), 729379, 0),
        ("htseq/merged_counts.txt", TURNED, (6, 5931), 1324917, 0),
        ("htseq/merged_counts.txt", {"as_written": True}, (5936, 6), 77858459, 0),
        ("mov10/Mov10_full_counts.txt.gz", TURNED, (8, 23368), 167117234, 0),
        ("10x/v3/filtered_feature_bc_matrix", {}, (1107, 507), 41549, 0),
        ("10x/v3/filtered_feature_bc_matrix.h5", {}, (1107, 507), 41549, 0),
        ("10x/v2/filtered_gene_bc_matrices", {}, (12, 343), 12, 0),
        ("10x/v2/multiple_genomes.h5", {"layer": "another_genome"}, (12, 343), 13, 0),
        ("maxquant/proteinGroups.txt.gz", TURNED, (9, 1896), 44442950060, 12701),
        ("maxquant/resaved/proteinGroups.txt", TURNED, (36, 120), 34838211627, 2554),
        (
            "maxquant/proteinGroups.txt.gz",
            {"columns": "LFQ intensity *", "as_written": True},
            (2010, 9),
            70589765550,
            0,
        ),
        ("qiime/fruits_veggies_taxa_table_wTax.txt.gz", TURNED, (33, 4095), 58301, 0),
        ("arff/anneal.orig.arff", {}, (898, 6), 1877740.997, 0),
        ("penguins/penguins.csv", {"text": "year"}, (344, 4), 1526600, 8),
        ("singlecell/worm_neuron_cell.h5", {}, (4186, 13488), 1376141, 0),
        ("singlecell/sc_celseq2.count.csv.gz", TURNED, (274, 28204), 10321416, 0),
    ],
)
def test_public_files(name, options, shape, total, gaps):
    X = ks.read(public(name), **options).values
    values = X.data if sparse.issparse(X) else X
    assert (X.shape, np.isnan(values).sum()) == (shape, gaps)
    assert_allclose(np.nansum(values), total, rtol=1e-12)


@support.needs_pgenlib
def test_public_genotypes_and_categories():
    pgen, bed = (
        ks.read(public(f"plink2/{own}")) for own in ("example.pgen", "same_as_bed/example.bed")
    )
    assert_array_equal(pgen.values, bed.values)
    assert (pgen.row_names, pgen._alleles) == (bed.row_names, bed._alleles)
    distances = []
    for suffix in ("gen", "str"):
        cats = ks.read(public(f"popgen/nancycats.{suffix}"))
        loci = pd.Series(cats.column_annotations["locus"])
        assert loci.groupby(loci, sort=False).size().tolist() == [16, 11, 10, 9, 12, 8, 12, 12, 18]
        assert (cats.values[:, ~loci.duplicated()] < 0).sum() == 50
        assert np.bincount([*map(int, cats.annotations["population"])])[1:4].tolist() == [
            10,
            22,
            12,
        ]
        distances.append(np.sort(cats.values.astype(int) @ cats.values.T, axis=None))
    assert_array_equal(*distances)
    for name, gaps in (("anneal.arff", 0), ("anneal.orig.arff", 22175)):
        steel = ks.read(public(f"arff/{name}"), categories=True)
        assert (steel.values.shape, pd.isna(steel.values).sum()) == ((898, 38), gaps)
        assert steel.annotations["class"].count("3") == 684


@pytest.mark.parametrize(
    ("header", "before", "after"),
    [
        ("#OTU ID→{}", "{}", ""),
        ("Geneid→Chr→Start→End→Strand→Length→{}", "g{}→1→5→9→+→4", ""),
        ("gene→EntrezID→length→{}→GC content", "g{0}→{0}→400", "→0.5"),
        ("feature_id→{}→taxonomy", "{}", "→k__Bacteria; p__X"),
    ],
)
def test_what_describes_a_feature_is_no_sample(header, before, after, read):
    rows = {4479946: "3→0→9", 145205: "1→2→0", 4436710: "0→5→5"}
    lines = [f"{before.format(name)}→{counts}{after}" for name, counts in rows.items()]
    text = " / ".join([header.format("s1→RT→s3"), *lines])
    table = read(text, transpose=True)
    assert (table.row_names, table.values[0].tolist()) == (["s1", "RT", "s3"], [3, 1, 0])
    assert len(table.column_annotations) == header.count("→") - 1
    assert "--transpose" in repr(read(text))


def test_columns_that_are_not_chosen_may_hold_anything(read):
    text = " / ".join(["id,chrom,a,b", *(f"r{i},{c},{i},2" for i, c in enumerate("123456789X"))])
    assert read(text, columns=["a", "b"]).values.shape == (10, 2)
    assert read(text, text=["ch*"], transpose=True).row_names == ["a", "b"]
    with pytest.raises(ValueError, match="no column 'c'"):
        read(text, columns=["a", "c"])


def test_a_column_of_ids_is_set_aside_unless_it_is_asked_for(read):
    text = "name,patient_id,lipid,b / p,17,1,2 / q,4,3,4"
    assert read(text).column_names == ["lipid", "b"]
    assert (
        read(text, as_written=True).values.shape == read(text, columns="*").values.shape == (2, 3)
    )


def test_a_sample_sheet(read, tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("group,name\nx,B_1\ny,A_1\nx,C_1\ny,A_10\n")
    text = "gene,/a/A_1.bam,/a/A_10.bam,/a/B_1.bam,/a/D.bam / g,1,2,3,4 / h,5,6,7,8"
    with pytest.warns(UserWarning, match=r"no line for 1 row\(s\): /a/D.bam"):
        table = read(text, transpose=True, samples=sheet)
    assert table.annotations == {"group": ["y", "y", "x", ""]}
    assert table.notes[-1].endswith("of sheet.csv: C_1.")
    with pytest.raises(ValueError, match=r"--transpose\) clusters the samples"):
        read(text, samples=sheet)
    sheet.write_text("name,group\ng,x\ng,y\n")
    with pytest.raises(ValueError, match="two different lines for g"):
        read(text, samples=sheet)


@pytest.mark.parametrize("kind", ["real", "integer", "pattern", "symmetric", "dense"])
def test_matrix_market(kind, tmp_path):
    X = sparse.random_array((500, 100), density=0.8, rng=0).tocsc()
    X = {"integer": (X * 9).astype(int), "pattern": (X > 0) * 1, "symmetric": X.T @ X}.get(kind, X)
    options = {"pattern": {"field": kind}, "symmetric": {"symmetry": kind}}.get(kind, {})
    mmwrite(tmp_path / "m.mtx", X.toarray() if kind == "dense" else X, **options)
    assert_allclose(sparse.csr_array(ks.read(tmp_path / "m.mtx").values).toarray(), X.toarray())


def test_10x_with_antibodies_and_a_prefix(tmp_path):
    mmwrite(tmp_path / "GSM1_matrix.mtx", sparse.coo_array([[1, 0], [0, 2], [50, 60]]))
    (tmp_path / "GSM1_barcodes.tsv").write_text("AA-1\nCC-1\n")
    features = b"E1\tA\tGene Expression\nE2\tB\tGene Expression\nCD3\tCD3\tAntibody Capture\n"
    (tmp_path / "GSM1_features.tsv.gz").write_bytes(gzip.compress(features))
    table = ks.read(tmp_path)
    assert table.values.toarray().tolist() == [[1, 0], [0, 2]]
    assert table.column_annotations["symbol"] == ["A", "B"]
    assert ks.read(tmp_path, layer="Antibody Capture").values.toarray().tolist() == [[50], [60]]
    (tmp_path / "GSM1_barcodes.tsv").write_text("AA-1\n")
    with pytest.raises(ValueError, match="by 2 cells, but it lists 3 features and 1 barcodes"):
        ks.read(tmp_path)


def test_layers_embeddings_and_data_sets(tmp_path):
    X = np.arange(12.0).reshape(4, 3)
    data = anndata.AnnData(X, layers={"counts": sparse.csr_matrix(2 * X)}, obsm={"X_pca": X[:, :2]})
    data.write_h5ad(tmp_path / "t.h5ad")
    for layer, expected in ((None, X), ("counts", 2 * X), ("X_pca", X[:, :2])):
        assert_array_equal(ks.read(tmp_path / "t.h5ad", layer=layer).values, expected)
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["a"], file["g/b"], file["kind"] = X, -X, [b"p", b"q", b"p", b"q"]
    with pytest.raises(ValueError, match=r"--layer\) to one of a, g/b"):
        ks.read(tmp_path / "t.h5")
    table = ks.read(tmp_path / "t.h5", layer="/g/b")
    assert (table.values.tolist(), table.annotations) == ((-X).tolist(), {"kind": [*"pqpq"]})
    with h5py.File(tmp_path / "t.loom", "w") as file:
        file["matrix"], file["col_attrs/CellID"], file["row_attrs/Gene"] = X, [*"abc"], [*"wxyz"]
    assert ks.read(tmp_path / "t.loom").row_names == [*"abc"]
    with h5py.File(tmp_path / "t.biom", "w") as file:
        file["sample/ids"], file["observation/ids"] = [*"abcd"], [*"xyz"]
        for part in ("data", "indices", "indptr"):
            file[f"sample/matrix/{part}"] = getattr(sparse.csr_array(X), part)
    assert_array_equal(ks.read(tmp_path / "t.biom").values.toarray(), X)


@support.needs_pgenlib
def test_pgen_and_traw_with_gaps(tmp_path, read):
    import pgenlib

    G = np.array([[0, 1, 2], [-9, 2, 0]], np.int8)
    with pgenlib.PgenWriter(bytes(tmp_path / "t.pgen"), 3, 2, False) as writer:
        writer.append_biallelic_batch(G)
    (tmp_path / "t.psam").write_text("#IID\tSEX\na\t1\nb\t2\nc\tNA\n")
    (tmp_path / "t.pvar").write_text(
        "##x\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\tr\tA\tG\n1\t9\t.\tC\tT\n"
    )
    traw = "CHR→SNP→(C)M→POS→COUNTED→ALT→a→b→c / 1→r→0→5→G→A→0→1→2 / 1→.→0→9→T→C→NA→2→0"
    for table in (ks.read(tmp_path / "t.pgen"), read(traw)):
        assert_array_equal(table.values, np.maximum(G.T, -1))
        assert (table.row_names, table.column_names) == ([*"abc"], ["r", "1:9"])
        assert table._alleles == [("G", "A"), ("T", "C")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.gen", "title / A, B / POP / p , 001002 003003 / pop / q , 002002 / 000000"),
        ("t.txt", "title / A / B / Pop / p, 0102 0303 / Pop / q, 0202 0000"),
        ("t.txt", "p 1 1 3 / p 1 2 3 / q 2 2 -9 / q 2 2 -9"),
        ("t.str", "A B / p 1 1 3 / p 1 2 3 / q 2 2 0 / q 2 2 0"),
        ("t.stru", "A B / -1 4.5 / p 1 1 2 3 3 / q 2 2 2 -9 -9"),
    ],
)
def test_genepop_and_structure(name, text, read):
    table = read(text, name)
    assert table.values.tolist() == [[1, 1, 2], [0, 2, -1]]
    assert (table.row_names, table.annotations) == (["p", "q"], {"population": ["1", "2"]})


def test_arff(read):
    head = "% c / @RELATION r / @attribute 'a b' REAL / @attribute s string"
    head += " / @attribute class {x,'y,z'}"
    table = read(f"{head} / @DATA / 1.5, 'it\\'s', 'y,z' % why / ?,w,x / {{0 2}}")
    assert_array_equal(table.values, [[1.5], [np.nan], [2]])
    assert table.annotations == {"s": ["it's", "w", "0"], "class": ["y,z", "x", "x"]}
    with pytest.raises(ValueError, match="line 7 has 'v', which class cannot be"):
        read(f"{head} / @data / 1,w,v")


def test_valid_files_of_older_formats(read, tmp_path):
    gct = '#1.2 / 2→2 / Name→Description→liver, day 1, rep 1→b, c, d / g→"5 end→1→2 / h→x→3→4'
    assert read(gct).row_names == ["liver, day 1, rep 1", "b, c, d"]
    (tmp_path / "t.map").write_text("1 a 5\n1 b -9\n")
    table = read("# made by hand / f p 0 0 1 1 A G C C / f q 0 0 1 1 A A C T", "t.ped")
    assert (table.column_names, table.values.tolist()) == (["a"], [[1], [0]])
    (tmp_path / "t.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b1110, 0]))
    (tmp_path / "t.fam").write_text("f p 0 0 1 1\nf q 0 0 1 1\n")
    (tmp_path / "t.bim").write_text("1 a 5 G A\n1 b -9 T C\n")
    assert ks.read(tmp_path / "t.bed").values.tolist() == [[1], [0]]
    vcf = "##fileformat=VCFv4.2 / #CHROM→POS→ID→REF→ALT→QUAL→FILTER→INFO→FORMAT→p→q"
    upper, lower = (read(f"{vcf} / 1→5→a→{own}→.→.→.→GT→0/0→1/1") for own in ("G→A", "g→a"))
    fit = ks.kmodes(upper, 2, rng=0)
    assert_array_equal(fit.predict(lower), fit.labels)


@pytest.mark.parametrize("share", [0.3, 0.62, 0.97])
@pytest.mark.parametrize(
    ("name", "part"),
    [
        *(
            pytest.param("plink2/example.pgen", f"example.{suffix}", marks=support.needs_pgenlib)
            for suffix in ("pgen", "pvar", "psam")
        ),
        ("10x/v3/filtered_feature_bc_matrix.h5", None),
        ("10x/v3/filtered_feature_bc_matrix/matrix.mtx.gz", None),
        *(
            ("10x/v2/filtered_gene_bc_matrices/hg19_chr21/matrix.mtx", own)
            for own in ("matrix.mtx", "genes.tsv")
        ),
        ("popgen/nancycats.gen", None),
        ("popgen/nancycats.str", None),
        ("arff/anneal.arff", None),
    ],
)
def test_a_truncated_file_gets_one_line(name, part, share, tmp_path):
    source = public(name)
    shutil.copytree(source.parent, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    whole = (cut := tmp_path / (part or source.name)).read_bytes()
    end = whole.rfind(b"\n", 0, int(len(whole) * share))
    cut.write_bytes(whole[: max(end, len(whole) // 4)].rstrip()[:-4])  # within a line
    with pytest.raises(ValueError, match=source.name) as caught:
        ks.read(tmp_path / source.name)
    assert "\n" not in str(caught.value)
