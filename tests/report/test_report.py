import json
import os
import re
import subprocess

import polars as pl
import pytest

import microlink
from microlink._simulate.paper import simulate_paper

HOSTILE = '<img src=x onerror="document.title=1"></script>'
# The page's own policy bars other scripts, so the probe looks in from a frame around it.
PROBE = """<iframe src="report.html" width="1280" height="800"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, box = page.getElementById("search");
  const shown = (words) => {
    box.value = words;
    box.dispatchEvent(new Event("input"));
    return [...page.querySelectorAll(".card")].filter((card) => card.offsetHeight).length;
  };
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    images: page.images.length,
    sections: [...page.querySelectorAll("section")].map((section) => section.id),
    charts: [...page.querySelectorAll("svg")].filter((chart) => chart.getBBox().height > 100).length,
    overflow: page.documentElement.scrollWidth > 1280,
    cards: [shown(""), shown("no such record"), shown("ONERROR")],
  });
};
</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    table = simulate_paper([30] * 4, [10] * 5, [0.1], seed=1)
    table = table.with_columns(pl.col("f1").cast(str).replace("1", HOSTILE)).rename({"f2": HOSTILE})
    folder = tmp_path_factory.mktemp("report")
    result = microlink.resolve(table, truth="entity", paper=True, sweeps=50, out=folder)
    assert "<img" not in result._repr_html_()
    return folder / "report.html"


def test_the_page_stands_alone(report):
    text = report.read_text()
    assert "contains records" in text and "&lt;img" in text and "<img" not in text
    assert not re.search(r"https?:|<link|@import|url\(", text)


def test_the_page_works_in_a_browser(report, tmp_path, browser_path):
    (report.parent / "probe.html").write_text(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser_path, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    page = subprocess.run(
        [*command, (report.parent / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(re.search(r"<pre>(.*?)</pre>", page.stdout)[1])
    everything, nothing, some = seen.pop("cards")
    assert everything == 8 and nothing == 0 and some > 0
    assert seen == {
        "title": "microlink report",
        "images": 0,
        "sections": ["answer", "posterior", "columns", "weights", "doubts", "diagnostics", "scores", "methods"],
        "charts": 5,
        "overflow": False,
    }


def test_the_page_stays_small_whatever_the_cells(tmp_path):
    table = simulate_paper([200] * 4, [2] * 14, [0.1], seed=1).drop("entity")
    table = table.select(pl.all().cast(str).replace({"1": "<&>" * 400, "2": '"&"' * 400}))
    microlink.resolve(table, paper=True, sweeps=20, out=tmp_path)
    assert 1e6 < (tmp_path / "report.html").stat().st_size < 5e6
