import csv
import io
import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.io import fix_checksum

import proxops
from proxops.scenario.epoch import epoch_of
from proxops.scenario.plausibility import notes_on
from proxops.scenario.tle import tle_state
from proxops.wiring.start import initial_states
from tests.support import SMALL, cli, small

ISS = (
    "1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927",
    "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537",
)
VANGUARD = (
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
)
# The same elements, with the keys and spellings that CelesTrak serves.
OMM = {
    "OBJECT_NAME": "ISS (ZARYA)",
    "OBJECT_ID": "1998-067A",
    "EPOCH": "2008-09-20T12:25:40.104192",
    "MEAN_MOTION": "15.72125391",
    "ECCENTRICITY": ".0006703",
    "INCLINATION": "51.6416",
    "RA_OF_ASC_NODE": "247.4627",
    "ARG_OF_PERICENTER": "130.536",
    "MEAN_ANOMALY": "325.0288",
    "EPHEMERIS_TYPE": "0",
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": "25544",
    "ELEMENT_SET_NO": "292",
    "REV_AT_EPOCH": "56353",
    "BSTAR": "-.11606E-4",
    "MEAN_MOTION_DOT": "-.2182E-4",
    "MEAN_MOTION_DDOT": "0",
}
OTHER = OMM | {
    "OBJECT_NAME": "ISS (NAUKA)",
    "OBJECT_ID": "",
    "NORAD_CAT_ID": "799500001",
    "MEAN_ANOMALY": "5",
}
ABOUT = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP/SGP4"}
START, MU, RADIUS = datetime(2024, 3, 4, 5, 6, 7, tzinfo=UTC), 398600.4415, 7000.0


def as_json(*records):
    return json.dumps(
        [{k: float(v) if k[:4] in ("MEAN", "ECCE") else v for k, v in r.items()} for r in records]
    )


def as_csv(*records, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [OMM, *(r.values() for r in records)]
    )
    return text.getvalue()


def key_values(table):
    return "".join(f"{key:<14} = {value}\n" for key, value in table.items())


def as_kvn(*records):
    return "".join(
        key_values({"CCSDS_OMM_VERS": "2.0", "CREATION_DATE": "", "ORIGINATOR": ""} | ABOUT | r)
        for r in records
    )


def as_xml(*records):
    def tags(name, pairs):
        return f"<{name}>" + "".join(f"<{key}>{value}</{key}>" for key, value in pairs) + f"</{name}>\n"

    messages = [
        '<omm id="CCSDS_OMM_VERS" version="2.0"><header><CREATION_DATE/><ORIGINATOR/></header><body><segment>'
        f"{tags('metadata', [*p[:2], *ABOUT.items()])}<data>{tags('meanElements', p[2:9])}"
        f"{tags('tleParameters', p[9:])}</data></segment></body></omm>\n"
        for p in (list(record.items()) for record in records)
    ]
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{"".join(messages)}</ndm>\n'


def circle(seconds):
    """An exact two-body orbit, in km and km/s."""
    rate, (node, ahead) = math.sqrt(MU / RADIUS**3), np.array([[1.0, 0, 0], [0, 0.6, 0.8]])
    cosine, sine = math.cos(rate * seconds), math.sin(rate * seconds)
    return RADIUS * np.concatenate([cosine * node + sine * ahead, rate * (cosine * ahead - sine * node)])


def stamp(seconds):
    return f"{START + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S.%f}"


def heading(kind):
    return key_values({f"CCSDS_{kind}_VERS": "2.0", "CREATION_DATE": stamp(0), "ORIGINATOR": "TEST"})


def metadata(**changes):
    about = {"OBJECT_NAME": "SAT", "OBJECT_ID": "2024-001A", "CENTER_NAME": "Earth", "REF_FRAME": "GCRF"}
    return key_values(about | {"TIME_SYSTEM": "UTC"} | changes)


def as_opm(state=None, epoch=None, **changes):
    numbers = zip(
        ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), circle(0) if state is None else state, strict=True
    )
    values = {key: f"{value:.12f} [km{'/s' * ('DOT' in key)}]" for key, value in numbers}
    return heading("OPM") + metadata(**changes) + key_values({"EPOCH": epoch or stamp(0)} | values)


def segment(times, ahead=0.0):
    rows = "".join(f"{stamp(t)} " + " ".join(f"{x:.12f}" for x in circle(t + ahead)) + "\n" for t in times)
    span = metadata(START_TIME=stamp(times[0]), STOP_TIME=stamp(times[-1]))
    return f"\nMETA_START\n{span}META_STOP\n\nCOMMENT MASS=100\n{rows}"


