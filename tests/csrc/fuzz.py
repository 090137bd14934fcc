"""`make fuzz`: libFuzzer on the check with the kernel and the node, and on the agents. Takes the seconds for each."""

import shutil
import subprocess
import sys
from pathlib import Path

import seqfuse
from tests.support.paths import CSRC, EXAMPLES, FORMAT_2, PROBLEMS, ROOT
from tests.support.tools import SANITIZED


def main(seconds):
    work = ROOT / "build" / "fuzz"
    shutil.rmtree(work, ignore_errors=True)
    for path in (
        PROBLEMS / "four_n100.toml",
        PROBLEMS / "switches.toml",
        PROBLEMS / "gas.toml",
        PROBLEMS / "motor.toml",
        EXAMPLES / "fridge" / "fridge.toml",
        EXAMPLES / "leak_test" / "leak.toml",
    ):
        seqfuse.compile(seqfuse.load_problem(path)).write(work)
    for name in ("watch.h", "watch.bin"):
        shutil.copy(FORMAT_2 / name, work)
    for target in ("table", "agent"):
        corpus, program = work / f"{target}_corpus", work / target
        corpus.mkdir()
        for seed in work.glob("*.bin"):
            shutil.copy(seed, corpus)
        sources = [Path(__file__).with_name(f"fuzz_{target}.c"), *sorted(CSRC.glob("*.c"))]
        subprocess.run(["clang", *SANITIZED, "-fsanitize=fuzzer", f"-I{work}", *sources, "-o", program], check=True)
        options = [
            "-seed=1",
            "-max_len=1024",
            "-timeout=10",
            f"-max_total_time={seconds}",
            f"-artifact_prefix={work}/",
        ]
        done = subprocess.run([program, *options, corpus], capture_output=True, text=True)
        print(f"{target}:", *done.stderr.splitlines()[-60 if done.returncode else -1 :], sep="\n  ", flush=True)
        if done.returncode:
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
