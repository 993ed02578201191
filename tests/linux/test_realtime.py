"""The warning that real-time priority was refused."""

from threading import Thread

from backlightd.linux.gpio import realtime


def test_two_pins_that_open_at_the_same_moment_warn_once(monkeypatch):
    warnings = []

    def warning(*arguments):
        warnings.append(arguments)
        if len(warnings) == 1:  # the second pin gets there while the first is still logging
            second = Thread(target=realtime.warn_of_no_priority, args=["this test warns"])
            second.start()
            second.join()

    monkeypatch.setattr(realtime.log, "warning", warning)
    realtime.warn_of_no_priority("this test warns")
    assert len(warnings) == 1