def as_oem(step=60):
    return heading("OEM") + segment(range(0, 20 * step, step))


def in_xml(text):
    import ccsds_ndm

    return ccsds_ndm.from_str(text).to_str("xml")


def loaded(content, epoch=None, **pick):
    Path("orbit.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    environment = {"gravity": "point-mass"} | ({"epoch": epoch} if epoch else {})
    return small(target__orbit={"file": "orbit.txt", **pick}, environment=environment)


def target(*arguments, **pick):
    return initial_states(loaded(*arguments, **pick), 0)[0]


CATALOGUE = "VANGUARD 1\n{}\n{}\nISS (ZARYA)             \n{}\n{}\n".format(*VANGUARD, *ISS)
CATALOGUES = {
    "tle": CATALOGUE,
    "json": as_json(OTHER, OMM),
    "csv": as_csv(OTHER, OMM),
    "xml": as_xml(OTHER, OMM),
    "kvn": as_kvn(OTHER, OMM),
}
STATES = {"opm": as_opm(), "oem": as_oem(), "opm.xml": in_xml(as_opm()), "oem.xml": in_xml(as_oem())}
SAVINGS = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r"),
    "title in a code page": lambda text: f"Orbites relevées le 4 mars\n\n{text}".encode("cp1252"),
    "blank lines": lambda text: "\n\n" + text.replace("\n", "  \n\n"),
    "lower case": lambda text: text if "<" in text else text.lower(),
}


@pytest.mark.parametrize("form", CATALOGUES)
def test_every_catalogue_gives_the_state_of_the_same_tle(form):
    later = datetime(2008, 9, 23, tzinfo=UTC)
    for pick in ({"number": 25544}, {"name": "zarya"}, {"name": "iss (zarya)"}, {"name": "1998-067A"}):
        assert target(CATALOGUES[form], later, **pick) == pytest.approx(tle_state(ISS, later), abs=1e-3)
    assert loaded(CATALOGUES[form], number=25544).target.orbit.identity == ("ISS (ZARYA)", "1998-067A")


@pytest.mark.parametrize("form", [*CATALOGUES, *STATES])
def test_a_file_as_people_save_it_gives_the_clean_files_state(form):
    text, pick = (CATALOGUES[form], {"name": "ISS (ZARYA)"}) if form in CATALOGUES else (STATES[form], {})
    clean = target(text, **pick).tolist()
    for name, saved in SAVINGS.items():
        assert target(saved(text), **pick).tolist() == clean, name


def test_a_spreadsheets_semicolons_and_decimal_commas_are_read():
    saved = "sep=;\n" + re.sub(r"\.(?=\d)", ",", as_csv(OMM, delimiter=";")) + ";;;\n"
    assert target(saved).tolist() == target(as_csv(OMM)).tolist()


def test_a_data_frames_whole_numbers_and_headings_are_read():
    saved = as_csv(OMM | {"NORAD_CAT_ID": "25544.0", "EPHEMERIS_TYPE": "0.0"}).replace(
        "MEAN_MOTION", "Mean Motion"
    )
    assert target(saved, number=25544).tolist() == target(as_csv(OMM)).tolist()


def test_numbers_beyond_five_digits_are_picked():
    assert loaded(CATALOGUES["json"], number=799500001).target.orbit.identity[0] == "ISS (NAUKA)"
    lettered = [fix_checksum(line.replace("25544", "J1234")) for line in ISS]
    assert target("\n".join([*VANGUARD, *lettered]), number=181234).tolist() == tle_state(ISS, None).tolist()


def test_of_an_objects_history_the_nearest_or_else_the_latest_is_taken():
    days = [OMM | {"EPOCH": f"2008-09-{day}T00:00:00"} for day in (20, 24, 22)]
    assert epoch_of(loaded(as_csv(*days))).day == 24
    nearest = loaded(as_csv(*days), "2008-09-22 20:00")
    assert nearest.target.orbit.own_epoch.day == 22 and "3 orbits" in notes_on(nearest)[0]


def test_another_objects_fault_does_no_harm():
    assert (
        target(CATALOGUE.replace("34.2682", "34.2683"), name="ISS").tolist() == tle_state(ISS, None).tolist()
    )


