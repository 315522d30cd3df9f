"""The C that is written afresh for each plan or policy: PREFIX_plan.h and PREFIX_plan.c."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from string import Template

from edgesched._core.wire import DEFAULT_PERIOD_MS
from edgesched.mdp import Policy
from edgesched.planning import Plan

_SECTION = re.compile(r"^\?(!?)(\w+) ?(.*\n)", re.MULTILINE)


@dataclass(frozen=True)
class Options:
    prefix: str
    wide: bool
    learner: str | None


def render(template: str, sections: Iterable[str] = (), **fields: object) -> str:
    """Fill in a template. A line that starts `?name` stays only if name is in `sections`; `?!name`, if not."""
    chosen = set(sections)
    text = (files(__package__) / "templates" / f"{template}.in").read_text(encoding="utf-8")
    text = _SECTION.sub(lambda line: line[3] if (line[2] in chosen) != bool(line[1]) else "", text)
    return Template(text).substitute(fields)


def plain(text: str) -> str:
    """Users' text with nothing left that could end a C comment, continue a line or start a new one."""
    return re.sub(r"[^A-Za-z0-9 _.,:%()\[\]+-]", "_", text)[:60]


def _numbers(values: Iterable[int]) -> str:
    return textwrap.fill(", ".join(map(str, values)), 100, initial_indent="    ", subsequent_indent="    ")


def _shared(policy: Policy, options: Options) -> tuple[set[str], dict[str, object]]:
    """The sections and fields that the files of a plan and of a policy have in common."""
    learner = ""
    if options.learner:
        from edgesched.learning import c_declaration

        learner = c_declaration(options.learner, policy, f"{options.prefix}_learner").strip()
    fields: dict[str, object] = {
        "p": options.prefix,
        "P": options.prefix.upper(),
        "rows": len(policy.thresholds),
        "entries": _numbers(policy.send_below),
        "learner": learner,
        "width_check": render("width.h", ["wide"] * options.wide, p=options.prefix).rstrip(),
    }
    return {"learner"} if learner else set(), fields


def policy_files(policy: Policy, options: Options) -> dict[str, str]:
    sections, fields = _shared(policy, options)
    fields |= {"p_success": f"{policy.problem.p_success:g}", "cost": f"{policy.problem.cost:g}"}
    return {f"{options.prefix}_plan.{kind}": render(f"policy.{kind}", sections, **fields) for kind in "hc"}


def plan_files(plan: Plan, options: Options) -> dict[str, str]:
    sections, fields = _shared(plan.policy, options)
    sections.add(plan.mode)
    fields["model"] = ""
    if plan.predictor is not None:
        from edgesched.lifetimes import predictor_header

        sections.add("predictor")
        fields["model"] = predictor_header(plan.predictor, f"{options.prefix}_network").strip()
    elif plan.mode == "sleep":
        sections.add("own_lifetimes")
    if options.learner:
        sections.add(f"{plan.mode}_learner")
    if options.learner or plan.predictor is not None:
        sections.add("fixed")
    if plan.period_ms:
        sections.add("timed")
    fields |= {
        "slot_ms": plan.period_ms or DEFAULT_PERIOD_MS,
        "name": plain(plan.name),
        "mode": plan.mode,
        "id": f"{plan.id:08x}",
        "tolerance": f"{plan.tolerance:g}",
        "period_ms": plan.period_ms,
        "origin": plan.scale.origin,
        "exponent": plan.scale.exponent,
        "const": "" if options.learner else "const ",
        "settings": "\n".join(f"        .{name} = {value}u," for name, value in plan.settings.items()),
    }
    return {f"{options.prefix}_plan.{kind}": render(f"plan.{kind}", sections, **fields) for kind in "hc"}
