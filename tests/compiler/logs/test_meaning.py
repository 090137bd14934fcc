"""What a log means comes from its format, its names and the user. Values alone never pool, split or turn it."""

import json

import numpy as np
import pytest

import seqfuse
from tests.support.log_layouts import stamp, write

ROWS = 240
AT = np.arange(ROWS)
LOW, HIGH = np.random.default_rng(0).normal([21, 55], 0.5, (ROWS, 2)).round(2).T
BOTH = np.c_[LOW, HIGH].ravel()


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        path = write(tmp_path / "log.txt", lines)
        return seqfuse.read_logs(path, **options) if "label" in options else seqfuse.read_logs(h0_logs=path, **options)

    return read


def each_row(*forms):
    return [form.format(at=at, time=stamp(at), low=LOW[at], high=HIGH[at]) for at in AT for form in forms]


def found(logs):
    return {name: logs.columns(name)[0].tolist() for name in logs.sensors}


@pytest.mark.parametrize(
    ("header", "forms", "names"),
    [
        ([], ["[S][sensor]: 'Pipe 1' >> {low} °C", "[S][sensor]: 'Pipe 2' >> {high} °C"], ("Pipe 1", "Pipe 2")),
        ([], ["[D][dht:048]: Got t={low}°C", "[D][sht3xd:075]: Got t={high}°C"], ("dht.Got t", "sht3xd.Got t")),
        ([], ["[D][dht:048]: Got t={low}°C RH={high}%", "[W][api:1]: took=2{at} ms"], ("Got t", "RH")),
        (
            [],
            ['RSL: SENSOR = {{"DS-1":{{"Id":"0A","T":{low}}},"DS-2":{{"Id":"0B","T":{high}}}}}'],
            ("DS-1.T", "DS-2.T"),
        ),
        ([], ["air,room=a t={low} 17727048{at:03}", "air,room=b t={high} 17727048{at:03}"], ("a.t", "b.t")),
        ([], ['home/a {{"t": {low}}}', 'home/b {{"t": {high}}}'], ("home/a.t", "home/b.t")),
        ([], ["Sensor 1: t={low}", "Sensor 2: t={high}"], ("Sensor 1.t", "Sensor 2.t")),
        ([], ['z/a Sensor {{"t": {low}}}', 'z/b Sensor {{"t": {high}}}'], ("z/a.t", "z/b.t")),
        (["time,tag,value,rssi"], ["{time},a,{low},-{at}", "{time},b,{high},-7{at}"], ("a", "b")),
        (["time,mean,std_dev,hr,min"], ["{time},{low},{high},1,1"], ("mean", "std_dev")),
        ([], ["Probe 1: {low}", "Probe 2: {high}"], ("Probe 1", "Probe 2")),
        ([], ["T: {low} C", "T: {high} F"], ("T C", "T F")),
        ([], ["({low}, {high})"], ("column1", "column2")),
        (["#started by hand, in the attic"], ["{low},{high}"], ("column1", "column2")),
        (["time,room,value"], ["{time},a,{low}", "{time},b,{high}"], ("a", "b")),
        (["Year;Month;Day;Hour;Minute;Second;Probes"], ["2025;3;4;9;0;{at};{low};{high};"], ("Probes", "Probes_2")),
        (['"#","Date Time","T, °C (SEN S/N: 1)","T, °C (SEN S/N: 2)"'], ["{at},{time},{low},{high}"], ("1.T", "2.T")),
    ],
)
def test_two_streams_stay_two(read, header, forms, names):
    assert found(read([*header, *each_row(*forms)])) == dict(zip(names, (LOW.tolist(), HIGH.tolist()), strict=True))


def test_two_plugs_are_two_devices_or_else_two_sensors(read):
    lines = each_row(
        'tele/fridge/SENSOR {{"ENERGY":{{"Power":{low}}}}}', 'tele/pump/SENSOR {{"ENERGY":{{"Power":{high}}}}}'
    )
    assert [stretch.values[0].tolist() for stretch in read(lines).stretches] == [LOW.tolist(), HIGH.tolist()]
    assert found(read(lines, device="none")) == {"fridge.Power": LOW.tolist(), "pump.Power": HIGH.tolist()}


@pytest.mark.parametrize("ids", [("17", "4"), ("north", "south")])
@pytest.mark.parametrize("name", ["tank", "tank_id"])
def test_devices_under_an_unknown_name_are_asked_for(read, name, ids):
    lines = [f"{name},x,y", *each_row(ids[0] + ",{low},{low}", ids[1] + ",{high},{low}")]
    with pytest.raises(seqfuse.LogError, match="--device"):
        read(lines)
    assert [stretch.values[0].tolist() for stretch in read(lines, device=name).stretches] == [list(LOW), list(HIGH)]
    assert found(read(lines, device="none"))["x"] == BOTH.tolist()


