"""Every mistake exits 2, says what is wrong, and writes nothing."""

import os
import random
import re
from pathlib import Path

import pytest

import seqfuse
from tests.support.problems import EASY, SMALL, gaussian, problem

H1 = 'h1 = { dist = "normal", mean = 1.5, sd = 1 }'
SENSOR = SMALL[SMALL.index("[sensors") :]


def swap(old, new):
    assert old in SMALL
    return SMALL.replace(old, new, 1)


def h1(text):
    return swap(H1, f"h1 = {{ {text} }}")


PROBLEM_FILES = [
    (h1('dist = "normal", mean = 1, std = 1'), 'sensors.flow.h1: unknown key "std"; did you mean "sd"?'),
    (swap("horizon", "horizen"), 'did you mean "horizon"?'),
    (swap("[sensors.", "[sensor."), 'did you mean "sensors"?'),
    (SMALL + "max_uses = 3", 'did you mean "max_mean_uses"?'),
    (swap("scale", "scael"), 'sensors.flow.adc: unknown key "scael"'),
    (h1('dist = "gaussian", mean = 1, sd = 1'), 'did you mean "normal"?'),
    (h1("mean = 1, sd = 1"), 'sensors.flow.h1: must be a table with a "dist"'),
    (swap(H1, "h1 = 3"), "sensors.flow.h1: must be a table"),
    (swap(H1, ""), 'sensors.flow: the key "h1" is missing'),
    (swap("mean = 0", "mean = nan"), "sensors.flow.h0.mean: must be a finite number"),
    (swap("sd = 1", "sd = inf"), "h0.sd: must be a finite number"),
    (swap("sd = 1", "sd = 0"), "h0.sd: must be greater than 0"),
    (swap("sd = 1", "sd = true"), "must be a number, and is true"),
    (swap("mean = 0", "mean = 1e300"), "is too large"),
    (swap("0.01", "5"), "errors.alpha: a probability lies between 0 and 1, and this is 5; for 5% write 0.05"),
    (swap("0.01", '"1%"'), "write 1% as 0.01"),
    (swap("0.01", "1"), "for 1% write 0.01"),
    (swap("0.01", "1%"), "not valid TOML"),
    (swap("0.01", "0"), "errors.alpha: 0 is past the limit"),
    (swap("0.01", "1e-13"), "give at least 1e-12"),
    (swap("0.01", "0.99"), "sum to 1 or more"),
    (swap("beta = 0.02", ""), "errors: give alpha and beta"),
    (swap("beta", "weighted"), "this has alpha and weighted"),
    (swap("60", "0"), "horizon: must be from 1 to 10000"),
    (swap("60", "10001"), "horizon: must be from 1 to 10000"),
    (swap("60", "60.5"), "horizon: must be a whole number"),
    ("prior = 0\n" + SMALL, "prior: both hypotheses must be possible"),
    ("format = 2\nnovelty = 1\n" + SMALL, "this file has format 2"),
    ("format = true\n" + SMALL, "format: must be the whole number 1"),
    ('name = "../x"\n' + SMALL, "cannot name the output files"),
    ('name = "seqfuse"\n' + SMALL, "a header that the build needs"),
    ("tests_per_day = -1\n" + SMALL, "tests_per_day: must be greater than 0"),
    (h1('dist = "categorical", p = [0.5, 0.4]'), "sum to 0.9"),
    (h1('dist = "histogram", edges = [0, 1], p = [0.5, 0.5]'), "2 bins need 3 edges"),
    (h1('dist = "histogram", edges = [0, 2, 1], p = [0.5, 0.5]'), "h1.edges: each must be greater"),
    (h1('dist = "mixture", weights = [1], parts = [{ dist = "poisson", mean = -1 }]'), "h1.parts.0.mean"),
    (h1('dist = "mixture", weights = [1], parts = []'), "need as many weights"),
    (h1('dist = "scipy.ttest_ind"'), "is no distribution of scipy.stats"),
    (h1('dist = "scipy.gama", a = 1'), 'did you mean "scipy.gamma"?'),
    (h1('dist = "scipy.gamma"'), 'the key "a" is missing'),
    (h1('dist = "scipy.gamma", a = -1'), "does not take the values"),
    (h1('dist = "scipy.norm", mean = 1'), 'unknown key "mean"'),
    (swap("max = 400", "max = -400"), "min (-400) must be less than max"),
    (swap("max = 400", "max = 99999999"), "past the limit of 24 bits"),
    (swap("max = 400", "max = 4e2"), "adc.max: must be a whole number"),
    (SMALL + "valid = [500, 600]", "sensors.flow.valid: must be [lowest, highest]"),
    (SMALL + "dropout = 5", "for 5% write 0.05"),
    (SMALL + "horizon = 5", "move it to the top of the file"),
    (swap("0.01", ".01"), "in 'alpha = .01'; write numbers like 0.01"),
    (swap("scale = 0.02", "scale = -0.02"), "pass -raw to the kernel"),
    (swap("scale = 0.02", "scale = 0.02, offset = 90"), "clips 100% of h0"),
    (SMALL + "cost = 0", "sensors.flow.cost: must be greater than 0"),
    (SMALL + "max_mean_uses = -1", "max_mean_uses: must be greater than or equal to 0"),
    (
        SMALL + "[budgets.b]\nweights = { flw = 1 }\nmax = 9",
        'budgets.b.weights: unknown sensor "flw"; did you mean "flow"?',
    ),
    (SMALL + '[budgets.b]\nweights = { flow = 1 }\nmax = 9\nunder = "H2"', "budgets.b.under"),
    (SMALL + SENSOR.replace("flow", "FLOW"), '"flow" and "FLOW" would both be SENSOR_FLOW'),
    (SMALL + "".join(SENSOR.replace("flow", f"s{at}") for at in range(64)), "65 are past the limit of 64"),
    (swap(SENSOR, ""), 'the key "sensors" is missing'),
    (swap("1.5", "0.00001").replace("horizon = 60", ""), "past the limit of 10,000"),
    (swap("1.5", "1e-12"), "no sensor's raw codes differ measurably"),
    (SMALL.replace("\n", "\r"), "LF or CRLF line ends"),
    (swap("= 60", "=\N{NO-BREAK SPACE}60").encode(), "no-break spaces"),
    (f"```toml\n{SMALL}```", "delete the ``` lines"),
    ("", "the file is empty"),
    ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
    ("[" + "a." * 3000 + "a]", "nested too deeply"),
    ("#" * (5 << 20), "at most 4 MB"),
    (b"\xff\x00\xfe", "not UTF-8"),
]

