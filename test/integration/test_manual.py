"""The examples of the README and the docs, run as they stand."""

import inspect
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, command

import dmpc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.usefixtures("ros")
@pytest.mark.parametrize("page", ["README.md", "docs/guide/tutorial.md"])
def test_the_commands(page, tmp_path):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines() if line.startswith("dmpc ")]
    assert len(lines) > 3
    for line in lines:
        finished = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert finished.returncode == 0, f"{line}\n{finished.stdout}{finished.stderr}"


def test_the_programs(tmp_path):
    programs = [block for page in PAGES for block in blocks(page, "python") if "print(" in block]
    assert len(programs) >= 3
    command("new", "carts", cwd=tmp_path)
    for program in programs:
        assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout


def test_the_tutorial_shows_what_new_writes_in_under_40_lines(tmp_path):
    command("new", "carts", cwd=tmp_path)
    written = [(tmp_path / name).read_text() for name in ("carts.py", "carts.yaml")]
    assert written == [blocks(ROOT / "docs/guide/tutorial.md", language)[0] for language in ("python", "yaml")]
    assert "".join(written).count("\n") < 40
    (tmp_path / "carts.py").write_text("mine")
    assert command("new", "carts", cwd=tmp_path).returncode == 2
    assert (tmp_path / "carts.py").read_text() == "mine"


def test_the_readmes_links_lead_somewhere():
    """`make docs` checks those of the manual."""
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text())
    assert len(targets) > 10
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_code_generators_example_prints_what_it_says(capsys):
    exec(blocks(ROOT / "docs/design/code-generator.md", "python")[0], {})
    assert re.findall(r"[\d.]+", capsys.readouterr().out) == ["0.", "1.", "1.5", "1.75", "6.25"]


@pytest.mark.parametrize("name", dmpc.__all__)
def test_the_reference_explains_every_public_name_and_argument(name):
    assert f"::: dmpc.{name}\n" in (ROOT / "docs/reference/api.md").read_text()
    public = getattr(dmpc, name)
    members = vars(public).items() if inspect.isclass(public) else [(name, public)]
    for member_name, member in members:
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function) and not member_name.startswith("_"):
            text = inspect.getdoc(getattr(public, member_name, public)) or ""
            arguments = set(inspect.signature(function).parameters) - {"self", "cls"}
            assert text, member_name
            assert [argument for argument in arguments if not re.search(rf"  \**{argument}: ", text)] == [], member_name
