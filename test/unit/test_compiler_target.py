"""The compiler's flags follow the machine, and what the compiler builds for."""

import platform
from pathlib import Path

import pytest

from dmpc.codegen.compiler import CompilerError, load_library

SOURCE = "int answer(void) { return 42; }"


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """Makes $CC a script with the given body. Returns the file that lists its calls."""

    def install(body):
        script = tmp_path / "compiler"
        script.write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/calls"\n{body}\n')
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))
        monkeypatch.setenv("DMPC_CACHE", str(tmp_path))
        return tmp_path / "calls"

    return install


@pytest.mark.parametrize("machine", [platform.machine(), "armv7l"])
def test_only_an_x86_that_has_avx2_is_asked_for_it(compiler, monkeypatch, machine):
    calls = compiler('exec cc "$@"')
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert load_library(SOURCE, bool).answer() == 42
    assert ("-mavx2" in calls.read_text()) == (machine == "x86_64" and "avx2" in Path("/proc/cpuinfo").read_text())


def test_a_compiler_that_refuses_avx2_builds_without_it(compiler):
    compiler('case "$*" in *-mavx2*) echo "unrecognized command-line option -mavx2" >&2; exit 1;; esac; exec cc "$@"')
    assert load_library(SOURCE, bool).answer() == 42


def test_code_for_another_machine_is_blamed_on_the_compiler(compiler):
    compiler(r"""cc "$@" && printf '\025' | dd of=kernel.so bs=1 seek=18 conv=notrunc""")  # marks it as PowerPC's
    with pytest.raises(CompilerError, match="compiler made code for another machine"):
        load_library(SOURCE, bool)
