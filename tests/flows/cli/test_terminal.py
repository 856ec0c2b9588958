from lsr_flows.cli.terminal import console_for, figures_table


def test_no_line_heading_or_cell_can_command_the_terminal(capsys):
    name = "[red]North\x1b[2J\x9b"
    console, table = console_for(), figures_table(name, "Cost")
    table.add_row(name, "1")
    console.print(name)
    console.print(table)
    printed = capsys.readouterr().out
    assert printed.count("[red]North [2J") == 3
    assert not {"\x1b", "\x9b"} & set(printed)
