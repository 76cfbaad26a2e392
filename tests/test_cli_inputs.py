from pathlib import Path

import pytest

import arlsim as al
from arlsim.cli import main


@pytest.mark.parametrize(
    "command",
    [
        "monitor shewhart data.csv --limit 3 -o ./data.csv",
        "monitor shewhart data.csv --limit 3 -o link.csv",
        "monitor shewhart own/a.csv --columns arl --limit 3 --reference data.csv -o data.csv",
        "estimate data.csv -o data.csv",
        "arl ewma --lam 0.2 --limit 2 --data data.csv -o data.csv",
        "optimize ewma --vary lam=0.1,0.2 --arl0 20 --shift 1 --data data.csv -o data.csv",
        "show result.h5 --variables arl -o result.h5",
        "sbatch own/a.toml --store out.h5 --shards 2 -o own/a.toml",
        "tables own/a.toml -o own/a.csv",
        "tables own/a.toml --out .",
        "tables own/a.toml --printed summary.csv --out .",
    ],
)
def test_no_command_writes_over_what_it_reads(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("width\n" + "".join(f"{i * 7 % 11 / 10}\n" for i in range(20)))
    Path("link.csv").symlink_to("data.csv")
    Path("own").mkdir()
    Path("own/a.toml").write_text('question = "arl"\nchart = {type = "shewhart", limit = 3}\nover.shift = [0, 1]')
    for name in ("own/a.csv", "summary.csv"):
        Path(name).write_text("shift,arl\n0,370.4\n1,43.9\n")
    al.save(al.arl(al.Shewhart(3)), "result.h5")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert main(command.split()) == 2
    assert "is read by this command" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