def test_sensors_on_alternate_lines_are_refused(read):
    with pytest.raises(seqfuse.LogError, match="2 sensors or devices that alternate"):
        read(each_row("{low}", "{high}"))


def test_a_motors_current_is_no_id(read):
    current = np.random.default_rng(0).integers(6, size=ROWS)
    logs = read(["ms,Id,Iq", *(f"{10 * at},{current[at]},{HIGH[at]}" for at in AT)])
    assert found(logs) == {"Id": current.tolist(), "Iq": HIGH.tolist()}


@pytest.mark.parametrize("name", ["level", "T", "time_left"])
def test_a_falling_column_turns_no_log_round(read, name):
    lines = [f"{name},x", *(f"{900 - at},{LOW[at]}" for at in AT)]
    logs = read(lines)
    assert found(logs) == {"x": LOW.tolist()}
    assert "--sensors" in logs.left_out[name]
    assert found(read(lines, sensors=[name])) == {name: (900 - AT).tolist()}
    assert found(read(lines, time=name)) == {"x": LOW[::-1].tolist()}


@pytest.mark.parametrize(
    ("form", "time", "step"),
    [
        ("{at},{low}", "column1:ms", 0.001),
        ("{at},{low}", "column1:min", 60),
        ("9,0,{at},{low}", "column1,column2,column3", 1),
        ("25,3,4,9,{at},0,{low}", [f"column{place}" for place in range(1, 7)], 60),
    ],
)
def test_the_user_may_name_the_clock(read, form, time, step):
    [stretch] = read(each_row(form), time=time).stretches
    np.testing.assert_allclose(np.diff(stretch.times), step)
    assert stretch.values.tolist() == [LOW.tolist()]


def test_the_user_may_say_that_there_is_no_clock(read):
    assert found(read(["ms,x", *each_row("{low},{high}")], time="none")) == {"ms": list(LOW), "x": list(HIGH)}


@pytest.mark.parametrize("first_state", [0, 7])
def test_home_assistants_hourly_means_are_no_readings(read, first_state):
    means = [f"sensor.x,{21 + hour / 7},{stamp(10 + 3600 * hour)}" for hour in range(50)]
    states = [f"sensor.x,{LOW[at]},{stamp(10 + 3600 * 50 + first_state + 600 * at)}" for at in range(ROWS)]
    means[-1] = means[-1].replace(",28.0,", ",28.0123456789,")
    logs = read(["entity_id,state,last_changed", *means, *states])
    assert found(logs) == {"sensor.x": LOW.tolist()}
    assert "Skipped 50 hourly means" in logs.skipped[0]


def test_a_thermostats_attributes_are_its_sensors(read):
    header = "entity_id,state,last_changed,current_temperature,hvac_action,temperature"
    lines = [header, *each_row("climate.hall,heat,{time},{low},idle,21"), *each_row("sensor.x,{high},{time}")]
    assert found(read(lines)) == {"current_temperature": LOW.tolist(), "sensor.x": HIGH.tolist()}


@pytest.mark.parametrize("form", [": Sending state {}", " >> {}", ": {}", ": New state is {}"])
def test_an_esphome_switch_may_be_the_label(read, form):
    lines = each_row("[{time}][D][sensor:094]: 'RH' >> {high} %")
    for at, state in ((100, "ON"), (0, "OFF")):
        lines.insert(at, f"[{stamp(at)}][D][binary_sensor:036]: 'Shower 1'{form.format(state)}")
    assert read(lines, label="shower 1").rows == [100, 140]


def test_hex_is_no_power_of_ten(read):
    codes = np.random.default_rng(0).integers(0x1E0, 0x1EA, ROWS)
    assert found(read(["adc", *map("{:X}".format, codes)])) == {"adc": codes.tolist()}


def test_a_first_reading_may_be_missing(read):
    np.testing.assert_equal(found(read(["t:nan", *each_row("t:{low}")])), {"t": [np.nan, *LOW]})


