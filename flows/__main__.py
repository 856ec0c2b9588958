"""`python -m lsr_flows` is the `lsr` command."""

from lsr_flows.cli import main

if __name__ == "__main__":
    main()
