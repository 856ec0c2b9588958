"""Wait beside a run, and report it if its process dies without a word.

It is run by its path, so that it imports nothing of note until there is something to report.
"""

import sys

if __name__ == "__main__" and not sys.stdin.buffer.read(1):
    from lsr_tasks.supervision import report_killed

    report_killed(*sys.argv[1:])