def test_text_in_json_stays_text(read):
    states = ["leak {2} mm", "dry"]
    logs = read([json.dumps({"x": LOW[at], "state": states[at // 200]}) for at in AT], label="state", h0="dry")
    assert (logs.h1, logs.rows) == (("leak {2} mm",), [40, 200])


def test_the_problem_file_remembers_the_columns(cli):
    values = np.random.default_rng(0).normal(6 * (np.arange(2400) >= 1200) + np.arange(2400) % 2 * 9).round(2)
    with open("log.csv", "w") as file:
        file.write("n,tank,x,y\n" + "".join(f"{at},{'ab'[at % 2]},{x},{at // 1200}\n" for at, x in enumerate(values)))
    assert '--device "tank"' in cli("fit", "log.csv", "--label", "y", "--sensors", "x", "-o", "p.toml", status=2).err
    cli("fit", "log.csv", "--label", "y", "--device", "tank", "--time", "n:s", "--same-conditions", "-o", "p.toml")
    fitted = seqfuse.load_problem("p.toml").fitted
    assert (fitted.time, fitted.device) == (["n:s"], ["tank"])
    cli("compile", "p.toml", "-o", "out")
    assert "2 devices" in cli("replay", "out/p.msgpack", "log.csv", status=1).err
    assert cli("trace", "out/p.msgpack", "log.csv", "--json").json["steps"][1]["row"] == 4


@pytest.mark.parametrize("name", ["std_dev", "temp_board", "rssi_node", "Ts"])
def test_a_reading_in_whole_numbers_is_no_device_or_clock(read, name):
    whole = np.random.default_rng(0).integers(10, 15, ROWS)
    logs = read([f"{name},x", *(f"{whole[at]},{LOW[at]}" for at in AT)])
    assert found(logs) == {name: whole.tolist(), "x": LOW.tolist()}


def test_channels_that_take_no_even_turns_are_asked_for(read):
    lines = each_row("{time},1,{low},{low}", "{time},2,{high},{low}")
    kept = np.random.default_rng(0).random(len(lines)) > 0.25
    with pytest.raises(seqfuse.LogError, match='--device "channel"'):
        read(["time,channel,x,y", *np.array(lines)[kept]])


def test_a_long_table_may_be_sorted_by_sensor_but_a_mode_is_no_sensor(read):
    lines = ["time,description,x", *each_row("{time},a,{low}"), *each_row("{time},b,{high}")]
    assert found(read(lines)) == {"a": LOW.tolist(), "b": HIGH.tolist()}
    lines = ["time,x,type", *(f"{stamp(at)},{LOW[at]},{'heating' if at < 100 else 'idle'}" for at in AT)]
    assert found(read(lines)) == {"x": LOW.tolist()}


def test_a_spreadsheets_totals_are_no_readings(read):
    assert found(read(["time,x", *each_row("{time},{low}"), "Average,21.0", "Total:,5040"])) == {"x": LOW.tolist()}


@pytest.mark.parametrize("end", ["", " AM"])
def test_a_total_under_hours_and_minutes_is_no_reading(read, end):
    rows = [f"{1 + at // 60}:{at % 60:02}{end},{low}" for at, low in enumerate(LOW)]
    assert found(read(["time,x", *rows, "Total,5040"])) == {"x": LOW.tolist()}


@pytest.mark.parametrize(
    "form", ["%a %b %d %Y %H:%M:%S GMT+0100 (CET)", "%Y-%m-%d %I:%M:%S %p.", "%d/%m/%Y %H:%M:%S{}", "%d-%b-%y %H:%M:%S"]
)
def test_dates_are_read_however_they_are_spelt(read, form):
    times = [stamp(at, form).format(".5" * (at % 2)).replace("M.", ".m.") for at in AT]
    [stretch] = read(["time;x", *(f"{times[at]};{LOW[at]}" for at in AT[::-1])]).stretches
    assert (stretch.values.tolist(), np.ptp(stretch.times)) == ([LOW.tolist()], pytest.approx(ROWS - 1, abs=0.5))


def test_times_that_cannot_be_read_are_named(read):
    with pytest.raises(seqfuse.LogError, match=r'line 2 has "day 0 at noon" under "time".*--time none'):
        read(["time,x", *each_row("day {at} at noon,{low}")])


def test_home_assistant_may_have_hourly_states_and_a_clock_among_its_entities(read):
    lines = [f"{stamp(10 + 3600 * at + (at == ROWS - 1))},sensor.x_board,{LOW[at]}" for at in AT]
    lines += [f"{stamp(10 + 3600 * at)},sensor.time,{at % 24}:00:00" for at in AT]
    logs = read(["last_changed,entity_id,state", *lines[::-1]])
    assert (found(logs), np.diff(logs.stretches[0].times)[0]) == ({"sensor.x_board": LOW.tolist()}, 3600)
