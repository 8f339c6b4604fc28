"""The manual's commands and examples run, and it names everything that exists."""

import json
import re
import shlex
import subprocess
from pathlib import Path
from typing import get_args

import manual
import pytest
from conftest import local_cluster
from networks import changed

import beacontrade
from beacontrade.data.choices import Coupling, Mode, ModelName, Status
from beacontrade.data.network import Network
from beacontrade.data.scenario.schema import NAMED_SECTIONS, NUMERIC_KEYS, SECTIONS, WITH_ROWS
from beacontrade.runs.exchange.instances import random_site
from beacontrade.runs.paper.claims import CLAIMS
from beacontrade.solvers.routes import find_route

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
SCHEDULER = "tcp://127.0.0.1:8786"


def text(name):
    return PAGES[name].read_text("utf-8")


def blocks(name):
    return re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text(name))


def run_line(line, cli):
    if SCHEDULER in line:
        with local_cluster(n_workers=1, processes=True) as cluster:
            return run_line(
                line.replace(SCHEDULER, cluster.scheduler_address) + " --recompute", cli
            )
    program, *arguments = shlex.split(line, comments=True)
    if program == "beacontrade":
        done = cli(*arguments)
        assert done.returncode == 0, (line, done.stderr)
    elif program == "pounce":
        subprocess.run([find_route("pounce").path, *arguments], check=True, capture_output=True)
    return None


@pytest.mark.slow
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
    if name == "paper.md":  # Only the verdicts on run time vary.
        found = manual.claims(json.loads(Path("paper/manifest.json").read_bytes()))
        assert not [row for row in found if row not in text(name) and not row.startswith("| 8 ")]


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_to_a_page_and_a_heading(name):
    for link, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text(name)):
        target = PAGES[name].parent / link if link else PAGES[name]
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_shows_real_output(cli):
    (shown,) = [body for language, _, body in blocks("README.md") if language == "text"]
    assert cli("solve", "paper").stdout.startswith(shown)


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
    for radio in ("backscatter", "active"):
        site |= {f"device_defaults.{radio}_overhead_s": 1e-3}
        site |= {f"device_defaults.max_{radio}_rate_mbit": 0.5}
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
