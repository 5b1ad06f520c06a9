"""Small forecasts to draw, and ways to read a chart or a page back."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import bayesdens as bd

#: A name that would be markup in HTML and SVG, and a formula in Matplotlib.
ODD_NAME = '<b>US$ bn</b> in 2020 $^ & "co"'


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return found


def ticks(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text() for label in ax.get_xticklabels()]


def svg_texts(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(text.itertext()) for text in texts]


def random_walk(freq="Q", end="2024Q4", steps=8, draws=500, **labels):
    """Return a fan from draws, which starts from a history that ends at 3."""
    history = pd.Series(np.linspace(1, 3, 20), pd.period_range(end=end, periods=20, freq=freq))
    paths = 3 + np.random.default_rng(0).normal(size=(draws, steps)).cumsum(axis=1)
    return bd.Forecast.from_draws(paths, history=history, **labels)


def fiscal_record(name="Borrowing", seed=0, first=2000):
    """Return March and October rounds to 2024-10, each of three fiscal years that end in March."""
    rng, years = np.random.default_rng(seed), pd.period_range("2000", "2028", freq="Y-MAR")
    truth = pd.Series(3 + rng.normal(size=len(years)), years)
    rounds = [pd.Period(f"{y}-{month}", "M") for y in range(first, 2025) for month in (3, 10)]
    rows = [
        (origin, target, truth[target] + (0.3 + 0.4 * ahead) * rng.normal())
        for origin in rounds
        for ahead in range(3)
        for target in [(origin + 1).asfreq("Y-MAR") + ahead]
    ]
    table = pd.DataFrame(rows, columns=["origin", "target", "forecast"])
    table["outturn"] = table["target"].map(truth[:"2024"])
    return bd.TrackRecord(table, name=name, units="per cent of GDP", target_style="{first}-{last2}")


class Page(HTMLParser):
    """A report's tags, links and texts, and the key points of its first variable."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.points, self.rows = set(), [], [], {}, []
        self._tag = self._heading = None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())
        self.main, _, self.technical = self.text.partition("Technical part")

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._tag = None

    def handle_data(self, data):
        if self._tag == "dt":
            self._heading = data
        elif self._tag == "dd":
            self.points.setdefault(self._heading, data)
        elif self._tag in ("th", "td"):
            self.rows[-1].append(data)
        if self._tag != "style":
            self.texts.append(data)

    def figure_text(self, position):
        return " ".join(svg_texts(base64.b64decode(self.links[position].partition(",")[2])))
