"""Which notifications a run of judgements makes, and what is owed to the receivers."""

import pytest
from msgspec.structs import replace

from failtrack.config.rule_names import NO_DATA, SERVICE_LOST
from failtrack.store.tables.alerts import Notification
from tests.support.events import micros
from tests.support.pager import episode
from tests.support.processes import eventually


def test_an_episode_that_is_undone_and_fires_again_gets_a_new_id_each_time(pager):
    for id in ("a", "a-2", "a-3"):
        assert pager.judge(episode("a", 9)) == [f"{id} firing"]
        assert pager.judge(episode("a", 9)) == []
        assert pager.judge() == [f"{id} resolved"]
        if id == "a-2":
            pager.restart()
    assert pager.judge(episode("b", 9.5)) == ["b firing"]


@pytest.mark.parametrize(("second", "told_as"), [("b", "b"), ("a", "a-2")], ids=["next bucket", "same bucket"])
def test_a_second_storm_pages_again_though_no_judgement_saw_the_calm(pager, second, told_as):
    assert pager.judge(episode("a", 8)) == ["a firing"]
    both = episode("a", 8, 9), episode(second, 9.5)
    assert pager.judge(*both) == ["a resolved", f"{told_as} firing"]
    assert pager.judge(*both) == []
    assert pager.judge(both[0], episode(second, 9.25)) == []


def test_an_episode_that_late_events_move_stays_one_notification_and_is_still_followed(pager):
    earlier = episode("old", 1, 2)
    assert pager.judge(earlier, episode("a", 8)) == ["a firing"]
    assert pager.judge(earlier, episode("moved", 7)) == []
    assert pager.judge(earlier, episode("moved", 7, 9), episode("b", 9.5)) == ["a resolved", "b firing"]


def test_after_a_restart_a_notification_goes_on_with_whatever_fires(pager):
    pager.judge(episode("a", 8))
    pager.restart()
    for _ in range(2):
        assert pager.judge(episode("a", 8, 9), episode("b", 9.5)) == []
    assert pager.judge(episode("a", 8, 9), episode("b", 9.5, 10)) == ["a resolved"]


def test_a_receiver_that_goes_by_labels_never_hears_an_old_end_after_a_new_start(pager):
    pager.restart(repeats=True)
    pager.judge(episode("a", 8))
    refused = []
    pager.refuses = lambda message: message.status == "resolved" and len(refused) < 2 and not refused.append(1)
    assert pager.judge(episode("a", 8, 9), episode("b", 9.5))[-2:] == ["a resolved", "b firing"]


def test_a_lost_service_waits_for_queued_reports_and_is_told_before_the_silence(pager):
    both = replace(episode("silence", 9, name=NO_DATA), severity="warning"), episode("lost", 9, name=SERVICE_LOST)
    assert pager.judge(*both) == []
    pager.clock.hours += 0.1
    assert pager.judge(*both) == ["lost firing", "silence firing"]


@pytest.mark.parametrize(("start", "heard"), [(8.5, []), (9.2, []), (9.3, ["lost firing"])])
def test_an_upgrade_does_not_page_for_a_silence_that_was_already_told(pager, start, heard):
    silence = episode("silence", 9, name=NO_DATA)
    pager.store.notifications.save(Notification(silence, told={"pager": "firing"}))
    pager.restart()
    pager.clock.hours += 0.1
    assert pager.judge(silence, episode("lost", start, name=SERVICE_LOST)) == heard


def test_a_service_lost_after_its_silence_was_told_pages_even_across_a_restart(pager):
    silence = episode("silence", 9, name=NO_DATA)
    pager.clock.hours += 0.1
    pager.judge(silence)
    pager.restart()
    pager.clock.hours += 0.1
    assert pager.judge(silence, replace(silence, id="lost", name=SERVICE_LOST)) == ["lost firing"]


def test_the_wait_of_a_notification_outlives_a_restart_and_starts_again_at_its_end(pager):
    pager.refuses = lambda message: True
    pager.judge(episode("a", 9), wait=False)
    pager.clock.hours = 11
    pager.restart()
    assert pager.notifier.undelivered() == [micros(10)]
    pager.refuses = lambda message: message.status == "resolved"
    pager.judge(episode("a", 9))
    pager.clock.hours = 12
    pager.judge(episode("a", 9, 11.5), wait=False)
    assert pager.notifier.undelivered() == [micros(12)]


def test_a_firing_alert_that_cannot_be_refreshed_counts_as_undelivered(pager):
    pager.judge(episode("a", 9))
    pager.refuses, pager.clock.hours = lambda message: True, 11
    pager.restart(repeats=True)
    assert eventually(pager.notifier.undelivered) == [micros(11)]
    pager.refuses = lambda message: False
    eventually(lambda: not pager.notifier.undelivered())
