"""One table of readings, written in each way that the reader supports.

A layout takes the names of the sensors and rows of cells, and gives the text of a log that has a row each second.
"""

import json
from datetime import datetime, timedelta

START = datetime(2026, 3, 1, 23, 59, 50)  # Midnight comes soon, for the clocks that have no date.
ESP32_BOOT = [
    "ets Jun  8 2016 00:22:57",
    "",
    "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
    "configsip: 0, SPIWP:0xee",
    "mode:DIO, clock div:1",
    "load:0x3fff0030,len:1184",
    "load:0x40078000,len:13260",
    "entry 0x400805e4",
]


def stamp(second, form="%Y-%m-%dT%H:%M:%S.000Z"):
    return (START + timedelta(seconds=int(second))).strftime(form)


def epoch(second):
    return 1_772_409_590 + second


def table(names, rows, clock=("ms", lambda second: 1000 * second), separator=","):
    title, time = clock
    return [separator.join([title, *names]), *(separator.join([str(time(at)), *row]) for at, row in enumerate(rows))]


def dated(form, separator=","):
    return lambda names, rows: table(names, rows, ("when", lambda second: stamp(second, form)), separator)


def pairs(form, prefix, separator, suffix=lambda second: ""):
    def layout(names, rows):
        fields = [separator.join(map(form.format, names, row)) for row in rows]
        return [prefix(second) + text + suffix(second) for second, text in enumerate(fields)]

    return layout


def arduino(second):
    return stamp(second, "%H:%M:%S.000 -> ")


def stamped(prefix, separator=","):
    def layout(names, rows):
        return [prefix(0) + separator.join(names), *(prefix(at) + separator.join(row) for at, row in enumerate(rows))]

    return layout


def by_sensor(names, rows):
    return [(name, second, row[place]) for place, name in enumerate(names) for second, row in enumerate(rows)]


def by_time(names, rows):
    return [(name, second, cell) for second, row in enumerate(rows) for name, cell in zip(names, row, strict=True)]


def long(header, form, order=by_time):
    def layout(names, rows):
        readings = order(names, rows)
        lines = [form.format(name=n, time=stamp(s), value=v, ms=1000 * s, epoch=epoch(s)) for n, s, v in readings]
        return [*header, *lines]

    return layout


def influx(names, rows):
    lines = []
    for place, name in enumerate(names):
        lines += ["#group,false,false,true,false,false,true,true", "#default,_result,,,,,,"]
        lines += [",result,table,_start,_time,_value,_field,_measurement"]
        lines += [f",,{place},{stamp(0)},{stamp(at)},{row[place]},{name},pipe" for at, row in enumerate(rows)] + [""]
    return lines


def with_text(*texts, place=0):
    def layout(names, rows):
        notes = ["site", *(texts[len("".join(row)) % len(texts)] for row in rows)]
        lines = [line.split(",") for line in table(names, rows)]
        return [",".join([*cells[:place], note, *cells[place:]]) for note, cells in zip(notes, lines, strict=True)]

    return layout


def interrupted(layout, *noise, header_again=False):
    def noisy(names, rows):
        lines = layout(names, rows)
        middle = len(lines) // 2
        return [*noise, *lines[:middle], *noise, *lines[:header_again], *lines[middle:]]

    return noisy


def reordered(names, rows):
    middle = len(rows) // 2
    swapped = [",".join(line.split(",")[::-1]) for line in table(names, rows)]
    return [*table(names, rows[:middle]), swapped[0], *swapped[middle + 1 :]]


def json_lines(names, rows):
    fields = [dict(zip(names, map(float, row), strict=True)) for row in rows]
    return [json.dumps({"time": stamp(second), "data": own}) for second, own in enumerate(fields)]


def wrapped(before, after):
    return lambda names, rows: [before + line + after for line in table(names, rows)]


def esphome(*forms):
    def layout(names, rows):
        readings = by_time(names, rows)
        lines = [stamp(at, "[%H:%M:%S.123]") + form.format(name, cell) for name, at, cell in readings for form in forms]
        return ["INFO Reading configuration bath.yaml...", "[23:59:49][C][logger:185]:   Log Baud Rate: 115200", *lines]

    return layout


def tasmota(prefix):
    def layout(names, rows):
        lines = []
        for second, row in enumerate(rows):
            time = {"Time": stamp(second, "%Y-%m-%dT%H:%M:%S")}
            readings = {"ENERGY": {"TotalStartTime": stamp(0), **dict(zip(names, map(float, row), strict=True))}}
            lines.append(stamp(second, prefix).format("STATE") + json.dumps(time | {"Heap": 20 + second * 7 % 11}))
            lines.append(stamp(second, prefix).format("SENSOR") + json.dumps(time | readings, separators=",:"))
        return lines

    return layout


def hobo(heading, form):
    def layout(names, rows):
        header = ",".join(['"#"', '"Date Time, GMT+01:00"', *map(heading.format, names), '"End Of File"'])
        lines = [f"{at + 1},{stamp(at, form)},{','.join(row)}," for at, row in enumerate(rows)]
        return ['"Plot Title: shed"', header, *lines, f"{len(rows) + 1},{stamp(99, form)},{',' * len(names)}Logged"]

    return layout


def campbell(names, rows):
    headings = [
        ["TOA5", "pit", "CR1000", "1", "CR1000.Std.32", "CPU:a.CR1", "2", "One"],
        ["TIMESTAMP", "RECORD", *names],
    ]
    headings += [["TS", "RN", *(f"unit {name}" for name in names)], ["", "", *["Smp"] * len(names)]]
    lines = [f'"{stamp(at, "%Y-%m-%d %H:%M:%S")}",{at},{",".join(row)}' for at, row in enumerate(rows)]
    return [*(",".join(f'"{cell}"' for cell in heading) for heading in headings), *lines]


