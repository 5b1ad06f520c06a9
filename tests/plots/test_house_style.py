"""The house style, and files whose words stay text."""

import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread

import bayesdens as bd
from bayesdens.exceptions import BayesdensWarning
from tests.plots.charts import ODD_NAME, legend, line, random_walk, svg_texts


@pytest.fixture(autouse=True)
def _default_style():
    yield
    bd.set_style()


def test_a_style_that_is_set_once_reaches_the_chart_and_its_file(tmp_path):
    (tmp_path / "house.toml").write_text(
        """
        [style]
        colour = "#ff0000"
        ink = "navy"
        font = ["No Such Font", "DejaVu Serif"]
        font_size = 8
        width = 4
        height = 3
        dpi = 50
        source = "Source: staff."
        names = { gdp = "Output" }
        labels = { "{level}% shortest band" = "{level} in 100", Outturns = "Data" }
        """
    )
    bd.set_style(tmp_path / "house.toml")
    ax = bd.plot_fan(random_walk(name="gdp"))
    assert legend(ax) == ["30 in 100", "60 in 100", "90 in 100", "Data", "Median"]
    assert ax.get_title("left") == "Output: forecast from 2024Q4"
    assert to_hex(line(ax, "Outturns").get_color()) == "#000080"
    for band in ax.collections:
        red, green, blue, _ = band.get_facecolor()[0]
        assert red == 1 > green == blue
    label = ax.get_yticklabels()[0]
    assert (label.get_fontname(), label.get_fontsize()) == ("DejaVu Serif", 8)
    assert "Source: staff." in [text.get_text() for text in ax.texts]
    bd.save_chart(ax, tmp_path / "fan.png")
    assert imread(tmp_path / "fan.png").shape[:2] == (150, 200)


def test_a_style_for_a_block_ends_with_it_even_after_an_error():
    bd.set_style(width=5)
    with pytest.raises(bd.InputError), bd.using_style(height=2):
        assert bd.plot_fan(random_walk()).figure.get_size_inches().tolist() == [5, 2]
        bd.plot_fan(None)
    assert bd.plot_fan(random_walk()).figure.get_size_inches().tolist() == [5, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": "red"}, "colour"),
        ({"colour": "reddish"}, "'reddish' is not a colour"),
        ({"width": 900}, "width"),
        ({"style": "missing.toml"}, "Cannot open the style missing.toml"),
    ],
)
def test_a_mistake_in_a_style_is_named(options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.set_style(**options)


def test_a_missing_font_gives_one_warning():
    with pytest.warns(BayesdensWarning, match="No Such Font is not installed"):
        assert bd.set_style(font="No Such Font").font == ()


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("interest_rate", "Interest rate"),
        ("uk_gdp", "UK GDP"),
        ("CAN", "CAN"),
        ("Oil, $", "Oil, $"),
    ],
)
@pytest.mark.slow
def test_titles_use_names(name, title):
    drawn = bd.plot_fan(random_walk(name=name)).get_title("left")
    assert drawn.replace("\\", "") == f"{title}: forecast from 2024Q4"


@pytest.mark.slow
def test_every_name_stays_text_in_an_svg_file(tmp_path):
    forecast = random_walk(name=f"A{ODD_NAME}", units=f"B{ODD_NAME}\x07")
    scenarios = {f"C{ODD_NAME}": forecast.median() + 1, "_low": forecast.median() - 1}
    with bd.using_style(source=f"D{ODD_NAME}"):
        bd.save_chart(bd.plot_fan(forecast, scenarios=scenarios), tmp_path / "fan.svg")
    texts = svg_texts((tmp_path / "fan.svg").read_bytes())
    assert f"A{ODD_NAME}: forecast from 2024Q4" in texts
    assert {f"B{ODD_NAME}", f"C{ODD_NAME}", f"D{ODD_NAME}", "_low"} <= set(texts)


@pytest.mark.slow
def test_a_pdf_embeds_its_font_and_an_unknown_format_is_refused(tmp_path):
    ax = bd.plot_fan(random_walk())
    bd.save_chart(ax, tmp_path / "fan.pdf")
    assert b"/FontFile2" in (tmp_path / "fan.pdf").read_bytes()
    with pytest.raises(bd.InputError, match=r"\.png, \.svg or \.pdf"):
        bd.save_chart(ax, tmp_path / "fan.xlsx")
    assert [path.name for path in tmp_path.iterdir()] == ["fan.pdf"]
