"""The `[files]` section: what a history file cannot say of itself."""

from foulcast.config.fields import Section


class FileSettings(Section):
    pass
