from lsr_flows.cli.terminal import FiguresTable, console_for


def test_no_line_heading_or_cell_can_command_the_terminal(capsys):
    name = "[red]North\x1b[2J\x9b"
    console, table = console_for(), FiguresTable(name, "Cost")
    table.add_row(name, "1")
    console.print(name)
    console.print(table)
    printed = capsys.readouterr().out
    assert printed.count("[red]North [2J") == 3
    assert not {"\x1b", "\x9b"} & set(printed)


def test_a_wide_table_breaks_no_word_figure_or_date(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cells = ["Filters 1, 2", "12 September 2024", *(f"{n}1,234,567.89" for n in range(7))]
    table = FiguresTable("Bank", "Media from", *["Replacements"] * 7)
    table.add_row(*cells)
    console_for().print(table)
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert all(cell in printed for cell in cells) and printed.count("Replacements") == 7
