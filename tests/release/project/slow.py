import os
import signal
import time
from pathlib import Path

rows = 0


def margin(x):
    """Logs its calls. Given DIE_AFTER, it is slow, and kills the run after that many rows."""
    global rows
    rows += len(x)
    if "DIE_AFTER" in os.environ:
        time.sleep(0.4)
        if rows > int(os.environ["DIE_AFTER"]):
            os.kill(os.getpid(), signal.SIGKILL)
    with open("calls.log", "a") as log:
        print(len(x), file=log)
    return x[:, 0] + x[:, 1] - float(Path("factor.txt").read_text()) * x[:, 2]