@pytest.mark.parametrize("seconds", [0, 600, -600])
def test_an_opm_is_carried_to_the_scenarios_epoch(seconds):
    scenario = loaded(as_opm(), stamp(seconds))
    assert initial_states(scenario, 0)[0] == pytest.approx(1e3 * circle(seconds), abs=1e-4)
    assert ["under gravity alone" in note for note in notes_on(scenario)] == [True] * bool(seconds)


def test_an_opm_dates_the_scenario_in_utc():
    assert epoch_of(loaded(as_opm(epoch="2024-064T05:06:44Z", TIME_SYSTEM="TAI"))) == START


@pytest.mark.parametrize(
    ("frame", "state", "metres"),
    [
        ("TEME", [5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288], 0.03),
        ("TOD", [5094.51478040, 6127.36646120, 6380.34453270, -4.746088567, 0.786077222, 5.531931288], 0.5),
        ("MOD", [5094.02837450, 6127.87081640, 6380.24851640, -4.746263052, 0.786014045, 5.531790562], 2),
        (
            "ITRF2014",
            [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446],
            300,
        ),
    ],
)
def test_each_frame_turns_into_the_gcrf_as_published(frame, state, metres):
    """Vallado, Crawford, Hujsak and Kelso (2006), appendix C. Its dated frames follow the theory of 1980."""
    found = target(as_opm(state, "2004-04-06T07:51:28.386009", REF_FRAME=frame))
    assert np.linalg.norm(found[:3] - [5102508.958, 6123011.401, 6378136.928]) < metres
    assert np.linalg.norm(found[3:] - [-4743.22016, 790.53650, 5533.75528]) < max(metres / 1e3, 2e-3)


def test_eme2000_is_turned_by_the_frame_bias():
    """IERS Conventions 2010: the pole's offsets are -16.617 and -6.819 mas, and the equinox's -14.6."""
    across = 1e3 * RADIUS * np.radians(np.array([0.0, -14.6, 16.617]) / 3.6e6)
    assert target(as_opm(REF_FRAME="EME2000"))[:3] == pytest.approx(1e3 * circle(0)[:3] + across, abs=1e-3)


@pytest.mark.parametrize(("step", "metres"), [(1, 1e-4), (60, 1e-3), (240, 0.01)])
def test_an_oem_is_interpolated_at_the_epoch_up_to_its_ends(step, metres):
    for seconds in (0.4 * step, 7.3 * step, 8 * step, 18.5 * step, 19 * step):
        error = np.abs(target(as_oem(step), stamp(seconds)) - 1e3 * circle(seconds))
        assert error[:3].max() < metres * 2 and error[3:].max() < 1e-4
    assert epoch_of(loaded(as_oem(step))) == START


def test_no_state_is_interpolated_across_the_end_of_a_segment():
    text = heading("OEM") + segment(range(0, 601, 60)) + segment(range(600, 721, 60), ahead=5)
    assert target(text, stamp(590)) == pytest.approx(1e3 * circle(590), abs=1e-3)
    assert target(text, stamp(600)) == pytest.approx(1e3 * circle(605), abs=1e-3)
    assert target(text, stamp(610)) == pytest.approx(1e3 * circle(615), abs=1e-3)


def test_a_run_starts_from_exported_files_and_its_folder_outlives_them():
    first = proxops.run(small(executive__duration=20, environment__epoch=START), out="first").history["one"]
    assert cli("export", "first", "--oem", "files/a.oem").status == 0
    text = SMALL.read_text().replace("position = [20, -100, 10]", 'orbit = { file = "a.oem" }')
    Path("files/again.toml").write_text(text)
    changes = [
        "target.orbit.file=files/a-target.oem",
        f"environment.epoch={stamp(12)}",
        "executive.duration=2",
    ]
    cli(
        "run",
        "files/again.toml",
        "--link",
        "inproc",
        "--out",
        "again",
        *(f"--set={each}" for each in changes),
    )
    for path in Path("files").iterdir():
        path.unlink()
    assert proxops.open_run("again").history["one"].state[0] == pytest.approx(first.state[12], abs=1e-5)
    assert cli("replay", "again").status == 0


