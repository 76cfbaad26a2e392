"""Help pages whose many options stand under headings."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

Sections = Mapping[str, Sequence[click.Parameter]]


class SectionedCommand(click.Command):
    """A command whose parameters are given by heading. Those that it gets otherwise, such as --help, come last."""

    def __init__(self, name: str, sections: Sections, **settings: Any) -> None:
        self.sections = sections
        super().__init__(name, params=[each for section in sections.values() for each in section], **settings)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        others = [each for each in self.get_params(ctx) if each not in self.params]
        for heading, section in {**self.sections, "Help": others}.items():
            options = (each for each in section if isinstance(each, click.Option))
            if records := [record for each in options if (record := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(records)
