from tests.daemon.conftest import start_rig

__all__ = ["start_rig"]
