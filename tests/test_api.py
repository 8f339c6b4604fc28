"""What was released: the public names, the flags, and files stored in format 1."""

import dataclasses
import inspect
import json
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pandas as pd
import pytest
import typer

import beacontrade
from beacontrade.cli import app
from beacontrade.data import choices

HERE = Path(__file__).parent
STORED = HERE / "format-1"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def surface():
    for name in beacontrade.__all__:
        thing = getattr(beacontrade, name)
        if not inspect.isclass(thing):
            yield f"{name}{signature(thing)}"
            continue
        yield f"class {name}"
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        ours = [base for base in thing.__mro__ if base.__module__.startswith("beacontrade")]
        members = {field.name for field in fields} | {key for base in ours for key in vars(base)}
        for member in sorted(key for key in members if not key.startswith("_")):
            method = getattr(thing, member, None)
            yield f"{name}.{member}{signature(method) if inspect.isfunction(method) else ''}"
    for command in app.registered_commands:
        name = command.callback.__name__
        flags = typer.main.get_command(app).commands[name].params
        for flag in flags:
            default = inspect.signature(command.callback).parameters[flag.name].default
            shown = "required" if default is inspect.Parameter.empty else f"default={default}"
            yield " ".join(["beacontrade", name, *flag.opts, shown])
    for name, words in vars(choices).items():
        yield from (f"{name} {word}" for word in typing.get_args(words))


def test_the_public_names_signatures_and_flags_are_as_pinned():
    assert list(surface()) == (HERE / "api.txt").read_text("utf-8").splitlines()


def test_every_call_and_flag_of_the_first_release_still_fits():
    """A signature may only have gained arguments at its end."""
    now = list(surface())
    for line in (STORED / "api.txt").read_text("utf-8").splitlines():
        assert any(each == line or each.startswith(f"{line[:-1]}, ") for each in now), line


def test_a_scenario_and_a_result_of_format_1_open_whole():
    result = beacontrade.load_result(STORED / "result")
    stored = json.loads((STORED / "result/result.json").read_bytes())
    assert {key: result.to_dict()[key] for key in stored} == stored
    for solution in (result, STORED / "result/schedule.csv"):
        found = beacontrade.check(STORED / "scenario.toml", solution)
        assert found.feasible and found.leader_profit == pytest.approx(stored["leader_profit"])


@pytest.mark.slow
def test_a_study_folder_of_format_1_opens_and_goes_on_without_new_work(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    before = beacontrade.load_study(folder).results
    assert beacontrade.load_study(folder).figures()
    with pytest.warns(beacontrade.InputWarning, match="beacontrade 1.0.0.*--recompute"):
        again = beacontrade.run_study(STORED / "study.toml", folder)
    assert (len(before), again.manifest["computed"]) == (8, 0)
    pd.testing.assert_frame_equal(again.results[before.columns], before)
    fresh = beacontrade.run_study(STORED / "study.toml", folder, recompute=True)
    assert (fresh.manifest["computed"], fresh.manifest["warnings"]) == (8, [])
    assert list(fresh.results.leader_profit) == pytest.approx(list(before.leader_profit), rel=1e-4)


def test_a_sites_stored_result_opens_whole():
    result = beacontrade.load_result(STORED / "site/result.json")
    stored = json.loads((STORED / "site/result.json").read_bytes())
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert 0 < result.devices.served.sum() < result.devices["count"].sum()
    found = beacontrade.check(STORED / "site/scenario.toml", result)
    assert found.feasible and found.gap < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_works_beside_the_users_own_models_and_data(tmp_path, source):
    def run(*command, **settings):
        return subprocess.run(
            command, check=True, capture_output=True, encoding="utf-8", **settings
        )

    unwanted = shutil.ignore_patterns(".*", "tests", "build", "*.egg-info", "__pycache__", "*venv")
    project = shutil.copytree(HERE.parent, tmp_path / "project", ignore=unwanted)
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, project)
        (target,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run(*git, *step, cwd=project)
        target = f"git+{project.as_uri()}"
    home = tmp_path / "home"
    run(*pip, "install", *offline, "--target", home, target)
    (home / "data").mkdir()
    for own in ("models.py", "data/__init__.py"):
        (home / own).write_text("raise SystemExit('the wrong module')", encoding="utf-8")

    assert "optimal" in run(sys.executable, "-m", "beacontrade", "solve", "paper", cwd=home).stdout
    where = run(sys.executable, "-c", "import beacontrade.data as d; print(d.__file__)", cwd=home)
    assert Path(where.stdout.strip()).is_relative_to(home)
    for layer in ("runs", "data"):
        files = (file for file in (project / layer).rglob("*.*") if file.suffix != ".pyc")
        assert all((home / "beacontrade" / file.relative_to(project)).exists() for file in files)


if __name__ == "__main__":
    print(*surface(), sep="\n")
