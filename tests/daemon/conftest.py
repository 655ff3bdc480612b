import contextlib

import pytest

from tests.daemon.rig import Rig


@pytest.fixture
def start_rig(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            contextlib.closing(Rig(tmp_path, *arguments, **options))
        )
