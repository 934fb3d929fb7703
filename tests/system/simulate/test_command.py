"""Options, sweeps, and what is printed and drawn."""

import os
import pty
import select
import subprocess
from xml.etree import ElementTree

import pytest

SVG = "{http://www.w3.org/2000/svg}"
SWEEP = ["--sweep", "nodes=1,2,4", "--compare", "cache-size=40K,unlimited"]


def test_the_table_shows_rates_as_percentages(simulator, log):
    log.add(1, "/a")
    log.add(2, "/a")
    result = simulator.run(log.write())
    assert ["Hit", "rate", "50.00%"] in map(str.split, result.stdout.splitlines())
    assert result.stderr == ""


def test_a_sweep_gives_what_its_points_give_alone(simulator, log):
    log.add_crowd(200)
    points = simulator.figures(log.write(), *SWEEP, "--jobs", 3)
    settings = [point.pop("settings") for point in points]
    assert settings == [{"nodes": nodes, "cache-size": size}
                        for nodes in "124" for size in ["40K", "unlimited"]]
    assert points[2] == simulator.figures(log.path, "--nodes", 2, "--set", "cache_size=40K")
    rows = simulator.run(log.path, *SWEEP, "--jobs", 1).stdout.splitlines()
    assert len(rows) == 7
    assert rows[3].split()[:4] == ["2", "40K", "200", f"{points[2]['hit_rate']:.2%}"]


def test_a_chart_draws_each_compared_value_to_scale(simulator, log, tmp_path):
    log.add_crowd(200)
    points = simulator.figures(log.write(), *SWEEP, "--svg", "chart.svg",
                               "--chart", "hit_rate,stale_rate")
    chart = ElementTree.parse(tmp_path / "chart.svg")
    labels = {text.text for text in chart.iter(SVG + "text")}
    assert {"Hit rate", "Stale rate", "nodes", "cache-size=40K"} <= labels
    hits, stale = ([float(dot.get("cy")) for dot in panel.iter(SVG + "circle")]
                   for panel in chart.findall(SVG + "g"))
    heights = [stale[0] - y for y in hits]
    rates = [point["hit_rate"] for point in points[0::2] + points[1::2]]
    assert heights == pytest.approx([rate * heights[-1] / rates[-1] for rate in rates], abs=0.2)


def test_a_chart_that_cannot_be_saved_fails_but_leaves_the_table(simulator, log):
    log.add(1, "/a")
    result = simulator.run(log.write(), *SWEEP, "--svg", "absent/chart.svg", status=1)
    assert "cannot write absent/chart.svg" in result.stderr and "HITS" in result.stdout


def test_a_long_run_shows_progress_on_a_terminal_and_ends_with_its_command(simulator):
    screen, terminal = pty.openpty()
    with subprocess.Popen(simulator.command("-"), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=terminal) as process:
        try:
            assert select.select([screen], [], [], 30)[0]
            assert b"Simulating:" in os.read(screen, 100)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
        assert select.select([process.stdout], [], [], 30)[0], "a run still holds the output"


@pytest.mark.parametrize("arguments, message", [
    ("", "either a log or --workload"),
    ("log --workload coherency", "either a log or --workload"),
    ("log other", "takes one log"),
    ("--workload zipf", "coherency, two-tier-1, two-tier-2 or communities"),
    ("log --nodes 0", "nodes must be a number from 1 to 10000"),
    ("log --nodes", "--nodes needs a value"),
    ("log --cache-size random:9M-1M", "like random:1M-50M"),
    ("log --set query-tll=2", "did you mean query-ttl"),
    ("log --set prefer=fast", "auto, speed or uplink"),
    ("log --sweep nodes", "like nodes=1,2,4"),
    ("log --sweep nodes=1,many", 'not "many"'),
    ("log --sweep nodes=1 --sweep seed=1", "only once"),
    ("log --sweep nodes=1 --compare nodes=2", "different keys"),
    ("- --sweep nodes=1,2", "not a pipe"),
    ("log --svg chart.svg", "draws a sweep"),
    ("log --sweep nodes=1 --svg chart.svg --chart speed", "names from the JSON"),
    ("log --jobs none", "--jobs must be"),
    ("log --fast", "not expected here"),
])
def test_a_mistake_is_explained_before_anything_runs(simulator, arguments, message):
    assert message in simulator.run(*arguments.split(), status=2).stderr
