from targetstudy.running import progress


def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys):
    clock = iter([0, 1, 11, 12, 25])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock, 25))
    with progress.progress_bar("Resampling", 4000) as advance:
        for _ in range(4):
            advance(1000)
    assert capsys.readouterr().err == "Resampling: 2,000 of 4,000\nResampling: 4,000 of 4,000\n"
