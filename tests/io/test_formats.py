"""The formats of expression data and genotypes."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import kstable as ks
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore:.* names are repeated")

VCF = "##fileformat=VCFv4.3\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p q r\n"
SAMPLES = {
    "t.vcf": (
        VCF + "1 5 . A G . . . GT:DP 0/0:9 ./.:0 1|1:7\n1 9 rs2 C T,G . . . GT 0|2 1 ./1\n"
    ).replace(" ", "\t"),
    "t.raw": "FID IID PAT MAT SEX PHENOTYPE a_G b_T(/C)\n"
    "f p 0 0 1 1 0 1\nf q 0 0 1 1 NA 2\nf r 0 0 1 1 2 NA\n",
    "t.snp": "# three people\n0,1\nNA,2\n2,\n",
    "t.ped": "f p 0 0 1 1 A A C T\nf q 0 0 1 1 0 0 T T\nf r 0 0 1 1 G G 0 0\n",
    "t.tab": "#\n0\t1\nNA\t2\n2\tNA\n",
    "t.gct": "#1.2\n2\t3\nName\tDescription\tp\tq\tr\na\t\t0\tNA\t2\nb\tx\t1\t2\t\n",
    "t.txt": '!Series_title\t"x\n!Sample_characteristics_ch1\t"sex: f"\t"sex: m"\t"sex: f"\n'
    "!series_matrix_table_begin\n"
    '"ID_REF"\t"p"\t"q"\t"r"\na\t0\tnull\t2\nb\t1\t2\t\n!series_matrix_table_end\n',
    "t.csv": 'title\n"id";a;b\np;0,0;1\nq;;2\nr;2;NA\n',
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_small_files_on_paper(name, encoding, tmp_path):
    path = tmp_path / f"{name}.gz"
    path.write_bytes(gzip.compress(SAMPLES[name].replace("\n", "\r\n").encode(encoding)))
    table = ks.read(path)
    expected = [[0, 1], [-1, 0 if name == "t.ped" else 2], [2, -1]]  # C is the rarer allele there
    assert np.nan_to_num(table.values, nan=-1).tolist() == expected
    assert table.row_names == (None if name in ("t.snp", "t.tab") else ["p", "q", "r"])
    assert (
        (table.metric == "asd")
        == (table.values.dtype == np.int8)
        == (name[2:] in "vcf raw snp ped")
    )


@pytest.mark.slow
@settings(max_examples=800)
@given(st.sampled_from(list(SAMPLES)), st.data())
def test_fuzzing_gives_a_table_or_a_refusal(tmp_path_factory, name, data):
    content = SAMPLES[name].encode()
    pieces = st.sampled_from(
        [b"", b"\n", b"\t", b",", b'"', b" ", b"#", b"9" * 25, b"-", b"\xff", b"\0"]
    )
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        length = data.draw(st.sampled_from([0, 1, 2, 5, 20, 999]))
        content = (
            content[:start] + data.draw(pieces | st.binary(max_size=2)) + content[start + length :]
        )
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    try:
        table = ks.read(path)
    except ValueError as error:
        message = str(error)
    else:
        message, (n, d) = str(path), table.values.shape
        assert (len(table.row_names or range(n)), len(table.column_names or range(d))) == (n, d)
    assert message.startswith(str(path))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("t.gct", "2\t3", "99999999999\t999", "claims 99999999999 x 999 values"),
        ("t.gct", "2\t3", "5\t3", "line 2 gives 5 rows, but there are 2"),
        ("t.txt", "!series_matrix_table_end\n", "", "truncated"),
        ("t.vcf", "\t./1\n", "", "line 4 has 11 fields, not 12"),
        ("t.vcf", "0|2", "A/G", "line 4 has 'A/G'"),
        ("t.raw", "NA 2", "0.7 2", "line 3 has '0.7'"),
        ("t.ped", "T T", "G T", "more than two alleles"),
        ("t.snp", "NA,2", "3,2", "row 2, column 1: 3 is not a genotype"),
    ],
)
def test_damage_is_refused(name, old, new, message, tmp_path):
    (tmp_path / name).write_text(SAMPLES[name].replace(old, new))
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        ks.read(tmp_path / name)


def public(name):
    return ks.read(support.public_data(name))


def test_every_public_file_opens():
    refused = []
    for path in sorted(support.public_data("formats").rglob("*.*")):
        if path.is_file() and path.suffix not in (".map", ".bim", ".fam"):
            with contextlib.suppress(ValueError):
                refused.append(path.name)
                assert ks.read(path).row_names
                refused.pop()
    assert refused == ["anndata_v0.11.4.h5ad", "passed_fileformat_header_000.vcf"]  # no values


def test_plink_s_formats_agree():
    for stem, suffixes in (
        ("tidypopgen/pop_a", "ped raw vcf"),
        ("tidypopgen/pop_b", "ped raw vcf"),
        ("bedmatrix/example", "raw"),
    ):
        bed = public(f"formats/plink/{stem}.bed")
        for suffix in suffixes.split():
            other = public(f"formats/plink/{stem}.{suffix}")
            assert_array_equal(other.values, bed.values, strict=True)
            assert other.column_names == bed.column_names
    small, mode0 = (
        public(f"formats/plink/bed-reader/{name}.bed") for name in ("small", "smallmode0")
    )
    assert_array_equal(small.values, mode0.values.T)


def test_published_counts():
    panel = public("hapmap3/HM3_thinned_autosomal_overlap.bed")
    assert np.bincount(panel.values.ravel() + 1).tolist() == [20548, 4584422, 6029768, 2838865]
    with pytest.raises(ValueError, match="missing genotype at row"):
        ks.kmeans(panel, 2)
    lizards = public("formats/vcf/tidypopgen/punctatus_t70_s10_n46_filtered.recode.vcf.gz").values
    assert (lizards.shape, np.sum(lizards < 0)) == ((46, 3249), 10651)
    p100 = public("formats/gct/test_p100.gct").values
    assert (p100.shape, np.isnan(p100).sum(), np.nansum(p100)) == (
        (96, 96),
        1,
        pytest.approx(-16065.167),
    )
    series = public("geo/GSE51280_series_matrix.txt.gz").values
    assert (series.shape, np.isnan(series).sum()) == ((24, 123), 29)
    assert public("golub/all_aml_train.gct.gz").values.shape == (38, 7129)
    assert public("formats/h5ad/10x_pbmc68k_reduced.h5ad").values.shape == (700, 765)


@pytest.mark.parametrize(
    "name",
    [
        "plink/bedmatrix/example.bed",
        "h5ad/anndata_v0.7.8.h5ad",
        "vcf/tidypopgen/ploidy_test.vcf.gz",
    ],
)
def test_half_a_file_is_refused(name, tmp_path):
    source = support.public_data(f"formats/{name}")
    for path in source.parent.glob(f"{source.stem}.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    with pytest.raises(ValueError, match=f"{source.name}: .*(damaged|truncated)"):
        ks.read(tmp_path / source.name)
