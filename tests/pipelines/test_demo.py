import re

from ecgflow.pipelines.cli import main


def test_the_demo_finds_what_it_put_in_and_ends_with_its_endpoints(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    screen = capsys.readouterr().out
    episode = r"[\d:]+-[\d:]+ +[+-]\d+ µV \w+"
    assert len(re.findall(rf"^sim\d+ +\w+ +{episode} +{episode}$", screen, re.MULTILINE)) >= 12
    found, large = map(int, re.search(r"\((\d+) of the (\d+) of 150 µV", screen).groups())
    assert found == large >= 9
    assert "or more), 0 false." in screen
    assert f"{tmp_path}/ecgflow-demo/report/index.html\n" in screen
    assert len(list(tmp_path.glob("ecgflow-demo/report/records/*.html"))) == 4
    endpoints = re.findall(r"^sim\d+ +P\d +(\w+) +[\d.]+ +(\d+) .* (\d+) +(\d+)$", screen, re.MULTILINE)
    assert endpoints == [("baseline", "3", "1", "2"), ("treated", "2", "0", "2")] * 2
    assert f"{tmp_path}/ecgflow-demo/summary/index.html" in screen.splitlines()[-1]
