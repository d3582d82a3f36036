"""Runs ngspice on each row of runs.csv that has no output yet, as a queue elsewhere would."""

import csv
import re
import subprocess
from pathlib import Path

here = Path(__file__).parent
with (here / "runs.csv").open(newline="") as file:
    rows = list(csv.DictReader(file))
for row in rows:
    if not row["output"]:
        deck = (here / "filter.cir").read_text().format(**row)
        printed = subprocess.run(["ngspice", "-b", "-n"], input=deck, capture_output=True, text=True).stdout
        gain = re.search(r"gain = (\S+)", printed)
        row["output"] = gain[1] if gain else "failed"
with (here / "runs.new").open("w", newline="") as file:
    writer = csv.DictWriter(file, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
(here / "runs.new").replace(here / "runs.csv")
