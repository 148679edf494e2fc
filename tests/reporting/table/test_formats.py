"""Users' text stays text: each format is read back by a program that understands it."""

import csv
import io
import re
import shutil
import subprocess
import unicodedata
from html.parser import HTMLParser

import docx
import pandas as pd
import pytest

from gfe_formula.errors import GFEWarning
from gfe_formula.reporting.etable.build import etable, regression_table
from gfe_formula.reporting.table.formats import latex_text
from gfe_formula.reporting.table.table import Latex, Table

HOSTILE = [
    r"a_b % & # $ ^ ~ { } \ z",
    "<script>alert(1)</script>",
    r"x | y \| z",
    "[1] *bold* _it_ `c`",
    "* star",
    '#let x = "q" // @r <l>',
    "=1+1",
    r"\end{table} $x$ &amp;",
    "a--b",
]
ACCENTED = "Año Ñuñoa São Łódź ș ę «é» β Δ θ̂ m² x₁ × ≥ ≤ ± € – …"


def squeeze(text):
    return "".join(unicodedata.normalize("NFKC", text).split())


@pytest.fixture(params=HOSTILE)
def text(request):
    return request.param


@pytest.fixture
def everywhere(model):
    """A table with one text in eight places."""

    def make(text):
        terms = {"x": (-1.5, 0.25, 0.001), f"C(k)[T.{text}]": (-2.5e-9, 1e-10, 0.07)}
        fit = model(terms, effects=("f",), variables=("x", "k", "f"))
        return regression_table(
            fit,
            labels={"x": text, "y": text, "f": text},
            headers=[text],
            extra_rows={"Extra": [text]},
            caption=text,
            notes=[text],
            label="tab:a_b",
        )

    return make


