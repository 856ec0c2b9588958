"""A released name is never taken back. To add one: python tests/test_public_names.py"""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from lsr_core.settings import Settings
from lsr_core.tables.catalogue import DECLARATIONS
from lsr_core.tables.inputs import INPUTS
from lsr_flows.cli import app

RELEASED = Path(__file__).with_name("public_names.txt")
MANUAL = Path(__file__).parents[1] / "docs"
# Their constructors are private.
MADE_BY_METHODS = {"lsr_core.decisions.UnitLifeLaw"}


def arguments(name, thing):
    yield f"python {name}"
    if name in MADE_BY_METHODS or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return
    for position, one in enumerate(
        inspect.signature(getattr(thing, "fn", thing)).parameters.values()
    ):
        place = "" if one.kind == one.KEYWORD_ONLY else f" at {position}"
        yield f"python {name}({one.name}{place})"
        if one.default is not one.empty:
            yield f"python {name}({one.name}) is optional"


def python_names():
    rows = re.findall(
        r"^\| `(lsr_\w+\.[\w.]+)` \|[^|]*\|(.*)$", (MANUAL / "api.md").read_text(), re.M
    )
    for name, methods in rows:
        thing = pkgutil.resolve_name(name)
        yield from arguments(name, thing)
        for method in re.findall(r"`(\w+)`", methods):
            yield from arguments(f"{name}.{method}", getattr(thing, method))


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {o}" for p in command.params for o in p.opts if o[0] == "-")


def settings(annotation, path):
    if (
        inspect.isclass(annotation)
        and not get_origin(annotation)
        and issubclass(annotation, BaseModel)
    ):
        for name, field in annotation.model_fields.items():
            yield f"setting {path}{name}"
            yield from settings(field.annotation, f"{path}{name}.")
    elif get_origin(annotation) is Literal:
        yield from (f"setting {path[:-1]} = {choice}" for choice in get_args(annotation))
    else:
        for inner in get_args(annotation):
            yield from settings(inner, path)


def columns():
    for kind, tables in (("input", INPUTS), ("output", DECLARATIONS)):
        for table in tables.values():
            yield from (f"{kind} {table.name}.{one.name} {one.kind}" for one in table.columns)


def current():
    return {*python_names(), *flags(), *settings(Settings, ""), *columns()}


def test_nothing_released_has_gone_and_nothing_is_public_by_accident():
    released, now = set(RELEASED.read_text().splitlines()), current()
    assert released - now == set(), "programs depend on these"
    assert now - released == set(), "if these are meant for ever, run this file to add them"


def test_the_manual_names_every_command_flag_and_setting():
    manual = "".join(path.read_text() for path in MANUAL.glob("*.md"))
    commands = {f"lsr {n.split()[1]}" if len(n.split()) == 2 else n.split()[2] for n in flags()}
    keys = {name.split(".")[-1].split()[-1] for name in settings(Settings, "") if "=" not in name}
    assert {word for word in commands | keys if word not in manual} == set()


if __name__ == "__main__":
    known = set(RELEASED.read_text().splitlines()) if RELEASED.exists() else set()
    RELEASED.write_text("".join(f"{name}\n" for name in sorted(known | current())))
