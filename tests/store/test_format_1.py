import contextlib
import lzma
import sqlite3

from foulcast.store import database
from tests.daemon.rig import HOUR
from tests.store import format_1


def test_a_store_of_the_first_release_opens_and_goes_on_with_all_that_it_knew(start_rig, tmp_path):
    (tmp_path / "state").mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / "state" / database.FILE_NAME)) as connection:
        connection.executescript(lzma.decompress(format_1.STORE.read_bytes()).decode())
        connection.execute("PRAGMA journal_mode = WAL")
    rig = start_rig(format_1.PLANT.read_text(), format_1.readings(), now=format_1.STOPPED)
    known = rig.vitals.latest.status
    assert known["trains"]["T1"]["days_to_clean_p50"] > 0
    assert known["digester"]["methanogens_g_l"] > 0

    rig.drain()
    assert rig.database.results()["membrane"].height > 10  # from its outbox
    rig.run(2 * HOUR, every=HOUR)
    assert rig.valid
    assert rig.stored()["events"]["kind"].to_list() == ["cleaning"]  # the late entry, and no reset
    assert rig.stored()["hourly"].height > 4 * 24
    assert [notice.title for notice in rig.inbox.notices] == ["Foulcast north: sink_failing (cleared)"]
