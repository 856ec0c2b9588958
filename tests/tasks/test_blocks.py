import pytest

from lsr_core.errors import SettingsError
from lsr_tasks.blocks import read_block


def test_a_url_is_read_from_a_secret_block(prefect_server):
    from prefect.blocks.system import Secret
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: prefect_server}):
        Secret(value="sqlite:///historian.db").save("historian", overwrite=True)
        assert read_block("historian") == "sqlite:///historian.db"
        with pytest.raises(SettingsError, match='block "absent"'):
            read_block("absent")
