"""Former names, until their users have moved."""

from foulcast.daemon.delivery.notifications import announce, carry_over
from foulcast.daemon.delivery.notifications import write_to_log as log_notices

__all__ = ["announce", "carry_over", "log_notices"]
