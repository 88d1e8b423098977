import io
import zipfile

import pytest

import arraysynth as syn

READERS = {
    "pattern": syn.pattern_file,
    "weights": syn.load_weights,
    "positions": lambda path: syn.positions(path, units="wavelengths"),
}
NEC_TABLE = """
                     ---------- RADIATION PATTERNS -----------

 ---- ANGLES -----     ----- POWER GAINS -----       ---- POLARIZATION ----
  THETA      PHI       VERTC    HORIZ    TOTAL       AXIAL      TILT  SENSE
 DEGREES   DEGREES        DB       DB       DB       RATIO   DEGREES
    0.00      0.00   -999.99  -999.99  -999.99      0.0000      0.00
   45.00      0.00     -1.90  -999.99    -1.90      0.0000      0.00 LINEAR
"""


def archive(name, content=""):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as members:
        members.writestr(name, content)
    return stream.getvalue()


FILES = [
    ("NEC output", NEC_TABLE),
    ("NEC output", "|  NUMERICAL ELECTROMAGNETICS CODE (nec2c) |\n" + "1 0.5 2\n1\n" * 50),
    ("NEC input", "CM dipole\nCE\nGW 1 9 0 0 -0.25 0 0 0.25 0.001\nGE 0\nEN\n"),
    ("MSI Planet", "NAME a\nGAIN 15 dBi\nHORIZONTAL 2\n0 0\n180 25\nVERTICAL 2\n0 0\n180 25\n"),
    ("Touchstone", "! feed\n# GHz S MA R 50\n1.0 0.5 10 0.1 20 0.1 20 0.5 10\n"),
    ("GRASP grid", "Field data in grid\n++++\n1\n 1 3 2 1\n0 0\n-1 -1 1 1\n1 1 0\n1 0 0 0\n"),
    ("FEKO near-field", "##File Type: Electric near field\n0 0 0 1 0 1 0 1 0\n"),
    ("NSMA", "REVNUM:,NSMA WG16.99.050\nPATCUT:,AZ\n0,0,\n"),
    ("JSON", '{"format": "arraysynth design"}'),
    (r"\(\.xls\)", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500)),
    (r"\(\.ods\)", archive("mimetype", "application/vnd.oasis.opendocument.spreadsheet")),
    (r"\(\.xlsb\)", archive("xl/workbook.bin")),
    ("zip archive", archive("pattern.csv")),
    ("HDF5", b"\x89HDF\r\n\x1a\n"),
]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_a_known_format_is_named_whatever_its_suffix(saved, reader, name, content):
    with pytest.raises(syn.InputError, match=name) as caught:
        READERS[reader](saved(content, "file.txt"))
    assert not any(word in str(caught.value) for word in ("damaged", "cut short", "Mend"))


def test_a_suffix_names_only_a_file_that_does_not_read(saved):
    with pytest.raises(syn.InputError, match="Touchstone"):
        syn.pattern_file(saved("1 0.5 10\n2 0.4 20\n", "feed.S1P"))
    assert syn.load_weights(saved("1\n2\n", "w.grd")).tolist() == [1, 2]


def test_a_known_format_that_reads_as_a_table_gives_a_warning(saved):
    with pytest.warns(syn.DesignWarning, match="seems to be a Touchstone file"):
        READERS["positions"](saved("# MHz S RI R 50\n100 0.5 0.1\n200 0.4 0.2\n"))
