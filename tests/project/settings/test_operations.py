from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from utility import Utility

from lsr_core.errors import SettingsError
from lsr_core.project.folder import Project
from lsr_core.project.settings.operations import ScheduleSettings
from lsr_flows.cli.schedule import clock_change


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ('[schedule]\ncron = "04:30"', "30 4"),
        ('[schedule]\ncron = "0 4 30 2 *"', "30 4"),
        ('[schedule]\ncron = "0 30 4 * * *"', "30 4"),
        ('[publish]\nurl = "s3://id:s3cret@bucket/x"', "environment"),
        ('[publish]\nurl = "s3://id:s3cret/more@bucket/x"', "environment"),
        ('[publish]\nurl = "s3://bucket/x?key=s3cret"', "environment"),
        ('[publish]\nurl = "/srv/reports"', "s3://bucket"),
        ('[publish]\nurl = "ftp://works:s3cret@host/x"', "environment"),
        ('[publish]\nurl = "s3://s3cret@bucket/x"', "environment"),
        ('[store]\nurl = "ftp://host/store"', "conditional writes"),
        ("[schedule]\ntimeout_minutes = 0", "timeout_minutes"),
        ("[publish]\nkeep_days = 0", "at least 1"),
        ('[alerts]\nurl_env = "https://127.0.0.1/s3cret"', "environment variable"),
        ('[alerts]\nblock = "filters"', "slack-webhook/filters"),
        ("[alerts]\ntotal_change = 5", "0.05"),
        ('[dask]\nscheduler = "cluster"', "tcp://host:8786"),
    ],
)
def test_a_wrong_setting_gets_advice_and_no_secret_is_repeated(tmp_path, settings, advice):
    Utility(tmp_path, settings=settings)
    with pytest.raises(SettingsError, match=advice) as refusal:
        Project.open(tmp_path)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", ["abfss://filters@utility.dfs.core.windows.net/lsr", "sftp://works@host:2222/a@b"]
)
def test_a_container_or_a_user_is_not_taken_for_a_password(tmp_path, url):
    Utility(tmp_path, settings=f'[publish]\nurl = "{url}"')
    assert Project.open(tmp_path).output("reports") == f"{url}/reports"


def test_only_a_schedule_in_the_hour_of_a_clock_change_is_warned_of():
    london, now = ZoneInfo("Europe/London"), datetime(2026, 1, 1)
    assert clock_change("30 1 * * *", london, now) == datetime(2026, 3, 29, 1, 30)
    assert clock_change("30 2 * * *", london, now) is None
    for zone in ("Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney"):
        assert clock_change(ScheduleSettings().cron, ZoneInfo(zone), now) is None
