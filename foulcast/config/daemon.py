"""The `[daemon]` section."""

from foulcast.config.fields import Duration, Section


class DaemonSettings(Section):
    tick: Duration = 10.0
    listen: str = "127.0.0.1:8710"
