"""The command: its examples, many images in one run, its exit codes and its progress bar."""

import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.cli import main
from elastic_registration.cli.examples import EXAMPLES
from elastic_registration.workflows.catalogue import WORKFLOWS
from scripts import ROOT
from support.dates import read_rows
from support.warping import names_in, read

pytestmark = pytest.mark.slow

START = "import sys, scripts; from elastic_registration.cli import main; sys.exit(main())"


@pytest.fixture
def shell(here, tmp_path_factory):
    """The environment of a shell that has the command on its path."""
    program = tmp_path_factory.mktemp("bin") / "elastic-registration"
    program.write_text(f"#!{sys.executable}\n{START}\n")
    program.chmod(0o755)
    path = f"{program.parent}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "PYTHONPATH": str(ROOT), "HOME": str(program.parent)}


def test_every_example_in_the_help_runs(here, capsys):
    line = '{"type": "LineString", "coordinates": [[50, -60], [300, -200]]}'
    gdal.VectorTranslate("traced.gpkg", line)
    assert EXAMPLES.keys() == WORKFLOWS.keys()
    # A world file would place the scans that later examples take as raw.
    for job in sorted(EXAMPLES, key=lambda name: name == "world_file"):
        with pytest.raises(SystemExit):
            main([job, "--help"])
        shown = re.findall(r"^  elastic-registration (.*)", capsys.readouterr().out, re.M)
        assert len(shown) == len(EXAMPLES[job])
        for example in shown:
            assert main(shlex.split(example)) == 0, capsys.readouterr().err
            for path in re.findall(r"Wrote (.*)\.$", capsys.readouterr().out, re.M)[0].split(", "):
                assert Path(path).stat().st_size, example


def test_one_failure_stops_no_other_image(here, capsys):
    Path("scans/a.tif.points").write_text("col,row,x,y\n1,2,500000,5600000\n90,8,500900,5600700\n")
    line = "register scans/*.tif scan.tif out/ --model tps --transform out --json"
    Path("out").mkdir()
    assert main(line.split()) == 1
    printed = capsys.readouterr()
    records = json.loads(printed.out)
    assert [(each["input"], each["ok"]) for each in records] == [
        ("scans/a.tif", False),
        ("scans/b.tif", True),
        ("scan.tif", True),
    ]
    assert names_in(here / "out") == [
        "b.tif",
        "b_transform.json",
        "scan.tif",
        "scan_transform.json",
    ]
    assert re.search(r"scans/a.tif: error: .*no CRS.*\(--gcp-crs\)", printed.err)
    assert "1 of 3 images failed" in printed.err
    assert "\r" not in printed.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("register scan.tif", "required: OUTPUT"),
        ("register scan.tif o.tif --model spline", "Use one of: similarity"),
        ("register scans/a.tif scans/b.tif o.tif", "There are 2 images, and one output"),
        ("register scans/a.tif scans/b.tif", "seems to be an image to register"),
        ("register scans/a.tif scans/b.tif scans/", "would overwrite the input"),
        ("register scans/a.tif a.png out/", "2 outputs would be named"),
        ("detect-change a.tif b.tif --bands 1-x", "invalid bands value"),
    ],
)
def test_wrong_usage_exits_with_2_and_writes_nothing(here, capsys, line, message):
    before = names_in(here)
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    assert (caught.value.code, names_in(here)) == (2, before)
    assert message in capsys.readouterr().err


def test_an_extent_may_start_with_a_minus_and_name_its_crs(here):
    line = "register scan.tif o.tif --model similarity --target_crs EPSG:32633 --pixel-size 10 -q"
    assert main([*line.split(), "--extent", "-1000,80000,5617000,5618000 [EPSG:32633]"]) == 0
    assert gdal.Open("o.tif").GetGeoTransform() == (-1000, 10, 0, 5_618_000, 0, -10)


def test_a_terminal_gets_a_bar_and_an_interrupt_leaves_no_output(shell, here):
    before, (ours, theirs), seen = names_in(here), pty.openpty(), b""
    line = "elastic-registration register scans/a.tif scans/b.tif out/ --pixel-size 0.05"
    with subprocess.Popen(line.split(), env=shell, stderr=theirs) as process:
        os.close(theirs)
        while b"%" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while part := os.read(ours, 4096):
                seen += part
    os.close(ours)
    assert process.returncode == 130
    assert re.search(rb"\[#*\.+\] +\d+% 1/2 scans/a.tif", seen)
    assert set(names_in(here)) - set(before) <= {"out"}


def test_the_snippets_of_the_page_on_many_sheets_run(shell, here):
    page = (ROOT / "docs" / "batch.md").read_text("utf-8")
    shell["SLURM_ARRAY_TASK_ID"] = "2"
    Path("sheets.txt").write_text("scans/a.tif\nscans/b.tif\n")
    for ending in "", ".points":
        os.link(f"scan.tif{ending}", f"big.tif{ending}")
    folder, parallel, slurm, index, tiles = re.findall(r"```sh\n(.*?)```", page, re.S)
    for snippet, written in (folder, "ab"), (parallel, "ab"), (slurm, "b"):
        subprocess.run(["sh", "-ec", f"rm -rf out\n{snippet}"], env=shell, check=True)
        assert sorted(file.stem for file in Path("out").glob("*.tif")) == list(written)
    subprocess.run(["sh", "-ec", f"rm -rf out\n{index}"], env=shell, check=True)
    assert [row["source"] for row in read_rows("index.gpkg")] == ["a.tif", "b.tif"]
    subprocess.run(["sh", "-ec", tiles], env=shell, check=True)
    x, size, _, y, _, _ = gdal.Open("big.vrt").GetGeoTransform()
    height, width = read("big.vrt").shape[1:]
    whole = [f"--extent={x},{x + size * width},{y - size * height},{y}", f"--pixel-size={size}"]
    assert main(["apply-to-raster", "big.tif", "big.json", "whole.tif", *whole]) == 0
    assert np.array_equal(read("big.vrt"), read("whole.tif"))
    assert read("whole.tif").any()
