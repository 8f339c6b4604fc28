"""The manual's commands and examples run, and it names everything that exists."""

import re
import shlex
import subprocess
from pathlib import Path
from typing import get_args

import manual
import pytest
import typer
from networks import changed

import beacontrade
from beacontrade.cli import app
from beacontrade.data.choices import Coupling, Mode, ModelName, Status
from beacontrade.data.network import Network
from beacontrade.data.scenario.schema import NAMED_SECTIONS, NUMERIC_KEYS, SECTIONS, WITH_ROWS
from beacontrade.runs.exchange.instances import random_site
from beacontrade.runs.paper.claims import CLAIMS
from beacontrade.solvers.routes import find_route

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# These take minutes or need a cluster, so only their flags are checked here.
ONLY_PARSED = ("study paper", "--scheduler", "solve depot --out", "replay depot")


def text(name):
    return PAGES[name].read_text("utf-8")


def blocks(name):
    return re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text(name))


def run_line(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if any(words in line for words in ONLY_PARSED):
        typer.main.get_command(app).commands[arguments[0]].make_context("", arguments[1:])
    elif program == "beacontrade":
        done, expected = cli(*arguments), re.search(r"# exits with (\d)", line)
        assert done.returncode == (int(expected[1]) if expected else 0), (line, done.stderr)
    elif program == "pounce":
        subprocess.run([find_route("pounce").path, *arguments], check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:list.csv. read the columns")
@pytest.mark.parametrize("name", PAGES)
def test_the_examples_run(name, cli):
    names = {}
    for language, title, body in blocks(name):
        if language == "python":
            exec(body, names)
        elif language == "sh":
            for line in body.splitlines():
                run_line(line, cli)
        elif title and language != "diff":
            Path(title).write_text(body, encoding="utf-8")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text(name)):
        assert (PAGES[name].parent / link).exists()


@pytest.mark.slow
def test_the_readme_shows_real_output(cli):
    (shown,) = [body for language, _, body in blocks("README.md") if language == "text"]

    def steady(output):
        return [re.sub(r"\(gap .*", "", line) for line in output.splitlines()[:-1]]

    assert steady(cli("solve", "depot").stdout)[2:8] == steady(f"{shown}\n")[2:8]


def test_the_docs_name_every_key_limit_public_name_and_claim():
    assert manual.with_part("keys.md", "keys", manual.keys()) == text("keys.md")
    keys = {key for table in (SECTIONS | NAMED_SECTIONS).values() for key in table.model_fields}
    assert not [key for key in keys if f"`{key}`" not in text("keys.md")]
    rows = WITH_ROWS
    assert not [key for key in rows if f"`{key}[i]`" not in text("mathematics.md")]
    assert not [name for name in beacontrade.__all__ if f"| `{name}" not in text("api.md")]
    assert not [claim.text for claim in CLAIMS if claim.text not in text("paper.md")]


def test_every_name_of_the_mathematics_is_in_a_model():
    site = {
        "devices.*.max_throughput_mbit": 5,
        "radio.frame_s": 2,
        "beacons.beacon-1.optional": True,
    }
    site |= {"beacon.rent": 0.01, "devices.active-0.count": 2, "devices.*.min_energy_j": 1e-9}
    site |= {"rules.r.of": "emitting_time", "rules.r.min": 0.01, "rules.r.max": 0.9}
    scenarios = [changed(random_site(3, beacons=2, optional=True), site), "paper", "warehouse"]
    models = [beacontrade.build_model(scenario) for scenario in scenarios]
    models += [beacontrade.build_model("paper", name) for name in get_args(ModelName)]
    parts = {part.name: part for model in reversed(models) for part in model.component_objects()}
    words = {
        *(word for each in (ModelName, Mode, Status, Coupling) for word in get_args(each)),
        *NUMERIC_KEYS,
    }
    words |= {
        *dir(Network),
        *Network.__dataclass_fields__,
        *beacontrade.__all__,
        "paper",
        "doc",
        "_is",
    }
    for name, index in re.findall(r"`(\w+)(\[\w+\])?`", text("mathematics.md")):
        if name in parts and index:
            assert parts[name].is_indexed(), name
        else:
            assert not index and (name in parts or name in words), name
    scalars = re.findall(
        r"(?m)^\| \w \|.*\| `(\w+)` \|$", text("mathematics.md").split("## Variables")[1]
    )
    assert {"beacon_power", "emitting_time", "emitted_energy"} <= set(scalars)
    assert not [name for name in scalars if name in parts and parts[name].is_indexed()]
