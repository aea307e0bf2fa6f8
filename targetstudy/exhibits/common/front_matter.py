"""What every report says of itself: its title block, its authors' own words, and how it was made."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, callout, heading, paragraphs, strong, text
from targetstudy.exhibits.common.branding import accent, logo_address
from targetstudy.protocol.model import AnyProtocol, fingerprint, studies_of
from targetstudy.version import __version__


def title(protocol: AnyProtocol, subtitle: str, date: str) -> Iterator[Block]:
    """The logo, title and byline, which our engine lifts into the document's title block, and any warnings."""
    report = protocol.report
    logo = logo_address(protocol)
    if logo:
        yield f"::: {{.report-logo}}\n![{text(report.organization or 'Logo')}]({logo}){{height=0.5in}}\n:::"
    colours = f' accent="{accent(protocol)}" band="{report.colour}"' if report.colour else ""
    yield f"::: {{.report-title{colours}}}\n{strong(protocol.title)}\n:::"
    yield f"::: {{.report-subtitle}}\n{text(subtitle)}\n:::"
    byline = " · ".join(filter(None, [", ".join(report.authors), report.organization, date]))
    yield f"::: {{.report-byline}}\n{text(byline)}\n:::"
    yield from notices(protocol)


def notices(protocol: AnyProtocol) -> Iterator[str]:
    """The warnings under the title."""
    if notice := masking_notice(protocol):
        yield notice
    if any(study.data.simulated for study in studies_of(protocol)):
        yield callout(
            "caution",
            "**Simulated data.** No record here is a real patient’s, and no result describes a real place.",
        )


def masking_notice(protocol: AnyProtocol) -> str | None:
    """The first page's warning, if nothing is masked. A `min_count` of 1 hides no more than 0 does."""
    if protocol.privacy.confidential:
        return callout(
            "warning", "**Confidential copy.** Nothing is masked, so a small count here could identify a patient."
        )
    if protocol.privacy.min_count <= 1:
        return callout("warning", "**Nothing is masked.** A small count in this report could identify a patient.")
    return None


def own_words(protocol: AnyProtocol, key: str, title: str) -> Iterator[Block]:
    """The authors' paragraphs under one key of the protocol's `report`, with a heading, if they wrote any."""
    report = protocol.report
    words = {"context": report.context, "limitations": report.limitations, "action_plan": report.action_plan}[key]
    if words:
        yield heading(title)
        yield paragraphs(words)


def provenance(protocol: AnyProtocol) -> Iterator[Block]:
    """Says which release made the report, how its intervals were made, and what is masked."""
    yield text(
        f"Made by targetstudy {__version__}, with {_source_of_intervals(protocol)}. "
        f"The protocol’s fingerprint begins {fingerprint(protocol)[:16]}."
    )
    yield _what_is_masked(protocol)
    if protocol.privacy.confidential:
        yield "In this copy, the name of every file starts with `confidential-`."


def _source_of_intervals(protocol: AnyProtocol) -> str:
    bootstrap = protocol.bootstrap
    if any(study.resamples for study in studies_of(protocol)):
        scheme = "rescaled" if protocol.data.is_survey else bootstrap.scheme
        return f"{bootstrap.replicates:,} {scheme} replicates from seed {bootstrap.seed}"
    return "linearized intervals" if bootstrap.replicates else "no replicates"


def _what_is_masked(protocol: AnyProtocol) -> str:
    min_count = protocol.privacy.min_count
    if min_count <= 1:
        return callout(
            "warning", "**Masking is off.** This report may show small counts that could identify a patient."
        )
    words = (
        f"Counts from 1 to {min_count - 1} are masked, as are counts from which one could be worked out, and any "
        "proportion that rests on so few events or non-events."
    )
    if protocol.privacy.decimals:
        words += " Estimates are rounded, to guard against their being solved for those counts."
    return text(words)
