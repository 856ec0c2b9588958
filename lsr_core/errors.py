"""Errors that a user can act on. The `lsr` command prints their message without a traceback."""


class LsrError(Exception):
    """The run failed and nothing was published."""

    exit_status = 1


class DataError(LsrError):
    """The inputs cannot give a trustworthy report."""


class SettingsError(LsrError):
    """The command or `lsr.toml` is wrong."""

    exit_status = 2
