import os
import re
import shutil
import subprocess

import pytest

from meritflow.reports.page import render_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --enable-logging=stderr --virtual-time-budget=20000 --dump-dom"
)


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_chromium_draws_every_chart_and_shows_names_as_text(odd_names, reader, tmp_path):
    page = tmp_path / "report.html"
    page.write_bytes(render_report(reader(odd_names)).encode())
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    shown = done.stdout[: done.stdout.index("</main>")]

    assert "data-drawn-ms" in shown
    figures = re.findall(r"<figure>.*?</figure>", shown, re.DOTALL)
    assert len(figures) == 3  # gains, prices, activations
    assert all(re.search(r'class="trace (bars|scatter)', figure) for figure in figures)
    assert "<title>study: meritflow report</title>" in shown
    assert "<td>&lt;script&gt;document.title='ran'&lt;/script&gt;</td>" in shown
    assert ">&lt;b&gt;B&lt;/b&gt;</text>" in figures[0]
    # A script error, or a request that the policy blocked, would be logged here.
    assert "default-src 'none'" in shown
    assert ":CONSOLE" not in done.stderr