ARDUINO_PAIRS = pairs("{}:{}", arduino, ",")
LAYOUTS = {
    "plain": table,
    "tabs": dated("%Y-%m-%d %H:%M:%S", "\t"),
    "spaces, and one in the time": dated("%Y-%m-%d %H:%M:%S", " "),
    "day first": dated("%d.%m.%Y %H:%M:%S", ";"),
    "twelve hours": dated("%m/%d/%Y %I:%M:%S %p"),
    "time of day": dated("%H:%M:%S"),
    "seconds since 1970": lambda names, rows: table(names, rows, ("x0", epoch)),
    "newest first": lambda names, rows: [table(names, rows)[0], *table(names, rows)[:0:-1]],
    "Arduino, a table": stamped(arduino),
    "Arduino, tabs": stamped(arduino, "\t"),
    "Arduino, pairs": ARDUINO_PAIRS,
    "Arduino, pairs and spaces": pairs("{}: {}", arduino, " "),
    "Arduino, units": pairs("{} = {} hPa", arduino, "\t"),
    "Arduino, a line for each sensor": lambda names, rows: [
        f"{arduino(second)}{name}: {cell} °C" for name, second, cell in by_time(names, rows)
    ],
    "PlatformIO": stamped(lambda second: stamp(second, "%H:%M:%S.000 > ")),
    "Tera Term": stamped(lambda second: stamp(second, "[%Y-%m-%d %H:%M:%S.000] ")),
    "bare stamps": stamped(lambda second: stamp(second, "%Y-%m-%d %H:%M:%S\t")),
    "Python's logging": pairs("{}={}", lambda second: stamp(second, "%Y-%m-%d %H:%M:%S,000 - INFO - "), " "),
    "ESP-IDF, in colour": pairs("{}={}", lambda at: f"\x1b[0;32mI ({1000 * at}) app: ", ", ", lambda _: "\x1b[0m"),
    "Zephyr": stamped(lambda second: f"[00:{second // 60:02}:{second % 60:02}.000,000] <inf> main: "),
    "pairs with a clock of their own": pairs("{}={}", lambda second: f"ms={1000 * second};", ";"),
    "line protocol": pairs("{}={}", lambda _: "pipe,site=a ", ",", lambda second: f" {epoch(second)}000000000"),
    "line protocol of Home Assistant": long([], "%,domain=sensor,entity_id={name} value={value} {epoch}000000000"),
    "JSON lines": json_lines,
    "JSON lines, long": long([], '{{"time": "{time}", "sensor": "{name}", "value": {value}}}'),
    "ESPHome, old": esphome("[D][sensor:094]: '{}': Sending state {} °C with 1 decimals of accuracy"),
    "ESPHome, by the API": esphome("[S][sensor]: '{}' >> {} °C"),
    "ESPHome, thrice": esphome(
        "[D][dht:48]: '{}': Got t=1{}", "[V][sensor:125]: '{}' >> {} ", "[S][sensor]: '{}' >> {}"
    ),
    "ESPHome, by a driver": esphome("[D][dallas.temp.sensor:053]: '{}': Got Temperature={}°C"),
    "Tasmota's console": tasmota("%H:%M:%S.100 MQT: tele/plug/{} = "),
    "Tasmota, by MQTT": tasmota("tele/plug/{} "),
    "HOBOware": hobo('"{}, °C (LGR S/N: 111, SEN S/N: 111)"', "%m/%d/%y %I:%M:%S %p"),
    "HOBOconnect": hobo("Ch: 1 - {}   (°C)", "%m/%d/%Y %H:%M:%S"),
    "Campbell": campbell,
    "compact stamps": dated("%Y%m%d_%H%M%S"),
    "stamps as numbers": dated("%Y%m%d%H%M%S"),
    "names of months": dated("%a %d %b %Y %H:%M:%S CET", ";"),
    "Home Assistant": long(["entity_id,state,last_changed"], "{name},{value},{time}", by_sensor),
    "InfluxDB": influx,
    "long": long(["time,sensor,value"], "{time},{name},{value}"),
    "long, with other names": lambda names, rows: long([f"millis;what;{names[0]}"], "{ms};{name};{value}")(names, rows),
    "long, with units": long(["ts,metric,reading,unit"], "{epoch},{name},{value},bar", by_sensor),
    "hash in text": with_text("main", "#2 pump"),
    "always a hash": with_text("#1", "#2 pump"),
    "inch marks": with_text('3/4" pipe', '1" to 2" pipe', place=1),
    "quotes in text": with_text('"say ""hi"", then go"', '"A" line', place=2),
    "line breaks in text": with_text('"one\ntwo, 3"', '"# one\n\n2,3"', place=1),
    "zero bytes": wrapped("\0", "\0\0"),
    "framing": wrapped("\2", "\3"),
    "boot noise": interrupted(table, "\udcfc\udc8d\udc9dl\udce0", "\udcff\udcfe\1x", header_again=True),
    "reboot": interrupted(table, "reset: watchdog", "starting v1.2", header_again=True),
    "ESP32 reboot": interrupted(table, *ESP32_BOOT, header_again=True),
    "ESP32 reboot among pairs": interrupted(ARDUINO_PAIRS, *ESP32_BOOT),
    "new order of columns": reordered,
}


def write(path, lines, line_end="\n"):
    path.write_bytes("".join(line + line_end for line in lines).encode(errors="surrogateescape"))
    return path
