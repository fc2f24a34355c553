import itertools
from types import SimpleNamespace

from corridor_db.cli import terminal


def test_log_has_a_line_only_when_it_changes_and_not_too_often(monkeypatch, capsys):
    def logged(seconds_a_reading, reports):
        monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=itertools.count(0, seconds_a_reading).__next__))
        with terminal.progress() as report:
            for stage, done in reports:
                report(stage, done)
        return capsys.readouterr().err.splitlines()

    reports = [("Searching", 0), ("Searching", 0), ("Searching", 0.004), ("Searching", 0.5), ("Aligning", 0.5)]
    assert logged(3, reports) == ["Searching: 0%", "Searching: 50%", "Aligning: 50%"]
    assert logged(0.01, reports) == []
