from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CSRC = ROOT / "csrc"
EXAMPLES = ROOT / "firmware_examples"
PROBLEMS = EXAMPLES / "problems"
FIXTURES = ROOT / "tests" / "fixtures"
FORMAT_1 = FIXTURES / "format1"
FORMAT_2 = FIXTURES / "format2"
