import os
import signal
import time
from pathlib import Path

rows = 0


def margin(x):
    """Logs its calls. Given DIE_AFTER, it is slow, so that the run saves, and kills it after that many rows."""
    global rows
    x = x.astype(float)
    rows += len(x)
    if "DIE_AFTER" in os.environ:
        left = int(os.environ["DIE_AFTER"]) - rows
        time.sleep(0.02 if left > 3000 else len(x) / 1000)
        if left < 0:
            os.kill(os.getpid(), signal.SIGKILL)
    with open("calls.log", "a") as log:
        print(len(x), file=log)
    return x[:, 0] + x[:, 1] - float(Path(__file__).with_name("factor.txt").read_text()) * x[:, 2]
