import zipfile

from support.servers import command
from support.studies import ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    built = command("hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    source = ROOT / "src"
    wanted = {
        path.relative_to(source).as_posix() for path in (source / "meritflow").rglob("*.*") if path.suffix != ".pyc"
    }
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
