"""Put the page together from its sections."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

import lsr_core
from lsr_core.report import formats
from lsr_core.report.content import Content
from lsr_core.report.doubts import headline_doubts
from lsr_core.report.page import changes, cost, decisions, period, trust, works
from lsr_core.report.page.backtest import Backtest
from lsr_core.report.page.history import history_chart
from lsr_core.report.spread import what_p80_covers


class _Compiled(jinja2.BytecodeCache, dict[str, Any]):
    """The compiled templates, kept for a process that makes several pages."""

    def load_bytecode(self, bucket: Any) -> None:
        bucket.code = self.get(bucket.key)

    def dump_bytecode(self, bucket: Any) -> None:
        self[bucket.key] = bucket.code


_COMPILED = _Compiled()


@dataclass(frozen=True)
class Section:
    """One section of the page: `templates/<name>.html.jinja`, filled in by `context`.

    The section is left out if `context` returns `None`.
    """

    name: str
    link: str
    context: Callable[[Content], dict[str, Any] | None]


SECTIONS = (
    Section("period", "Period", period.context),
    Section("cost", "Cost", cost.context),
    Section("works", "Works", works.context),
    Section("changes", "Changes", changes.context),
    Section("trust", "Trust", trust.context),
    Section("plan", "Plan", decisions.plan),
    Section("backlog", "Backlog", decisions.backlog),
    Section("scenarios", "Scenarios", decisions.scenarios),
    Section("design", "Design", decisions.design),
    Section("assist", "Assist", decisions.assist),
    Section("loadshare", "Shared load", decisions.loadshare),
)


def page_environment(*scripts: str) -> jinja2.Environment:
    """Make the templates' environment, with the style, the charts' scripts and these others."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""),
        bytecode_cache=_COMPILED,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    shown = formats.day, formats.percent, formats.figures, formats.counted, formats.works
    environment.filters |= {one.__name__: one for one in shown}
    bokeh = map(_bokeh_script, ("bokeh", "bokeh-api"))
    environment.globals |= {
        "version": lsr_core.__version__,
        "style": _static("page.css"),
        "scripts": [*bokeh, *map(_static, ("charts.js", *scripts))],
    }
    return environment


def render_page(
    content: Content, backtest: Backtest | None = None, past_totals: pd.DataFrame | None = None
) -> bytes:
    environment = page_environment("works.js")
    money = content.money
    environment.globals |= {"content": content, "money": money, "backtest": backtest}
    environment.globals["history"] = (
        None if past_totals is None else history_chart(content, past_totals)
    )
    environment.globals["p80_covers"] = what_p80_covers(content.settings.costs)
    environment.filters |= {"cell": money.cell, "signed": money.signed, "money": money.words}
    sections = [
        (section, Markup(environment.get_template(f"{section.name}.html.jinja").render(context)))
        for section in SECTIONS
        if (context := section.context(content)) is not None
    ]
    findings = content.tables["quality"]
    page = environment.get_template("page.html.jinja").generate(
        sections=sections,
        doubts=headline_doubts(findings),
        set_aside=int((findings["severity"] == "error").sum()),
    )
    return b"".join(map(str.encode, page))


def _static(name: str) -> Markup:
    return Markup((resources.files(__package__ or "") / "static" / name).read_text("utf-8"))


def _bokeh_script(name: str) -> Markup:
    """Read a BokehJS script, escaped for embedding in the page.

    Bokeh is not imported, as that is slow and the charts are drawn in the browser.
    """
    spec = find_spec("bokeh")
    assert spec is not None and spec.origin is not None
    script = Path(spec.origin).parent / "server" / "static" / "js" / f"{name}.min.js"
    return Markup(re.sub("</(?=script)", r"<\\/", script.read_text(encoding="utf-8")))