LOG = "state,x\n" + "".join(f"{row // 50},{row**2 % 13 + row // 50 * 4}\n" for row in range(100))
COMMANDS = [
    ("compile missing.toml -o out", "missing.toml: cannot read this problem file"),
    ("compile . -o out", "is a folder"),
    ("compile p.toml -o log.csv/out", "log.csv: is a file, where a folder is needed"),
    ("compile p.toml -o out --max-bytes 0", "--max-bytes"),
    ("compile p.toml -o out --fallback", "--fallbacks"),
    ("compile p.toml", "--output"),
    ("init p.toml", "exists already"),
    ("show p.toml", "not a whole seqfuse table"),
    ("simulate t/four_open.bin", "name the .msgpack file"),
    ("simulate t/four_open.msgpack --tests 0", "--tests"),
    ("hil t/four_open.msgpack --board pico", 'unknown board "pico"'),
    ("hil t/four_open.msgpack --port /no/such/port", "cannot open this port"),
    ("hil t/four_open.msgpack --port loop:// --board uno", "leave out the board"),
    ("hil t/four_open.msgpack --timeout nan", "timeout"),
    ("fit log.csv --label stat -o q.toml", 'did you mean "state"?'),
    ("fit log.csv -o q.toml", "--label COLUMN"),
    ("fit log.csv --label x -o q.toml", "name the labels with --h0 and --h1"),
    ("fit log.csv --label state --h0 0 --h1 2 -o q.toml", "0 rows under h1"),
    ("fit log.csv --label state --sensors y -o q.toml", 'no column "y"'),
    ("fit log.csv --label state --alpha 5 -o q.toml", "for 5% write 0.05"),
    ("fit log.csv --label state -o log.csv", "is an input, and would be lost"),
    ("fit log.csv log.csv --label state -o q.toml", "is given twice"),
    ("fit image.png --label state -o q.toml", "a log is text"),
    ("replay t/four_open.msgpack log.csv --label state", 'no column "s1"'),
    ("calibrate p.toml log.csv --label state -o q.toml", 'no column "flow"'),
    ("sweep p.toml --vary horizon", "has no key"),
    ("sweep p.toml --vary horizon=ten", "is not a number"),
    ("sweep p.toml --vary errors.alhpa=0.1", 'did you mean "alpha"?'),
    ("sweep p.toml --vary errors=0.1,7", "with errors = 7"),
    ("sweep p.toml --vary errors=0.1 --plot plot.gif", "must end in"),
    ("report t/four_open.msgpack -o t", "is a folder"),
]


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(("text", "message"), PROBLEM_FILES, ids=[message for _, message in PROBLEM_FILES])
def test_a_wrong_problem_file(cli, text, message):
    Path("p.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    said = cli("compile", "p.toml", "-o", "out", status=2).err
    assert said.startswith("p.toml: ")
    assert message in said
    assert os.listdir() == ["p.toml"]
    with pytest.raises(seqfuse.ProblemError):
        seqfuse.compile(seqfuse.load_problem("p.toml"))


@pytest.mark.parametrize(("command", "message"), COMMANDS)
def test_a_wrong_command(cli, compiled, command, message):
    compiled("four_open").write("t")
    Path("p.toml").write_text(SMALL)
    Path("log.csv").write_text(LOG)
    Path("image.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01")
    before = files()
    assert message in cli(*command.split(), status=2).err
    assert files() == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_notepad_just_works(tmp_path, encoding):
    (tmp_path / "p.toml").write_text(SMALL)
    plain = seqfuse.load_problem(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_text(SMALL, encoding=encoding, newline="\r\n")
    assert seqfuse.load_problem(tmp_path / "p.toml") == plain


def test_an_adc_that_clips_draws_a_warning():
    (warning,) = seqfuse.compile(problem({"a": gaussian(adc={"scale": 0.02, "min": 50, "max": 400})})).warnings[:1]
    assert "clips 84% of h0" in warning


@pytest.mark.parametrize("seed", range(2))
def test_mutated_problem_files_never_end_in_a_traceback(cli, seed):
    dice = random.Random(seed)
    odd = [
        "0",
        "-1",
        "1",
        "2",
        "0.5",
        "1e-30",
        "1e30",
        "nan",
        "true",
        '"x"',
        "[]",
        "{}",
        "[0, 1]",
        "9" * 30,
        "1979-05-27",
        "",
        "=",
        "\0",
    ]
    text = EASY + "cost = 2\ndropout = 0.1\nvalid = [-300, 390]\nmax_share = 1\n"
    for _ in range(40):
        tokens = re.split(r'(-?[\d.]+\b|"\w+"|\w+)', text)
        for _ in range(dice.randint(1, 2)):
            tokens[dice.randrange(1, len(tokens), 2)] = dice.choice(odd)
        Path("p.toml").write_text("".join(tokens))
        done = cli("compile", "p.toml", "-o", "out", status=(0, 2, 3))
        assert done.status == 0 or done.err.startswith("p.toml: ")


def test_mutated_tables_never_end_in_a_traceback(cli, compiled, out):
    dice, good = random.Random(0), (compiled("four_open"), (out / "four_open.msgpack").read_bytes())[1]
    for _ in range(400):
        at = dice.randrange(len(good))
        mutated = (
            good[:at]
            + dice.choice([b"", dice.randbytes(1), dice.randbytes(5)])
            + good[at + dice.choice([1, 1, 4, 9999]) :]
        )
        Path("t.msgpack").write_bytes(mutated)
        assert cli("show", "t.msgpack", status=0 if mutated == good else 2).err.startswith(
            "t.msgpack: " * (mutated != good)
        )


@pytest.mark.parametrize("key", ["format", "name", "prior", "horizon", "tests_per_day", "errors", "budgets", "fitted"])
def test_only_a_value_of_the_top_level_is_sent_to_the_top(key):
    with pytest.raises(seqfuse.ProblemError) as refusal:
        seqfuse.Problem(errors={"weighted": 0.1, key: 1}, sensors={})
    assert ("move it to the top" in str(refusal.value)) == (key not in ("errors", "budgets", "fitted"))
