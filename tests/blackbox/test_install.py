"""What `cmake --install` and CPack make of the build directory in SKERRY_BUILD, which sanitized builds leave unset."""
import gzip
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from skerryd import run_to_exit

BUILD = os.environ.get("SKERRY_BUILD")
ROOT = Path(__file__).parents[2]
DEBIAN = ROOT / "deploy" / "debian"
GUIDE_PROGRAMS = re.findall(r"^```cpp\n(.*?)^```", (ROOT / "docs" / "embedding.md").read_text(), re.M | re.S)

pytestmark = pytest.mark.skipif(not BUILD, reason="SKERRY_BUILD is not set")


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    output_of("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def flags_of(program):
    rows = re.findall(r"^ {2,6}(-.*?)(?:  |$)", output_of(program, "--help"), re.MULTILINE)
    flags = {flag for row in rows for flag in re.findall(r"(?:^|, ?)(--?\w[\w-]*)", row)}
    assert "--help" in flags
    return flags


def completions(prefix, name, *words):
    script = 'source "$0"; complete -p "$1" >/dev/null || exit; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));' \
             '_skerry "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"'
    return set(output_of("bash", "-c", script, prefix / "share/bash-completion/completions" / name, name, *words,
                         env={"PATH": f"{prefix}/bin:{os.environ['PATH']}"}).split())


def build_against(prefix, source, folder):
    # Users need none of what was compiled in from headers.
    output_of("cmake", "-GNinja", "-S", source, "-B", folder,
              f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON")
    output_of("cmake", "--build", folder)


@pytest.fixture(scope="module")
def user_project(prefix, tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    for number, program in enumerate(GUIDE_PROGRAMS):
        (folder / f"guide_{number}.cpp").write_text(program)
    build_against(prefix, ROOT / "tests" / "install", folder)
    return folder


def check_first_examples(folder, server):
    assert output_of(folder / "client", f"127.0.0.1:{server.port}") == "hello\n"
    assert server.connect().get(b"live") == b"hello"
    assert output_of(folder / "store") == "hello\nevicted\n"
    assert output_of(folder / "containers") == "a job\n"


def test_the_examples_build_against_the_installed_tree(prefix, server, tmp_path):
    build_against(prefix, prefix / "share/doc/skerry/examples", tmp_path)
    check_first_examples(tmp_path, server)
    assert output_of(tmp_path / "cache") == "hello, world\n"


def test_the_examples_of_release_1_still_work(user_project, server):
    check_first_examples(user_project / "release_1", server)


def test_every_public_name_works_from_a_shared_library(user_project, server, tmp_path):
    output_of(user_project / "host", f"127.0.0.1:{server.port}", tmp_path / "snapshot")
    assert (tmp_path / "snapshot").exists()


def test_the_programs_in_the_guide_print_what_they_say(user_project):
    assert GUIDE_PROGRAMS
    for number, program in enumerate(GUIDE_PROGRAMS):
        assert output_of(user_project / f"guide_{number}").splitlines() == re.findall(r"// Prints: (.*)", program)


def test_a_later_minor_version_is_found_by_asking_for_the_first(prefix, tmp_path):
    [rule] = prefix.rglob("skerry-config-version.cmake")
    version = re.search(r'set\(PACKAGE_VERSION "(.*?)"', rule.read_text())[1]
    (tmp_path / rule.name).write_text(rule.read_text().replace(version, "0.99.0"))
    (tmp_path / "skerry-config.cmake").touch()
    (script := tmp_path / "find.cmake").write_text(
        'find_package(skerry 0.1 REQUIRED CONFIG PATHS ${CMAKE_CURRENT_LIST_DIR} NO_DEFAULT_PATH)\n'
        'message(STATUS ${skerry_VERSION})\n')
    assert output_of("cmake", "-P", script) == "-- 0.99.0\n"


def test_the_headers_include_nothing_that_was_left_behind(prefix):
    root = prefix / "include" / "skerry"
    included = {name for header in root.rglob("*.hpp") for name in re.findall(r'#include "(.*)"', header.read_text())}
    assert included and [name for name in included if not (root / name).exists()] == []


@pytest.mark.skipif(not shutil.which("help2man"), reason="help2man is missing")
def test_each_program_has_a_manual_page_with_every_flag(prefix):
    for program in (prefix / "bin").iterdir():
        page = gzip.decompress((prefix / "share/man/man1" / f"{program.name}.1.gz").read_bytes()).decode()
        tags = " ".join(re.findall(r"^\.[TH]P\n(.*)", page.replace("\\-", "-"), re.MULTILINE))
        assert flags_of(program) <= set(re.findall(r"-[\w-]+", tags))


def test_bash_completes_every_flag(prefix):
    for program in (prefix / "bin").iterdir():
        assert completions(prefix, program.name, "-") == flags_of(program)
    assert completions(prefix, "skerryd", "--memory-l") == {"--memory-limit"}


def test_bash_completes_a_command_only_where_one_belongs(prefix):
    assert completions(prefix, "skerry-cli", "--tls", "flush") == {"flush_all", "flush_namespace"}
    assert completions(prefix, "skerry-cli", "-s", "flush") == set()
    assert completions(prefix, "skerry-cli", "get", "flush") == set()
    assert completions(prefix, "skerry-cli", "rebalance", "--") == {"--dry-run", "--from"}


def test_the_default_settings_are_valid_and_so_are_those_in_comments(tmp_path):
    text = (DEBIAN / "skerry.toml").read_text()
    for variant in text, re.sub(r"^#(?=\w)", "", text, flags=re.MULTILINE):
        (tmp_path / "file").write_text(re.sub("/var/lib/skerry|/run/skerry", str(tmp_path), variant))
        status, output = run_to_exit("--config", tmp_path / "file", "--check-config")
        assert status == 0, output


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="dpkg-dev is missing")
def test_the_debian_package_holds_what_its_service_names(tmp_path):
    output_of("cpack", "--config", f"{BUILD}/CPackConfig.cmake", "-B", tmp_path)
    [package], [_] = tmp_path.glob("skerry_*.deb"), tmp_path.glob("libskerry-dev_*.deb")
    output_of("dpkg-deb", "--raw-extract", package, root := tmp_path / "root")
    unit = (root / "lib/systemd/system/skerry.service").read_text()
    program, settings = re.search(r"^ExecStart=/(\S+) --config /(\S+)", unit, re.MULTILINE).groups()
    assert "127.0.0.1:11211" in output_of(root / program, "--config", root / settings, "--check-config")
    assert "\nEnvironment=SKERRYD_DEFAULT_DATA_DIR=/var/lib/skerry\n" in unit and "\nStateDirectory=skerry\n" in unit
    assert f"env SKERRYD_DEFAULT_DATA_DIR=/var/lib/skerry skerryd --config /{settings}" in (root / settings).read_text()
    assert (root / "DEBIAN/conffiles").read_text() == f"/{settings}\n"
    assert "libssl" in output_of("dpkg-deb", "--field", package, "Depends")


def calls_of_postinst(folder, main_pid):
    """Runs it as if under systemd, with stand-ins that only note how they were called."""
    stand_in = f'#!/bin/sh\necho "$0" "$@" >>{folder}/calls\n[ "$1" != show ] || echo {main_pid}\n'
    for name in "getent", "deb-systemd-helper", "deb-systemd-invoke", "systemctl":
        (folder / name).write_text(stand_in)
        (folder / name).chmod(0o755)
    script = re.sub("/run/systemd/system|/var/lib/skerry", str(folder), (DEBIAN / "postinst").read_text())
    output_of("sh", "-c", script, "postinst", "configure", env={"PATH": f"{folder}:{os.environ['PATH']}"})
    return (folder / "calls").read_text()


def test_the_package_restarts_this_release_in_place(server, tmp_path):
    calls = calls_of_postinst(tmp_path, server.connect().stats()["pid"])
    assert "--signal=USR2" in calls and " restart " not in calls


@pytest.mark.parametrize("is_running", [True, False])
def test_the_package_sends_no_sigusr2_to_a_server_that_it_would_kill(tmp_path, is_running):
    # Like release 0.1, this process catches other signals but not that one.
    calls = calls_of_postinst(tmp_path, os.getpid() if is_running else 0)
    assert "deb-systemd-invoke restart skerry.service" in calls and "--signal=USR2" not in calls