def run(folder, *command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    output = done.stdout.decode(errors="replace")
    if absent := re.search(r"LaTeX Error: File `(.+\.(?:sty|cls))' not found", output):
        pytest.skip(f"LaTeX lacks {absent[1]}")
    assert done.returncode == 0, output[-2000:]
    return output


def pdflatex(folder, body, preamble=r"\usepackage[T1]{fontenc}\usepackage{lmodern}"):
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}{preamble}\usepackage{{booktabs,threeparttable}}"
        r"\pdfpagewidth=40cm\textwidth=30cm\hyphenpenalty=10000"
        f"\\begin{{document}}\n{body}\n\\end{{document}}\n",
        encoding="utf-8",
    )
    run(folder, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex")
    return run(folder, "pdftotext", "-raw", "paper.pdf", "-")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_latex(everywhere, text, tmp_path):
    printed = squeeze(pdflatex(tmp_path, everywhere(text).render("tex")))
    assert printed.count(squeeze(text)) == 8
    assert "−1.500∗∗∗" in printed
    assert "−2.50×10−9" in printed


@pytest.mark.parametrize("preamble", ["", r"\usepackage[T1]{fontenc}\usepackage{lmodern}"])
def test_latex_with_accents_and_symbols(everywhere, preamble, tmp_path):
    code = "".join(everywhere(text).render("tex") for text in [ACCENTED, *HOSTILE])
    # The list of tables writes each caption to a file and reads it back.
    for _ in range(2):
        printed = pdflatex(tmp_path, r"\listoftables" + code, r"\usepackage{lmodern}" + preamble)
    assert all(symbol in printed for symbol in "β×≥≤±")
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")


def test_every_character_that_passes_without_a_warning_compiles(tmp_path):
    characters = [chr(code) for code in [*range(0x20, 0x7F), *range(0xA0, 0x2800)]]
    passed = [char for char in characters if not latex_text.unsupported(char)]
    body = "\n\n".join(map(latex_text.escape, passed))
    assert "β" in pdflatex(tmp_path, body, r"\usepackage{lmodern}")
    assert set("áçñőšžğİαΩ²×≥") <= set(passed)


def test_latex_warns_of_scripts_that_pdflatex_lacks(everywhere):
    with pytest.warns(GFEWarning, match="XeLaTeX"):
        assert "收入" in everywhere("收入").render("tex")


def test_raw_latex_only_where_asked(model):
    fit, labels = model(["I(x ** 2):a_b"]), {"x": Latex(r"$\beta_1$", "beta")}
    assert r"$\beta_1$\textsuperscript{2} \ensuremath{\times} a\_b" in etable(
        fit, type="tex", labels=labels
    )
    assert "beta^2 x a_b" in etable(fit, labels=labels)
    for type in ("md", "html", "typst"):
        assert r"\beta" not in etable(fit, type=type, labels=labels)


def test_typst(everywhere, text, tmp_path):
    typst = pytest.importorskip("typst")
    everywhere(text).save(tmp_path / "table.typ")
    (tmp_path / "paper.typ").write_text('#include "table.typ"\nSee @tab:a_b.')
    typst.compile(str(tmp_path / "paper.typ"), output=str(tmp_path / "paper.pdf"))
    printed = squeeze(run(tmp_path, "pdftotext", "-raw", "paper.pdf", "-"))
    assert printed.count(squeeze(text)) == 8
    assert "−1.500***" in printed
    assert "SeeTable1." in printed


def test_html(everywhere, text):
    page = Page(everywhere(text).render("html"))
    assert page.text.count(text) == 8
    assert "script" not in page.tags
    assert "−1.500***" in page.text


def test_markdown(everywhere, text):
    reader = pytest.importorskip("markdown_it").MarkdownIt().enable(["table", "strikethrough"])
    page = Page(reader.render(everywhere(text).render("md")))
    assert page.text.count(text) == 8
    assert page.tags == {"p", "strong", "em", "table", "thead", "tbody", "tr", "th", "td"}
    assert "-1.500***" in page.text


def test_text(everywhere, text):
    assert str(everywhere(text)).count(text) == 8


@pytest.mark.parametrize("text", [*HOSTILE[:2], ACCENTED])
def test_word(everywhere, text, tmp_path):
    everywhere(text).save(tmp_path / "table.docx")
    document = docx.Document(tmp_path / "table.docx")
    assert [[cell.text for cell in row.cells] for row in document.tables[0].rows] == [
        ["", text],
        ["", text],
        ["", "(1)"],
        [text, "−1.500***"],
        ["", "(0.250)"],
        [f"k = {text}", "−2.50×10⁻⁹*"],
        ["", "(1.00×10⁻¹⁰)"],
        [f"{text} FE", "Yes"],
        ["Extra", text],
    ]
    assert [paragraph.text.endswith(text) for paragraph in document.paragraphs] == [True, True]


def test_line_breaks_and_control_characters(tmp_path):
    table = Table.from_frame(pd.DataFrame({"x": [1]}, index=["a\n\nb\x00\x1b"]))
    table.save(tmp_path / "table.docx")
    assert docx.Document(tmp_path / "table.docx").tables[0].cell(1, 0).text == "a  b"
    assert all("a  b" in table.render(type) for type in ("text", "md", "tex", "html", "typst"))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_csv_disarms_formulas_and_leaves_numbers(text):
    frame = pd.DataFrame({text: [-1.5], "b": [text]}, index=pd.Index([text], name=text))
    rows = list(csv.reader(io.StringIO(Table.from_frame(frame).render("csv"))))
    assert rows == [[f"'{text}", f"'{text}", "b"], [f"'{text}", "-1.5", f"'{text}"]]


def test_csv_standard_errors_cannot_be_read_as_negative(model):
    assert etable(model({"x": (-1.5, 0.25, 0.001)}), type="csv").splitlines() == [
        ",y / (1)",
        "x,-1.500***",
        "x (se),[0.250]",
    ]


def test_files_declare_their_encoding(everywhere, tmp_path):
    everywhere("Año").save(tmp_path / "table.csv")
    everywhere("Año").save(tmp_path / "table.html")
    assert "Año" in pd.read_csv(tmp_path / "table.csv", index_col=0).index
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert '<meta charset="utf-8">' in (tmp_path / "table.html").read_text(encoding="utf-8")
