"""Run the `lsr` command as `python -m lsr_flows`."""

from lsr_flows.cli import main

if __name__ == "__main__":
    main()
