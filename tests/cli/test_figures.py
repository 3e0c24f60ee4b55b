import jaxsun as js
from jaxsun.plot import pages


def test_each_figure_is_saved_beside_its_numbers(command, tmp_path):
    words = "figures -q -o a/b --coupling SD --interaction const --star GS98 --format pdf"
    assert command(words) == (0, "", "")
    names = set(pages.FIGURES) - {"evaporation_si"}
    files = {path.name for path in (tmp_path / "a/b").iterdir()}
    assert files == {f"{name}.{suffix}" for name in names for suffix in ("csv", "pdf")}
    assert b"/Type3" not in (tmp_path / "a/b/capture.pdf").read_bytes()
    numbers = js.read_scan("a/b/capture.csv")
    assert (numbers.attrs["star"], numbers.mass.item()) == ("GS98", 2.0)
    assert len(js.plot.paper_figure("capture", numbers).axes[0].lines) == 4


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(command, tmp_path, monkeypatch):
    monkeypatch.setattr(js, "rates", None)
    (tmp_path / "figures").write_text("mine")
    assert command("figures") == (
        1,
        "",
        "jaxsun: error: cannot make the folder 'figures': File exists\n",
    )
