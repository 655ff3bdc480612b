import numpy as np
import pytest

from foulcast.commissioning.discovery import Discovery, Offered
from foulcast.commissioning.draft import Known, draft_plant_file
from foulcast.config.load import parse_plant
from foulcast.connectors.protocols import FoundTag


def tag(path, value, **more):
    return Offered(FoundTag(path, value, name=path.split("/")[-1], path=path, **more), np.array([value]))


def drafted(tags):
    return parse_plant(draft_plant_file(Discovery(tags), Known("north")))


def chosen(tags):
    return {f"{owner} {name}": signal.tag for owner, name, signal in drafted(tags).inputs()}


def test_trains_in_folders_keep_their_own_tags_and_share_the_tanks():
    tags = [tag("Reactor/Temperature", 35.0), tag("Reactor/MLSS", 14000.0), tag("Reactor/BiogasFlow", 80.0)]
    tags += [tag("Reactor/GasPressure", 20.0), tag("Reactor/FeedFlow", 12.0)]
    for train in ("Train 2", "Train 1"):
        tags += [tag(f"{train}/{name}", value) for name, value in (("TMP_SP", 300.0), ("TMP", 140.0))]
        tags += [tag(f"{train}/PermeateFlowTotal", 9e4), tag(f"{train}/PermeateFlow", 0.5)]
        tags += [tag(f"{train}/BackwashActive", 0.0, type="Boolean"), tag(f"{train}/BackwashFlow", 0.0)]
    found = chosen(tags)
    for number in "12":
        assert [found[f"T{number} {name}"] for name in ("tmp", "flux", "backwash", "mlts")] == [
            f"Train {number}/TMP",
            f"Train {number}/PermeateFlow",
            f"Train {number}/BackwashActive",
            "Reactor/MLSS",
        ]
    assert (found["digester biogas_flow"], found["digester feed_flow"]) == (
        "Reactor/BiogasFlow",
        "Reactor/FeedFlow",
    )


def test_opaque_names_are_told_by_description_and_unit():
    tags = [
        tag("DB7/w10", 7.2, description="Gas sparging flow", unit="Nm³/h"),
        tag("DB7/w12", -147.0, description="Transmembrane pressure", unit="mbar"),
        tag("DB7/w14", 540.0, description="Permeate flow", unit="l/h"),
        tag("DB7/w16", 5.0, description="TMP alarm delay", unit="s"),
    ]
    assert chosen(tags) == {"T1 tmp": "DB7/w12", "T1 flux": "DB7/w14", "T1 sparging": "DB7/w10"}
    assert drafted(tags).trains[0].signals.tmp.to_si(np.array([-147.0])) == pytest.approx([14700])


def test_isa_tags_are_paired_by_loop_number():
    tags = [tag("FT201", 7.2), tag("FT101", 17.8), tag("LT101", 2.0), tag("PT101", 0.147), tag("TT101", 25.0)]
    assert chosen(tags) == {"T1 tmp": "PT101", "T1 flux": "FT101", "T1 temperature": "TT101"}


def test_a_sources_words_stay_text():
    name = 'TMP "x"\\ = 1 # [plant]'
    tags = [tag(name, 14.0, description="one\n[digester]\x1b[2J"), tag("Flux", 18.0)]
    assert "\x1b" not in draft_plant_file(Discovery(tags), Known("north"))
    assert chosen(tags) == {"T1 tmp": name, "T1 flux": "Flux"}


def test_a_tmp_tag_is_preferred_to_any_gauge():
    tags = [tag("Permeate pressure", 0.3, unit="bar"), tag("Feed pressure", 0.45, unit="bar")]
    assert chosen([*tags, tag("TMP", 15.0), tag("Flux", 18.0)]) == {"T1 tmp": "TMP", "T1 flux": "Flux"}


def test_three_gauges_in_two_units_give_the_mean_difference():
    gauges = {"Feed": (1.2, "bar"), "Retentate": (0.8, "bar"), "Permeate": (70.0, "kPa")}
    tags = [tag(f"{side} pressure", value, unit=unit) for side, (value, unit) in gauges.items()]
    tmp = drafted([*tags, tag("Flux", 18.0)]).trains[0].signals.tmp
    assert (tmp.unit, [term.scale for term in tmp.sum]) == ("bar", [0.5, 0.5, -0.01])


@pytest.mark.parametrize("as_members", [True, False])
def test_of_a_structure_the_process_value_is_chosen(as_members):
    tags = [
        Offered(FoundTag(name, None, name=name, path=f"DB/{name}"), np.empty(0)) for name in ("TMP", "Flux")
    ]
    for name, value in (("TMP", 14.0), ("Flux", 18.0)):
        for member, number in (("HiLim", 50.0), ("Raw", 3870.0), ("Filtered", value), ("PV", value)):
            found = FoundTag(f"{name}.{member}", number, name=member, path=f"DB/{name}/{member}")
            if as_members:
                found = FoundTag(name, number, name=found.tag, path=f"DB/{found.tag}", member=member)
            tags.append(Offered(found, np.array([number])))
    assert [signal.name for _, _, signal in drafted(tags).inputs()] == ["TMP.PV", "Flux.PV"]


@pytest.mark.parametrize(
    ("tmp", "flux", "scale"), [(-14.0, 18.0, -1), (-0.02, 0.1, 1), (-14.0, 0.0, 1), (-9.0, -25.0, 1)]
)
def test_one_reading_gives_a_sign_only_while_permeate_flows(tmp, flux, scale):
    assert drafted([tag("TMP", tmp, unit="kPa"), tag("Flux", flux)]).trains[0].signals.tmp.scale == scale


def test_crossflow_maintenance_ph_and_alkalinity_are_proposed():
    tags = [
        tag("TMP", 14.0),
        tag("Flux", 18.0),
        tag("CrossflowVelocity", 1.5),
        tag("CEB", 0.0, type="Boolean"),
    ]
    tags += [tag("Biogas", 80.0), tag("Feed pH", 5.5), tag("Reactor pH", 7.1), tag("Alkalinity", 3500.0)]
    found = chosen(tags)
    assert [
        found[name] for name in ("T1 crossflow", "T1 maintenance", "digester ph", "digester alkalinity")
    ] == [*("CrossflowVelocity", "CEB", "Reactor pH", "Alkalinity")]


def test_a_tmp_tag_that_is_bad_just_now_is_still_preferred():
    bad = Offered(FoundTag("TMP", None, name="TMP"), np.empty(0))
    assert chosen([tag("Permeate pressure", 0.3, unit="bar"), bad, tag("Flux", 18.0)])["T1 tmp"] == "TMP"


def test_versions_of_one_tmp_make_one_train():
    tags = [tag(name, 14.0) for name in ("TMP.Raw", "TMP.Status", "TMP.PV", "TMP_avg", "Flux")]
    assert chosen(tags) == {"T1 tmp": "TMP.PV", "T1 flux": "Flux"}