BURN = key_values(
    {
        "MASS": 100,
        "MAN_EPOCH_IGNITION": stamp(60),
        "MAN_DURATION": 1,
        "MAN_DELTA_MASS": -1,
        "MAN_REF_FRAME": "RTN",
    }
    | {f"MAN_DV_{axis}": 0.001 for axis in "123"}
)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("No GP data found", {}, 'holds no TLE, OMM, OPM or OEM. It starts "No GP data found"'),
        ("<!DOCTYPE html><html>", {}, "is a web page"),
        (b"\x1f\x8b\x08", {}, "gzip"),
        (CATALOGUE, {}, r'holds "VANGUARD 1" \(5\), "ISS \(ZARYA\)" \(25544\). Pick one'),
        (CATALOGUE, {"number": 7}, "no object with the number 7"),
        (CATALOGUE, {"name": "Vangard 1"}, 'Did you mean "VANGUARD 1"'),
        (CATALOGUE, {"nmae": "ISS"}, 'Did you mean "name"'),
        (CATALOGUE.replace("51.6416", "51.6417"), {"name": "ISS"}, "at line 5, has a wrong checksum"),
        (ISS[0], {}, "without its second"),
        (CATALOGUES["csv"], {"name": "ISS"}, "fits them all"),
        (CATALOGUES["json"][:-9], {}, "cut short"),
        (CATALOGUES["xml"][:-99], {}, "cut short"),
        (as_csv(OMM)[:-16], {}, "line 2, has 15 values under 17 headings"),
        (as_csv(OMM | {"EPOCH": "2008-09-20 12:25"}), {}, "no seconds"),
        (as_csv(OMM | {"EPOCH": "9/10/2008 12:25:40"}), {}, "day or its month first"),
        (as_kvn(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), {}, "DSST"),
        (as_kvn(OMM | {"EPHEMERIS_TYPE": 4}), {}, "EPHEMERIS_TYPE = 4"),
        (as_kvn(OMM | {"INCLINATION": "0.9 [rad]"}), {}, "gives it in deg"),
        (as_xml(OMM).replace("<INCLINATION>", '<INCLINATION units="rad">'), {}, "gives it in deg"),
        (as_kvn(OMM | {"BSTAR": ""}), {}, "has no BSTAR"),
        (as_opm().replace("[km]", "[m]"), {}, "at line 10. It should be a number, in km"),
        (as_opm().replace("7000.", "7000,"), {}, "at line 10"),
        (as_opm() + "X = 1\n", {}, "gives X again"),
        (as_opm(CENTER_NAME="MOON"), {}, "only orbits of the Earth"),
        (as_opm(REF_FRAME="RTN"), {}, "REF_FRAME = RTN"),
        (as_opm(TIME_SYSTEM="MET"), {}, "TIME_SYSTEM = MET"),
        (as_opm() + BURN, {"epoch": stamp(99)}, "manoeuvre at 2024-03-04 05:07:07, between"),
        (as_opm(), {"epoch": "2024-04-01"}, "over 7 days"),
        (as_opm(1e3 * circle(0)), {}, "escape speed"),
        (as_oem(), {"epoch": stamp(-1)}, "covers 2024-03-04 05:06:07 to 2024-03-04 05:25:07"),
        (as_oem() + segment([2000, 2060]), {"epoch": stamp(1500)}, "has a gap"),
        (as_oem(3000), {"epoch": stamp(1500)}, "too far apart"),
        (as_oem()[:-40], {}, "bad row at line 35"),
        (heading("OEM") + segment([0, 120, 60, 180]), {"epoch": stamp(30)}, "out of order"),
        (heading("CDM"), {}, "is a CCSDS CDM"),
    ],
    ids=lambda value: "" if not isinstance(value, str) else value[:24].split("\n")[0],
)
def test_a_bad_file_is_refused_by_its_name_and_cause(content, options, cause):
    with pytest.raises(proxops.InputError, match=f"target.orbit.*{cause}") as refusal:
        loaded(content, **options)
    assert "orbit.txt" in str(refusal.value) or "nmae" in options


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.tle", "names no file"), (".", "cannot be read"), ("a\new", "backslashes")]
)
def test_a_file_that_cannot_be_found_is_named(name, cause):
    with pytest.raises(proxops.InputError, match=cause):
        small(target__orbit={"file": name})


@given(
    st.sampled_from(sorted(CATALOGUES | STATES)),
    st.floats(0, 1),
    st.integers(0, 400),
    st.text('<,"\n=.0é', max_size=2),
)
def test_any_damage_to_a_file_gives_an_orbit_or_a_refusal(form, share, lost, junk):
    text = (CATALOGUES | STATES)[form]
    at = int(share * len(text))
    with suppress(proxops.InputError):
        assert np.isfinite(
            target(text[:at] + junk + text[at + lost :], **{"number": 25544} if form in CATALOGUES else {})
        ).all()
